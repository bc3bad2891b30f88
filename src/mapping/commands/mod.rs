//! The devices that send: the way from a write to a [`ToolCommand`], and from a [`CommandOutcome`] back to tags.
//!
//! Nothing here sends. The bridge takes a command through the audit trail to the tool, at most once.

mod action;
mod command;
mod constants;
mod large_value;
mod last_command;
mod parameter;
mod parameters;
mod permission;
mod remote;
mod remote_reply;
mod request;
mod sender;
mod write;

use std::collections::BTreeMap;
use std::sync::Arc;

use action::Action;
pub(crate) use command::{CommandOutcome, ToolCommand, WriteEffect};
use constants::Constants;
use last_command::LastCommand;
use parameter::{Parameter, ParameterTags};
use remote_reply::{AnsweredCommand, RemoteReply};
use request::PatternRequest;
use sender::{ControlTags, Sender};
use serde_json::{Map, Value as Json};
use write::Write;

use super::fields::id_type;
use super::output::{TagWriter, define_device};
use super::standard::{Request, STANDARD};
use super::variables::Variables;
use crate::config::Tool;
use crate::gem::host::Sampler;
use crate::model::{Exchange, Model, VariableClass};
use crate::response_status::ResponseStatus;
use crate::secs::{Dialect, Message};
use crate::sparkplug::{DataType, DeviceId, TagId, Tags};
use crate::stored::{Save, State};

/// What a command's message and its reply depend on, besides the command itself.
#[derive(Clone, Copy)]
struct Context<'a> {
    tool: &'a Tool,
    variables: &'a Variables,
}

/// The `enabled` tag of a trace or a poll.
#[derive(Clone, Copy)]
struct Switch {
    sampler: Sampler,
    tag: TagId,
}

pub(super) struct Commands {
    tool: Arc<Tool>,
    id_type: DataType,
    senders: BTreeMap<DeviceId, Sender>,
    switches: BTreeMap<DeviceId, Switch>,
    remote_reply: RemoteReply,
    last_command: LastCommand,
}

impl Commands {
    pub(super) fn new(tool: &Arc<Tool>, tags: &mut Tags) -> Self {
        let reply = RemoteReply::new(tags);
        let mut commands = Self {
            tool: tool.clone(),
            id_type: id_type(tool),
            senders: BTreeMap::new(),
            switches: BTreeMap::new(),
            remote_reply: reply,
            last_command: LastCommand::new(tags),
        };
        commands.add(tags, "Constants", true, |target| {
            (Vec::new(), Action::Constants(Constants::new(target.tags, target.device)))
        });
        for (index, command) in tool.model.commands.iter().enumerate() {
            commands.add(tags, &format!("HostCommand{}", command.name), true, |target| {
                let parameters = command.parameters.iter().map(|declared| target.declared(declared)).collect();
                (parameters, Action::Remote { index, reply })
            });
        }
        for message in &tool.model.messages {
            if let Exchange::Send { send, reply, read_only, rules } = &message.exchange {
                let patterns = Arc::new(Request { send: send.clone(), reply: reply.clone() });
                commands.add(tags, &message.name, !read_only, |target| {
                    let (parameters, request) = PatternRequest::define(target, None, patterns, rules);
                    let request = if tool.mes.is_some() { request.beside_mes(target.tags) } else { request };
                    (parameters, Action::Request(request))
                });
            }
        }
        for standard in STANDARD.iter().filter(|standard| tool.has_request(standard.name)) {
            commands.add(tags, standard.name, standard.changes_tool, |target| {
                let (parameters, request) =
                    PatternRequest::define(target, standard.reply_device, standard.request.clone(), &[]);
                (parameters, Action::Request(request))
            });
        }
        commands
    }

