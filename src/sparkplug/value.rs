//! The types and values that a tag can have, and their protobuf form.

use super::proto::{self, cell, metric};

/// The Sparkplug datatypes that we publish. The discriminant is the number on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DataType {
    Int32 = 3,
    Int64 = 4,
    UInt64 = 8,
    Float = 9,
    Double = 10,
    Boolean = 11,
    String = 12,
    DataSet = 16,
    Bytes = 17,
    Template = 19,
    Int32Array = 24,
    Int64Array = 25,
    UInt64Array = 29,
    FloatArray = 30,
    DoubleArray = 31,
    BooleanArray = 32,
}

/// The definition of a template.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Template {
    /// The name without `template_prefix`.
    pub(crate) name: &'static str,
    pub(crate) members: &'static [(&'static str, DataType)],
}

/// The type of a tag.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A scalar, bytes or an array.
    Plain(DataType),
    /// A table with these columns, each of a scalar type.
    DataSet(Box<[(String, DataType)]>),
    Template(&'static Template),
}

impl Kind {
    pub(crate) fn data_set(columns: &[(&str, DataType)]) -> Self {
        Self::DataSet(columns.iter().map(|(name, datatype)| ((*name).into(), *datatype)).collect())
    }

    pub(crate) fn datatype(&self) -> DataType {
        match self {
            Self::Plain(datatype) => *datatype,
            Self::DataSet(_) => DataType::DataSet,
            Self::Template(_) => DataType::Template,
        }
    }
}

impl From<DataType> for Kind {
    fn from(datatype: DataType) -> Self {
        Self::Plain(datatype)
    }
}

/// The rows of a table.
pub(crate) type DataSet = Vec<Vec<Value>>;

/// The value of a tag. Whoever sets it keeps it in step with the tag's [`Kind`].
///
/// With a discriminant of a whole word, a value is copied in aligned words. The size stays the same.
#[derive(Clone, Debug, Default, PartialEq)]
#[repr(u64)]
pub(crate) enum Value {
    #[default]
    Null,
    Int32(i32),
    Int64(i64),
    UInt64(u64),
    Float(f32),
    Double(f64),
    Boolean(bool),
    String(String),
    /// Bytes, or an array packed as Sparkplug has it.
    Bytes(Vec<u8>),
    DataSet(DataSet),
    /// The members, in the template's order.
    Template(Vec<Value>),
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::String(text.into())
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

macro_rules! value_from {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Self::$variant(value)
            }
        }
    )*};
}
value_from!(i32 => Int32, i64 => Int64, f64 => Double, bool => Boolean, String => String);

impl Value {
    /// The metric with this value. A null template is an instance whose members are null, as a birth needs it.
    pub(crate) fn to_metric(&self, name: &str, kind: &Kind, timestamp: u64) -> proto::Metric {
        let value = match (kind, self) {
            (Kind::Template(template), _) => {
                let members = if let Self::Template(members) = self { members.as_slice() } else { &[] };
                let metrics = template.members.iter().enumerate().map(|(i, (name, datatype))| {
                    members.get(i).unwrap_or(&Self::Null).to_metric(name, &Kind::Plain(*datatype), timestamp)
                });
                Some(metric::Value::TemplateValue(proto::Template {
                    metrics: metrics.collect(),
                    template_ref: Some(template.name.into()),
                    is_definition: Some(false),
                }))
            }
            (Kind::DataSet(columns), Self::DataSet(rows)) => Some(metric::Value::DatasetValue(proto::DataSet {
                num_of_columns: Some(columns.len() as u64),
                columns: columns.iter().map(|(name, _)| name.clone()).collect(),
                types: columns.iter().map(|(_, datatype)| *datatype as u32).collect(),
                rows: rows.iter().map(|row| proto::Row { elements: row.iter().map(Self::to_cell).collect() }).collect(),
            })),
            (_, Self::Int32(value)) => Some(metric::Value::IntValue(value.cast_unsigned())),
            (_, Self::Int64(value)) => Some(metric::Value::LongValue(value.cast_unsigned())),
            (_, Self::UInt64(value)) => Some(metric::Value::LongValue(*value)),
            (_, Self::Float(value)) => Some(metric::Value::FloatValue(*value)),
            (_, Self::Double(value)) => Some(metric::Value::DoubleValue(*value)),
            (_, Self::Boolean(value)) => Some(metric::Value::BooleanValue(*value)),
            (_, Self::String(value)) => Some(metric::Value::StringValue(value.clone())),
            (_, Self::Bytes(value)) => Some(metric::Value::BytesValue(value.clone())),
            (_, Self::Null | Self::DataSet(_) | Self::Template(_)) => None,
        };
        proto::Metric {
            name: Some(name.into()),
            timestamp: Some(timestamp),
            datatype: Some(kind.datatype() as u32),
            is_null: value.is_none().then_some(true),
            value,
            ..proto::Metric::default()
        }
    }

