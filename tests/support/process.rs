//! A child process whose output is kept, and which is killed when the test ends.

use std::ffi::{OsStr, OsString};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::SocketAddr;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use super::poll;

/// The `gemspark` under test: the one that cargo built, unless `GEMSPARK_BINARY` names another.
pub(crate) fn binary() -> OsString {
    std::env::var_os("GEMSPARK_BINARY").unwrap_or_else(|| env!("CARGO_BIN_EXE_gemspark").into())
}

/// The `gemspark` under test, with these arguments.
pub(crate) fn gemspark(arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Process {
    Process::spawn(Command::new(binary()).args(arguments))
}

/// Starts `gemspark run --tool`, which bridges one tool with no site file.
pub(crate) fn run_tool(tool: SocketAddr, broker_url: &str, state_dir: &Path) -> Process {
    gemspark(["run", "--tool", &tool.to_string(), "--broker", broker_url, "--state-dir", state_dir.to_str().unwrap()])
}

pub(crate) struct Process {
    name: String,
    child: Child,
    stdout: Output,
    stderr: Output,
}

#[derive(Debug)]
pub(crate) struct Finished {
    /// `None` if a signal ended it.
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Process {
    #[track_caller]
    pub(crate) fn spawn(command: &mut Command) -> Self {
        let name = format!("{command:?}");
        let spawned = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let mut child = spawned.unwrap_or_else(|error| panic!("cannot start {name}: {error}"));
        let (stdout, stderr) = (Output::read(child.stdout.take().unwrap()), Output::read(child.stderr.take().unwrap()));
        Self { name, child, stdout, stderr }
    }

    pub(crate) fn id(&self) -> u32 {
        self.child.id()
    }

    pub(crate) fn stdout(&self) -> String {
        self.stdout.text()
    }

    pub(crate) fn stderr(&self) -> String {
        self.stderr.text()
    }

    /// The next line of standard output that contains `text`.
    #[track_caller]
    pub(crate) fn wait_for_stdout(&mut self, text: &str) -> String {
        self.stdout.next_with(text).unwrap_or_else(|| panic!("{} did not print {text:?}", self.name))
    }

    /// The next line of standard error that contains `text`.
    #[track_caller]
    pub(crate) fn wait_for_stderr(&mut self, text: &str) -> String {
        self.stderr.next_with(text).unwrap_or_else(|| panic!("{} did not log {text:?}", self.name))
    }

    pub(crate) fn write_line(&mut self, line: &str) {
        writeln!(self.child.stdin.as_mut().unwrap(), "{line}").unwrap();
    }

    /// Sends a signal by name: `TERM`, `INT`, `HUP`, `KILL`, `STOP`, `CONT`.
    pub(crate) fn signal(&self, name: &str) {
        let sent = Command::new("sh").args(["-c", r#"kill -s "$0" "$1""#, name, &self.id().to_string()]).status();
        assert!(sent.unwrap().success(), "cannot signal {}", self.name);
    }

    pub(crate) fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    /// Closes its input and waits for it to end.
    #[track_caller]
    pub(crate) fn finish(mut self) -> Finished {
        self.child.stdin = None;
        let ended = poll(|| self.child.try_wait().unwrap().filter(|_| self.stdout.ended() && self.stderr.ended()));
        let status = ended.unwrap_or_else(|| panic!("{} did not end", self.name));
        Finished { code: status.code(), stdout: self.stdout(), stderr: self.stderr() }
    }

    /// Sends SIGTERM and waits for it to end.
    #[track_caller]
    pub(crate) fn terminate(self) -> Finished {
        self.signal("TERM");
        self.finish()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
        if thread::panicking() {
            eprintln!("--- {}\n--- stdout\n{}--- stderr\n{}", self.name, self.stdout.tail(), self.stderr.tail());
        }
    }
}

impl Finished {
    /// Its standard output, provided that it exited with 0.
    #[track_caller]
    pub(crate) fn success(self) -> String {
        assert_eq!(self.code, Some(0), "{}{}", self.stdout, self.stderr);
        self.stdout
    }

    /// Its standard error, provided that it exited with `code`.
    #[track_caller]
    pub(crate) fn failure(self, code: i32) -> String {
        assert_eq!(self.code, Some(code), "{}{}", self.stdout, self.stderr);
        self.stderr
    }
}

struct Output {
    lines: Arc<Mutex<Vec<String>>>,
    reader: JoinHandle<()>,
    /// Lines that a wait has gone past.
    passed: usize,
}

impl Output {
    fn read(pipe: impl Read + Send + 'static) -> Self {
        let lines = Arc::new(Mutex::new(Vec::new()));
        let kept = Arc::clone(&lines);
        let reader = thread::spawn(move || {
            for line in BufReader::new(pipe).split(b'\n').map_while(Result::ok) {
                kept.lock().unwrap().push(format!("{}\n", String::from_utf8_lossy(&line)));
            }
        });
        Self { lines, reader, passed: 0 }
    }

    fn ended(&self) -> bool {
        self.reader.is_finished()
    }

    fn text(&self) -> String {
        self.lines.lock().unwrap().concat()
    }

    fn tail(&self) -> String {
        let lines = self.lines.lock().unwrap();
        lines[lines.len().saturating_sub(40)..].concat()
    }

    fn next_with(&mut self, text: &str) -> Option<String> {
        poll(|| {
            let ended = self.ended();
            let lines = self.lines.lock().unwrap();
            let found = lines[self.passed..].iter().inspect(|_| self.passed += 1).find(|line| line.contains(text));
            (found.is_some() || ended).then(|| found.map(|line| line.trim_end().to_owned()))
        })?
    }
}
