//! The births and deaths of the node and its devices. A device's data comes only between its DBIRTH and its one DDEATH.

use std::collections::BTreeMap;

use super::PublishContext;
use super::birth_state::BirthState;
use super::sender::Sender;
use crate::sparkplug::birth::{self, Detail};
use crate::sparkplug::proto::Metric;
use crate::sparkplug::{DeviceId, Tag, Tags, Verb, wire};

#[derive(Debug, Default)]
pub(super) struct Births {
    /// The states by [`DeviceId`].
    states: Vec<BirthState>,
    bd_seq: u8,
    devices_alive: bool,
    deaths_due: bool,
    /// Whether any state may have stale tags.
    has_stale: bool,
    problems: BTreeMap<DeviceId, String>,
    problems_changed: bool,
}

impl Births {
    pub(super) fn state(&mut self, device: DeviceId) -> &mut BirthState {
        if device.0 >= self.states.len() {
            self.states.resize_with(device.0 + 1, BirthState::default);
        }
        &mut self.states[device.0]
    }

    pub(super) fn is_born(&self, device: DeviceId) -> bool {
        self.states.get(device.0).is_some_and(BirthState::is_born)
    }

    pub(super) fn is_outdated(&self, tags: &Tags, device: DeviceId) -> bool {
        self.states.get(device.0).is_none_or(|state| state.is_outdated(&tags[device]))
    }

    pub(super) fn set_bd_seq(&mut self, bd_seq: u8) {
        self.bd_seq = bd_seq;
    }

    pub(super) fn bd_seq_metric(&self, timestamp: u64) -> Metric {
        birth::bd_seq(self.bd_seq, timestamp)
    }

    pub(super) fn latest_timestamp(&self) -> u64 {
        self.states.iter().map(BirthState::latest_timestamp).max().unwrap_or(0)
    }

    pub(super) fn date_back_to(&mut self, millis: u64) {
        self.states.iter_mut().for_each(|state| state.date_back_to(millis));
    }

    pub(super) fn devices_are_alive(&self) -> bool {
        self.devices_alive
    }

    /// Devices that die stay until [`Self::publish_due_deaths`]. Devices that come back are born anew in any case.
    pub(super) fn set_devices_alive(&mut self, alive: bool) {
        if alive && !self.devices_alive {
            self.states.iter_mut().skip(1).for_each(BirthState::outdate);
        }
        self.devices_alive = alive;
        self.deaths_due = !alive;
    }

    pub(super) fn deaths_due(&self) -> bool {
        self.deaths_due
    }

    pub(super) fn has_stale(&self) -> bool {
        self.has_stale
    }

    /// Takes note that this device may have gained stale tags.
    pub(super) fn look_for_stale(&mut self, device: DeviceId) {
        self.has_stale |= self.state(device).has_stale();
    }

    /// Gives each device's state, so that its stale tags can be taken.
    pub(super) fn states_to_refresh(&mut self) -> impl Iterator<Item = (DeviceId, &mut BirthState)> {
        self.has_stale = false;
        self.states.iter_mut().enumerate().map(|(id, state)| (DeviceId(id), state))
    }

    /// What is wrong with the births, if that has changed since the last call.
    pub(super) fn take_problems(&mut self) -> Option<Vec<String>> {
        std::mem::take(&mut self.problems_changed).then(|| self.problems.values().cloned().collect())
    }

    /// Publishes NBIRTH, which ends every device. Returns false if it is too large.
    pub(super) fn publish_node_birth(&mut self, sender: &mut Sender, context: &mut PublishContext<'_>) -> bool {
        self.states.reserve_exact((context.tags.devices().count() + 1).saturating_sub(self.states.len()));
        self.states.iter_mut().for_each(BirthState::end);
        sender.restart_seq();
        self.publish_birth(sender, context, DeviceId::NODE)
    }

    /// Brings the births of the devices up to date. With `even_dead`, those of a tool that is gone are born too.
    pub(super) fn update_devices(&mut self, sender: &mut Sender, context: &mut PublishContext<'_>, even_dead: bool) {
        for (id, device) in context.tags.devices() {
            let is_wanted = self.is_born(id) || self.devices_alive || even_dead;
            if device.retired {
                self.publish_death(sender, context, id);
            } else if is_wanted && self.is_outdated(context.tags, id) {
                // A tag that is only added must not turn the others stale.
                if !self.state(id).has_only_grown(device) {
                    self.publish_death(sender, context, id);
                }
                self.publish_birth(sender, context, id);
            }
        }
    }

