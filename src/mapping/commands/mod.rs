//! The devices that send: their tags, and the way from a write to an [`ToolCommand`] and from a [`CommandOutcome`] back to tags.
//!
//! Nothing here sends. The bridge takes an order through the audit trail to the tool, at most once.

mod constants;
mod last;
mod order;
mod outcome;
mod parameter;
mod parts;
mod remote;
mod write;

use std::collections::BTreeMap;
use std::sync::Arc;

pub(crate) use order::{CommandOutcome, ToolCommand, Written};
use parameter::Parameter;

use super::fields::{Fields, id_type};
use super::output::define_device;
use super::standard::{self, Request, STANDARD};
use crate::config::Tool;
use crate::gem::host::Sampler;
use crate::model::{Exchange, Model, Rules, VariableClass};
use crate::response_status::ResponseStatus;
use crate::secs::{Format, Placeholder, Slot, ValueType};
use crate::sparkplug::{DataType, DeviceId, TagId, Tags};

enum Action {
    /// The model's command with this place.
    Remote(usize),
    Request(Arc<Request>, Fields),
    /// With `EAC` and `Meaning`.
    Constants([TagId; 2]),
    /// The model's poll with this place, and its `Cycles`.
    Poll(usize, TagId),
}

/// A device that sends.
struct Sender {
    action: Action,
    changes_tool: bool,
    parameters: Vec<Parameter>,
    staged_id: Option<String>,
    send_message: TagId,
    status: TagId,
    text: TagId,
    request_id: TagId,
    request: TagId,
}

pub(super) struct Commands {
    model: Arc<Model>,
    senders: BTreeMap<DeviceId, Sender>,
    /// Each trace's and poll's `enabled`.
    pub(super) switches: BTreeMap<DeviceId, (Sampler, TagId)>,
    reply: remote::ReplyTags,
    last_command: TagId,
    unsaved: Option<String>,
}

impl Commands {
    pub(super) fn new(tool: &Tool, tags: &mut Tags) -> Self {
        let ids = id_type(tool);
        let mut commands = Self {
            model: tool.model.clone(),
            senders: BTreeMap::new(),
            switches: BTreeMap::new(),
            reply: remote::ReplyTags::new(tags),
            last_command: tags.define(DeviceId::NODE, "Status/LastCommand", DataType::String, Vec::new()),
            unsaved: None,
        };
        commands.add(tags, "Constants", true, |tags, device| {
            let reply = [("EAC", DataType::Int32), ("Meaning", DataType::String)];
            (
                Vec::new(),
                Action::Constants(reply.map(|(name, datatype)| tags.define(device, name, datatype, Vec::new()))),
            )
        });
        for (i, command) in tool.model.commands.iter().enumerate() {
            commands.add(tags, &format!("HostCommand{}", command.name), true, |tags, device| {
                (
                    command.parameters.iter().map(|declared| Parameter::of_command(declared, tags, device)).collect(),
                    Action::Remote(i),
                )
            });
        }
        for message in &tool.model.messages {
            if let Exchange::Send { send, reply, read_only, rules } = &message.exchange {
                let request = Arc::new(Request { send: send.clone(), reply: reply.clone() });
                commands.add(tags, &message.name, !read_only, |tags, device| {
                    declare(tags, device, None, request, rules, ids)
                });
            }
        }
        for standard in STANDARD.iter() {
            commands.add(tags, standard.name, standard.changes_tool, |tags, device| {
                declare(tags, device, standard.reply_device, standard.request.clone(), &[], ids)
            });
        }
        commands
    }

    fn add(
        &mut self,
        tags: &mut Tags,
        name: &str,
        changes_tool: bool,
        rest: impl FnOnce(&mut Tags, DeviceId) -> (Vec<Parameter>, Action),
    ) {
        let device = define_device(tags, name);
        let send_message = tags.define(device, "sendMessage", DataType::Boolean, Vec::new());
        let status = tags.define(device, "responseStatus", DataType::Int32, Vec::new());
        let [text, request_id, request] = ["responseText", "requestId", "request"]
            .map(|name| tags.define(device, name, DataType::String, Vec::new()));
        let (parameters, action) = rest(tags, device);
        let sender = Sender {
            action,
            changes_tool,
            parameters,
            staged_id: None,
            send_message,
            status,
            text,
            request_id,
            request,
        };
        sender.rest(tags, device);
        self.senders.insert(device, sender);
    }

