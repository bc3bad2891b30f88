//! What a model uses each of the source's tags for, and which datatypes suit that.

use super::switches::Switch;
use crate::model::{GemEvent, Model, ServedModel, TagPath, VariableClass};
use crate::secs::{Format, ValueType};

/// One use of a tag. The numbers are positions in the model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Variable(usize),
    Alarm(usize),
    Event(usize),
    Switch(Switch),
    TerminalInput,
    TerminalDisplay,
    Trigger(usize),
    Parameter { command: usize, parameter: usize },
    Result(usize),
}

/// Every use of a tag, in the order of the model.
pub(super) fn roles(served: &ServedModel) -> Vec<(&TagPath, Role)> {
    let Model { variables, alarms, events, commands, tags, .. } = &served.model;
    let mut roles = Vec::new();
    roles.extend(variables.iter().enumerate().map(|(at, each)| (tags.variables.get(&each.name), Role::Variable(at))));
    roles.extend(alarms.iter().enumerate().map(|(at, each)| (tags.alarms.get(&each.name), Role::Alarm(at))));
    roles.extend(events.iter().enumerate().map(|(at, each)| (tags.events.get(&each.name), Role::Event(at))));
    for (at, command) in commands.iter().enumerate() {
        let Some(tags) = tags.commands.get(&command.name) else { continue };
        roles.push((Some(&tags.trigger), Role::Trigger(at)));
        roles.push((tags.result.as_ref(), Role::Result(at)));
        for (parameter, each) in command.parameters.iter().enumerate() {
            roles.push((tags.parameters.get(&each.name), Role::Parameter { command: at, parameter }));
        }
    }
    roles.extend([
        (tags.switches.communication.as_ref(), Role::Switch(Switch::Communication)),
        (tags.switches.remote.as_ref(), Role::Switch(Switch::Remote)),
        (tags.switches.online.as_ref(), Role::Switch(Switch::Online)),
        (tags.terminal.input.as_ref(), Role::TerminalInput),
        (tags.terminal.display.as_ref(), Role::TerminalDisplay),
    ]);
    let recognition = served.builtins.events.get(&GemEvent::MessageRecognition);
    roles.extend(recognition.map(|event| (tags.terminal.acknowledge.as_ref(), Role::Event(*event))));
    roles.into_iter().filter_map(|(tag, role)| Some((tag?, role))).collect()
}

/// The SECS type that holds every value of a Sparkplug datatype, if one does.
pub(super) fn natural_type(datatype: &str) -> Option<ValueType> {
    let element = datatype.strip_suffix("Array");
    let format = match element.unwrap_or(datatype) {
        "Int8" => Format::I1,
        "Int16" => Format::I2,
        "Int32" => Format::I4,
        "Int64" | "DateTime" => Format::I8,
        "UInt8" => Format::U1,
        "UInt16" => Format::U2,
        "UInt32" => Format::U4,
        "UInt64" => Format::U8,
        "Float" => Format::F4,
        "Double" => Format::F8,
        "Boolean" => Format::Boolean,
        "String" if element.is_some() => return Some(ValueType::scalar(Format::L)),
        "String" | "Text" | "UUID" => Format::A,
        "Bytes" | "File" => return Some(ValueType { format: Format::B, array: true }),
        _ => return None,
    };
    Some(ValueType { format, array: element.is_some() })
}

/// Whether a tag of one type can stand behind an entry of another. An integer may be of any width, as each of
/// its values is checked.
fn suits(tag: ValueType, declared: ValueType) -> bool {
    let is_whole = |format: Format| format.integer_range().is_some();
    let is_float = |format| matches!(format, Format::F4 | Format::F8);
    (declared.array || !tag.array)
        && match declared.format {
            Format::Boolean | Format::L => tag.format == declared.format,
            format if format.is_text() => tag.format.is_text(),
            format if is_float(format) => {
                is_float(tag.format) || (is_whole(tag.format) && tag.format != Format::Boolean)
            }
            _ => is_whole(tag.format),
        }
}

impl Role {
    pub(super) fn is_result(self) -> bool {
        matches!(self, Self::Result(_))
    }

    /// Whether a change of the tag is something to tell the MES.
    pub(super) fn fires(self) -> bool {
        matches!(self, Self::Event(_) | Self::TerminalInput)
    }

    /// Whether a change of the tag in the history makes a message for the MES.
    pub(super) fn is_reported(self, model: &Model) -> bool {
        match self {
            Self::Variable(at) => model.variables.get(at).is_some_and(|each| each.class == VariableClass::Constant),
            Self::Alarm(_) => true,
            _ => self.fires(),
        }
    }

    /// The entry of the model, in words.
    pub(super) fn describe(self, model: &Model) -> String {
        let command = |at: usize| model.commands.get(at).map_or("", |command| &command.name);
        match self {
            Self::Variable(at) => model.variables.get(at).map_or("", |variable| &variable.name).to_owned(),
            Self::Alarm(at) => format!("alarm {}", model.alarms.get(at).map_or("", |alarm| &alarm.name)),
            Self::Event(at) => format!("event {}", model.events.get(at).map_or("", |event| &event.name)),
            Self::Switch(switch) => format!("the {} switch", switch.name()),
            Self::TerminalInput => "the terminal's input".into(),
            Self::TerminalDisplay => "the terminal's display".into(),
            Self::Trigger(at) => format!("command {}", command(at)),
            Self::Result(at) => format!("the result of {}", command(at)),
            Self::Parameter { command: at, parameter } => {
                let parameter = model.commands.get(at).and_then(|command| command.parameters.get(parameter));
                format!("parameter {} of {}", parameter.map_or("", |parameter| &parameter.name), command(at))
            }
        }
    }

    /// What the role needs, in words, if a tag of this datatype does not suit it.
    pub(super) fn mismatch(self, datatype: &str, model: &Model) -> Option<String> {
        let scalar = |format| Some(ValueType::scalar(format));
        let declared = match self {
            Self::Event(_) => return None,
            Self::Variable(at) => model.variables.get(at)?.value_type,
            Self::Parameter { command, parameter } => {
                Some(model.commands.get(command)?.parameters.get(parameter)?.value_type)
            }
            Self::Switch(_) | Self::Trigger(_) => scalar(Format::Boolean),
            Self::Alarm(_) | Self::Result(_) => scalar(Format::U1),
            Self::TerminalInput | Self::TerminalDisplay => scalar(Format::A),
        };
        if natural_type(datatype).is_some_and(|tag| declared.is_none_or(|declared| suits(tag, declared))) {
            return None;
        }
        Some(match (self, declared) {
            (Self::Variable(_) | Self::Parameter { .. }, Some(declared)) => format!("one that suits {declared}"),
            (Self::Switch(_) | Self::Trigger(_), _) => "a Boolean".into(),
            (Self::Alarm(_), _) => "a Boolean or an integer".into(),
            (Self::Result(_), _) => "an integer".into(),
            (_, Some(_)) => "a String".into(),
            (_, None) => "a number, a Boolean, a text or an array".into(),
        })
    }
}
