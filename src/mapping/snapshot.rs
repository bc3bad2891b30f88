//! The latest values across a restart: a snapshot now and then, and the records that came after it.
//!
//! A device's snapshot is a `Part` of `proto/record.proto`, under `values/<device>`.

use prost::Message as _;

use super::events::COUNT;
use crate::sparkplug::{LARGEST_KEPT, Tags, Value, proto};
use crate::stored::{Save, State};

const PREFIX: &str = "values/";

/// Stores the values of the devices that changed since the last call.
pub(crate) fn snapshot(tags: &mut Tags, save: Save<'_>) {
    for id in tags.take_changed() {
        let device = &tags[id];
        let set = device.tags().iter().filter(|tag| tag.timestamp > 0 && tag.value != Value::Null);
        let metrics: Vec<_> = set.map(|tag| tag.value.to_metric(&tag.name, &tag.kind, tag.timestamp)).collect();
        let part = (!metrics.is_empty()).then(|| proto::Part { device: device.name.clone(), metrics }.encode_to_vec());
        save(&format!("{PREFIX}{}", device.name), part);
    }
}

/// Sets the tags that still exist, with the same type, from their snapshots.
pub(crate) fn restore(tags: &mut Tags, state: &State, now: u64) {
    for (_, part) in state.iter().filter(|(key, _)| key.starts_with(PREFIX)) {
        if let Ok(part) = proto::Part::decode(part.as_slice()) {
            set(tags, &part, now);
        }
    }
    tags.take_changed();
}

/// Sets tags from a record that is newer than the snapshots.
pub(crate) fn absorb(tags: &mut Tags, body: &[u8], now: u64) {
    for part in proto::RecordBody::decode(body).map(|body| body.parts).unwrap_or_default() {
        set(tags, &part, now);
    }
}

fn set(tags: &mut Tags, part: &proto::Part, now: u64) {
    let Some(device) = tags.find(&part.device) else { return };
    // History is not the latest value, except that a count includes it.
    for metric in part.metrics.iter().filter(|metric| !metric.is_historical() || metric.name().starts_with(COUNT)) {
        let Some(tag) = tags[device].find(metric.name()) else { continue };
        if let Some(value) =
            Value::from_metric(metric, &tags[device][tag].kind).filter(|_| metric.encoded_len() <= LARGEST_KEPT)
        {
            tags.preset(device, tag, value, metric.timestamp().min(now));
        }
    }
}
