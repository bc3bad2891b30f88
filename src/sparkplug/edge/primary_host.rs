//! The primary host's STATE on one broker.

use crate::sparkplug::State;

/// What a STATE message means for the edge node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum HostChange {
    /// The host is online, and this connection has not seen it so before.
    Online,
    /// The host is online in a newer session, though the one before never went offline.
    Replaced,
    /// The host is offline. Its `own` will has the timestamp of the session that we knew.
    Offline { is_own_will: bool },
    /// The host says that it is online, but Sparkplug has us believe a newer offline STATE.
    Outdated,
}

#[derive(Debug, Default)]
pub(crate) struct PrimaryHost {
    /// It outlives a connection, so that an old will is still known to be old after a reconnect.
    timestamp: u64,
    online: bool,
    /// The timestamp of an online STATE that was ignored for its age.
    outdated: Option<u64>,
}

impl PrimaryHost {
    /// The connection has ended, and with it what we knew.
    pub(crate) fn forget(&mut self) {
        self.online = false;
        self.outdated = None;
    }

    /// The timestamp of the host's session, if it is online.
    pub(crate) fn online_since(&self) -> Option<u64> {
        self.online.then_some(self.timestamp)
    }

    /// The timestamps of an online STATE that was ignored, and of the newer one that stands.
    pub(crate) fn outdated_online(&self) -> Option<(u64, u64)> {
        Some((self.outdated?, self.timestamp))
    }

    /// Returns `None` for a message that says nothing new.
    pub(crate) fn hear(&mut self, State { online, timestamp }: State) -> Option<HostChange> {
        // An equal timestamp counts: a host's will carries that of its birth.
        if timestamp < self.timestamp {
            self.outdated = (online && !self.online).then_some(timestamp);
            return self.outdated.map(|_| HostChange::Outdated);
        }
        let is_newer = timestamp > self.timestamp;
        let change = match (self.online, online) {
            (true, false) => Some(HostChange::Offline { is_own_will: !is_newer }),
            (false, true) => Some(HostChange::Online),
            (true, true) => is_newer.then_some(HostChange::Replaced),
            (false, false) => None,
        };
        *self = Self { timestamp, online, outdated: None };
        change
    }
}
