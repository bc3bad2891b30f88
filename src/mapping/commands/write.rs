//! A write to a device: staging, the echo, and the order that it may come to.
//!
//! A write is taken whole or not at all. Staged values are used up the moment an order takes them, and
//! a refused write clears them, so that none rides along with a later command.

use serde_json::{Map, Value as Json};
use wildmatch::WildMatch;

use super::parameter::{checked, id_of};
use super::{Action, Order, ResponseStatus, Sender, Verdict, Written, remote};
use crate::config::{Rules, Tool};
use crate::gem::Errand;
use crate::mapping::standard::{ENABLE_ALL_ALARMS, LIMITS_DEFINE};
use crate::mapping::variables::{Variable, Variables};
use crate::mapping::{Mapper, Out};
use crate::secs::{IdKind, Item, Message};
use crate::sparkplug::{Device, DeviceId, Value};

const LONGEST_REQUEST_ID: usize = 200;

/// A write, sorted by what each of its metrics is for.
#[derive(Default)]
struct Parts {
    send: bool,
    enabled: Option<bool>,
    /// `Some(None)` clears it.
    request_id: Option<Option<String>>,
    /// Parameters, by their own names.
    values: Map<String, Json>,
    /// Whether the values come from `request`, and nothing staged is to be read.
    whole: bool,
    /// The first thing that is wrong with it.
    fault: Option<String>,
}

fn flag(name: &str, value: &Json) -> Result<bool, String> {
    match value.as_str().map_or_else(|| value.to_string(), |text| text.trim().to_ascii_lowercase()).as_str() {
        "true" | "1" => Ok(true),
        "false" | "0" | "null" => Ok(false),
        _ => Err(format!("{name} takes true or false")),
    }
}

fn request_id(value: &Json) -> Result<Option<String>, String> {
    match value {
        Json::Null => Ok(None),
        Json::String(text) if text.len() <= LONGEST_REQUEST_ID => {
            Ok(Some(text.clone()).filter(|text| !text.is_empty()))
        }
        Json::Number(number) => Ok(Some(number.to_string())),
        _ => Err(format!("requestId takes text of at most {LONGEST_REQUEST_ID} bytes")),
    }
}

impl Parts {
    fn sort(values: Vec<(String, Json)>, sender: Option<&Sender>, device: &Device, has_switch: bool) -> Self {
        let (mut parts, mut request) = (Self::default(), None);
        for (name, value) in values {
            let tag = device.find(&name);
            let parameter =
                sender.and_then(|sender| sender.parameters.iter().find(|parameter| Some(parameter.tag) == tag));
            let taken = match (name.as_str(), sender, parameter) {
                ("enabled", ..) if has_switch => flag(&name, &value).map(|enabled| parts.enabled = Some(enabled)),
                ("sendMessage", Some(_), _) => flag(&name, &value).map(|send| parts.send = send),
                ("requestId", Some(_), _) => request_id(&value).map(|id| parts.request_id = Some(id)),
                ("request", Some(_), _) => {
                    request = Some(value).filter(|value| !value.is_null() && value != "");
                    Ok(())
                }
                (_, _, Some(parameter)) => {
                    Ok(_ = parts.values.insert(parameter.name.clone(), parameter.unquote(value)))
                }
                (_, Some(Sender { action: Action::Constants(_), .. }), _) => Ok(_ = parts.values.insert(name, value)),
                _ if tag.is_some() => Err(format!("{name} is read-only")),
                _ => Err(format!("{} has no tag {name}", device.name)),
            };
            parts.fault = parts.fault.or(taken.err());
        }
        if let Some(request) = request {
            let taken = parts.take_request(request);
            parts.fault = parts.fault.or(taken.err());
        }
        parts
    }

    fn take_request(&mut self, request: Json) -> Result<(), String> {
        (self.send, self.whole) = (true, true);
        let request = match request {
            Json::String(text) => {
                serde_json::from_str(&text).map_err(|error| format!("request is not JSON: {error}"))?
            }
            other => other,
        };
        let Json::Object(mut values) = request else { return Err("request takes a JSON object".into()) };
        if let Some(id) = values.shift_remove("requestId") {
            self.request_id = Some(request_id(&id)?);
        }
        let mixed = !self.values.is_empty();
        self.values = values;
        if mixed { Err("parameters go either in request or in their own tags, not both".into()) } else { Ok(()) }
    }
}

fn bad(text: String) -> Verdict {
    Verdict::new(ResponseStatus::BadParameter, text)
}

fn permit(tool: &Tool, name: &str) -> Result<(), Verdict> {
    let allowed = tool.allow.iter().any(|pattern| WildMatch::new(pattern).matches(name));
    allowed.then_some(()).ok_or_else(|| {
        Verdict::new(ResponseStatus::NotAllowed, format!("not allowed: add \"{name}\" to allow in the tool's settings"))
    })
}

