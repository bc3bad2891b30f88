//! Turns GEM facts into devices and metrics, and tag writes into GEM requests.
//! It does no I/O: results go to a [`Sink`].
//!
//! No value is dropped or put under a wrong name. One that has no fitting tag goes to `Messages`, and
//! [`Mapper::problems`] says why.

mod alarms;
mod commands;
mod convert;
mod events;
mod fields;
mod forget;
#[cfg(fuzzing)]
pub(crate) mod fuzzing;
mod labels;
mod learned_devices;
mod learned_type;
mod messages;
mod new_tags;
mod objects;
mod output;
mod record_times;
mod reports;
mod snapshot;
mod standard;
mod status;
mod templates;
#[cfg(test)]
mod tests;
mod variable;
mod variables;

pub(crate) use commands::{CommandOutcome, ToolCommand, WriteEffect};
pub(crate) use convert::natural_type;
pub(crate) use forget::forget;
pub(crate) use learned_type::may_be_stand_in;
pub(crate) use output::{Sink, TagTree, TagWriter};
pub(crate) use snapshot::{absorb, restore, snapshot};
pub(crate) use status::NodeStatus;

use std::sync::Arc;

use serde_json::Value as Json;

use crate::config::Tool;
use crate::gem::host::{Fact, Host, Notice};
use crate::model::Model;
use crate::secs::Message;
use crate::sparkplug::{DeviceId, Tags};
use crate::stored::{Save, State};

/// The tags of one tool. Each kind of device is a type of its own, and this hands each fact to the right one.
pub(crate) struct Mapper {
    tool: Arc<Tool>,
    status: status::StatusTags,
    variables: variables::Variables,
    reports: reports::Reports,
    events: events::Events,
    alarms: alarms::Alarms,
    messages: messages::Messages,
    commands: commands::Commands,
    objects: objects::Objects,
}

impl Mapper {
    /// Defines every tag that the model and the stored state call for.
    pub(crate) fn new(tool: Arc<Tool>, model: &Arc<Model>, state: &State, tags: &mut Tags) -> Self {
        let mut mapper = Self {
            status: status::StatusTags::new(&tool, tags),
            variables: variables::Variables::new(&tool, state, tags),
            reports: reports::Reports::new(&tool, state),
            events: events::Events::new(tool.dialect, tags),
            alarms: alarms::Alarms::new(&tool, state, tags),
            messages: messages::Messages::new(&tool, tags),
            commands: commands::Commands::new(&tool, tags),
            objects: objects::Objects::new(&tool),
            tool,
        };
        mapper.adopt(model, tags);
        mapper.variables.restore_learned(tags, reports::define_device);
        mapper.reports.restore_learned(&mapper.variables);
        mapper
    }

    /// Adds the tags for what the tool has listed.
    pub(crate) fn adopt(&mut self, model: &Arc<Model>, tags: &mut Tags) {
        self.variables.adopt(model, tags);
        self.reports.adopt(model, &mut self.variables, tags);
        self.events.adopt(model, tags);
        self.alarms.adopt(model, tags);
        self.commands.adopt(model, tags);
        let objects = model.followed_objects();
        self.variables.set_labels(labels::LabelTags::new(model, &objects, tags));
        self.objects.adopt(model, objects, &self.variables, tags);
    }

