//! Where a station's records go: into the journal and to the broker, in one step.

use crate::delivery::Uplink;
use crate::journal;
use crate::mapping::Sink;
use crate::sparkplug::Tags;

/// Above this much waiting for the disk, the tool is not read until the journal has caught up.
const PENDING_LIMIT: usize = 512 << 10;
/// Beside an MES, which cannot be asked to wait, copies are dropped instead, and so later.
const PENDING_LIMIT_BESIDE_MES: usize = 16 << 20;

pub(super) struct RecordSink {
    pub(super) journal: journal::Node,
    pub(super) uplink: Uplink,
    beside_mes: bool,
    node_follows_link: bool,
    /// Whether the tool is communicating, so that its first record brings the devices to life.
    pub(super) may_live: bool,
    alive: bool,
    pub(super) last_id: u64,
    pub(super) records: u64,
    /// Records that were published but not stored.
    pub(super) unstored: u64,
}

impl RecordSink {
    pub(super) fn new(
        journal: journal::Node,
        mut uplink: Uplink,
        last_id: u64,
        beside_mes: bool,
        node_follows_link: bool,
    ) -> Self {
        uplink.set_node_alive(!node_follows_link);
        Self {
            journal,
            uplink,
            beside_mes,
            node_follows_link,
            may_live: false,
            alive: false,
            last_id,
            records: 0,
            unstored: 0,
        }
    }

    pub(super) fn is_alive(&self) -> bool {
        self.alive
    }

    pub(super) fn set_alive(&mut self, alive: bool) {
        if std::mem::replace(&mut self.alive, alive) != alive {
            self.uplink.set_devices_alive(alive);
            if self.node_follows_link {
                self.uplink.set_node_alive(alive);
            }
        }
    }

    /// Whether the journal takes more just now.
    pub(super) fn has_room(&self) -> bool {
        let limit = if self.beside_mes { PENDING_LIMIT_BESIDE_MES } else { PENDING_LIMIT };
        !self.journal.is_full() && self.journal.pending_bytes() < limit
    }

    pub(super) fn save(&mut self, key: &str, value: Option<Vec<u8>>) {
        match value {
            Some(value) => self.journal.put(key, value),
            None => self.journal.remove(key),
        }
    }
}

impl Sink for RecordSink {
    fn next_id(&mut self) -> u64 {
        self.journal.next_id()
    }

    fn record(&mut self, tags: &Tags, id: u64, time: u64, body: &[u8], urgent: bool) {
        if self.may_live {
            self.set_alive(true);
        }
        self.records += 1;
        if self.beside_mes && !self.has_room() {
            self.unstored += 1;
            self.journal.count_dropped(1);
            return self.uplink.live(tags, body);
        }
        self.last_id = id;
        self.journal.append(id, time, body);
        self.uplink.record(tags, id, time, body, urgent);
    }

    fn live(&mut self, tags: &Tags, body: &[u8]) {
        self.uplink.live(tags, body);
    }
}
