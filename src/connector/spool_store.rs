//! An equipment's part of the journal: its spool, its state and its audit trail. Nothing here waits for the disk.
//!
//! A spooled message is a record whose body is a zero, the stream with the W-bit, the function and the message's
//! own body. No record of a tool begins with a zero.

use std::collections::{HashMap, VecDeque};

use super::writes::Audit;
use crate::gem::equipment::SpoolQueue;
use crate::journal::{self, AuditKey, Journal, JournalEvent, NodeJournal, Page, Reader, Reply, Ticket};
use crate::secs::Message;
use crate::stored::State;

/// The ID of the last record that is done with. The journal saves its own mark only once a second, which after a
/// crash would have a second's messages sent again.
const DONE_KEY: &str = "equipment/done";

/// While more than this waits for the disk, the broker is not read.
const PENDING_LIMIT: usize = 4 << 20;

const PAGE_RECORDS: usize = 4096;
const PAGE_BYTES: usize = 512 << 10;

/// The message in a record, if the record is an equipment's.
pub(crate) fn spooled_message(body: &[u8]) -> Option<Message> {
    let ([0, stream, function], body) = body.split_first_chunk()? else { return None };
    Some(Message { stream: stream & 0x7F, function: *function, wait: stream & 0x80 != 0, body: body.to_vec().into() })
}

pub(super) enum StoreEvent {
    Journal(JournalEvent),
    /// Records were read, when the newest had this ID.
    Read(Result<Page, journal::Error>, u64),
}

pub(super) struct SpoolStore {
    journal: NodeJournal,
    reader: Reader,
    /// The read that is under way, and the ID of the newest record when it was asked for.
    reading: Option<(Reply<Page>, u64)>,
    /// Whether a read has failed since [`SpoolStore::allow_reads`].
    read_failed: bool,
    done_through: u64,
    appended: u64,
    /// The messages that have their IDs and are not yet in the journal's batch.
    unappended: Vec<(u64, Message)>,
    /// The journal's count of dropped records, as far as it has been accounted for.
    dropped: u64,
    /// The audit entry of each write that has no outcome yet, by its number.
    audit_keys: HashMap<u64, AuditKey>,
    /// The numbers of the writes whose audit entries are not yet on disk.
    unaudited: VecDeque<(Ticket, u64)>,
}

impl SpoolStore {
    /// Returns the store, with the state and the spool that the last run left.
    pub(super) async fn open(journal: &Journal, name: &str) -> Result<(Self, State, SpoolQueue), String> {
        let (mut journal, stored) = journal.node(name).await.map_err(|error| error.to_string())?;
        let reader = journal.reader();
        let done = stored.state.get(DONE_KEY).and_then(|bytes| serde_json::from_slice::<u64>(bytes).ok());
        let done_through = done.unwrap_or_default().min(stored.last_id).max(stored.delivered);
        let first = reader.read(done_through, 1, 0).await.map_err(|error| error.to_string())?;
        if first.first().is_some_and(|record| spooled_message(record.body).is_none()) {
            return Err(
                "the journal has undelivered records of a tool with this name; give the equipment another".into()
            );
        }
        let count = reader.count_after(done_through).await.map_err(|error| error.to_string())?;
        reader.set_delivered(done_through);
        journal.put(DONE_KEY, done_through.to_string());
        let store = Self {
            dropped: journal.dropped(),
            journal,
            reader,
            reading: None,
            read_failed: false,
            done_through,
            appended: 0,
            unappended: Vec::new(),
            audit_keys: HashMap::new(),
            unaudited: VecDeque::new(),
        };
        Ok((store, stored.state, SpoolQueue::new(done_through, stored.last_id.max(done_through), count)))
    }

    pub(super) fn journal(&self) -> &NodeJournal {
        &self.journal
    }

    /// How many messages were stored since the task began.
    pub(super) fn appended(&self) -> u64 {
        self.appended
    }

    pub(super) fn is_keeping_up(&self) -> bool {
        self.journal.pending_bytes() < PENDING_LIMIT
    }

