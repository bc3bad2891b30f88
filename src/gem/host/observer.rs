//! Learning from a request and the tool's reply, whoever asked.

use super::agenda::Agenda;
use super::capabilities::Capabilities;
use super::events::{self, EventReader};
use super::hint::Hint;
use super::list::{List, Subject};
use super::procedure::acknowledge_code;
use super::step::Step;
use super::{Asker, Cause, Fact, RequestError, clock};
use crate::config::Tool;
use crate::secs::{Id, ItemRef, Message, is_set_up_request};
use crate::time::Now;

/// Hands one exchange to the capabilities that it concerns.
pub(super) struct Observer<'h> {
    capabilities: &'h mut Capabilities,
    agenda: &'h mut Agenda,
    asker: Asker,
    now: Now,
}

/// The constants that an accepted S2F15 has set.
pub(super) fn written_constants<'a>(request: &'a Message, reply: &Message, tool: &Tool) -> Option<Fact<'a>> {
    let limits = &tool.limits.body;
    (request.kind() == (2, 15) && acknowledge_code(reply.item(limits).ok()??) == Some(0)).then_some(())?;
    let (ids, values) = events::annotated(request.item(limits).ok()??, &tool.dialect)?;
    Some(Fact::Constants(ids.iter().cloned().zip(values).collect()))
}

impl<'h> Observer<'h> {
    pub(super) fn new(capabilities: &'h mut Capabilities, agenda: &'h mut Agenda, asker: Asker, now: Now) -> Self {
        Self { capabilities, agenda, asker, now }
    }

