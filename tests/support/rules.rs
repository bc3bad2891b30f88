//! What Sparkplug 3.0, and the hosts in the field, demand of an edge node's messages.

use std::collections::{HashMap, HashSet};

use super::Message;
use super::message::datatype_name;
use super::proto::{Metric, metric::Value as Field};

macro_rules! require {
    ($condition:expr, $($text:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err(format!($($text)+));
        }
    };
}

/// No test but one of the clock has a birth that is so many milliseconds older than a value before it.
const CLOCK_STEP: u64 = 30 * 60_000;

/// The datatype of each metric of a birth.
type Birth = HashMap<String, u32>;

/// One edge node, from the first NBIRTH seen.
#[derive(Default)]
pub(super) struct Node {
    pub(super) alive: bool,
    bd_seq: Option<u8>,
    seq: u8,
    templates: HashMap<String, Birth>,
    /// By device; the node's own is under the empty name.
    births: HashMap<String, Birth>,
    /// The latest live timestamp, by device and metric. It outlasts deaths, as a consumer's tags do.
    clocks: HashMap<(String, String), u64>,
}

impl Node {
    pub(super) fn is_born(&self, device: &str) -> bool {
        self.alive && self.births.contains_key(device)
    }

    /// Follows a birth, data or death, or names the rule that it breaks.
    pub(super) fn follow(&mut self, message: &Message, qos: u8, retain: bool) -> Result<(), String> {
        let Message { verb, device, payload, .. } = message;
        require!(verb.starts_with('N') == device.is_empty() && !device.contains('/'), "the topic is malformed");
        require!(!retain, "it is retained");
        if verb == "NDEATH" {
            return self.die(message);
        }
        require!(qos == 0, "its QoS is {qos}");
        require!(payload.timestamp.is_some(), "the payload has no timestamp");
        if verb == "NBIRTH" {
            self.begin(message)?;
        } else {
            require!(self.alive, "the node is not born");
            self.seq = self.seq.wrapping_add(1);
        }
        require!(payload.seq == Some(self.seq.into()), "seq should be {}", self.seq);

        let is_birth = verb.ends_with("BIRTH");
        if is_birth {
            let birth = birth(&payload.metrics);
            let distinct: HashSet<_> = birth.keys().map(|name| name.to_lowercase()).collect();
            require!(distinct.len() == payload.metrics.len(), "two metrics have one name, letter case aside");
            let earlier = self.births.insert(device.clone(), birth.clone());
            let is_kept = |earlier: Birth| earlier.iter().all(|(name, metric)| birth.get(name) == Some(metric));
            require!(earlier.is_none_or(is_kept), "a metric changed or went with no DDEATH between");
        }
        require!(self.births.contains_key(device), "the device is not born");
        if verb == "DDEATH" {
            self.births.remove(device);
            return Ok(());
        }
        require!(!payload.metrics.is_empty(), "it has no metrics");
        for metric in &payload.metrics {
            self.check(metric, &self.births[device], verb)?;
        }
        let mut previous = 0;
        for metric in payload.metrics.iter().filter(|metric| !metric.is_historical()) {
            let (name, time) = (metric.name(), metric.timestamp());
            require!(time >= previous, "{name} is older than the metric before it");
            previous = time;
            let latest = self.clocks.insert((device.clone(), name.into()), time).unwrap_or(0);
            require!(time >= latest, "the live timestamp of {name} went back by {} ms", latest - time);
        }
        Ok(())
    }

    fn begin(&mut self, message: &Message) -> Result<(), String> {
        let bd_seq = bd_seq(message)?;
        require!(self.alive || self.bd_seq != Some(bd_seq), "bdSeq {bd_seq} is that of the session that died");
        require!(message["Node Control/Rebirth"] == false, "Node Control/Rebirth is not there, or not false");
        let definitions = message.payload.metrics.iter().filter_map(|metric| match &metric.value {
            Some(Field::TemplateValue(template)) if template.is_definition() => {
                Some((metric.name().to_owned(), birth(&template.metrics)))
            }
            _ => None,
        });
        // After a step of its clock, a node is born again, and its timestamps go on from there.
        self.clocks.retain(|_, latest| *latest < message.payload.timestamp() + CLOCK_STEP);
        let (templates, clocks) = (definitions.collect(), std::mem::take(&mut self.clocks));
        *self = Self { alive: true, bd_seq: Some(bd_seq), templates, clocks, ..Self::default() };
        Ok(())
    }