    /// Whether the device is born. A dead one is born for this, unless that has been tried in vain.
    pub(super) fn ensure_born(&mut self, sender: &mut Sender, context: &mut PublishContext<'_>, id: DeviceId) -> bool {
        self.is_born(id) || self.is_outdated(context.tags, id) && self.publish_birth(sender, context, id)
    }

    /// Publishes the deaths of devices whose tool is gone.
    pub(super) fn publish_due_deaths(&mut self, sender: &mut Sender, context: &mut PublishContext<'_>) {
        if std::mem::take(&mut self.deaths_due) {
            (1..self.states.len()).for_each(|device| self.publish_death(sender, context, DeviceId(device)));
        }
    }

    /// Publishes a birth with as much detail as the broker takes. Returns false if it takes none.
    pub(super) fn publish_birth(
        &mut self,
        sender: &mut Sender,
        context: &mut PublishContext<'_>,
        id: DeviceId,
    ) -> bool {
        let (tags, as_live) = (context.tags, context.as_live);
        let device = &tags[id];
        let born_at = self.state(id).time_for_birth(device, context);
        let is_withheld = |tag: &Tag| as_live.is_some_and(|undelivered| undelivered.includes(tag, device));
        let verb = if id == DeviceId::NODE { Verb::NBirth } else { Verb::DBirth };
        let mut refusal = None;
        let sent = [Detail::Full, Detail::NoLongValues, Detail::NoProperties].into_iter().find(|detail| {
            let bd_seq = (id == DeviceId::NODE).then(|| self.bd_seq_metric(born_at));
            let metrics = birth::metrics(tags, id, sender.settings(), born_at, *detail, is_withheld);
            let metrics = wire::encode_metrics(bd_seq.into_iter().chain(metrics));
            sender
                .send(context, verb, &device.name, &metrics)
                .map_err(|reason| _ = refusal.get_or_insert(reason))
                .is_ok()
        });
        if sent.is_none() {
            self.publish_death(sender, context, id);
        }
        self.set_problem(id, refusal.map(|reason| too_large(tags, id, sent, &reason)));
        self.deaths_due |= !self.devices_alive;
        let reshaped = device.tags().iter().any(|tag| birth::reshapes(&tag.kind, sender.settings()));
        let mut state = BirthState::new(device, sent.is_some(), born_at, context.newest, reshaped);
        device.tag_ids().filter(|tag| is_withheld(&device[*tag])).for_each(|tag| state.mark_stale(device, tag));
        *self.state(id) = state;
        self.look_for_stale(id);
        sent.is_some()
    }

    fn publish_death(&mut self, sender: &mut Sender, context: &mut PublishContext<'_>, id: DeviceId) {
        // Tahu does not count the seq of a second DDEATH, and then finds a gap.
        if self.is_born(id) {
            self.state(id).end();
            // A consumer dates the death by the payload, and would ignore a birth from before it.
            let (tags, now) = (context.tags, context.birth_time);
            let context = &mut PublishContext { out: context.out, now, ..*context };
            sender.send_or_drop(context, Verb::DDeath, &tags[id].name, &[]);
        }
    }

    fn set_problem(&mut self, id: DeviceId, problem: Option<String>) {
        self.problems_changed |= self.problems.get(&id) != problem.as_ref();
        match problem {
            Some(problem) => self.problems.insert(id, problem),
            None => self.problems.remove(&id),
        };
    }
}

/// Says that a birth was too large, and what was `sent` in its place.
fn too_large(tags: &Tags, id: DeviceId, sent: Option<Detail>, reason: &str) -> String {
    let whose = if id == DeviceId::NODE { "the node" } else { &tags[id].name };
    let outcome = match sent {
        Some(Detail::NoProperties) => "it went without long values, units and other properties".into(),
        Some(_) => "it went with its long values null".into(),
        None if id == DeviceId::NODE => "nothing can be published".into(),
        None => format!("its values go to {}", tags.fallback_device().unwrap_or("no tag")),
    };
    format!("the birth of {whose} is too large, so {outcome}: {reason}")
}
