//! A file that moves on to `NAME.1`, `NAME.2` and so on as it fills. No entry is split between two.

use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::OpenOptionsExt as _;
use std::path::PathBuf;

use crate::config;

pub(super) struct RotatingFile {
    settings: config::SmlLog,
    /// The open file and its size.
    open: Option<(File, u64)>,
    failing: bool,
}

impl RotatingFile {
    pub(super) fn new(settings: config::SmlLog) -> Self {
        Self { settings, open: None, failing: false }
    }

    /// Returns whether the entry was written. A run of failures is logged once.
    pub(super) fn append(&mut self, entry: &[u8]) -> bool {
        let result = self.try_append(entry);
        if let (Err(error), false) = (&result, self.failing) {
            let path = self.settings.path.display();
            tracing::warn!("cannot write the SML log {path}: {error}; check the sml_log path, its rights and the disk");
        }
        self.failing = result.is_err();
        result.is_ok()
    }

    fn try_append(&mut self, entry: &[u8]) -> io::Result<()> {
        let (mut file, mut size) = self.open.take().map_or_else(|| self.reopen(), Ok)?;
        if size > 0 && size + entry.len() as u64 > self.settings.max_size {
            drop(file);
            self.rotate()?;
            (file, size) = self.reopen()?;
        }
        file.write_all(entry)?;
        self.open = Some((file, size + entry.len() as u64));
        Ok(())
    }

    fn reopen(&self) -> io::Result<(File, u64)> {
        if let Some(folder) = self.settings.path.parent() {
            fs::create_dir_all(folder)?;
        }
        // Other users may not read the file, as it holds recipes and process data.
        let file = OpenOptions::new().mode(0o640).create(true).append(true).open(&self.settings.path)?;
        let size = file.metadata()?.len();
        Ok((file, size))
    }

    fn path(&self, age: u32) -> PathBuf {
        let mut name = self.settings.path.clone().into_os_string();
        if age > 0 {
            name.push(format!(".{age}"));
        }
        name.into()
    }

    fn rotate(&self) -> io::Result<()> {
        // Never rename a device or a link, such as /dev/stdout.
        if fs::symlink_metadata(&self.settings.path).is_ok_and(|found| !found.is_file()) {
            return Ok(());
        }
        let oldest = self.settings.files.saturating_sub(1);
        let renames = (0..oldest).rev().map(|age| fs::rename(self.path(age), self.path(age + 1)));
        std::iter::once(fs::remove_file(self.path(oldest)))
            .chain(renames)
            .find(|step| step.as_ref().is_err_and(|error| error.kind() != ErrorKind::NotFound))
            .unwrap_or(Ok(()))
    }
}
