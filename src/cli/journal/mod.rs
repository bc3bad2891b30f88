//! `gemspark journal`: what is stored and undelivered, and exports of records and the audit trail.

mod export;
mod folder;
mod summary;
#[cfg(test)]
mod tests;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use jiff::{Timestamp, civil, tz::TimeZone};

use super::Failure;
use crate::journal::{self, Inspector, Record, Summary};
use crate::{Config, config};
use export::{Format, Output};

const EXAMPLES: &str = "Examples:
  gemspark journal --config site.toml
  gemspark journal --config site.toml --export records --node Etch1 --since 2h
  gemspark journal --config site.toml --export audit --format csv > commands.csv";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(group = clap::ArgGroup::new("folder"))]
pub(super) struct Args {
    /// The site file, which names the state folder
    #[arg(long, short, value_name = "FILE", group = "folder")]
    config: Option<PathBuf>,
    /// The state folder itself, for a bridge that has no site file [default: $STATE_DIRECTORY]
    #[arg(long, value_name = "DIR", group = "folder")]
    state_dir: Option<PathBuf>,
    /// Print these instead of a summary
    #[arg(long, value_name = "WHAT")]
    export: Option<ExportKind>,
    /// The format of the export
    #[arg(long, default_value = "jsonl", requires = "export")]
    format: Format,
    /// Only this node; may be repeated
    #[arg(long, value_name = "NAME")]
    node: Vec<String>,
    /// Only records with this RecordId or a higher one
    #[arg(long, value_name = "ID", requires = "export")]
    from_id: Option<u64>,
    /// Only records with this RecordId or a lower one
    #[arg(long, value_name = "ID", requires = "export")]
    to_id: Option<u64>,
    /// Only from this time on: 2026-03-01T08:00:00+01:00, a date and time in UTC, or an age such as 2h
    #[arg(long, value_name = "TIME", value_parser = time, requires = "export")]
    since: Option<u64>,
    /// Only before this time
    #[arg(long, value_name = "TIME", value_parser = time, requires = "export")]
    until: Option<u64>,
    /// Rewrite the journal as format 1, so that release 0.1.0 can open it. The bridge must be stopped
    #[arg(long, conflicts_with_all = ["export", "node"])]
    downgrade: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum ExportKind {
    /// All stored records
    Records,
    /// The records that are not known to have reached the broker
    Undelivered,
    /// The records that the broker would not take
    Refused,
    /// The commands that were sent or refused
    Audit,
}

/// Why the output ended early.
enum Interruption {
    Failed(Failure),
    /// The reader has closed the pipe, as `head` does.
    PipeClosed,
}

impl From<io::Error> for Interruption {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::BrokenPipe { Self::PipeClosed } else { Self::Failed(error.into()) }
    }
}

impl From<journal::Error> for Interruption {
    fn from(error: journal::Error) -> Self {
        let remedy = match error {
            journal::Error::Damaged(_) => "; `gemspark run` saves what can be read of it when it meets the damage",
            _ => "",
        };
        Self::Failed(Failure::Other(format!("{error}{remedy}")))
    }
}

pub(super) fn run(args: Args) -> Result<(), Failure> {
    print(&args, io::BufWriter::new(io::stdout().lock()))
}

fn print(args: &Args, mut out: impl Write) -> Result<(), Failure> {
    if args.export == Some(ExportKind::Audit) && args.from_id.or(args.to_id).is_some() {
        return Err(Failure::Usage("commands have no RecordId; choose them with --since and --until".into()));
    }
    let config = args.config.as_ref().map(Config::load).transpose()?;
    let dir = folder::find(args.state_dir.as_deref(), args.config.as_deref().zip(config.as_ref()))?;
    let outcome = match args.downgrade {
        true => downgrade(&dir, config.as_ref(), &mut out),
        false => inspect(args, &dir, config.as_ref(), &mut out),
    };
    let flushed = out.flush();
    match outcome.and_then(|()| Ok(flushed?)) {
        Err(Interruption::Failed(failure)) => Err(failure),
        Ok(()) | Err(Interruption::PipeClosed) => Ok(()),
    }
}

fn downgrade(dir: &Path, config: Option<&Config>, out: &mut impl Write) -> Result<(), Interruption> {
    let count = journal::downgrade(dir, config.map(|config| config.journal).unwrap_or_default())?;
    Ok(writeln!(out, "The journal in {} has format 1 now, with all its {count} records.", dir.display())?)
}

