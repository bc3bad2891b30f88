//! The MES's writes to the PLC, from the request to the answer.
//!
//! A write is audited first, and is sent when its owner says that the entry is on disk. It then waits for the
//! PLC's echo or result, if it has one. Nothing is ever sent again.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use serde_json::Value as Json;

use super::late_results::{LateResults, Reading};
use super::tag_store::TagStore;
use super::tag_values::TagValues;
use super::write_plan::{Refusal, WriteKind, WritePlan, WriteRequest};
use crate::config;
use crate::gem::equipment::{Equipment, Ticket};
use crate::journal::AuditEntry;
use crate::response_status::ResponseStatus;
use crate::sparkplug::proto::Metric;
use crate::stored::Save;

/// The most writes that are unanswered at once.
const MOST_OPEN: usize = 16;

/// What is to be put in the audit trail.
#[derive(Debug)]
pub(super) enum Audit {
    /// A request that was refused.
    Refused(AuditEntry),
    /// The write with this number may be sent once the entry is on disk.
    Intent(u64, AuditEntry),
    /// What became of the write with this number.
    Outcome(u64, ResponseStatus, String),
}

struct OpenWrite {
    kind: WriteKind,
    ticket: Ticket,
    plan: WritePlan,
    is_sent: bool,
    /// The slot in which a result is still expected if the write is given up.
    late_result: Option<usize>,
    /// The constants whose echo has come.
    echoed: Vec<usize>,
    deadline: Instant,
}

pub(super) struct Writes {
    settings: Arc<config::Equipment>,
    open: BTreeMap<u64, OpenWrite>,
    last_number: u64,
    audits: Vec<Audit>,
    late_results: LateResults,
}

impl Writes {
    pub(super) fn new(settings: Arc<config::Equipment>, late_results: LateResults) -> Self {
        Self { settings, open: BTreeMap::new(), last_number: 0, audits: Vec::new(), late_results }
    }

    /// The slot of a result that is overdue, if there is one.
    pub(super) fn overdue_result(&self) -> Option<usize> {
        self.late_results.oldest()
    }

    pub(super) fn save(&mut self, store: &TagStore, save: Save<'_>) {
        self.late_results.save(self.open.values().filter_map(|write| write.late_result), store, save);
    }

    pub(super) fn take_audits(&mut self) -> Vec<Audit> {
        std::mem::take(&mut self.audits)
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.open.values().map(|write| write.deadline).min()
    }

    /// Audits a request that never became a write.
    pub(super) fn note_refusal(&mut self, device: String, parameters: String, refusal: Refusal, time: u64) {
        let status = refusal.status.code();
        self.audits.push(Audit::Refused(AuditEntry {
            time,
            device,
            parameters,
            status,
            text: refusal.text,
            ..AuditEntry::default()
        }));
    }

    pub(super) fn begin(&mut self, ticket: Ticket, request: WriteRequest<'_>, equipment: &mut Equipment<TagValues>) {
        let now = equipment.now();
        let plan = request.plan(&self.settings, equipment).and_then(|plan| self.admit(plan));
        let WriteRequest { kind, name, parameters, .. } = request;
        let parameters = Json::Object(parameters).to_string();
        match plan {
            Ok(plan) => {
                self.last_number += 1;
                let status = ResponseStatus::Waiting.code();
                let entry = AuditEntry { time: now.millis, device: name, parameters, status, ..AuditEntry::default() };
                self.audits.push(Audit::Intent(self.last_number, entry));
                let deadline = now.instant + self.settings.write_timeout;
                let late_result = plan.result;
                self.open.insert(
                    self.last_number,
                    OpenWrite { kind, ticket, plan, is_sent: false, late_result, echoed: Vec::new(), deadline },
                );
            }
            Err(refusal) => {
                refuse(kind, ticket, &refusal, equipment);
                self.note_refusal(name, parameters, refusal, now.millis);
            }
        }
    }

