//! The tool's clock: its form, its offset from ours, and setting it.

use std::sync::Arc;
use std::time::Duration;

use super::agenda::Agenda;
use super::procedure::{Action, Outcome, ProcedureContext};
use super::step::Step;
use super::{Cause, RequestError, Role};
use crate::config::Tool;
use crate::secs::{ClockFormat, ItemRef, Message, clock};
use crate::stored::{Save, State, StoredMap};
use crate::time::Now;

/// The time that a tool gets to set its clock before it is read again.
const SETTLING: Duration = Duration::from_secs(1);

/// A tool that waits for our answer may not answer us meanwhile.
const TELLING_PATIENCE: Duration = Duration::from_secs(2);
const MINUTE: i64 = 60_000;

pub(super) const PREFIXES: [&str; 2] = ["clock", "zone"];

/// Reads the tool's clock, but not for long, as the tool waits to be told the time.
pub(super) async fn read_briefly(context: ProcedureContext) -> Outcome {
    context.perform(Action::Try(Message::request(2, 17, None), TELLING_PATIENCE)).await;
    Ok(None)
}

pub(super) async fn read(context: ProcedureContext) -> Outcome {
    context.ask(2, 17, None).await.map(|_| None)
}

pub(super) async fn set(context: ProcedureContext, time: String) -> Outcome {
    let code = context.code(2, 31, context.dialect().text_item(&time)?).await;
    match code {
        Ok(0) => read(context).await.or(Ok(None)),
        Ok(code) => Err(RequestError::refused(Cause::Declined, "TIACK", code)),
        Err(error) => Err(error),
    }
    .map_err(|error| error.of("the tool's clock was not set").hint("see clock_format, or switch set_clock off"))
}

/// Plans to read a clock that may have been set. The old offset stays while it dates what comes from the spool.
pub(super) fn on_set(agenda: &mut Agenda, now: Now) {
    if !agenda.is_running(Step::Spool) {
        agenda.redo(Step::Clock, now.instant + SETTLING);
    }
}

/// The time in a message, on our clock.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stamp {
    pub(super) millis: u64,
    /// By how many milliseconds it may be off.
    pub(super) error: u64,
    /// Whether the tool's clock has been compared with ours. If not, it is taken to agree.
    pub(super) is_compared: bool,
}

/// What becomes of the tool's request for the time.
pub(super) enum TimeAnswer {
    /// We do not tell the time, so the request is aborted.
    Refused,
    /// The tool's own clock is read first, and the answer follows as a notice.
    Later,
    Now(Message),
}

pub(super) struct ToolClock {
    tool: Arc<Tool>,
    /// The form that the tool last used. It is stored, as a tool may ask for the time before it has told its own.
    format: StoredMap<(), ClockFormat>,
    /// The minutes by which the tool's zone lies east of the one that we assume, as its offset last showed.
    zone_shift: StoredMap<(), i64>,
    offset: Option<i64>,
    /// Whether the tool's clock shows only whole seconds.
    is_coarse: bool,
    /// Whether the tool has been asked for its clock before it was told the time.
    asked_first: bool,
    /// Whether our own clock can be believed. If not, the tool is not told the time.
    ours_is_trusted: bool,
    problem: Option<String>,
}

/// The difference between two zones that an offset amounts to, in minutes. Zones differ by whole quarters of an hour.
fn zone_shift(offset: i64) -> i64 {
    let quarters = (offset + offset.signum() * 15 * MINUTE / 2) / (15 * MINUTE);
    let is_close = (offset - quarters * 15 * MINUTE).abs() <= 5 * MINUTE;
    match quarters.abs() {
        2..=104 if is_close => quarters * 15,
        // A clock that is an hour or more off has a zone of its own, however far it has drifted besides.
        4..=104 => (offset + offset.signum() * 15 * MINUTE) / (30 * MINUTE) * 30,
        _ => 0,
    }
}

impl ToolClock {
    pub(super) fn load(tool: Arc<Tool>, state: &State) -> Self {
        let (format, zone_shift) = (StoredMap::load(PREFIXES[0], state), StoredMap::load(PREFIXES[1], state));
        Self {
            tool,
            format,
            zone_shift,
            offset: None,
            is_coarse: false,
            asked_first: false,
            ours_is_trusted: true,
            problem: None,
        }
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        self.format.save(save);
        self.zone_shift.save(save);
    }

    pub(super) fn problem(&self) -> Option<&str> {
        self.problem.as_deref()
    }

    pub(super) fn on_link_down(&mut self) {
        self.asked_first = false;
    }

    /// Decides on the tool's S2F17. Only its host tells it the time, and only by a clock that can be believed.
    pub(super) fn on_time_request(&mut self, role: Role, agenda: &mut Agenda, now: Now) -> TimeAnswer {
        if role != Role::Host {
            // An MES may answer, and so set the tool's clock.
            on_set(agenda, now);
            TimeAnswer::Refused
        } else if !self.ours_is_trusted {
            TimeAnswer::Refused
        } else if self.must_ask_first() {
            agenda.plan(Step::TellTime, now.instant);
            TimeAnswer::Later
        } else {
            TimeAnswer::Now(self.tell(agenda, now))
        }
    }

