//! GEM (SEMI E30): the behaviour of a host, as a state machine with no socket and no clock.

pub(crate) mod host;
pub(crate) mod shared_tool;
