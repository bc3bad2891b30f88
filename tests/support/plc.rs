//! An edge node with the tags of `config/oven.toml`, on a bare MQTT 3.1.1 socket. Its data has only aliases.

use std::io::{self, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;

use prost::Message as _;
use serde_json::{Value, json};

use super::proto::{Metric, Payload, metric::Value as Wire};
use super::{metric, now};

pub(crate) const SOURCE: &str = "Fab1/OvenPLC";

struct State {
    socket: Option<TcpStream>,
    /// The device's tags with their names and datatypes. A tag's alias is its position.
    tags: Vec<Metric>,
    seq: u8,
    bd_seq: u8,
    /// The recipe of each selection that has come.
    selected: Vec<String>,
    rebirths: usize,
    /// Whether the next change leaves out one `seq`.
    skips_seq: bool,
}

#[derive(Clone)]
pub(crate) struct Plc {
    broker: SocketAddr,
    state: Arc<Mutex<State>>,
}

fn text(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u16).to_be_bytes(), bytes].concat()
}

fn packet(kind: u8, body: &[u8]) -> Vec<u8> {
    let mut packet = vec![kind];
    prost::encoding::encode_varint(body.len() as u64, &mut packet);
    [&packet, body].concat()
}

fn read_packet(socket: &mut TcpStream) -> io::Result<(u8, Vec<u8>)> {
    let mut head = vec![0; 2];
    socket.read_exact(&mut head)?;
    while head[head.len() - 1] >= 0x80 {
        let mut next = [0];
        socket.read_exact(&mut next)?;
        head.extend(next);
    }
    let mut body = vec![0; prost::encoding::decode_varint(&mut &head[1..])? as usize];
    socket.read_exact(&mut body)?;
    Ok((head[0], body))
}

fn topic(verb: &str) -> Vec<u8> {
    text(format!("spBv1.0/Fab1/{verb}/OvenPLC{}", if verb.starts_with('D') { "/Oven" } else { "" }).as_bytes())
}

impl State {
    fn next_message(&mut self, verb: &str, metrics: Vec<Metric>) -> Vec<u8> {
        let payload = Payload { timestamp: Some(now()), seq: Some(self.seq.into()), metrics, ..Payload::default() };
        self.seq = self.seq.wrapping_add(1);
        packet(0x30, &[topic(verb), payload.encode_to_vec()].concat())
    }

    /// Returns whether the socket took the bytes.
    fn write(&mut self, bytes: &[u8]) -> bool {
        self.socket.as_mut().is_some_and(|socket| socket.write_all(bytes).is_ok())
    }

    fn bd_seq(&self) -> Metric {
        metric("bdSeq", &json!(self.bd_seq))
    }

    /// Both births go in one write, so that no stall of this thread can part them.
    fn publish_births(&mut self) {
        self.seq = 0;
        let node = self.next_message("NBIRTH", vec![self.bd_seq(), metric("Node Control/Rebirth", &json!(false))]);
        let stamped = self.tags.iter().map(|tag| Metric { timestamp: Some(now()), ..tag.clone() }).collect();
        let device = self.next_message("DBIRTH", stamped);
        self.write(&[node, device].concat());
    }

    fn set(&mut self, values: &Value) -> bool {
        let mut changes = Vec::new();
        for (name, value) in values.as_object().unwrap() {
            let tag = self.tags.iter_mut().find(|tag| tag.name() == name).unwrap();
            tag.value = metric(name, value).value;
            changes.push(Metric {
                alias: tag.alias,
                timestamp: Some(now()),
                value: tag.value.clone(),
                ..Metric::default()
            });
        }
        self.seq = self.seq.wrapping_add(std::mem::take(&mut self.skips_seq).into());
        let data = self.next_message("DDATA", changes);
        self.write(&data)
    }

    /// Echoes each write, and answers `Select` with result 0. `Load` selects a recipe too, and has no result.
    fn obey(&mut self, command: Payload) {
        let mut echo = json!({});
        for written in command.metrics {
            match (self.tags[written.alias.unwrap() as usize].name(), written.value.unwrap()) {
                ("Select", Wire::BooleanValue(true)) => {
                    self.selected.push(echo["Recipe"].as_str().unwrap().into());
                    echo["Result"] = json!(0);
                }
                ("Load", Wire::BooleanValue(true)) => self.selected.push(echo["Recipe"].as_str().unwrap().into()),
                (name, Wire::StringValue(text)) => echo[name] = json!(text),
                (name, Wire::DoubleValue(number)) => echo[name] = json!(number),
                other => panic!("the PLC cannot take {other:?}"),
            }
        }
        self.set(&echo);
    }
}

impl Plc {
    pub(crate) fn start(broker: SocketAddr) -> Self {
        let values = json!({
            "Temp": 20.5, "Recipe": "R1", "Batch": 0, "SetPoint": 100.5, "TooHot": false, "DoorOpened": false,
            "Select": false, "Load": false, "Result": 0,
        });
        let tags = values.as_object().unwrap().iter().zip(0..);
        let tags = tags.map(|((name, value), alias)| Metric { alias: Some(alias), ..metric(name, value) }).collect();
        let state =
            State { socket: None, tags, seq: 0, bd_seq: 0, selected: Vec::new(), rebirths: 0, skips_seq: false };
        let plc = Self { broker, state: Arc::new(Mutex::new(state)) };
        plc.connect();
        plc
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// Connects with a new bdSeq, and is born.
    pub(crate) fn connect(&self) {
        self.die();
        let mut state = self.state();
        state.bd_seq = state.bd_seq.wrapping_add(1);
        let will = Payload { metrics: vec![state.bd_seq()], ..Payload::default() }.encode_to_vec();
        // Under one client ID, nothing of the last session can follow the birth of this one.
        let id = text(b"plc");
        let mut socket = TcpStream::connect(self.broker).unwrap();
        socket.set_nodelay(true).unwrap();
        let connect = [text(b"MQTT"), vec![4, 0x0E, 0, 0], id, topic("NDEATH"), text(&will)].concat();
        let subscribe = [vec![0, 1], topic("NCMD"), vec![0], topic("DCMD"), vec![0]].concat();
        for request in [packet(0x10, &connect), packet(0x82, &subscribe)] {
            socket.write_all(&request).unwrap();
            read_packet(&mut socket).unwrap();
        }
        state.socket = socket.try_clone().ok();
        state.publish_births();
        let plc = self.clone();
        thread::spawn(move || {
            while let Ok((_, body)) = read_packet(&mut socket) {
                let mut state = plc.state();
                match body.strip_prefix(&topic("DCMD")[..]) {
                    Some(payload) => state.obey(Payload::decode(payload).unwrap()),
                    None => {
                        state.rebirths += 1;
                        state.publish_births();
                    }
                }
            }
        });
    }

    /// Cuts the connection, which has the broker publish the will.
    pub(crate) fn die(&self) {
        self.state().socket.take().map(|socket| socket.shutdown(Shutdown::Both));
    }

    /// Changes tags, whether or not it is connected. Returns whether the change was published.
    pub(crate) fn set(&self, values: Value) -> bool {
        self.state().set(&values)
    }

    /// Leaves out one `seq` before the next change, as if a message had been lost.
    pub(crate) fn lose_a_message(&self) {
        self.state().skips_seq = true;
    }

    pub(crate) fn selected(&self) -> Vec<String> {
        self.state().selected.clone()
    }

    pub(crate) fn rebirths(&self) -> usize {
        self.state().rebirths
    }
}
