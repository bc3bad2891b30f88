//! Scenarios in virtual time. A script has a line for each thing that happens:
//!
//! - `H sml`: the MES sends this. A reply answers the equipment's oldest open request of its stream.
//! - `E sml`: the equipment's next message is this. `P {json}`: its next write to the PLC is this.
//!   A message or a write that no line expects fails the test.
//! - `birth {json}`: the node and the device `Oven` are born, with these values in place of the usual ones.
//! - `data {json}`, and `past SECONDS {json}` for history that is so many seconds old.
//! - `death`, `device-death`, `lost` for a message that never comes, and `no-broker`.
//! - `other-death {json}`: an NDEATH with another bdSeq than the birth's, which is 5.
//! - `step SECONDS`: the machine's clock is set so far ahead, or back.
//! - `up`, `down`, `timeout`, `wait 1s`, and `restart`, which keeps only what was stored.

mod clock;
mod control;
mod drafts;
mod events;
mod limits;
mod losses;
mod services;
mod spool;
mod supervisor;
mod writes;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::{Value as Json, json};

use super::tag_equipment::TagEquipment;
use super::writes::Audit;
use crate::config::{self, Config, ConfigError};
use crate::gem::equipment::{Output, SpoolQueue};
use crate::secs::Message;
use crate::sparkplug::host::{Continuity, NodeId, NodeMessage, leaves};
use crate::sparkplug::proto::{Metric, Payload, Template, metric::Value as Wire};
use crate::sparkplug::{DataType, Value, Verb};
use crate::stored::State;
use crate::time::Now;
use crate::transport::{Header, SystemBytes};

const OVEN: &str = include_str!("../../../config/oven.toml");
const ALLOW_ALL: &str = "allow = ['HostCommand*', 'Constants/*', 'TerminalDisplay']";

const CONNECT: &str = "up\nE S1F13 W <L <A 'Oven1'> <A '1'>>\nH S1F14 <L <B 0> <L>>";

/// Report 1 holds Temperature and is linked to DoorOpened, which is enabled.
const SET_UP: &str = "
    H S2F33 W <L <U4 0> <L <L <U4 1> <L <U4 1>>>>>
    E S2F34 <B 0>
    H S2F35 W <L <U4 0> <L <L <U4 5000> <L <U4 1>>>>>
    E S2F36 <B 0>
    H S2F37 W <L <BOOLEAN TRUE> <L <U4 5000>>>
    E S2F38 <B 0>";

const ENABLE_ALARMS: &str = "H S5F3 W <L <B 0x80> <U4>>\nE S5F4 <B 0>";

/// The lines in which DoorOpened is reported with this DATAID and temperature, and is acknowledged.
fn door(dataid: u32, temperature: &str) -> String {
    format!("E S6F11 W <L <U4 {dataid}> <U4 5000> <L <L <U4 1> <L <F4 {temperature}>>>>>\nH S6F12 <B 0>")
}

fn load(model: &str, keys: &str) -> Result<Config, ConfigError> {
    let folder = tempfile::tempdir().unwrap();
    let equipment =
        "name = 'Oven1'\nlisten = '127.0.0.1:0'\nsource = 'Fab1/PLC'\nmodel = 'oven.toml'\ntimezone = 'UTC'";
    let site = format!("[mqtt]\nbrokers = ['mqtt://127.0.0.1']\n[[equipment]]\n{equipment}\nsoftrev = '1'\n{keys}");
    std::fs::write(folder.path().join("oven.toml"), model).unwrap();
    std::fs::write(folder.path().join("site.toml"), site).unwrap();
    Config::load(folder.path().join("site.toml"))
}

/// A whole number is an Int32, any other a Float, and an object a template instance.
fn metrics(values: &Json, timestamp: u64) -> Vec<Metric> {
    let metric = |(name, value): (&String, &Json)| {
        let (datatype, typed) = match value {
            Json::Bool(flag) => (DataType::Boolean, Value::Boolean(*flag)),
            Json::String(text) => (DataType::String, text.as_str().into()),
            Json::Number(number) if number.is_i64() => (DataType::Int32, Value::Int32(number.as_i64().unwrap() as i32)),
            Json::Number(number) => (DataType::Float, Value::Float(number.as_f64().unwrap() as f32)),
            Json::Object(_) => (DataType::Template, Value::Null),
            _ => (DataType::Float, Value::Null),
        };
        let mut metric = typed.to_metric(name, &datatype.into(), timestamp);
        if value.is_object() {
            let instance = Template {
                metrics: metrics(value, timestamp),
                template_ref: Some("Udt".into()),
                ..Template::default()
            };
            metric = Metric { value: Some(Wire::TemplateValue(instance)), is_null: None, ..metric };
        }
        metric
    };
    values.as_object().unwrap().iter().map(metric).collect()
}

