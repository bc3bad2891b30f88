//! The locked state folder with its database and its intake. The database is opened again after a failure or damage,
//! and is written anew if its files vanish.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::batch::Batch;
use super::error::{Error, Result};
use super::folder::{self, INTAKE, LOCK};
use super::intake::{Intake, Progress};
use super::large_write::OpenIntake;
use super::recovery::{OpenFiles, is_at};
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
    open_files: OpenFiles,
    intake: Intake,
    /// Damage that the next opening has to deal with.
    damage: Option<String>,
    /// What there is to say about damage, until the nodes have been told.
    notice: Option<String>,
    /// The time before which the database is not opened again, and why the last try failed.
    backoff: Option<(Instant, Error)>,
    /// Why the files that have vanished cannot be written anew. Nothing is stored meanwhile.
    vanished: Option<Error>,
    unsynced: bool,
    lock: File,
}

impl Database {
    /// Locks `dir` and opens its database, making both if need be.
    pub(super) fn open(dir: &Path, settings: config::Journal) -> Result<Self> {
        let mut database = Self {
            lock: folder::lock(dir)?,
            dir: dir.into(),
            settings,
            space: Space::new(settings.max_size),
            store: None,
            open_files: OpenFiles::default(),
            intake: Intake::default(),
            damage: None,
            notice: None,
            backoff: None,
            vanished: None,
            // The last process may have been killed between a merge and its sync.
            unsynced: true,
        };
        let progress = Progress::load(database.store()?.db())?;
        let (intake, damaged) = Intake::load(&Intake::read_file(dir)?, &progress);
        database.intake = intake;
        if damaged {
            database.report(folder::keep_damaged_intake(dir));
        }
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

    pub(super) fn intake(&self) -> &Intake {
        &self.intake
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

    fn report(&mut self, notice: String) {
        tracing::error!("{notice}");
        self.notice = Some(self.notice.take().map_or(notice.clone(), |earlier| format!("{earlier}. {notice}")));
    }

    /// Returns the store, and opens it first if it was closed.
    pub(super) fn store(&mut self) -> Result<&mut Store> {
        self.store_and_intake().map(|(store, _)| store)
    }

    pub(super) fn store_and_intake(&mut self) -> Result<(&mut Store, &mut Intake)> {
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
        Ok((self.store.as_mut().ok_or(Error::Closed)?, &mut self.intake))
    }

    fn open_store(&mut self) -> Result<()> {
        self.keep_lock()?;
        let (store, notice) = folder::open(&self.dir, self.damage.clone()).or_else(|error| match error {
            Error::Disk(_) if self.space.release_reserve(&self.dir) => folder::open(&self.dir, self.damage.clone()),
            _ => Err(error),
        })?;
        notice.into_iter().for_each(|notice| self.report(notice));
        self.damage = None;
        self.space.configure(store.db(), self.settings.sync)?;
        self.open_files = OpenFiles::note(&self.dir);
        self.store = Some(store);
        Ok(())
    }

    /// Runs `work` in one transaction, and undoes it if it fails.
    pub(super) fn transact<T>(&mut self, work: impl FnOnce(&mut Store) -> Result<T>) -> Result<T> {
        self.unsynced |= self.settings.sync == SyncMode::Interval;
        self.store()?.transact(work).inspect_err(|error| self.recover(error))
    }

    /// Stores the records and state of a group: in the intake if that has room, and otherwise by a merge.
    /// Returns the bytes of records that have gone into the database.
    pub(super) fn write(&mut self, group: &[(Arc<str>, Batch)], nodes: usize) -> Result<u64> {
        if let Some(error) = &self.vanished {
            return Err(error.clone());
        }
        let sync = self.settings.sync == SyncMode::Always || group.iter().any(|(_, batch)| batch.sync);
        let capacity = self.space.intake_size(nodes);
        let fits = group.iter().map(|(_, batch)| batch.content_bytes()).sum::<usize>() < capacity;
        // An intake that fails is passed by. If the disk is at fault, the merge fails too and says why.
        if fits && self.open_intake(capacity).is_ok() && matches!(self.intake.append(group, capacity, sync), Ok(true)) {
            return Ok(0);
        }
        let written = self.merge(group)?;
        if sync {
            self.sync()?;
        }
        Ok(written)
    }

    /// Stores a large group in the database on another thread, and lets this one use the intake `meanwhile`.
    /// Returns the bytes of records that have gone into the database.
    pub(super) fn write_large(
        &mut self,
        group: &[(Arc<str>, Batch)],
        nodes: usize,
        meanwhile: impl FnOnce(OpenIntake<'_>),
    ) -> Result<u64> {
        if let Some(error) = &self.vanished {
            return Err(error.clone());
        }
        // The earlier records of these nodes must be in the database first.
        let merged = self.merge(&[])?;
        let capacity = self.space.intake_size(nodes);
        if self.open_intake(capacity).is_err() {
            return Ok(merged + self.write(group, nodes)?);
        }
        let (dir, sync) = (self.dir.clone(), self.settings.sync == SyncMode::Always);
        self.unsynced = true;
        let (store, intake) = self.store_and_intake()?;
        let before = store.catalog().bytes();
        let write = || {
            store.transact(|store| group.iter().try_for_each(|(node, batch)| store.apply(node, batch)))?;
            // Left to the next second's sync, so much would hold up the others after all.
            folder::sync_log(&dir).map(|()| store.catalog().bytes().saturating_sub(before))
        };
        let written = std::thread::scope(|scope| {
            let writing = std::thread::Builder::new().name("journal-large".into()).spawn_scoped(scope, write)?;
            meanwhile(OpenIntake { intake, capacity, sync, is_write_over: &|| writing.is_finished() });
            writing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        });
        Ok(merged + written.inspect_err(|error| self.recover(error))?)
    }

    fn open_intake(&mut self, capacity: usize) -> Result<()> {
        if self.intake.is_open() {
            return Ok(());
        }
        if self.intake.age().is_some() || self.store.is_none() {
            return Err(Error::Closed);
        }
        self.sync()?;
        let is_new = self.intake.file().is_none();
        self.intake.renew(&self.dir, capacity)?;
        if is_new {
            let noted = self.transact(|store| Progress::set_in_use(store, true)).and_then(|()| self.sync());
            noted.inspect_err(|_| self.intake.close_file())?;
        }
        Ok(())
    }

    /// Moves what the intake holds into the database, and `group` after it. Returns the bytes of records.
    pub(super) fn merge(&mut self, group: &[(Arc<str>, Batch)]) -> Result<u64> {
        if group.is_empty() && self.intake.age().is_none() {
            return Ok(0);
        }
        self.unsynced |= self.settings.sync == SyncMode::Interval;
        let (store, intake) = self.store_and_intake()?;
        let before = store.catalog().bytes();
        let merged = store.transact(|store| {
            intake.merge_into(store)?;
            group.iter().try_for_each(|(node, batch)| store.apply(node, batch))?;
            Ok(store.catalog().bytes().saturating_sub(before))
        });
        merged.inspect(|_| self.intake.clear()).inspect_err(|error| self.recover(error))
    }

    /// Makes all commits so far durable.
    pub(super) fn sync(&mut self) -> Result<()> {
        if self.intake.sync().is_err() || !self.intake.is_open() {
            // What a closed intake holds may be unsynced, and only the database can make up for that.
            self.merge(&[])?;
        }
        if self.unsynced {
            folder::sync_log(&self.dir)?;
            self.unsynced = false;
        }
        Ok(())
    }

    /// Leaves everything in the database's own file, as the journal is about to close.
    pub(super) fn finish(&mut self) -> Result<()> {
        self.merge(&[])?;
        self.intake.close_file();
        self.transact(|store| {
            store.update_catalog()?;
            store.save_marks()?;
            Progress::set_in_use(store, false)
        })?;
        self.sync()?;
        // Should either of these fail, the next start finds a file that it knows what to do with.
        let _ = std::fs::remove_file(self.dir.join(INTAKE));
        let _ = self.store()?.db().number("PRAGMA wal_checkpoint(TRUNCATE)", []);
        Ok(())
    }

    /// Closes the database, and returns the file whose lock keeps others out of the folder.
    pub(super) fn into_lock(self) -> File {
        self.lock
    }

    /// Writes the journal anew if its files have been deleted or moved. They are still open, so nothing is lost.
    pub(super) fn keep_files(&mut self) -> Result<()> {
        let intake_is_there = self.intake.file().is_none_or(|file| is_at(file, &self.dir.join(INTAKE)));
        if intake_is_there && (self.store.is_none() || self.open_files.are_in(&self.dir)) {
            self.vanished = None;
            return Ok(());
        }
        let outcome = self.write_anew().map_err(|error| {
            Error::Disk(format!("its files were deleted or moved, and cannot be made again ({error})"))
        });
        self.vanished = outcome.clone().err();
        outcome
    }

    fn write_anew(&mut self) -> Result<()> {
        self.keep_lock()?;
        self.intake.close_file();
        if let Some(store) = self.store.as_ref().filter(|_| !self.open_files.are_in(&self.dir)) {
            folder::copy_open_database(&self.dir, store.db())?;
            self.store = None;
            folder::install(&self.dir)?;
        }
        self.merge(&[])?;
        self.transact(|store| Progress::set_in_use(store, false))?;
        self.sync()?;
        self.report(format!(
            "files in the state folder {} were deleted or moved while the bridge ran; the journal was written there \
             anew and has lost nothing, but any kept recipes may be gone",
            self.dir.display()
        ));
        Ok(())
    }

    fn keep_lock(&mut self) -> Result<()> {
        if !is_at(&self.lock, &self.dir.join(LOCK)) {
            self.lock = folder::lock(&self.dir)?;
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
            let _ = self.space.configure(store.db(), self.settings.sync);
        }
    }

    /// Spends the reserve on emptying the write-ahead log, after a write has failed.
    fn spend_reserve(&mut self) {
        self.space.release_reserve(&self.dir);
        if let Some(store) = &self.store {
            let _ = store.db().number("PRAGMA wal_checkpoint(RESTART)", []);
        }
        self.keep_reserve();
    }
}
