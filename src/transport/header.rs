//! The header of a message, which says whose it is and which transaction it belongs to.

use std::fmt;

use bytes::Bytes;

use crate::secs::Message;

/// The number of a transaction. A reply repeats that of its request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct SystemBytes(pub(crate) u32);

impl SystemBytes {
    /// A tool may answer an earlier run's request on this run's connection, or take a new block for one that it has
    /// had already. So runs start apart.
    pub(super) fn first_of_run() -> Self {
        Self(fastrand::u32(1..1 << 30))
    }
}

impl fmt::Display for SystemBytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08X}", self.0)
    }
}

/// The ten bytes in front of a message. Every link gives and takes them in the layout of HSMS.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Header {
    /// The device ID, in a data message.
    pub(crate) session_id: u16,
    pub(super) byte2: u8,
    pub(super) byte3: u8,
    pub(super) ptype: u8,
    pub(super) stype: u8,
    pub(crate) system: SystemBytes,
    /// How often the link had come up when this arrived. It is not on the wire. Once the link has been down, the
    /// system bytes mean nothing.
    pub(super) epoch: u32,
}

impl Header {
    pub(super) const SIZE: usize = 10;

    pub(crate) fn data(session_id: u16, message: &Message, system: SystemBytes) -> Self {
        let byte2 = message.stream & 0x7F | u8::from(message.wait) << 7;
        Self { session_id, byte2, byte3: message.function, ptype: 0, stype: 0, system, epoch: 0 }
    }

    pub(crate) fn from_bytes([a, b, byte2, byte3, ptype, stype, system @ ..]: [u8; Self::SIZE]) -> Self {
        let system = SystemBytes(u32::from_be_bytes(system));
        Self { session_id: u16::from_be_bytes([a, b]), byte2, byte3, ptype, stype, system, epoch: 0 }
    }

    /// The bytes as they stand in a frame, and in the body of a stream 9 message.
    pub(crate) fn to_bytes(self) -> [u8; Self::SIZE] {
        let ([a, b], [w, x, y, z]) = (self.session_id.to_be_bytes(), self.system.0.to_be_bytes());
        [a, b, self.byte2, self.byte3, self.ptype, self.stype, w, x, y, z]
    }

    /// The header that a stream 9 message complains of.
    pub(crate) fn quoted_in(message: &Message) -> Option<Self> {
        if message.stream != 9 {
            return None;
        }
        let item = message.item(&crate::secs::Limits::default()).ok()??;
        let item = item.fields().map_or(item, |[only]| only);
        item.bytes().try_into().ok().map(Self::from_bytes)
    }

    /// Stream and function.
    pub(crate) fn kind(self) -> (u8, u8) {
        (self.byte2 & 0x7F, self.byte3)
    }

    pub(crate) fn is_primary(self) -> bool {
        self.byte3 % 2 == 1
    }

    /// The message with this header and this body.
    pub(crate) fn message(self, body: Bytes) -> Message {
        let (stream, function) = self.kind();
        Message { stream, function, wait: self.byte2 & 0x80 != 0, body }
    }
}
