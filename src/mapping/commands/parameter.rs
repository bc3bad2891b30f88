//! One parameter of a command: its tag, its rules, and the value that is staged for it.

use std::sync::Arc;

use serde_json::Value as Json;

use super::large_value::summary_or_copy;
use crate::mapping::convert::{convert, id_number, kind_of};
use crate::mapping::fields;
use crate::model::Rules;
use crate::secs::{Captured, Dialect, Format, Id, Item, Placeholder, Slot, ValueType, json};
use crate::sparkplug::{DataType, DeviceId, Kind, LARGEST_KEPT, TagId, Tags, Value};

/// A parameter's value, checked and converted once for the audit trail, the echo and the message.
#[derive(Debug)]
pub(super) struct Argument {
    /// The value as it was written. If it is large and has an `item`, this only tells it from others.
    pub(super) json: Json,
    /// The value as the parameter's tag shows it. That is null for a very large one.
    pub(super) shown: Value,
    /// The value as it is sent, if the parameter's type alone decides that.
    pub(super) item: Option<Item>,
}

pub(super) struct Parameter {
    name: String,
    tag: TagId,
    slot: Slot,
    kind: Kind,
    rules: Box<Rules>,
    optional: bool,
    default: Option<Arc<Argument>>,
    staged: Option<Arc<Argument>>,
    /// Whether the tag shows what the MES sent, and not what a command from here would send.
    shows_mes_value: bool,
}

/// The device that parameters are being defined on, and what their types depend on.
pub(super) struct ParameterTags<'a> {
    pub(super) tags: &'a mut Tags,
    pub(super) device: DeviceId,
    /// The type of a tag that holds an ID.
    pub(super) id_type: DataType,
    pub(super) dialect: &'a Dialect,
}

impl ParameterTags<'_> {
    /// Defines a parameter of a remote command.
    pub(super) fn declared(&mut self, declared: &crate::model::Parameter) -> Parameter {
        let tag_name = format!("{}ParamValue", declared.name);
        let parameter =
            self.define(&declared.name, &tag_name, Slot::Typed(declared.value_type), declared.rules.clone());
        Parameter { optional: declared.optional, ..parameter }
    }

    /// Defines the parameter that fills a placeholder of a pattern.
    pub(super) fn placeholder(&mut self, placeholder: &Placeholder, rules: Rules) -> Parameter {
        let default = rules.default.clone().or(placeholder.default.clone());
        // A default of null is an empty item, which the pattern puts in by itself.
        let optional = default == Some(Json::Null);
        let rules = Rules { default: default.filter(|_| !optional), ..rules };
        Parameter { optional, ..self.define(&placeholder.name, &placeholder.name, placeholder.slot.clone(), rules) }
    }

    fn define(&mut self, name: &str, tag_name: &str, slot: Slot, mut rules: Rules) -> Parameter {
        let kind = match slot {
            Slot::Typed(value_type) if value_type.format != Format::L => kind_of(value_type),
            Slot::Id(_) => self.id_type.into(),
            // No consumer writes tables or templates well, so these take JSON text.
            _ => DataType::String.into(),
        };
        let limits = [("engLow", rules.min), ("engHigh", rules.max)];
        let properties = limits.into_iter().filter_map(|(key, limit)| Some((key, limit?.into()))).collect();
        let tag = self.tags.define(self.device, tag_name, kind.clone(), properties);
        let default = rules.default.take();
        let rules = rules.into();
        let mut parameter = Parameter {
            name: name.into(),
            tag,
            slot,
            kind,
            rules,
            optional: false,
            default: None,
            staged: None,
            shows_mes_value: false,
        };
        parameter.set_default(default, self.dialect);
        parameter
    }
}

impl Parameter {
    pub(super) fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn tag(&self) -> TagId {
        self.tag
    }

    /// Sets the default. One that does not convert shows as null, and fails when a message is built from it.
    pub(super) fn set_default(&mut self, default: Option<Json>, dialect: &Dialect) {
        let convert =
            |json: Json| self.convert(&json, dialect).unwrap_or(Argument { json, shown: Value::Null, item: None });
        self.default = default.map(convert).map(Arc::new);
    }

    pub(super) fn stage(&mut self, argument: Option<Arc<Argument>>) {
        self.staged = argument;
        self.shows_mes_value = false;
    }

    /// What the MES sent for this parameter, as the tag is to show it.
    pub(super) fn take_mes_value(
        &mut self,
        placeholder: &Placeholder,
        captured: &Captured<'_>,
        dialect: &Dialect,
    ) -> Value {
        let value = fields::value(placeholder, captured, &self.kind, dialect).unwrap_or_default();
        self.shows_mes_value = value != self.shown();
        value
    }

    /// Refuses to send a value other than the one that the tag shows.
    pub(super) fn check_shown(&self) -> Result<(), String> {
        match self.shows_mes_value {
            true => Err(format!("{} shows what the MES sent; write it first, or use request", self.name)),
            false => Ok(()),
        }
    }

    pub(super) fn staged(&self) -> Option<&Arc<Argument>> {
        self.staged.as_ref()
    }

    /// Reads a value that was written to the tag. Where any item will do, text that holds JSON stands for that JSON.
    pub(super) fn unquote(&self, value: Json) -> Result<Json, String> {
        let text = value.as_str().filter(|text| self.slot == Slot::Any && text.trim_start().starts_with(['[', '{']));
        match text.map(json::parse) {
            Some(Err(error @ json::ParseError::TooLarge)) => Err(format!("{} is too large: {error}", self.name)),
            parsed => Ok(parsed.and_then(Result::ok).unwrap_or(value)),
        }
    }

