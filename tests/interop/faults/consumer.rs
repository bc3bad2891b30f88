//! The primary host of a fault test. Unlike the host of other tests it keeps only numbers, so it can run for long.
//!
//! It does what Sparkplug asks of a host: it takes data only after the births of the same connection, and answers
//! its own will with an online STATE. It drops repeats by device and `RecordId`, asks for a rebirth at a gap, and
//! writes receipts. A gap is a breach unless the test has excused it.

use std::collections::{BTreeMap, HashSet};
use std::io::{self, BufReader, Write};
use std::net::{Shutdown, SocketAddr, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;
use std::time::{Duration, Instant};

use bytes::BytesMut;
use prost::Message as _;
use rumqttc::{Connect, LastWill, Packet, Publish, QoS, Subscribe};
use serde_json::{Value, json};

use crate::proxy::mqtt_frame;
use crate::support::proto::{Payload, metric::Value as Field};
use crate::support::{PRIMARY_HOST, now, payload};

const ASK_EVERY: Duration = Duration::from_secs(1);

/// The events of one device, without repeats, as they came.
#[derive(Default)]
pub(super) struct History {
    seen: HashSet<u64>,
    /// `RecordId` and the event's number.
    pub(super) events: Vec<(u64, u64)>,
}

#[derive(Default)]
pub(super) struct Heard {
    pub(super) devices: BTreeMap<String, History>,
    pub(super) repeats: usize,
    pub(super) births: usize,
    pub(super) breaches: Vec<String>,
    /// The node's bdSeq and latest seq, while it is born.
    session: Option<(Option<u64>, u64)>,
    born: HashSet<String>,
    /// Whether no NBIRTH has come since the connection began, or since an excused gap.
    late: bool,
    /// Until when the broker may drop messages.
    excused_until: Option<Instant>,
    /// When to ask for a rebirth, if data still comes without one.
    ask_at: Option<Instant>,
    /// The checkpoint whose receipt is to be written.
    checkpoint: Option<u64>,
    socket: Option<TcpStream>,
    dropped: bool,
}

fn field<'a>(payload: &'a Payload, name: &str) -> Option<&'a Field> {
    payload.metrics.iter().find(|metric| metric.name() == name)?.value.as_ref()
}

fn long(payload: &Payload, name: &str) -> Option<u64> {
    if let Field::LongValue(value) = field(payload, name)? { Some(*value) } else { None }
}

fn event_number(device: &str, payload: &Payload) -> Option<u64> {
    match (device, field(payload, "Json")) {
        ("Lot", _) => long(payload, "Number"),
        ("EventMessage", Some(Field::StringValue(json))) => {
            serde_json::from_str::<Value>(json).ok()?["reports"]["Lot"]["Number"].as_u64()
        }
        _ => None,
    }
}

impl Heard {
    /// The number of the last event that a device has shown.
    pub(super) fn latest(&self, device: &str) -> u64 {
        self.devices.get(device).and_then(|history| history.events.last()).map_or(0, |(_, number)| *number)
    }

    pub(super) fn is_born(&self) -> bool {
        self.session.is_some()
    }

