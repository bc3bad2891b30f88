//! Keeps one node's large record from holding up the commits of the others.
//!
//! SQLite takes most of a second for 64 MB. Another thread therefore does that, while the journal's own goes on
//! appending the other nodes' batches to the intake.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::batch::Batch;
use super::inbox::Inbox;
use super::intake::Intake;
use super::slot::Slots;

/// Smaller records are stored too soon to be worth another thread.
const LARGE: usize = 2 << 20;
/// How often the end of the large write is looked for.
const POLL: Duration = Duration::from_millis(2);
const SYNC_PERIOD: Duration = Duration::from_secs(1);

pub(super) type Group = Vec<(Arc<str>, Batch)>;

/// Takes out of a group all batches of the nodes that have a large one in it.
pub(super) fn take_large(group: &mut Group) -> Group {
    let large = group.iter().filter(|(_, batch)| batch.records.len() >= LARGE);
    let nodes: Vec<Arc<str>> = large.map(|(node, _)| node.clone()).collect();
    group.extract_if(.., |(node, _)| nodes.contains(node)).collect()
}

/// The intake, for as long as the database is busy with a large write.
pub(super) struct OpenIntake<'a> {
    pub(super) intake: &'a mut Intake,
    pub(super) capacity: usize,
    /// Whether each commit is synced.
    pub(super) sync: bool,
    pub(super) is_write_over: &'a dyn Fn() -> bool,
}

/// Commits the batches that come while `large` is being written, as far as they need only the intake.
pub(super) fn serve_others(open: OpenIntake<'_>, large: &[(Arc<str>, Batch)], inbox: &mut Inbox, slots: &mut Slots) {
    let OpenIntake { intake, capacity, sync, is_write_over } = open;
    let mut synced_at = Instant::now();
    while !is_write_over() && intake.is_open() {
        if synced_at.elapsed() >= SYNC_PERIOD {
            // A failure closes the intake, and the next sync of the journal makes up for it.
            let _ = intake.sync();
            synced_at = Instant::now();
        }
        let Some((node, batch)) = inbox.next_batch(POLL) else { continue };
        let is_plain = batch.audit.is_empty() && !batch.sync && batch.content_bytes() < capacity;
        let is_in_turn = large.iter().all(|(writing, _)| *writing != node);
        let slot = slots.get_mut(&node).filter(|slot| is_plain && is_in_turn && slot.unwritten().is_none());
        let group = [(node, batch)];
        let slot = slot.filter(|_| matches!(intake.append(&group, capacity, sync), Ok(true)));
        let [(node, batch)] = group;
        match slot {
            Some(slot) => {
                slot.note_batch(&batch);
                slot.report_commit(batch.ticket);
            }
            None => inbox.defer(node, batch),
        }
    }
}
