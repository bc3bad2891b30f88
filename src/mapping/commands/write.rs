//! A write to a device: staging, the echo, and the order that it may come to.
//!
//! A write is taken whole or not at all. Every order and every refused write clears what is staged on its
//! device, so that no value rides along with a later command.

use serde_json::{Map, Value as Json};
use wildmatch::WildMatch;

use super::outcome::abridged;
use super::parameter::id_of;
use super::parts::Parts;
use super::{Action, CommandOutcome, ResponseStatus, ToolCommand, Written, constants, remote};
use crate::config::Tool;
use crate::gem::host::HostRequest;
use crate::gem::shared_tool::is_reserved_for_mes;
use crate::mapping::standard::{ENABLE_ALL_ALARMS, LIMITS_DEFINE};
use crate::mapping::variable::Variable;
use crate::mapping::variables::Variables;
use crate::mapping::{Mapper, TagWriter};
use crate::sparkplug::{Device, DeviceId, Value};

pub(super) fn bad(text: String) -> CommandOutcome {
    CommandOutcome::new(ResponseStatus::BadParameter, text)
}

pub(super) fn permit(tool: &Tool, name: &str) -> Result<(), CommandOutcome> {
    let allowed = tool.allow.iter().any(|pattern| WildMatch::new(pattern).matches(name));
    allowed.then_some(()).ok_or_else(|| {
        CommandOutcome::new(
            ResponseStatus::NotAllowed,
            format!("not allowed: add \"{name}\" to allow in the tool's settings"),
        )
    })
}

impl Mapper {
    /// Takes a write and echoes it. `refusal` says why it may not be obeyed at all.
    pub(crate) fn write(
        &mut self,
        out: &mut TagWriter<'_>,
        device: DeviceId,
        values: Vec<(String, Json)>,
        refusal: Option<String>,
    ) -> Written {
        let switch = self.commands.switches.get(&device).copied();
        let mut parts = Parts::sort(values, self.commands.senders.get(&device), &out.tags()[device], switch.is_some());
        let refusal = refusal.map(|text| CommandOutcome::new(ResponseStatus::NotSent, format!("not sent: {text}")));
        let is_sender = self.commands.senders.contains_key(&device);
        let fault = parts
            .fault
            .take()
            .map(|text| if is_sender { bad(text) } else { CommandOutcome::new(ResponseStatus::NotAllowed, text) });
        let name = out.tags()[device].name.clone();
        let new_order =
            |request_id, parameters| ToolCommand { device, device_name: name.clone(), request_id, parameters };
        let staged_id = self.commands.senders.get(&device).filter(|_| !parts.whole).and_then(|it| it.staged_id.clone());
        let mut order = new_order(parts.request_id.clone().unwrap_or(staged_id), parts.values.clone());
        order.parameters.sort_keys();
        let plan = match refusal.or(fault) {
            Some(verdict) => Some(Err(verdict)),
            None => self.stage(&parts, &mut order, &out.tags()[device]).transpose(),
        };
        let refused = matches!(plan, Some(Err(_)));
        self.echo(out, &order, &parts, plan.as_ref());
        if let (Some(sender), Some(_)) = (self.commands.senders.get_mut(&device), &plan) {
            sender.unstage(!refused);
        }
        let mut written = Written::default();
        if let Some(((sampler, tag), enabled)) = switch.zip(parts.enabled) {
            let mut update = out.update(device);
            if refused {
                update.set(tag, update.get(tag).clone());
                order.parameters.insert("enabled".into(), enabled.into());
            } else {
                update.set(tag, enabled);
                let parameters = Map::from_iter([("enabled".into(), enabled.into())]);
                written.switch = Some((new_order(None, parameters), sampler, enabled));
            }
        }
        written.command = plan.map(|plan| (order, plan));
        written
    }

