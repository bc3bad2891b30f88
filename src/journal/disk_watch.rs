//! Notices a disk that hangs. Such a disk reports no error, so the only sign is a commit that does not end.

use std::path::Path;
use std::time::Duration;

/// A commit that takes this long is a problem.
const SLOW: Duration = Duration::from_secs(5);
/// However short T3 is, a tool is not left for a commit that takes less than this.
const LEAST_PATIENCE: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DiskState {
    Fine,
    Slow,
    /// The tool cannot be kept waiting any longer.
    Hung,
}

pub(crate) struct DiskWatch {
    /// How long the tool is kept waiting.
    patience: Duration,
    state: DiskState,
    slow_text: String,
    hung_text: String,
}

impl DiskWatch {
    /// `t3` is taken to be the tool's own too. `effect` says what is done once the disk counts as hung.
    pub(crate) fn new(t3: Duration, state_dir: &Path, effect: &str) -> Self {
        let text = |effect: &str| {
            format!(
                "the disk has not finished a write to the journal{effect}; check the disk that holds {}",
                state_dir.display()
            )
        };
        Self {
            patience: (t3 / 3).max(LEAST_PATIENCE),
            state: DiskState::Fine,
            slow_text: text(""),
            hung_text: text(effect),
        }
    }

    /// Takes the time for which the oldest commit has been under way.
    pub(crate) fn observe(&mut self, waited: Duration) {
        self.state = match waited {
            _ if waited >= self.patience => DiskState::Hung,
            _ if waited >= SLOW => DiskState::Slow,
            _ => DiskState::Fine,
        };
    }

    pub(crate) fn state(&self) -> DiskState {
        self.state
    }

    pub(crate) fn problem(&self) -> Option<&str> {
        match self.state {
            DiskState::Fine => None,
            DiskState::Slow => Some(&self.slow_text),
            DiskState::Hung => Some(&self.hung_text),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hang_is_told_after_five_seconds_and_the_tool_is_left_after_a_third_of_t3() {
        let mut watch = DiskWatch::new(Duration::from_secs(45), Path::new("/state"), ", so the tool is left");
        let states = [4, 5, 14, 15, 0].map(|seconds| {
            watch.observe(Duration::from_secs(seconds));
            watch.state()
        });
        assert_eq!(states, [DiskState::Fine, DiskState::Slow, DiskState::Slow, DiskState::Hung, DiskState::Fine]);
    }
}
