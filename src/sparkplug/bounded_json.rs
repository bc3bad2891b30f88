//! Metrics as JSON within a budget, for payloads that anyone may have written.
//!
//! One bit of a BooleanArray becomes seventy bytes as a JSON value. So an array that is too long for the budget stays
//! packed, as `{"array": "f64", "base64": "…"}`, and anything else that is too large is refused.

use base64::Engine as _;
use serde_json::Value as Json;

use super::json::{self, datatype_name};
use super::proto::{Metric, metric::Value as Wire};

/// The most JSON values that the metrics of one payload become.
pub(super) const MOST_VALUES: usize = 50_000;
/// An object takes as much memory as this many values.
const OBJECT_COST: usize = 4;

pub(super) struct JsonBudget {
    left: usize,
}

impl JsonBudget {
    pub(super) fn new() -> Self {
        Self { left: MOST_VALUES }
    }

    /// Returns the metric's value, or `None` if the budget does not hold it in any form.
    pub(super) fn value(&mut self, metric: &Metric) -> Option<Json> {
        if let Some(left) = self.left.checked_sub(cost(metric)) {
            self.left = left;
            return Some(json::value(metric));
        }
        self.left = self.left.checked_sub(OBJECT_COST)?;
        packed(metric)
    }
}

/// A numeric or Boolean array in its packed form.
pub(super) fn packed(metric: &Metric) -> Option<Json> {
    let (Some(Wire::BytesValue(bytes)), Some((element, _))) = (&metric.value, element(metric)) else { return None };
    let text = base64::engine::general_purpose::STANDARD.encode(bytes);
    Some([("array", Json::from(element)), ("base64", Json::String(text))].into_iter().collect())
}

/// Whether the metric alone is too large for a budget.
pub(super) fn is_too_large(metric: &Metric) -> bool {
    cost(metric) > MOST_VALUES
}

/// The name of an array's elements in the packed form, and their size in bits.
fn element(metric: &Metric) -> Option<(&'static str, usize)> {
    Some(match datatype_name(metric.datatype()) {
        "Int8Array" => ("i8", 8),
        "Int16Array" => ("i16", 16),
        "Int32Array" => ("i32", 32),
        "Int64Array" | "DateTimeArray" => ("i64", 64),
        "UInt8Array" => ("u8", 8),
        "UInt16Array" => ("u16", 16),
        "UInt32Array" => ("u32", 32),
        "UInt64Array" => ("u64", 64),
        "FloatArray" => ("f32", 32),
        "DoubleArray" => ("f64", 64),
        "BooleanArray" => ("bit", 1),
        _ => return None,
    })
}

/// How many JSON values the metric becomes, at most.
fn cost(metric: &Metric) -> usize {
    1 + match &metric.value {
        _ if metric.is_null() => 0,
        Some(Wire::BytesValue(bytes)) => match element(metric) {
            Some((_, bits)) => bytes.len() * 8 / bits,
            None if datatype_name(metric.datatype()) == "StringArray" => bytes.iter().filter(|it| **it == 0).count(),
            None => OBJECT_COST,
        },
        Some(Wire::DatasetValue(set)) => {
            // Each cell repeats the name of its column.
            let row: usize = set.columns.iter().map(|name| 1 + name.len() / 64).sum();
            set.rows.len().saturating_mul(OBJECT_COST + row).min(usize::MAX / 2)
        }
        Some(Wire::TemplateValue(template)) => OBJECT_COST + template.metrics.iter().map(cost).sum::<usize>(),
        _ => 0,
    }
}
