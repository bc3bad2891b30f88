//! A program of `tests/peers` as a child process: commands go in and events come out, as JSON lines.
//!
//! Each kind of event is read in order by itself, so a test states only the order that matters.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;
use std::{env, thread};

use serde_json::Value;

use crate::support::{PATIENCE, Process, poll};

pub(crate) struct Peer {
    name: String,
    /// Taken only by `drop`.
    process: Option<Process>,
    ready: Value,
    events: Vec<Value>,
    /// Where the search goes on, by kind of event.
    cursors: HashMap<String, usize>,
}

impl Peer {
    /// Starts a launcher, such as `secsgem-equipment`, and waits until it is ready.
    #[track_caller]
    pub(crate) fn start(name: &str, arguments: &[&str]) -> Self {
        let built = || Path::new(env!("CARGO_MANIFEST_DIR")).join("target/peers");
        let program = env::var_os("GEMSPARK_PEERS").map_or_else(built, PathBuf::from).join("bin").join(name);
        assert!(program.exists(), "{} is missing: run .ci/peers, or set GEMSPARK_PEERS", program.display());
        let mut process = Process::spawn(Command::new(program).args(arguments));
        // On a loaded machine, Java takes longer to start than any one wait allows.
        (0..4).find_map(|_| poll(|| (!process.stdout().is_empty() || !process.is_running()).then_some(())));
        let process = Some(process);
        let mut peer = Self { name: name.into(), process, ready: Value::Null, events: vec![], cursors: HashMap::new() };
        peer.ready = peer.next("ready");
        peer
    }

    /// Where it listens, if it was started with `--listen`.
    pub(crate) fn address(&self) -> SocketAddr {
        format!("127.0.0.1:{}", self.ready["port"]).parse().unwrap()
    }

    /// Runs a command to its end, and gives its result.
    #[track_caller]
    pub(crate) fn call(&mut self, command: Value) -> Value {
        self.process().write_line(&command.to_string());
        self.next("done")["result"].take()
    }

    /// Runs a command to its end, and gives the events that came meanwhile.
    #[track_caller]
    pub(crate) fn observe(&mut self, command: Value) -> &[Value] {
        let start = self.events.len();
        self.call(command);
        &self.events[start..self.events.len() - 1]
    }

    /// The next event of this kind.
    #[track_caller]
    pub(crate) fn next(&mut self, kind: &str) -> Value {
        self.next_where(kind, |_| true)
    }

    /// The next event of this kind that has each member of the object `expected`, with that value.
    #[track_caller]
    pub(crate) fn next_with(&mut self, kind: &str, expected: Value) -> Value {
        self.next_where(kind, |event| expected.as_object().unwrap().iter().all(|(key, value)| event[key] == *value))
    }

    /// The next event of this kind that meets a condition. A command that failed fails the test.
    #[track_caller]
    pub(crate) fn next_where(&mut self, kind: &str, mut wanted: impl FnMut(&Value) -> bool) -> Value {
        let deadline = Instant::now() + PATIENCE;
        let mut cursor = self.cursors.get(kind).copied().unwrap_or(0);
        loop {
            if cursor == self.events.len() {
                assert!(Instant::now() < deadline, "timed out waiting for {kind:?} from {}", self.name);
                let event = parse(&self.process().wait_for_stdout(""));
                assert!(event["event"] != "failed", "{}: {event}", self.name);
                self.events.push(event);
            }
            let event = &self.events[cursor];
            cursor += 1;
            if event["event"] == kind && wanted(event) {
                self.cursors.insert(kind.into(), cursor);
                return event.clone();
            }
        }
    }

    /// Every event of this kind so far.
    pub(crate) fn all(&mut self, kind: &str) -> Vec<Value> {
        self.process().stdout().lines().map(parse).filter(|event| event["event"] == kind).collect()
    }

    fn process(&mut self) -> &mut Process {
        self.process.as_mut().unwrap()
    }
}

/// A peer that is told to end, and not killed, removes its temporary files.
impl Drop for Peer {
    fn drop(&mut self) {
        if let Some(process) = self.process.take().filter(|_| !thread::panicking()) {
            process.finish();
        }
    }
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

#[track_caller]
fn parse(line: &str) -> Value {
    serde_json::from_str(line).unwrap_or_else(|error| panic!("a peer printed {line:?}: {error}"))
}
