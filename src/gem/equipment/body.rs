//! Reads the bodies of the host's messages, and names the ways in which a message is refused.

use crate::secs::{EncodeError, Format, Item, ItemRef, Items, Message};
use crate::transport::{Failure, Header};

/// The longest message that the equipment takes, in bytes.
pub(crate) const MAX_MESSAGE: u64 = 64 << 20;

/// Why a request gets no ordinary reply.
#[derive(Debug)]
pub(crate) enum Fault {
    /// The stream is unknown, which is S9F3.
    Stream,
    /// The function is unknown, which is S9F5.
    Function,
    /// The body is malformed, which is S9F7.
    Data,
    /// The transaction is ended with function 0.
    Abort,
}

impl From<EncodeError> for Fault {
    fn from(error: EncodeError) -> Self {
        tracing::warn!("the equipment cannot write its reply: {error}");
        Self::Abort
    }
}

/// The body of a reply.
pub(crate) type Reply = Result<Item, Fault>;

/// The stream 9 error that quotes this header.
pub(crate) fn stream9(function: u8, header: Header) -> Message {
    Message::new(9, function, Item::bytes(Format::B, &header.to_bytes()).ok())
}

/// What the host answered to the message that had this header. An abort or a stream 9 error counts as an answer.
pub(crate) fn as_reply(header: Header, result: Result<Message, Failure>) -> Result<Message, Failure> {
    match result {
        Err(Failure::Aborted) => Ok(Message::new(header.kind().0, 0, None)),
        Err(Failure::Stream9(function)) => Ok(stream9(function, header)),
        Err(Failure::WrongReply(reply)) => Ok(reply),
        other => other,
    }
}

/// The items of a list.
pub(crate) fn list(item: ItemRef<'_>) -> Result<Items<'_>, Fault> {
    if item.format() == Format::L { Ok(item.items()) } else { Err(Fault::Data) }
}

/// The items of a list of exactly `N`.
pub(crate) fn exactly<const N: usize>(item: ItemRef<'_>) -> Result<[ItemRef<'_>; N], Fault> {
    item.fields().filter(|_| item.format() == Format::L && item.len() == N).ok_or(Fault::Data)
}

/// The one byte of an item of this format.
pub(crate) fn octet(item: ItemRef<'_>, format: Format) -> Result<u8, Fault> {
    match item.bytes() {
        [byte] if item.format() == format => Ok(*byte),
        _ => Err(Fault::Data),
    }
}

pub(super) fn is_integer(format: Format) -> bool {
    format.integer_range().is_some() && !matches!(format, Format::B | Format::Boolean)
}

/// One integer of any width that is not negative.
pub(crate) fn count(item: ItemRef<'_>) -> Result<u64, Fault> {
    let number = item.number().filter(|_| is_integer(item.format()));
    number.and_then(|number| number.to_int()?.try_into().ok()).ok_or(Fault::Data)
}

/// An acknowledge code as the whole reply.
pub(crate) fn code(code: u8) -> Reply {
    Ok(Item::byte(code))
}

pub(crate) fn empty_list() -> Item {
    Item::empty(Format::L)
}