impl Mapper {
    /// Takes a write and echoes it. `refusal` says why it may not be obeyed at all.
    pub(crate) fn write(
        &mut self,
        out: &mut Out<'_>,
        device: DeviceId,
        values: Vec<(String, Json)>,
        refusal: Option<String>,
    ) -> Written {
        let switch = self.commands.switches.get(&device).copied();
        let mut parts = Parts::sort(values, self.commands.senders.get(&device), &out.tags()[device], switch.is_some());
        let refusal = refusal.map(|text| Verdict::new(ResponseStatus::NotSent, format!("not sent: {text}")));
        let is_sender = self.commands.senders.contains_key(&device);
        let fault = parts
            .fault
            .take()
            .map(|text| if is_sender { bad(text) } else { Verdict::new(ResponseStatus::NotAllowed, text) });
        let mut order = Order {
            device,
            device_name: out.tags()[device].name.clone(),
            request_id: parts.request_id.clone().flatten(),
            parameters: Map::new(),
        };
        let mut written = Written::default();
        let plan = match refusal.or(fault) {
            Some(verdict) => {
                order.parameters = std::mem::take(&mut parts.values);
                Some(Err(verdict))
            }
            None => {
                written.switch = switch.map(|(sampler, _)| sampler).zip(parts.enabled);
                self.stage(&mut parts, &mut order, &out.tags()[device]).transpose()
            }
        };
        self.echo(out, &order, &parts, plan.as_ref());
        if let Some((_, tag)) = switch.filter(|_| parts.enabled.is_some()) {
            let mut update = out.update(device);
            update.set(tag, written.switch.map_or_else(|| update.get(tag).clone(), |(_, enabled)| enabled.into()));
        }
        if let (Some(sender), Some(plan)) = (self.commands.senders.get_mut(&device), &plan) {
            // A `request` reads nothing staged, so it leaves another client's staging alone.
            if !parts.whole {
                sender.staged_id = None;
                sender
                    .parameters
                    .iter_mut()
                    .filter(|_| sender.changes_tool || plan.is_err())
                    .for_each(|parameter| parameter.staged = None);
            }
        }
        written.order = plan.map(|plan| (order, plan));
        written
    }

    /// Stages the write's values, and if it sends, fills in the order and makes its errand.
    fn stage(&mut self, parts: &mut Parts, order: &mut Order, device: &Device) -> Result<Option<Errand>, Verdict> {
        let (tool, Some(sender)) = (&self.tool, self.commands.senders.get_mut(&order.device)) else { return Ok(None) };
        let name = device.name.as_str();
        let is_constants = matches!(sender.action, Action::Constants(_));
        let sends = parts.send || (is_constants && !parts.values.is_empty());
        order.parameters = parts.values.clone();
        if !parts.whole {
            sender.staged_id = parts.request_id.clone().unwrap_or(sender.staged_id.take());
            order.request_id = sender.staged_id.clone();
        }
        if sends && tool.mes.is_some() && !tool.inject {
            return Err(Verdict::new(
                ResponseStatus::NotAllowed,
                "not allowed: beside an MES the bridge sends nothing unless inject = true",
            ));
        }
        if is_constants {
            return sends.then(|| constants(&parts.values, device, order.device, &self.variables, tool)).transpose();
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
            Action::Poll(poll, _) => return Ok(Some(Errand::Poll(*poll))),
            Action::Request(..) if name == ENABLE_ALL_ALARMS => return Ok(Some(Errand::EnableAlarms)),
            Action::Request(request, _) => {
                if name == LIMITS_DEFINE {
                    type_limits(&mut values, &self.variables).map_err(bad)?;
                }
                request.send.build(&values, &tool.dialect)
            }
            Action::Remote(i) => remote::build(&self.commands.model.commands[*i], &values, &tool.dialect),
            Action::Constants(_) => return Ok(None),
        };
        message.map(|message| Some(Errand::Send(message))).map_err(bad)
    }

    /// Shows what was written, and for an order that the last reply no longer holds.
    fn echo(&self, out: &mut Out<'_>, order: &Order, parts: &Parts, plan: Option<&Result<Errand, Verdict>>) {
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
        update.set(sender.text, text);
        if reply_device != order.device {
            drop(update);
            update = out.update(reply_device);
        }
        reply_tags.into_iter().for_each(|tag| update.change(tag, Value::Null));
    }
}

/// The constant that has this tag in `Constants`.
fn constant<'a>(name: &str, device: &Device, id: DeviceId, variables: &'a Variables) -> Option<&'a Variable> {
    let home = Some((id, device.find(name)?));
    variables.all.iter().find(|variable| variable.home == home)
}

/// One S2F15 for all the values, or with none a request to read the constants again.
fn constants(
    values: &Map<String, Json>,
    device: &Device,
    id: DeviceId,
    variables: &Variables,
    tool: &Tool,
) -> Result<Errand, Verdict> {
    let (mut pairs, mut ids) = (Vec::new(), Vec::new());
    for (name, value) in values {
        let constant = constant(name, device, id, variables).and_then(|constant| Some((constant, constant.id()?)));
        let (constant, id) = constant.ok_or_else(|| bad(format!("there is no constant {name}")))?;
        permit(tool, &format!("Constants/{name}"))?;
        let value_type = constant
            .value_type()
            .ok_or_else(|| bad(format!("the type of {name} is not known; declare it in the model")))?;
        let rules = Rules { min: constant.range.0, max: constant.range.1, ..Rules::default() };
        let item = if value.is_null() {
            Err("it needs a value".into())
        } else {
            checked(value, value_type, &rules, &tool.dialect)
        };
        let pair = item.and_then(|item| Ok(Item::of([tool.dialect.id_item(IdKind::Ecid, id)?, item])));
        pairs.push(pair.map_err(|error| bad(format!("{name}: {error}")))?);
        ids.push(id.clone());
    }
    if ids.is_empty() {
        return Ok(Errand::ReadConstants);
    }
    Ok(Errand::WriteConstants(Message::request(2, 15, Item::list(pairs).map_err(|error| bad(error.to_string()))?), ids))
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
