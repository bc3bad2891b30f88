//! Learning from a request and the tool's reply, whoever asked.

use super::inventory::List;
use super::procedure::acknowledge_code;
use super::{ControlState, Fact, Host, Notice, Report, events};
use crate::secs::{Id, ItemRef, Message};
use crate::time::Now;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Asker {
    /// The host itself.
    SetUp,
    /// A command, whose device shows the reply.
    User,
    Mes,
}

impl Host {
    pub(crate) fn observe<'a>(
        &mut self,
        request: &Message,
        reply: &'a Message,
        asker: Asker,
        now: Now,
    ) -> Vec<Fact<'a>> {
        let limits = self.tool.limits.body;
        let facts = match (request.item(&limits), reply.item(&limits)) {
            (Ok(asked), Ok(told)) => {
                let (asked, told) = (asked.unwrap_or(ItemRef::EMPTY_LIST), told.unwrap_or(ItemRef::EMPTY_LIST));
                self.learn(request.kind(), asked, told, asker, now)
            }
            _ => None,
        };
        facts.unwrap_or_else(|| if asker == Asker::User { Vec::new() } else { vec![Fact::Unexplained] })
    }

    /// The constants that an MES's accepted S2F15 has set.
    pub(crate) fn observe_write<'a>(&self, request: &'a Message, reply: &Message) -> Option<Fact<'a>> {
        let limits = &self.tool.limits.body;
        (request.kind() == (2, 15) && acknowledge_code(reply.item(limits).ok()??) == Some(0)).then_some(())?;
        let (ids, values) = events::annotated(request.item(limits).ok()??, &self.tool.dialect)?;
        Some(Fact::Values(ids.iter().cloned().zip(values).collect()))
    }

    /// The facts in an exchange; `None` if it is none that we know, or not in a shape that we know.
    fn learn<'a>(
        &mut self,
        kind: (u8, u8),
        asked: ItemRef<'_>,
        told: ItemRef<'a>,
        asker: Asker,
        now: Now,
    ) -> Option<Vec<Fact<'a>>> {
        let (dialect, code, ours) = (self.tool.dialect, acknowledge_code(told), asker == Asker::SetUp);
        if asker == Asker::Mes && !matches!(kind, (1, 13 | 15 | 17 | 65)) {
            self.on_sign_of_life(now);
        }
        if let Some(list) = List::ALL.into_iter().find(|list| list.kind() == kind) {
            if self.learns_names() && self.inventory.observe(list, asked, told, &dialect) && self.extend_model() {
                self.notices.push_back(Notice::ModelChanged);
                self.redo_for_new_model(now);
            }
            return Some(
                (list == List::Alarms).then(|| self.observe_alarms(asked, told)).flatten().into_iter().collect(),
            );
        }
        match kind {
            (1, 1) => self.set_identity(told),
            (1, 13 | 65) => {
                self.set_identity(told.items().nth(1).unwrap_or(ItemRef::EMPTY_LIST));
                if asker == Asker::Mes && code? == 0 {
                    self.on_opening(now);
                }
            }
            (1, 15) => self.observe_offline(code?, asker, now),
            (1, 17) => self.observe_online(code?, asker, now),
            (1, 3) | (2, 13) => {
                let (ids, values) = (dialect.id_list(asked)?, events::values(told));
                return (ids.len() == values.len())
                    .then(|| self.observe_values(ids.into_iter().zip(values).collect(), now));
            }
            (2, 17) => self.observe_clock(told, now)?,
            (2, 31) if !ours && code? == 0 => self.on_clock_set(now),
            (2, 23) if code? == 0 => self.observe_trace(asked, ours, now)?,
            (2, 33) => {
                self.definitions.settle_attempts(asked, &dialect);
                if code? == 0 {
                    self.definitions.observe_reports(asked, ours, &dialect)?;
                }
            }
            (2, 35) if code? == 0 => self.definitions.observe_links(asked, ours, &dialect)?,
            (6, 23) => self.observe_spool(asked, code?, asker, now),
            (6, function @ (15 | 17)) if !ours => {
                return Some(vec![Fact::Reports(self.event(told, function + 1)?.reports)]);
            }
            (6, function @ (19 | 21)) => return self.observe_report(dialect.id(asked)?, told, function == 21, ours),
            (2, 23 | 31 | 35 | 37 | 43) | (5, 3) | (6, 15) => {}
            _ => return None,
        }
        Some(Vec::new())
    }

    /// S6F20 or S6F22.
    fn observe_report<'a>(&mut self, id: Id, told: ItemRef<'a>, annotated: bool, ours: bool) -> Option<Vec<Fact<'a>>> {
        let report: Report<'a> = self.report(id, told, annotated)?;
        if let Some(variables) = report.variables.as_ref().filter(|_| annotated) {
            self.definitions.observe_layout(&report.id, variables);
        }
        // What the set-up reads in order to check a definition is no news for the report's device.
        Some(if ours || report.values.is_empty() { Vec::new() } else { vec![Fact::Reports(vec![report])] })
    }

    /// The tool aborted a request of the MES's. For S1F1 that can only mean off-line.
    pub(crate) fn observe_abort(&mut self, request: &Message, now: Now) {
        if request.kind() == (1, 1) {
            self.set_control(ControlState::Offline, now);
        }
    }
}
