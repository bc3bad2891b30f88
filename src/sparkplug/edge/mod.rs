//! The edge node: births, deaths and `seq`, with no socket and no clock.
//!
//! NBIRTH is the first message of a session, a device's data comes only between its DBIRTH and its one
//! DDEATH, and `seq` rises only with a message that the outbox took.

mod as_live;
mod data;
mod primary_host;
mod signal;

use std::collections::HashMap;
use std::sync::Arc;

use prost::Message as _;

pub(crate) use as_live::Undelivered;
pub(crate) use data::Order;
pub(crate) use primary_host::{HostChange, PrimaryHost};
pub(crate) use signal::{Signal, SmallMessage};

use super::birth::{self, Detail};
use super::proto::Payload;
use super::topic::NAMESPACE;
use super::{DeviceId, State, Tag, TagId, Tags, Topic, Verb, wire};
use crate::config::Sparkplug;

/// The records of a burst get a millisecond each, and so may be dated this far ahead of the clock.
pub(crate) const MOST_AHEAD: u64 = 1000;

/// Where messages go, in order.
pub(crate) trait Outbox {
    /// The payload is these pieces. Fails, with the reason, only for a message that is too large.
    fn publish(&mut self, topic: &str, payload: &[&[u8]]) -> Result<(), String>;
}

/// What the node needs each time it publishes.
pub(crate) struct PublishContext<'a> {
    pub(crate) tags: &'a Tags,
    pub(crate) out: &'a mut dyn Outbox,
    /// Milliseconds since 1970.
    pub(crate) now: u64,
    /// The time for a birth: now, or that of the data that is about to follow it.
    pub(crate) birth_time: u64,
    /// The latest record when the call began.
    pub(crate) newest: u64,
    /// With `replay_as = "live"`, the records that births must not give away.
    pub(crate) as_live: Option<Undelivered>,
}

