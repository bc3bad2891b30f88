//! `Alarms`: the last alarm, the table of those that are set, and a flag for each alarm that has a name.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::convert::{describe, id_number};
use super::output::{TagWriter, abandon_tag, define_device, reuse_abandoned_tags};
use super::record_times::iso_time;
use crate::config::Tool;
use crate::gem::host::Alarm;
use crate::mapping::templates;
use crate::model::Model;
use crate::secs::{Id, codes};
use crate::sparkplug::{DataType, DeviceId, Kind, TagId, Tags, Update, Value};
use crate::stored::{Save, State, StoredMap};

/// A longer table goes out once a second, as a storm of alarms would otherwise cost the square of their number.
const LONGEST_TABLE_PER_ALARM: usize = 50;

/// An alarm that is set. This is a stored format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct ActiveAlarm {
    category: u8,
    text: String,
    /// When we learned of it, in milliseconds since 1970.
    since: u64,
}

pub(super) struct Alarms {
    model: Arc<Model>,
    device: DeviceId,
    last: TagId,
    json: TagId,
    table: TagId,
    count: TagId,
    /// Each named alarm's place in the model, and its flag.
    named: HashMap<Id, (usize, TagId)>,
    active: StoredMap<Id, ActiveAlarm>,
    limit: usize,
    /// The named or set alarms that the tool has spoken of since the link came up.
    heard: HashSet<Id>,
    /// Whether the spool or a storm has left the tags behind.
    stale: bool,
    /// Whether the tool could not say which alarms are set, when it was last asked.
    is_untold: bool,
}

impl Alarms {
    pub(super) fn new(tool: &Tool, state: &State, tags: &mut Tags) -> Self {
        use DataType::{Int32, Int64, String};
        let device = define_device(tags, "Alarms");
        let columns = [("ALID", Int64), ("Name", String), ("ALCD", Int32), ("ALTX", String), ("Since", Int64)];
        Self {
            model: Arc::default(),
            device,
            last: tags.define(device, "LastAlarm", Kind::Template(templates::ALARM), Vec::new()),
            json: tags.define(device, "Json", String, Vec::new()),
            table: tags.define(device, "Active", Kind::data_set(&columns), Vec::new()),
            count: tags.define(device, "ActiveCount", Int32, Vec::new()),
            named: HashMap::new(),
            active: StoredMap::load("active", state),
            limit: tool.limits.metrics,
            heard: HashSet::new(),
            stale: false,
            is_untold: false,
        }
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        self.active.save(save);
    }

