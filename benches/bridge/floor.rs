//! The least that a process in the middle can do, as a measure for the others.

use std::io::{self, Write as _};
use std::net::{TcpListener, TcpStream};

use crate::hsms::{self, ACCEPTED};
use crate::subscriber::{connect, packet, text};

fn dial(address: &str) -> TcpStream {
    let stream = TcpStream::connect(address).unwrap();
    stream.set_nodelay(true).unwrap();
    stream
}

/// Acknowledges each event and publishes fixed bytes, about as many as gemspark does. Decodes and stores nothing.
pub(crate) fn bridge(tool: &str, broker: &str) {
    let publish =
        |verb: &str, device: &str| packet(0x30, &[&text(&format!("spBv1.0/Bench/{verb}/Tool0/{device}")), &[0; 640]]);
    let data = ["Report", "Variables", "EventMessage"].map(|device| publish("DDATA", device)).concat();
    let (mut tool, mut broker) = (dial(tool), connect(broker.parse().unwrap(), "floor"));
    broker.write_all(&publish("DBIRTH", "EventMessage")).unwrap();
    let (mut to_tool, mut to_broker) = (hsms::SELECT.to_vec(), Vec::new());
    hsms::data(0x82, 37, 2, &[], &mut to_tool);
    let (mut scratch, mut buffer) = (vec![0; 64 << 10], Vec::new());
    while broker.write_all(&to_broker).and_then(|()| tool.write_all(&to_tool)).is_ok()
        && hsms::fill(&mut tool, &mut scratch, &mut buffer)
    {
        to_tool.clear();
        to_broker.clear();
        hsms::take_frames(&mut buffer, |frame| {
            if frame.kind() == Some((6, 11)) {
                frame.reply(12, &ACCEPTED, &mut to_tool);
                to_broker.extend_from_slice(&data);
            }
        });
    }
}

/// A plain TCP relay, with a thread for each direction.
pub(crate) fn relay(listen: &str, tool: &str) {
    let (host, _) = TcpListener::bind(listen).unwrap().accept().unwrap();
    host.set_nodelay(true).unwrap();
    let tool = dial(tool);
    std::thread::scope(|scope| {
        scope.spawn(|| io::copy(&mut &host, &mut &tool));
        io::copy(&mut &tool, &mut &host).ok();
    });
}
