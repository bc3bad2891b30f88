//! GEM facts to devices and metrics, and tag writes to GEM requests. Pure: results go to a [`Sink`].
//!
//! No value is dropped or put under a wrong name. One that has no fitting tag goes to `Messages`, and
//! [`Mapper::problems`] says why.

mod alarms;
mod commands;
mod convert;
mod events;
mod fields;
#[cfg(fuzzing)]
pub(crate) mod fuzzing;
mod groups;
mod messages;
mod output;
mod snapshot;
mod standard;
mod status;
mod templates;
mod variable;
mod variables;

pub(crate) use commands::{CommandOutcome, ToolCommand};
pub(crate) use convert::natural_type;
pub(crate) use output::{Sink, TagTree, TagWriter};
pub(crate) use snapshot::{absorb, restore, snapshot};
pub(crate) use status::NodeStatus;

use std::sync::Arc;

use crate::config::Tool;
use crate::gem::host::Fact;
use crate::model::Model;
use crate::secs::Message;
use crate::sparkplug::Tags;
use crate::stored::{Save, State};

pub(crate) struct Mapper {
    tool: Arc<Tool>,
    status: status::StatusTags,
    variables: variables::Variables,
    groups: groups::Groups,
    events: events::Events,
    alarms: alarms::Alarms,
    messages: messages::Messages,
    commands: commands::Commands,
}

impl Mapper {
    /// Defines every tag that the model and the stored state call for.
    pub(crate) fn new(tool: Arc<Tool>, model: &Arc<Model>, state: &State, tags: &mut Tags) -> Self {
        let mut mapper = Self {
            status: status::StatusTags::new(&tool, tags),
            variables: variables::Variables::new(&tool, state, tags),
            groups: groups::Groups::new(&tool),
            events: events::Events::new(tool.dialect, tags),
            alarms: alarms::Alarms::new(&tool, state, tags),
            messages: messages::Messages::new(&tool, tags),
            commands: commands::Commands::new(&tool, tags),
            tool,
        };
        mapper.adopt(model, tags);
        mapper.variables.restore_learned(tags, groups::define_device);
        mapper
    }

    /// Adds the tags for what the tool has listed.
    pub(crate) fn adopt(&mut self, model: &Arc<Model>, tags: &mut Tags) {
        self.variables.adopt(model, tags);
        self.groups.adopt(model, &mut self.variables, tags);
        self.events.adopt(model, tags);
        self.alarms.adopt(model, tags);
        self.commands.adopt(model, tags);
    }

    /// Publishes what `message` says.
    pub(crate) fn apply(&mut self, out: &mut TagWriter<'_>, message: &Message, facts: &[Fact<'_>]) {
        let mut show = self.tool.publish_all_messages;
        for fact in facts {
            match fact {
                Fact::Event(event) => {
                    out.date(event.time);
                    show |= !self.groups.show_reports(out, &mut self.variables, &event.reports);
                    self.events.show(out, event, &self.groups, &self.variables);
                }
                Fact::Reports(reports) => show |= !self.groups.show_reports(out, &mut self.variables, reports),
                Fact::Values(values) => show |= !self.variables.show_read(out, values),
                Fact::Samples(samples) => show |= !self.groups.show_samples(out, &mut self.variables, samples),
                Fact::Unexplained => show = true,
                Fact::Alarm(alarm) => self.alarms.show(out, alarm),
                Fact::AlarmStates { alarms, complete } => self.alarms.show_states(out, alarms, *complete),
                Fact::Terminal { terminal, text } => self.messages.show_terminal(out, *terminal, text),
                Fact::Recipe { name, body } => self.messages.show_recipe(out, name, *body),
            }
        }
        if show {
            self.messages.show_raw(out, message);
        }
    }

    /// Once a second: publishes the present state of what the spool has moved on, as that went out only as history.
    pub(crate) fn refresh(&mut self, out: &mut TagWriter<'_>) {
        self.variables.age_misfits();
        self.alarms.refresh(out);
        self.events.refresh(out);
    }

    /// What is wrong, in words.
    pub(crate) fn problems(&self) -> impl Iterator<Item = &str> {
        self.variables.problems().chain(self.groups.problems()).chain(self.alarms.problem())
    }

    /// Hands over what is to be stored.
    pub(crate) fn save(&mut self, save: Save<'_>) {
        self.variables.save(save);
        self.alarms.save(save);
        self.commands.save(save);
    }
}
