//! The copies on their way from the relay to the tool's task. Forwarding never waits for them.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::Instant;

use super::ToolInput;
use crate::transport::Counters;

/// Copies wait this long, so that waking the task never comes between a request and its reply.
const DELAY: Duration = Duration::from_millis(10);
/// The most that each kind of copy may take.
const ROOM: usize = 8 << 20;
/// What each copy takes besides its body.
const OVERHEAD: usize = 256;

/// Each kind has its own room, so that no flood of data crowds out what gives later data its meaning.
#[derive(Clone, Copy)]
pub(super) enum Kind {
    Data,
    /// These are definitions, the state of the link, and the ends of our requests.
    State,
}

pub(super) struct Copier {
    task: mpsc::Sender<VecDeque<ToolInput>>,
    batch: VecDeque<ToolInput>,
    /// The bytes in the batch, by kind.
    sizes: [usize; 2],
    missed: u64,
    due: Option<Instant>,
}

impl Copier {
    pub(super) fn new(task: mpsc::Sender<VecDeque<ToolInput>>) -> Self {
        Self { task, batch: VecDeque::new(), sizes: [0; 2], missed: 0, due: None }
    }

    /// Queues something for the task, or counts it if there is no room.
    pub(super) fn copy(&mut self, kind: Kind, size: usize, input: ToolInput) {
        if self.sizes[kind as usize] > ROOM {
            self.hand_over(None);
        }
        if self.sizes[kind as usize] > ROOM {
            self.missed += 1;
        } else {
            self.sizes[kind as usize] += size + OVERHEAD;
            self.batch.push_back(input);
        }
        self.due.get_or_insert_with(|| Instant::now() + DELAY);
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.due
    }

    pub(super) fn on_timer(&mut self, counters: Counters, now: Instant) {
        if self.due.is_some_and(|due| due <= now) {
            self.due = (!self.hand_over(Some(counters))).then(|| now + DELAY);
        }
    }

    /// Hands over the rest. Forwarding has ended, so this alone may wait.
    pub(super) async fn close(mut self) {
        self.batch.push_back(ToolInput::Missed(self.missed));
        let _ = self.task.send(self.batch).await;
    }

    /// Gives the task the batch, and says whether it had room for it.
    fn hand_over(&mut self, counters: Option<Counters>) -> bool {
        let Ok(permit) = self.task.try_reserve() else { return false };
        let missed = Some(std::mem::take(&mut self.missed)).filter(|missed| *missed > 0);
        self.batch.extend(missed.map(ToolInput::Missed).into_iter().chain(counters.map(ToolInput::Counted)));
        permit.send(std::mem::take(&mut self.batch));
        self.sizes = [0; 2];
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_stuck_task_costs_data_which_is_counted_but_no_state() {
        let (sender, mut task) = mpsc::channel(1);
        let mut copier = Copier::new(sender);
        for _ in 0..5 {
            copier.copy(Kind::Data, 4 * ROOM, ToolInput::Waiting(String::new()));
        }
        copier.copy(Kind::State, 0, ToolInput::Communicating);
        assert_eq!(task.try_recv().unwrap().len(), 1);
        copier.on_timer(Counters::default(), Instant::now() + DELAY);
        let batch = Vec::from(task.try_recv().unwrap());
        assert!(
            matches!(
                batch[..],
                [ToolInput::Waiting(_), ToolInput::Communicating, ToolInput::Missed(3), ToolInput::Counted(_)]
            ),
            "{batch:?}"
        );
        assert_eq!(copier.deadline(), None);
    }
}
