//! GEM (SEMI E30): the behaviour of a host and of an equipment, as state machines with no socket and no clock.

pub(crate) mod equipment;
pub(crate) mod host;
pub(crate) mod message_kinds;
pub(crate) mod recipe_replies;
pub(crate) mod shared_tool;
