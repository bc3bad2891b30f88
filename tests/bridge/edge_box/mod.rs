//! What an edge box does to the daemon: wrong clocks, disks that hang or vanish, little memory and few file handles.

mod clock;
mod disk;
mod limits;
mod memory;

use std::fs;
use std::process::Command;

use tempfile::TempDir;

use crate::support::{Host, NODE, Process, Site, binary};

/// The switches of `faults.c`, which is built and preloaded into a daemon.
struct Faults(TempDir);

impl Faults {
    fn new() -> Self {
        let folder = TempDir::new().unwrap();
        fs::write(folder.path().join("faults.c"), include_str!("faults.c")).unwrap();
        let flags = ["-Wall", "-Wextra", "-Werror", "-shared", "-fPIC", "-o", "faults.so", "faults.c", "-ldl"];
        Process::spawn(Command::new("cc").args(flags).current_dir(folder.path())).finish().success();
        Self(folder)
    }

    fn run(&self, site: &Site) -> Process {
        let mut command = Command::new(binary());
        command.env("LD_PRELOAD", self.0.path().join("faults.so")).env("FAULTS_DIR", self.0.path());
        Process::spawn(command.args(["run", "--config", &site.file()]))
    }

    /// Puts the daemon's wall clock so many seconds ahead.
    fn set_clock(&self, seconds: i64) {
        fs::write(self.0.path().join("next"), seconds.to_string()).unwrap();
        fs::rename(self.0.path().join("next"), self.0.path().join("clock")).unwrap();
    }

    fn set_hang(&self, hang: bool) {
        let file = self.0.path().join("hang");
        if hang { fs::write(file, "") } else { fs::remove_file(file) }.unwrap();
    }
}

#[track_caller]
fn expect_problem(host: &Host, text: &str) {
    host.wait_for_tag(NODE, "Status/Problem", |problem| problem.as_str().unwrap().contains(text));
}
