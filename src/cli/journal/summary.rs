//! The table that says, node by node, what the journal holds.

use std::io::{self, Write};

use super::export::time_text;
use crate::Config;
use crate::cli::screen::aligned;
use crate::journal::Summary;
use crate::terminal::{Escape, escaped};

/// The undelivered records are those that wait to be sent, and those that were sent and are not yet confirmed.
const COLUMNS: [&str; 11] = [
    "NODE",
    "STORED",
    "MiB",
    "UNDELIVERED",
    "DROPPED",
    "REFUSED",
    "COMMANDS",
    "FIRST",
    "LAST",
    "WAITING",
    "UNCONFIRMED",
];

pub(super) fn write<'a>(
    nodes: impl Iterator<Item = &'a Summary>,
    config: Option<&Config>,
    out: &mut impl Write,
) -> io::Result<()> {
    let mut rows = vec![COLUMNS.map(String::from)];
    for summary in nodes {
        let gone = config.is_some_and(|config| config.names().all(|name| *name != *summary.node));
        let time = |time: Option<u64>| time.map_or("-".into(), time_text);
        rows.push([
            format!("{}{}", escaped(&summary.node, Escape::Json), if gone { " (not configured)" } else { "" }),
            summary.stored.to_string(),
            format!("{:.1}", summary.bytes as f64 / f64::from(1 << 20)),
            summary.undelivered.to_string(),
            summary.dropped.to_string(),
            summary.refused.to_string(),
            summary.commands.to_string(),
            time(summary.times.map(|(first, _)| first)),
            time(summary.times.map(|(_, last)| last)),
            summary.waiting.to_string(),
            summary.undelivered.saturating_sub(summary.waiting).to_string(),
        ]);
    }
    let is_number = |column| !["NODE", "FIRST", "LAST"].contains(&COLUMNS[column]);
    aligned(&rows, is_number).iter().try_for_each(|line| writeln!(out, "{line}"))
}
