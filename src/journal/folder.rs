//! The files of the state folder: locking them, making them, and putting damaged ones aside.
//!
//! A database gets its name only when it is complete, so one that is empty or cut short is damaged.

use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::os::unix::fs::{MetadataExt as _, chown};
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags};

use super::error::{Error, Result};
use super::intake::Intake;
use super::migration;
use super::recovery::{Pages, salvage};
use super::store::Store;

pub(super) const DATABASE: &str = "journal.db";
pub(super) const LOG: &str = "journal.db-wal";
pub(super) const LOG_INDEX: &str = "journal.db-shm";
pub(super) const RESERVE: &str = "journal.reserve";
pub(super) const INTAKE: &str = "journal.intake";
pub(super) const LOCK: &str = "journal.lock";
/// A database in the making, and one that is ready to take the place of the old.
const DRAFT: &str = "journal.draft";
const READY: &str = "journal.ready";
const ASIDE: &str = "damaged-";

/// The page size, which is part of the format.
pub(super) const PAGE: usize = 8192;
pub(super) const VERSION: u32 = 2;
pub(super) const APPLICATION_ID: u32 = u32::from_be_bytes(*b"GEMJ");

/// The lock lasts for as long as the file is open, and so ends with the process.
pub(super) fn lock(dir: &Path) -> Result<File> {
    fs::create_dir_all(dir)?;
    let file = File::options().create(true).append(true).open(dir.join(LOCK))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(Error::Locked(dir.into())),
        Err(TryLockError::Error(error)) => Err(error.into()),
    }
}

/// Opens the journal, or makes one. If it is damaged, or `damage` says so, it is salvaged, and the
/// second value tells of that.
pub(super) fn open(dir: &Path, mut damage: Option<String>) -> Result<(Store, Option<String>)> {
    let mut notice = None;
    if dir.join(READY).exists() {
        notice = install(dir)?.map(|aside| format!("the journal was damaged; {}", kept_in(&aside)));
        damage = None;
    }
    if !dir.join(DATABASE).exists() && !dir.join(LOG).exists() {
        build(dir, |_| Ok(()))?;
        install(dir)?;
    }
    // The files are looked at before SQLite has them, as it discards the end of a damaged log unasked.
    let pages = Pages::open(dir)?;
    pages.check_version(dir)?;
    let (pages, how) = match damage.or_else(|| pages.damage()) {
        Some(how) => (pages, how),
        None => {
            drop(pages);
            match connect(dir).and_then(Store::load) {
                Err(Error::Damaged(how)) => (Pages::open(dir)?, how),
                other => return Ok((other?, notice)),
            }
        }
    };
    let saved = build(dir, |db| salvage(&pages, Intake::records_in_file(dir)?, db))
        .map_err(|error| Error::Disk(format!("the journal is damaged ({how}), and saving it failed: {error}")))?;
    drop(pages);
    let aside = install(dir)?.unwrap_or_default();
    let notice = format!("the journal was damaged ({how}); {saved} records were saved; {}", kept_in(&aside));
    Ok((Store::load(connect(dir)?)?, Some(notice)))
}

fn kept_in(aside: &Path) -> String {
    format!("any that could not be read are lost, and the damaged files are kept in {}", aside.display())
}

