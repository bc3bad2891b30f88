//! The daemon's log, as text or JSON on standard error.
//!
//! One event is one line, whatever text a tool put in it. A thread of its own does the writing,
//! so a reader that has stopped costs log lines, which are counted, and never a tool's timers.

use std::fmt;
use std::io::{self, IsTerminal, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use tracing::field::Field;
use tracing::{Level, Metadata, Subscriber};
use tracing_subscriber::field::MakeExt;
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::fmt::{MakeWriter, format};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::{Layer, Registry, reload};

use super::queue::Queue;
use crate::config::Log;
use crate::terminal::{Escape, escaped, is_hidden};

const QUEUE_BYTES: usize = 1 << 20;
const FLUSH_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Style {
    Plain,
    Colour,
    /// journald stamps each line, and reads its priority from a prefix.
    Journal,
    Json,
}

/// The running log. Dropping it waits up to a second for the last lines.
pub(crate) struct Logging {
    filter: reload::Handle<Targets, Registry>,
    output: Output,
}

/// Starts the log of this process. `RUST_LOG` overrides the level.
pub(crate) fn init(settings: &Log) -> io::Result<Logging> {
    let style = match settings.json {
        true => Style::Json,
        false if stderr_is_journal() => Style::Journal,
        false if io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none() => Style::Colour,
        false => Style::Plain,
    };
    let (subscriber, logging) = build(style, io::stderr())?;
    tracing::subscriber::set_global_default(subscriber).map_err(io::Error::other)?;
    logging.set_level(settings.level);
    Ok(logging)
}

impl Logging {
    /// Changes the level on a reload. The format stays as it was at the start.
    pub(crate) fn set_level(&self, level: Level) {
        self.set_filter(level, &std::env::var("RUST_LOG").unwrap_or_default());
    }

    fn set_filter(&self, level: Level, directives: &str) {
        // `mqtt5` is the embedded broker. A later directive for the same target wins.
        let own = Targets::new().with_default(level).with_target("mqtt5", LevelFilter::OFF);
        let chosen = format!("{level},mqtt5=off,{directives}").trim_end_matches(',').parse::<Targets>();
        let fault = chosen.as_ref().err().map(ToString::to_string);
        self.filter.reload(chosen.unwrap_or(own)).ok();
        if let Some(fault) = fault {
            tracing::warn!("RUST_LOG is ignored ({fault}): write it like debug or gemspark::transport=debug");
        }
    }
}

impl Drop for Logging {
    fn drop(&mut self) {
        self.output.0.queue.flush(FLUSH_TIMEOUT);
    }
}

fn build(style: Style, mut sink: impl Write + Send + 'static) -> io::Result<(impl Subscriber, Logging)> {
    let dropped = Arc::new(AtomicU64::new(0));
    let lost = Arc::clone(&dropped);
    let queue = Queue::start("log", QUEUE_BYTES, move |line: Vec<u8>| {
        sink.write_all(&line).ok();
        if let count @ 1.. = lost.swap(0, Relaxed) {
            sink.write_all(gap_notice(style, count).as_bytes()).ok();
        }
    })?;
    let output = Output(Arc::new(Shared { queue, dropped, style }));
    let (filter, handle) = reload::Layer::new(Targets::new().with_default(Level::INFO));
    let base = tracing_subscriber::fmt::layer().with_writer(output.clone()).with_target(false);
    let base = base.with_ansi(style == Style::Colour);
    let fields = format::debug_fn(write_field).delimited(" ");
    let layer = match style {
        Style::Json => base.json().flatten_event(true).with_span_list(false).boxed(),
        Style::Journal => base.fmt_fields(fields).without_time().with_level(false).boxed(),
        Style::Plain | Style::Colour => base.fmt_fields(fields).boxed(),
    };
    Ok((Registry::default().with(filter).with(layer), Logging { filter: handle, output }))
}

/// Formats the notice of dropped lines directly, because a log event would meet the same full queue.
fn gap_notice(style: Style, count: u64) -> String {
    let time = jiff::Timestamp::now();
    let text = format!("{count} log lines were dropped, as standard error was not read fast enough");
    match style {
        Style::Json => format!("{{\"timestamp\":\"{time:.6}\",\"level\":\"WARN\",\"message\":\"{text}\"}}\n"),
        Style::Journal => format!("<4>{text}\n"),
        Style::Plain | Style::Colour => format!("{time:.6}  WARN {text}\n"),
    }
}

/// A child inherits `JOURNAL_STREAM` even if its standard error leads elsewhere, so the file is compared.
fn stderr_is_journal() -> bool {
    use std::os::{fd::AsFd, unix::fs::MetadataExt};
    let Ok(stream) = std::env::var("JOURNAL_STREAM") else { return false };
    let file = io::stderr().as_fd().try_clone_to_owned().and_then(|fd| std::fs::File::from(fd).metadata());
    file.is_ok_and(|file| stream == format!("{}:{}", file.dev(), file.ino()))
}

fn write_field(out: &mut format::Writer<'_>, field: &Field, value: &dyn fmt::Debug) -> fmt::Result {
    if field.name() != "message" {
        write!(out, "{field}=")?;
    }
    format!("{value:?}")
        .chars()
        .try_for_each(|c| if is_hidden(c) { write!(out, "{}", c.escape_default()) } else { out.write_char(c) })
}

struct Shared {
    queue: Queue<Vec<u8>>,
    dropped: Arc<AtomicU64>,
    style: Style,
}

#[derive(Clone)]
struct Output(Arc<Shared>);

/// Takes one event, which the formatter writes whole.
struct Line<'a>(&'a Shared, Level);

impl<'a> MakeWriter<'a> for Output {
    type Writer = Line<'a>;

    fn make_writer(&'a self) -> Line<'a> {
        Line(&self.0, Level::INFO)
    }

    fn make_writer_for(&'a self, event: &Metadata<'_>) -> Line<'a> {
        Line(&self.0, *event.level())
    }
}

impl Write for Line<'_> {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let Self(shared, level) = *self;
        let finished = || match (shared.style, level) {
            (Style::Journal, Level::ERROR) => [b"<3>", line].concat(),
            (Style::Journal, Level::WARN) => [b"<4>", line].concat(),
            (Style::Journal, Level::INFO) => [b"<6>", line].concat(),
            (Style::Journal, _) => [b"<7>", line].concat(),
            (Style::Json, _) => escape_json(&String::from_utf8_lossy(line)).into_bytes(),
            (Style::Plain | Style::Colour, _) => line.to_vec(),
        };
        if !shared.queue.push(line.len(), finished) {
            shared.dropped.fetch_add(1, Relaxed);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Escapes the hidden characters that JSON allows in a string, and keeps the end of the line.
fn escape_json(line: &str) -> String {
    format!("{}\n", escaped(line.trim_end_matches('\n'), Escape::Json))
}

#[cfg(test)]
mod tests;
