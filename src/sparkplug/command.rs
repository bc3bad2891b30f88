//! NCMD and DCMD payloads as named values. A command is read whole or not at all.

use std::collections::VecDeque;
use std::hash::{BuildHasher as _, RandomState};
use std::time::Duration;

use serde_json::Value as Json;

use super::bounded_json::{JsonBudget, MOST_VALUES};
use super::payload::{Bounds, decode_within};
use super::proto::{Metric, metric};
use super::{DataType, Device, Kind, birth};

/// A write to one of the metrics that the edge node serves itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Control {
    Rebirth,
    /// A request for the node's rebirth from a client that says that it is no primary host.
    OnlookerRebirth,
    NextServer,
    ReplayFrom(u64),
    Receipt(u64),
}

#[derive(Debug, PartialEq)]
pub(crate) struct Command {
    pub(crate) timestamp: Option<u64>,
    pub(crate) controls: Vec<Control>,
    /// The other metrics, in order. A template's member is `name/member`.
    pub(crate) values: Vec<(String, Json)>,
}

impl Command {
    /// Reads a command to `device`, whose birth gives the datatypes that the command leaves out.
    pub(crate) fn read(payload: &[u8], device: &Device, bounds: Bounds) -> Result<Self, String> {
        let payload = decode_within(payload, bounds)?;
        let mut budget = JsonBudget::new();
        let timestamp = payload.timestamp.or_else(|| payload.metrics.iter().filter_map(|m| m.timestamp).max());
        let mut command = Self { timestamp, controls: Vec::new(), values: Vec::new() };
        for mut metric in payload.metrics {
            let name = take_name(&mut metric)?;
            if let Some(metric::Value::TemplateValue(template)) = metric.value.take_if(is_template) {
                for mut member in template.metrics {
                    command.add(format!("{name}/{}", take_name(&mut member)?), member, device, &mut budget)?;
                }
            } else {
                command.add(name, metric, device, &mut budget)?;
            }
        }
        if device.name.is_empty() && payload.uuid.as_deref() == Some(birth::ONLOOKER) {
            for control in command.controls.iter_mut().filter(|control| **control == Control::Rebirth) {
                *control = Control::OnlookerRebirth;
            }
        }
        Ok(command)
    }

    fn add(
        &mut self,
        name: String,
        mut metric: Metric,
        device: &Device,
        budget: &mut JsonBudget,
    ) -> Result<(), String> {
        if metric.datatype() == 0 {
            metric.datatype = born_type(&name, device).map(|datatype| datatype as u32);
        }
        let value = budget.value(&metric).ok_or_else(|| format!("it has more than {MOST_VALUES} values"))?;
        let pressed = value == true || value == 1;
        match (device.name.is_empty(), name.as_str()) {
            (true, birth::REBIRTH) | (false, birth::DEVICE_REBIRTH) => {
                self.controls.extend(pressed.then_some(Control::Rebirth));
            }
            (true, birth::NEXT_SERVER) => self.controls.extend(pressed.then_some(Control::NextServer)),
            (true, birth::REPLAY_FROM) => {
                let id = whole_number(&value).ok_or("Node Control/Replay From takes a RecordId")?;
                // 0 is the value in the birth, so writing it back asks for nothing.
                self.controls.extend((id > 0).then_some(Control::ReplayFrom(id)));
            }
            (true, birth::RECEIPT) => {
                let number =
                    whole_number(&value).ok_or("Node Control/Receipt takes the number in Status/Checkpoint")?;
                self.controls.extend((number > 0).then_some(Control::Receipt(number)));
            }
            _ => self.values.push((name, value)),
        }
        Ok(())
    }

    /// Why the command's time is too far from ours to obey it, if it is.
    pub(crate) fn too_old(&self, now: u64, max_age: Duration) -> Option<String> {
        let lead = Duration::from_millis(self.timestamp?.saturating_sub(now));
        // With our clock that far behind, no command would ever look old.
        if lead > max_age {
            return Some(format!(
                "the command is dated {lead:?} ahead of the bridge's clock, and max_command_age is {max_age:?}: \
                 check both clocks"
            ));
        }
        let age = Duration::from_millis(now.saturating_sub(self.timestamp?));
        (age > max_age).then(|| {
            format!(
                "the command is {age:?} old, and max_command_age is {max_age:?}: send it again, or check both clocks"
            )
        })
    }
}

/// Hosts write a number as an integer, a float or text.
fn whole_number(value: &Json) -> Option<u64> {
    let whole = value.as_f64().filter(|number| number.fract() == 0.0 && *number >= 0.0).map(|number| number as u64);
    value.as_u64().or(whole).or_else(|| value.as_str()?.trim().parse().ok())
}

fn is_template(value: &mut metric::Value) -> bool {
    matches!(value, metric::Value::TemplateValue(_))
}

fn take_name(metric: &mut Metric) -> Result<String, String> {
    const LONGEST: usize = 1024;
    match metric.name.take() {
        Some(name) if name.len() > LONGEST => Err(format!("a metric's name is longer than {LONGEST} bytes")),
        Some(name) if !name.is_empty() => Ok(name),
        _ => Err("a metric has no name, and this node uses no aliases".into()),
    }
}

fn born_type(name: &str, device: &Device) -> Option<DataType> {
    if let Some(tag) = device.find(name) {
        return Some(device[tag].kind.datatype());
    }
    let (tag, member) = name.rsplit_once('/')?;
    let Kind::Template(template) = device[device.find(tag)?].kind else { return None };
    template.members.iter().find(|(name, _)| *name == member).map(|(_, datatype)| *datatype)
}

/// The latest commands that came at QoS 1. A publisher that misses its acknowledgement sends the same
/// bytes again, and the broker passes them on as a new message.
#[derive(Debug, Default)]
pub(crate) struct RecentCommands {
    hasher: RandomState,
    hashes: VecDeque<u64>,
}

impl RecentCommands {
    /// Whether the message is new. It must have a timestamp, or two equal commands would look like one.
    pub(crate) fn is_new(&mut self, topic: &str, payload: &[u8]) -> bool {
        const REMEMBERED: usize = 1024;
        let hash = self.hasher.hash_one((topic, payload));
        let new = !self.hashes.contains(&hash);
        if new {
            self.hashes.truncate(REMEMBERED - 1);
            self.hashes.push_front(hash);
        }
        new
    }
}
