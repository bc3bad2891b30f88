//! A GEM equipment whose machine is a Sparkplug edge node, with no socket, no disk and no clock.

use std::sync::Arc;
use std::time::Instant;

use super::last_values::LastValues;
use super::late_results::LateResults;
use super::reactions::Reactions;
use super::sample_groups::sample_groups;
use super::source_alarms::SourceAlarms;
use super::source_state::{NodeState, SourceState};
use super::switches::Switches;
use super::tag_values::TagValues;
use super::write_plan::{Refusal, WriteRequest};
use super::writes::{Audit, Writes};
use crate::clock_watch::ClockWatch;
use crate::config;
use crate::gem::equipment::{Equipment, Options, PlainStyle, Request, SpoolQueue};
use crate::model::TagPath;
use crate::response_status::ResponseStatus;
use crate::secs::{ClockFormat, Message};
use crate::sparkplug::Verb;
use crate::sparkplug::host::{Continuity, NodeMessage};
use crate::sparkplug::proto::Metric;
use crate::stored::{Save, State};
use crate::time::Now;
use crate::transport::Header;

/// [`TagEquipment::advance`] gives it the time, ahead of any other input.
pub(super) struct TagEquipment {
    settings: Arc<config::Equipment>,
    equipment: Equipment<TagValues>,
    source: SourceState,
    reactions: Reactions,
    writes: Writes,
    last_values: LastValues,
    alarms: SourceAlarms,
    clock: ClockWatch,
    /// What is wrong with the tags in the last births.
    tag_faults: Vec<String>,
}

impl TagEquipment {
    /// Picks up where the last run left off. `overwrites` says that a full journal drops its oldest messages.
    pub(super) fn new(
        settings: Arc<config::Equipment>,
        state: &State,
        queue: SpoolQueue,
        overwrites: bool,
        now: Now,
    ) -> Self {
        let served = &settings.served;
        let options = Options {
            device_id: settings.link.device_id,
            encoding: served.model.dialect.encoding,
            clock_format: served.model.clock_format.unwrap_or(ClockFormat::Long),
            timezone: settings.timezone.clone(),
            overwrite_spool: overwrites,
            ..Options::standard(settings.mdln.clone(), settings.softrev.clone())
        };
        let (switches, options) = Switches::restore(&settings, options, state);
        let mut equipment =
            Equipment::new(served.model.clone(), options, Box::new(PlainStyle), TagValues::new(served), now);
        // No event is enabled before the state is restored, so this is not reported as a change.
        switches.start(&settings, &mut equipment);
        equipment.restore(served.builtins.clone(), state, queue);
        // Only a node that takes us as its primary host stores data while we are away.
        let has_history = settings.host_id.is_some();
        let late_results = LateResults::restore(state, equipment.backend().store(), now.instant);
        let mut this = Self {
            last_values: LastValues::restore(has_history, state, equipment.backend_mut().store_mut(), now.instant),
            equipment,
            source: SourceState::default(),
            reactions: Reactions::new(switches),
            writes: Writes::new(settings.clone(), late_results),
            alarms: SourceAlarms::new(&served.builtins),
            clock: ClockWatch::new(state, 0, "the times that the MES gets may be wrong", now),
            tag_faults: Vec::new(),
            settings,
        };
        this.review_source();
        this
    }

    pub(super) fn equipment(&self) -> &Equipment<TagValues> {
        &self.equipment
    }

    pub(super) fn equipment_mut(&mut self) -> &mut Equipment<TagValues> {
        &mut self.equipment
    }

    pub(super) fn source(&self) -> &SourceState {
        &self.source
    }

    /// Whether the node and all the devices that the model uses are alive.
    pub(super) fn source_is_online(&self) -> bool {
        !self.alarms.is_offline()
    }

    pub(super) fn clock_problem(&self) -> Option<String> {
        self.clock.problem().map(String::from)
    }

