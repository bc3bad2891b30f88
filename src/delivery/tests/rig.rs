//! A publisher between a journal and a wire that are both in memory, in virtual time.

use std::collections::VecDeque;
use std::time::Duration;

use super::{Consumer, set, tool_tags};
use crate::config::{Confirm, Journal, Sparkplug};
use crate::delivery::Budget;
use crate::delivery::cursor::{Cursor, Record, Request};
use crate::delivery::publisher::{NewRecord, Origin, RecordPublisher};
use crate::delivery::wire::Wire;
use crate::sparkplug::{EdgeNode, Outbox, SmallMessage, Tags, Value};
use crate::time::Now;

enum Item {
    Message(String, Vec<u8>),
    Ping(u64),
}

#[derive(Default)]
pub(super) struct FakeWire {
    items: VecDeque<Item>,
    published: u64,
    messages: u64,
    pub(super) pings: u64,
    /// Added to what is queued, to play a slow broker.
    pub(super) clog: usize,
    pub(super) limit: Option<usize>,
}

impl Outbox for FakeWire {
    fn publish(&mut self, topic: &str, payload: &[&[u8]]) -> Result<(), String> {
        let payload = payload.concat();
        if self.limit.is_some_and(|limit| payload.len() > limit) {
            return Err("too large".into());
        }
        self.published += payload.len() as u64;
        self.messages += 1;
        self.items.push_back(Item::Message(topic.into(), payload));
        Ok(())
    }
}

impl Wire for FakeWire {
    fn publish_at_least_once(&mut self, topic: &str, _: &[u8]) -> Result<(), String> {
        panic!("the rig has no [json] topic, yet {topic} was published")
    }

    fn queued(&self) -> usize {
        self.clog
    }

    fn published(&self) -> u64 {
        self.published
    }

    fn messages(&self) -> u64 {
        self.messages
    }

    fn is_congested(&self) -> bool {
        false
    }

    fn take_control(&mut self) -> Option<SmallMessage> {
        None
    }

    fn ping(&mut self) -> Option<u64> {
        self.pings += 1;
        self.items.push_back(Item::Ping(self.pings));
        Some(self.pings)
    }
}

pub(super) struct Rig {
    pub(super) publisher: RecordPublisher,
    pub(super) tags: Tags,
    pub(super) wire: Option<FakeWire>,
    pub(super) journal: Vec<(u64, Vec<u8>)>,
    pub(super) consumer: Consumer,
    /// The consumer is dead, and nobody knows yet.
    pub(super) deaf: bool,
    /// Whether the consumer answers each checkpoint that it hears.
    pub(super) writes_receipts: bool,
    pub(super) now: Now,
    pub(super) last_id: u64,
    page: Option<(Request, Vec<Record>, bool)>,
}

impl Rig {
    pub(super) fn new(settings: Journal, sparkplug: Sparkplug) -> Self {
        Self::sharing(settings, sparkplug, Budget::new(settings.rewind))
    }

    pub(super) fn sharing(settings: Journal, sparkplug: Sparkplug, budget: Budget) -> Self {
        let sparkplug = Sparkplug { receipts: settings.confirm == Confirm::Receipt, ..sparkplug };
        let mut publisher =
            RecordPublisher::new(EdgeNode::new(sparkplug.into(), "N"), Cursor::default(), settings, budget);
        publisher.node_mut().set_devices_alive(true);
        let (journal, consumer) = Default::default();
        let now = Now { millis: 1_700_000_000_000, ..Now::read() };
        Self {
            publisher,
            tags: tool_tags(),
            wire: None,
            journal,
            consumer,
            deaf: false,
            writes_receipts: true,
            now,
            last_id: 0,
            page: None,
        }
    }

    pub(super) fn connect(&mut self) {
        (self.wire, self.deaf) = (Some(FakeWire::default()), false);
        self.publisher.node_mut().begin();
    }

    /// What is still on the wire is lost.
    pub(super) fn cut(&mut self) {
        (self.wire, self.consumer.seq) = (None, None);
        self.publisher.disconnected(false, self.now.instant);
    }