    /// Publishes what `message` says.
    pub(crate) fn apply(&mut self, out: &mut TagWriter<'_>, message: &Message, facts: &[Fact<'_>]) {
        let mut show = self.tool.publish_all_messages;
        for fact in facts {
            match fact {
                Fact::Event(event) => {
                    out.date(event.time);
                    show |= !self.reports.show_reports(out, &mut self.variables, &event.reports);
                    self.events.show(out, event, &self.reports, &self.variables);
                }
                Fact::Reports(reports) => show |= !self.reports.show_reports(out, &mut self.variables, reports),
                Fact::Values(values) => show |= !self.variables.show_read(out, values, false),
                Fact::Constants(values) => show |= !self.variables.show_read(out, values, true),
                Fact::Samples(samples) => show |= !self.reports.show_samples(out, &mut self.variables, samples),
                Fact::Unexplained => show = true,
                Fact::ReplyTo(request) => self.objects.on_exchange(out, request, message, &self.variables),
                Fact::Alarm(alarm) => self.alarms.show(out, alarm),
                Fact::AlarmStates { alarms, complete } => self.alarms.show_states(out, alarms, *complete),
                Fact::Terminal { terminal, text } => self.messages.show_terminal(out, *terminal, text),
                Fact::Recipe { name, body } => self.messages.show_recipe(out, name, *body),
            }
            self.objects.on_fact(out, message, fact, &self.variables);
        }
        if show {
            self.messages.show_raw(out, message);
        }
    }

    /// Runs once a second. It publishes the present state of what spooled messages changed, as they were only history.
    pub(crate) fn refresh(&mut self, out: &mut TagWriter<'_>) {
        self.variables.age_mismatches();
        self.alarms.refresh(out);
        self.events.refresh(out);
        self.objects.refresh(out);
        let now = out.arrival();
        self.reports.retire_unseen(&mut self.variables, out.tags(), now);
    }

    /// Runs once a second, and with `is_last` before stopping. It records the values that have waited for their tags.
    pub(crate) fn show_gathered(&mut self, out: &mut TagWriter<'_>, is_last: bool) {
        self.variables.show_gathered(out, is_last);
    }

    /// Publishes what the host has to tell besides facts.
    pub(crate) fn show_notice(&mut self, out: &mut TagWriter<'_>, notice: &Notice) {
        match notice {
            Notice::Polled(poll) => self.commands.show_cycle(out, *poll),
            Notice::Interruption => self.alarms.doubt(),
            Notice::AlarmsUnknown => self.alarms.forget_doubted(out),
            Notice::ValuesUnknown { ids, are_constants } => self.variables.show_unknown(out, ids, *are_constants),
            Notice::RequestDone(..) | Notice::Time(_) | Notice::ModelChanged => {}
        }
    }

    /// Describes what is wrong, for `Status/Problem`.
    pub(crate) fn problems(&self) -> impl Iterator<Item = &str> {
        self.variables
            .problems()
            .chain(self.reports.problems())
            .chain(self.alarms.problem())
            .chain(self.objects.problems())
    }

    /// Publishes a message that the model declares with `receive`, or a notice about a job, and returns its answer.
    pub(crate) fn receive_declared(&mut self, out: &mut TagWriter<'_>, message: &Message) -> Option<Message> {
        let declared = self.messages.receive_declared(out, message, &self.tool);
        let is_job_notice = self.objects.on_job_notice(out, message, &self.variables);
        declared.or_else(|| is_job_notice.then(|| message.reply(None)))
    }

    /// Takes what a request of the MES's and the tool's reply say about objects.
    pub(crate) fn follow_exchange(&mut self, out: &mut TagWriter<'_>, request: &Message, reply: &Message) {
        self.objects.on_exchange(out, request, reply, &self.variables);
    }

    /// Shows a request of the MES's, and its reply if it has one, on the device that describes it.
    pub(crate) fn show_mes_request(&mut self, out: &mut TagWriter<'_>, request: &Message, reply: Option<&Message>) {
        if !self.commands.show_mes_request(out, request, reply) {
            self.messages.receive_declared(out, request, &self.tool);
        }
    }

    /// Makes the state of all objects unknown, as messages may have been missed.
    pub(crate) fn doubt_objects(&mut self, out: &mut TagWriter<'_>) {
        self.objects.on_interruption(out);
    }

    /// Whether the objects are to be read from the tool again. Asking resets it.
    pub(crate) fn take_wants_objects(&mut self) -> bool {
        self.objects.take_wants_snapshot()
    }

    /// Publishes what changed in the node's status, and which traces and polls run.
    pub(crate) fn show_status(&self, out: &mut TagWriter<'_>, host: &Host, node: &NodeStatus<'_>) {
        self.status.show(out, host, node);
        self.commands.show_switches(out, |sampler| host.is_running(sampler));
    }

    /// Notes that the tool has been out of touch, so that an alarm may have changed without our hearing of it.
    pub(crate) fn doubt_alarms(&mut self) {
        self.alarms.doubt();
    }

    /// Takes a write and echoes it. `refusal` says why it may not be obeyed at all.
    pub(crate) fn write(
        &mut self,
        out: &mut TagWriter<'_>,
        device: DeviceId,
        values: Vec<(String, Json)>,
        refusal: Option<String>,
    ) -> WriteEffect {
        self.commands.write(out, device, values, refusal, &self.variables)
    }

    /// Notes that a command is about to go, so that a restart can say that its outcome is unknown.
    pub(crate) fn note_sending(&mut self, command: &ToolCommand, millis: u64) {
        self.commands.note_sending(command, millis);
    }

    /// Completes an outcome with what its reply says, and publishes it.
    ///
    /// A `fresh` reply has just come from the tool and becomes a record. Any other is shown again from the audit trail.
    pub(crate) fn conclude(
        &mut self,
        out: &mut TagWriter<'_>,
        command: &ToolCommand,
        outcome: &mut CommandOutcome,
        fresh: bool,
    ) {
        self.commands.show_outcome(out, command, outcome, fresh, &self.variables);
    }

    /// Shows the devices that send, and the objects, as a restart leaves them.
    pub(crate) fn restore(&mut self, state: &State, tags: &mut Tags) {
        self.objects.restore(state, tags);
        self.commands.restore(state, tags);
    }

    /// Publishes the reply to a remote command of the MES's. Returns false if the request was none.
    pub(crate) fn show_mes_command(&self, out: &mut TagWriter<'_>, request: &Message, reply: &Message) -> bool {
        self.commands.show_mes_command(out, request, reply)
    }

    /// Hands over what is to be stored.
    pub(crate) fn save(&mut self, save: Save<'_>) {
        self.variables.save(save);
        self.reports.save(save);
        self.alarms.save(save);
        self.commands.save(save);
        self.objects.save(save);
    }
}
