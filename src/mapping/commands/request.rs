//! A request that patterns describe: one of the standard requests, or one that `[messages.*]` declares with `send`.

use std::sync::Arc;

use serde_json::{Map, Value as Json};

use super::command::{Decision, LONGEST_TEXT};
use super::parameter::{Arguments, Parameter, ParameterTags, id_of};
use super::{CommandOutcome, ToolCommand};
use crate::config::Tool;
use crate::gem::host::HostRequest;
use crate::mapping::fields::{Fields, Reading};
use crate::mapping::output::define_device;
use crate::mapping::standard::{ENABLE_ALL_ALARMS, LIMITS_DEFINE, Request};
use crate::mapping::variable::Variable;
use crate::mapping::variables::Variables;
use crate::model::Rules;
use crate::secs::{Captured, Dialect, Format, Message, MessagePattern, Placeholder, Slot, ValueType};
use crate::sparkplug::{DataType, DeviceId, TagId, Tags, Value};

pub(super) struct PatternRequest {
    patterns: Arc<Request>,
    reply: Fields,
    /// The tag that says who sent the request that the device shows. It exists only beside an MES.
    origin: Option<TagId>,
}

impl PatternRequest {
    /// Defines the tags of the parameters and of the reply. The reply shows on `reply_device`, if there is one.
    pub(super) fn define(
        target: &mut ParameterTags<'_>,
        reply_device: Option<&str>,
        patterns: Arc<Request>,
        rules: &[(String, Rules)],
    ) -> (Vec<Parameter>, Self) {
        let defines_limits = target.tags[target.device].name == LIMITS_DEFINE;
        let mut parameters = Vec::new();
        for mut placeholder in patterns.send.placeholders().iter().cloned() {
            // A limit is sent in its variable's format, so the pattern leaves that open. Its tag is still a number.
            if defines_limits && placeholder.slot == Slot::Any {
                placeholder.slot = Slot::Typed(ValueType::scalar(Format::F8));
            }
            let rules = rules.iter().find(|(name, _)| *name == placeholder.name).map(|(_, rules)| rules.clone());
            parameters.push(target.placeholder(&placeholder, rules.unwrap_or_default()));
        }
        let device = reply_device.map_or(target.device, |name| define_device(target.tags, name));
        if device != target.device {
            target.tags.define(device, "requestId", DataType::String, Vec::new());
            for placeholder in patterns.send.placeholders() {
                target.tags.define(device, &placeholder.name, target.id_type, Vec::new());
            }
        }
        let reply = Fields::define(target.tags, device, patterns.reply.as_ref(), target.id_type);
        (parameters, Self { patterns, reply, origin: None })
    }

    /// Lets the device show the MES's requests too, and adds `Origin` to tell them from ours.
    pub(super) fn beside_mes(self, tags: &mut Tags) -> Self {
        let device = self.reply.device();
        let mut name = String::from("Origin");
        while tags[device].tags().iter().any(|tag| tag.name.eq_ignore_ascii_case(&name)) {
            name.push('_');
        }
        Self { origin: Some(tags.define(device, &name, DataType::String, Vec::new())), ..self }
    }

    /// What a request of the MES's holds for each parameter, if this device shows such a request.
    pub(super) fn capture<'a>(&self, request: &'a Message, tool: &Tool) -> Option<Vec<Captured<'a>>> {
        let pattern = self.pattern();
        (self.origin.is_some() && (pattern.stream, pattern.function) == request.kind()).then_some(())?;
        pattern.read(request.item(&tool.limits.body).ok()?, &tool.dialect).ok()
    }

    /// The values of the reply's tags for a reply to the MES. They are null if there is none that can be read.
    pub(super) fn mes_reply(&self, reply: Option<&Message>, tool: &Tool) -> Vec<(TagId, Value)> {
        let reading = reply.and_then(|reply| self.reply.read(self.patterns.reply.as_ref(), reply, tool).ok());
        let mut values =
            reading.map_or_else(|| self.reply.all_tags().map(|tag| (tag, Value::Null)).collect(), |it| it.values);
        values.extend(self.origin.map(|tag| (tag, "mes".into())));
        values
    }

    pub(super) fn pattern(&self) -> &MessagePattern {
        &self.patterns.send
    }

    pub(super) fn reply_tags(&self) -> (DeviceId, Vec<TagId>) {
        (self.reply.device(), self.reply.all_tags().chain(self.origin).collect())
    }

    /// Builds the message, and notes in the command what a separate reply device is to repeat.
    pub(super) fn build(
        &self,
        command: &mut ToolCommand,
        arguments: &Arguments<'_>,
        variables: &Variables,
        dialect: &Dialect,
    ) -> Decision {
        if self.reply.device() != command.device {
            let shown = arguments.0.iter().map(|(name, argument)| ((*name).to_owned(), argument.shown.clone()));
            command.repeated = shown.collect();
        }
        let converted = |placeholder: &Placeholder| arguments.get(&placeholder.name)?.item.clone();
        let message = match command.device_name.as_str() {
            ENABLE_ALL_ALARMS => return Ok(HostRequest::EnableAlarms),
            LIMITS_DEFINE => {
                typed_limits(&command.parameters, variables).and_then(|values| self.pattern().build(&values, dialect))
            }
            _ => self.pattern().build_with(converted, &command.parameters, dialect),
        };
        message.map(HostRequest::Send).map_err(CommandOutcome::bad_parameter)
    }

    pub(super) fn read_reply(
        &self,
        command: &ToolCommand,
        reply: &Message,
        tags: &Tags,
        tool: &Tool,
    ) -> Result<Reading, String> {
        let mut reading = self.reply.read(self.patterns.reply.as_ref(), reply, tool)?;
        reading.values.extend(self.origin.map(|tag| (tag, "bridge".into())));
        if self.patterns.reply.is_none() && !reply.body.is_empty() {
            reading.meaning = reply.sml(tool.dialect.encoding, LONGEST_TEXT).to_string();
        }
        if self.reply.device() != command.device {
            let device = &tags[self.reply.device()];
            let request_id = ("requestId".to_owned(), command.request_id.as_deref().into());
            let repeated = command.repeated.iter().cloned().chain([request_id]);
            reading.values.extend(repeated.filter_map(|(name, value)| Some((device.find(&name)?, value))));
        }
        Ok(reading)
    }
}

/// Gives a limit's bounds the format of its variable, as tools demand.
fn typed_limits(values: &Map<String, Json>, variables: &Variables) -> Result<Map<String, Json>, String> {
    let variable = values.get("VID").and_then(|id| variables.find(&id_of(id)));
    let Some(value_type) = variable.and_then(Variable::value_type) else {
        return Err("VID: the variable's type is not known; declare it in the model".into());
    };
    let mut values = values.clone();
    for (_, bound) in values.iter_mut().filter(|(name, _)| name.ends_with("DB")) {
        *bound = serde_json::json!({ value_type.format.name(): bound });
    }
    Ok(values)
}
