//! The entry points of the targets in `fuzz/`. Each takes any bytes, and panics when an invariant breaks.

pub use crate::delivery::fuzzing::dcmd;
pub use crate::import::fuzzing::import;
pub use crate::mapping::fuzzing::write;
pub use crate::secs::fuzzing::{secs, sml};
pub use crate::transport::hsms::fuzzing::hsms;
pub use crate::transport::secs1::fuzzing::secs1;
