//! How `max_size` is divided between the files, and the reserve for a full disk.
//!
//! SQLite needs free disk even to delete. A reserve file is given up for that when a write fails, and
//! until it can be had again the room is what the disk has left.

use std::fs::{self, File};
use std::io::Write as _;
use std::path::Path;

use rusqlite::Connection;

use super::error::Result;
use super::folder::{DATABASE, PAGE, RESERVE};
use crate::config::SyncMode;

const MIB: u64 = 1 << 20;

pub(super) struct Space {
    max_size: u64,
    /// The size that the database can have on a disk that is nearly full.
    squeezed: Option<u64>,
}

impl Space {
    pub(super) fn new(max_size: u64) -> Self {
        Self { max_size, squeezed: None }
    }

    pub(super) fn resize(&mut self, max_size: u64) {
        self.max_size = max_size;
    }

    pub(super) fn is_squeezed(&self) -> bool {
        self.squeezed.is_some()
    }

    /// The size at which the write-ahead log is copied to the database.
    pub(super) fn log_size(&self) -> u64 {
        (self.max_size / 16).clamp(MIB / 16, if self.is_squeezed() { MIB / 4 } else { 4 * MIB })
    }

    /// The reserve is large enough to copy a full log to the database, and to delete.
    fn reserve_size(&self) -> u64 {
        (self.max_size / 16).clamp(MIB / 16, 4 * MIB) * 3 / 2
    }

    /// How much is written from one tidying to the next.
    pub(super) fn step(&self) -> u64 {
        (self.room() / 64).min(self.log_size() / 2)
    }

    /// The size at which the intake is merged. With more nodes it is larger, so that each has several records in it.
    pub(super) fn intake_size(&self, nodes: usize) -> usize {
        self.step().min(MIB / 2 + (8 << 10) * nodes as u64) as usize
    }

    /// What the audit trail of all nodes may take.
    pub(super) fn audit_budget(&self) -> u64 {
        self.room() / 4
    }

    /// What records may bring the database to. An eighth more is left for the intake and for batches under way.
    pub(super) fn room(&self) -> u64 {
        let database = self.max_size.saturating_sub(2 * self.reserve_size());
        (database.min(self.squeezed.unwrap_or(u64::MAX)) / 9 * 8).max(MIB / 2)
    }

    /// The room of each of so many nodes for what is not records and comes at the will of others.
    pub(super) fn allowance(&self, nodes: usize) -> u64 {
        self.room() / 16 / nodes.max(1) as u64
    }

    pub(super) fn configure(&self, db: &Connection, sync: SyncMode) -> Result<()> {
        Ok(db.execute_batch(&format!(
            "PRAGMA synchronous = {}; PRAGMA wal_autocheckpoint = {}; PRAGMA journal_size_limit = {}",
            if sync == SyncMode::Always { "FULL" } else { "NORMAL" },
            self.log_size() / PAGE as u64,
            self.reserve_size(),
        ))?)
    }

    /// Deletes the reserve file, and returns whether there was one.
    pub(super) fn release_reserve(&self, dir: &Path) -> bool {
        fs::remove_file(dir.join(RESERVE)).is_ok()
    }

    /// Makes the reserve if it is not there, and learns from that how full the disk is.
    pub(super) fn make_reserve(&mut self, dir: &Path) {
        let (path, size) = (dir.join(RESERVE), self.reserve_size());
        if !self.is_squeezed() && fs::metadata(&path).is_ok_and(|file| file.len() == size) {
            return;
        }
        let Ok(mut file) = File::create(&path) else { return };
        // The bytes are random, as a file system may compress. After a squeeze, only ample space ends it.
        let mut block = vec![0; 64 << 10];
        fastrand::fill(&mut block);
        let (wanted, mut got) = (if self.is_squeezed() { 2 * size } else { size }, 0);
        while got < wanted && file.write_all(&block).is_ok() {
            got += block.len() as u64;
        }
        let database = fs::metadata(dir.join(DATABASE)).map_or(0, |file| file.len());
        self.squeezed = (got < wanted).then(|| database + got.saturating_sub(2 * MIB));
        let _ = file.set_len(if self.is_squeezed() { (got / 4).min(MIB / 2) } else { size });
    }
}
