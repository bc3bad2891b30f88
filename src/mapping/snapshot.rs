//! The latest values across a restart: a snapshot now and then, and the records that came after it.
//!
//! A device's snapshot is a `Part` of `proto/record.proto`, under `values/<device>`.

use prost::Message as _;

use super::events::COUNT;
use crate::sparkplug::{LARGEST_KEPT, Tags, Value, proto};
use crate::stored::{Save, State};

const PREFIX: &str = "values/";

/// A value up to this size is always stored.
const SMALL: usize = 1 << 10;

/// Stores the values of the devices that changed since the last call. The large ones have `budget` bytes between
/// them. The largest that do not fit are left out, and are null after a restart until they are sent again.
pub(crate) fn snapshot(tags: &mut Tags, budget: u64, save: Save<'_>) {
    let too_large = smallest_left_out(tags, budget);
    for id in tags.take_changed() {
        let device = &tags[id];
        let set = device
            .tags()
            .iter()
            .filter(|tag| tag.timestamp > 0 && tag.value != Value::Null && size(&tag.value) < too_large);
        let metrics: Vec<_> = set.map(|tag| tag.value.to_metric(&tag.name, &tag.kind, tag.timestamp)).collect();
        let part = (!metrics.is_empty()).then(|| proto::Part { device: device.name.clone(), metrics }.encode_to_vec());
        save(&format!("{PREFIX}{}", device.name), part);
    }
}

/// The size from which on values do not fit the budget.
fn smallest_left_out(tags: &Tags, budget: u64) -> usize {
    let all = tags.devices().flat_map(|(_, device)| device.tags());
    let mut sizes: Vec<_> = all.map(|tag| size(&tag.value)).filter(|size| *size > SMALL).collect();
    sizes.sort_unstable();
    let mut sum = 0;
    let left_out = sizes.into_iter().find(|size| {
        sum += *size as u64;
        sum > budget
    });
    left_out.unwrap_or(usize::MAX)
}

fn size(value: &Value) -> usize {
    match value {
        Value::String(text) => text.len(),
        Value::Bytes(bytes) => bytes.len(),
        Value::DataSet(rows) => rows.iter().flatten().map(size).sum(),
        Value::Template(members) => members.iter().map(size).sum(),
        _ => 8,
    }
}

/// Sets the tags that still exist, with the same type, from their snapshots.
pub(crate) fn restore(tags: &mut Tags, state: &State) {
    for (_, part) in state.iter().filter(|(key, _)| key.starts_with(PREFIX)) {
        if let Ok(part) = proto::Part::decode(part.as_slice()) {
            set(tags, &part);
        }
    }
    tags.take_changed();
}

/// Sets tags from a record that is newer than the snapshots.
pub(crate) fn absorb(tags: &mut Tags, body: &[u8]) {
    for part in proto::RecordBody::decode(body).map(|body| body.parts).unwrap_or_default() {
        set(tags, &part);
    }
}

fn set(tags: &mut Tags, part: &proto::Part) {
    let Some(device) = tags.find(&part.device) else { return };
    // History is not the latest value, except that a count includes it.
    for metric in part.metrics.iter().filter(|metric| !metric.is_historical() || metric.name().starts_with(COUNT)) {
        let Some(tag) = tags[device].find(metric.name()) else { continue };
        if metric.encoded_len() <= LARGEST_KEPT
            && let Some(value) = Value::from_metric(metric, &tags[device][tag].kind)
        {
            tags.preset(device, tag, value, metric.timestamp());
        }
    }
}
