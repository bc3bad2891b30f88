//! The other direction: a PLC's Sparkplug tags, served to an MES as a GEM equipment.
//!
//! `tag_equipment` is the whole behaviour, with no socket, no disk and no clock. `task` joins one of those to
//! the MES's link, the broker and the journal. The invariants:
//!
//! - A value that is not known to be current is an empty item, and an alarm tells the MES of every gap.
//! - A birth fires no event. An event that was fired stays in the journal until the MES has answered it.
//! - A message that GEM does not let through, or that the MES refuses, is counted and shown.
//! - A write goes to the PLC only once its audit entry is on disk, and is never sent again.

mod births;
mod draft;
mod inputs;
mod last_values;
mod late_results;
mod manual;
mod mes_link;
mod page_tags;
mod reactions;
mod recent_changes;
mod roles;
mod running;
mod sample_groups;
mod source_alarms;
mod source_client;
mod source_state;
mod spool_store;
mod status_reporter;
mod supervisor;
mod switches;
mod tag_equipment;
mod tag_slot;
mod tag_store;
mod tag_values;
mod task;
#[cfg(test)]
mod tests;
mod write_plan;
mod writes;

pub(crate) use births::Births;
pub(crate) use draft::draft;
pub(crate) use manual::manual;
pub(crate) use running::Connectors;
pub(crate) use spool_store::spooled_message;
