//! Where a tool's records go: into the journal and to the broker, in one step.

use std::time::Duration;

use crate::config::{Config, OnLinkLoss, Tool, WhenFull};
use crate::delivery::{self, Uplink};
use crate::journal::{DiskState, DiskWatch, JournalEvent, NodeJournal, Ticket};
use crate::mapping::Sink;
use crate::sparkplug::Tags;

/// While more than this waits for the disk, the tool is not read.
const PENDING_LIMIT: usize = 512 << 10;
/// An MES cannot be asked to wait, so beside one the copies are dropped instead. That is put off for longer.
const PENDING_LIMIT_BESIDE_MES: usize = 16 << 20;

/// What the journal or the broker connection has to tell.
pub(super) enum SinkEvent {
    Journal(JournalEvent),
    Uplink(delivery::UplinkEvent),
}

pub(super) struct RecordSink {
    journal: NodeJournal,
    uplink: Uplink,
    disk: DiskWatch,
    beside_mes: bool,
    drops_oldest: bool,
    node_follows_link: bool,
    /// Whether the tool is communicating. If so, its first record has the devices born.
    communicating: bool,
    devices_alive: bool,
    last_stored_id: u64,
    record_count: u64,
    /// Whether a record has been published without being stored since [`RecordSink::take_missed`].
    missed: bool,
}

impl RecordSink {
    pub(super) fn new(
        config: &Config,
        tool: &Tool,
        journal: NodeJournal,
        mut uplink: Uplink,
        last_stored_id: u64,
    ) -> Self {
        let node_follows_link = tool.on_link_loss == OnLinkLoss::NodeDeath;
        uplink.set_node_alive(!node_follows_link);
        let drops_oldest = config.journal.when_full == WhenFull::DropOldest;
        let effect = match tool.mes.is_some() || drops_oldest {
            true => ", so records wait in memory, and Status/Dropped counts those that find no room there",
            false => ", so the tool is left alone and can spool",
        };
        Self {
            journal,
            uplink,
            disk: DiskWatch::new(tool.timers.t3, &config.state_dir, effect),
            drops_oldest,
            beside_mes: tool.mes.is_some(),
            node_follows_link,
            communicating: false,
            devices_alive: false,
            last_stored_id,
            record_count: 0,
            missed: false,
        }
    }

    pub(super) fn journal(&self) -> &NodeJournal {
        &self.journal
    }

    pub(super) fn journal_mut(&mut self) -> &mut NodeJournal {
        &mut self.journal
    }

    pub(super) fn uplink(&self) -> &Uplink {
        &self.uplink
    }

    pub(super) fn uplink_mut(&mut self) -> &mut Uplink {
        &mut self.uplink
    }

    /// Drives the broker connection, and waits for news from it or from the journal. It is cancel-safe.
    pub(super) async fn next(&mut self, tags: &Tags) -> SinkEvent {
        tokio::select! {
            biased;
            event = self.journal.next() => SinkEvent::Journal(event),
            event = self.uplink.next(tags) => SinkEvent::Uplink(event),
        }
    }

    pub(super) fn set_communicating(&mut self, communicating: bool) {
        self.communicating = communicating;
    }

    pub(super) fn devices_are_alive(&self) -> bool {
        self.devices_alive
    }

    pub(super) fn set_devices_alive(&mut self, alive: bool) {
        if std::mem::replace(&mut self.devices_alive, alive) != alive {
            self.uplink.set_devices_alive(alive);
            if self.node_follows_link {
                self.uplink.set_node_alive(alive);
            }
        }
    }

    /// Whether the journal takes more just now.
    fn has_room(&self) -> bool {
        let limit = if self.beside_mes { PENDING_LIMIT_BESIDE_MES } else { PENDING_LIMIT };
        !self.journal.is_full() && self.journal.pending_bytes() < limit
    }

    /// Whether the tool is to be read.
    pub(super) fn takes_more(&self) -> bool {
        self.has_room() || self.serves_without_disk()
    }

    /// Whether a message that waits for this commit may be acknowledged.
    pub(super) fn may_acknowledge(&self, ticket: Ticket) -> bool {
        self.journal.is_committed(ticket) || self.serves_without_disk()
    }

    /// Whether the tool is to be left, so that it spools before its T3 runs out.
    pub(super) fn must_leave_tool(&self) -> bool {
        self.disk.state() == DiskState::Hung && !self.drops_oldest
    }

    /// With "drop-oldest" the tool is served at any price, and what that costs is counted.
    fn serves_without_disk(&self) -> bool {
        self.disk.state() == DiskState::Hung && self.drops_oldest
    }

    pub(super) fn drops_oldest(&self) -> bool {
        self.drops_oldest
    }

    /// Looks at the journal's room and the disk's speed. A disk that reports errors is the journal's own to deal with.
    pub(super) fn watch_disk(&mut self) {
        self.uplink.set_journal_full(self.journal.problem().is_some() && !self.journal.is_failing());
        self.disk.observe(if self.journal.is_failing() { Duration::ZERO } else { self.journal.longest_wait() });
    }

    pub(super) fn disk_is_slow(&self) -> bool {
        self.disk.state() != DiskState::Fine
    }

    /// What is wrong with the journal or its disk.
    pub(super) fn problems(&self) -> impl Iterator<Item = &str> {
        self.disk.problem().into_iter().chain(self.journal.problem())
    }

    pub(super) fn last_stored_id(&self) -> u64 {
        self.last_stored_id
    }

    /// The number of records since the task began.
    pub(super) fn record_count(&self) -> u64 {
        self.record_count
    }

    /// Counts messages that were passed on or published without being stored.
    pub(super) fn count_missed(&mut self, count: u64) {
        self.journal.count_dropped(count);
        self.missed |= count > 0 && self.beside_mes;
    }

    /// Whether any message was missed since the last call.
    pub(super) fn take_missed(&mut self) -> bool {
        std::mem::take(&mut self.missed)
    }

    /// Stores an entry of the node's state with the next commit. `None` removes the entry.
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
        if self.communicating {
            self.set_devices_alive(true);
        }
        self.record_count += 1;
        if (self.beside_mes || self.serves_without_disk()) && !self.has_room() {
            self.count_missed(1);
            return self.uplink.live(tags, body);
        }
        self.last_stored_id = id;
        self.uplink.record(tags, id, time, body, urgent);
        // A lone record need not wait while it is made compact for the journal. Those of a burst share one write.
        if !self.journal.has_open_records() {
            self.uplink.flush();
        }
        self.journal.append(id, time, body);
    }

    fn live(&mut self, tags: &Tags, body: &[u8]) {
        self.uplink.live(tags, body);
    }
}