    /// Two commands that await one result tag could not tell whose result it is.
    fn admit(&self, plan: WritePlan) -> Result<WritePlan, Refusal> {
        let shares_result = plan.result.is_some() && self.open.values().any(|write| write.plan.result == plan.result);
        if shares_result || self.open.len() >= MOST_OPEN {
            return Err(Refusal::new(ResponseStatus::NotSent, "an earlier write is still waiting for the PLC"));
        }
        Ok(plan)
    }

    /// Sends a write whose audit entry is on disk, unless it has been given up or may no longer go.
    pub(super) fn send(
        &mut self,
        number: u64,
        equipment: &mut Equipment<TagValues>,
        mut publish: impl FnMut(Option<&str>, Vec<Metric>) -> Result<(), String>,
    ) {
        let Some(write) = self.open.get_mut(&number).filter(|write| !write.is_sent) else { return };
        if let Err(refusal) = write.kind.check(write.plan.commands.iter().map(|(device, _)| device.as_str()), equipment)
        {
            return self.give_up(number, refusal, equipment);
        }
        for (device, metrics) in std::mem::take(&mut write.plan.commands) {
            if let Err(error) = publish(Some(device.as_str()).filter(|device| !device.is_empty()), metrics) {
                return self.give_up(number, Refusal::new(ResponseStatus::NoLink, error), equipment);
            }
            write.is_sent = true;
        }
        write.deadline = equipment.now().instant + self.settings.write_timeout;
        // A node reports by exception, so it will not echo a value that it has already.
        let slots = equipment.backend().store().slots();
        write.plan.echoes.retain(|echo| slots[echo.slot].value(None) != Some(&echo.value));
        match write.kind {
            WriteKind::Command if write.plan.result.is_none() => self.finish(number, 4, "sent to the PLC", equipment),
            WriteKind::Constants if write.plan.echoes.is_empty() => {
                self.finish(number, 0, "the PLC had these values already", equipment)
            }
            WriteKind::Display => self.finish(number, 0, "sent to the PLC", equipment),
            _ => {}
        }
    }

    /// Takes a new value of a constant's tag. Returns whether it is the echo of a write.
    pub(super) fn take_echo(&mut self, slot: usize, equipment: &mut Equipment<TagValues>) -> bool {
        let value = equipment.backend().store().slots()[slot].value(None);
        let mut is_echo = false;
        let mut complete = Vec::new();
        for (number, write) in
            self.open.iter_mut().filter(|(_, write)| write.is_sent && write.kind == WriteKind::Constants)
        {
            for echo in write.plan.echoes.extract_if(.., |echo| echo.slot == slot && Some(&echo.value) == value) {
                write.echoed.push(echo.constant);
                is_echo = true;
            }
            complete.extend(write.plan.echoes.is_empty().then_some(*number));
        }
        complete.into_iter().for_each(|number| self.finish(number, 0, "the PLC echoed the values", equipment));
        is_echo
    }

    /// Takes a new value of a result tag. One from the `past` answers no open command.
    pub(super) fn take_result(&mut self, slot: usize, past: Option<u64>, equipment: &mut Equipment<TagValues>) {
        let tag = &equipment.backend().store().slots()[slot];
        let reading = Reading::of(tag.sample(past));
        if past.is_some() {
            return self.late_results.take_past(slot, reading);
        }
        let is_late = self.late_results.take(slot, reading);
        let Some(hcack) = reading.hcack else { return };
        let awaiting = self.open.iter_mut().find(|(_, write)| write.is_sent && write.plan.result == Some(slot));
        if is_late {
            tracing::info!("the result {hcack} in {} is taken for that of a command that was answered", tag.path());
            // It may have been the open command's own. To expect another would hand the doubt on for ever.
            if let Some((_, write)) = awaiting {
                write.late_result = None;
            }
        } else if let Some(number) = awaiting.map(|(number, _)| *number) {
            self.finish(number, hcack, &format!("the PLC answered with HCACK {hcack}"), equipment);
        }
    }

