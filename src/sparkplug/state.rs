//! The STATE message, with which a host application says whether it is online.

use serde::{Deserialize, Serialize};

const PREFIX: &str = "spBv1.0/STATE/";

/// The payload of STATE. A host's will has the timestamp of its birth.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub(crate) struct State {
    pub(crate) online: bool,
    /// Milliseconds since 1970, on the host's clock.
    pub(crate) timestamp: u64,
}

impl State {
    pub(crate) fn topic(host_id: &str) -> String {
        format!("{PREFIX}{host_id}")
    }

    /// The ID of the host whose STATE has this topic.
    pub(crate) fn host_id(topic: &str) -> Option<&str> {
        topic.strip_prefix(PREFIX)
    }

    pub(crate) fn parse(payload: &[u8]) -> Result<Self, String> {
        serde_json::from_slice(payload)
            .map_err(|_| r#"it is not Sparkplug 3.0's {"online": true, "timestamp": 1700000000000}"#.into())
    }

    pub(super) fn encode(self) -> Vec<u8> {
        serde_json::json!(self).to_string().into()
    }
}
