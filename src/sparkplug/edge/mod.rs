//! The edge node: births, deaths and `seq`, with no socket and no clock.
//!
//! NBIRTH is the first message of a session, a device's data comes only between its DBIRTH and its one
//! DDEATH, and `seq` rises only with a message that the outbox took.

mod data;

use std::collections::HashMap;
use std::sync::Arc;

use prost::Message as _;
use prost::encoding::encode_varint;

pub(crate) use data::Order;

use super::birth::{self, Detail};
use super::proto::{Metric, Payload};
use super::topic::NAMESPACE;
use super::{DeviceId, HostState, TagId, Tags, Topic, Verb};
use crate::config::Sparkplug;

/// Where messages go, in order.
pub(crate) trait Outbox {
    /// The payload is these pieces. Fails, with the reason, only for a message that is too large.
    fn publish(&mut self, topic: &str, payload: &[&[u8]]) -> Result<(), String>;
}

/// What the node needs each time it publishes.
pub(crate) struct Turn<'a> {
    pub(crate) tags: &'a Tags,
    pub(crate) out: &'a mut dyn Outbox,
    /// Milliseconds since 1970.
    pub(crate) now: u64,
    /// The time for a birth: now, or that of the data that is about to follow it.
    pub(crate) birth_time: u64,
    /// The latest record before this turn.
    pub(crate) newest: u64,
}

/// What consumers know of the node itself or of one device.
#[derive(Debug, Default)]
struct Life {
    born: bool,
    /// The revision in the latest attempt at a birth; `None` if one is due whatever the revision.
    revision: Option<u32>,
    born_at: u64,
    /// The birth holds the outcome of all records up to this one.
    born_after: u64,
    /// Something newer than the records up to this one has gone out ahead of them.
    overtaken: u64,
    /// Whether stored bytes differ from those for the wire.
    reshaped: bool,
    /// Tags whose latest value has not gone out live, with its timestamp.
    stale: HashMap<TagId, u64>,
    problem: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Silent,
    BirthDue,
    Born,
}

#[derive(Debug)]
pub(crate) struct EdgeNode {
    settings: Arc<Sparkplug>,
    name: String,
    phase: Phase,
    bd_seq: u8,
    seq: u8,
    devices_alive: bool,
    /// By [`DeviceId`].
    lives: Vec<Life>,
    /// The revision of the tags for which the births are up to date.
    revision: Option<u64>,
    deaths_due: bool,
    has_stale: bool,
    problems_changed: bool,
    topic: String,
}

impl EdgeNode {
    pub(crate) fn new(settings: Arc<Sparkplug>, name: &str) -> Self {
        Self {
            settings,
            name: name.into(),
            phase: Phase::Silent,
            bd_seq: 0,
            seq: 0,
            devices_alive: false,
            lives: Vec::new(),
            revision: None,
            deaths_due: false,
            has_stale: false,
            problems_changed: false,
            topic: String::new(),
        }
    }

    pub(crate) fn subscriptions(&self) -> Vec<String> {
        let commands = [self.topic(Verb::NCmd, None), self.topic(Verb::DCmd, Some("+"))];
        commands.into_iter().chain(self.settings.primary_host.as_deref().map(HostState::topic)).collect()
    }

    /// Sets the bdSeq of the next connection.
    pub(crate) fn set_bd_seq(&mut self, bd_seq: u8) {
        self.bd_seq = bd_seq;
    }

    /// The topic and payload of NDEATH, as the will or to publish.
    pub(crate) fn death(&self, now: u64) -> (String, Vec<u8>) {
        let metrics = vec![birth::bd_seq(self.bd_seq, now)];
        (
            self.topic(Verb::NDeath, None),
            Payload { timestamp: Some(now), metrics, ..Payload::default() }.encode_to_vec(),
        )
    }

    /// Has NBIRTH and the DBIRTHs sent, for the first time in a session or again.
    pub(crate) fn begin(&mut self) {
        (self.phase, self.revision) = (Phase::BirthDue, None);
    }

    /// The session is over.
    pub(crate) fn end(&mut self) {
        self.phase = Phase::Silent;
    }

    pub(crate) fn is_silent(&self) -> bool {
        self.phase == Phase::Silent
    }

    /// Devices that die stay until [`Self::bury`]. Devices that come back are born anew in any case.
    pub(crate) fn set_devices_alive(&mut self, alive: bool) {
        if alive && !self.devices_alive {
            self.lives.iter_mut().skip(1).for_each(|life| life.revision = None);
            self.revision = None;
        }
        (self.devices_alive, self.deaths_due) = (alive, !alive);
    }

    /// Repeats a living device's birth.
    pub(crate) fn rebirth_device(&mut self, turn: &mut Turn<'_>, device: DeviceId) {
        if self.phase == Phase::Born && self.lives.get(device.0).is_some_and(|life| life.born) {
            self.bear(turn, device);
        }
    }

    /// Brings the births up to date, and says whether that took an NBIRTH. With a `backlog`, dead devices are
    /// born too. Afterwards the node is born, or silent because NBIRTH is too large.
    pub(crate) fn update_births(&mut self, turn: &mut Turn<'_>, backlog: bool) -> bool {
        let tags = turn.tags;
        if self.phase == Phase::Silent || self.revision.replace(tags.revision()) == Some(tags.revision()) {
            return false;
        }
        self.lives.resize_with(tags.devices().count() + 1, Life::default);
        let anew =
            self.phase == Phase::BirthDue || self.life(DeviceId::NODE).revision != Some(tags[DeviceId::NODE].revision);
        if anew {
            self.lives.iter_mut().for_each(|life| (life.born, life.revision) = (false, None));
            self.seq = 0;
            self.phase = if self.bear(turn, DeviceId::NODE) { Phase::Born } else { Phase::Silent };
            if self.phase == Phase::Silent {
                return false;
            }
        }
        for (id, device) in tags.devices() {
            let life = self.life(id);
            let (outdated, born) = (life.revision != Some(device.revision), life.born);
            if outdated && (born || self.devices_alive || anew && backlog) {
                self.kill(turn, id);
                self.bear(turn, id);
            }
        }
        anew
    }