/// What a restart keeps.
#[derive(Default)]
struct Disk {
    state: State,
    records: Vec<Message>,
    done: u64,
    set_aside: Vec<(u64, String)>,
    audits: Vec<Audit>,
}

struct Bench {
    machine: TagEquipment,
    settings: Arc<config::Equipment>,
    disk: Disk,
    now: Now,
    seq: u64,
    /// The messages and the writes that no line has expected yet.
    sent: VecDeque<String>,
    open: Vec<(u64, u8)>,
    /// Audit entries are never stored.
    is_disk_stuck: bool,
    rebirth_requests: usize,
}

impl Bench {
    /// An equipment with no link and no source, at 2026-03-01 12:00:00 UTC.
    fn unplugged(model: &str, keys: &str) -> Self {
        let settings = load(model, keys).unwrap().equipments.remove(0);
        let now = Now { instant: Instant::now(), millis: 1_772_366_400_000 };
        let machine = TagEquipment::new(settings.clone(), &State::new(), SpoolQueue::new(0, 0, 0), false, now);
        let (sent, open) = Default::default();
        Self {
            machine,
            settings,
            disk: Disk::default(),
            now,
            seq: 0,
            sent,
            open,
            is_disk_stuck: false,
            rebirth_requests: 0,
        }
    }

    /// An equipment that is communicating, with its source born.
    fn new(model: &str, keys: &str) -> Self {
        Self::unplugged(model, keys).play("birth {}").play(CONNECT)
    }

    fn oven() -> Self {
        Self::new(OVEN, ALLOW_ALL)
    }

    fn hear(&mut self, verb: Verb, metrics: Vec<Metric>) {
        self.seq = if verb == Verb::NBirth { 0 } else { (self.seq + 1) % 256 };
        self.hear_as(Continuity::Unbroken, verb, metrics);
    }

    fn hear_as(&mut self, continuity: Continuity, verb: Verb, metrics: Vec<Metric>) {
        let message = NodeMessage {
            node: NodeId::new("Fab1", "PLC"),
            device: (!matches!(verb, Verb::NBirth | Verb::NDeath)).then(|| "Oven".into()),
            verb,
            payload: Payload { seq: Some(self.seq), metrics, ..Payload::default() },
            continuity,
            retained: false,
        };
        self.rebirth_requests += usize::from(self.machine.hear(&message));
    }

    fn birth(&mut self, changes: &str) {
        let mut values = json!({
            "Temp": 20.0, "Recipe": "R1", "Batch": 0, "SetPoint": 100.0, "TooHot": false, "DoorOpened": false,
            "Select": false, "Result": 0, "Comm": true, "Online": true, "Remote": true,
        });
        values.as_object_mut().unwrap().append(&mut serde_json::from_str(changes).unwrap());
        self.hear(Verb::NBirth, metrics(&json!({ "bdSeq": 5 }), 0));
        self.hear(Verb::DBirth, metrics(&values, self.now.millis));
    }

    fn history(&self, line: &str) -> Vec<Metric> {
        let (age, values) = line.split_once(' ').unwrap();
        let time = self.now.millis - 1000 * age.parse::<u64>().unwrap();
        let historical = |metric| Metric { is_historical: Some(true), ..metric };
        metrics(&values.parse().unwrap(), time).into_iter().map(historical).collect()
    }

