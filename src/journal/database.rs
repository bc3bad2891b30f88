//! The locked state folder with its database, which is opened again after a failure or damage.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::error::{Error, Result};
use super::folder;
use super::space::Space;
use super::sql::Sql as _;
use super::store::Store;
use crate::config::{self, SyncMode};

pub(super) struct Database {
    dir: PathBuf,
    settings: config::Journal,
    space: Space,
    /// This is `None` while the database cannot be opened.
    store: Option<Store>,
    /// Damage that the next opening has to deal with.
    damage: Option<String>,
    /// What the last opening had to say about damage, until the nodes have been told.
    notice: Option<String>,
    /// The time before which the database is not opened again, and why the last try failed.
    backoff: Option<(Instant, Error)>,
    unsynced: bool,
    _lock: File,
}

impl Database {
    /// Locks `dir` and opens its database, making both if need be.
    pub(super) fn open(dir: &Path, settings: config::Journal) -> Result<Self> {
        let mut database = Self {
            _lock: folder::lock(dir)?,
            dir: dir.into(),
            settings,
            space: Space::new(settings.max_size),
            store: None,
            damage: None,
            notice: None,
            backoff: None,
            unsynced: false,
        };
        database.open_store()?;
        database.keep_reserve();
        Ok(database)
    }

    pub(super) fn dir(&self) -> &Path {
        &self.dir
    }

    pub(super) fn settings(&self) -> &config::Journal {
        &self.settings
    }

    pub(super) fn space(&self) -> &Space {
        &self.space
    }

    pub(super) fn reconfigure(&mut self, settings: config::Journal) {
        self.settings = settings;
        self.space.resize(settings.max_size);
        self.keep_reserve();
    }

    /// Takes what there is to say about damage that was found since the last call.
    pub(super) fn take_notice(&mut self) -> Option<String> {
        self.notice.take()
    }

    /// Returns the store, and opens it first if it was closed.
    pub(super) fn store(&mut self) -> Result<&mut Store> {
        if self.store.is_none() {
            if let Some((_, error)) = self.backoff.as_ref().filter(|(until, _)| Instant::now() < *until) {
                return Err(error.clone());
            }
            let began = Instant::now();
            self.open_store().inspect_err(|error| {
                // A salvage that fails may have taken long, and will do so again.
                self.backoff = Some((Instant::now() + Duration::from_secs(1) + began.elapsed() * 4, error.clone()));
            })?;
        }
        self.store.as_mut().ok_or(Error::Closed)
    }

    fn open_store(&mut self) -> Result<()> {
        let (store, notice) = folder::open(&self.dir, self.damage.clone()).or_else(|error| match error {
            Error::Disk(_) if self.space.release_reserve(&self.dir) => folder::open(&self.dir, self.damage.clone()),
            _ => Err(error),
        })?;
        if let Some(notice) = notice {
            tracing::error!("{notice}");
            self.notice = Some(notice);
        }
        self.damage = None;
        self.space.configure(&store.db, self.settings.sync)?;
        self.store = Some(store);
        Ok(())
    }

    /// Runs `work` in one transaction, and undoes it if it fails.
    pub(super) fn transact<T>(&mut self, work: impl FnOnce(&mut Store) -> Result<T>) -> Result<T> {
        self.unsynced |= self.settings.sync == SyncMode::Interval;
        self.store()?.transact(work).inspect_err(|error| self.recover(error))
    }

    /// Makes all commits so far durable.
    pub(super) fn sync(&mut self) -> Result<()> {
        if self.unsynced {
            folder::sync_log(&self.dir)?;
            self.unsynced = false;
        }
        Ok(())
    }

    /// Brings the store back to a known state after an error. If it is closed here, its next use opens it.
    pub(super) fn recover(&mut self, error: &Error) {
        let Some(store) = &mut self.store else { return };
        let outcome = match error {
            Error::Damaged(_) => Err(error.clone()),
            _ => store.roll_back(),
        };
        match outcome {
            Ok(()) => self.spend_reserve(),
            Err(error) => {
                self.store = None;
                if let Error::Damaged(how) = error {
                    self.damage = Some(how);
                }
            }
        }
    }

    /// Makes the reserve file if it is missing, and fits SQLite's settings to the space that the disk has.
    pub(super) fn keep_reserve(&mut self) {
        self.space.make_reserve(&self.dir);
        if let Some(store) = &self.store {
            // If this fails, the old settings stay in force until the next try, and nothing is lost.
            let _ = self.space.configure(&store.db, self.settings.sync);
        }
    }

    /// Spends the reserve on emptying the write-ahead log, after a write has failed.
    fn spend_reserve(&mut self) {
        self.space.release_reserve(&self.dir);
        if let Some(store) = &self.store {
            let _ = store.db.number("PRAGMA wal_checkpoint(RESTART)", []);
        }
        self.keep_reserve();
    }
}
