//! One tool never holds up another.

use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::thread;

use serde_json::json;

use super::{add_tool, run_lot, site};
use crate::pass_through::wire::{Frame, Wire};
use crate::support::{Broker, Host, MODEL, NODE, Tool, free_address, wait_until};

/// The flood's events. What follows them is not published, which spares the test's own host.
const EVENTS: u32 = 2000;

#[test]
fn a_lot_completes_beside_tools_that_hang_flood_or_are_set_up_wrongly() {
    let (broker, good) = (Broker::start(), Tool::start(MODEL, &[]));
    let [mute, stuck, flooding] = [(); 3].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let other_kind = Tool::start("[variables]\nOther = { id = 1 }", &[]);
    let mut site = site(&broker, good.address()).set("tool.timers = { t6 = '120s', t8 = '120s', t3 = '120s' }");
    for (node, listener) in [("Mute", &mute), ("Stuck", &stuck), ("Flood", &flooding)] {
        add_tool(&mut site, node, listener.local_addr().unwrap());
    }
    add_tool(&mut site, "Absent", free_address());
    add_tool(&mut site, "OtherKind", other_kind.address());
    let mut host = Host::connect(broker.address);
    let daemon = site.run();

    let mut stuck = Wire::accept(&stuck);
    stuck.send_bytes(&Frame::new("S6F11 W <L>", 1).bytes()[..9]);
    let mut flood = Wire::accept(&flooding);
    let mut answers = flood.twin();
    let answered = Arc::new(AtomicU32::new(0));
    let count = answered.clone();
    thread::spawn(move || {
        while answers.try_next().is_some() {
            count.fetch_add(1, Relaxed);
        }
    });
    good.expect_set_up();
    let over = Arc::new(AtomicBool::new(false));
    let stop = over.clone();
    let flooder = thread::spawn(move || {
        flood.send_bytes(&Frame::new("S6F11 W <L <U4 0> <U4 9> <L>>", 1).bytes().repeat(EVENTS as usize));
        let burst = Frame::new("S2F25 W <B 1>", 2).bytes().repeat(100);
        while !stop.load(Relaxed) {
            flood.send_bytes(&burst);
        }
    });
    wait_until("the flood is served", || answered.load(Relaxed) > 10);

    run_lot(&good, &mut host, "GEMHost");
    host.write(&format!("{NODE}/HostCommandSTART"), json!({"sendMessage": true}));
    host.data("GEMHost/HostCommandReply", json!({"HCACK": 0}));
    assert!(!flooder.is_finished());
    over.store(true, Relaxed);

    for (node, problem) in [("Absent", "nothing listens there"), ("OtherKind", "DRACK 4")] {
        host.wait_for_tag(node, "Status/Problem", |text| text.as_str().unwrap().contains(problem));
    }
    assert_eq!(host.latest("GEMHost", "Status/Problem"), Some(json!("")));
    assert_eq!(host.wait_for_tag("Mute", "Status/Link", |_| true), false);
    wait_until("the flood's events are acknowledged", || answered.load(Relaxed) > EVENTS);
    daemon.terminate().success();
    for node in ["GEMHost", "Mute", "Stuck", "Flood", "Absent", "OtherKind"] {
        host.next("NDEATH", node);
    }
}
