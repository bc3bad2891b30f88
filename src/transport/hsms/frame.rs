//! Frames: a 4-byte length, a 10-byte header and a body.
//!
//! The stream is cut by the length alone. Memory follows the bytes that have arrived, never a length field.

use bytes::buf::Limit;
use bytes::{Buf, BufMut, Bytes, BytesMut};

use crate::transport::secs1::ENQ;
use crate::transport::{Header, Reason, SystemBytes};

const PREFIX: usize = 4;
const HEADER: usize = Header::SIZE;
/// What an idle link holds for reading.
const IDLE_BUFFER: usize = 2 << 10;
/// The most that one read takes, unless it continues a larger frame.
pub(super) const BATCH: usize = 32 << 10;

/// The STypes.
pub(super) mod stype {
    pub(in crate::transport::hsms) const DATA: u8 = 0;
    pub(in crate::transport::hsms) const SELECT_REQ: u8 = 1;
    pub(in crate::transport::hsms) const SELECT_RSP: u8 = 2;
    pub(in crate::transport::hsms) const DESELECT_REQ: u8 = 3;
    pub(in crate::transport::hsms) const DESELECT_RSP: u8 = 4;
    pub(in crate::transport::hsms) const LINKTEST_REQ: u8 = 5;
    pub(in crate::transport::hsms) const LINKTEST_RSP: u8 = 6;
    pub(in crate::transport::hsms) const REJECT_REQ: u8 = 7;
    pub(in crate::transport::hsms) const SEPARATE_REQ: u8 = 9;
}

impl Header {
    pub(super) fn control(stype: u8, code: u8, system: SystemBytes) -> Self {
        Self { session_id: 0xFFFF, byte2: 0, byte3: code, ptype: 0, stype, system, epoch: 0 }
    }

    /// Appends a frame. The caller has checked `body` with [`fits`].
    pub(super) fn write(self, body: &[u8], out: &mut BytesMut) {
        out.reserve(PREFIX + HEADER + body.len());
        out.put_u32((HEADER + body.len()) as u32);
        out.put_slice(&self.to_bytes());
        out.put_slice(body);
    }
}

/// Whether a frame with this body stays within `limit` and within its length field.
pub(super) fn fits(body: &[u8], limit: usize) -> bool {
    HEADER + body.len() <= limit.min(u32::MAX as usize)
}

/// Collects bytes and cuts them into frames.
#[derive(Default)]
pub(super) struct Reader {
    buffer: BytesMut,
    /// Whether the buffer has been made larger than an idle one.
    grown: bool,
}

impl Reader {
    fn announced(&self) -> Option<usize> {
        self.buffer.first_chunk().map(|prefix| u32::from_be_bytes(*prefix) as usize)
    }

    /// Room for one read.
    pub(super) fn space(&mut self) -> Limit<&mut BytesMut> {
        let held = self.buffer.len();
        let missing = self.announced().map_or(0, |length| length.saturating_add(PREFIX).saturating_sub(held));
        // The last read filled the buffer, so more is likely to be waiting.
        let busy = held > 0 && held == self.buffer.capacity();
        if busy {
            self.buffer.reserve(missing.min(held).max(BATCH));
        } else if self.buffer.capacity() - held < IDLE_BUFFER / 2 {
            self.buffer.reserve(if self.grown { BATCH } else { IDLE_BUFFER });
        }
        self.grown |= self.buffer.capacity() > 2 * IDLE_BUFFER;
        (&mut self.buffer).limit(missing.clamp(BATCH, 8 * BATCH))
    }

    /// Gives back a large buffer that holds little.
    pub(super) fn shrink(&mut self) {
        if self.grown && self.buffer.len() < IDLE_BUFFER / 2 {
            let mut buffer = BytesMut::with_capacity(IDLE_BUFFER);
            buffer.put_slice(&self.buffer);
            *self = Self { buffer, grown: false };
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.buffer.is_empty()
    }

    /// Whether what has come starts as SECS-I does. No Select is that long.
    pub(super) fn starts_with_enq(&self) -> bool {
        self.buffer.first() == Some(&ENQ)
    }

    /// The next whole frame. After an error the stream cannot be cut any further.
    pub(super) fn next(&mut self, limit: usize) -> Result<Option<(Header, Bytes)>, Reason> {
        let Some(length) = self.announced() else { return Ok(None) };
        if length < HEADER {
            return Err(Reason::NotHsms(length as u32));
        }
        if length > limit {
            return Err(Reason::TooLong { length, limit });
        }
        if self.buffer.len() - PREFIX < length {
            return Ok(None);
        }
        let mut header = [0; HEADER];
        self.buffer.advance(PREFIX);
        self.buffer.copy_to_slice(&mut header);
        let body = if length == HEADER { Bytes::new() } else { self.buffer.split_to(length - HEADER).freeze() };
        if length > 8 * BATCH {
            // The body now has its memory to itself, so that is freed as soon as the body is dropped.
            self.buffer = BytesMut::from(&self.buffer[..]);
        }
        Ok(Some((Header::from_bytes(header), body)))
    }
}