    /// Does what the task does at the end of each pass.
    fn collect(&mut self) {
        // Sending a write may end it, which is audited in turn.
        for _ in 0..2 {
            for audit in self.machine.take_audits() {
                if let (Audit::Intent(number, _), false) = (&audit, self.is_disk_stuck) {
                    self.machine.send_write(*number, |_, metrics| {
                        let values: Json =
                            leaves(&metrics).iter().map(|leaf| (leaf.name.to_string(), leaf.value())).collect();
                        self.sent.push_back(values.to_string());
                        Ok(())
                    });
                }
                self.disk.audits.push(audit);
            }
        }
        let disk = &mut self.disk;
        self.machine.save(&mut |key, value| match value {
            Some(value) => _ = disk.state.insert(key.into(), value),
            None => _ = disk.state.remove(key),
        });
        let queue = self.machine.equipment_mut().spool_queue().unwrap();
        queue.store(|message| {
            disk.records.push(message.clone());
            disk.records.len() as u64
        });
        if let Some(after) = queue.wanted() {
            let page = (after + 1..).zip(disk.records[after as usize..].iter().take(100).cloned());
            queue.load(page, (after + 100).min(disk.records.len() as u64));
        }
        disk.done = queue.done_through();
        disk.set_aside.extend(queue.take_set_aside());
        while let Some(output) = self.machine.equipment_mut().poll_output(true) {
            if let Output::Send(token, message) = &output {
                self.open.extend(message.wait.then_some((*token, message.stream)));
            }
            if let Output::Send(_, message) | Output::Reply(_, message) = output {
                self.sent.push_back(message.to_string());
            }
        }
    }

    fn mes_sends(&mut self, message: &Message) {
        if message.function % 2 == 1 {
            return self.machine.receive(Header::data(0, message, SystemBytes(0x73)), message);
        }
        let at = self.open.iter().position(|open| open.1 == message.stream).expect("no request is open");
        self.machine.equipment_mut().answered(self.open.remove(at).0, Some(message));
    }

    fn wait(&mut self, time: Duration) {
        let end = self.now + time;
        while let Some(due) = self.machine.deadline().filter(|due| *due <= end.instant) {
            self.machine.advance(self.now + (due - self.now.instant));
        }
        self.now = end;
        self.machine.advance(end);
    }

    fn restart(&mut self) {
        let last = self.disk.records.len() as u64;
        let queue = SpoolQueue::new(self.disk.done, last, last - self.disk.done);
        self.machine = TagEquipment::new(self.settings.clone(), &self.disk.state, queue, false, self.now);
        self.open.clear();
    }

    #[track_caller]
    fn play(mut self, script: &str) -> Self {
        for line in script.lines().map(str::trim).filter(|line| !line.is_empty()) {
            let (verb, rest) = line.split_once(' ').unwrap_or((line, ""));
            let expected = match verb {
                "E" => Some(rest.parse::<Message>().unwrap().to_string()),
                "P" => Some(rest.parse::<Json>().unwrap().to_string()),
                _ => None,
            };
            assert_eq!(self.sent.pop_front(), expected, "at: {line}");
            match verb {
                "E" | "P" => continue,
                "H" => self.mes_sends(&rest.parse().unwrap()),
                "birth" => self.birth(rest),
                "data" => self.hear(Verb::DData, metrics(&rest.parse().unwrap(), self.now.millis)),
                "past" => self.hear(Verb::DData, rest.split(';').flat_map(|part| self.history(part.trim())).collect()),
                "death" => self.hear(Verb::NDeath, Vec::new()),
                "other-death" => self.hear_as(Continuity::OldDeath, Verb::NDeath, metrics(&rest.parse().unwrap(), 0)),
                "device-death" => self.hear(Verb::DDeath, Vec::new()),
                "lost" => self.seq += 1,
                "no-broker" => self.machine.lose_broker(),
                "up" => self.machine.equipment_mut().link_up(),
                "down" => {
                    self.open.clear();
                    self.machine.link_down();
                }
                "timeout" => self.machine.equipment_mut().answered(self.open.remove(0).0, None),
                "wait" => self.wait(config::parse::duration(rest).unwrap()),
                "step" => {
                    self.now.millis = self.now.millis.saturating_add_signed(1000 * rest.parse::<i64>().unwrap());
                    self.machine.advance(self.now);
                }
                "restart" => self.restart(),
                _ => panic!("bad line: {line}"),
            }
            self.collect();
        }
        assert_eq!(self.sent.front(), None, "unexpected at the end");
        self
    }
}