    fn to_cell(&self) -> proto::Cell {
        let value = match self {
            Self::Int32(value) => Some(cell::Value::IntValue(value.cast_unsigned())),
            Self::Int64(value) => Some(cell::Value::LongValue(value.cast_unsigned())),
            Self::UInt64(value) => Some(cell::Value::LongValue(*value)),
            Self::Float(value) => Some(cell::Value::FloatValue(*value)),
            Self::Double(value) => Some(cell::Value::DoubleValue(*value)),
            Self::Boolean(value) => Some(cell::Value::BooleanValue(*value)),
            Self::String(value) => Some(cell::Value::StringValue(value.clone())),
            Self::Null | Self::Bytes(_) | Self::DataSet(_) | Self::Template(_) => None,
        };
        proto::Cell { value }
    }

    /// The value in a metric that we wrote; `None` unless the metric is of this `kind`.
    pub(crate) fn from_metric(metric: &proto::Metric, kind: &Kind) -> Option<Self> {
        if metric.datatype != Some(kind.datatype() as u32) {
            return None;
        }
        let Some(value) = &metric.value else { return Some(Self::Null) };
        Some(match (value, kind) {
            (metric::Value::IntValue(value), _) => Self::Int32(value.cast_signed()),
            (metric::Value::LongValue(value), _) => Self::from_long(*value, kind.datatype()),
            (metric::Value::FloatValue(value), _) => Self::Float(*value),
            (metric::Value::DoubleValue(value), _) => Self::Double(*value),
            (metric::Value::BooleanValue(value), _) => Self::Boolean(*value),
            (metric::Value::StringValue(value), _) => Self::String(value.clone()),
            (metric::Value::BytesValue(value), _) => Self::Bytes(value.clone()),
            (metric::Value::DatasetValue(set), Kind::DataSet(columns))
                if columns
                    .iter()
                    .map(|(name, datatype)| (name, *datatype as u32))
                    .eq(set.columns.iter().zip(set.types.iter().copied())) =>
            {
                let row = |row: &proto::Row| {
                    row.elements
                        .iter()
                        .zip(columns)
                        .map(|(cell, (_, datatype))| Self::from_cell(cell, *datatype))
                        .collect()
                };
                Self::DataSet(set.rows.iter().map(row).collect())
            }
            (metric::Value::TemplateValue(instance), Kind::Template(template))
                if instance.template_ref.as_deref() == Some(template.name) =>
            {
                let members = instance.metrics.iter().zip(template.members);
                Self::Template(
                    members
                        .map(|(member, (_, datatype))| Self::from_metric(member, &Kind::Plain(*datatype)))
                        .collect::<Option<_>>()?,
                )
            }
            (metric::Value::DatasetValue(_) | metric::Value::TemplateValue(_), _) => return None,
        })
    }

    fn from_long(value: u64, datatype: DataType) -> Self {
        if datatype == DataType::UInt64 { Self::UInt64(value) } else { Self::Int64(value.cast_signed()) }
    }

    fn from_cell(cell: &proto::Cell, datatype: DataType) -> Self {
        match &cell.value {
            Some(cell::Value::IntValue(value)) => Self::Int32(value.cast_signed()),
            Some(cell::Value::LongValue(value)) => Self::from_long(*value, datatype),
            Some(cell::Value::FloatValue(value)) => Self::Float(*value),
            Some(cell::Value::DoubleValue(value)) => Self::Double(*value),
            Some(cell::Value::BooleanValue(value)) => Self::Boolean(*value),
            Some(cell::Value::StringValue(value)) => Self::String(value.clone()),
            None => Self::Null,
        }
    }
}
