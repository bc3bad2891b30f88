//! An `[[equipment]]`: the time from a PLC's DDATA to the MES's S6F11, beside a floor and as the tags grow.

use std::fs;
use std::io::{BufReader, Read, Write as _};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::time::{Duration, Instant};

use prost::Message as _;
use tempfile::TempDir;

use self::proto::{Metric, Payload, metric::Value};
use crate::hsms::{self, ACCEPTED, Frame, list, u4};
use crate::process::{Process, free_address, wait_until};
use crate::rig::VALUES;
use crate::subscriber::{connect, packet, text};
use crate::{TARGETS, judge, medians, percentile};

#[allow(dead_code, unreachable_pub, clippy::enum_variant_names)]
mod proto {
    include!(concat!(env!("OUT_DIR"), "/sparkplug_b.rs"));
}

const RUNS: usize = 5;
const EVENTS: u32 = 400;
const PERIOD: Duration = Duration::from_millis(5);
const NCMD: &str = "spBv1.0/Bench/NCMD/PLC";
const DDATA: &str = "spBv1.0/Bench/DDATA/PLC/Oven";

fn subscribe(broker: SocketAddr, client: &str, topic: &str) -> TcpStream {
    let mut stream = connect(broker, client);
    stream.write_all(&packet(0x82, &[&[0, 1], &text(topic), &[0]])).unwrap();
    stream.read_exact(&mut [0; 5]).unwrap();
    stream
}

/// Reads one MQTT packet, and drops it. Returns `None` at the end of the stream.
fn skip_packet(from: &mut impl Read) -> Option<()> {
    let mut head = vec![0; 2];
    from.read_exact(&mut head).ok()?;
    while head[head.len() - 1] >= 0x80 {
        let mut next = [0];
        from.read_exact(&mut next).ok()?;
        head.extend(next);
    }
    from.read_exact(&mut vec![0; prost::encoding::decode_varint(&mut &head[1..]).ok()? as usize]).ok()
}

/// Sends a fixed S6F11 for each DDATA, and accepts whatever the MES asks. It decodes and stores nothing.
pub(crate) fn floor(listen: &str, broker: &str) {
    let mut broker = subscribe(broker.parse().unwrap(), "floor", DDATA);
    let listener = TcpListener::bind(listen).unwrap();
    broker.write_all(&packet(0x30, &[&text(NCMD)])).unwrap();
    let (mut mes, _) = listener.accept().unwrap();
    mes.set_nodelay(true).unwrap();
    let mut event = Vec::new();
    hsms::data(0x86, 11, 1, &hsms::event(VALUES, 1), &mut event);
    let mut peer = Peer(BufReader::new(mes.try_clone().unwrap()));
    std::thread::spawn(move || {
        while let Some(frame) = peer.read() {
            if matches!(Frame(&frame).kind(), None | Some((1 | 2, _))) {
                peer.accept(&frame);
            }
        }
    });
    let mut broker = BufReader::new(broker);
    while skip_packet(&mut broker).is_some() && mes.write_all(&event).is_ok() {}
}

/// One end of an HSMS link.
struct Peer(BufReader<TcpStream>);

impl Peer {
    fn read(&mut self) -> Option<Vec<u8>> {
        let mut frame = vec![0; 4];
        self.0.read_exact(&mut frame).ok()?;
        frame.resize(4 + u32::from_be_bytes(frame[..].try_into().unwrap()) as usize, 0);
        self.0.read_exact(&mut frame[4..]).ok().map(|()| frame)
    }

    fn accept(&mut self, frame: &[u8]) {
        let mut out = Vec::new();
        match Frame(frame).kind() {
            Some((_, function)) => Frame(frame).reply(function + 1, &ACCEPTED, &mut out),
            None => Frame(frame).answer_control(&mut out),
        }
        self.0.get_mut().write_all(&out).unwrap();
    }

    fn wait_for(&mut self, kind: Option<(u8, u8)>) -> Vec<u8> {
        std::iter::repeat_with(|| self.read().unwrap()).find(|frame| Frame(frame).kind() == kind).unwrap()
    }

    fn ask(&mut self, stream: u8, function: u8, body: &[Vec<u8>]) -> Vec<u8> {
        let mut out = Vec::new();
        hsms::data(0x80 | stream, function, function.into(), &body.concat(), &mut out);
        self.0.get_mut().write_all(&out).unwrap();
        Frame(&self.wait_for(Some((stream, function + 1)))).body().to_vec()
    }

