//! Telling a state folder from a copy of it, such as one that was restored from a backup.

use std::os::unix::fs::MetadataExt as _;
use std::path::Path;
use std::time::UNIX_EPOCH;

use super::folder::{DATABASE, LOCK};

/// A text that stays the same for as long as the folder's files are the same ones, wherever it is mounted or moved to.
///
/// The lock file is never written, so its time also shows a copy that was made over the old files.
pub(crate) fn folder_mark(dir: &Path) -> Option<String> {
    let (database, lock) = (dir.join(DATABASE).metadata().ok()?, dir.join(LOCK).metadata().ok()?);
    let born = database.created().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok()).unwrap_or_default();
    Some(format!("{} {} {}.{}", database.ino(), born.as_nanos(), lock.mtime(), lock.mtime_nsec()))
}
