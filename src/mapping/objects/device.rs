//! The device of one kind of object: the tags of each declared key, the table of all objects, and each change.

use std::collections::BTreeMap;

use serde_json::{Map, Value as Json, json};

use super::collection::{Change, Collection, Object};
use super::columns::cell;
use super::tracker::SINGLE;
use crate::mapping::output::{TagWriter, define_device};
use crate::mapping::record_times::iso_time;
use crate::model::ObjectKind;
use crate::model::names::Names;
use crate::secs::Id;
use crate::sparkplug::{DataType, DeviceId, Kind, TagId, Tags, Update, Value};

/// A table with more JSON than this goes out once a second, and not with each change.
const LARGEST_WITH_EACH_CHANGE: usize = 4 << 10;

/// The tags of one declared key.
struct KeyTags {
    fields: Vec<TagId>,
    since: TagId,
}

pub(super) struct ObjectDevice {
    device: DeviceId,
    is_keyed: bool,
    /// Each field's name and type.
    columns: Vec<(String, DataType)>,
    keys: BTreeMap<String, KeyTags>,
    json: TagId,
    table: TagId,
    count: TagId,
    changed: TagId,
    /// The length of the JSON that went out last.
    size: usize,
    /// Whether the tags are behind the objects.
    stale: bool,
}

impl ObjectDevice {
    /// Defines the tags, or brings them up to date. `types` has the type of each of the kind's fields.
    pub(super) fn define(kind: &ObjectKind, types: &[DataType], tags: &mut Tags) -> Self {
        let device = define_device(tags, &kind.name);
        let columns: Vec<_> = kind.fields.iter().map(|field| field.name.clone()).zip(types.iter().copied()).collect();
        let mut define = |name: &str, kind: Kind| tags.define(device, name, kind, Vec::new());
        let mut folders = Names::default();
        crate::model::objects::DEVICE_TAGS.iter().for_each(|name| _ = folders.reserve(name));
        let mut folder = |key: &String| format!("{}/", folders.claim(key, "Key", &Id::from_text(key)));
        let mut prefixes: Vec<_> = kind.keys.iter().map(|key| (key.clone(), folder(key))).collect();
        prefixes.extend((!kind.is_keyed()).then(|| (SINGLE.into(), String::new())));
        let mut keys = BTreeMap::new();
        for (key, prefix) in prefixes {
            let fields =
                columns.iter().map(|(name, datatype)| define(&format!("{prefix}{name}"), (*datatype).into())).collect();
            keys.insert(key, KeyTags { fields, since: define(&format!("{prefix}Since"), DataType::Int64.into()) });
        }
        let heading = [("Key".into(), DataType::String)]
            .into_iter()
            .chain(columns.clone())
            .chain([("Since".into(), DataType::Int64)]);
        Self {
            json: define("Json", DataType::String.into()),
            table: define("Table", Kind::DataSet(heading.collect())),
            count: define("Count", DataType::Int32.into()),
            changed: define("Changed", DataType::String.into()),
            device,
            is_keyed: kind.is_keyed(),
            columns,
            keys,
            size: 0,
            stale: true,
        }
    }

    /// The type of each field's tags.
    pub(super) fn types(&self) -> impl Iterator<Item = DataType> {
        self.columns.iter().map(|(_, datatype)| *datatype)
    }

    pub(super) fn mark_stale(&mut self) {
        self.stale = true;
    }

    /// Publishes each change in a record of its own. `cause` is the event or the message that brought them.
    pub(super) fn show(&mut self, out: &mut TagWriter<'_>, objects: &Collection, changes: &[Change], cause: &str) {
        let time = out.timestamp();
        let is_history = out.is_historical();
        for (index, change) in changes.iter().enumerate() {
            let record_id = out.record_id_for(self.device);
            let mut update = out.update(self.device);
            update.set(self.changed, self.describe(change, cause, record_id, time));
            self.key_values(&change.key, objects).into_iter().for_each(|(tag, value)| update.change(tag, value));
            update.change(self.count, objects.objects().len() as i32);
            self.stale = true;
            if index + 1 == changes.len() && !is_history && self.size <= LARGEST_WITH_EACH_CHANGE {
                self.show_all(&mut update, objects);
            }
        }
    }

    /// Publishes the present state, if the tags are behind it.
    pub(super) fn refresh(&mut self, out: &mut TagWriter<'_>, objects: &Collection) {
        if self.stale {
            self.show_all(&mut out.update(self.device), objects);
        }
    }

    /// Sets the tags to the present state for the next birth, and publishes nothing.
    pub(super) fn preset(&mut self, tags: &mut Tags, objects: &Collection) {
        self.all_values(objects).into_iter().for_each(|(tag, value)| tags.preset(self.device, tag, value, 0));
    }

    fn show_all(&mut self, update: &mut Update<'_>, objects: &Collection) {
        self.all_values(objects).into_iter().for_each(|(tag, value)| update.change(tag, value));
    }

    fn all_values(&mut self, objects: &Collection) -> Vec<(TagId, Value)> {
        let all = objects.objects();
        let json = match self.is_keyed {
            true => all.iter().map(|(key, object)| (key.clone(), self.fields_json(&object.fields))).collect(),
            false => self.fields_json(&all.get(SINGLE).map(|object| object.fields.clone()).unwrap_or_default()),
        };
        let json = json.to_string();
        self.size = json.len();
        self.stale = false;
        let row = |(key, object): (&String, &Object)| [vec![key.as_str().into()], self.cells(Some(object))].concat();
        let mut values: Vec<_> = self.keys.keys().flat_map(|key| self.key_values(key, objects)).collect();
        values.push((self.json, json.into()));
        values.push((self.table, Value::DataSet(all.iter().map(row).collect())));
        values.push((self.count, (all.len() as i32).into()));
        values
    }

    /// The values of a key's own tags, if it has any.
    fn key_values(&self, key: &str, objects: &Collection) -> Vec<(TagId, Value)> {
        let Some(tags) = self.keys.get(key) else { return Vec::new() };
        tags.fields.iter().copied().chain([tags.since]).zip(self.cells(objects.objects().get(key))).collect()
    }

    /// An object's fields and then its `Since`.
    fn cells(&self, object: Option<&Object>) -> Vec<Value> {
        let known = object.filter(|object| !object.fields.is_empty());
        let field = |(name, datatype): &(String, DataType)| cell(known?.fields.get(name), *datatype);
        let since = known.map(|object| object.since.cast_signed()).into();
        self.columns.iter().map(|column| field(column).unwrap_or_default()).chain([since]).collect()
    }

    /// Every field, with null for one that is unknown.
    fn fields_json(&self, fields: &Map<String, Json>) -> Json {
        self.columns.iter().map(|(name, _)| (name.clone(), fields.get(name).cloned().unwrap_or_default())).collect()
    }

    fn describe(&self, change: &Change, cause: &str, record_id: Option<u64>, time: u64) -> String {
        let differs = |name: &&String| change.before.get(*name) != change.after.get(*name);
        let changed: Vec<_> = self.columns.iter().map(|(name, _)| name).filter(differs).collect();
        let description = json!({
            "key": self.is_keyed.then_some(&change.key),
            "change": change.kind,
            "changed": changed,
            "fields": self.fields_json(&change.after),
            "event": cause,
            "RecordId": record_id,
            "time": iso_time(time),
        });
        description.to_string()
    }
}