    pub(crate) fn deaths_due(&self) -> bool {
        self.deaths_due
    }

    /// Publishes the deaths of devices whose tool is gone.
    pub(crate) fn bury(&mut self, turn: &mut Turn<'_>) {
        if self.phase == Phase::Born && std::mem::take(&mut self.deaths_due) {
            (1..self.lives.len()).for_each(|device| self.kill(turn, DeviceId(device)));
        }
    }

    /// What is wrong with the births, if that has changed since the last call.
    pub(crate) fn take_problems(&mut self) -> Option<Vec<String>> {
        let problems = self.lives.iter().filter_map(|life| life.problem.clone());
        std::mem::take(&mut self.problems_changed).then(|| problems.collect())
    }

    fn life(&mut self, device: DeviceId) -> &mut Life {
        if device.0 >= self.lives.len() {
            self.lives.resize_with(device.0 + 1, Life::default);
        }
        &mut self.lives[device.0]
    }

    fn bear(&mut self, turn: &mut Turn<'_>, id: DeviceId) -> bool {
        let device = &turn.tags[id];
        let latest = device.tags().iter().map(|tag| tag.timestamp).max().unwrap_or(0);
        let born_at = turn.birth_time.max(latest.min(turn.now)).max(self.life(id).born_at.min(turn.now));
        let verb = if id == DeviceId::NODE { Verb::NBirth } else { Verb::DBirth };
        let mut refusal = None;
        let sent = [Detail::Full, Detail::NoLongValues, Detail::NoProperties].into_iter().find(|detail| {
            let bd_seq = (id == DeviceId::NODE).then(|| birth::bd_seq(self.bd_seq, born_at));
            let metrics =
                encode(bd_seq.into_iter().chain(birth::metrics(turn.tags, id, &self.settings, born_at, *detail)));
            self.send(turn, verb, &device.name, &metrics)
                .map_err(|reason| refusal = refusal.take().or(Some(reason)))
                .is_ok()
        });
        let problem = refusal.map(|reason| {
            let (whose, unborn) = match id {
                DeviceId::NODE => ("the node", "nothing can be published"),
                _ => (device.name.as_str(), "its values go to Messages"),
            };
            let outcome = match sent {
                Some(Detail::NoProperties) => "it went without long values, units and other properties",
                Some(_) => "it went with its long values null",
                None => unborn,
            };
            format!("the birth of {whose} is too large, so {outcome}: {reason}")
        });
        let reshaped = device.tags().iter().any(|tag| birth::reshapes(&tag.kind, &self.settings));
        if sent.is_none() {
            self.kill(turn, id);
        }
        self.problems_changed |= self.life(id).problem != problem;
        self.deaths_due |= !self.devices_alive;
        let (born, revision) = (sent.is_some(), Some(device.revision));
        *self.life(id) =
            Life { born, revision, born_at, born_after: turn.newest, reshaped, problem, ..Life::default() };
        born
    }

    fn kill(&mut self, turn: &mut Turn<'_>, id: DeviceId) {
        // Tahu does not count the seq of a second DDEATH, and then finds a gap.
        if std::mem::take(&mut self.life(id).born) {
            self.life(id).revision = None;
            // A consumer dates the death by the payload, and would ignore a birth from before it.
            let (tags, now) = (turn.tags, turn.birth_time);
            self.send_or_drop(&mut Turn { out: turn.out, now, ..*turn }, Verb::DDeath, &tags[id].name, &[]);
        }
    }

    /// For a message that no record stands behind.
    fn send_or_drop(&mut self, turn: &mut Turn<'_>, verb: Verb, device: &str, metrics: &[u8]) {
        if let Err(reason) = self.send(turn, verb, device, metrics) {
            tracing::debug!("{}: {} of {device} was not sent: {reason}", self.name, verb.name());
        }
    }

    /// Publishes encoded metrics between the payload's timestamp and its seq.
    fn send(&mut self, turn: &mut Turn<'_>, verb: Verb, device: &str, metrics: &[u8]) -> Result<(), String> {
        self.topic.clear();
        self.topic.extend([NAMESPACE, "/", &self.settings.group, "/", verb.name(), "/", &self.name]);
        if !device.is_empty() {
            self.topic.extend(["/", device]);
        }
        let mut head = [1 << 3; 11];
        let mut rest = &mut head[1..];
        encode_varint(turn.now, &mut rest);
        let head_size = 11 - rest.len();
        let seq = [3 << 3, self.seq, 1];
        let seq = if self.seq < 0x80 { &seq[..2] } else { &seq };
        turn.out.publish(&self.topic, &[&head[..head_size], metrics, seq])?;
        self.seq = self.seq.wrapping_add(1);
        Ok(())
    }

    fn topic(&self, verb: Verb, device: Option<&str>) -> String {
        Topic { group: &self.settings.group, verb, node: &self.name, device }.to_string()
    }
}

/// Metrics as they stand in a payload.
fn encode(metrics: impl IntoIterator<Item = Metric>) -> Vec<u8> {
    let mut encoded = Vec::new();
    metrics.into_iter().for_each(|metric| prost::encoding::message::encode(2, &metric, &mut encoded));
    encoded
}
