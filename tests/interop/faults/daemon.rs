//! The daemon of a fault test, with the log of all its runs and what Linux tells of its use of resources.

use std::fs;
use std::process::Command;

use crate::support::{Process, Site, binary};

pub(super) struct Daemon {
    process: Option<Process>,
    site: Site,
    earlier_logs: String,
}

impl Daemon {
    pub(super) fn start(site: Site) -> Self {
        let mut daemon = Self { process: None, site, earlier_logs: String::new() };
        daemon.revive();
        daemon
    }

    /// Starts it, after [`Daemon::kill`].
    pub(super) fn revive(&mut self) {
        // With SIGXFSZ ignored, a write past the file size limit fails instead of ending the process.
        let script = r#"trap '' XFSZ; exec "$0" run --config "$1""#;
        let mut command = Command::new("sh");
        self.process = Some(Process::spawn(command.args(["-c", script]).arg(binary()).arg(self.site.file())));
    }

    /// Starts it again, as systemd would, if it declined to start on a disk that cannot be written. No other end is
    /// allowed.
    pub(super) fn supervise(&mut self) {
        if let Some(ended) = self.process.take_if(|process| !process.is_running()) {
            let log = ended.finish().failure(1);
            assert!(log.contains("cannot use the state folder") && !log.contains("is running"), "it ended: {log}");
            self.earlier_logs += &log;
            self.revive();
        }
    }

    /// With SIGKILL.
    pub(super) fn kill(&mut self) {
        if let Some(process) = self.process.take() {
            self.earlier_logs += &process.stderr();
        }
    }

    pub(super) fn log(&self) -> String {
        self.earlier_logs.clone() + &self.process.as_ref().map(Process::stderr).unwrap_or_default()
    }

    /// Makes each of its writes to a file fail, or work again.
    pub(super) fn fail_writes(&mut self, fail: bool) {
        // The ID of a process that has not been waited for is still its own.
        if let Some(process) = &self.process {
            let limit = if fail { "--fsize=0:" } else { "--fsize=unlimited:" };
            Command::new("prlimit").args([limit, "--pid", &process.id().to_string()]).output().unwrap();
        }
    }

    /// A line of `/proc/PID/status`, in KiB.
    pub(super) fn memory(&self, key: &str) -> u64 {
        let status = fs::read_to_string(self.proc("status")).unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix(key)).unwrap();
        line.split_whitespace().nth(1).unwrap().parse().unwrap()
    }

    pub(super) fn file_handles(&self) -> u64 {
        fs::read_dir(self.proc("fd")).unwrap().count() as u64
    }

    fn proc(&self, name: &str) -> String {
        format!("/proc/{}/{name}", self.process.as_ref().unwrap().id())
    }
}