    pub(super) fn adopt(&mut self, model: &Arc<Model>, tags: &mut Tags) {
        for sampler in Sampler::all(model) {
            let name = match sampler {
                Sampler::Trace(i) => model.traces[i].name.clone(),
                Sampler::Poll(i) => format!("Send{}", model.polls[i].name),
            };
            if let (Sampler::Poll(i), None) = (sampler, tags.find(&name)) {
                self.add(tags, &name, false, |tags, device| {
                    (Vec::new(), Action::Poll(i, tags.define(device, "Cycles", DataType::Int64, Vec::new())))
                });
            }
            let device = tags.device(&name);
            let tag = tags[device]
                .find("enabled")
                .unwrap_or_else(|| tags.define(device, "enabled", DataType::Boolean, Vec::new()));
            self.switches.insert(device, (sampler, tag));
        }
        for (name, class) in [("ECIDRequest", VariableClass::Constant), ("SVIDRequest", VariableClass::Status)] {
            let (device, first) = (tags.device(name), model.variables.iter().find(|variable| variable.class == class));
            if let Some(parameter) = self.senders.get_mut(&device).and_then(|sender| sender.parameters.first_mut()) {
                parameter.set_default(first.map(|variable| serde_json::json!(variable.id)));
                tags.preset(device, parameter.tag, parameter.shown(), 0);
            }
        }
        self.model = model.clone();
    }
}

impl Sender {
    /// Returns what is staged to its default. After an order that goes, a read-only request keeps its parameters.
    fn unstage(&mut self, goes: bool) {
        self.staged_id = None;
        if self.changes_tool || !goes {
            self.parameters.iter_mut().for_each(|parameter| parameter.staged = None);
        }
    }

    /// Shows the device with nothing staged, for the next birth.
    fn rest(&self, tags: &mut Tags, device: DeviceId) {
        tags.preset(device, self.send_message, false, 0);
        for tag in [self.status, self.text, self.request_id, self.request] {
            tags.preset(device, tag, None::<bool>, 0);
        }
        self.parameters.iter().for_each(|parameter| tags.preset(device, parameter.tag, parameter.shown(), 0));
    }
}

/// The tags of a request that patterns describe.
fn declare(
    tags: &mut Tags,
    device: DeviceId,
    reply_device: Option<&str>,
    request: Arc<Request>,
    rules: &[(String, Rules)],
    ids: DataType,
) -> (Vec<Parameter>, Action) {
    let bounds = tags[device].name == standard::LIMITS_DEFINE;
    let parameter = |placeholder: &Placeholder| {
        let rules = rules.iter().find(|(name, _)| *name == placeholder.name).map(|(_, rules)| rules.clone());
        // A limit is sent in its variable's format, so the pattern leaves that open; its tag is a number all the same.
        let slot = if bounds && placeholder.slot == Slot::Any {
            Slot::Typed(ValueType::scalar(Format::F8))
        } else {
            placeholder.slot.clone()
        };
        Parameter::of_pattern(
            &Placeholder { slot, ..placeholder.clone() },
            rules.unwrap_or_default(),
            ids,
            tags,
            device,
        )
    };
    let parameters = request.send.placeholders().iter().map(parameter).collect();
    let reply_device = reply_device.map_or(device, |name| define_device(tags, name));
    if reply_device != device {
        tags.define(reply_device, "requestId", DataType::String, Vec::new());
        for placeholder in request.send.placeholders() {
            tags.define(reply_device, &placeholder.name, ids, Vec::new());
        }
    }
    let fields = Fields::define(tags, reply_device, request.reply.as_ref(), ids);
    (parameters, Action::Request(request, fields))
}
