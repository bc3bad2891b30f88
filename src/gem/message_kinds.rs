//! The kinds of message that need special care, by name, so that callers need no stream and function numbers.

use crate::secs::Message;

/// Whether this is a stream 9 error. An error is never answered, whatever its W-bit says.
pub(crate) fn is_error(message: &Message) -> bool {
    message.stream == 9
}

/// Whether this is function 0, with which a transaction is aborted.
pub(crate) fn is_abort(message: &Message) -> bool {
    message.function == 0
}

/// Whether `reply` is the proper reply to `request`, and not an abort or an error.
pub(crate) fn is_reply_to(reply: &Message, request: &Message) -> bool {
    reply.kind() == request.reply(None).kind()
}

/// Whether this is S1F14 or S1F66, the reply to a request to establish communication.
pub(crate) fn is_establish_reply(message: &Message) -> bool {
    matches!(message.kind(), (1, 14 | 66))
}

/// Whether this is S2F17. The tool sets its clock from the answer.
pub(crate) fn is_time_request(message: &Message) -> bool {
    message.kind() == (2, 17)
}