    /// Connects as the MES, and has event 1 reported with all the tags.
    fn mes(address: SocketAddr, tags: usize) -> Self {
        let mut socket = None;
        wait_until("the equipment listens", || {
            socket = TcpStream::connect(address).ok();
            socket.is_some()
        });
        let mut socket = socket.unwrap();
        socket.set_nodelay(true).unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        socket.write_all(&hsms::SELECT).unwrap();
        let mut mes = Self(BufReader::new(socket));
        mes.wait_for(None);
        mes.ask(1, 13, &[list(0)]);
        let entry = |members: usize| {
            [list(2), u4(0), list(1), list(2), u4(1), list(members), (1..=members as u32).flat_map(u4).collect()]
        };
        assert_eq!(mes.ask(2, 33, &entry(tags)), ACCEPTED);
        assert_eq!(mes.ask(2, 35, &entry(1)), ACCEPTED);
        assert_eq!(mes.ask(2, 37, &[list(2), vec![0x25, 1, 1], list(1), u4(1)]), ACCEPTED);
        mes
    }
}

/// A birth or, from round 1 on, data by alias in which every tag has changed. The first tag fires the event.
fn message(topic: &str, tags: usize, round: u32) -> Vec<u8> {
    let is_birth = round == 0;
    let metric = |i: usize| Metric {
        name: is_birth.then(|| format!("Value{i}")),
        datatype: is_birth.then_some(10),
        alias: Some(i as u64),
        timestamp: Some(1_772_366_400_000 + u64::from(round)),
        value: Some(Value::DoubleValue(f64::from(round) * 0.731 + i as f64 / 7.0)),
        ..Metric::default()
    };
    let seq = if tags == 0 { 0 } else { u64::from(round + 1) % 256 };
    let payload = Payload { seq: Some(seq), metrics: (0..tags).map(metric).collect(), ..Payload::default() };
    packet(0x30, &[&text(topic), &payload.encode_to_vec()])
}

fn gemspark(folder: &TempDir, listen: SocketAddr, broker: SocketAddr, tags: usize) -> Process {
    let variable = |i| format!("Value{i} = {{ id = {}, type = 'F8', tag = 'Oven/Value{i}' }}\n", i + 1);
    let variables: String = (0..tags).map(variable).collect();
    let model = format!("[variables]\n{variables}[events]\nTick = {{ id = 1, tag = 'Oven/Value0' }}\n");
    let shared = format!("[mqtt]\nbrokers = ['{broker}']\n[log]\nlevel = 'error'\n[journal]\nsync = 'interval'");
    let equipment = format!("name = 'Oven'\nlisten = '{listen}'\nsource = 'Bench/PLC'\nmodel = 'model.toml'");
    fs::write(folder.path().join("model.toml"), model).unwrap();
    fs::write(folder.path().join("site.toml"), format!("state_dir = 'state'\n{shared}\n[[equipment]]\n{equipment}\n"))
        .unwrap();
    Process::gemspark(&folder.path().join("site.toml"))
}

/// The median of the microseconds from writing a DDATA with this many tags to reading its S6F11.
fn latency(tags: usize, is_floor: bool) -> f64 {
    let folder = TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).or_else(|_| TempDir::new()).unwrap();
    let broker = free_address();
    let _mosquitto = Process::mosquitto(broker, folder.path());
    let mut plc = subscribe(broker, "plc", NCMD);
    let listen = free_address();
    let _middle = if is_floor {
        Process::of_ourselves("as-equipment", [listen, broker])
    } else {
        gemspark(&folder, listen, broker, tags)
    };
    skip_packet(&mut plc).unwrap();
    plc.write_all(
        &[message("spBv1.0/Bench/NBIRTH/PLC", 0, 0), message("spBv1.0/Bench/DBIRTH/PLC/Oven", tags, 0)].concat(),
    )
    .unwrap();
    let mut mes = Peer::mes(listen, tags);
    let measure = |round| {
        let data = message(DDATA, tags, round);
        std::thread::sleep(PERIOD);
        let sent = Instant::now();
        plc.write_all(&data).unwrap();
        let event = mes.wait_for(Some((6, 11)));
        let micros = sent.elapsed().as_secs_f64() * 1e6;
        assert!(
            is_floor || event.ends_with(&hsms::floats(tags, round)[list(tags).len()..]),
            "event {round} has other values than its DDATA"
        );
        mes.accept(&event);
        micros
    };
    percentile((1..=EVENTS).map(measure), 0.5)
}

pub(crate) fn run() {
    let once = |_| [latency(VALUES, true), latency(VALUES, false), latency(200, false), latency(2000, false)];
    let [floor, few, more, most] = medians(&(0..RUNS).map(once).collect::<Vec<_>>());
    println!("\n| From DDATA to S6F11 | Tags | Median, µs |\n|---|---|---|");
    for (who, tags, micros) in
        [("Floor", VALUES, floor), ("gemspark", VALUES, few), ("gemspark", 200, more), ("gemspark", 2000, most)]
    {
        println!("| {who} | {tags} | {micros:.0} |");
    }
    println!("{TARGETS}");
    judge("Equipment latency, against the floor's", few / floor, 1.5);
    judge("Equipment latency with 2,000 tags, against 200", most / more, 12.0);
}