    pub(super) fn wire(&mut self) -> &mut FakeWire {
        self.wire.as_mut().unwrap()
    }

    /// Records a value, dated `age` milliseconds ago.
    pub(super) fn record(&mut self, device: &str, value: impl Into<Value>, age: u64, spooled: bool, urgent: bool) {
        self.last_id += 1;
        let body = set(&mut self.tags, device, value, self.now.millis - age, Some(self.last_id), spooled);
        let origin = match (urgent, spooled) {
            (true, _) => Origin::Command,
            (false, true) => Origin::Spool,
            (false, false) => Origin::Live,
        };
        let record = NewRecord { id: self.last_id, time: self.now.millis, body: &body, origin };
        self.publisher.record(self.wire.as_mut(), &self.tags, record, self.now);
        self.journal.push((self.last_id, body));
    }

    pub(super) fn event(&mut self) {
        self.record("Event", self.last_id as i32 + 1, 0, false, false);
    }

    pub(super) fn echo(&mut self, device: &str, value: impl Into<Value>) {
        let body = set(&mut self.tags, device, value, self.now.millis, None, false);
        if let Some(wire) = &mut self.wire {
            self.publisher.live(wire, &self.tags, &body, self.now);
        }
    }

    pub(super) fn publish_due(&mut self) {
        if let Some(wire) = &mut self.wire {
            self.publisher.publish_due(wire, &self.tags, self.now);
        }
    }

    /// One call asks the journal for a page, and the next hands it over.
    pub(super) fn read(&mut self, size: usize) -> bool {
        if let Some((request, records, end)) = self.page.take() {
            self.publisher.cursor_mut().supply(request, records.into_iter(), end);
            return true;
        }
        self.page = self.publisher.cursor().request().filter(|_| self.wire.is_some()).map(|request| {
            let rest = &self.journal[self.journal.partition_point(|(id, _)| *id <= request.after)..];
            (request, rest.iter().take(size).map(|(id, body)| (*id, body.clone().into())).collect(), rest.len() <= size)
        });
        self.page.is_some()
    }

    /// The latest checkpoint that the consumer has heard.
    pub(super) fn checkpoint(&self) -> u64 {
        self.consumer.value("", "Status/Checkpoint").as_u64().unwrap()
    }

    pub(super) fn receipt(&mut self, number: u64) {
        self.publisher.on_receipt(self.wire.as_mut().unwrap(), &self.tags, number, self.now);
    }

    pub(super) fn delivered(&self) -> u64 {
        self.publisher.confirmation().delivered()
    }

    /// Takes the next message off the wire unheard, and answers the pings before it.
    pub(super) fn take_message(&mut self) -> Option<(String, Vec<u8>)> {
        loop {
            match self.wire.as_mut()?.items.pop_front()? {
                Item::Message(topic, payload) => return Some((topic, payload)),
                Item::Ping(token) => self.publisher.on_ping_answered(token, self.now.instant),
            }
        }
    }

    /// The broker reads one packet.
    pub(super) fn deliver(&mut self) -> bool {
        match self.wire.as_mut().and_then(|wire| wire.items.pop_front()) {
            Some(Item::Message(topic, payload)) if !self.deaf => {
                self.consumer.hear(&topic, &payload);
                if self.writes_receipts && self.consumer.lines.last().is_some_and(|line| line == "NDATA checkpoint") {
                    self.receipt(self.checkpoint());
                }
            }
            Some(Item::Message(..)) => {}
            Some(Item::Ping(token)) => self.publisher.on_ping_answered(token, self.now.instant),
            None => return false,
        }
        true
    }

    /// Lets `millis` pass, with a journal and a broker that answer at once. Returns what the consumer heard.
    pub(super) fn run(&mut self, millis: u64) -> Vec<String> {
        let end = self.now.millis + millis;
        loop {
            self.publish_due();
            if !(self.read(100) | self.deliver()) {
                if self.now.millis >= end {
                    return self.consumer.take();
                }
                self.now = self.now + Duration::from_millis(millis.min(100));
            }
        }
    }
}