    fn die(&mut self, message: &Message) -> Result<(), String> {
        let bd_seq = bd_seq(message)?;
        require!(message.payload.seq.is_none(), "it has a seq");
        require!(message.payload.metrics.len() == 1, "it has more than bdSeq");
        // The will of an earlier connection may come late. That of a later one cannot come first.
        match self.bd_seq.map(|born| bd_seq.wrapping_sub(born)) {
            Some(0) => self.alive = false,
            Some(1..128) if self.alive => return Err("its bdSeq is ahead of the NBIRTH's".into()),
            _ => {}
        }
        Ok(())
    }

    fn check(&self, metric: &Metric, born: &Birth, verb: &str) -> Result<(), String> {
        let (name, datatype) = (metric.name(), datatype_name(metric.datatype()));
        require!(!name.is_empty() && metric.alias.is_none(), "a metric has no name, or has an alias");
        require!(metric.timestamp.is_some(), "{name} has no timestamp");
        require!(datatype != "Unknown", "{name} has no datatype");
        require!(born.contains_key(name), "{name} is not in the birth");
        require!(born[name] == metric.datatype(), "{name} is {datatype} but was born {}", datatype_name(born[name]));
        require!(metric.is_null() == metric.value.is_none(), "{name} must have either a value or is_null");
        if let Some(set) = &metric.properties {
            require!(set.keys.len() == set.values.len(), "the property keys and values of {name} differ in number");
            require!(set.values.iter().all(|value| value.r#type.is_some()), "a property of {name} has no type");
        }
        let fits = match &metric.value {
            None => true,
            Some(Field::IntValue(_)) => matches!(metric.datatype(), 1..=3 | 5..=7),
            Some(Field::LongValue(_)) => matches!(datatype, "Int64" | "UInt64" | "DateTime"),
            Some(Field::FloatValue(_)) => datatype == "Float",
            Some(Field::DoubleValue(_)) => datatype == "Double",
            Some(Field::BooleanValue(_)) => datatype == "Boolean",
            Some(Field::StringValue(_)) => matches!(datatype, "String" | "Text" | "UUID"),
            Some(Field::BytesValue(_)) => matches!(datatype, "Bytes" | "File") || datatype.ends_with("Array"),
            Some(Field::DatasetValue(set)) => {
                let mut widths =
                    set.rows.iter().map(|row| row.elements.len()).chain([set.types.len(), set.columns.len()]);
                require!(widths.all(|width| set.num_of_columns == Some(width as u64)), "the DataSet {name} is ragged");
                datatype == "DataSet" && set.types.iter().all(|datatype| (1..=14).contains(datatype))
            }
            Some(Field::TemplateValue(template)) if template.is_definition() => {
                require!(verb == "NBIRTH" && template.template_ref.is_none(), "the definition {name} is misplaced");
                datatype == "Template"
            }
            Some(Field::TemplateValue(instance)) => {
                require!(instance.is_definition.is_some(), "{name} lacks is_definition");
                let members = self.templates.get(instance.template_ref());
                let members = members.ok_or_else(|| format!("the template of {name} is not in NBIRTH"))?;
                require!(!verb.ends_with("BIRTH") || members.len() == instance.metrics.len(), "{name} lacks members");
                instance.metrics.iter().try_for_each(|member| self.check(member, members, verb))?;
                datatype == "Template"
            }
        };
        require!(fits, "the value of {name} is no {datatype}");
        Ok(())
    }
}

fn birth(metrics: &[Metric]) -> Birth {
    metrics.iter().map(|metric| (metric.name().to_owned(), metric.datatype())).collect()
}

fn bd_seq(message: &Message) -> Result<u8, String> {
    require!(message.has("bdSeq") && message.datatype("bdSeq") == "Int64", "it has no Int64 bdSeq");
    message["bdSeq"].as_u64().and_then(|value| value.try_into().ok()).ok_or_else(|| "bdSeq is not 0 to 255".into())
}
