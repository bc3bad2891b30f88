//! Turns a request of the MES into the metrics to write to the PLC, or says why it must be refused.

use serde_json::{Map, Value as Json};

use super::roles::Role;
use super::switches::Switch;
use super::tag_slot::Slot;
use super::tag_values::TagValues;
use crate::config;
use crate::gem::equipment::{ControlState, Equipment};
use crate::model::TagPath;
use crate::response_status::ResponseStatus;
use crate::secs::{self, Dialect, Item};
use crate::sparkplug::proto::Metric;

/// What the MES has asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum WriteKind {
    Command,
    Constants,
    Display,
}

/// One value to write.
struct Assignment<'a> {
    tag: &'a TagPath,
    value: Json,
    /// The CPNAME of a parameter.
    cpname: Option<&'a str>,
    /// The position of a constant.
    constant: Option<usize>,
}

/// A request, as the audit trail and `allow` name it, and the tags that it would write.
pub(super) struct WriteRequest<'a> {
    pub(super) kind: WriteKind,
    pub(super) name: String,
    pub(super) parameters: Map<String, Json>,
    /// `allow` must match each of these.
    permissions: Vec<String>,
    assignments: Vec<Assignment<'a>>,
    result: Option<&'a TagPath>,
}

/// A constant's value that the PLC must echo.
pub(super) struct Echo {
    pub(super) slot: usize,
    pub(super) constant: usize,
    pub(super) value: Json,
}

/// What is sent, and what is then awaited.
#[derive(Default)]
pub(super) struct WritePlan {
    /// The metrics of one command for each device. The node's own name is empty.
    pub(super) commands: Vec<(String, Vec<Metric>)>,
    pub(super) echoes: Vec<Echo>,
    /// The slot in which the PLC puts its HCACK.
    pub(super) result: Option<usize>,
}

/// Why nothing is written.
pub(super) struct Refusal {
    pub(super) status: ResponseStatus,
    pub(super) text: String,
    /// The parameter whose value is at fault.
    pub(super) cpname: Option<String>,
}

impl Refusal {
    pub(super) fn new(status: ResponseStatus, text: impl Into<String>) -> Self {
        Self { status, text: text.into(), cpname: None }
    }
}

fn to_json(item: &Item, dialect: &Dialect) -> Json {
    let mut text = Vec::new();
    secs::json::write(item.view(), dialect, &mut text);
    serde_json::from_slice(&text).unwrap_or_default()
}

impl<'a> WriteRequest<'a> {
    fn new(kind: WriteKind, name: String) -> Self {
        let permissions = vec![name.clone()];
        Self { kind, name, parameters: Map::new(), permissions, assignments: Vec::new(), result: None }
    }

