//! A small tmpfs for a state folder, so that a test can fill a disk without filling the machine's.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

pub(crate) struct Disk(TempDir);

impl Disk {
    pub(crate) fn mount() -> Self {
        let folder = TempDir::new().unwrap();
        let mount = Command::new("mount").args(["-t", "tmpfs", "-o", "size=64m", "tmpfs"]).arg(folder.path()).output();
        let mount = mount.unwrap();
        let cause = String::from_utf8_lossy(&mount.stderr);
        assert!(mount.status.success(), "cannot mount a tmpfs; this test needs root: {cause}");
        Self(folder)
    }

    pub(crate) fn state_dir(&self) -> PathBuf {
        self.0.path().join("state")
    }

    /// Takes all the space that is free just now.
    pub(crate) fn fill(&self) {
        let mut filler = File::options().create(true).append(true).open(self.0.path().join("filler")).unwrap();
        let block = vec![1; 1 << 20];
        let error = std::iter::repeat_with(|| filler.write_all(&block)).take(65).find_map(Result::err);
        assert_eq!(error.map(|error| error.kind()), Some(ErrorKind::StorageFull));
    }

    /// The journal's reserve, which shrinks when a write has failed.
    pub(super) fn reserve(&self) -> u64 {
        fs::metadata(self.state_dir().join("journal.reserve")).map_or(0, |file| file.len())
    }

    pub(crate) fn free(&self) {
        fs::remove_file(self.0.path().join("filler")).unwrap();
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        Command::new("umount").arg("--lazy").arg(self.0.path()).status().ok();
    }
}

/// The bytes of the files in a folder.
pub(crate) fn size_of_files(folder: &Path) -> u64 {
    fs::read_dir(folder).unwrap().filter_map(|entry| entry.ok()?.metadata().ok()).map(|file| file.len()).sum()
}
