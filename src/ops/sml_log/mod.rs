//! The rotating SML log of each tool.
//!
//! A tool's task only copies the frame. One thread formats and writes for all tools, and what it
//! cannot keep up with is dropped, counted and noted in the log at the place of the gap.

mod file;

use std::fmt::Write;
use std::io;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use bytes::Bytes;
use jiff::Timestamp;

use self::file::RotatingFile;
use super::queue::Queue;
use crate::config;
use crate::secs::{Encoding, Message};

const QUEUE_BYTES: usize = 8 << 20;
/// A larger body, such as a recipe, is logged by its size alone.
const LARGEST_BODY: usize = 1 << 20;
const LONGEST_SML: usize = 1 << 20;

static QUEUE: OnceLock<io::Result<Queue<Entry>>> = OnceLock::new();

/// One tool's log. The file is opened by the writing thread, which warns if it cannot.
pub(crate) struct SmlLog(Arc<Shared>);

/// What the log shows of a message besides its body.
#[derive(Clone, Copy)]
pub(crate) struct Envelope {
    /// Whether the message came from the peer, rather than went to it.
    pub(crate) received: bool,
    pub(crate) device_id: u16,
    pub(crate) system: u32,
    pub(crate) stream: u8,
    pub(crate) function: u8,
    pub(crate) wait: bool,
}

/// Queues one message for the log. It never blocks.
pub(crate) type Recorder = Box<dyn Fn(Envelope, &[u8]) + Send + Sync>;

struct Shared {
    encoding: Encoding,
    /// Only the writing thread locks this.
    file: Mutex<RotatingFile>,
    /// How many messages were dropped since the last entry that was queued.
    dropped: AtomicU64,
}

struct Entry {
    log: Arc<Shared>,
    time: Timestamp,
    peer: &'static str,
    envelope: Envelope,
    /// The body, or only its size if it is too large to log.
    body: Result<Bytes, usize>,
    dropped_before: u64,
}

impl SmlLog {
    pub(crate) fn new(settings: &config::SmlLog, encoding: Encoding) -> Self {
        let file = Mutex::new(RotatingFile::new(settings.clone()));
        Self(Arc::new(Shared { encoding, file, dropped: AtomicU64::new(0) }))
    }

    /// Returns the recorder for a link. The log calls its other end `peer`, such as `tool`.
    pub(crate) fn recorder(&self, peer: &'static str) -> Recorder {
        match QUEUE.get_or_init(|| Queue::start("sml-log", QUEUE_BYTES, Entry::write)) {
            Ok(queue) => self.recorder_into(queue, peer),
            Err(error) => {
                tracing::warn!("there will be no SML log, as its thread did not start: {error}");
                Box::new(|_, _| {})
            }
        }
    }

    fn recorder_into(&self, queue: &'static Queue<Entry>, peer: &'static str) -> Recorder {
        let log = Arc::clone(&self.0);
        Box::new(move |envelope, body| {
            let kept = Some(body).filter(|body| body.len() <= LARGEST_BODY);
            let entry = || Entry {
                log: Arc::clone(&log),
                time: Timestamp::now(),
                peer,
                envelope,
                body: kept.map(Bytes::copy_from_slice).ok_or(body.len()),
                dropped_before: log.dropped.swap(0, Relaxed),
            };
            if !queue.push(kept.map_or(0, <[u8]>::len), entry) {
                log.dropped.fetch_add(1, Relaxed);
            }
        })
    }
}

/// Blocks for up to a second while the last entries are written. It is called as the process ends.
pub(crate) fn flush() {
    if let Some(Ok(queue)) = QUEUE.get() {
        queue.flush(Duration::from_secs(1));
    }
}

impl Entry {
    /// Notes are SML comments, so that an entry can be given to `gemspark send` as it stands.
    fn text(&self) -> Result<String, std::fmt::Error> {
        let Self { time, peer, .. } = self;
        let Envelope { received, device_id, system, stream, function, wait } = self.envelope;
        let mut text = String::new();
        if self.dropped_before > 0 {
            writeln!(text, "* {} messages are missing here: the log could not keep up", self.dropped_before)?;
        }
        let way = if received { "from" } else { "to" };
        write!(text, "* {time:.3} {way} {peer}, device {device_id}, system {system:08X}")?;
        if let Err(size) = self.body {
            write!(text, ", body of {size} bytes not shown")?;
        }
        let message = Message { stream, function, wait, body: self.body.clone().unwrap_or_default() };
        writeln!(text, "\n{:#}\n.", message.sml(self.log.encoding, LONGEST_SML))?;
        Ok(text)
    }

    fn write(self) {
        if let (Ok(text), Ok(mut file)) = (self.text(), self.log.file.lock())
            && !file.append(text.as_bytes())
        {
            self.log.dropped.fetch_add(self.dropped_before + 1, Relaxed);
        }
    }
}

#[cfg(test)]
mod tests;
