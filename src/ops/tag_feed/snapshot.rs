//! The tags of a node at one moment, and what changed in them since an earlier one.

use std::sync::Arc;

use serde::Serialize;
use serde_json::Value as Json;

use crate::response_status::CommandResult;
use crate::sparkplug::{DeviceId, Tag, Tags, Value, json};
use crate::time::Now;

/// JavaScript's numbers hold whole numbers exactly up to this.
const LARGEST_EXACT: u64 = 1 << 53;
/// Bytes and arrays beyond this size are shown by their size.
const LONGEST_BYTES: usize = 64 << 10;

pub(in crate::ops) struct Snapshot {
    /// Snapshots of one series have the same tags in the same order. The number is random, so that a cursor from
    /// before a restart never fits.
    series: u64,
    /// The place of this snapshot in its series.
    number: u64,
    /// The revision of the tag tree, which rises when a tag is added or changes its type.
    revision: u64,
    entries: Vec<Arc<Entry>>,
    commands: Vec<Arc<str>>,
}

struct Entry {
    device: Arc<str>,
    tag: Tag,
    /// The number of the first snapshot that had this value.
    changed_in: u64,
}

#[derive(Serialize)]
struct Changes<'a> {
    /// Given back as `since`, this asks for what changes next.
    cursor: String,
    /// Whether `tags` is the whole tree, rather than what changed.
    full: bool,
    /// The daemon's clock, in milliseconds since 1970.
    now: u64,
    tags: Vec<ShownTag<'a>>,
    commands: Vec<Json>,
}

#[derive(Serialize)]
struct ShownTag<'a> {
    device: &'a str,
    name: &'a str,
    r#type: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    units: Option<&'a str>,
    value: Json,
    time: Option<u64>,
}

impl Snapshot {
    /// Copies the tags that differ from those in `previous`, and shares the rest with it.
    pub(super) fn new(previous: Option<&Self>, tags: &Tags, commands: Vec<Arc<str>>) -> Self {
        let previous = previous.filter(|previous| previous.revision == tags.revision());
        let series = previous.map_or_else(|| fastrand::u64(..), |previous| previous.series);
        let number = previous.map_or(0, |previous| previous.number + 1);
        let known = previous.map_or(&[][..], |previous| &previous.entries);
        let mut entries = Vec::with_capacity(known.len());
        for device in std::iter::once(&tags[DeviceId::NODE]).chain(tags.devices().map(|(_, device)| device)) {
            let name = Arc::<str>::from(device.name.as_str());
            for tag in device.tags() {
                let is_same = |old: &&Arc<Entry>| {
                    old.tag.name == tag.name && old.tag.timestamp == tag.timestamp && old.tag.value == tag.value
                };
                let copy = || Arc::new(Entry { device: name.clone(), tag: tag.clone(), changed_in: number });
                entries.push(known.get(entries.len()).filter(is_same).map_or_else(copy, Arc::clone));
            }
        }
        Self { series, number, revision: tags.revision(), entries, commands }
    }

    /// Encodes what changed since the snapshot that gave `cursor`, or every tag if that is of another series.
    pub(in crate::ops) fn changes_since(&self, cursor: Option<&str>) -> serde_json::Result<Vec<u8>> {
        let prefix = format!("{:016x}-", self.series);
        let seen = cursor.and_then(|cursor| cursor.strip_prefix(&prefix)?.parse::<u64>().ok());
        let changed = self.entries.iter().filter(|entry| seen.is_none_or(|seen| entry.changed_in > seen));
        serde_json::to_vec(&Changes {
            cursor: format!("{prefix}{}", self.number),
            full: seen.is_none(),
            now: Now::read().millis,
            tags: changed.map(|entry| entry.shown()).collect(),
            commands: self.commands.iter().filter_map(|text| shown_command(text)).collect(),
        })
    }
}

/// A value of `Status/LastCommand`, with a word for its outcome.
fn shown_command(text: &str) -> Option<Json> {
    let mut command = serde_json::from_str(text).ok().filter(Json::is_object)?;
    command["outcome"] = serde_json::json!(CommandResult::of(&command));
    Some(command)
}

impl Entry {
    fn shown(&self) -> ShownTag<'_> {
        let Tag { name, kind, properties, value, timestamp, .. } = &self.tag;
        let units = properties.iter().find_map(|property| match property {
            ("engUnit", Value::String(units)) => Some(units.as_str()),
            _ => None,
        });
        let value = match value {
            Value::Null => Json::Null,
            Value::Int64(number) if number.unsigned_abs() > LARGEST_EXACT => number.to_string().into(),
            Value::UInt64(number) if *number > LARGEST_EXACT => number.to_string().into(),
            Value::Bytes(bytes) if bytes.len() > LONGEST_BYTES => format!("({} bytes)", bytes.len()).into(),
            _ => json::value(&value.to_metric(name, kind, 0)),
        };
        ShownTag {
            device: &self.device,
            name,
            r#type: json::datatype_name(kind.datatype() as u32),
            units,
            value,
            time: Some(*timestamp).filter(|time| *time > 0),
        }
    }
}
