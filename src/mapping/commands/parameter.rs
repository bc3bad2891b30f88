//! One parameter of a command: its tag, its rules, and the value that is staged for it.

use serde_json::Value as Json;

use crate::mapping::convert::{convert, kind_of};
use crate::model::Rules;
use crate::secs::{Dialect, Format, Id, Item, Placeholder, Slot, ValueType, json};
use crate::sparkplug::{DataType, DeviceId, Kind, TagId, Tags, Value};

pub(super) struct Parameter {
    pub(super) name: String,
    pub(super) tag: TagId,
    slot: Slot,
    kind: Kind,
    rules: Box<Rules>,
    optional: bool,
    pub(super) staged: Option<Json>,
}

/// The item for a value of a declared type, if the rules allow it.
pub(super) fn checked(value: &Json, value_type: ValueType, rules: &Rules, dialect: &Dialect) -> Result<Item, String> {
    let item = json::typed(value, value_type, dialect)?;
    if item.view().is_empty() && !value_type.array && !value_type.format.is_text() && value_type.format != Format::L {
        return Err("it needs a value".into());
    }
    for number in item
        .view()
        .numbers()
        .filter(|_| rules.min.is_some() || rules.max.is_some() || value_type.format.integer_range().is_none())
    {
        // By its shortest decimal, so that a 4-byte 0.1 is within a limit of 0.1.
        within(number.to_string().parse().unwrap_or(f64::NAN), rules)?;
    }
    let is_allowed = |allowed: &Json| json::typed(allowed, value_type, dialect).is_ok_and(|allowed| allowed == item);
    among(rules, is_allowed).map(|()| item)
}

fn within(number: f64, rules: &Rules) -> Result<(), String> {
    match (rules.min, rules.max) {
        _ if !number.is_finite() => Err(format!("{number} is not a finite number")),
        (Some(min), _) if number < min => Err(format!("{number} is below the minimum, {min}")),
        (_, Some(max)) if number > max => Err(format!("{number} is above the maximum, {max}")),
        _ => Ok(()),
    }
}

fn among(rules: &Rules, is_allowed: impl Fn(&Json) -> bool) -> Result<(), String> {
    if rules.values.is_empty() || rules.values.iter().any(is_allowed) {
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

impl Parameter {
    fn new(
        name: &str,
        tag_name: &str,
        slot: Slot,
        rules: Rules,
        ids: DataType,
        tags: &mut Tags,
        device: DeviceId,
    ) -> Self {
        let kind = match slot {
            Slot::Typed(value_type) if value_type.format != Format::L => kind_of(value_type),
            Slot::Id(_) => ids.into(),
            // No consumer writes tables or templates well, so these take JSON text.
            _ => DataType::String.into(),
        };
        let range = [("engLow", rules.min), ("engHigh", rules.max)]
            .into_iter()
            .filter_map(|(key, limit)| Some((key, limit?.into())));
        let tag = tags.define(device, tag_name, kind.clone(), range.collect());
        Self { name: name.into(), tag, slot, kind, rules: rules.into(), optional: false, staged: None }
    }

    pub(super) fn of_command(declared: &crate::model::Parameter, tags: &mut Tags, device: DeviceId) -> Self {
        let (tag_name, slot) = (format!("{}ParamValue", declared.name), Slot::Typed(declared.value_type));
        let parameter =
            Self::new(&declared.name, &tag_name, slot, declared.rules.clone(), DataType::String, tags, device);
        Self { optional: declared.optional, ..parameter }
    }

    pub(super) fn of_pattern(
        placeholder: &Placeholder,
        rules: Rules,
        ids: DataType,
        tags: &mut Tags,
        device: DeviceId,
    ) -> Self {
        let default = rules.default.clone().or(placeholder.default.clone());
        // A default of null is an empty item, which the pattern puts in by itself.
        let optional = default == Some(Json::Null);
        let rules = Rules { default: default.filter(|_| !optional), ..rules };
        Self {
            optional,
            ..Self::new(&placeholder.name, &placeholder.name, placeholder.slot.clone(), rules, ids, tags, device)
        }
    }

    pub(super) fn set_default(&mut self, default: Option<Json>) {
        self.rules.default = default;
    }

    /// A value as written to the tag: where any item will do, text that holds JSON stands for that.
    pub(super) fn unquote(&self, value: Json) -> Json {
        let text = value.as_str().filter(|text| self.slot == Slot::Any && text.trim_start().starts_with(['[', '{']));
        text.and_then(|text| serde_json::from_str(text).ok()).unwrap_or(value)
    }

    /// Checks a value as far as that can be done alone, and gives it as the tag shows it.
    pub(super) fn check(&self, value: &Json, dialect: &Dialect) -> Result<Value, String> {
        let checked = match &self.slot {
            Slot::Typed(value_type) if value_type.format != Format::L => {
                checked(value, *value_type, &self.rules, dialect)
                    .map(|item| convert(item.view(), &self.kind, dialect).unwrap_or_default())
            }
            Slot::Typed(list) => checked(value, *list, &self.rules, dialect).map(|_| plain_text(value).into()),
            Slot::Id(_) => self.check_id(&id_of(value)),
            Slot::Any | Slot::Rows(_) => {
                let number = || plain_text(value).trim().parse().unwrap_or(f64::NAN);
                let bounded =
                    if self.rules.min.or(self.rules.max).is_some() { within(number(), &self.rules) } else { Ok(()) };
                bounded
                    .and_then(|()| among(&self.rules, |allowed| plain_text(allowed) == plain_text(value)))
                    .map(|()| plain_text(value).into())
            }
        };
        checked.map_err(|error| format!("{}: {error}", self.name))
    }

    fn check_id(&self, id: &Id) -> Result<Value, String> {
        if self.rules.min.or(self.rules.max).is_some() {
            within(id.number().map_or(f64::NAN, |number| number as f64), &self.rules)?;
        }
        among(&self.rules, |allowed| id_of(allowed) == *id)?;
        Ok(if self.kind == DataType::String.into() {
            id.to_string().into()
        } else {
            crate::mapping::convert::id_number(id)
        })
    }

    /// The value to send: the one given, else the default. `None` leaves an optional parameter out.
    pub(super) fn or_default(&self, given: Option<Json>) -> Result<Option<Json>, String> {
        match given.filter(|value| !value.is_null()).or_else(|| self.rules.default.clone()) {
            None if !self.optional => Err(format!("{} is missing", self.name)),
            value => Ok(value),
        }
    }

    /// What the tag shows at rest: the staged value, the default, or null.
    pub(super) fn shown(&self) -> Value {
        let value = self.staged.as_ref().or(self.rules.default.as_ref());
        value.and_then(|value| self.check(value, &Dialect::default()).ok()).unwrap_or_default()
    }
}
