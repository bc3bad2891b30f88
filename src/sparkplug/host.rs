//! The primary host's STATE on one broker.

use serde::Deserialize;

use super::topic::NAMESPACE;

/// What a STATE message means for the edge node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum HostNews {
    /// The host is there, in a session that this connection has not seen before.
    Online,
    Offline,
}

#[derive(Debug, Default)]
pub(crate) struct HostState {
    /// Outlives a connection, so that an old will is still known to be old after a reconnect.
    timestamp: u64,
    online: bool,
}

impl HostState {
    pub(crate) fn topic(host: &str) -> String {
        format!("{NAMESPACE}/STATE/{host}")
    }

    /// The connection has ended, and with it what we knew.
    pub(crate) fn forget(&mut self) {
        self.online = false;
    }

    /// `None` for a message that is outdated or says nothing new.
    pub(crate) fn hear(&mut self, payload: &[u8]) -> Result<Option<HostNews>, String> {
        #[derive(Deserialize)]
        struct State {
            online: bool,
            timestamp: u64,
        }
        let State { online, timestamp } = serde_json::from_slice(payload)
            .map_err(|_| r#"it is not Sparkplug 3.0's {"online": true, "timestamp": 1700000000000}"#)?;
        // An equal timestamp counts: a host's will carries that of its birth.
        if timestamp < self.timestamp {
            return Ok(None);
        }
        let news = match (self.online, online) {
            (true, false) => Some(HostNews::Offline),
            (false, true) => Some(HostNews::Online),
            (true, true) => (timestamp > self.timestamp).then_some(HostNews::Online),
            (false, false) => None,
        };
        *self = Self { timestamp, online };
        Ok(news)
    }
}
