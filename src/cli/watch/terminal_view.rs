//! Messages for a person at a terminal: births and deaths summed up, and of the rest only what changed.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash as _, Hasher as _};
use std::time::Duration;

use tokio::time::Instant;

use super::Options;
use super::view::{View, name, units};
use crate::cli::screen::{Colour, Screen, cut, fill, padded, width};
use crate::sparkplug::proto::{Metric, Payload};
use crate::sparkplug::{Topic, Verb, json};
use crate::terminal::{counted, printable};

/// A run of births or deaths is summed up when none has come for this long.
const RUN_GAP: Duration = Duration::from_millis(300);
/// These change with every message and tell a person nothing. They show only when `--metric` asks for them.
const BOOKKEEPING: [&str; 4] = ["RecordId", "SMPLN", "STIME", "Cycles"];
/// These repeat other metrics of the same change as JSON.
const DIGESTS: [&str; 2] = ["Json", "Status/LastCommand"];
const SOURCE_COLUMNS: usize = 19;
/// Past this many metrics, all are forgotten, and each shows again when it next comes.
const MOST_REMEMBERED: usize = 1_000_000;

pub(super) struct TerminalView {
    /// A user who names a device or a metric wants the present values, so these births are not summed up.
    shows_births: bool,
    shows_bookkeeping: bool,
    /// Whether only one node can appear, so that its name need not be repeated on each line.
    is_one_node: bool,
    view: View,
    /// What each metric last was, by its source and its name.
    known: HashMap<(String, String), Known>,
    /// The births and deaths that are not yet summed up, by node.
    runs: Vec<Run>,
    runs_end: Option<Instant>,
}

#[derive(Default)]
struct Known {
    value_hash: Option<u64>,
    units: String,
}

struct Run {
    node: String,
    is_birth: bool,
    has_node: bool,
    devices: Vec<String>,
    metrics: usize,
}

impl TerminalView {
    pub(super) fn new(options: &Options) -> Self {
        let names_device = options.sources.iter().any(|source| source.device().is_some_and(|device| device != "*"));
        Self {
            shows_births: !options.short_births && (names_device || !options.metrics.is_empty()),
            shows_bookkeeping: !options.metrics.is_empty(),
            is_one_node: matches!(&options.sources[..], [source] if source.named_node().is_some()),
            view: View::new(options),
            known: HashMap::new(),
            runs: Vec::new(),
            runs_end: None,
        }
    }

    /// When [`Self::sum_up`] has something to print.
    pub(super) fn due(&self) -> Option<Instant> {
        self.runs_end
    }

    /// The lines for a message, which may be none.
    pub(super) fn message(&mut self, topic: Topic<'_>, payload: &Payload, screen: Screen) -> String {
        let node = format!("{}/{}", topic.group, topic.node);
        let source = match topic.device {
            Some(device) if self.is_one_node => device.to_owned(),
            Some(device) => format!("{node}/{device}"),
            None => node.clone(),
        };
        match topic.verb {
            Verb::NBirth | Verb::DBirth | Verb::NDeath | Verb::DDeath => {
                let is_birth = matches!(topic.verb, Verb::NBirth | Verb::DBirth);
                let values = if is_birth { self.learn(&source, &payload.metrics) } else { Vec::new() };
                if is_birth && self.shows_births {
                    return self.sum_up(screen) + &self.lines(&source, Colour::Green, None, values, screen);
                }
                self.add_to_run(node, topic.device, is_birth, payload.metrics.len());
                String::new()
            }
            Verb::NCmd | Verb::DCmd => {
                let written = payload.metrics.iter().map(|metric| pair(metric, ""));
                let pairs = std::iter::once("write:".into()).chain(written).collect();
                self.sum_up_for(&node, screen) + &self.lines(&source, Colour::Yellow, None, pairs, screen)
            }
            Verb::NData | Verb::DData => self.data(&node, &source, payload, screen),
        }
    }

    /// A line for each run of births or deaths.
    pub(super) fn sum_up(&mut self, screen: Screen) -> String {
        self.runs_end = None;
        std::mem::take(&mut self.runs).iter().map(|run| self.run_line(run, screen)).collect()
    }

    /// Sums up one node's runs, so that its lines stay in order.
    fn sum_up_for(&mut self, node: &str, screen: Screen) -> String {
        let runs: Vec<_> = self.runs.extract_if(.., |run| run.node == node).collect();
        runs.iter().map(|run| self.run_line(run, screen)).collect()
    }

