//! SECS-II (SEMI E5): items, messages, SML and text encodings.
//!
//! An item is held in its wire form. [`ItemRef::decode`] checks a body once; reading it afterwards
//! borrows from the frame and allocates nothing.

pub(crate) mod clock;
pub(crate) mod codes;
mod format;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzzing;
mod id;
mod item;
pub(crate) mod json;
mod message;
mod multi_block;
mod number;
mod pattern;
mod set_up;
mod sml;
#[cfg(test)]
mod tests;
mod text;
mod view;
mod walk;

pub(crate) use clock::ClockFormat;
pub use format::Format;
pub(crate) use format::ValueType;
pub(crate) use id::{Id, IdFormats, IdKind};
pub use item::{EncodeError, Item};
pub use message::Message;
pub(crate) use multi_block::{ONE_BLOCK, inquiry_kind};
pub use number::Number;
pub(crate) use pattern::{Captured, MessagePattern, Pattern, Placeholder, Slot};
pub(crate) use set_up::is_set_up_request;
pub use sml::SmlError;
pub(crate) use sml::bare_hex_warnings;
pub(crate) use text::Dialect;
pub use text::Encoding;
pub use view::{DecodeError, ItemRef, Items, Limits};