    /// The tag in which the PLC has not yet given the result of a command that was answered without it.
    pub(super) fn overdue_result(&self) -> Option<&TagPath> {
        Some(self.equipment.backend().store().slots().get(self.writes.overdue_result()?)?.path())
    }

    pub(super) fn tag_faults(&self) -> &[String] {
        &self.tag_faults
    }

    /// Whether the operator's switch lets the MES communicate.
    pub(super) fn allows_communication(&self) -> bool {
        self.reactions.switches().allow_communication()
    }

    pub(super) fn advance(&mut self, now: Now) {
        if let Some(step) = self.clock.observe(now) {
            tracing::warn!("this machine's clock has stepped by {:+.0} s", step as f64 / 1000.0);
            self.equipment.take_clock_step(step);
        }
        self.equipment.advance(now);
        self.alarms.catch_up(&mut self.equipment);
        self.writes.advance(&mut self.equipment);
        self.reactions.advance(&mut self.equipment);
        if self.source.deadline().is_some_and(|due| due <= now.instant) {
            if self.source.expire_doubt(now.instant) {
                self.take_death(None);
            }
            self.review_source();
        }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        let deadlines =
            [self.equipment.deadline(), self.writes.deadline(), self.reactions.deadline(), self.source.deadline()];
        deadlines.into_iter().flatten().min()
    }

    /// Hands over the state that has changed. Returns whether any of it is of the kind that the MES sets up.
    pub(super) fn save(&mut self, save: Save<'_>) -> bool {
        let mut has_set_up = false;
        self.equipment.save(&mut |key, value| {
            has_set_up = true;
            save(key, value);
        });
        self.reactions.switches_mut().save(save);
        self.writes.save(self.equipment.backend().store(), save);
        self.clock.save(save);
        let now = self.equipment.now().instant;
        self.last_values.save(self.equipment.backend_mut().store_mut(), now, save);
        has_set_up
    }

    /// Takes a message of the source. Returns whether the node is to be asked for its births.
    pub(super) fn hear(&mut self, message: &NodeMessage) -> bool {
        // A retained message may be of any age.
        if message.retained || matches!(message.verb, Verb::NCmd | Verb::DCmd) {
            return false;
        }
        let now = self.equipment.now();
        if message.continuity == Continuity::OldDeath {
            return self.source.doubt(message, now.instant);
        }
        let device = message.device.as_deref().unwrap_or_default();
        if self.source.has_died_unseen(message) {
            self.alarms.begin_gap(&mut self.equipment);
            self.writes.take_death(None, self.equipment.backend().store());
        }
        if self.source.hear(message, now.instant) {
            self.lose_values();
        }
        match message.verb {
            Verb::NBirth => self.equipment.backend_mut().store_mut().death(None),
            Verb::NDeath => self.take_death(None),
            Verb::DDeath => self.take_death(Some(device)),
            _ => {}
        }
        match message.verb {
            Verb::NBirth | Verb::DBirth if self.source.node() == NodeState::Alive => self.take_birth(device, message),
            Verb::NData | Verb::DData if self.equipment.backend().store().is_alive(device) => {
                for group in sample_groups(self.equipment.backend().store(), device, &message.payload, now.millis) {
                    self.last_values.note(group.samples.iter().map(|(slot, _)| *slot), group.past.is_none());
                    self.reactions.apply(group, &mut self.writes, &mut self.equipment);
                }
            }
            Verb::NData | Verb::DData => {}
            _ => self.review_source(),
        }
        let is_used = !self.equipment.backend().store().slots_of(device).is_empty();
        self.source.needs_birth() || (is_used && message.continuity == Continuity::BirthMissed)
    }

