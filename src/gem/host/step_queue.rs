//! The steps that wait for their turn, so that the tool gets one check at a time.
//!
//! The next step starts when the leading one has ended or has kept us waiting for [`PATIENCE`]. So a request that the
//! tool ignores costs the others seconds, and not a T3. The time for which a slow line holds up a request or its reply
//! does not count.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::schedule::Schedule;
use super::step::Step;
use crate::config::Tool;

pub(super) const PATIENCE: Duration = Duration::from_secs(2);
/// On a serial line a list of names may take minutes, and the steps after it need what it says.
const SERIAL_LIST_PATIENCE: Duration = Duration::from_secs(600);

#[derive(Default)]
pub(super) struct StepQueue {
    /// The step that the others wait for.
    leading: Option<Step>,
    waiting: VecDeque<Step>,
}

impl StepQueue {
    pub(super) fn new(leading: Step, waiting: impl IntoIterator<Item = Step>) -> Self {
        Self { leading: Some(leading), waiting: waiting.into_iter().collect() }
    }

    pub(super) fn leading(&self) -> Option<Step> {
        self.leading
    }

    /// The leading step and all that wait for it.
    pub(super) fn steps(&self) -> impl Iterator<Item = Step> {
        self.leading.into_iter().chain(self.waiting.iter().copied())
    }

    /// Adds a step unless it waits already, and says whether its turn has come at once.
    pub(super) fn push(&mut self, step: Step) -> bool {
        if self.waiting.contains(&step) {
            return false;
        }
        if self.leading.is_some() {
            self.waiting.push_back(step);
            return false;
        }
        self.leading = Some(step);
        true
    }

    /// Lets the others go on beside this step, if it leads.
    pub(super) fn stop_waiting_for(&mut self, step: Step) {
        self.leading.take_if(|leading| *leading == step);
    }

    /// When the others stop waiting for the leading step, if that waits for a reply.
    pub(super) fn patience_ends(&self, schedule: &Schedule, tool: &Tool) -> Option<Instant> {
        let leading = self.leading?;
        let is_slow = matches!(leading, Step::Names(_)) && tool.protocol.secs1().is_some();
        Some(schedule.run(leading)?.waiting_since()? + if is_slow { SERIAL_LIST_PATIENCE } else { PATIENCE })
    }

    /// Gives the next step if its turn has come. That step then leads.
    pub(super) fn release_next(&mut self, schedule: &Schedule, tool: &Tool, now: Instant) -> Option<Step> {
        let is_running = self.leading.is_some_and(|step| schedule.run(step).is_some());
        if is_running && self.patience_ends(schedule, tool).is_none_or(|end| end > now) {
            return None;
        }
        self.leading = self.waiting.pop_front();
        self.leading
    }
}
