//! The thread that owns the database. It stores all waiting batches in one transaction, answers
//! requests between transactions, and tidies up once a second.

use std::collections::{BTreeMap, VecDeque};
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use tokio::sync::oneshot;

use super::batch::{Batch, Ticket};
use super::error::{Error, Result};
use super::node::{NodeJournal, Shared};
use super::reader::Reply;
use super::space::Space;
use super::sql::{LIMIT, Sql as _};
use super::store::Store;
use super::{Stored, audit, folder, record};
use crate::config::{self, SyncMode};

const TICK: Duration = Duration::from_secs(1);

/// How long requests may keep batches waiting.
const CALL_TIME: Duration = Duration::from_millis(1);

/// More IDs than a node can have given out, and published, beyond those that reached the disk.
const ID_GAP: u64 = 1 << 17;

type Call = Box<dyn FnOnce(&mut Writer) + Send>;

enum Request {
    Batch(Arc<str>, Batch),
    Call(Call),
    Close(oneshot::Sender<Result<()>>),
}

/// The way to the writer. Senders bound it: by `NodeJournal::pending_bytes`, and by waiting for their answers.
#[derive(Clone)]
pub(super) struct Mailbox(mpsc::Sender<Request>);

impl Mailbox {
    /// Returns false if the journal is closed.
    pub(super) fn hand_over(&self, node: Arc<str>, batch: Batch) -> bool {
        self.0.send(Request::Batch(node, batch)).is_ok()
    }

    pub(super) fn tell(&self, call: impl FnOnce(&mut Writer) + Send + 'static) {
        let _ = self.0.send(Request::Call(Box::new(call)));
    }

    /// A call that meets damage is made again on what was saved.
    pub(super) fn ask<T: Send + 'static>(&self, call: impl Fn(&mut Writer) -> Result<T> + Send + 'static) -> Reply<T> {
        let (sender, receiver) = oneshot::channel();
        self.tell(move |writer| {
            if sender.is_closed() {
                return;
            }
            let _ = sender.send(call(writer).or_else(|error| match error {
                Error::Damaged(_) => {
                    writer.recover(&error);
                    call(writer)
                }
                _ => Err(error),
            }));
        });
        Reply(receiver)
    }

    pub(super) fn close(&self) -> Reply<()> {
        let (sender, receiver) = oneshot::channel();
        let _ = self.0.send(Request::Close(sender));
        Reply(receiver)
    }
}

/// What the writer knows of a node that has been opened since the start.
pub(super) struct Slot {
    pub(super) shared: Arc<Shared>,
    /// Whether its handle is alive.
    pub(super) attached: bool,
    /// The last ticket that came.
    pub(super) ticket: Ticket,
    /// The highest ID or audit key known to have been given out.
    pub(super) issued: u64,
    /// What could not be written, and why.
    pub(super) held: Option<(Batch, Error)>,
    /// Whether it has been told of that. A failure that the first retry mends is no news.
    pub(super) failing: bool,
    /// The last ticket that was reported as failed.
    pub(super) reported: Ticket,
    /// Whether it has used up its room.
    pub(super) crowded: bool,
    /// Whether it sent a batch since the last tick.
    active: bool,
}

impl Slot {
    pub(super) fn failure(&self) -> Option<&Error> {
        self.held.as_ref().filter(|_| self.failing).map(|(_, cause)| cause)
    }
}

pub(super) struct Writer {
    pub(super) dir: PathBuf,
    pub(super) settings: config::Journal,
    /// `None` while it cannot be opened.
    pub(super) store: Option<Store>,
    /// Damage that is still to be dealt with.
    pub(super) damage: Option<String>,
    /// Why the store is not opened again before a certain time.
    pub(super) rest: Option<(Instant, Error)>,
    pub(super) slots: BTreeMap<Arc<str>, Slot>,
    pub(super) space: Space,
    unsynced: bool,
    /// The least time from one commit to the next.
    pace: Duration,
    _lock: File,
}

impl Writer {
    /// Also returns what there is to say about damage.
    pub(super) fn start(dir: &Path, settings: config::Journal) -> Result<(Mailbox, Option<String>)> {
        let in_folder = |error| match error {
            Error::Disk(cause) => Error::Folder { dir: dir.into(), cause },
            other => other,
        };
        let mut writer = Self {
            _lock: folder::lock(dir).map_err(in_folder)?,
            dir: dir.into(),
            settings,
            store: None,
            damage: None,
            rest: None,
            slots: BTreeMap::new(),
            space: Space::new(settings.max_size),
            unsynced: false,
            pace: Duration::ZERO,
        };
        let notice = writer.open().map_err(in_folder)?;
        writer.keep_reserve();
        // If the disk fails now, each node has another try when it is opened.
        let _ = writer.transact(|store| store.logs.keys().try_for_each(|node| audit::give_up(&store.db, node)));
        let (sender, receiver) = mpsc::channel();
        std::thread::Builder::new().name("journal".into()).spawn(move || writer.run(receiver))?;
        Ok((Mailbox(sender), notice))
    }

