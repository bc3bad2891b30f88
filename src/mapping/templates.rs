//! The Sparkplug templates for SECS data. Ignition shares templates by name between nodes, so these never change.

use crate::sparkplug::DataType::{Boolean, Bytes, Int32, Int64, String};
use crate::sparkplug::Template;

pub(super) const ALARM: &Template = &Template {
    name: "SecsAlarmTemplate",
    members: &[("ALID", Int64), ("ALCD", Int32), ("SET", Boolean), ("ALTX", String)],
};

pub(super) const MESSAGE: &Template =
    &Template { name: "00", members: &[("Stream", Int32), ("Function", Int32), ("SML", String), ("Bytes", Bytes)] };

pub(super) const LIST: &Template =
    &Template { name: "ArrayValue", members: &[("Count", Int32), ("Json", String), ("SML", String)] };

/// Every NBIRTH defines all of them, in this order.
pub(super) const ALL: &[&Template] = &[ALARM, MESSAGE, LIST];