    fn assign(&mut self, tag: &'a TagPath, value: Json) -> Option<&mut Assignment<'a>> {
        self.assignments.push(Assignment { tag, value, cpname: None, constant: None });
        self.assignments.last_mut()
    }

    /// The parameters in the order of the model, and then the trigger. One that was left out gets its default.
    pub(super) fn command(settings: &'a config::Equipment, at: usize, arguments: &[(usize, Item)]) -> Option<Self> {
        let model = &settings.served.model;
        let command = model.commands.get(at)?;
        let tags = model.tags.commands.get(&command.name)?;
        let mut request = Self::new(WriteKind::Command, format!("HostCommand{}", command.name));
        for (at, parameter) in command.parameters.iter().enumerate() {
            let given = arguments.iter().find(|(position, _)| *position == at);
            let given = given.map(|(_, item)| to_json(item, &model.dialect));
            if let Some(value) = given.or_else(|| parameter.rules.default.clone()) {
                request.parameters.insert(parameter.name.clone(), value.clone());
                request.assign(tags.parameters.get(&parameter.name)?, value)?.cpname = Some(&parameter.cpname);
            }
        }
        request.assign(&tags.trigger, Json::Bool(true));
        request.result = tags.result.as_ref();
        Some(request)
    }

    /// A constant that is given twice takes the later value.
    pub(super) fn constants(settings: &'a config::Equipment, values: &[(usize, Item)]) -> Option<Self> {
        let model = &settings.served.model;
        let mut request = Self { permissions: Vec::new(), ..Self::new(WriteKind::Constants, "Constants".into()) };
        for (at, item) in values.iter().rev() {
            let name = &model.variables.get(*at)?.name;
            if !request.parameters.contains_key(name) {
                let value = to_json(item, &model.dialect);
                request.permissions.push(format!("Constants/{name}"));
                request.parameters.insert(name.clone(), value.clone());
                request.assign(model.tags.variables.get(name)?, value)?.constant = Some(*at);
            }
        }
        request.assignments.reverse();
        Some(request)
    }

    /// There is no request if the model has no display.
    pub(super) fn display(settings: &'a config::Equipment, lines: &[String]) -> Option<Self> {
        let mut request = Self::new(WriteKind::Display, "TerminalDisplay".into());
        let text = Json::from(lines.join("\n"));
        request.parameters.insert("TEXT".into(), text.clone());
        request.assign(settings.served.model.tags.terminal.display.as_ref()?, text);
        Some(request)
    }

    pub(super) fn plan(
        &self,
        settings: &config::Equipment,
        equipment: &Equipment<TagValues>,
    ) -> Result<WritePlan, Refusal> {
        if let Some(name) = self.permissions.iter().find(|name| !settings.allows(name)) {
            let text = format!("{name} is not in `allow`; add it there to let the MES write it");
            return Err(Refusal::new(ResponseStatus::NotAllowed, text));
        }
        self.kind.check(self.assignments.iter().map(|assignment| assignment.tag.device.as_str()), equipment)?;
        let store = equipment.backend().store();
        let mut plan = WritePlan {
            result: self.result.and_then(|tag| store.find(&tag.device, &tag.metric)),
            ..WritePlan::default()
        };
        for Assignment { tag, value, cpname, constant } in &self.assignments {
            let found = store.find(&tag.device, &tag.metric).and_then(|at| Some((at, store.slots().get(at)?.shape()?)));
            let (slot, shape) =
                found.ok_or_else(|| Refusal::new(ResponseStatus::NotSent, format!("the source has no tag {tag}")))?;
            let at = plan.commands.iter().position(|(device, _)| *device == tag.device).unwrap_or(plan.commands.len());
            if at == plan.commands.len() {
                plan.commands.push((tag.device.clone(), Vec::new()));
            }
            let echo = shape.write(value, &mut plan.commands[at].1).ok_or_else(|| Refusal {
                status: ResponseStatus::BadParameter,
                text: format!("{value} does not fit {tag}, which is of type {}", shape.datatype()),
                cpname: cpname.map(String::from),
            })?;
            plan.echoes.extend(constant.map(|constant| Echo { slot, constant, value: echo }));
        }
        Ok(plan)
    }
}

impl WriteKind {
    /// Whether the control state and the source let these devices be written just now.
    pub(super) fn check<'a>(
        self,
        mut devices: impl Iterator<Item = &'a str>,
        equipment: &Equipment<TagValues>,
    ) -> Result<(), Refusal> {
        let state = equipment.control_state();
        if !state.is_online() || (state == ControlState::Local && self != Self::Display) {
            return Err(Refusal::new(ResponseStatus::NotSent, "the equipment is not in remote control"));
        }
        if !devices.all(|device| equipment.backend().store().is_alive(device)) {
            return Err(Refusal::new(ResponseStatus::NoLink, "the source is off-line"));
        }
        // The operator may have taken control unseen.
        let is_control = |role: &Role| matches!(role, Role::Switch(Switch::Remote | Switch::Online));
        let is_in_doubt = |slot: &Slot| slot.roles().iter().any(is_control) && slot.value(None).is_none();
        if self != Self::Display && equipment.backend().store().slots().iter().any(is_in_doubt) {
            return Err(Refusal::new(ResponseStatus::NoLink, "it is not known where the operator's switches are"));
        }
        Ok(())
    }
}