    fn add_to_run(&mut self, node: String, device: Option<&str>, is_birth: bool, metrics: usize) {
        self.runs_end = Some(Instant::now() + RUN_GAP);
        let open = self.runs.iter().rposition(|run| run.node == node).filter(|i| self.runs[*i].is_birth == is_birth);
        let index = open.unwrap_or_else(|| {
            self.runs.push(Run { node, is_birth, has_node: false, devices: Vec::new(), metrics: 0 });
            self.runs.len() - 1
        });
        let run = &mut self.runs[index];
        run.has_node |= device.is_none();
        run.devices.extend(device.map(String::from));
        run.metrics += metrics;
    }

    fn run_line(&self, run: &Run, screen: Screen) -> String {
        let devices = match &run.devices[..] {
            [device] => device.clone(),
            devices => counted(devices.len(), "device"),
        };
        let text = match (run.is_birth, run.has_node) {
            (true, _) if run.devices.is_empty() => format!("born: the node, with {}", counted(run.metrics, "tag")),
            (true, _) => format!("born: {devices}, with {}", counted(run.metrics, "tag")),
            (false, true) => "down: the node".into(),
            (false, false) => format!("down: {devices}"),
        };
        self.lines(&run.node, if run.is_birth { Colour::Green } else { Colour::Red }, None, vec![text], screen)
    }

    /// Remembers a birth's values and units, and returns the values as text.
    fn learn(&mut self, source: &str, metrics: &[Metric]) -> Vec<String> {
        let mut pairs = Vec::new();
        for metric in metrics {
            let known = Known { value_hash: Some(value_hash(metric)), units: units(metric) };
            if self.shows_births && !self.is_noise(metric) {
                pairs.push(pair(metric, &known.units));
            }
            *self.known(source, metric) = known;
        }
        pairs
    }

    fn data(&mut self, node: &str, source: &str, payload: &Payload, screen: Screen) -> String {
        let (mut past, mut pairs, mut digests) = (Vec::new(), Vec::new(), Vec::new());
        for metric in &payload.metrics {
            if self.is_noise(metric) {
                continue;
            }
            let is_digest = !self.shows_bookkeeping && DIGESTS.contains(&metric.name());
            let known = self.known(source, metric);
            let hash = value_hash(metric);
            if metric.is_historical() {
                past.push(pair(metric, &known.units));
            } else if known.value_hash.replace(hash) != Some(hash) {
                if is_digest { &mut digests } else { &mut pairs }.push(pair(metric, &known.units));
            }
        }
        if pairs.is_empty() {
            pairs = digests;
        }
        if past.is_empty() && pairs.is_empty() {
            return String::new();
        }
        let first_past = payload.metrics.iter().find(|metric| metric.is_historical());
        let when = first_past.map(|metric| format!("from {}:", self.view.time(metric.timestamp, "%F %T")));
        self.sum_up_for(node, screen)
            + &self.lines(source, Colour::Dim, None, when.into_iter().chain(past).collect(), screen)
            + &self.lines(source, Colour::Cyan, payload.timestamp, pairs, screen)
    }

    fn is_noise(&self, metric: &Metric) -> bool {
        !self.shows_bookkeeping && (BOOKKEEPING.contains(&metric.name()) || metric.name().ends_with(" Control/Rebirth"))
    }

    fn known(&mut self, source: &str, metric: &Metric) -> &mut Known {
        if self.known.len() >= MOST_REMEMBERED {
            self.known.clear();
        }
        self.known.entry((source.into(), name(metric))).or_default()
    }

    /// The time, the source and the pieces, on lines that fit the screen. No piece is split between two lines.
    fn lines(&self, source: &str, colour: Colour, time: Option<u64>, pieces: Vec<String>, screen: Screen) -> String {
        let time = self.view.time(time, "%T");
        let source = padded(&cut(&printable(source), screen.columns / 2), SOURCE_COLUMNS.min(screen.columns / 4));
        let indent = width(&time) + width(&source) + 3;
        let room = screen.columns.saturating_sub(indent + 1).max(1);
        let mut head = format!("{} {}  ", screen.paint(Colour::Dim, &time), screen.paint(colour, &source));
        let lines = fill(pieces.iter().map(|piece| cut(&printable(piece), room)), "  ", room);
        lines.iter().map(|line| format!("{}{line}\n", std::mem::replace(&mut head, " ".repeat(indent)))).collect()
    }
}

fn pair(metric: &Metric, units: &str) -> String {
    let value = json::value(metric);
    let units = if value.is_null() { "" } else { units };
    format!("{}={value} {units}", name(metric)).trim_end().into()
}

fn value_hash(metric: &Metric) -> u64 {
    let mut hasher = DefaultHasher::new();
    json::value(metric).hash(&mut hasher);
    hasher.finish()
}