fn connect(dir: &Path) -> Result<Connection> {
    let db = connect_with(&dir.join(DATABASE), OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    db.busy_timeout(Duration::from_millis(100))?;
    // Damaged files stay as they were found, and a user who may only read always finds the log's files.
    db.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    db.execute_batch("PRAGMA journal_mode = WAL; PRAGMA cache_size = -512; PRAGMA temp_store = MEMORY")?;
    migration::upgrade(&db)?;
    Ok(db)
}

pub(super) fn connect_with(path: &Path, flags: OpenFlags) -> Result<Connection> {
    // Absolute, because SQLite takes a name that starts with `file:` for a URI.
    Ok(Connection::open_with_flags(std::path::absolute(path)?, flags | OpenFlags::SQLITE_OPEN_NO_MUTEX)?)
}

/// Makes a database, has `fill` put rows in it, and leaves it ready for [`install`].
fn build<T>(dir: &Path, fill: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
    let filled = draft(dir, |db| {
        db.execute_batch(include_str!("upgrade.sql"))?;
        fill(db)
    })?;
    fs::rename(dir.join(DRAFT), dir.join(READY))?;
    Ok(filled)
}

/// Makes a database of format 1 beside the journal, and has `fill` put rows in it.
pub(super) fn draft<T>(dir: &Path, fill: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
    write_draft(dir, |path| {
        let db = connect_with(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
        db.execute_batch(&format!(
            "PRAGMA page_size = {PAGE}; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; BEGIN;
             PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = 1; {}",
            include_str!("schema.sql")
        ))?;
        let filled = fill(&db)?;
        db.execute_batch("COMMIT; PRAGMA journal_mode = WAL")?;
        Ok(filled)
    })
}

/// Has `write` fill an empty file, and syncs that. The file is deleted if either fails.
fn write_draft<T>(dir: &Path, write: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
    let path = std::path::absolute(dir.join(DRAFT))?;
    File::create(&path)?;
    let written = write(&path).and_then(|written| Ok(File::open(&path)?.sync_all().map(|()| written)?));
    written.inspect_err(|_| drop(fs::remove_file(&path)))
}

/// Copies a database whose files may have no name any more, and leaves the copy ready for [`install`].
pub(super) fn copy_open_database(dir: &Path, db: &Connection) -> Result<()> {
    write_draft(dir, |path| Ok(db.execute("VACUUM INTO CAST(? AS TEXT)", [path.as_os_str().as_encoded_bytes()])?))?;
    Ok(fs::rename(dir.join(DRAFT), dir.join(READY))?)
}

/// Puts the draft in the place of a closed database whose write-ahead log is empty.
pub(super) fn replace_with_draft(dir: &Path) -> Result<()> {
    // Only root can get at the folder of a service, which must still be able to write the file afterwards.
    let (old, draft) = (fs::metadata(dir.join(DATABASE))?, dir.join(DRAFT));
    if fs::metadata(&draft)?.uid() != old.uid() {
        chown(&draft, Some(old.uid()), Some(old.gid()))?;
    }
    fs::set_permissions(&draft, old.permissions())?;
    [LOG_INDEX, LOG].into_iter().try_for_each(|name| fs::remove_file(dir.join(name)))?;
    sync_folder(dir)?;
    fs::rename(draft, dir.join(DATABASE))?;
    sync_folder(dir)
}

/// Puts the ready database in place. Returns where the files before it went, if there were any.
/// After a crash at any point it can be done again.
pub(super) fn install(dir: &Path) -> Result<Option<PathBuf>> {
    sync_folder(dir)?;
    let old: Vec<_> = [DATABASE, LOG, LOG_INDEX].into_iter().filter(|name| dir.join(name).exists()).collect();
    let mut aside = None;
    if !old.is_empty() {
        let folder = make_aside(dir)?;
        old.iter().try_for_each(|name| fs::rename(dir.join(name), folder.join(name)))?;
        sync_folder(&folder)?;
        aside = Some(folder);
    }
    fs::rename(dir.join(READY), dir.join(DATABASE))?;
    sync_folder(dir)?;
    Ok(aside)
}

pub(super) fn sync_folder(dir: &Path) -> Result<()> {
    match File::open(dir).and_then(|folder| folder.sync_all()) {
        // Some file systems have no such thing.
        Err(error) if matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) => Ok(()),
        other => Ok(other?),
    }
}

fn make_aside(dir: &Path) -> Result<PathBuf> {
    let folder = dir.join(format!("{ASIDE}{}", jiff::Timestamp::now().strftime("%Y%m%dT%H%M%S%.6fZ")));
    fs::create_dir(&folder)?;
    Ok(folder)
}

/// Keeps a copy of an intake that has lost something, and returns what there is to say about it.
pub(super) fn keep_damaged_intake(dir: &Path) -> String {
    let copy = |bytes| make_aside(dir).and_then(|aside| Ok(fs::write(aside.join(INTAKE), bytes).map(|()| aside)?));
    match fs::read(dir.join(INTAKE)).map_err(Error::from).and_then(copy) {
        Ok(aside) => format!("the journal was damaged ({INTAKE} has lost commits); {}", kept_in(&aside)),
        Err(error) => format!("the journal was damaged ({INTAKE}: {error}); its latest records may be lost"),
    }
}

/// Makes all commits so far durable. SQLite holds no lock on this file that closing it would end.
pub(super) fn sync_log(dir: &Path) -> Result<()> {
    Ok(File::open(dir.join(LOG))?.sync_data()?)
}

/// The folders in which damaged files were kept, oldest first.
pub(super) fn kept_aside(dir: &Path) -> Result<Vec<PathBuf>> {
    let entries = fs::read_dir(dir)?.flatten().filter(|entry| entry.file_name().to_string_lossy().starts_with(ASIDE));
    let mut folders: Vec<_> = entries.map(|entry| entry.path()).collect();
    folders.sort();
    Ok(folders)
}
