//! The type of each field's tags, and a field's value in that type.

use serde_json::Value as Json;

use crate::mapping::convert::kind_of;
use crate::mapping::variables::Variables;
use crate::model::{Field, Form, Model, ObjectKind};
use crate::secs::{Format, ValueType};
use crate::sparkplug::{DataType, Value};

/// The type that the model, and what has been learned of its variables, give a field. Text holds anything.
pub(super) fn column_type(kind: &ObjectKind, field: &Field, model: &Model, variables: &Variables) -> DataType {
    let scalar = |value_type: ValueType| match value_type.array || value_type.format == Format::L {
        true => DataType::String,
        false => kind_of(value_type).datatype(),
    };
    let is_labelled = |variable: &crate::mapping::variable::Variable| model.labels.contains_key(variable.name());
    if !field.labels.is_empty() || field.sources().filter_map(|id| variables.find(id)).any(is_labelled) {
        return DataType::String;
    }
    match (field.form, field.value_type) {
        (Some(Form::Port), _) => return DataType::Int32,
        (Some(Form::SlotMap), _) => return DataType::String,
        (None, Some(declared)) => return scalar(declared),
        (None, None) => {}
    }
    let of_variables = field.sources().filter_map(|id| variables.find(id)?.value_type()).map(scalar);
    let constants =
        kind.on.iter().flat_map(|rule| &rule.values).filter(|(name, _)| name.eq_ignore_ascii_case(&field.name));
    let of_constants = constants.filter_map(|(_, constant)| match constant {
        Json::Bool(_) => Some(DataType::Boolean),
        Json::Number(number) => Some(if number.is_f64() { DataType::Double } else { DataType::Int64 }),
        Json::String(text) if !text.is_empty() => Some(DataType::String),
        _ => None,
    });
    let types: Vec<_> = of_variables.chain(of_constants).collect();
    match types.first() {
        Some(first) if !types.contains(&DataType::String) => *first,
        _ => DataType::String,
    }
}

/// A field's value as a value of this type, or `None` if it does not fit.
pub(super) fn cell(value: Option<&Json>, datatype: DataType) -> Option<Value> {
    let text = match value {
        None | Some(Json::Null) => return Some(Value::Null),
        Some(Json::String(text)) => text.clone(),
        Some(other) => other.to_string(),
    };
    match datatype {
        DataType::String => Some(text.into()),
        _ if text.is_empty() => Some(Value::Null),
        DataType::Int32 => text.trim().parse().ok().map(Value::Int32),
        DataType::Int64 => text.trim().parse().ok().map(Value::Int64),
        DataType::UInt64 => text.trim().parse().ok().map(Value::UInt64),
        DataType::Float => text.trim().parse().ok().map(Value::Float),
        DataType::Double => text.trim().parse().ok().map(Value::Double),
        _ => text.trim().parse().ok().map(Value::Boolean),
    }
}
