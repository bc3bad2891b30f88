//! Messages for a person at a terminal: births and deaths summed up, and of the rest only what changed.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash as _, Hasher as _};
use std::time::Duration;

use tokio::time::Instant;

use super::Options;
use super::clutter::{Clutter, is_bookkeeping};
use super::view::{View, name, units};
use crate::cli::screen::{Colour, Screen, cut, fill, padded, width};
use crate::sparkplug::proto::{Metric, Payload};
use crate::sparkplug::{Topic, Verb, json};
use crate::terminal::{counted, printable};

/// A run of births or deaths is summed up when none has come for this long.
const RUN_GAP: Duration = Duration::from_millis(300);
const SOURCE_COLUMNS: usize = 19;
/// Past this many metrics, all are forgotten, and each shows again when it next comes.
const MOST_REMEMBERED: usize = 1_000_000;

pub(super) struct TerminalView {
    /// A user who names a device or a metric wants the present values, so these births are not summed up.
    shows_births: bool,
    /// A user who names metrics gets every change of them.
    shows_all: bool,
    clutter: Clutter,
    /// Whether only one node can appear, so that its name need not be repeated on each line.
    is_one_node: bool,
    view: View,
    /// The width of the widest source so far, so that the values line up.
    source_columns: usize,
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

/// The births, or the deaths, of one node that came one after another.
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
            shows_all: !options.metrics.is_empty(),
            clutter: Clutter::default(),
            is_one_node: matches!(&options.sources[..], [source] if source.named_node().is_some()),
            view: View::new(options),
            source_columns: SOURCE_COLUMNS,
            known: HashMap::new(),
            runs: Vec::new(),
            runs_end: None,
        }
    }

    /// Returns the time at which [`Self::sum_up`] should next be called.
    pub(super) fn due(&self) -> Option<Instant> {
        self.runs_end
    }

    /// Returns the lines for a message, which may be none.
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
                let mut pairs = self.pairs(&source, payload.metrics.iter().collect());
                if let Some(first) = pairs.first_mut() {
                    first.insert_str(0, "write ");
                }
                self.sum_up_for(&node, screen) + &self.lines(&source, Colour::Yellow, None, pairs, screen)
            }
            Verb::NData | Verb::DData => self.data(&node, &source, payload, screen),
        }
    }

    /// Returns a line for each run of births or deaths.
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

    fn run_line(&mut self, run: &Run, screen: Screen) -> String {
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

    /// Remembers a birth's values and units, and returns the values as text if they are to be shown.
    fn learn(&mut self, source: &str, metrics: &[Metric]) -> Vec<String> {
        for metric in metrics {
            *self.known(source, metric) = Known { value_hash: Some(value_hash(metric)), units: units(metric) };
        }
        if self.shows_births { self.pairs(source, metrics.iter().collect()) } else { Vec::new() }
    }

    fn data(&mut self, node: &str, source: &str, payload: &Payload, screen: Screen) -> String {
        let mut historical: Vec<_> = payload.metrics.iter().filter(|metric| metric.is_historical()).collect();
        historical.retain(|metric| {
            self.shows_all
                || !(is_bookkeeping(metric) || self.known(source, metric).value_hash == Some(value_hash(metric)))
        });
        let historical = match historical.first() {
            Some(first) => {
                let when = format!("from {}:", self.view.time(first.timestamp, "%F %T"));
                std::iter::once(when).chain(self.pairs(source, historical)).collect()
            }
            None => Vec::new(),
        };
        let mut changed: Vec<_> = payload.metrics.iter().filter(|metric| self.has_changed(source, metric)).collect();
        if !self.shows_all {
            self.clutter.remove(node, source, payload, &mut changed);
        }
        let changed = self.pairs(source, changed);
        if historical.is_empty() && changed.is_empty() {
            return String::new();
        }
        self.sum_up_for(node, screen)
            + &self.lines(source, Colour::Dim, None, historical, screen)
            + &self.lines(source, Colour::Cyan, payload.timestamp, changed, screen)
    }

    /// Whether this is a live value that differs from the last. It is remembered for the next time.
    fn has_changed(&mut self, source: &str, metric: &Metric) -> bool {
        let hash = value_hash(metric);
        !metric.is_historical() && self.known(source, metric).value_hash.replace(hash) != Some(hash)
    }

    fn pairs(&mut self, source: &str, mut metrics: Vec<&Metric>) -> Vec<String> {
        metrics.retain(|metric| self.shows_all || !is_bookkeeping(metric));
        metrics.into_iter().map(|metric| pair(metric, &self.known(source, metric).units)).collect()
    }

    fn known(&mut self, source: &str, metric: &Metric) -> &mut Known {
        if self.known.len() >= MOST_REMEMBERED {
            self.known.clear();
        }
        self.known.entry((source.into(), name(metric))).or_default()
    }

    /// Puts the time, the source and the pieces on lines that fit the screen. No piece is split between two lines.
    fn lines(
        &mut self,
        source: &str,
        colour: Colour,
        time: Option<u64>,
        pieces: Vec<String>,
        screen: Screen,
    ) -> String {
        let time = self.view.time(time, "%T");
        let source = cut(&printable(source), screen.columns / 2);
        self.source_columns = self.source_columns.max(width(&source));
        let source = padded(&source, self.source_columns.min(screen.columns / 3));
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