    fn follow(&mut self, verb: &str, device: &str, payload: &Payload) -> Result<(), String> {
        if verb == "NBIRTH" {
            (self.session, self.late, self.births) = (Some((long(payload, "bdSeq"), 255)), false, self.births + 1);
            self.born.clear();
        }
        if verb == "NDEATH" {
            self.session.take_if(|(bd_seq, _)| *bd_seq == long(payload, "bdSeq"));
            return Ok(());
        }
        let Some((_, seq)) = &mut self.session else {
            return if self.late { Ok(()) } else { self.gap("the node is dead".into()) };
        };
        let expected = (std::mem::replace(seq, payload.seq()) + 1) % 256;
        if payload.seq != Some(expected) {
            return self.gap(format!("seq is {:?} instead of {expected}", payload.seq));
        }
        match verb {
            "NDATA" => self.checkpoint = long(payload, "Status/Checkpoint"),
            "DBIRTH" => _ = self.born.insert(device.into()),
            "DDATA" | "DDEATH" if !self.born.contains(device) => return Err("the device is dead".into()),
            "DDEATH" => _ = self.born.remove(device),
            "DDATA" => {
                let Some(number) = event_number(device, payload) else { return Ok(()) };
                let id = long(payload, "RecordId").ok_or("it has no RecordId")?;
                let history = self.devices.entry(device.into()).or_default();
                match history.seen.insert(id) {
                    true => history.events.push((id, number)),
                    false => self.repeats += 1,
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Takes nothing more until the next birth, and asks for one.
    fn gap(&mut self, breach: String) -> Result<(), String> {
        if self.excused_until.is_none_or(|until| until < Instant::now()) {
            return Err(breach);
        }
        self.session = None;
        self.late = true;
        self.ask_at = Some(Instant::now());
        Ok(())
    }

    fn send(&mut self, packet: Packet) {
        let mut bytes = BytesMut::new();
        packet.write(&mut bytes, usize::MAX).unwrap();
        self.socket.take_if(|socket| socket.write_all(&bytes).is_err());
    }

    fn write(&mut self, topic: &str, metrics: &Value) {
        self.send(Packet::Publish(Publish::new(topic, QoS::AtMostOnce, payload(metrics).encode_to_vec())));
    }
}

pub(super) struct Consumer(Arc<Mutex<Heard>>);

impl Consumer {
    /// Connects, and does so again whenever the connection ends.
    pub(super) fn start(broker: SocketAddr) -> Self {
        let heard = Arc::<Mutex<Heard>>::default();
        let shared = heard.clone();
        thread::spawn(move || {
            for round in (0..).take_while(|_| !shared.lock().unwrap().dropped) {
                listen(&shared, broker, round).ok();
                shared.lock().unwrap().session = None;
                thread::sleep(Duration::from_millis(30));
            }
        });
        Self(heard)
    }

    pub(super) fn heard(&self) -> MutexGuard<'_, Heard> {
        self.0.lock().unwrap()
    }

    /// Lets the broker drop messages for so long.
    pub(super) fn excuse_gaps(&self, time: Duration) {
        self.heard().excused_until = Some(Instant::now() + time);
    }

    /// Sends a DCMD, if there is a connection.
    pub(super) fn command(&self, device: &str, metrics: &Value) {
        self.heard().write(&format!("spBv1.0/Fab1/DCMD/GEMHost/{device}"), metrics);
    }
}

impl Drop for Consumer {
    fn drop(&mut self) {
        if let Ok(mut heard) = self.0.lock() {
            heard.dropped = true;
            heard.socket.take().map(|socket| socket.shutdown(Shutdown::Both));
        }
    }
}

/// Hosts differ, so connections do: some reuse the client ID, which sets off the old will, and some ask for a rebirth.
fn listen(heard: &Mutex<Heard>, broker: SocketAddr, round: u64) -> io::Result<()> {
    let socket = TcpStream::connect(broker)?;
    socket.set_nodelay(true)?;
    let (state_topic, timestamp) = (format!("spBv1.0/STATE/{PRIMARY_HOST}"), now());
    let state = |online: bool| json!({"online": online, "timestamp": timestamp}).to_string();
    let online =
        || Packet::Publish(Publish { retain: true, ..Publish::new(&state_topic, QoS::AtMostOnce, state(true)) });
    {
        let mut heard = heard.lock().unwrap();
        (heard.socket, heard.late) = (Some(socket.try_clone()?), true);
        // Where the STATE does not bring a birth, as when the broker drops it, every host asks in the end.
        heard.ask_at = Some(Instant::now() + ASK_EVERY * (round % 2) as u32);
        let last_will = Some(LastWill::new(&state_topic, state(false), QoS::AtLeastOnce, true));
        let client_id = if round.is_multiple_of(3) { format!("host-{round}") } else { "host".into() };
        heard.send(Packet::Connect(Connect { keep_alive: u16::MAX, last_will, ..Connect::new(client_id) }));
        heard.send(Packet::Subscribe(Subscribe { pkid: 1, ..Subscribe::new("spBv1.0/#", QoS::AtMostOnce) }));
        heard.send(online());
    }
    let mut socket = BufReader::new(socket);
    loop {
        let mut frame = BytesMut::from(&mqtt_frame(&mut socket)?[..]);
        let Packet::Publish(Publish { topic, payload, .. }) = Packet::read(&mut frame, usize::MAX).unwrap() else {
            continue;
        };
        let mut heard = heard.lock().unwrap();
        match topic.split('/').collect::<Vec<_>>()[..] {
            [_, "STATE", _] if serde_json::from_slice::<Value>(&payload).unwrap()["online"] == false => {
                heard.send(online());
            }
            [_, _, verb, _, ref device @ ..] if !verb.ends_with("CMD") => {
                let payload = Payload::decode(payload).map_err(|error| error.to_string());
                if let Err(breach) = payload.and_then(|payload| heard.follow(verb, &device.concat(), &payload)) {
                    heard.breaches.push(format!("{topic}: {breach}"));
                }
                if heard.late && verb != "NDEATH" && heard.ask_at.is_some_and(|at| at <= Instant::now()) {
                    heard.ask_at = Some(Instant::now() + ASK_EVERY);
                    heard.write("spBv1.0/Fab1/NCMD/GEMHost", &json!({"Node Control/Rebirth": true}));
                }
                if let Some(checkpoint) = heard.checkpoint.take() {
                    heard.write("spBv1.0/Fab1/NCMD/GEMHost", &json!({"Node Control/Receipt": checkpoint}));
                }
            }
            _ => {}
        }
    }
}

#[test]
fn a_gap_in_seq_and_data_of_the_dead_are_breaches() {
    let mut heard = Heard::default();
    let mut takes = |verb, seq| heard.follow(verb, "Lot", &Payload { seq: Some(seq), ..Payload::default() }).is_ok();
    assert!(takes("NBIRTH", 0) && !takes("DDATA", 1));
    assert!(takes("DBIRTH", 2) && takes("DDATA", 3) && !takes("DDATA", 5));
    assert!(takes("NDEATH", 0) && !takes("DDATA", 6));
}
