//! Why a connection failed, in words that name the remedy. No message holds a secret, or text from the broker.

use std::io;
use std::time::Duration;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Error {
    #[error("{0}")]
    Settings(String),
    #[error("the host name was not found: check the broker's address")]
    UnknownHost,
    #[error("the connection was refused: check the broker's address and port, and that it is running")]
    Refused,
    #[error("the broker cannot be reached ({0}): check its address and the network")]
    Unreachable(String),
    #[error("no {0} within {1:?}: check the broker's address and port, and any firewall on the way")]
    Timeout(&'static str, Duration),
    #[error("{0}")]
    Tls(String),
    #[error(
        "the port did not answer in TLS: use mqtt:// for a plain port, or give the broker's TLS port (usually 8883)"
    )]
    NotTls,
    #[error(
        "the port did not answer in MQTT: check the port and the MQTT version, use mqtts:// if the broker expects TLS, \
         and set cert_file and key_file if it expects a client certificate"
    )]
    NotMqtt,
    #[error("the broker refused the connection: {}", refusal(*.0))]
    ConnectRefused(u8),
    #[error("the broker refused the subscription to {0}: allow it in the broker's access rules")]
    SubscriptionRefused(String),
    #[error("another client connected with the same client ID: give each bridge its own group and node")]
    TakenOver,
    #[error("the broker ended the connection: {}", refusal(*.0))]
    Disconnected(u8),
    #[error("the broker closed the connection")]
    Closed,
    #[error("the connection failed: {0}")]
    Broken(String),
    #[error("the broker has not answered for {0:?}: it or the network has stalled")]
    Stalled(Duration),
    #[error("the broker sent a packet that breaks MQTT: {0}")]
    Protocol(String),
}

impl Error {
    /// Whether the broker itself hung up, as it does on a packet that it will not take.
    pub(crate) fn is_hang_up(&self) -> bool {
        // 0x81 malformed, 0x95 packet too large.
        matches!(self, Self::Closed | Self::Disconnected(0x81 | 0x95))
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        use io::ErrorKind::{BrokenPipe, ConnectionAborted, ConnectionReset, UnexpectedEof, WriteZero};
        match (error.get_ref().and_then(|inner| inner.downcast_ref()), error.kind()) {
            (Some(tls), _) => super::tls::explain(tls),
            (_, BrokenPipe | ConnectionAborted | ConnectionReset | UnexpectedEof | WriteZero) => Self::Closed,
            _ => Self::Broken(error.to_string()),
        }
    }
}

/// The meaning of a return code of MQTT 3.1.1 (1 to 5) or a reason code of MQTT 5.
fn refusal(code: u8) -> String {
    let meaning = match code {
        1 | 0x84 => "it does not speak this MQTT version; change `version` in [mqtt]",
        2 | 0x85 => "it does not accept the client ID; change `client_id_prefix`, or the broker's rules",
        3 | 0x88 | 0x89 => "it is busy or unavailable",
        4 | 0x86 | 0x8C => "the login was refused; check the user name and password",
        5 | 0x87 => "not authorised; check the user name and password, the client certificate and the access rules",
        0x00 | 0x8B => "it is shutting down",
        0x8A => "this client is banned",
        0x8D => "it heard nothing from us within the keep-alive",
        0x95 => "a packet was too large for it",
        0x96 | 0x97 | 0x9F => "a rate limit or quota was exceeded",
        0x98 => "an administrator ended it",
        0x9B => "it does not support QoS 1, which Sparkplug needs",
        0x9C | 0x9D => "it says to use another server",
        _ => return format!("reason code {code:#04x}"),
    };
    meaning.into()
}
