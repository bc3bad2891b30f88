//! Cuts a data message into groups of samples. All the values of a group apply before its events fire.
//!
//! A message is one group, unless it has a tag twice or is history that spans some time. It is then cut
//! wherever the time changes or a tag comes again, so that each event gets the values of its own time.

use std::collections::HashSet;

use serde_json::Value as Json;

use super::tag_slot::Sample;
use super::tag_store::TagStore;
use crate::sparkplug::host::leaves;
use crate::sparkplug::proto::Payload;

/// A node may stamp the values of one scan this many milliseconds apart.
const ONE_SCAN: u64 = 100;

pub(super) struct SampleGroup {
    /// The group's time, if it is in the past.
    pub(super) past: Option<u64>,
    /// The new values, by their slots.
    pub(super) samples: Vec<(usize, Sample)>,
}

/// The samples of the tags that the model uses, in groups, with the historical ones first.
pub(super) fn sample_groups(store: &TagStore, device: &str, payload: &Payload, now: u64) -> Vec<SampleGroup> {
    let mut history = Vec::new();
    let mut live = Vec::with_capacity(payload.metrics.len().min(store.slots().len()));
    let mut next_slot = 0;
    for leaf in leaves(&payload.metrics) {
        let samples = if leaf.is_historical() { &mut history } else { &mut live };
        let time = leaf.timestamp().or(payload.timestamp).unwrap_or(now);
        if let Some(slot) = store.find_near(next_slot, device, &leaf.name) {
            next_slot = slot + 1;
            samples.push((slot, Sample { value: leaf.value(), time }));
        } else if leaf.is_null_template() {
            let folder = format!("{}/", leaf.name);
            let members =
                store.slots_of(device).iter().filter(|at| store.slots()[**at].path().metric.starts_with(&folder));
            samples.extend(members.map(|at| (*at, Sample { value: Json::Null, time })));
        }
    }
    let mut groups = Vec::new();
    cut(history, true, &mut groups);
    cut(live, false, &mut groups);
    groups
}

/// Whether a tag comes twice. None does if the slots rise, which is the usual case.
fn has_repeats(samples: &[(usize, Sample)]) -> bool {
    let slots = || samples.iter().map(|(slot, _)| *slot);
    !slots().is_sorted_by(|one, next| one < next) && slots().collect::<HashSet<_>>().len() < samples.len()
}

fn cut(mut samples: Vec<(usize, Sample)>, historical: bool, groups: &mut Vec<SampleGroup>) {
    let times = || samples.iter().map(|(_, sample)| sample.time);
    let Some((first, last)) = times().min().zip(times().max()) else { return };
    if !has_repeats(&samples) && (!historical || last - first <= ONE_SCAN) {
        groups.push(SampleGroup { past: historical.then_some(last), samples });
        return;
    }
    samples.sort_by_key(|(_, sample)| sample.time);
    let mut seen = HashSet::new();
    let mut current_time = None;
    for (slot, sample) in samples {
        if current_time.replace(sample.time) != Some(sample.time) || !seen.insert(slot) {
            seen = HashSet::from([slot]);
            groups.push(SampleGroup { past: historical.then_some(sample.time), samples: Vec::new() });
        }
        groups.last_mut().into_iter().for_each(|group| group.samples.push((slot, sample.clone())));
    }
}
