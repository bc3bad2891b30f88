//! A SECS-II message, apart from its transport.

use bytes::Bytes;

use super::{DecodeError, Item, ItemRef, Limits};

/// A SECS-II message. The body stays undecoded, so that a bad body never costs the link.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    /// The stream, 0 to 127.
    pub stream: u8,
    /// The function: odd for a primary message, even for a reply, 0 for an abort.
    pub function: u8,
    /// The W-bit: the sender waits for a reply.
    pub wait: bool,
    /// One encoded item, or nothing.
    pub body: Bytes,
}

impl Message {
    /// A message that asks for no reply.
    pub fn new(stream: u8, function: u8, item: impl Into<Option<Item>>) -> Self {
        let body = item.into().map_or_else(Bytes::new, |item| item.into_encoded().into());
        Self { stream, function, wait: false, body }
    }

    /// A message with the W-bit.
    pub fn request(stream: u8, function: u8, item: impl Into<Option<Item>>) -> Self {
        Self { wait: true, ..Self::new(stream, function, item) }
    }

    /// The reply to this message.
    pub fn reply(&self, item: impl Into<Option<Item>>) -> Self {
        Self::new(self.stream, self.function.wrapping_add(1), item)
    }

    /// SxF0, which ends this message's transaction.
    pub(crate) fn abort(&self) -> Self {
        Self::new(self.stream, 0, None)
    }

    /// The body's item; `None` if the message has no body. Zeros behind the item are passed over, as some tools pad.
    pub fn item(&self, limits: &Limits) -> Result<Option<ItemRef<'_>>, DecodeError> {
        if self.body.is_empty() {
            return Ok(None);
        }
        match ItemRef::decode_prefix(&self.body, limits)? {
            (item, rest) if rest.iter().all(|byte| *byte == 0) => Ok(Some(item)),
            (item, _) => Err(DecodeError::Trailing(item.encoded().len())),
        }
    }

    /// Stream and function, for matching.
    pub(crate) fn kind(&self) -> (u8, u8) {
        (self.stream, self.function)
    }

    /// The name, as in `S6F11`.
    pub(crate) fn name(&self) -> String {
        format!("S{}F{}", self.stream, self.function)
    }
}