    /// Whether to read the tool's clock before telling it the time, as its form or its zone is not known.
    fn must_ask_first(&mut self) -> bool {
        let knows_format = self.tool.clock_format.or(self.tool.model.clock_format).is_some() || !self.format.is_empty();
        let knows_zone = self.tool.has_timezone || !self.zone_shift.is_empty();
        let is_known = knows_format && knows_zone;
        !is_known && !std::mem::replace(&mut self.asked_first, true)
    }

    /// Takes note that our own clock has stepped by so many milliseconds, or has gained or lost our trust.
    pub(super) fn on_own_clock(&mut self, is_trusted: bool, step: i64, agenda: &mut Agenda, now: Now) {
        self.ours_is_trusted = is_trusted;
        self.offset = self.offset.map(|offset| offset.saturating_sub(step));
        agenda.mark_status_changed();
        if is_trusted {
            agenda.redo(Step::SetClock, now.instant);
        }
    }

    /// The time to send in S2F31, unless our own clock cannot be believed.
    pub(super) fn time_to_set(&mut self, now: Now) -> Option<String> {
        self.ours_is_trusted.then(|| self.text(now))
    }

    /// How many milliseconds the tool's clock is ahead of ours.
    pub(super) fn offset(&self) -> Option<i64> {
        self.offset
    }

    /// Writes the present time in the tool's form and zone, for the tool to set its clock by.
    fn text(&mut self, now: Now) -> String {
        let format = self.tool.clock_format.or(self.tool.model.clock_format).or(self.format.get(&()).copied());
        let shift = self.zone_shift.get(&()).copied().filter(|_| !self.tool.has_timezone).unwrap_or(0);
        self.problem = (shift != 0).then(|| {
            let minutes = clock::utc_offset(now.millis, &self.tool.timezone) / 60 + shift;
            let zone =
                format!("{}{:02}:{:02}", if minutes < 0 { '-' } else { '+' }, minutes.abs() / 60, minutes.abs() % 60);
            format!(
                "the tool's clock seems to run in UTC{zone}, so it was told the time in that zone: \
                 set timezone to the tool's zone, such as \"{zone}\""
            )
        });
        let time = now.millis.saturating_add_signed(shift * MINUTE);
        clock::format(time, format.unwrap_or(ClockFormat::Long), &self.tool.timezone)
    }

    /// Makes the answer to the tool's S2F17, and plans to see what the tool has made of it.
    pub(super) fn tell(&mut self, agenda: &mut Agenda, now: Now) -> Message {
        if !self.ours_is_trusted {
            return Message::new(2, 0, None);
        }
        on_set(agenda, now);
        agenda.mark_status_changed();
        let time = self.text(now);
        Message::new(2, 18, self.tool.dialect.text_item(&time).ok())
    }

    fn parse(&self, item: ItemRef<'_>) -> Option<(u64, ClockFormat)> {
        clock::parse(&self.tool.dialect.text(item)?, &self.tool.timezone)
    }

    /// Takes in the body of S2F18.
    pub(super) fn observe(&mut self, body: ItemRef<'_>, now: Now) -> Option<()> {
        let (time, format) = self.parse(body.items().next().unwrap_or(body))?;
        self.format.insert((), format);
        self.offset = time.checked_signed_diff(now.millis);
        self.is_coarse = time.is_multiple_of(1000);
        if !self.ours_is_trusted {
            // An hour that our own clock is off would be taken for the tool's zone.
            return Some(());
        }
        // The extended form names its zone, so an offset in it is a wrong clock.
        self.zone_shift.insert((), self.offset.filter(|_| format != ClockFormat::Extended).map_or(0, zone_shift));
        Some(())
    }

    /// Takes the form from any clock text of a tool that does not answer S2F17.
    pub(super) fn observe_text(&mut self, item: ItemRef<'_>) {
        if let Some((_, format)) = self.format.is_empty().then(|| self.parse(item)).flatten() {
            self.format.insert((), format);
        }
    }

    /// Reads a time by the tool's clock, to compare it with ours.
    pub(super) fn stamp(&self, item: ItemRef<'_>) -> Option<Stamp> {
        let (time, _) = self.parse(item)?;
        Some(Stamp {
            millis: time.checked_add_signed(self.offset.unwrap_or(0).checked_neg()?)?,
            error: if self.is_coarse || time.is_multiple_of(1000) { 1000 } else { 50 },
            is_compared: self.offset.is_some(),
        })
    }

    /// Converts a time by the tool's clock to ours. The result is never in the future.
    pub(super) fn to_ours(&self, item: ItemRef<'_>, now: Now) -> Option<u64> {
        Some(self.stamp(item)?.millis.min(now.millis))
    }
}