    pub(super) fn problem(&self) -> Option<&'static str> {
        (self.active.len() >= self.limit)
            .then_some("more alarms are set than limits.metrics allows: Alarms/Active lacks the rest")
    }

    pub(super) fn adopt(&mut self, model: &Arc<Model>, tags: &mut Tags) {
        let names: HashMap<&Id, &String> = model.alarms.iter().map(|alarm| (&alarm.id, &alarm.name)).collect();
        for old in self.model.alarms.iter().filter(|old| names.get(&old.id) != Some(&&old.name)) {
            self.named.remove(&old.id).into_iter().for_each(|(_, tag)| abandon_tag(tags, self.device, tag));
            self.stale = true;
        }
        reuse_abandoned_tags(tags, model.alarms.iter().map(|alarm| format!("Set/{}", alarm.name)));
        for (i, alarm) in model.alarms.iter().enumerate() {
            let properties = describe(&alarm.id, alarm.text.as_deref());
            let tag = tags.define(self.device, &format!("Set/{}", alarm.name), DataType::Boolean, properties);
            self.named.insert(alarm.id.clone(), (i, tag));
        }
        self.model = model.clone();
    }

    fn declared(&self, id: &Id) -> Option<&crate::model::Alarm> {
        self.named.get(id).map(|(i, _)| &self.model.alarms[*i])
    }

    fn name(&self, id: &Id) -> String {
        self.declared(id).map_or_else(|| format!("ALID_{id}"), |alarm| alarm.name.clone())
    }

    /// Notes an alarm's state, and returns its category and text from whichever source has them.
    fn note(&mut self, alarm: &Alarm, time: u64) -> (u8, String) {
        let (declared, known) = (self.declared(&alarm.id), self.active.get(&alarm.id));
        let category = alarm
            .category
            .or(declared.and_then(|alarm| alarm.category))
            .or(known.map(|known| known.category))
            .unwrap_or(0);
        let text =
            alarm.text.as_ref().or(declared.and_then(|alarm| alarm.text.as_ref())).or(known.map(|known| &known.text));
        let (text, since) = (text.cloned().unwrap_or_default(), known.map_or(time, |known| known.since));
        if !alarm.set {
            self.active.remove(&alarm.id);
        } else if self.active.len() < self.limit {
            self.active.insert(alarm.id.clone(), ActiveAlarm { category, text: text.clone(), since });
        }
        if self.named.contains_key(&alarm.id) || self.active.contains_key(&alarm.id) {
            self.heard.insert(alarm.id.clone());
        } else {
            self.heard.remove(&alarm.id);
        }
        (category, text)
    }

    fn show_table(&self, update: &mut Update<'_>) {
        let row = |(id, active): (&Id, &ActiveAlarm)| {
            let code = i32::from(active.category | 0x80);
            vec![
                id_number(id),
                self.name(id).into(),
                code.into(),
                active.text.as_str().into(),
                active.since.cast_signed().into(),
            ]
        };
        update.change(self.table, Value::DataSet(self.active.iter().map(row).collect()));
        update.change(self.count, (!self.is_untold).then_some(self.active.len() as i32));
    }

    /// Publishes the state of every alarm. One that the tool has not spoken of on this link is unknown.
    fn show_all(&mut self, out: &mut TagWriter<'_>) {
        self.stale = false;
        let mut update = out.update(self.device);
        for alarm in &self.model.alarms {
            if let Some((_, tag)) = self.named.get(&alarm.id) {
                let set = self.active.contains_key(&alarm.id);
                update.change(*tag, (set || self.heard.contains(&alarm.id)).then_some(set));
            }
        }
        self.show_table(&mut update);
    }

    pub(super) fn show(&mut self, out: &mut TagWriter<'_>, alarm: &Alarm) {
        let (category, text) = self.note(alarm, out.timestamp());
        let code = i32::from(category | u8::from(alarm.set) << 7);
        let mut json = serde_json::json!({
            "ALID": alarm.id, "name": self.name(&alarm.id), "SET": alarm.set, "ALCD": code,
            "category": codes::alarm_category(category), "ALTX": text,
        });
        self.stale |= out.is_historical();
        self.is_untold = false;
        let mut update = out.update(self.device);
        update.set(self.last, Value::Template(vec![id_number(&alarm.id), code.into(), alarm.set.into(), text.into()]));
        let (record_id, timestamp) = update.identity();
        json["RecordId"] = record_id.into();
        json["time"] = iso_time(timestamp).into();
        update.set(self.json, json.to_string());
        if let Some((_, tag)) = self.named.get(&alarm.id) {
            update.set(*tag, alarm.set);
        }
        if self.active.len() <= LONGEST_TABLE_PER_ALARM {
            self.show_table(&mut update);
        } else {
            self.stale = true;
            update.change(self.count, self.active.len() as i32);
        }
    }

    pub(super) fn show_states(&mut self, out: &mut TagWriter<'_>, alarms: &[Alarm], complete: bool) {
        self.is_untold = false;
        if complete {
            let listed: HashSet<&Id> = alarms.iter().map(|alarm| &alarm.id).collect();
            self.active.retain(|id| listed.contains(id));
            self.heard = self.named.keys().cloned().collect();
        }
        for alarm in alarms {
            self.note(alarm, out.timestamp());
        }
        self.show_all(out);
    }

    pub(super) fn refresh(&mut self, out: &mut TagWriter<'_>) {
        if self.stale {
            self.show_all(out);
        }
    }

    /// Forgets which alarms the tool has spoken of, as any may change while the link is down.
    pub(super) fn doubt(&mut self) {
        self.heard.clear();
    }

    /// Makes each alarm that the tool has not spoken of on this link unknown, instead of leaving it set.
    pub(super) fn forget_doubted(&mut self, out: &mut TagWriter<'_>) {
        self.active.retain(|id| self.heard.contains(id));
        self.is_untold = self.active.is_empty();
        self.show_all(out);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transport::Endpoint;

    #[test]
    fn an_active_alarm_is_read_as_release_7bcf085_stores_it() {
        let stored = br#"{"category":2,"text":"The door is open","since":1797742187832}"#;
        let tool = Tool::new("Tool".into(), Endpoint::Connect("tool:5000".into()));
        let alarms = Alarms::new(&tool, &State::from([("active/5001".into(), stored.into())]), &mut Tags::default());
        let expected = ActiveAlarm { category: 2, text: "The door is open".into(), since: 1_797_742_187_832 };
        assert_eq!(alarms.active.get(&Id::Number(5001)), Some(&expected));
    }
}
