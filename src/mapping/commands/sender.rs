//! A device that sends a command: it decides whether a write may be sent, echoes it, and shows the outcome.
//!
//! A write is taken whole or not at all. Every command and every refused write clears what is staged, so that
//! no value rides along with a later command.

use serde_json::Value as Json;

use super::action::Action;
use super::command::{Decision, LONGEST_TEXT, abridged};
use super::parameter::Parameter;
use super::parameters::{GivenValues, Parameters};
use super::write::Write;
use super::{CommandOutcome, Context, ToolCommand, permission};
use crate::config::Tool;
use crate::mapping::TagWriter;
use crate::mapping::fields::Reading;
use crate::response_status::ResponseStatus;
use crate::secs::{Dialect, Message};
use crate::sparkplug::{DataType, DeviceId, TagId, Tags, Value};

/// The tags that every sending device has.
pub(super) struct ControlTags {
    send_message: TagId,
    status: TagId,
    text: TagId,
    request_id: TagId,
    request: TagId,
}

impl ControlTags {
    pub(super) fn define(tags: &mut Tags, device: DeviceId) -> Self {
        let mut define = |name, datatype: DataType| tags.define(device, name, datatype, Vec::new());
        Self {
            send_message: define("sendMessage", DataType::Boolean),
            status: define("responseStatus", DataType::Int32),
            text: define("responseText", DataType::String),
            request_id: define("requestId", DataType::String),
            request: define("request", DataType::String),
        }
    }
}

pub(super) struct Sender {
    device: DeviceId,
    tags: ControlTags,
    action: Action,
    changes_tool: bool,
    parameters: Parameters,
    staged_id: Option<String>,
}

impl Sender {
    pub(super) fn new(
        device: DeviceId,
        tags: ControlTags,
        action: Action,
        parameters: Vec<Parameter>,
        changes_tool: bool,
    ) -> Self {
        Self { device, tags, action, changes_tool, parameters: Parameters::new(parameters), staged_id: None }
    }

    pub(super) fn sets_constants(&self) -> bool {
        matches!(self.action, Action::Constants(_))
    }

    pub(super) fn parameter_with_tag(&self, tag: TagId) -> Option<&Parameter> {
        self.parameters.with_tag(tag)
    }

    pub(super) fn staged_id(&self) -> Option<&str> {
        self.staged_id.as_deref()
    }

    /// Gives the first parameter a default, for the next birth.
    pub(super) fn set_first_default(&mut self, default: Option<Json>, tags: &mut Tags, dialect: &Dialect) {
        self.parameters.set_first_default(default, self.device, tags, dialect);
    }

    /// Shows the device with no command under way, for the next birth.
    pub(super) fn preset_idle(&self, tags: &mut Tags) {
        tags.preset(self.device, self.tags.send_message, false, 0);
        for tag in [self.tags.status, self.tags.text, self.tags.request_id, self.tags.request] {
            tags.preset(self.device, tag, Value::Null, 0);
        }
        self.parameters.preset(self.device, tags);
    }

    /// Shows an outcome that `Status/LastCommand` stored, for the next birth.
    pub(super) fn preset_outcome(&self, tags: &mut Tags, outcome: &Json) {
        let status = outcome["responseStatus"].as_i64().map(|status| status as i32);
        tags.preset(self.device, self.tags.status, status, 0);
        tags.preset(self.device, self.tags.text, outcome["responseText"].as_str(), 0);
    }

    /// Takes a write and echoes it. Returns `None` if the write only stages values.
    pub(super) fn write(
        &mut self,
        out: &mut TagWriter<'_>,
        write: &Write,
        command: &mut ToolCommand,
        refusal: Option<CommandOutcome>,
        context: Context<'_>,
    ) -> Option<Decision> {
        let is_allowed = !self.changes_tool || permission::check_allow(context.tool, &command.device_name).is_ok();
        let may_be_sent = is_allowed && refusal.is_none();
        let mut given = self.parameters.read(write, may_be_sent, &context.tool.dialect);
        let sends = write.send || (self.sets_constants() && !write.values.is_empty());
        let staged = refusal.map_or_else(|| self.stage(write, &given, command, sends, context), Err);
        let decision = match staged {
            Ok(()) => sends.then(|| self.decide(write, &mut given, command, out.tags(), context)),
            Err(refusal) => Some(Err(refusal)),
        };
        self.echo(out, write, given, command, decision.as_ref());
        if let Some(decision) = &decision {
            self.staged_id = None;
            // A read-only request that goes out keeps its parameters, so that it can be repeated.
            if self.changes_tool || decision.is_err() {
                self.parameters.clear_staged();
            }
        }
        decision
    }

