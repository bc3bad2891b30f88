//! Blocks: a length byte, a header of ten bytes, up to 244 bytes of a message's body, and a checksum.

use std::ops::RangeInclusive;

use bytes::Bytes;

use crate::secs::Message;
use crate::transport::{Header, stream9};

/// With this a side asks to send.
pub(in crate::transport) const ENQ: u8 = 0x05;
/// With this the other side lets it send.
pub(super) const EOT: u8 = 0x04;
/// This says that a block was good.
pub(super) const ACK: u8 = 0x06;
/// This says that a block was bad.
pub(super) const NAK: u8 = 0x15;

pub(super) const MAX_DATA: usize = crate::secs::ONE_BLOCK;
/// The length byte, the header and the checksum.
pub(super) const OVERHEAD: usize = 1 + Header::SIZE + 2;
/// The length byte counts the header and the data.
pub(super) const LENGTHS: RangeInclusive<u8> = 10..=254;
/// Block numbers have 15 bits.
pub(super) const MAX_BODY: usize = 0x7FFF * MAX_DATA;

/// The R-bit in front of the device ID, and the E-bit in front of the block number.
const FLAG: u16 = 0x8000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Block {
    /// The header of the message, as every link shows it.
    pub(super) header: Header,
    /// The R-bit.
    pub(super) to_host: bool,
    pub(super) number: u16,
    /// The E-bit.
    pub(super) last: bool,
    pub(super) data: Bytes,
}

impl Block {
    /// The block of a message that starts at this byte of its body.
    pub(super) fn cut(header: Header, to_host: bool, body: &Bytes, offset: usize) -> Self {
        let end = body.len().min(offset + MAX_DATA);
        let number = (offset / MAX_DATA + 1) as u16;
        Self { header, to_host, number, last: end == body.len(), data: body.slice(offset..end) }
    }

    /// Reads a block from its length byte to its checksum. There is none if either is wrong.
    pub(super) fn decode(bytes: &[u8]) -> Option<Self> {
        let (length, rest) = bytes.split_first()?;
        let (counted, sum) = rest.split_last_chunk()?;
        if counted.len() != usize::from(*length) || checksum(counted) != u16::from_be_bytes(*sum) {
            return None;
        }
        let (header, data) = counted.split_first_chunk()?;
        let wire = Header::from_bytes(*header);
        let numbering = u16::from_be_bytes([wire.ptype, wire.stype]);
        Some(Self {
            header: without_block_fields(wire),
            to_host: wire.session_id & FLAG != 0,
            number: numbering & !FLAG,
            last: numbering & FLAG != 0,
            data: Bytes::copy_from_slice(data),
        })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.push((Header::SIZE + self.data.len()) as u8);
        let start = out.len();
        out.extend(self.wire_header());
        out.extend(&self.data);
        out.extend(checksum(&out[start..]).to_be_bytes());
    }

    /// The ten bytes of the header as they are on the line.
    pub(super) fn wire_header(&self) -> [u8; Header::SIZE] {
        let flag = |set: bool| if set { FLAG } else { 0 };
        let [ptype, stype] = (self.number | flag(self.last)).to_be_bytes();
        let session_id = self.header.session_id & !FLAG | flag(self.to_host);
        Header { session_id, ptype, stype, ..self.header }.to_bytes()
    }
}

fn checksum(bytes: &[u8]) -> u16 {
    bytes.iter().fold(0, |sum: u16, byte| sum.wrapping_add(u16::from(*byte)))
}

fn without_block_fields(header: Header) -> Header {
    Header { session_id: header.session_id & !FLAG, ptype: 0, stype: 0, ..header }
}

/// Gives the header inside a stream 9 error from the line the layout that every link shows.
pub(super) fn quote_from_line(message: &mut Message) {
    if let Some(quoted) = Header::quoted_in(message) {
        stream9::quote(message, without_block_fields(quoted).to_bytes());
    }
}

/// Makes the header inside a stream 9 error that of a block. `to_host` is the way that the error itself goes.
pub(super) fn quote_for_line(message: &mut Message, to_host: bool) {
    if let Some(quoted) = Header::quoted_in(message) {
        // S9F9 quotes a message of its sender's. The others quote one that went the other way.
        let to_host = to_host == (message.function == 9);
        stream9::quote(message, Block::cut(quoted, to_host, &Bytes::new(), 0).wire_header());
    }
}
