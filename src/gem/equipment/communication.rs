//! GEM's communication state.
//!
//! Until communication is established, the equipment hears nothing but the request to establish it.

use std::time::Instant;

use super::body::exactly;
use crate::secs::{Limits, Message};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum State {
    #[default]
    NoLink,
    /// The link is up, and we have asked to communicate or never do.
    Asked,
    /// Our request failed, and we ask again at this time.
    Delayed(Instant),
    Established,
}

#[derive(Default)]
pub(super) struct Communication {
    state: State,
}

impl Communication {
    pub(super) fn is_established(&self) -> bool {
        self.state == State::Established
    }

    /// When we next ask to communicate.
    pub(super) fn deadline(&self) -> Option<Instant> {
        if let State::Delayed(due) = self.state { Some(due) } else { None }
    }

    pub(super) fn ask(&mut self) {
        self.state = State::Asked;
    }

    /// Takes the failure of our request, which does not matter if the host has opened meanwhile.
    pub(super) fn delay(&mut self, until: Instant) {
        if self.state == State::Asked {
            self.state = State::Delayed(until);
        }
    }

    /// Returns whether this is a change.
    pub(super) fn establish(&mut self) -> bool {
        std::mem::replace(&mut self.state, State::Established) != State::Established
    }

    /// Returns whether communication had been established.
    pub(super) fn lose_link(&mut self) -> bool {
        std::mem::take(&mut self.state) == State::Established
    }
}

/// Whether the host's reply accepts our request to communicate.
pub(super) fn is_acceptance(reply: &Message) -> bool {
    match (reply.function, reply.item(&Limits::default())) {
        (2, _) => true,
        (14, Ok(Some(body))) => exactly(body).is_ok_and(|[commack, _]| commack.bytes() == [0]),
        (66, Ok(Some(body))) => body.items().next().unwrap_or(body).bytes() == [0],
        _ => false,
    }
}
