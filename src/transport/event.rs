//! What a link tells its owner, and the words for what went wrong.

use std::net::IpAddr;
use std::time::Duration;

use super::secs1::LineFault;
use super::{Endpoint, Header, SystemBytes};
use crate::secs::{Message, codes};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum LinkEvent {
    /// Data messages may flow.
    Up,
    /// A data message that answers nothing of ours: a primary, a stray reply or an unmatched stream 9 error.
    Message { header: Header, message: Message },
    /// The end of a request. Each request has exactly one.
    Reply { system: SystemBytes, result: Result<Message, Failure> },
    /// The peer has a message of ours that has no W-bit.
    /// See [`Link::confirms_delivery`](super::Link::confirms_delivery).
    Delivered(SystemBytes),
    /// A reply or stream 9 error for a message of ours that no longer waits for one. It is never forwarded.
    Late { system: SystemBytes, message: Message },
    /// The link has gone down. The replies that it failed came before.
    Down(Reason),
    /// An attempt ended before the link was up. Another will follow.
    Failed(Reason),
    /// The link has closed a newcomer's connection, or dropped part of a message. The link itself is as it was.
    TurnedAway(Reason),
}

/// Why a request got no proper reply.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Failure {
    #[error("no reply came within T3")]
    Timeout,
    #[error("the link went down before the reply came")]
    LinkLost,
    #[error("aborted (function 0), as by a tool that is offline")]
    Aborted,
    /// It holds the function of the stream 9 error.
    #[error("rejected with S9F{} ({}{})", .0, codes::stream9(*.0), stream9_remedy(*.0))]
    Stream9(u8),
    /// It holds the reason code.
    #[error("rejected with Reject.req ({})", reject_meaning(*.0))]
    Rejected(u8),
    /// The system bytes are the request's, but the stream or the function belongs to another message.
    #[error("answered with {}, which is the reply to another message", .0.name())]
    WrongReply(Message),
    #[error("the link went down before it could be sent")]
    Unsent,
    #[error("its last block was not acknowledged")]
    Unacknowledged,
    #[error("the line was busy for all of T3")]
    LineBusy,
    /// The peer has refused the inquiry of this stream and function, so the message itself was not sent.
    #[error("its inquiry S{stream}F{function} was refused ({})", grant_meaning(*.stream, *.code))]
    NotGranted { stream: u8, function: u8, code: i128 },
}

fn grant_meaning(stream: u8, code: i128) -> String {
    let name = match stream {
        6 => "GRANT6",
        7 => "PPGNT",
        _ => "GRANT",
    };
    match codes::meaning(name, code) {
        Some(meaning) => format!("{name} {code}, {meaning}"),
        None => format!("{name} {code}"),
    }
}

fn stream9_remedy(function: u8) -> &'static str {
    match function {
        1 => ": set device_id to the one in the tool's HSMS settings",
        7 => ": the tool may want other formats, see id_format",
        _ => "",
    }
}

fn reject_meaning(reason: u8) -> &'static str {
    match reason {
        1 => "unknown SType",
        2 => "unknown PType",
        3 => "no such open transaction",
        4 => "not selected",
        _ => "a reason that the standard does not define",
    }
}

fn select_meaning(status: u8) -> &'static str {
    match status {
        2 => "it is not ready; enable its host communication",
        1 | 3 => "it has no connection left; another host is probably connected",
        _ => "see its manual for this code",
    }
}

