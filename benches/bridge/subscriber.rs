//! A subscriber that counts and times each tool's events. `EventMessage` is the last DDATA of an event.

use std::io::{Read as _, Write as _};
use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use crate::hsms::fill;
use crate::tool::Tally;

/// An MQTT 3.1.1 packet.
pub(crate) fn packet(kind: u8, parts: &[&[u8]]) -> Vec<u8> {
    let (body, mut packet) = (parts.concat(), vec![kind]);
    prost::encoding::encode_varint(body.len() as u64, &mut packet);
    [packet, body].concat()
}

pub(crate) fn text(text: &str) -> Vec<u8> {
    [&(text.len() as u16).to_be_bytes(), text.as_bytes()].concat()
}

/// Connects with no keep-alive.
pub(crate) fn connect(broker: SocketAddr, client: &str) -> TcpStream {
    let mut stream = TcpStream::connect(broker).unwrap();
    stream.set_nodelay(true).unwrap();
    stream.write_all(&packet(0x10, &[&text("MQTT"), &[4, 2, 0, 0], &text(client)])).unwrap();
    stream.read_exact(&mut [0; 4]).unwrap();
    stream
}

/// Follows the nodes `Tool0`, `Tool1`, … on a thread of its own, until the broker goes.
pub(crate) fn follow(broker: SocketAddr, tallies: Vec<Arc<Tally>>) {
    let mut stream = connect(broker, "subscriber");
    stream.write_all(&packet(0x82, &[&[0, 1], &text("spBv1.0/#"), &[0]])).unwrap();
    stream.read_exact(&mut [0; 5]).unwrap();
    std::thread::spawn(move || {
        let (mut scratch, mut buffer) = (vec![0; 256 << 10], Vec::new());
        while fill(&mut stream, &mut scratch, &mut buffer) {
            let (now, mut rest) = (Instant::now(), &buffer[..]);
            while let Some((topic, after)) = publish(rest) {
                note(topic, &tallies, now);
                rest = after;
            }
            buffer.drain(..buffer.len() - rest.len());
        }
    });
}

/// The topic of the PUBLISH at the start of `bytes` if it is whole, and what follows it.
fn publish(bytes: &[u8]) -> Option<(&str, &[u8])> {
    let mut rest = bytes.get(1..)?;
    let length = prost::encoding::decode_varint(&mut rest).ok()?;
    let (body, after) = rest.split_at_checked(length as usize)?;
    let topic = &body[2..2 + usize::from(u16::from_be_bytes([body[0], body[1]]))];
    Some((str::from_utf8(topic).unwrap(), after))
}

fn note(topic: &str, tallies: &[Arc<Tally>], now: Instant) {
    let Some((verb, node)) = topic.strip_suffix("/EventMessage").and_then(|topic| topic.rsplit_once("/Tool")) else {
        return;
    };
    let tally = &tallies[node.parse::<usize>().unwrap()];
    if verb.ends_with("DBIRTH") {
        tally.born.store(true, Relaxed);
    } else if verb.ends_with("DDATA") {
        if let Some(departure) = tally.departures.lock().unwrap().pop_front() {
            tally.latencies.lock().unwrap().push((now - departure).as_secs_f64() * 1e6);
        }
        tally.delivered.fetch_add(1, Relaxed);
    }
}
