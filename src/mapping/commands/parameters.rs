//! The parameters of one sending device: what a write gives them, what is staged, and what their tags show.

use std::sync::Arc;

use serde_json::Value as Json;

use super::parameter::{Argument, Arguments, Parameter};
use super::write::Write;
use super::{CommandOutcome, large_value};
use crate::secs::{Captured, Dialect, Placeholder};
use crate::sparkplug::{DeviceId, TagId, Tags, Update, Value};

/// What a write gives one parameter.
enum Given {
    Nothing,
    Null,
    Valid(Arc<Argument>),
    Invalid(String),
}

impl Given {
    fn argument(&self) -> Option<&Arc<Argument>> {
        if let Self::Valid(argument) = self { Some(argument) } else { None }
    }
}

/// What one write gives each of the parameters, in their order.
pub(super) struct GivenValues(Vec<Given>);

pub(super) struct Parameters(Vec<Parameter>);

impl Parameters {
    pub(super) fn new(parameters: Vec<Parameter>) -> Self {
        Self(parameters)
    }

    pub(super) fn with_tag(&self, tag: TagId) -> Option<&Parameter> {
        self.0.iter().find(|parameter| parameter.tag() == tag)
    }

    /// Gives the first parameter a default, for the next birth.
    pub(super) fn set_first_default(
        &mut self,
        default: Option<Json>,
        device: DeviceId,
        tags: &mut Tags,
        dialect: &Dialect,
    ) {
        if let Some(parameter) = self.0.first_mut() {
            parameter.set_default(default, dialect);
            tags.preset(device, parameter.tag(), parameter.shown(), 0);
        }
    }

    /// Sets the tags to the staged values or the defaults, for the next birth.
    pub(super) fn preset(&self, device: DeviceId, tags: &mut Tags) {
        self.0.iter().for_each(|parameter| tags.preset(device, parameter.tag(), parameter.shown(), 0));
    }

    /// Checks and converts the values of a write. A large value is converted only if the command `may_be_sent`.
    pub(super) fn read(&self, write: &Write, may_be_sent: bool, dialect: &Dialect) -> GivenValues {
        GivenValues(self.0.iter().map(|parameter| given(parameter, write, may_be_sent, dialect)).collect())
    }

    /// Refuses a name or a value that is not sound, and stages the values unless they come from `request`.
    pub(super) fn stage(
        &mut self,
        write: &Write,
        given: &GivenValues,
        device_name: &str,
    ) -> Result<(), CommandOutcome> {
        for name in write.values.keys() {
            let Some(index) = self.0.iter().position(|parameter| parameter.name() == name) else {
                return Err(CommandOutcome::bad_parameter(format!("{device_name} has no parameter {name}")));
            };
            if let Given::Invalid(error) = &given.0[index] {
                return Err(CommandOutcome::bad_parameter(error));
            }
            if !write.from_request {
                self.0[index].stage(given.0[index].argument().cloned());
            }
        }
        Ok(())
    }

    pub(super) fn clear_staged(&mut self) {
        self.0.iter_mut().for_each(|parameter| parameter.stage(None));
    }

    /// Completes `given` with the staged values and the defaults, and gives the arguments of the command.
    pub(super) fn complete<'a>(
        &'a self,
        write: &Write,
        given: &'a mut GivenValues,
        changes_tool: bool,
    ) -> Result<Arguments<'a>, CommandOutcome> {
        let mut chosen = Vec::new();
        for (parameter, given) in self.0.iter().zip(&given.0) {
            if changes_tool && !write.from_request {
                parameter.check_shown().map_err(CommandOutcome::bad_parameter)?;
            }
            let argument = if write.from_request { given.argument() } else { parameter.staged() };
            let argument = parameter.or_default(argument).map_err(CommandOutcome::bad_parameter)?;
            chosen.push(argument.cloned().map_or(Given::Nothing, Given::Valid));
        }
        given.0 = chosen;
        let named = self.0.iter().zip(&given.0);
        Ok(Arguments(named.filter_map(|(parameter, given)| Some((parameter.name(), &**given.argument()?))).collect()))
    }

    /// Shows what a write gave. A value that is not sound shows as null.
    pub(super) fn echo(&self, update: &mut Update<'_>, given: GivenValues) {
        for (parameter, given) in self.0.iter().zip(given.0) {
            match given {
                Given::Nothing => {}
                Given::Null => update.set(parameter.tag(), parameter.shown()),
                Given::Valid(argument) => update.set(parameter.tag(), argument.shown.clone()),
                Given::Invalid(_) => update.set(parameter.tag(), Value::Null),
            }
        }
    }

    /// Shows the staged values or the defaults again, once a command has ended.
    pub(super) fn show_staged(&self, update: &mut Update<'_>) {
        self.0.iter().for_each(|parameter| update.change(parameter.tag(), parameter.shown()));
    }

    /// Shows what the MES sent for each placeholder. What is staged stays staged.
    pub(super) fn show_mes_values(
        &mut self,
        update: &mut Update<'_>,
        placeholders: &[Placeholder],
        captured: &[Captured<'_>],
        dialect: &Dialect,
    ) {
        for (parameter, (placeholder, captured)) in self.0.iter_mut().zip(placeholders.iter().zip(captured)) {
            update.set(parameter.tag(), parameter.take_mes_value(placeholder, captured, dialect));
        }
    }
}

fn given(parameter: &Parameter, write: &Write, may_be_sent: bool, dialect: &Dialect) -> Given {
    match write.values.get(parameter.name()) {
        None => Given::Nothing,
        Some(Json::Null) => Given::Null,
        Some(value) if !may_be_sent && large_value::summary(value).is_some() => {
            Given::Invalid(format!("{}: so large a value is taken only by a device that allow lists", parameter.name()))
        }
        Some(value) => parameter.convert(value, dialect).map(Arc::new).map_or_else(Given::Invalid, Given::Valid),
    }
}
