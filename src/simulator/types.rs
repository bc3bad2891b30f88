//! The values that pass through the simulator's interface.

use crate::secs::Message;

/// What the tool does with its link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LinkState {
    /// Listens or connects as usual.
    Up,
    /// Cuts the connection with no Separate, and makes or takes no other.
    Down,
    /// Keeps the connection open, but neither reads nor writes.
    Silent,
}

/// What the tool does with one kind of message from the host.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Answer {
    /// Serves it.
    Usual,
    /// Does nothing but send this. A stream 9 message with no body gets the request's header.
    Reply(Message),
    /// Does nothing.
    Silence,
}

/// Something that passed between the tool and its host.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Activity {
    /// GEM communication was established, or lost.
    Communicating(bool),
    /// A message from the host, primary or reply.
    Received(Message),
    /// A message to the host, primary or reply.
    Sent(Message),
    /// The host answered an event with ACKC6 0.
    Acknowledged {
        /// What [`Simulator::fire`](super::Simulator::fire) returned. Events count from 1.
        number: u64,
        /// The event's name in the model.
        event: String,
    },
}

/// Why the simulator did not do what was asked.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SimulatorError {
    /// A setting or an address is wrong.
    #[error("{0}")]
    Setting(String),
    /// The model has nothing by this name.
    #[error("the model has no {kind} {name:?}: use a name from the model file")]
    Unknown {
        /// What was looked for.
        kind: &'static str,
        /// The name given.
        name: String,
    },
    /// The port cannot be opened, or a message was not sent or not answered.
    #[error("{0}")]
    Link(String),
}