fn inspect(args: &Args, dir: &Path, config: Option<&Config>, out: &mut impl Write) -> Result<(), Interruption> {
    let journal = Inspector::open(dir)?;
    let all = journal.summaries();
    if let Some(unknown) = args.node.iter().find(|name| all.iter().all(|summary| summary.node != **name)) {
        let known: Vec<_> = all.iter().map(|summary| &summary.node).collect();
        return Err(Interruption::Failed(Failure::Usage(format!(
            "the journal has no node {unknown:?}; it has {known:?}"
        ))));
    }
    let nodes = all.iter().filter(|summary| args.node.is_empty() || args.node.contains(&summary.node));
    let Some(what) = args.export else {
        summary::write(nodes, config, out)?;
        for folder in journal.kept_aside() {
            writeln!(out, "The journal was once damaged. The files of that time are in {}", folder.display())?;
        }
        return Ok(());
    };
    match export(args, what, &journal, &nodes.collect::<Vec<_>>(), out)? {
        0 => Ok(()),
        missed => Err(Interruption::Failed(Failure::Other(format!(
            "the export is incomplete: the bridge pruned {missed} of the oldest entries before they were read; \
             export to a file instead of a slow reader, leave the oldest out with --since, or stop the bridge first"
        )))),
    }
}

/// Writes the export, and returns how many entries were pruned before their turn.
fn export(
    args: &Args,
    what: ExportKind,
    journal: &Inspector,
    nodes: &[&Summary],
    out: &mut impl Write,
) -> Result<u64, Interruption> {
    let times = args.since.unwrap_or(0)..args.until.unwrap_or(u64::MAX);
    let ids = args.from_id.unwrap_or(0)..=args.to_id.unwrap_or(u64::MAX);
    let is_wanted = |record: &Record<'_>| times.contains(&record.time) && ids.contains(&record.id);
    // All that is wanted is counted before any is written, since writing may block.
    match what {
        ExportKind::Audit => {
            let mut missed: u64 =
                nodes.iter().map(|node| journal.count_commands(node, &times)).sum::<Result<_, _>>()?;
            let mut output = Output::for_audit(args.format, out)?;
            for summary in nodes {
                journal.audit(summary, |entry| {
                    if times.contains(&entry.time) {
                        output.command(&summary.node, entry)?;
                        missed = missed.saturating_sub(1);
                    }
                    Ok::<_, Interruption>(())
                })?;
            }
            Ok(missed)
        }
        ExportKind::Refused => {
            let counts = nodes.iter().map(|node| journal.count_refused(node, &ids, &times));
            let mut missed: u64 = counts.sum::<Result<_, _>>()?;
            let mut output = Output::for_records(args.format, true, out)?;
            for summary in nodes {
                journal.refused(summary, |record, reason| {
                    if is_wanted(&record) {
                        output.record(&summary.node, record, Some(reason))?;
                        missed = missed.saturating_sub(1);
                    }
                    Ok::<_, Interruption>(())
                })?;
            }
            Ok(missed)
        }
        ExportKind::Records | ExportKind::Undelivered => {
            let mut selections = Vec::new();
            for Summary { node, delivered_id, last_id, .. } in nodes {
                let delivered = if what == ExportKind::Undelivered { *delivered_id } else { 0 };
                let after = ids.start().saturating_sub(1).max(delivered);
                selections.push(journal.select(node, after, *last_id.min(ids.end()), times.start)?);
            }
            let mut output = Output::for_records(args.format, false, out)?;
            let mut missed = 0;
            for (summary, selection) in nodes.iter().zip(&selections) {
                missed += journal.records(selection, |record| match is_wanted(&record) {
                    true => output.record(&summary.node, record, None).map_err(Interruption::from),
                    false => Ok(()),
                })?;
            }
            Ok(missed)
        }
    }
}

/// Parses a time or an age into milliseconds since 1970.
fn time(text: &str) -> Result<u64, String> {
    let in_utc = || TimeZone::UTC.to_timestamp(text.parse::<civil::DateTime>().ok()?).ok();
    let age = || Timestamp::now().checked_sub(config::parse::duration(text).ok()?).ok();
    let time = text.parse::<Timestamp>().ok().or_else(in_utc).or_else(age);
    let time = time.ok_or("write it like 2026-03-01T08:00:00+01:00, 2026-03-01 (UTC) or 2h (ago)")?;
    Ok(u64::try_from(time.as_millisecond()).unwrap_or(0))
}
