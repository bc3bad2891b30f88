//! Tells from what a line has brought why it does not work.

use super::block::{ACK, ENQ, EOT, NAK};

/// Why a SECS-I line was given up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum LineFault {
    #[error(
        "no answer on the serial line: check the cable (it may need to be a null modem), the baud rate, and that the \
         peer's SECS communication is on"
    )]
    Silent,
    #[error(
        "TCP connects, but no answer comes over SECS-I: check the cable and the baud rate behind the terminal server. \
         If this is an HSMS port, leave out protocol = \"secs1\" or secs1://"
    )]
    SilentOverTcp,
    #[error(
        "the peer closed the connection with no answer over SECS-I: another host may be connected. If this is an HSMS \
         port, leave out protocol = \"secs1\" or secs1://"
    )]
    ClosedUnanswered,
    #[error(
        "garbage came in place of SECS-I: check that both ends have the same baud rate ({0} here), 8 data bits, no \
         parity and 1 stop bit"
    )]
    Garbage(u32),
    #[error("the peer refused a block on every try (NAK): it may be busy, or check the cable and the baud rate")]
    Refused,
    #[error("the peer takes blocks but does not acknowledge them: check the cable, and timers.t2")]
    Unacknowledged,
    #[error(
        "the peer asks to send, but gives no answer to us: both ends may be set to master, or the cable is broken in \
         one direction"
    )]
    Unheard,
    #[error(
        "the peer keeps the line so busy that a message of ours cannot be finished: collect less, or raise the baud rate"
    )]
    Starved,
    #[error("the peer speaks HSMS, not SECS-I: leave out protocol = \"secs1\" or secs1://")]
    Hsms,
    #[error("the peer speaks Telnet or RFC 2217, not SECS-I: set the terminal server's port to raw TCP")]
    Telnet,
}

/// What has come since the last block that crossed the line.
#[derive(Default)]
pub(super) struct Symptoms {
    garbage: bool,
    refused: bool,
    asked: bool,
    cleared: bool,
}

impl Symptoms {
    /// Notes a byte outside a block.
    pub(super) fn note(&mut self, byte: u8) {
        match byte {
            ENQ => self.asked = true,
            EOT => self.cleared = true,
            NAK => self.refused = true,
            ACK => {}
            _ => self.garbage = true,
        }
    }

    pub(super) fn note_garbage(&mut self) {
        self.garbage = true;
    }

    pub(super) fn has_garbage(&self) -> bool {
        self.garbage
    }

    pub(super) fn fault(&self, baud: u32) -> LineFault {
        match self {
            Self { garbage: true, .. } => LineFault::Garbage(baud),
            Self { refused: true, .. } => LineFault::Refused,
            Self { cleared: true, .. } => LineFault::Unacknowledged,
            Self { asked: true, .. } => LineFault::Unheard,
            _ => LineFault::Silent,
        }
    }
}

/// The first bytes of a connection, by which another protocol gives itself away.
#[derive(Default)]
pub(super) struct FirstBytes(Vec<u8>);

impl FirstBytes {
    const LENGTH: usize = 10;

    pub(super) fn foreign_protocol(&mut self, bytes: &[u8]) -> Option<LineFault> {
        self.0.extend(bytes.iter().take(Self::LENGTH - self.0.len()));
        match self.0[..] {
            // A control message has ten bytes, PType 0 and an SType.
            [0, 0, 0, 10, _, _, _, _, 0, 1..=9] => Some(LineFault::Hsms),
            // These are two offers of an option: IAC, then WILL, WONT, DO or DONT.
            [0xFF, 0xFB..=0xFE, 0..=49, 0xFF, 0xFA..=0xFE, ..] => Some(LineFault::Telnet),
            _ => None,
        }
    }
}