    /// Takes the values that a birth gave these slots, which may be the first word of an echo or of a late result.
    pub(super) fn take_birth(&mut self, slots: &[usize], equipment: &mut Equipment<TagValues>) {
        for slot in slots {
            self.take_echo(*slot, equipment);
            self.late_results.take_birth(*slot, equipment.backend().store());
        }
    }

    /// Takes the death of one device, or of all of them, after which their late results are not expected.
    pub(super) fn take_death(&mut self, device: Option<&str>, store: &TagStore) {
        let is_dead = |slot: usize| device.is_none_or(|device| store.slots()[slot].path().device == device);
        self.late_results.forget(is_dead);
        for write in self.open.values_mut().filter(|write| write.is_sent) {
            write.late_result.take_if(|slot| is_dead(*slot));
        }
    }

    /// Gives up the writes whose time is over.
    pub(super) fn advance(&mut self, equipment: &mut Equipment<TagValues>) {
        let now = equipment.now().instant;
        self.late_results.advance(now);
        let text = |write: &OpenWrite| match write.is_sent {
            true => "the PLC did not answer within write_timeout",
            false => "the audit entry was not stored within write_timeout",
        };
        while let Some((number, write)) = self.open.iter().find(|(_, write)| write.deadline <= now) {
            self.give_up(*number, Refusal::new(ResponseStatus::NotSent, text(write)), equipment);
        }
    }

    /// Gives up the writes that are not yet sent, or with `sent_too` all of them.
    pub(super) fn cancel(&mut self, reason: &str, sent_too: bool, equipment: &mut Equipment<TagValues>) {
        while let Some((number, _)) = self.open.iter().find(|(_, write)| sent_too || !write.is_sent) {
            self.give_up(*number, Refusal::new(ResponseStatus::NotSent, reason), equipment);
        }
    }

    /// Gives up the writes that are not yet sent. The others are not answered, as the MES could take the answer
    /// for that to a request on its next link.
    pub(super) fn link_down(&mut self, equipment: &mut Equipment<TagValues>) {
        self.cancel("the MES's link went down first", false, equipment);
        self.open.values_mut().for_each(|write| write.ticket.abandon());
    }

    fn finish(&mut self, number: u64, code: u8, text: &str, equipment: &mut Equipment<TagValues>) {
        if let Some(write) = self.open.remove(&number) {
            equipment.finish(write.ticket, code);
            self.audits.push(Audit::Outcome(number, ResponseStatus::Done, text.into()));
        }
    }

    fn give_up(&mut self, number: u64, refusal: Refusal, equipment: &mut Equipment<TagValues>) {
        let Some(write) = self.open.remove(&number) else { return };
        match write.kind {
            // The PLC may be carrying it out, so the MES must not be told that it cannot be done.
            WriteKind::Command if write.is_sent => equipment.finish(write.ticket, 4),
            kind => refuse(kind, write.ticket, &refusal, equipment),
        }
        if let Some(slot) = write.late_result.filter(|_| write.is_sent) {
            self.late_results.owe(slot, equipment.backend().store(), equipment.now().instant);
        }
        // The MES takes a refusal to mean that nothing has changed, so it is told of what has.
        write.echoed.into_iter().for_each(|constant| equipment.constant_changed(constant));
        let status = if write.is_sent { ResponseStatus::Unknown } else { refusal.status };
        self.audits.push(Audit::Outcome(number, status, refusal.text));
    }
}

fn refuse(kind: WriteKind, ticket: Ticket, refusal: &Refusal, equipment: &mut Equipment<TagValues>) {
    match (kind, &refusal.cpname) {
        (WriteKind::Command, Some(cpname)) => equipment.refuse_parameter(ticket, cpname),
        (WriteKind::Constants, _) if refusal.status == ResponseStatus::BadParameter => equipment.finish(ticket, 3),
        (WriteKind::Display, _) if refusal.status != ResponseStatus::NoLink => equipment.finish(ticket, 1),
        _ => equipment.finish(ticket, 2),
    }
}
