//! What can go wrong, sorted by what is to be done about it.

use std::path::{Path, PathBuf};

use rusqlite::ErrorCode;

#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("cannot use the state folder {}: {cause}; check its permissions and free space, or set state_dir", dir.display())]
    Folder { dir: PathBuf, cause: String },
    #[error("another gemspark is using the state folder {}; stop it, or give this one its own state_dir", .0.display())]
    Locked(PathBuf),
    #[error(
        "the journal {} has format {version}, from a newer gemspark; run that release, or use another state_dir",
        path.display()
    )]
    Newer { path: PathBuf, version: u32 },
    #[error("there is no journal in {}; check state_dir, or start the bridge first", .0.display())]
    Missing(PathBuf),
    #[error("the journal is damaged ({0})")]
    Damaged(String),
    /// The disk has failed, and it is worth trying again.
    #[error("{0}")]
    Disk(String),
    #[error("the journal of node {0} is in use; each tool needs a node name of its own")]
    InUse(String),
    #[error("the journal is closed")]
    Closed,
}

pub(super) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(super) fn damaged(how: &str) -> Self {
        Self::Damaged(how.into())
    }

    /// Names the state folder, and the remedy, in an error of the disk's.
    pub(super) fn in_folder(self, dir: &Path) -> Self {
        match self {
            Self::Disk(cause) => Self::Folder { dir: dir.into(), cause },
            other => other,
        }
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::Disk(error.to_string())
    }
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            // The statements are fixed, so one that is refused has met a schema or a row that we did not write.
            None
            | Some(
                ErrorCode::DatabaseCorrupt
                | ErrorCode::NotADatabase
                | ErrorCode::ConstraintViolation
                | ErrorCode::Unknown,
            ) => Self::Damaged(error.to_string().escape_debug().to_string()),
            Some(ErrorCode::DiskFull) => Self::Disk("the disk is full".into()),
            Some(_) => Self::Disk(error.to_string()),
        }
    }
}
