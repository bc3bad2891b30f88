//! What one kind of tool offers and what to collect from it.
//!
//! Names are legal for tags and unique without regard to case, IDs are unique within their kind and
//! fit their format, and every reference is to something declared.

mod builtin;
pub(crate) mod extension;
pub(crate) mod gem300;
mod labels;
pub(crate) mod names;
pub(crate) mod objects;
mod served;
mod source_tags;
mod summary;

use std::collections::BTreeMap;
use std::time::Duration;

pub(crate) use labels::Labels;
pub(crate) use objects::{EventRule, Field, Form, ObjectKind};

pub(crate) use self::builtin::{GemEvent, GemVariable, SourceAlarm};
pub(crate) use self::served::{Builtins, ServedModel};
pub(crate) use self::source_tags::{CommandTags, SourceTags, TagPath};
use crate::secs::{ClockFormat, Dialect, Id, MessagePattern, Pattern, ValueType};

/// A checked model file. Everything is in the order of the file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Model {
    pub(crate) dialect: Dialect,
    pub(crate) clock_format: Option<ClockFormat>,
    /// The variable that dates a spooled event.
    pub(crate) clock_variable: Option<Id>,
    /// The variable that holds GEM's control state, 1 to 5.
    pub(crate) control_state_variable: Option<Id>,
    pub(crate) control_state_events: ControlStateEvents,
    /// What the file says that is legal, but may not be what was meant.
    pub(crate) warnings: Vec<String>,
    /// The entries of `[variables]` and `[constants]`. On some tools a constant has the same ID as a variable.
    pub(crate) variables: Vec<Variable>,
    pub(crate) alarms: Vec<Alarm>,
    pub(crate) reports: Vec<Report>,
    pub(crate) events: Vec<Event>,
    pub(crate) traces: Vec<Trace>,
    pub(crate) polls: Vec<Poll>,
    pub(crate) commands: Vec<Command>,
    pub(crate) messages: Vec<DeclaredMessage>,
    /// The `labels` of variables and constants, by their names.
    pub(crate) labels: BTreeMap<String, Labels>,
    /// The model's own `[objects.*]`. [`Model::followed_objects`] adds those that `gem300` declares.
    pub(crate) objects: Vec<ObjectKind>,
    pub(crate) gem300: bool,
    /// The tags behind the entries, which only an `[[equipment]]` uses.
    pub(crate) tags: SourceTags,
}

/// The events that say that the tool has entered a control state.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct ControlStateEvents {
    pub(crate) local: Vec<Id>,
    pub(crate) remote: Vec<Id>,
    pub(crate) offline: Vec<Id>,
}

impl Model {
    /// The devices that the model gives a node, besides the built-in ones.
    pub(crate) fn device_names(&self) -> impl Iterator<Item = String> {
        (self.reports.iter().map(|report| report.name.clone()))
            .chain(self.traces.iter().map(|trace| trace.name.clone()))
            .chain(self.polls.iter().map(|poll| format!("Send{}", poll.name)))
            .chain(self.commands.iter().map(|command| format!("HostCommand{}", command.name)))
            .chain(self.messages.iter().map(|message| message.name.clone()))
            .chain(self.objects.iter().map(|kind| kind.name.clone()))
            .chain(gem300::DEVICES.iter().filter(|_| self.gem300).map(|name| (*name).into()))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) enum VariableClass {
    /// It can be read at any time with S1F3. This is the default in `[variables]`.
    Status,
    /// It has a value only at an event, and is declared with `class = "data"`.
    Data,
    /// It is declared in `[constants]`.
    Constant,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Variable {
    pub(crate) name: String,
    pub(crate) id: Id,
    pub(crate) class: VariableClass,
    /// The declared `type`. Without one, the type is learned from the tool.
    pub(crate) value_type: Option<ValueType>,
    pub(crate) units: Option<String>,
    pub(crate) min: Option<f64>,
    pub(crate) max: Option<f64>,
    pub(crate) description: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Alarm {
    pub(crate) name: String,
    pub(crate) id: Id,
    /// The ALTX, for the alarm messages that carry none.
    pub(crate) text: Option<String>,
    /// The low seven bits of ALCD, for the alarm messages that carry none.
    pub(crate) category: Option<u8>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Report {
    pub(crate) name: String,
    pub(crate) id: Id,
    /// There is at least one, and none is listed twice.
    pub(crate) variables: Vec<Id>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Event {
    pub(crate) name: String,
    pub(crate) id: Id,
    pub(crate) reports: Vec<Id>,
    pub(crate) description: Option<String>,
}

/// What a trace or a poll reads, how often, and when.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Sampling {
    /// A trace's period is in whole hundredths of a second, and under 100 hours.
    pub(crate) period: Duration,
    /// There is at least one, and none is listed twice.
    pub(crate) variables: Vec<Id>,
    /// Events that start it. With none, it runs from the start.
    pub(crate) start_on: Vec<Id>,
    pub(crate) stop_on: Vec<Id>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Trace {
    pub(crate) name: String,
    pub(crate) id: Id,
    pub(crate) sampling: Sampling,
    /// The number of samples in each message, which is 1 or more.
    pub(crate) group_size: u32,
    /// The TOTSMP to ask for; the trace is renewed before it runs out. Without it, the bridge chooses.
    pub(crate) total_samples: Option<u32>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Poll {
    pub(crate) name: String,
    pub(crate) sampling: Sampling,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Command {
    pub(crate) name: String,
    /// The RCMD, which by default is the command's name.
    pub(crate) rcmd: String,
    /// The RCMD's type: `A` by default, or an integer format for a tool that numbers its commands.
    pub(crate) rcmd_type: ValueType,
    /// The form that the key `message` names. It is S2F41 by default.
    pub(crate) form: CommandForm,
    /// The OBJSPEC of S2F49.
    pub(crate) object: String,
    pub(crate) parameters: Vec<Parameter>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CommandForm {
    S2F41,
    S2F49,
    /// This form takes no parameters.
    S2F21,
    /// This form takes the text parameters `PPID` and `MID`, which the loader supplies.
    S2F27,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Parameter {
    /// The name that the parameter's tag and `request` use.
    pub(crate) name: String,
    /// The CPNAME, which by default is the parameter's name.
    pub(crate) cpname: String,
    pub(crate) value_type: ValueType,
    /// Whether it is left out of the message when it has no value.
    pub(crate) optional: bool,
    pub(crate) rules: Rules,
}

/// What a parameter may hold.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Rules {
    pub(crate) default: Option<serde_json::Value>,
    pub(crate) min: Option<f64>,
    pub(crate) max: Option<f64>,
    /// The values that are allowed. If it is empty, any value is.
    pub(crate) values: Vec<serde_json::Value>,
}

/// One of `[messages.*]`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct DeclaredMessage {
    pub(crate) name: String,
    pub(crate) exchange: Exchange,
}

/// A primary message and its reply.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Exchange {
    Send {
        send: MessagePattern,
        /// The body of the reply. There is one only if `send` has the W-bit.
        reply: Option<Pattern>,
        /// Whether it needs no entry in `allow`.
        read_only: bool,
        /// The rules of `parameters`, by placeholder. A default is here or in the placeholder, never in both.
        rules: Vec<(String, Rules)>,
    },
    Receive {
        receive: MessagePattern,
        /// The body of the reply. Each placeholder has a default or the name of a received one.
        answer: Option<Pattern>,
    },
}
