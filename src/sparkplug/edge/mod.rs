//! The edge node, with no socket and no clock. NBIRTH is the first message of a session.

mod as_live;
mod birth_state;
mod births;
mod data;
mod primary_host;
mod sender;
mod signal;

use std::sync::Arc;

use prost::Message as _;

pub(crate) use as_live::Undelivered;
pub(crate) use data::{Order, time_of};
pub(crate) use primary_host::{HostChange, PrimaryHost};
pub(crate) use signal::{Signal, SmallMessage};

use self::births::Births;
use self::data::DataWriter;
use self::sender::Sender;
use super::proto::Payload;
use super::{DeviceId, State, Tags, Verb};
use crate::config::Sparkplug;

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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Silent,
    BirthDue,
    Born,
}

#[derive(Debug)]
pub(crate) struct EdgeNode {
    sender: Sender,
    births: Births,
    phase: Phase,
    birth_count: u64,
    /// The revision of the tags for which the births are up to date.
    revision: Option<u64>,
}

impl EdgeNode {
    pub(crate) fn new(settings: Arc<Sparkplug>, name: &str) -> Self {
        let sender = Sender::new(settings, name);
        Self { sender, births: Births::default(), phase: Phase::Silent, birth_count: 0, revision: None }
    }

    pub(crate) fn topic(&self, verb: Verb, device: Option<&str>) -> String {
        self.sender.topic(verb, device)
    }

    /// The topics of commands and of STATE, and with `own_messages` those of our own births and data.
    pub(crate) fn subscriptions(&self, own_messages: bool) -> Vec<String> {
        let own = [Verb::NBirth, Verb::NData, Verb::DBirth, Verb::DData, Verb::DDeath].into_iter();
        let verbs = [Verb::NCmd, Verb::DCmd].into_iter().chain(own.filter(|_| own_messages));
        let topics = verbs.map(|verb| self.topic(verb, verb.name().starts_with('D').then_some("+")));
        topics.chain(self.sender.settings().primary_host.as_deref().map(State::topic)).collect()
    }

    pub(crate) fn has_primary_host(&self) -> bool {
        self.sender.settings().primary_host.is_some()
    }

    /// How many NBIRTHs have been published.
    pub(crate) fn birth_count(&self) -> u64 {
        self.birth_count
    }

    pub(crate) fn is_born(&self) -> bool {
        self.phase == Phase::Born
    }

    pub(crate) fn is_silent(&self) -> bool {
        self.phase == Phase::Silent
    }

    pub(crate) fn is_node_birth_due(&self, tags: &Tags) -> bool {
        self.phase == Phase::BirthDue || self.is_born() && self.births.is_outdated(tags, DeviceId::NODE)
    }

    /// About how many births [`Self::update_births`] would publish, if it has anything to do.
    pub(crate) fn due_births(&self, tags: &Tags) -> Option<usize> {
        if self.is_silent() || self.revision == Some(tags.revision()) {
            return None;
        }
        let all = self.is_node_birth_due(tags);
        let devices = tags.devices().filter(|(id, _)| all || self.births.is_outdated(tags, *id));
        Some(usize::from(all) + if self.births.devices_are_alive() { devices.count() } else { 0 })
    }

    /// Sets the bdSeq of the next connection.
    pub(crate) fn set_bd_seq(&mut self, bd_seq: u8) {
        self.births.set_bd_seq(bd_seq);
    }

    /// The topic and payload of NDEATH, as the will or to publish.
    pub(crate) fn death(&self, now: u64) -> (String, Vec<u8>) {
        let metrics = vec![self.births.bd_seq_metric(now)];
        let payload = Payload { timestamp: Some(now), metrics, ..Payload::default() };
        (self.topic(Verb::NDeath, None), payload.encode_to_vec())
    }

    /// Has NBIRTH and the DBIRTHs sent, for the first time in a session or again.
    pub(crate) fn begin(&mut self) {
        self.phase = Phase::BirthDue;
        self.revision = None;
    }

    /// The latest timestamp that has gone out live.
    pub(crate) fn latest_timestamp(&self) -> u64 {
        self.births.latest_timestamp()
    }

    /// Lets the next births be dated `millis`, since the clock has stepped back to that.
    pub(crate) fn date_back_to(&mut self, millis: u64) {
        self.births.date_back_to(millis);
    }

    /// The session is over.
    pub(crate) fn end(&mut self) {
        self.phase = Phase::Silent;
    }

    /// Devices that die stay until [`Self::publish_due_deaths`]. Devices that come back are born anew in any case.
    pub(crate) fn set_devices_alive(&mut self, alive: bool) {
        if alive && !self.births.devices_are_alive() {
            self.revision = None;
        }
        self.births.set_devices_alive(alive);
    }

    /// Repeats a living device's birth.
    pub(crate) fn rebirth_device(&mut self, context: &mut PublishContext<'_>, device: DeviceId) {
        if self.is_born() && self.births.is_born(device) {
            self.births.publish_birth(&mut self.sender, context, device);
        }
    }

    /// Brings the births up to date, and says whether that took an NBIRTH. With a `backlog`, dead devices are
    /// born too. Afterwards the node is born, or silent because NBIRTH is too large.
    pub(crate) fn update_births(&mut self, context: &mut PublishContext<'_>, backlog: bool) -> bool {
        let tags = context.tags;
        if self.is_silent() || self.revision.replace(tags.revision()) == Some(tags.revision()) {
            return false;
        }
        let node_birth_due = self.is_node_birth_due(tags);
        if node_birth_due {
            self.birth_count += 1;
            if !self.births.publish_node_birth(&mut self.sender, context) {
                self.end();
                return false;
            }
            self.phase = Phase::Born;
        }
        self.births.update_devices(&mut self.sender, context, node_birth_due && backlog);
        node_birth_due
    }

    pub(crate) fn deaths_due(&self) -> bool {
        self.births.deaths_due()
    }

    /// Publishes the deaths of devices whose tool is gone.
    pub(crate) fn publish_due_deaths(&mut self, context: &mut PublishContext<'_>) {
        if self.is_born() {
            self.births.publish_due_deaths(&mut self.sender, context);
        }
    }

    /// What is wrong with the births, if that has changed since the last call.
    pub(crate) fn take_problems(&mut self) -> Option<Vec<String>> {
        self.births.take_problems()
    }

    /// Whether some tag's latest value has gone out only as historical, or not at all.
    pub(crate) fn has_stale(&self) -> bool {
        self.births.has_stale()
    }

    /// Starts to publish data. Call [`Self::update_births`] first.
    pub(crate) fn data<'a, 'c>(&'a mut self, context: &'a mut PublishContext<'c>) -> DataWriter<'a, 'c> {
        DataWriter::new(&mut self.births, &mut self.sender, context)
    }

    /// Publishes an NDATA, if the node is born.
    pub(crate) fn signal(&mut self, context: &mut PublishContext<'_>, signal: Signal) {
        if let Some(value) = signal.value(context.tags).filter(|_| self.is_born()) {
            self.data(context).small(value);
        }
    }

    pub(crate) fn publish_small_message(&mut self, context: &mut PublishContext<'_>, message: &SmallMessage) {
        if let Some(value) = message.value(context.tags).filter(|_| self.is_born()) {
            self.data(context).small(value);
        }
    }
}