    /// Adds a device that sends. `define` adds the tags that only this device has.
    fn add(
        &mut self,
        tags: &mut Tags,
        name: &str,
        changes_tool: bool,
        define: impl FnOnce(&mut ParameterTags<'_>) -> (Vec<Parameter>, Action),
    ) {
        let device = define_device(tags, name);
        let control = ControlTags::define(tags, device);
        let mut target = ParameterTags { tags, device, id_type: self.id_type, dialect: &self.tool.dialect };
        let (parameters, action) = define(&mut target);
        let sender = Sender::new(device, control, action, parameters, changes_tool);
        sender.preset_idle(tags);
        self.senders.insert(device, sender);
    }

    /// Adds the devices and switches of the model's polls and traces, and picks defaults from its variables.
    pub(super) fn adopt(&mut self, model: &Model, tags: &mut Tags) {
        // With no `id_format` set, the model in force has the formats that the tool has shown.
        if !self.tool.dialect.ids.is_given() && model.dialect.ids != self.tool.dialect.ids {
            let dialect = Dialect { ids: model.dialect.ids, ..self.tool.dialect };
            self.tool = Arc::new(Tool { dialect, ..Tool::clone(&self.tool) });
        }
        for sampler in Sampler::all(model) {
            let name = match sampler {
                Sampler::Trace(index) => model.traces[index].name.clone(),
                Sampler::Poll(index) => format!("Send{}", model.polls[index].name),
            };
            if let (Sampler::Poll(index), None) = (sampler, tags.find(&name)) {
                self.add(tags, &name, false, |target| {
                    let cycles = target.tags.define(target.device, "Cycles", DataType::Int64, Vec::new());
                    (Vec::new(), Action::Poll { index, cycles })
                });
            }
            let device = tags.device(&name);
            let tag = tags[device].find("enabled");
            let tag = tag.unwrap_or_else(|| tags.define(device, "enabled", DataType::Boolean, Vec::new()));
            self.switches.insert(device, Switch { sampler, tag });
        }
        for (name, class) in [("ECIDRequest", VariableClass::Constant), ("SVIDRequest", VariableClass::Status)] {
            let first = model.variables.iter().find(|variable| variable.class == class);
            if let Some(sender) = tags.find(name).and_then(|device| self.senders.get_mut(&device)) {
                sender.set_first_default(
                    first.map(|variable| serde_json::json!(variable.id)),
                    tags,
                    &self.tool.dialect,
                );
            }
        }
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        self.last_command.save(save);
    }

    /// Shows the state after a restart: nothing is staged, and the last command's outcome is as it was stored.
    pub(super) fn restore(&self, state: &State, tags: &mut Tags) {
        self.senders.values().for_each(|sender| sender.preset_idle(tags));
        let Some(outcome) = self.last_command.restore(state, tags) else { return };
        let device = outcome["device"].as_str().and_then(|name| tags.find(name));
        if let Some(sender) = device.and_then(|device| self.senders.get(&device)) {
            sender.preset_outcome(tags, &outcome);
        }
    }

    pub(super) fn note_sending(&mut self, command: &ToolCommand, millis: u64) {
        self.last_command.note_sending(command, millis);
    }

    pub(super) fn write(
        &mut self,
        out: &mut TagWriter<'_>,
        device: DeviceId,
        metrics: Vec<(String, Json)>,
        refusal: Option<String>,
        variables: &Variables,
    ) -> WriteEffect {
        let switch = self.switches.get(&device).copied();
        let sender = self.senders.get_mut(&device);
        let mut write = Write::read(metrics, sender.as_deref(), &out.tags()[device], switch.is_some());
        let staged_id = sender.as_ref().filter(|_| !write.from_request).and_then(|sender| sender.staged_id());
        let request_id = write.request_id.clone().unwrap_or(staged_id.map(String::from));
        let parameters =
            write.values.iter().map(|(name, value)| (name.clone(), large_value::summary_or_copy(value))).collect();
        let mut command = ToolCommand::new(device, &out.tags()[device].name, request_id, parameters);
        command.parameters.sort_keys();

        let refusal = refusal.map(|text| CommandOutcome::new(ResponseStatus::NotSent, format!("not sent: {text}")));
        let decision = if let Some(sender) = sender {
            let refusal = refusal.or(write.error.take().map(CommandOutcome::bad_parameter));
            sender.write(out, &write, &mut command, refusal, Context { tool: &self.tool, variables })
        } else {
            let beside_mes = || permission::check_inject(&self.tool).err().filter(|_| write.enabled == Some(true));
            refusal.or(write.error.take().map(CommandOutcome::not_allowed)).or_else(beside_mes).map(Err)
        };

        let mut effect = WriteEffect::default();
        if let Some((switch, enabled)) = switch.zip(write.enabled) {
            let mut update = out.update(device);
            if matches!(decision, Some(Err(_))) {
                update.set(switch.tag, update.get(switch.tag).clone());
                command.parameters.insert("enabled".into(), enabled.into());
            } else {
                update.set(switch.tag, enabled);
                let parameters = Map::from_iter([("enabled".into(), enabled.into())]);
                let switching = ToolCommand::new(device, &command.device_name, None, parameters);
                effect.switch = Some((switching, switch.sampler, enabled));
            }
        }
        effect.command = decision.map(|decision| (command, decision));
        effect
    }

    pub(super) fn show_outcome(
        &mut self,
        out: &mut TagWriter<'_>,
        command: &ToolCommand,
        outcome: &mut CommandOutcome,
        fresh: bool,
        variables: &Variables,
    ) {
        let refused_by_tool = matches!(outcome.status, ResponseStatus::Aborted | ResponseStatus::Rejected);
        out.bypass_backlog(fresh && (outcome.reply.is_some() || refused_by_tool));
        outcome.text = command::abridged(&outcome.text);
        let context = Context { tool: &self.tool, variables };
        let reading =
            self.senders.get(&command.device).map(|sender| sender.show_outcome(out, command, outcome, context));
        out.bypass_backlog(false);
        self.last_command.show(out, command, outcome, reading.unwrap_or_default(), !fresh);
    }

    pub(super) fn show_cycle(&self, out: &mut TagWriter<'_>, poll: usize) {
        let switch = self.switches.iter().find(|(_, switch)| switch.sampler == Sampler::Poll(poll));
        if let Some(sender) = switch.and_then(|(device, _)| self.senders.get(device)) {
            sender.show_cycle(out);
        }
    }

    /// Publishes which traces and polls run.
    pub(super) fn show_switches(&self, out: &mut TagWriter<'_>, is_running: impl Fn(Sampler) -> bool) {
        for (device, switch) in &self.switches {
            out.update(*device).change(switch.tag, is_running(switch.sampler));
        }
    }

    /// Shows a request of the MES's on the declared message that describes it best. Returns false if none does.
    pub(super) fn show_mes_request(
        &mut self,
        out: &mut TagWriter<'_>,
        request: &Message,
        reply: Option<&Message>,
    ) -> bool {
        let fitting = self.senders.values_mut().filter_map(|sender| Some((sender.fit(request, &self.tool)?, sender)));
        let best = fitting.min_by_key(|(literals, _)| std::cmp::Reverse(*literals));
        best.map(|(_, sender)| sender.show_mes_request(out, request, reply, &self.tool)).is_some()
    }

    /// Publishes the reply to a remote command of the MES's. Returns false if the request was none.
    pub(super) fn show_mes_command(&self, out: &mut TagWriter<'_>, request: &Message, reply: &Message) -> bool {
        let Some((name, parameters)) = remote::read(request, &self.tool) else { return false };
        let command = AnsweredCommand { name: &name, origin: "mes", request_id: None, parameters: &parameters };
        let Ok(reading) = self.remote_reply.read(&command, reply, &self.tool) else { return false };
        let mut update = out.update(self.remote_reply.device());
        reading.values.into_iter().for_each(|(tag, value)| update.set(tag, value));
        true
    }
}