    fn take_birth(&mut self, device: &str, message: &NodeMessage) {
        let now = self.equipment.now().millis;
        let store = self.equipment.backend_mut().store_mut();
        let has_changed = store.birth(device, &message.payload, now);
        let slots = store.slots_of(device).to_vec();
        if !slots.is_empty() {
            self.tag_faults = store.faults(&self.settings.served.model);
        }
        // No `seq` shows the loss of a session's last messages, but a value that changed unseen does.
        if has_changed {
            self.alarms.tell_missed_change(&mut self.equipment);
        }
        self.last_values.note(slots.iter().copied(), true);
        self.reactions.settle(&slots, &mut self.equipment);
        self.writes.take_birth(&slots, &mut self.equipment);
        self.review_source();
    }

    /// Takes the death of one device, or of the node.
    fn take_death(&mut self, device: Option<&str>) {
        self.equipment.backend_mut().store_mut().death(device);
        self.writes.take_death(device, self.equipment.backend().store());
    }

    /// Takes a message of the source that could not be read. Returns whether the node is to be asked for its births.
    pub(super) fn miss_message(&mut self) -> bool {
        if self.source.miss() {
            self.lose_values();
        }
        self.source.needs_birth()
    }

    pub(super) fn lose_broker(&mut self) {
        self.source.lose_broker();
        self.equipment.backend_mut().store_mut().death(None);
        self.review_source();
    }

    fn lose_values(&mut self) {
        self.equipment.backend_mut().store_mut().forget_values();
        self.alarms.begin_gap(&mut self.equipment);
        self.review_source();
    }

    /// Sets and clears the alarm for a gap that is already over.
    pub(super) fn tell_gap(&mut self) {
        self.alarms.tell_gap(&mut self.equipment);
    }

    fn review_source(&mut self) {
        self.alarms.review(&mut self.source, &mut self.equipment);
    }

    /// Takes a message from the MES that answers nothing of ours.
    pub(super) fn receive(&mut self, header: Header, message: &Message) {
        let settings = &self.settings;
        let (ticket, request) = match self.equipment.receive(header, message) {
            None => return,
            Some(Request::Other { ticket, unknown }) => return self.equipment.respond(ticket, Err(unknown)),
            Some(Request::Refused { code }) => {
                let refusal =
                    Refusal::new(ResponseStatus::NotSent, format!("the equipment refused it with code {code}"));
                let sml = serde_json::json!({ "sml": message.to_string() }).to_string();
                return self.writes.note_refusal(message.name(), sml, refusal, self.equipment.now().millis);
            }
            Some(Request::SetConstants { ticket, values }) if values.is_empty() => {
                return self.equipment.finish(ticket, 0);
            }
            Some(Request::SetConstants { ticket, values }) => (ticket, WriteRequest::constants(settings, &values)),
            Some(Request::Command { ticket, command, arguments }) => {
                (ticket, WriteRequest::command(settings, command, &arguments))
            }
            Some(Request::Display { ticket, lines }) => (ticket, WriteRequest::display(settings, &lines)),
        };
        match request {
            Some(request) => self.writes.begin(ticket, request, &mut self.equipment),
            None => self.equipment.finish(ticket, 2),
        }
    }

    pub(super) fn link_down(&mut self) {
        self.writes.link_down(&mut self.equipment);
        self.equipment.link_down();
        self.alarms.link_down();
    }

    pub(super) fn has_open_writes(&self) -> bool {
        self.writes.deadline().is_some()
    }

    pub(super) fn take_audits(&mut self) -> Vec<Audit> {
        self.writes.take_audits()
    }

    /// Sends the write with this number, as its audit entry is on disk.
    pub(super) fn send_write(
        &mut self,
        number: u64,
        publish: impl FnMut(Option<&str>, Vec<Metric>) -> Result<(), String>,
    ) {
        self.writes.send(number, &mut self.equipment, publish);
    }

    /// Gives up the writes that are not yet sent, or with `sent_too` all of them.
    pub(super) fn cancel_writes(&mut self, reason: &str, sent_too: bool) {
        self.writes.cancel(reason, sent_too, &mut self.equipment);
    }
}
