//! What the page shows of an equipment: its values under the model's names, its alarms and its last write.

use std::collections::BTreeMap;

use serde_json::{Value as Json, json};

use super::tag_values::TagValues;
use crate::gem::equipment::Equipment;
use crate::model::VariableClass;
use crate::sparkplug::{DataType, DeviceId, Kind, Tags, Value};

#[derive(Default)]
pub(super) struct PageTags {
    tags: Tags,
    /// When each alarm that is set was first seen to be, by its position.
    set_since: BTreeMap<usize, u64>,
}

impl PageTags {
    /// Gives a tag a value. It keeps its time while the value stays the same.
    fn show(&mut self, device: DeviceId, name: &str, kind: Kind, units: Option<&str>, value: Value, now: u64) {
        let tag =
            self.tags.define(device, name, kind, units.map(|units| ("engUnit", units.into())).into_iter().collect());
        if self.tags[device][tag].value != value {
            self.tags.preset(device, tag, value, now);
        }
    }

    pub(super) fn with_command(&mut self, name: &str, status: u8, text: &str, now: u64) -> &Tags {
        let command = json!({ "time": now, "device": name, "responseStatus": status, "responseText": text });
        self.show(DeviceId::NODE, "Status/LastCommand", DataType::String.into(), None, command.to_string().into(), now);
        &self.tags
    }

    pub(super) fn refreshed(&mut self, equipment: &Equipment<TagValues>, now: u64) -> &Tags {
        let model = equipment.catalog().model();
        for (at, variable) in model.variables.iter().enumerate() {
            let Some(slot) = equipment.backend().slot(at) else { continue };
            let device =
                self.tags.device(if variable.class == VariableClass::Constant { "Constants" } else { "Variables" });
            let datatype = match slot.shape().map(|shape| shape.datatype()) {
                Some("Boolean") => DataType::Boolean,
                Some("Float" | "Double") => DataType::Double,
                Some(name) if name.contains("Int") && !name.ends_with("Array") && name != "UInt64" => DataType::Int64,
                _ => DataType::String,
            };
            let value = slot.value(None).map_or(Value::Null, |value| match (datatype, value) {
                (DataType::Boolean, _) => value.as_bool().into(),
                (DataType::Double, _) => value.as_f64().into(),
                (DataType::Int64, _) => value.as_i64().into(),
                (_, Json::String(text)) => text.as_str().into(),
                _ => value.to_string().into(),
            });
            self.show(device, &variable.name, datatype.into(), variable.units.as_deref(), value, now);
        }
        self.set_since =
            equipment.alarms_set().map(|at| (at, self.set_since.get(&at).copied().unwrap_or(now))).collect();
        let row = |(at, since): (&usize, &u64)| {
            let alarm = model.alarms.get(*at)?;
            Some(vec![
                alarm.name.as_str().into(),
                alarm.text.as_deref().unwrap_or(&alarm.name).into(),
                since.cast_signed().into(),
            ])
        };
        let active = Value::DataSet(self.set_since.iter().filter_map(row).collect());
        let columns =
            Kind::data_set(&[("Name", DataType::String), ("ALTX", DataType::String), ("Since", DataType::Int64)]);
        let alarms = self.tags.device("Alarms");
        self.show(alarms, "Active", columns, None, active, now);
        &self.tags
    }
}
