//! What the writer does when the disk fails or the database is damaged, and what it tells the nodes.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::batch::Batch;
use super::error::{Error, Result};
use super::folder;
use super::node::Health;
use super::store::Store;
use super::writer::Writer;
use crate::config::WhenFull;

/// With `drop-oldest`, how much of a node's records waits in memory for the disk.
const HELD_BYTES: usize = 1 << 20;

impl Writer {
    pub(super) fn store(&mut self) -> Result<&mut Store> {
        if self.store.is_none() {
            if let Some((_, error)) = self.rest.as_ref().filter(|(until, _)| Instant::now() < *until) {
                return Err(error.clone());
            }
            let began = Instant::now();
            let notice = self.open().inspect_err(|error| {
                // A salvage that fails may have taken long, and will do so again.
                self.rest = Some((Instant::now() + Duration::from_secs(1) + began.elapsed() * 4, error.clone()));
            })?;
            for slot in self.slots.values().filter(|_| notice.is_some()) {
                slot.shared.announce(|status| status.damage.clone_from(&notice));
            }
        }
        self.store.as_mut().ok_or(Error::Closed)
    }

    /// Opens the database, and returns what there is to say about damage.
    pub(super) fn open(&mut self) -> Result<Option<String>> {
        let (store, notice) = folder::open(&self.dir, self.damage.clone()).or_else(|error| match error {
            Error::Disk(_) if self.space.release_reserve(&self.dir) => folder::open(&self.dir, self.damage.clone()),
            _ => Err(error),
        })?;
        if let Some(notice) = &notice {
            tracing::error!("{notice}");
        }
        self.damage = None;
        self.space.configure(&store.db, self.settings.sync)?;
        self.store = Some(store);
        Ok(notice)
    }

    /// Brings the store back to a known state after an error. If it is closed here, its next use opens it.
    pub(super) fn recover(&mut self, error: &Error) {
        let Some(store) = &mut self.store else { return };
        let outcome = match error {
            Error::Damaged(_) => Err(error.clone()),
            _ => store.roll_back(),
        };
        match outcome {
            Ok(()) => self.relieve_disk(),
            Err(error) => {
                self.store = None;
                if let Error::Damaged(how) = error {
                    self.damage = Some(how);
                }
            }
        }
    }

    /// Keeps a batch that is not stored, behind what its node has waiting already.
    pub(super) fn hold(&mut self, node: &str, batch: Batch, cause: Error) {
        match self.slots.get_mut(node).map(|slot| &mut slot.held) {
            Some(Some((held, _))) => held.absorb(batch),
            Some(nothing) => *nothing = Some((batch, cause)),
            None => {}
        }
    }

    pub(super) fn held_records(&self, node: &str) -> &[u8] {
        self.slots.get(node).and_then(|slot| slot.held.as_ref()).map_or(&[], |(batch, _)| &batch.records)
    }

    /// Fails if something that the node handed over is not stored.
    pub(super) fn caught_up(&self, node: &str) -> Result<()> {
        match self.slots.get(node).and_then(|slot| slot.held.as_ref()) {
            Some((_, cause)) => Err(Error::Disk(self.failure(cause))),
            None => Ok(()),
        }
    }

    /// Has every node wait until a write is synced again.
    pub(super) fn fail_all(&mut self, error: &Error) {
        for node in self.slots.keys().cloned().collect::<Vec<_>>() {
            self.hold(&node, Batch { sync: true, ..Batch::default() }, error.clone());
            self.report_failure(&node);
        }
        self.report_health();
    }

    /// Tries the held batches again, smallest first: one that is too large for the disk holds up no other.
    pub(super) fn retry(&mut self) {
        let waiting = self.slots.iter().filter(|(_, slot)| slot.held.is_some());
        let mut waiting: Vec<Arc<str>> = waiting.map(|(node, _)| node.clone()).collect();
        if waiting.is_empty() {
            return;
        }
        waiting.sort_by_key(|node| self.held_records(node).len());
        self.tidy();
        let mut failure = None;
        for node in waiting {
            let Some(slot) = self.slots.get_mut(&node) else { continue };
            let Some((batch, _)) = slot.held.take() else { continue };
            slot.failing = false;
            let group = [(node, batch)];
            failure = failure.or_else(|| self.write(&group).err());
            let [(node, batch)] = group;
            match &failure {
                None => self.report_commit(&node, batch),
                Some(error) => {
                    self.hold(&node, batch, error.clone());
                    self.report_failure(&node);
                }
            }
        }
        self.report_health();
    }

    /// Tells a node that what it has handed over is held.
    pub(super) fn report_failure(&mut self, node: &str) {
        let Err(cause) = self.caught_up(node) else { return };
        let Some(slot) = self.slots.get_mut(node) else { return };
        let Some((batch, _)) = &mut slot.held else { return };
        if self.settings.when_full == WhenFull::DropOldest && batch.records.len() > HELD_BYTES {
            slot.shared.count_dropped(batch.shed(HELD_BYTES * 3 / 4, slot.shared.delivered.load(Relaxed)));
        }
        let ticket = batch.ticket;
        slot.failing = true;
        let new = std::mem::replace(&mut slot.reported, ticket) < ticket;
        let Some(slot) = self.slots.get(node).filter(|_| new) else { return };
        let health = self.health(slot.failure(), slot.crowded);
        slot.shared.announce(|status| (status.health, status.failed) = (health, Some((ticket, cause.to_string()))));
    }

    pub(super) fn report_health(&self) {
        for slot in self.slots.values() {
            let health = self.health(slot.failure(), slot.crowded);
            if slot.shared.status().health != health {
                slot.shared.announce(|status| status.health = health);
            }
        }
    }

    fn health(&self, failure: Option<&Error>, crowded: bool) -> Health {
        let leave = self.settings.when_full == WhenFull::Disconnect;
        let problem = failure.map(|cause| self.failure(cause)).or_else(|| {
            crowded.then(|| {
                let effect = if leave { "" } else { ", so the oldest are dropped" };
                let remedy = if self.space.is_squeezed() { "free some disk space" } else { "raise [journal] max_size" };
                format!("the journal is full of undelivered records{effect}; restore delivery, or {remedy}")
            })
        });
        Health { full: leave && problem.is_some(), failing: failure.is_some(), problem }
    }

    fn failure(&self, cause: &Error) -> String {
        format!("the journal cannot be written: {cause}; check the disk that holds {}", self.dir.display())
    }
}
