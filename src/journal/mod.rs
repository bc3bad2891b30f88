//! Records, small state and the audit trail of every node, in one SQLite database with a small intake file before it.
//!
//! One thread owns the database. A tool's task talks to it through a [`NodeJournal`] and a [`Reader`], and
//! never waits for the disk. The invariants:
//!
//! - A node's batches are stored whole and in order. One that cannot be written is held, with all
//!   that follow it, and tried again.
//! - A record that is not delivered goes only under `when_full = "drop-oldest"`, and is counted.
//! - A record is read back with the very bytes that it was appended with.
//! - A damaged file is kept aside, and what can be read of it is saved.

mod age_clock;
mod audit;
mod audit_budget;
mod batch;
mod catalog;
mod compact_body;
mod database;
mod disk_watch;
mod error;
mod folder;
mod folder_mark;
mod frame;
mod housekeeping;
mod inbox;
mod inspect;
mod intake;
mod large_write;
mod layout;
mod mailbox;
mod marks;
mod migration;
mod node;
mod opening;
mod page;
mod reader;
mod records;
mod recovery;
mod refused;
mod row;
mod run;
mod shared;
mod slot;
mod space;
mod sql;
mod store;
#[cfg(test)]
mod tests;
mod usage;
mod writer;
mod writer_thread;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use audit::{AuditEntry, AuditKey};
pub(crate) use batch::Ticket;
pub(crate) use compact_body::{CompactBody, ExpandBuffer};
pub(crate) use disk_watch::{DiskState, DiskWatch};
pub(crate) use error::Error;
pub(crate) use folder_mark::folder_mark;
pub(crate) use inspect::{Inspector, Summary};
pub(crate) use mailbox::Reply;
pub(crate) use migration::downgrade;
pub(crate) use node::{JournalEvent, NodeJournal};
pub(crate) use page::{Page, Record};
pub(crate) use reader::Reader;

use crate::config;
use mailbox::Mailbox;
use opening::Opening;
use tokio::sync::watch;
use writer::Writer;

/// The journal of one state folder. Its thread ends at [`Journal::close`], or with the last handle.
#[derive(Clone)]
pub(crate) struct Journal {
    mailbox: Mailbox,
    notice: Option<Arc<str>>,
    opening: watch::Sender<Opening>,
}

/// What the journal held for a node when it was opened.
#[derive(Debug, Default)]
pub(crate) struct Stored {
    pub(crate) state: BTreeMap<String, Vec<u8>>,
    /// The ID of the last record ever stored, or 0.
    pub(crate) last_id: u64,
    /// When the newest record arrived, in milliseconds since 1970, or 0.
    pub(crate) last_time: u64,
    /// This is as last given to [`Reader::set_delivered`].
    pub(crate) delivered: u64,
    pub(crate) undelivered: u64,
}

impl Journal {
    /// Locks `dir` and opens its journal, making both if need be. It blocks.
    pub(crate) fn open(dir: &Path, settings: config::Journal) -> Result<Self, Error> {
        let (writer, notice) = Writer::open(dir, settings)?;
        let opening = watch::Sender::new(Opening { settings, failure: None });
        Ok(Self { mailbox: writer_thread::spawn(|_| Some(writer))?, notice: notice.map(Arc::from), opening })
    }

    /// Returns a journal that opens by itself once `dir` can be used. Until then, opening a node gives the `failure`.
    pub(crate) fn open_later(dir: &Path, settings: config::Journal, failure: Error) -> Result<Self, Error> {
        let opening = watch::Sender::new(Opening { settings, failure: Some(failure) });
        let (dir, shared) = (dir.to_owned(), opening.clone());
        let mailbox = writer_thread::spawn(move |requests| opening::keep_trying(&dir, &shared, requests))?;
        Ok(Self { mailbox, notice: None, opening })
    }

    /// Why the journal is not open yet.
    pub(crate) fn failure(&self) -> Option<Error> {
        self.opening.borrow().failure.clone()
    }

    /// Waits until the journal is open.
    pub(crate) async fn opened(&self) {
        let _ = self.opening.subscribe().wait_for(|opening| opening.failure.is_none()).await;
    }

    /// The damage that was found on opening, in words.
    pub(crate) fn notice(&self) -> Option<&str> {
        self.notice.as_deref()
    }

    /// Opens a node's part of the journal. It has a share of the space for as long as the handle lives.
    pub(crate) async fn node(&self, name: &str) -> Result<(NodeJournal, Stored), Error> {
        self.failure().map_or(Ok(()), Err)?;
        let (name, mailbox) = (Arc::<str>::from(name), self.mailbox.clone());
        self.mailbox.ask(move |writer| writer.attach(&name, &mailbox)).await
    }

    /// The nodes that are not open though they have undelivered records, and how many.
    pub(crate) async fn orphans(&self) -> Result<Vec<(Arc<str>, u64)>, Error> {
        self.mailbox.ask(Writer::orphans).await
    }

    /// Waits until the journal's thread has done what it was given before, or has ended.
    pub(crate) async fn ping(&self) {
        let _ = self.mailbox.ask(|_| Ok(())).await;
    }

    pub(crate) fn reconfigure(&self, settings: config::Journal) {
        self.opening.send_modify(|opening| opening.settings = settings);
        self.mailbox.tell(move |writer| writer.reconfigure(settings));
    }

    /// Stores what was handed over, and unlocks the folder.
    pub(crate) async fn close(&self) -> Result<(), Error> {
        if self.failure().is_none() {
            return self.mailbox.close().await;
        }
        // Nothing has been stored, and the attempt to open may hang.
        tokio::time::timeout(Duration::from_secs(2), self.mailbox.close()).await.unwrap_or(Ok(()))
    }
}
