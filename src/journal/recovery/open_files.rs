//! Notices that open files are no longer where they were opened. Writes to such files succeed, and are lost at the end.

use std::fs::{self, File, Metadata};
use std::os::unix::fs::MetadataExt as _;
use std::path::Path;

use crate::journal::folder::{DATABASE, LOCK, LOG, LOG_INDEX};

const WATCHED: [&str; 4] = [DATABASE, LOG, LOG_INDEX, LOCK];

/// The device and the inode of a file, if it exists.
type Identity = Option<(u64, u64)>;

fn identity(metadata: std::io::Result<Metadata>) -> Identity {
    metadata.ok().map(|metadata| (metadata.dev(), metadata.ino()))
}

/// Whether `path` still names this open file.
pub(in crate::journal) fn is_at(file: &File, path: &Path) -> bool {
    identity(file.metadata()) == identity(fs::metadata(path))
}

/// The files that SQLite has open. They are only looked at by name, because closing one would end its locks.
#[derive(Default, PartialEq)]
pub(in crate::journal) struct OpenFiles([Identity; WATCHED.len()]);

impl OpenFiles {
    pub(in crate::journal) fn note(dir: &Path) -> Self {
        Self(WATCHED.map(|name| identity(fs::metadata(dir.join(name)))))
    }

    pub(in crate::journal) fn are_in(&self, dir: &Path) -> bool {
        self.0.iter().all(Option::is_some) && *self == Self::note(dir)
    }
}