    fn run(mut self, requests: mpsc::Receiver<Request>) {
        let (mut group, mut calls, mut closers) = (Vec::new(), VecDeque::<Call>::new(), Vec::new());
        let (mut tick, mut next_commit) = (Instant::now() + TICK, Instant::now());
        while closers.is_empty() {
            let busy = !calls.is_empty() || self.space.is_due();
            let wait = if busy { Duration::ZERO } else { tick.saturating_duration_since(Instant::now()) };
            let first = match requests.recv_timeout(wait) {
                Err(mpsc::RecvTimeoutError::Disconnected) => break,
                first => first.ok(),
            };
            if !busy && !self.pace.is_zero() {
                std::thread::sleep(next_commit.saturating_duration_since(Instant::now()));
                next_commit = Instant::now() + self.pace;
            } else if !busy {
                // The record that woke us is on its way to the broker, which may be waiting for this core.
                std::thread::yield_now();
            }
            for request in first.into_iter().chain(requests.try_iter().take(4096)) {
                match request {
                    Request::Batch(node, batch) => self.receive(node, batch, &mut group),
                    Request::Call(call) => calls.push_back(call),
                    Request::Close(closer) => closers.push(closer),
                }
            }
            self.commit(&mut group);
            let now = Instant::now();
            while let Some(call) = calls.pop_front() {
                call(&mut self);
                if now.elapsed() > CALL_TIME {
                    break;
                }
            }
            if now >= tick {
                self.tick();
                tick = Instant::now() + TICK;
            }
        }
        calls.into_iter().for_each(|call| call(&mut self));
        let outcome = self.finish();
        drop((self, requests));
        for closer in closers {
            let _ = closer.send(outcome.clone());
        }
    }

    fn receive(&mut self, node: Arc<str>, batch: Batch, group: &mut Vec<(Arc<str>, Batch)>) {
        let Some(slot) = self.slots.get_mut(&node) else { return };
        (slot.ticket, slot.issued, slot.active) = (slot.ticket.max(batch.ticket), slot.issued.max(batch.issued), true);
        match &slot.held {
            None => group.push((node, batch)),
            Some((_, cause)) => {
                let cause = cause.clone();
                self.hold(&node, batch, cause);
                self.report_failure(&node);
            }
        }
    }

    fn commit(&mut self, group: &mut Vec<(Arc<str>, Batch)>) {
        if !group.is_empty()
            && let Err(error) = self.write(group)
        {
            for (node, batch) in group.drain(..) {
                self.hold(&node, batch, error.clone());
            }
            self.retry();
        }
        // Ahead of the news of the commit, so that a node that is full takes no more.
        if self.space.is_due() {
            self.tidy();
        }
        for (node, batch) in group.drain(..) {
            self.report_commit(&node, batch);
        }
    }

    pub(super) fn write(&mut self, group: &[(Arc<str>, Batch)]) -> Result<()> {
        let bounds = self.audit_bounds();
        self.transact(|store| group.iter().try_for_each(|(node, batch)| store.apply(node, batch, bounds)))?;
        self.space.written += group.iter().map(|(_, batch)| batch.records.len() as u64).sum::<u64>();
        if group.iter().any(|(_, batch)| batch.sync) { self.sync() } else { Ok(()) }
    }

    pub(super) fn report_commit(&self, node: &str, Batch { ticket, mut records, .. }: Batch) {
        let Some(slot) = self.slots.get(node) else { return };
        records.clear();
        slot.shared.announce(|status| {
            status.committed = status.committed.max(ticket);
            if (status.spare.capacity()..=1 << 20).contains(&records.capacity()) {
                std::mem::swap(&mut status.spare, &mut records);
            }
        });
    }

    pub(super) fn transact<T>(&mut self, work: impl FnOnce(&mut Store) -> Result<T>) -> Result<T> {
        self.unsynced |= self.settings.sync == SyncMode::Interval;
        self.store()?.transact(work).inspect_err(|error| self.recover(error))
    }

    fn sync(&mut self) -> Result<()> {
        if self.unsynced {
            folder::sync_log(&self.dir)?;
            self.unsynced = false;
        }
        Ok(())
    }