    /// Checks that the write is allowed and that its values are sound, and stages them.
    fn stage(
        &mut self,
        write: &Write,
        given: &GivenValues,
        command: &ToolCommand,
        sends: bool,
        context: Context<'_>,
    ) -> Result<(), CommandOutcome> {
        if sends || write.enabled == Some(true) {
            permission::check_inject(context.tool)?;
        }
        if !write.from_request {
            self.staged_id.clone_from(&command.request_id);
        }
        if self.sets_constants() {
            return Ok(());
        }
        if sends && let Action::Request(request) = &self.action {
            permission::check_mes_setup(context.tool, request.pattern())?;
        }
        if sends && self.changes_tool {
            permission::check_allow(context.tool, &command.device_name)?;
        }
        self.parameters.stage(write, given, &command.device_name)
    }

    /// Completes the command, and `given`, with the staged values and the defaults, and makes its request.
    fn decide(
        &self,
        write: &Write,
        given: &mut GivenValues,
        command: &mut ToolCommand,
        tags: &Tags,
        context: Context<'_>,
    ) -> Decision {
        if let Action::Constants(constants) = &self.action {
            return constants.request(&write.values, tags, context.variables, context.tool);
        }
        let arguments = self.parameters.complete(write, given, self.changes_tool)?;
        command.parameters = arguments.json();
        self.action.build(command, &arguments, context)
    }

    /// Shows what was written. For a command, it also shows that the last reply no longer holds.
    fn echo(
        &self,
        out: &mut TagWriter<'_>,
        write: &Write,
        given: GivenValues,
        command: &ToolCommand,
        decision: Option<&Decision>,
    ) {
        let mut update = out.update(self.device);
        self.parameters.echo(&mut update, given);
        update.set(self.tags.send_message, false);
        if write.request_id.is_some() || decision.is_some() {
            update.set(self.tags.request_id, command.request_id.as_deref());
        }
        if write.from_request {
            update.set(self.tags.request, Value::Null);
        }
        let (status, text) = match decision {
            None => return,
            Some(Ok(_)) => (ResponseStatus::Waiting, ""),
            Some(Err(refusal)) => (refusal.status, refusal.text.as_str()),
        };
        update.set(self.tags.status, i32::from(status.code()));
        update.set(self.tags.text, abridged(text));
        let (reply_device, reply_tags) = self.action.reply_tags(self.device);
        if reply_device != self.device {
            drop(update);
            update = out.update(reply_device);
        }
        reply_tags.into_iter().for_each(|tag| update.change(tag, Value::Null));
    }

    /// Completes an outcome with what its reply says, and publishes both.
    pub(super) fn show_outcome(
        &self,
        out: &mut TagWriter<'_>,
        command: &ToolCommand,
        outcome: &mut CommandOutcome,
        context: Context<'_>,
    ) -> Reading {
        let mut reading = Reading::default();
        if let Some(reply) = &outcome.reply {
            match self.action.read_reply(command, reply, out.tags(), context) {
                Ok(read) => {
                    outcome.text = abridged(&read.meaning);
                    reading = read;
                }
                Err(error) => {
                    outcome.status = ResponseStatus::Unreadable;
                    outcome.text = format!("{error}: {}", reply.sml(context.tool.dialect.encoding, LONGEST_TEXT));
                }
            }
        }
        let written = self.action.written_constants(command, out.tags(), context);
        let (reply_device, _) = self.action.reply_tags(self.device);
        let mut update = out.update(reply_device);
        reading.values.drain(..).for_each(|(tag, value)| update.set(tag, value));
        if reply_device != self.device {
            drop(update);
            update = out.update(self.device);
        }
        // A consumer that wrote a constant waits to see its value, changed or not.
        written.into_iter().for_each(|tag| update.set(tag, update.get(tag).clone()));
        update.set(self.tags.status, i32::from(outcome.status.code()));
        update.set(self.tags.text, outcome.text.as_str());
        self.parameters.show_staged(&mut update);
        update.change(self.tags.request_id, self.staged_id.as_deref());
        reading
    }

    /// How closely this device's pattern describes a request of the MES's, if it does at all.
    pub(super) fn fit(&self, request: &Message, tool: &Tool) -> Option<usize> {
        let Action::Request(own) = &self.action else { return None };
        own.capture(request, tool).map(|_| own.pattern().literals())
    }

    /// Shows a request of the MES's in the parameters' tags, with its reply. What is staged stays staged.
    pub(super) fn show_mes_request(
        &mut self,
        out: &mut TagWriter<'_>,
        request: &Message,
        reply: Option<&Message>,
        tool: &Tool,
    ) {
        let Action::Request(own) = &self.action else { return };
        let captured = own.capture(request, tool).unwrap_or_default();
        let mut update = out.update(self.device);
        self.parameters.show_mes_values(&mut update, own.pattern().placeholders(), &captured, &tool.dialect);
        own.mes_reply(reply, tool).into_iter().for_each(|(tag, value)| update.set(tag, value));
    }

    /// Counts a finished cycle, if this device is a poll.
    pub(super) fn show_cycle(&self, out: &mut TagWriter<'_>) {
        if let Action::Poll { cycles, .. } = self.action {
            let mut update = out.update(self.device);
            update.set(cycles, if let Value::Int64(count) = update.get(cycles) { count.saturating_add(1) } else { 1 });
            update.set(self.tags.send_message, false);
        }
    }
}
