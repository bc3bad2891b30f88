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
use crate::secs::Encoding;
use crate::transport::{Direction, Header, Tap};

const QUEUE_BYTES: usize = 8 << 20;
/// A larger body, such as a recipe, is logged by its size alone.
const LARGEST_BODY: usize = 1 << 20;
const LONGEST_SML: usize = 1 << 20;

static QUEUE: OnceLock<io::Result<Queue<Entry>>> = OnceLock::new();

/// One tool's log. The file is opened by the writing thread, which warns if it cannot.
pub(crate) struct SmlLog(Arc<Shared>);

struct Shared {
    encoding: Encoding,
    /// Locked by the writing thread alone.
    file: Mutex<RotatingFile>,
    /// Since the last entry that was queued.
    dropped: AtomicU64,
}

struct Entry {
    log: Arc<Shared>,
    time: Timestamp,
    direction: Direction,
    peer: &'static str,
    header: Header,
    /// The size of one that is too large.
    body: Result<Bytes, usize>,
    dropped_before: u64,
}

impl SmlLog {
    pub(crate) fn new(settings: &config::SmlLog, encoding: Encoding) -> Self {
        let file = Mutex::new(RotatingFile::new(settings.clone()));
        Self(Arc::new(Shared { encoding, file, dropped: AtomicU64::new(0) }))
    }

    /// For a link whose other end is called `peer` in the log, such as `tool`.
    pub(crate) fn tap(&self, peer: &'static str) -> Tap {
        match QUEUE.get_or_init(|| Queue::start("sml-log", QUEUE_BYTES, Entry::write)) {
            Ok(queue) => self.tap_into(queue, peer),
            Err(error) => {
                tracing::warn!("there will be no SML log, as its thread did not start: {error}");
                Box::new(|_, _, _| {})
            }
        }
    }

    fn tap_into(&self, queue: &'static Queue<Entry>, peer: &'static str) -> Tap {
        let log = Arc::clone(&self.0);
        Box::new(move |direction, &header, body| {
            let kept = Some(body).filter(|body| body.len() <= LARGEST_BODY);
            let entry = || Entry {
                log: Arc::clone(&log),
                time: Timestamp::now(),
                direction,
                peer,
                header,
                body: kept.map(Bytes::copy_from_slice).ok_or(body.len()),
                dropped_before: log.dropped.swap(0, Relaxed),
            };
            if !queue.push(kept.map_or(0, <[u8]>::len), entry) {
                log.dropped.fetch_add(1, Relaxed);
            }
        })
    }
}

/// Blocks for up to a second while the last entries are written. For the end of the process.
pub(crate) fn flush() {
    if let Some(Ok(queue)) = QUEUE.get() {
        queue.flush(Duration::from_secs(1));
    }
}

impl Entry {
    /// Notes are SML comments, so that an entry can be given to `gemspark send` as it stands.
    fn text(&self) -> Result<String, std::fmt::Error> {
        let Self { time, peer, header, .. } = self;
        let mut text = String::new();
        if self.dropped_before > 0 {
            writeln!(text, "* {} messages are missing here: the log could not keep up", self.dropped_before)?;
        }
        let way = if self.direction == Direction::In { "from" } else { "to" };
        write!(text, "* {time:.3} {way} {peer}, device {}, system {}", header.session_id, header.system)?;
        if let Err(size) = self.body {
            write!(text, ", body of {size} bytes not shown")?;
        }
        let message = header.message(self.body.clone().unwrap_or_default());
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