    /// Learns from a request that the tool has answered, and gives the facts in the reply.
    pub(super) fn on_reply<'a>(&mut self, request: &Message, reply: &'a Message) -> Vec<Fact<'a>> {
        let limits = self.capabilities.tool.limits.body;
        let facts = match (request.item(&limits), reply.item(&limits)) {
            (Ok(asked), Ok(told)) => {
                self.learn(request.kind(), asked.unwrap_or(ItemRef::EMPTY_LIST), told.unwrap_or(ItemRef::EMPTY_LIST))
            }
            _ => None,
        };
        facts.unwrap_or_else(|| match (self.asker, request.kind()) {
            (Asker::User | Asker::SetUp, (3 | 14 | 16, _) | (2, 41 | 49)) => vec![Fact::ReplyTo(request.clone())],
            (Asker::User, _) => Vec::new(),
            _ => vec![Fact::Unexplained],
        })
    }

    /// Learns from a request of ours that has failed.
    pub(super) fn on_error(&mut self, step: Step, request: &Message, error: &RequestError) {
        let Capabilities { tool, switches, definitions, communication, catalog, .. } = &mut *self.capabilities;
        if step.is_routine() && matches!(error.cause, Cause::Aborted | Cause::Unanswered | Cause::Rejected) {
            self.agenda.hint(Hint::Error, self.now.instant);
        }
        if error.cause == Cause::Rejected && !step.is_users() {
            catalog.on_rejection();
        }
        if step.is_users() {
            switches.on_users_error(request.kind(), error.cause);
        }
        if error.cause == Cause::Unanswered {
            return;
        }
        if let ((2, 33), Ok(Some(body))) = (request.kind(), request.item(&tool.limits.body)) {
            definitions.settle_attempts(body, &tool.dialect);
        }
        // An off-line tool aborts everything, but an on-line one may abort what it dislikes.
        if error.cause == Cause::Aborted && !step.tells_control_state() && communication.status().control.is_online() {
            self.agenda.plan(Step::CheckOnline, self.now.instant);
        }
    }

    /// Gives the facts in an exchange, unless we do not know its kind or its shape.
    fn learn<'a>(&mut self, kind: (u8, u8), asked: ItemRef<'_>, told: ItemRef<'a>) -> Option<Vec<Fact<'a>>> {
        if self.asker == Asker::Mes && !matches!(kind, (1, 13 | 15 | 17 | 65)) {
            self.capabilities.communication.on_sign_of_life(self.agenda, self.now.instant);
        }
        if let (Asker::SetUp, Some(code)) = (self.asker, acknowledge_code(told)) {
            self.capabilities.changes.observe(kind, asked, code, &self.capabilities.tool.dialect);
        }
        if let Some(list) = List::ALL.into_iter().find(|list| list.kind() == kind) {
            return Some(self.on_list(list, asked, told).into_iter().collect());
        }
        match kind {
            (1, 3) => self.on_values(Subject::Variable, asked, told),
            (2, 13) => self.on_values(Subject::Constant, asked, told),
            (1, function) => self.on_state(function, told).map(|()| Vec::new()),
            (6, function @ (15 | 17 | 19 | 21)) => self.on_reports(function, asked, told),
            _ => self.on_setting(kind, asked, told).map(|()| Vec::new()),
        }
    }

    /// Learns from the messages of stream 1 that concern communication and control.
    fn on_state(&mut self, function: u8, told: ItemRef<'_>) -> Option<()> {
        let Capabilities { tool, communication, switches, .. } = &mut *self.capabilities;
        if let (Asker::User, Some(code)) = (self.asker, acknowledge_code(told)) {
            switches.on_users_reply((1, function), code);
        }
        communication.observe(function, told, self.asker, &tool.dialect, self.agenda, self.now.instant)
    }

    /// Learns from the messages that read the clock or change a setting of the tool's.
    fn on_setting(&mut self, kind: (u8, u8), asked: ItemRef<'_>, told: ItemRef<'_>) -> Option<()> {
        let Capabilities { tool, clock, definitions, traces, spool, alarms, report_watch, catalog, .. } =
            &mut *self.capabilities;
        let (code, ours) = (acknowledge_code(told), self.asker == Asker::SetUp);
        match kind {
            (2, 17) => {
                clock.observe(told, self.now)?;
                self.agenda.mark_status_changed();
            }
            (2, 31) if !ours && code? == 0 => clock::on_set(self.agenda, self.now),
            (2, 23) if code? == 0 => traces.observe(asked, ours, definitions, self.agenda, self.now.instant)?,
            (2, 33) => {
                definitions.settle_attempts(asked, &tool.dialect);
                if code? == 0 {
                    definitions.observe_reports(asked, ours, &tool.dialect)?;
                }
            }
            (2, 35) if code? == 0 => definitions.observe_links(asked, ours, &tool.dialect)?,
            (6, 23) => spool.observe(asked, code?, self.asker, self.now),
            (2, 37) if self.asker == Asker::User && code? == 0 => {
                report_watch.on_users_choice(asked, catalog.model(), &tool.dialect)?;
            }
            (5, 3) if self.asker == Asker::User && code? == 0 => alarms.on_users_choice(asked)?,
            // These teach nothing more, but they are understood, and so are not shown as unexplained.
            _ if is_set_up_request(kind) || kind == (2, 39) => {}
            _ => return None,
        }
        Some(())
    }

    /// Learns from a list of names.
    fn on_list<'a>(&mut self, list: List, asked: ItemRef<'_>, told: ItemRef<'_>) -> Option<Fact<'a>> {
        let whole = asked.is_empty();
        // Without `discover`, our own questions about a model's names add no tags.
        let only_compares = self.asker == Asker::SetUp && !self.agenda.discovers();
        match self.capabilities.catalog.observe(list, told, whole, only_compares) {
            true if self.asker == Asker::Mes && !whole => {
                self.capabilities.rebuild_model_soon(self.agenda, self.now.instant)
            }
            true => self.capabilities.rebuild_model(self.agenda, self.now.instant),
            false => {}
        }
        self.agenda.mark_status_changed();
        let Capabilities { catalog, alarms, .. } = &mut *self.capabilities;
        let has_variable = catalog.standard().alarms_set().is_some();
        (list == List::Alarms).then(|| alarms.observe_list(told, whole, has_variable, self.agenda))?
    }

    /// Learns from variables or constants that were read.
    fn on_values<'a>(&mut self, subject: Subject, asked: ItemRef<'_>, told: ItemRef<'a>) -> Option<Vec<Fact<'a>>> {
        let Capabilities { tool, catalog, clock, communication, alarms, readings, .. } = &mut *self.capabilities;
        let (ids, values) = (tool.dialect.id_list(asked)?, events::values(told));
        (ids.len() == values.len()).then_some(())?;
        let values: Vec<_> = ids.into_iter().zip(values).collect();
        readings.on_read(subject, &values, self.agenda, self.now.instant);
        if subject == Subject::Constant {
            return Some(vec![Fact::Constants(values)]);
        }
        let value_of = |wanted: Option<&Id>| values.iter().find(|(id, _)| Some(id) == wanted).map(|(_, value)| *value);
        if let Some(time) = value_of(catalog.standard().clock()) {
            clock.observe_text(time);
        }
        if let Some(state) = value_of(catalog.standard().control_state()) {
            communication.on_control_value(state, self.agenda, self.now.instant);
        }
        let states =
            value_of(catalog.standard().alarms_set()).and_then(|value| alarms.observe_variable(value, self.agenda));
        Some([Fact::Values(values)].into_iter().chain(states).collect())
    }

    /// Learns from the replies to S6F15, S6F17, S6F19 and S6F21.
    fn on_reports<'a>(&mut self, function: u8, asked: ItemRef<'_>, told: ItemRef<'a>) -> Option<Vec<Fact<'a>>> {
        let Capabilities { tool, definitions, report_watch, .. } = &mut *self.capabilities;
        let reader = EventReader::new(definitions, &tool.dialect);
        let reports = match function {
            15 | 17 => reader.event(told, function + 1).map(|event| event.reports),
            _ => {
                tool.dialect.id(asked).and_then(|id| reader.report(id, told, function == 21)).map(|report| vec![report])
            }
        };
        // What the set-up reads in order to check a definition is no news for any device.
        let is_news = self.asker != Asker::SetUp;
        let Some(mut reports) = reports else { return (!is_news).then(Vec::new) };
        report_watch.on_reports_read(&reports, function == 21, definitions, self.agenda, self.now);
        EventReader::new(definitions, &tool.dialect).join_parts(&mut reports);
        let has_values = matches!(function, 15 | 17) || reports.iter().any(|report| !report.values.is_empty());
        Some(if is_news && has_values { vec![Fact::Reports(reports)] } else { Vec::new() })
    }
}
