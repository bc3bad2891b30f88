//! HSMS-SS (SEMI E37.1): frames, select and linktest, timers, and matching replies to requests.

mod settings;

pub(crate) use settings::{Endpoint, Timers};
