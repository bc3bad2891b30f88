//! The log line that says what a tool is and what was found on it.

use crate::gem::host::Host;

#[derive(Default)]
pub(super) struct Introduction {
    /// Whether the tool has been looked at since it last began to communicate.
    is_current: bool,
    /// The last line that was logged. A tool that comes back unchanged is not introduced again.
    logged: String,
}

impl Introduction {
    /// Logs the line once the tool has told what it has.
    pub(super) fn follow(&mut self, host: &Host, address: &str) {
        self.is_current &= host.status().communicating;
        if self.is_current || !host.has_learned() {
            return;
        }
        self.is_current = true;
        let identity = match &host.status().identity {
            Some((model, revision)) => format!("{model}, software {revision},"),
            None => "the tool".into(),
        };
        let line = format!("{identity} on {address} has {}", host.model().summary());
        if line != self.logged {
            tracing::info!("{line}");
            self.logged = line;
        }
    }
}
