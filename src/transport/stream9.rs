//! Stream 9 errors, which quote the header of the message that they complain of.

use super::{Header, SystemBytes};
use crate::secs::{Format, Item, Message};

/// The system bytes of the request that a message answers, aborts or complains of.
pub(crate) fn request_of(header: &Header, message: &Message) -> Option<SystemBytes> {
    match message.kind() {
        // These two concern transactions that their sender opened.
        (9, 9 | 13) => None,
        (9, _) => Some(Header::quoted_in(message).map_or(header.system, |quoted| quoted.system)),
        _ => (!header.is_primary()).then_some(header.system),
    }
}

/// Makes a reply or a stream 9 error refer to the request that has these system bytes.
pub(crate) fn redirect(header: &mut Header, message: &mut Message, request: SystemBytes) {
    let Some(quoted) = Header::quoted_in(message) else {
        header.system = request;
        return;
    };
    if header.system == quoted.system {
        header.system = request;
    }
    quote(message, Header { system: request, ..quoted }.to_bytes());
}

/// Replaces the header that a stream 9 error quotes.
pub(super) fn quote(message: &mut Message, header: [u8; Header::SIZE]) {
    if let Ok(item) = Item::bytes(Format::B, &header) {
        message.body = item.into_encoded().into();
    }
}
