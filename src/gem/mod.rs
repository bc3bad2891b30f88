//! GEM (SEMI E30): the behaviour of a host, as a state machine with no socket and no clock.

pub(crate) mod host;
pub(crate) mod message_kinds;
pub(crate) mod recipe_replies;
pub(crate) mod shared_tool;
