//! The primary host's STATE on one broker.

use crate::sparkplug::State;

/// What a STATE message means for the edge node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum HostChange {
    /// The host is there, in a session that this connection has not seen before.
    Online,
    Offline,
}

#[derive(Debug, Default)]
pub(crate) struct PrimaryHost {
    /// Outlives a connection, so that an old will is still known to be old after a reconnect.
    timestamp: u64,
    online: bool,
}

impl PrimaryHost {
    /// The connection has ended, and with it what we knew.
    pub(crate) fn forget(&mut self) {
        self.online = false;
    }

    /// `None` for a message that is outdated or says nothing new.
    pub(crate) fn hear(&mut self, payload: &[u8]) -> Result<Option<HostChange>, String> {
        let State { online, timestamp } = State::parse(payload)?;
        // An equal timestamp counts: a host's will carries that of its birth.
        if timestamp < self.timestamp {
            return Ok(None);
        }
        let change = match (self.online, online) {
            (true, false) => Some(HostChange::Offline),
            (false, true) => Some(HostChange::Online),
            (true, true) => (timestamp > self.timestamp).then_some(HostChange::Online),
            (false, false) => None,
        };
        *self = Self { timestamp, online };
        Ok(change)
    }
}
