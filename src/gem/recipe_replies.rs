//! The host's replies to a tool that stores and fetches recipes.

use crate::secs::{Format, Item, Message};

const PPGNT_OK: u8 = 0;
const PPGNT_NO_SPACE: u8 = 2;
const ACKC7_ACCEPTED: u8 = 0;
const ACKC7_NOT_PERMITTED: u8 = 1;

/// Builds the S7F2 that answers a tool's question whether there is room for a recipe.
pub(crate) fn grant(inquiry: &Message, has_room: bool) -> Message {
    inquiry.reply(Item::byte(if has_room { PPGNT_OK } else { PPGNT_NO_SPACE }))
}

/// Builds the S7F4 that tells a tool whether its recipe was kept.
pub(crate) fn acknowledge(upload: &Message, kept: bool) -> Message {
    upload.reply(Item::byte(if kept { ACKC7_ACCEPTED } else { ACKC7_NOT_PERMITTED }))
}

/// Builds the S7F6 from the body of the S7F3 that brought the recipe. An empty list says that there is none.
pub(crate) fn recipe(request: &Message, upload_body: Option<Vec<u8>>) -> Message {
    match upload_body {
        Some(body) => Message { body: body.into(), ..request.reply(None) },
        None => request.reply(Item::empty(Format::L)),
    }
}