    /// Waits for news from the journal. It is cancel-safe.
    pub(super) async fn next(&mut self) -> StoreEvent {
        let Some((reply, last_id)) = &mut self.reading else { return StoreEvent::Journal(self.journal.next().await) };
        let event = tokio::select! {
            event = self.journal.next() => return StoreEvent::Journal(event),
            page = reply => StoreEvent::Read(page, *last_id),
        };
        self.reading = None;
        self.read_failed = matches!(event, StoreEvent::Read(Err(_), _));
        event
    }

    /// Lets a read that has failed be tried again.
    pub(super) fn allow_reads(&mut self) {
        self.read_failed = false;
    }

    /// Gives the queue the records that were read when the newest had the ID `last_id`.
    pub(super) fn load(page: &Page, last_id: u64, queue: &mut SpoolQueue) {
        let through = page.last_id().unwrap_or_default().max(if page.end { last_id } else { 0 });
        queue.load(page.records().filter_map(|record| Some((record.id, spooled_message(record.body)?))), through);
    }

    /// Counts messages that the equipment has given up among the journal's dropped records.
    pub(super) fn count_lost(&mut self, messages: u64) {
        self.journal.count_dropped(messages);
        self.dropped += messages;
    }

    /// Whether the journal itself has dropped records since the last call.
    pub(super) fn has_dropped_more(&mut self) -> bool {
        std::mem::replace(&mut self.dropped, self.journal.dropped()) != self.dropped
    }

    /// Gives the queue's new messages their IDs, which lets them be sent. [`SpoolStore::follow`] must come next.
    pub(super) fn assign_ids(&mut self, queue: &mut SpoolQueue) {
        queue.store(|message| {
            let id = self.journal.next_id();
            self.unappended.push((id, message.clone()));
            id
        });
    }

    /// Stores the queue's new messages, and frees those that it is done with. Returns why any were set aside.
    pub(super) fn follow(&mut self, queue: &mut SpoolQueue, millis: u64) -> Option<String> {
        self.assign_ids(queue);
        for (id, message) in self.unappended.drain(..) {
            let head = [0, message.stream | u8::from(message.wait) << 7, message.function];
            self.journal.append(id, millis, &[&head[..], &message.body].concat());
            self.appended += 1;
        }
        let mut set_aside = queue.take_set_aside();
        set_aside.iter().for_each(|(id, reason)| self.reader.refuse(*id, reason));
        if std::mem::replace(&mut self.done_through, queue.done_through()) != self.done_through {
            self.reader.set_delivered(self.done_through);
            self.journal.put(DONE_KEY, self.done_through.to_string());
        }
        set_aside.pop().map(|(_, reason)| reason)
    }

    /// Stores an entry of the state with the next commit. `None` removes the entry.
    pub(super) fn save(&mut self, key: &str, value: Option<Vec<u8>>) {
        match value {
            Some(value) => self.journal.put(key, value),
            None => self.journal.remove(key),
        }
    }

    pub(super) fn audit(&mut self, audit: Audit) {
        match audit {
            Audit::Refused(entry) => _ = self.journal.audit(entry),
            Audit::Intent(number, entry) => {
                self.audit_keys.insert(number, self.journal.audit(entry));
                self.unaudited.push_back((self.journal.ticket(), number));
            }
            Audit::Outcome(number, status, text) => {
                self.unaudited.retain(|(_, waiting)| *waiting != number);
                if let Some(key) = self.audit_keys.remove(&number) {
                    self.journal.audit_outcome(key, status.code(), &text, "");
                }
            }
        }
    }

    /// The number of the next write whose audit entry is on disk.
    pub(super) fn take_audited(&mut self) -> Option<u64> {
        self.unaudited.pop_front_if(|(ticket, _)| self.journal.is_committed(*ticket)).map(|(_, number)| number)
    }

    /// Hands all changes to the journal's thread, and then asks it for the messages that the queue wants.
    pub(super) fn commit(&mut self, queue: &SpoolQueue) {
        self.journal.commit();
        if let Some(after) = queue.wanted().filter(|_| self.reading.is_none() && !self.read_failed) {
            self.reading = Some((self.reader.read(after, PAGE_RECORDS, PAGE_BYTES), queue.last_id()));
        }
    }
}
