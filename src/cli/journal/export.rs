//! Records and commands as JSON Lines or CSV.
//!
//! Text from tools and users stays text: it cannot act on a terminal, nor be a spreadsheet's formula.

use std::io::{self, Write};

use base64::Engine as _;
use prost::Message as _;
use serde_json::{Value as Json, json};

use crate::journal::{AuditEntry, Record};
use crate::sparkplug::{self, proto};
use crate::terminal::{Escape, escaped};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(super) enum Format {
    /// JSON Lines: an object for each record or command
    Jsonl,
    /// A row for each metric or command
    Csv,
}

const RECORD_COLUMNS: [&str; 10] =
    ["node", "record_id", "time", "device", "metric", "type", "value", "timestamp", "historical", "reason"];
const AUDIT_COLUMNS: [&str; 7] = ["node", "time", "device", "parameters", "request_id", "status", "text"];

pub(super) struct Output<W> {
    format: Format,
    out: W,
}

impl<W: Write> Output<W> {
    pub(super) fn for_records(format: Format, with_reason: bool, out: W) -> io::Result<Self> {
        Self::new(format, &RECORD_COLUMNS[..RECORD_COLUMNS.len() - usize::from(!with_reason)], out)
    }

    pub(super) fn for_audit(format: Format, out: W) -> io::Result<Self> {
        Self::new(format, &AUDIT_COLUMNS, out)
    }

    fn new(format: Format, columns: &[&str], mut out: W) -> io::Result<Self> {
        if format == Format::Csv {
            writeln!(out, "{}", columns.join(","))?;
        }
        Ok(Self { format, out })
    }

    pub(super) fn record(&mut self, node: &str, record: Record<'_>, reason: Option<&str>) -> io::Result<()> {
        let metrics = match proto::RecordBody::decode(record.body) {
            Ok(body) => {
                let parts = body.parts.iter();
                parts.flat_map(|part| part.metrics.iter().map(|metric| describe(&part.device, metric))).collect()
            }
            Err(_) if let Some(message) = crate::connector::spooled_message(record.body) => {
                let sml = message.to_string();
                vec![["Spool".into(), message.name().into(), "String".into(), sml.into(), Json::Null, Json::Null]]
            }
            // A record that cannot be decoded is exported as its bytes.
            Err(_) => {
                let body = json!({ "base64": base64::engine::general_purpose::STANDARD.encode(record.body) });
                vec![[Json::Null, Json::Null, "Unknown".into(), body, Json::Null, Json::Null]]
            }
        };
        let head = [node.into(), record.id.into(), time_text(record.time).into()];
        let reason = reason.map(Json::from);
        match self.format {
            Format::Csv => metrics.iter().try_for_each(|metric| self.row(head.iter().chain(metric).chain(&reason))),
            Format::Jsonl => {
                let mut line = object(&RECORD_COLUMNS, head);
                line["metrics"] = metrics.into_iter().map(|metric| object(&RECORD_COLUMNS[3..], metric)).collect();
                if let Some(reason) = reason {
                    line["reason"] = reason;
                }
                self.line(&line)
            }
        }
    }

    pub(super) fn command(&mut self, node: &str, entry: &AuditEntry) -> io::Result<()> {
        let cells = [
            node.into(),
            time_text(entry.time).into(),
            entry.device.as_str().into(),
            serde_json::from_str(&entry.parameters).unwrap_or_else(|_| entry.parameters.as_str().into()),
            entry.request_id.as_deref().into(),
            entry.status.into(),
            entry.text.as_str().into(),
        ];
        match self.format {
            Format::Csv => self.row(cells.iter()),
            Format::Jsonl => self.line(&object(&AUDIT_COLUMNS, cells)),
        }
    }

    fn line(&mut self, value: &Json) -> io::Result<()> {
        writeln!(self.out, "{}", escaped(&value.to_string(), Escape::Json))
    }

    fn row<'a>(&mut self, cells: impl Iterator<Item = &'a Json>) -> io::Result<()> {
        writeln!(self.out, "{}", cells.map(cell).collect::<Vec<_>>().join(","))
    }
}

/// The cells of `RECORD_COLUMNS` from `device` to `historical`.
fn describe(device: &str, metric: &proto::Metric) -> [Json; 6] {
    [
        device.into(),
        metric.name().into(),
        sparkplug::json::datatype_name(metric.datatype()).into(),
        sparkplug::json::value(metric),
        metric.timestamp.map(time_text).into(),
        metric.is_historical().into(),
    ]
}

fn object(names: &[&str], values: impl IntoIterator<Item = Json>) -> Json {
    names.iter().copied().zip(values).collect()
}

fn cell(value: &Json) -> String {
    let text = match value {
        Json::Null => return String::new(),
        Json::Bool(_) | Json::Number(_) => return value.to_string(),
        Json::String(text) => escaped(text, Escape::Json).into_owned(),
        Json::Array(_) | Json::Object(_) => escaped(&value.to_string(), Escape::Json).into_owned(),
    };
    // Some spreadsheets split at semicolons and pay no heed to quotes that do not open the cell.
    let defused = text.split(';').map(|piece| {
        let formula = piece.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
        format!("{}{piece}", if formula { "'" } else { "" })
    });
    let text = defused.collect::<Vec<_>>().join(";");
    if text.contains([',', '"', ';']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

pub(super) fn time_text(millis: u64) -> String {
    let time = i64::try_from(millis).ok().and_then(|millis| jiff::Timestamp::from_millisecond(millis).ok());
    time.map_or_else(|| millis.to_string(), |time| format!("{time:.3}"))
}