/// What consumers know of the node itself or of one device.
#[derive(Debug, Default)]
struct BirthState {
    born: bool,
    /// The revision in the latest attempt at a birth; `None` if one is due whatever the revision.
    revision: Option<u32>,
    /// How many tags the device had then.
    tag_count: usize,
    /// No live value may be older than this: the time of the birth, or of a record that was replayed as live.
    born_at: u64,
    /// The timestamp of the latest live data.
    live_at: u64,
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
    birth_count: u64,
    devices_alive: bool,
    /// By [`DeviceId`].
    births: Vec<BirthState>,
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
            birth_count: 0,
            devices_alive: false,
            births: Vec::new(),
            revision: None,
            deaths_due: false,
            has_stale: false,
            problems_changed: false,
            topic: String::new(),
        }
    }

    /// The topics of commands and of STATE, and with `own_messages` those of our own births and data.
    pub(crate) fn subscriptions(&self, own_messages: bool) -> Vec<String> {
        let own = [Verb::NBirth, Verb::NData, Verb::DBirth, Verb::DData, Verb::DDeath].into_iter();
        let verbs = [Verb::NCmd, Verb::DCmd].into_iter().chain(own.filter(|_| own_messages));
        let topics = verbs.map(|verb| self.topic(verb, verb.name().starts_with('D').then_some("+")));
        topics.chain(self.settings.primary_host.as_deref().map(State::topic)).collect()
    }

    pub(crate) fn has_primary_host(&self) -> bool {
        self.settings.primary_host.is_some()
    }

    /// How many NBIRTHs have been published.
    pub(crate) fn birth_count(&self) -> u64 {
        self.birth_count
    }

    pub(crate) fn is_born(&self) -> bool {
        self.phase == Phase::Born
    }

    pub(crate) fn is_node_birth_due(&self, tags: &Tags) -> bool {
        let born_with = self.births.first().and_then(|birth| birth.revision);
        self.phase == Phase::BirthDue || self.is_born() && born_with != Some(tags[DeviceId::NODE].revision)
    }

    /// About how many births [`Self::update_births`] would publish, if it has anything to do.
    pub(crate) fn due_births(&self, tags: &Tags) -> Option<usize> {
        if self.is_silent() || self.revision == Some(tags.revision()) {
            return None;
        }
        let all = self.is_node_birth_due(tags);
        let born_with = |id: DeviceId| self.births.get(id.0).and_then(|birth| birth.revision);
        let devices = tags.devices().filter(|(id, device)| all || born_with(*id) != Some(device.revision));
        Some(usize::from(all) + if self.devices_alive { devices.count() } else { 0 })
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

    /// Devices that die stay until [`Self::publish_due_deaths`]. Devices that come back are born anew in any case.
    pub(crate) fn set_devices_alive(&mut self, alive: bool) {
        if alive && !self.devices_alive {
            self.births.iter_mut().skip(1).for_each(|birth| birth.revision = None);
            self.revision = None;
        }
        (self.devices_alive, self.deaths_due) = (alive, !alive);
    }

    /// Repeats a living device's birth.
    pub(crate) fn rebirth_device(&mut self, context: &mut PublishContext<'_>, device: DeviceId) {
        if self.phase == Phase::Born && self.births.get(device.0).is_some_and(|birth| birth.born) {
            self.publish_birth(context, device);
        }
    }

    /// Brings the births up to date, and says whether that took an NBIRTH. With a `backlog`, dead devices are
    /// born too. Afterwards the node is born, or silent because NBIRTH is too large.
    pub(crate) fn update_births(&mut self, context: &mut PublishContext<'_>, backlog: bool) -> bool {
        let tags = context.tags;
        if self.phase == Phase::Silent || self.revision.replace(tags.revision()) == Some(tags.revision()) {
            return false;
        }
        self.births.resize_with(tags.devices().count() + 1, BirthState::default);
        let node_birth_due = self.is_node_birth_due(tags);
        if node_birth_due {
            self.births.iter_mut().for_each(|birth| (birth.born, birth.revision) = (false, None));
            self.seq = 0;
            self.birth_count += 1;
            self.phase = if self.publish_birth(context, DeviceId::NODE) { Phase::Born } else { Phase::Silent };
            if self.phase == Phase::Silent {
                return false;
            }
        }
        for (id, device) in tags.devices() {
            let birth = self.birth(id);
            let (outdated, born) = (birth.revision != Some(device.revision), birth.born);
            // A tag that is only added must not turn the others stale.
            let has_only_grown = birth.revision.is_some_and(|revision| {
                outdated && device.tags().iter().take(birth.tag_count).all(|tag| tag.changed_in <= revision)
            });
            if device.retired {
                self.publish_death(context, id);
            } else if outdated && (born || self.devices_alive || node_birth_due && backlog) {
                if !has_only_grown {
                    self.publish_death(context, id);
                }
                self.publish_birth(context, id);
            }
        }
        node_birth_due
    }

    pub(crate) fn deaths_due(&self) -> bool {
        self.deaths_due
    }

    /// Publishes the deaths of devices whose tool is gone.
    pub(crate) fn publish_due_deaths(&mut self, context: &mut PublishContext<'_>) {
        if self.phase == Phase::Born && std::mem::take(&mut self.deaths_due) {
            (1..self.births.len()).for_each(|device| self.publish_death(context, DeviceId(device)));
        }
    }

    /// What is wrong with the births, if that has changed since the last call.
    pub(crate) fn take_problems(&mut self) -> Option<Vec<String>> {
        let problems = self.births.iter().filter_map(|birth| birth.problem.clone());
        std::mem::take(&mut self.problems_changed).then(|| problems.collect())
    }

    fn birth(&mut self, device: DeviceId) -> &mut BirthState {
        if device.0 >= self.births.len() {
            self.births.resize_with(device.0 + 1, BirthState::default);
        }
        &mut self.births[device.0]
    }

    fn publish_birth(&mut self, context: &mut PublishContext<'_>, id: DeviceId) -> bool {
        let device = &context.tags[id];
        let earlier = [self.birth(id).born_at, self.birth(id).live_at];
        // What is further ahead than a burst can run is from before a step of the clock.
        let times = device.tags().iter().map(|tag| tag.timestamp).chain(earlier);
        let times = times.map(|time| if time > context.now + MOST_AHEAD { context.now } else { time });
        let born_at = times.fold(context.birth_time, u64::max);
        let as_live = context.as_live;
        let is_withheld = |tag: &Tag| as_live.is_some_and(|undelivered| undelivered.includes(tag, device));
        let verb = if id == DeviceId::NODE { Verb::NBirth } else { Verb::DBirth };
        let mut refusal = None;
        let sent = [Detail::Full, Detail::NoLongValues, Detail::NoProperties].into_iter().find(|detail| {
            let bd_seq = (id == DeviceId::NODE).then(|| birth::bd_seq(self.bd_seq, born_at));
            let metrics = wire::encode_metrics(bd_seq.into_iter().chain(birth::metrics(
                context.tags,
                id,
                &self.settings,
                born_at,
                *detail,
                is_withheld,
            )));
            self.send(context, verb, &device.name, &metrics)
                .map_err(|reason| refusal = refusal.take().or(Some(reason)))
                .is_ok()
        });
        let problem = refusal.map(|reason| {
            let (whose, unborn) = match id {
                DeviceId::NODE => ("the node", "nothing can be published".into()),
                _ => (
                    device.name.as_str(),
                    format!("its values go to {}", context.tags.fallback_device().unwrap_or("no tag")),
                ),
            };
            let outcome = match sent {
                Some(Detail::NoProperties) => "it went without long values, units and other properties",
                Some(_) => "it went with its long values null",
                None => &unborn,
            };
            format!("the birth of {whose} is too large, so {outcome}: {reason}")
        });
        let reshaped = device.tags().iter().any(|tag| birth::reshapes(&tag.kind, &self.settings));
        if sent.is_none() {
            self.publish_death(context, id);
        }
        self.problems_changed |= self.birth(id).problem != problem;
        self.deaths_due |= !self.devices_alive;
        let (born, revision) = (sent.is_some(), Some(device.revision));
        *self.birth(id) = BirthState {
            born,
            revision,
            tag_count: device.tags().len(),
            born_at,
            born_after: context.newest,
            reshaped,
            problem,
            ..BirthState::default()
        };
        for tag in device.tag_ids().filter(|tag| is_withheld(&device[*tag])) {
            self.birth(id).stale.insert(tag, device[tag].timestamp);
            self.has_stale = true;
        }
        born
    }

    fn publish_death(&mut self, context: &mut PublishContext<'_>, id: DeviceId) {
        // Tahu does not count the seq of a second DDEATH, and then finds a gap.
        if std::mem::take(&mut self.birth(id).born) {
            self.birth(id).revision = None;
            // A consumer dates the death by the payload, and would ignore a birth from before it.
            let (tags, now) = (context.tags, context.birth_time);
            self.send_or_drop(
                &mut PublishContext { out: context.out, now, ..*context },
                Verb::DDeath,
                &tags[id].name,
                &[],
            );
        }
    }

    /// For a message that no record stands behind.
    fn send_or_drop(&mut self, context: &mut PublishContext<'_>, verb: Verb, device: &str, metrics: &[u8]) {
        if let Err(reason) = self.send(context, verb, device, metrics) {
            tracing::debug!("{}: {} of {device} was not sent: {reason}", self.name, verb.name());
        }
    }

    /// Publishes encoded metrics between the payload's timestamp and its seq.
    fn send(
        &mut self,
        context: &mut PublishContext<'_>,
        verb: Verb,
        device: &str,
        metrics: &[u8],
    ) -> Result<(), String> {
        self.topic.clear();
        self.topic.extend([NAMESPACE, "/", &self.settings.group, "/", verb.name(), "/", &self.name]);
        if !device.is_empty() {
            self.topic.extend(["/", device]);
        }
        let timestamp = wire::payload_timestamp(context.now);
        let seq = wire::payload_seq(self.seq);
        context.out.publish(&self.topic, &[timestamp.bytes(), metrics, seq.bytes()])?;
        self.seq = self.seq.wrapping_add(1);
        Ok(())
    }

    pub(crate) fn topic(&self, verb: Verb, device: Option<&str>) -> String {
        Topic { group: &self.settings.group, verb, node: &self.name, device }.to_string()
    }
}