/// Why a connection ended or never came about.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Reason {
    /// Connecting, binding or accepting failed. The text has the address, the cause and the remedy.
    #[error("{0}")]
    Unreachable(String),
    #[error("the connection failed: {0}")]
    Io(String),
    #[error("the peer closed the connection")]
    Closed,
    #[error(
        "the peer closed the connection before Select: another host may be connected, this one may not be allowed, or the port is not HSMS"
    )]
    ClosedBeforeSelect,
    #[error("the peer ended the session (Separate)")]
    Separated,
    #[error("the peer ended the session (Deselect)")]
    Deselected,
    #[error("the peer says that we are not selected (Reject.req): another host may hold the session")]
    NotSelected,
    #[error("the peer refused Select with status {}: {}", .0, select_meaning(*.0))]
    SelectRefused(u8),
    #[error("the peer rejected Select ({}): check that it is set to passive HSMS-SS", reject_meaning(*.0))]
    SelectRejected(u8),
    #[error(
        "no answer to Select within T6 ({0:?}): check that this is an HSMS port and that no other host is on it. \
         A terminal server needs protocol = \"secs1\" or secs1://"
    )]
    SelectTimeout(Duration),
    #[error(
        "the peer sent no Select within T7 ({0:?}): check that it is set to active HSMS. A terminal server needs \
         protocol = \"secs1\" or secs1://"
    )]
    NeverSelected(Duration),
    #[error("no answer to Linktest within T6 ({0:?}): the peer or the network is down")]
    LinktestTimeout(Duration),
    #[error("a message stopped half-way for longer than T8 ({0:?})")]
    FrameTimeout(Duration),
    #[error("the peer has stopped reading what we send")]
    Stalled,
    #[error("the peer does not speak HSMS (its frame starts with {0:08X}): check the address and the port")]
    NotHsms(u32),
    #[error("the peer speaks SECS-I, not HSMS: set protocol = \"secs1\", or put secs1:// before the address")]
    Secs1,
    #[error(transparent)]
    Line(LineFault),
    #[error("the serial port has gone: check that its adapter is plugged in")]
    Unplugged,
    #[error("an S{stream}F{function} was dropped, as a block of it never came: check the cable, and timers.t4")]
    Incomplete { stream: u8, function: u8 },
    #[error(
        "the peer announced a message of {length} bytes, but limits.message_size is {limit}: raise it if this is real"
    )]
    TooLong { length: usize, limit: usize },
    #[error("refused a connection from {0}, which is not in allow_from")]
    NotAllowed(IpAddr),
    #[error("refused a second connection, from {0}, as the first is in use")]
    Occupied(IpAddr),
    /// The owner has ended the connection.
    #[error("closed from this side")]
    Local,
}

impl Reason {
    /// Says that there is no link to the `peer`, such as "the tool", and why. The address stands in it once.
    pub(crate) fn no_link_to(&self, peer: &str, endpoint: &Endpoint) -> String {
        match self {
            Self::Unreachable(text) => format!("no link to {peer}: {text}"),
            reason => format!("no link to {peer} on {endpoint}: {reason}"),
        }
    }
}

/// Why a message was not sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum SendError {
    /// The link is down or, for a reply, has been down since the primary came.
    #[error("the link is down")]
    Down,
    #[error("too many requests are waiting for a reply (limits.transactions)")]
    TooManyOpen,
    #[error("the message is longer than limits.message_size")]
    TooLong,
    #[error("the message is longer than the 7,995,148 bytes that SECS-I can carry")]
    TooManyBlocks,
    #[error("the peer has not yet read what was sent before")]
    Full,
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transport::{Link, LinkSettings, Role};

    #[tokio::test]
    async fn a_problem_names_the_address_once_however_the_link_fails() {
        let folder = tempfile::tempdir().unwrap();
        let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let refusing = tokio::net::TcpSocket::new_v4().unwrap();
        refusing.bind("127.0.0.1:0".parse().unwrap()).unwrap();
        for endpoint in [
            Endpoint::Connect(refusing.local_addr().unwrap().to_string()),
            Endpoint::Listen { address: taken.local_addr().unwrap(), allow_from: Vec::new() },
            Endpoint::Serial(folder.path().join("absent")),
        ] {
            let event = Link::new(LinkSettings::new(endpoint.clone(), Role::Host)).next().await;
            let LinkEvent::Failed(failure) = event else { panic!("{event:?}") };
            for reason in [failure, Reason::Closed] {
                let problem = reason.no_link_to("the tool", &endpoint);
                assert!(problem.starts_with("no link to the tool"), "{problem}");
                assert_eq!(problem.matches(&endpoint.to_string()).count(), 1, "{problem}");
            }
        }
    }
}
