//! A tool whose events are numbered, for tests of what arrives, how often and in what order.

use std::ops::{Deref, RangeInclusive};
use std::sync::Arc;

use gemspark::secs::{Format, Item};
use serde_json::Value;

use super::{Host, Message, Process, Site, Tool, gemspark, wait_until};

pub(crate) const LINE_MODEL: &str = r#"
[variables]
Number = { id = 1, type = "U8" }
Ballast = { id = 2, type = "B[]" }

[reports.Lot]
id = 10
variables = ["Number", "Ballast"]

[events]
TICK = { id = 100, reports = ["Lot"] }

[commands.MARK]
parameters = [{ name = "Mark", type = "A" }]
"#;

pub(crate) struct Line(Tool);

impl Line {
    pub(crate) fn start(settings: &[&str]) -> Self {
        Self(Tool::start(LINE_MODEL, settings))
    }

    /// A site for this tool, with a primary host.
    pub(crate) fn site(&self, broker_url: &str) -> Site {
        Site::new(broker_url, self.address()).model(LINE_MODEL).set("tool.allow = ['HostCommand*']")
    }

    /// Starts the daemon, and waits until it has set the tool up.
    #[track_caller]
    pub(crate) fn run(&self, site: &Site) -> Process {
        let daemon = site.run();
        self.expect_set_up();
        daemon
    }

    /// Sends or spools an event, with so many bytes that do not compress.
    #[track_caller]
    pub(crate) fn raise(&self, number: u64, ballast: usize) {
        let ballast: Vec<u8> = std::iter::repeat_with(|| fastrand::u8(..)).take(ballast).collect();
        self.set_variable("Ballast", Item::bytes(Format::B, &ballast).unwrap()).unwrap();
        self.set_variable("Number", Item::int(Format::U8, number).unwrap()).unwrap();
        assert_eq!(self.fire("TICK"), Ok(Some(number)), "the tool neither sent nor spooled an event");
    }

    /// Sends events, and waits until all so far are acknowledged.
    #[track_caller]
    pub(crate) fn produce(&self, numbers: RangeInclusive<u64>, ballast: usize) {
        numbers.clone().for_each(|number| self.raise(number, ballast));
        wait_until("the events are acknowledged", || self.acknowledged() >= *numbers.end());
    }

    /// Sends the events from 1 to `last`, never so many at once that the tool runs out of room.
    #[track_caller]
    pub(crate) fn produce_many(&self, last: u64, ballast: usize) {
        (1..=last).step_by(500).for_each(|first| self.produce(first..=last.min(first + 499), ballast));
    }

    pub(crate) fn acknowledged(&self) -> u64 {
        self.received("S6F12").len() as u64
    }
}

impl Deref for Line {
    type Target = Tool;

    fn deref(&self) -> &Tool {
        &self.0
    }
}

impl Host {
    /// The reports of a [`Line`] so far: the first with each `RecordId`.
    pub(crate) fn lots(&self) -> Vec<Arc<Message>> {
        let (mut lots, mut seen) = (self.all("DDATA", "Lot"), std::collections::HashSet::new());
        lots.retain(|lot| seen.insert(lot.record_id()));
        lots
    }

    /// Their numbers.
    pub(crate) fn numbers(&self) -> Vec<u64> {
        self.lots().iter().map(|lot| lot["Number"].as_u64().unwrap()).collect()
    }

    /// Waits for the next report with this number.
    #[track_caller]
    pub(crate) fn lot(&mut self, number: u64) -> Arc<Message> {
        self.next_where("DDATA", "Lot", |lot| lot["Number"] == number)
    }
}

impl Message {
    #[track_caller]
    pub(crate) fn record_id(&self) -> u64 {
        self["RecordId"].as_u64().unwrap()
    }
}

impl Site {
    /// What `gemspark journal` prints.
    #[track_caller]
    pub(crate) fn journal(&self, arguments: &[&str]) -> String {
        gemspark([&["journal", "--config", &self.file()], arguments].concat()).finish().success()
    }

    /// The lines of `gemspark journal --export`.
    #[track_caller]
    pub(crate) fn export(&self, what: &str) -> Vec<Value> {
        self.journal(&["--export", what]).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

/// The numbers of the events among exported records.
pub(crate) fn exported_numbers(records: &[Value]) -> Vec<u64> {
    let metrics = records.iter().flat_map(|record| record["metrics"].as_array().unwrap());
    let numbers = metrics.filter(|metric| metric["device"] == "Lot" && metric["metric"] == "Number");
    numbers.map(|metric| metric["value"].as_u64().unwrap()).collect()
}
