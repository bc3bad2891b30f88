//! Which messages can wait, and which may reach a tool twice.

use crate::secs::is_set_up_request;
use crate::transport::{Header, Role};

/// Whether a host's request only reads from the tool.
pub(super) fn is_query(kind: (u8, u8)) -> bool {
    matches!(
        kind,
        (1, 1 | 3 | 5 | 7 | 9 | 11 | 19 | 21 | 23)
            | (2, 13 | 17 | 25 | 29 | 47)
            | (5, 5 | 7)
            | (6, 15 | 17 | 19 | 21)
            | (7, 5 | 19 | 25)
            | (14, 1 | 5 | 7)
            | (16, 19 | 21)
    )
}

/// Whether a message's last block may be sent again when it is not known if the peer has it.
///
/// The check for duplicate blocks is optional, and a tool without it acts on a repeated block a second time. So a
/// host repeats only what leaves the tool the same either way: queries, inquiries, and the set-up of data collection.
pub(super) fn is_repeatable(header: &Header, sender: Role) -> bool {
    let kind = header.kind();
    let is_inquiry = matches!(kind, (2, 39) | (3, 15) | (7, 1) | (14, 23) | (16, 1));
    let is_set_up = matches!(kind, (1, 13 | 17 | 65)) || is_set_up_request(kind);
    sender == Role::Equipment || !header.is_primary() || is_query(kind) || is_inquiry || is_set_up
}
