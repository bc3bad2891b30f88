//! Lets the host send over a link, and says what each failure of the link means for a request.

use std::time::Instant;

use super::{Cause, RequestError, Wire};
use crate::secs::Message;
use crate::transport::{Failure, Link, SendError, SystemBytes};

impl Wire for Link {
    fn send(&mut self, message: &Message) -> Result<u32, RequestError> {
        Ok(Link::send(self, message)?.0)
    }

    fn confirms_delivery(&self) -> bool {
        Link::confirms_delivery(self)
    }

    fn held_until(&self, system: u32) -> Option<Instant> {
        self.last_moved(SystemBytes(system)).max(self.last_occupied())
    }
}

impl From<SendError> for RequestError {
    fn from(error: SendError) -> Self {
        Self::new(if error == SendError::Down { Cause::NoLink } else { Cause::Congested }, error.to_string())
    }
}

impl From<&Failure> for RequestError {
    fn from(failure: &Failure) -> Self {
        let cause = match failure {
            Failure::Timeout | Failure::LinkLost | Failure::Unacknowledged => Cause::Unanswered,
            Failure::Unsent => Cause::NoLink,
            Failure::LineBusy => Cause::Congested,
            // Code 1 of GRANT says "busy, try again". For a recipe it says that the tool has it already.
            Failure::NotGranted { stream, code: 1, .. } if *stream != 7 => Cause::Busy,
            Failure::NotGranted { .. } => Cause::Declined,
            Failure::Aborted => Cause::Aborted,
            Failure::Stream9(3 | 5) => Cause::Unsupported,
            Failure::Stream9(_) | Failure::Rejected(_) => Cause::Rejected,
            Failure::WrongReply(reply) => {
                return Self::new(Cause::Unreadable, format!("{failure}: {}", reply.sml(Default::default(), 4096)));
            }
        };
        Self::new(cause, failure.to_string())
    }
}