    /// Stages the write's values, and if it sends, fills in the order and makes its errand.
    fn stage(
        &mut self,
        parts: &Parts,
        order: &mut ToolCommand,
        device: &Device,
    ) -> Result<Option<HostRequest>, CommandOutcome> {
        let (tool, sender, name) = (&self.tool, self.commands.senders.get_mut(&order.device), device.name.as_str());
        let is_constants = sender.as_ref().is_some_and(|sender| matches!(sender.action, Action::Constants(_)));
        let sends = parts.send || (is_constants && !parts.values.is_empty());
        if (sends || parts.enabled == Some(true)) && tool.mes.is_some() && !tool.inject {
            let text = "not allowed: beside an MES the bridge sends nothing unless inject = true";
            return Err(CommandOutcome::new(ResponseStatus::NotAllowed, text));
        }
        let Some(sender) = sender else { return Ok(None) };
        if !parts.whole {
            sender.staged_id.clone_from(&order.request_id);
        }
        if is_constants {
            return sends
                .then(|| constants::errand(&parts.values, device, order.device, &self.variables, tool))
                .transpose();
        }
        if let (true, Some(_), Action::Request(request, _)) = (sends, &tool.mes, &sender.action)
            && is_reserved_for_mes((request.send.stream, request.send.function))
        {
            let text = "not allowed: the MES's reports and spool are never touched";
            return Err(CommandOutcome::new(ResponseStatus::NotAllowed, text));
        }
        if sends && sender.changes_tool {
            permit(tool, name)?;
        }
        for (key, value) in &parts.values {
            let parameter = sender.parameters.iter_mut().find(|parameter| parameter.name == *key);
            let parameter = parameter.ok_or_else(|| bad(format!("{name} has no parameter {key}")))?;
            if !value.is_null() {
                parameter.check(value, &tool.dialect).map_err(bad)?;
            }
            if !parts.whole {
                parameter.staged = Some(value.clone()).filter(|value| !value.is_null());
            }
        }
        if !sends {
            return Ok(None);
        }
        let mut values = Map::new();
        for parameter in &sender.parameters {
            let given = if parts.whole { parts.values.get(&parameter.name).cloned() } else { parameter.staged.clone() };
            values.extend(parameter.or_default(given).map_err(bad)?.map(|value| (parameter.name.clone(), value)));
        }
        order.parameters = values.clone();
        let message = match &sender.action {
            Action::Poll(poll, _) => return Ok(Some(HostRequest::Poll(*poll))),
            Action::Request(..) if name == ENABLE_ALL_ALARMS => return Ok(Some(HostRequest::EnableAlarms)),
            Action::Request(request, _) => {
                if name == LIMITS_DEFINE {
                    type_limits(&mut values, &self.variables).map_err(bad)?;
                }
                request.send.build(&values, &tool.dialect)
            }
            Action::Remote(i) => remote::build(&self.commands.model.commands[*i], &values, &tool.dialect),
            Action::Constants(_) => return Ok(None),
        };
        message.map(|message| Some(HostRequest::Send(message))).map_err(bad)
    }

    /// Shows what was written, and for an order that the last reply no longer holds.
    fn echo(
        &self,
        out: &mut TagWriter<'_>,
        order: &ToolCommand,
        parts: &Parts,
        plan: Option<&Result<HostRequest, CommandOutcome>>,
    ) {
        let Some(sender) = self.commands.senders.get(&order.device) else { return };
        let (reply_device, reply_tags) = self.commands.reply_tags(sender, order.device);
        let mut update = out.update(order.device);
        for parameter in &sender.parameters {
            match order.parameters.get(&parameter.name) {
                Some(value) if !value.is_null() => {
                    update.set(parameter.tag, parameter.check(value, &self.tool.dialect).unwrap_or_default())
                }
                Some(_) => update.set(parameter.tag, parameter.shown()),
                None => {}
            }
        }
        update.set(sender.send_message, false);
        if parts.request_id.is_some() || plan.is_some() {
            update.set(sender.request_id, order.request_id.as_deref());
        }
        if parts.whole {
            update.set(sender.request, Value::Null);
        }
        let Some(plan) = plan else { return };
        let (status, text) = plan
            .as_ref()
            .map_or_else(|verdict| (verdict.status, verdict.text.as_str()), |_| (ResponseStatus::Waiting, ""));
        update.set(sender.status, status as i32);
        update.set(sender.text, abridged(text));
        if reply_device != order.device {
            drop(update);
            update = out.update(reply_device);
        }
        reply_tags.into_iter().for_each(|tag| update.change(tag, Value::Null));
    }
}

/// Gives a limit's bounds the format of its variable, as tools demand.
fn type_limits(values: &mut Map<String, Json>, variables: &Variables) -> Result<(), String> {
    let variable = values.get("VID").and_then(|id| variables.find(&id_of(id)));
    let format = variable
        .and_then(Variable::value_type)
        .ok_or("VID: the variable's type is not known; declare it in the model")?
        .format;
    for (_, bound) in values.iter_mut().filter(|(name, _)| name.ends_with("DB")) {
        *bound = serde_json::json!({ format.name(): bound });
    }
    Ok(())
}
