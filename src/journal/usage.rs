//! How the journal's room is taken up, and which nodes have run out of it.
//!
//! Half of the room is promised to the open nodes in equal parts. The rest goes to whoever needs it
//! first, so a node is out of room only when it has more than its part and nothing else is left. Delivered
//! records fill whatever is free, and give way.

use std::sync::Arc;

use super::error::Result;
use super::slot::Slots;
use super::store::Store;

/// The sizes are those of pages, and not of the records in them.
pub(super) struct Usage {
    room: u64,
    /// What would be in use without the delivered records.
    needed: u64,
    /// What is needed, and the parts that nodes are promised but do not use.
    claimed: u64,
    /// What each open node is promised.
    part: u64,
    backlogs: Vec<(Arc<str>, u64)>,
}

impl Usage {
    pub(super) fn measure(store: &Store, slots: &Slots, room: u64) -> Result<Self> {
        let open = slots.iter().filter(|(_, slot)| slot.is_attached());
        let mut backlogs: Vec<_> = open.map(|(node, _)| (node.clone(), 0)).collect();
        let used = counted_bytes(store, room)?;
        let stored = store.catalog().bytes();
        let in_pages = |bytes: u64| (bytes as f64 * (used as f64 / stored.max(1) as f64).clamp(1.0, 2.0)) as u64;
        let mut undelivered = 0;
        for node in store.marks().nodes() {
            let bytes = store.bytes_after(node, store.marks().get(node).delivered)?;
            undelivered += bytes;
            if let Ok(index) = backlogs.binary_search_by(|(name, _)| name.cmp(node)) {
                backlogs[index].1 = in_pages(bytes);
            }
        }
        let needed = used.saturating_sub(in_pages(stored.saturating_sub(undelivered)));
        let part = room / 2 / backlogs.len().max(1) as u64;
        let claimed = needed + backlogs.iter().map(|(_, bytes)| part.saturating_sub(*bytes)).sum::<u64>();
        Ok(Self { room, needed, claimed, part, backlogs })
    }

    /// Each open node, with the size of its undelivered records.
    pub(super) fn backlogs(&self) -> &[(Arc<str>, u64)] {
        &self.backlogs
    }

    /// Whether a node with this backlog is out of room. One that `already` was stays so until there is clearly room.
    pub(super) fn is_out_of_room(&self, backlog: u64, already: bool) -> bool {
        let Self { room, needed, claimed, part, .. } = *self;
        if already {
            (claimed > room / 8 * 7 && backlog > part / 4 * 3) || needed > room / 16 * 17
        } else {
            (claimed > room && backlog > part) || needed > room / 8 * 9
        }
    }
}

/// What counts as used. All that is not records counts for half of the room at most, so it never shuts out a tool.
pub(super) fn counted_bytes(store: &Store, room: u64) -> Result<u64> {
    // The pages of records are at least half full.
    Ok(store.used()?.min(2 * store.catalog().bytes() + room / 2))
}
