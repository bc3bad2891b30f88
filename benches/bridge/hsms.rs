//! Just enough HSMS and SECS-II to play a tool and a host.

use std::io::Read;

pub(crate) const SELECT: [u8; 14] = [0, 0, 0, 10, 0xFF, 0xFF, 0, 0, 0, 1, 0, 0, 0, 1];
pub(crate) const ACCEPTED: [u8; 3] = [0x21, 1, 0];

/// A whole frame, length included.
#[derive(Clone, Copy)]
pub(crate) struct Frame<'a>(pub(crate) &'a [u8]);

impl<'a> Frame<'a> {
    /// Stream and function; `None` for a control message.
    pub(crate) fn kind(self) -> Option<(u8, u8)> {
        (self.0[9] == 0).then_some((self.0[6] & 0x7F, self.0[7]))
    }

    pub(crate) fn system(self) -> u32 {
        u32::from_be_bytes(self.0[10..14].try_into().unwrap())
    }

    pub(crate) fn body(self) -> &'a [u8] {
        &self.0[14..]
    }

    pub(crate) fn reply(self, function: u8, body: &[u8], out: &mut Vec<u8>) {
        data(self.0[6] & 0x7F, function, self.system(), body, out);
    }

    /// Answers Select.req and Linktest.req.
    pub(crate) fn answer_control(self, out: &mut Vec<u8>) {
        if matches!(self.0[9], 1 | 5) {
            out.extend([&self.0[..9], &[self.0[9] + 1], &self.0[10..]].concat());
        }
    }
}

/// Appends a data frame. `stream` holds the W-bit.
pub(crate) fn data(stream: u8, function: u8, system: u32, body: &[u8], out: &mut Vec<u8>) {
    out.extend((10 + body.len() as u32).to_be_bytes());
    out.extend([0, 0, stream, function, 0, 0]);
    out.extend(system.to_be_bytes());
    out.extend_from_slice(body);
}

/// Calls `each` for every whole frame at the start of `buffer`, and removes them.
pub(crate) fn take_frames(buffer: &mut Vec<u8>, mut each: impl FnMut(Frame<'_>)) {
    let mut rest = &buffer[..];
    while let Some(frame) = rest.first_chunk().and_then(|length| rest.get(..4 + u32::from_be_bytes(*length) as usize)) {
        each(Frame(frame));
        rest = &rest[frame.len()..];
    }
    buffer.drain(..buffer.len() - rest.len());
}

/// Reads once into `buffer` by way of `scratch`; false at the end of the stream.
pub(crate) fn fill(from: &mut impl Read, scratch: &mut [u8], buffer: &mut Vec<u8>) -> bool {
    let size = from.read(scratch).unwrap_or(0);
    buffer.extend_from_slice(&scratch[..size]);
    size > 0
}

pub(crate) fn list(count: usize) -> Vec<u8> {
    let [.., a, b, c] = count.to_be_bytes();
    if count < 256 { vec![1, c] } else { vec![3, a, b, c] }
}

/// The number of items in the list that `body` opens with.
pub(crate) fn list_length(body: &[u8]) -> usize {
    body[1..=usize::from(body[0] & 3)].iter().fold(0, |length, byte| length << 8 | usize::from(*byte))
}

pub(crate) fn u4(value: u32) -> Vec<u8> {
    [&[0xB1, 4], &value.to_be_bytes()[..]].concat()
}

/// A list of F8 values with all their digits in use, each different from one `round` to the next.
pub(crate) fn floats(count: usize, round: u32) -> Vec<u8> {
    let mut items = list(count);
    for i in 0..count {
        items.extend([0x81, 8]);
        items.extend((f64::from(round) * 0.731 + i as f64 / 7.0).to_be_bytes());
    }
    items
}

/// The body of S6F11 for event 1 with report 1. With no values, it has no report.
pub(crate) fn event(values: usize, number: u32) -> Vec<u8> {
    if values == 0 {
        return [list(3), u4(number), u4(1), list(0)].concat();
    }
    [list(3), u4(number), u4(1), list(1), list(2), u4(1), floats(values, number)].concat()
}