    fn tick(&mut self) {
        self.keep_reserve();
        self.retry();
        self.tidy();
        if let Err(error) = self.sync() {
            self.fail_all(&error);
        }
        let mut active = 0;
        for slot in self.slots.values_mut() {
            active += u32::from(std::mem::take(&mut slot.active));
            slot.shared.status().spare = Vec::new();
        }
        // Many nodes would each get a transaction of their own from a writer that is always ready.
        self.pace = if active < 16 { Duration::ZERO } else { Duration::from_micros(8) * active.min(500) };
    }

    fn finish(&mut self) -> Result<()> {
        self.retry();
        self.save_marks()?;
        self.transact(Store::update_catalog)?;
        self.sync()?;
        // Should this fail, the log is still there at the next start.
        let _ = self.store()?.db.number("PRAGMA wal_checkpoint(TRUNCATE)", []);
        self.slots.keys().try_for_each(|node| self.caught_up(node))
    }

    pub(super) fn reconfigure(&mut self, settings: config::Journal) {
        self.settings = settings;
        self.space.resize(settings.max_size);
        self.keep_reserve();
        self.tidy();
    }

    pub(super) fn attach(&mut self, name: &Arc<str>, mailbox: &Mailbox) -> Result<(NodeJournal, Stored)> {
        if self.slots.get(name).is_some_and(|slot| slot.attached) {
            return Err(Error::InUse(name.escape_debug().to_string()));
        }
        let store = self.store()?;
        let (marks, mut state) = (store.log(name).marks, store.state(name)?);
        let slot = self.slots.entry(name.clone()).or_insert_with(|| Slot {
            shared: Arc::new(Shared::new(name.clone(), marks.delivered, marks.dropped)),
            attached: false,
            ticket: Ticket::default(),
            issued: 0,
            held: None,
            failing: false,
            reported: Ticket::default(),
            crowded: false,
            active: false,
        });
        for (key, value) in slot.held.iter().flat_map(|(batch, _)| &batch.state) {
            match value {
                Some(value) => state.insert(key.clone(), value.clone()),
                None => state.remove(key),
            };
        }
        let clock = SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_micros());
        let known = slot.issued.max(marks.issued).max(marks.last_id);
        let clock = clock.min(u128::from(LIMIT / 2)) as u64;
        slot.issued = clock.max(known + ID_GAP);
        // Should the folder be lost, only the clock keeps IDs apart, so a quick restart must not run ahead of it.
        if let ahead @ 1..=ID_GAP = slot.issued - clock {
            std::thread::sleep(Duration::from_micros(ahead));
        }
        slot.shared.status().failed = None;
        let (shared, issued, ticket) = (slot.shared.clone(), slot.issued, slot.ticket);
        let delivered = shared.delivered.load(Relaxed);
        let stored = Stored {
            state,
            last_id: record::frames(self.held_records(name)).last().map_or(marks.last_id, |(record, _)| record.id),
            delivered,
            undelivered: self.count_after(name, delivered)?,
        };
        // The start of the IDs is on the disk before any is used, in case nothing else gets there.
        let begun = self.transact(|store| {
            store.log(name).marks.issued = issued;
            audit::give_up(&store.db, name)?;
            store.save_marks()
        });
        if let Err(error) = begun.and_then(|()| self.sync()) {
            self.hold(name, Batch { issued, ..Batch::default() }, error);
            self.report_failure(name);
        }
        if let Some(slot) = self.slots.get_mut(name) {
            slot.attached = true;
        }
        self.share_out();
        Ok((NodeJournal::new(shared, mailbox.clone(), issued, ticket), stored))
    }

    pub(super) fn detach(&mut self, name: &str, issued: u64) {
        if let Some(slot) = self.slots.get_mut(name) {
            (slot.attached, slot.issued) = (false, slot.issued.max(issued));
        }
    }

    /// The nodes that are not open, with how many undelivered records each has.
    pub(super) fn orphans(&mut self) -> Result<Vec<(Arc<str>, u64)>> {
        let marks: Vec<_> = self.store()?.logs.iter().map(|(node, log)| (node.clone(), log.marks.delivered)).collect();
        let mut orphans = Vec::new();
        for (node, delivered) in marks {
            if self.slots.get(&node).is_none_or(|slot| !slot.attached) {
                let count = self.count_after(&node, delivered)?;
                orphans.extend((count > 0).then_some((node, count)));
            }
        }
        Ok(orphans)
    }

    pub(super) fn count_after(&mut self, node: &str, id: u64) -> Result<u64> {
        let store = self.store()?;
        let last_stored = store.logs.get(node).map_or(0, |log| log.marks.last_id);
        let stored = store.count_after(node, id)?;
        Ok(stored + record::frames(record::after(self.held_records(node), id.max(last_stored))).count() as u64)
    }
}