    /// Checks a value as far as that can be done without the rest of its message, and converts it.
    pub(super) fn convert(&self, value: &Json, dialect: &Dialect) -> Result<Argument, String> {
        let named = |error| format!("{}: {error}", self.name);
        let (shown, item) = match &self.slot {
            Slot::Typed(value_type) => {
                let item = checked_item(value, *value_type, &self.rules, dialect).map_err(named)?;
                let shown = match value_type.format {
                    _ if item.view().bytes().len() > LARGEST_KEPT => Value::Null,
                    Format::L => plain_text(value).into(),
                    _ => convert(item.view(), &self.kind, dialect).unwrap_or_default(),
                };
                (shown, Some(item))
            }
            Slot::Id(_) => (self.check_id(&id_of(value)).map_err(named)?, None),
            Slot::Any | Slot::Rows(_) => (self.check_text(plain_text(value)).map_err(named)?, None),
        };
        Ok(Argument { json: if item.is_some() { summary_or_copy(value) } else { value.clone() }, shown, item })
    }

    fn check_id(&self, id: &Id) -> Result<Value, String> {
        if has_range(&self.rules) {
            check_range(id.number().map_or(f64::NAN, |number| number as f64), &self.rules)?;
        }
        check_choice(&self.rules, |allowed| id_of(allowed) == *id)?;
        Ok(if self.kind == DataType::String.into() { id.to_string().into() } else { id_number(id) })
    }

    fn check_text(&self, text: String) -> Result<Value, String> {
        if has_range(&self.rules) {
            check_range(text.trim().parse().unwrap_or(f64::NAN), &self.rules)?;
        }
        check_choice(&self.rules, |allowed| plain_text(allowed) == text)?;
        Ok(text.into())
    }

    /// The value to send: the one given, or else the default. `None` leaves an optional parameter out.
    pub(super) fn or_default<'a>(
        &'a self,
        given: Option<&'a Arc<Argument>>,
    ) -> Result<Option<&'a Arc<Argument>>, String> {
        match given.or(self.default.as_ref()) {
            None if !self.optional => Err(format!("{} is missing", self.name)),
            argument => Ok(argument),
        }
    }

    /// What the tag shows between commands: the staged value, the default, or null.
    pub(super) fn shown(&self) -> Value {
        self.staged.as_ref().or(self.default.as_ref()).map_or(Value::Null, |argument| argument.shown.clone())
    }
}

/// The item for a value of a declared type, if the rules allow the value.
pub(super) fn checked_item(
    value: &Json,
    value_type: ValueType,
    rules: &Rules,
    dialect: &Dialect,
) -> Result<Item, String> {
    let item = json::typed(value, value_type, dialect)?;
    let may_be_empty = value_type.array || value_type.format.is_text() || value_type.format == Format::L;
    if item.view().is_empty() && !may_be_empty {
        return Err("it needs a value".into());
    }
    if has_range(rules) || value_type.format.integer_range().is_none() {
        for number in item.view().numbers().filter(|number| check_range(number.to_f64(), rules).is_err()) {
            // The shortest decimal is compared, so that a 4-byte 0.1 is within a limit of 0.1.
            check_range(number.to_string().parse().unwrap_or(f64::NAN), rules)?;
        }
    }
    check_choice(rules, |allowed| json::typed(allowed, value_type, dialect).is_ok_and(|allowed| allowed == item))?;
    Ok(item)
}

fn has_range(rules: &Rules) -> bool {
    rules.min.is_some() || rules.max.is_some()
}

fn check_range(number: f64, rules: &Rules) -> Result<(), String> {
    match (rules.min, rules.max) {
        _ if !number.is_finite() => Err(format!("{number} is not a finite number")),
        (Some(min), _) if number < min => Err(format!("{number} is below the minimum, {min}")),
        (_, Some(max)) if number > max => Err(format!("{number} is above the maximum, {max}")),
        _ => Ok(()),
    }
}

fn check_choice(rules: &Rules, is_the_value: impl Fn(&Json) -> bool) -> Result<(), String> {
    if rules.values.is_empty() || rules.values.iter().any(is_the_value) {
        return Ok(());
    }
    Err(format!("the value is not one of {}", Json::from(rules.values.clone())))
}

fn plain_text(value: &Json) -> String {
    value.as_str().map_or_else(|| value.to_string(), String::from)
}

/// The ID that a value names, as a number or as text.
pub(super) fn id_of(value: &Json) -> Id {
    let whole = value.as_f64().filter(|number| value.is_f64() && number.fract() == 0.0);
    Id::from_text(&whole.map_or_else(|| plain_text(value), |whole| whole.to_string()))
}

/// The values of one command, by parameter, in the order of the parameters.
pub(super) struct Arguments<'a>(pub(super) Vec<(&'a str, &'a Argument)>);

impl Arguments<'_> {
    pub(super) fn get(&self, name: &str) -> Option<&Argument> {
        self.0.iter().find(|(parameter, _)| *parameter == name).map(|(_, argument)| *argument)
    }

    pub(super) fn json(&self) -> serde_json::Map<String, Json> {
        self.0.iter().map(|(name, argument)| ((*name).to_owned(), argument.json.clone())).collect()
    }
}
