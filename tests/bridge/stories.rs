//! The reference files from start to stop: the five stories, and a node's life cycle.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::thread;

use gemspark::simulator::LinkState;
use serde_json::json;

use crate::support::stories::{self, Scene};
use crate::support::{Broker, MODEL, NODE, wait_until};

#[test]
fn the_five_stories_hold_over_mqtt_3() {
    stories::all(Broker::start().address, |site| site.set("mqtt.version = '3.1.1'"));
}

#[test]
fn the_five_stories_hold_over_mqtt_5() {
    stories::all(Broker::start().address, |site| site.set("mqtt.version = '5'"));
}

#[test]
fn devices_die_with_the_link_and_are_born_again_with_it() {
    let broker = Broker::start();
    let mut scene = Scene::open(broker.address, MODEL, |site| site);
    scene.tool.set_link(LinkState::Down);
    let born = scene.host.all("DBIRTH", "").len();
    wait_until("every device is dead", || scene.host.all("DDEATH", "").len() == born);
    scene.host.wait_for_tag(NODE, "Status/Link", |link| link == false);
    scene.host.wait_for_tag(NODE, "Status/Problem", |problem| problem.as_str().unwrap().contains("no link"));

    scene.tool.set_link(LinkState::Up);
    scene.await_births();
    scene.fire("COMPLETED");
    assert!(!scene.host.data("EventMessage", json!({"LastEvent": 7502})).is_historical());
    scene.host.wait_for_tag(NODE, "Status/Problem", |problem| problem == "");
    let count = |verb| scene.host.all(verb, "").len();
    assert_eq!((count("NBIRTH"), count("DBIRTH"), count("DDEATH")), (1, 2 * born, born));
}

#[test]
fn with_node_death_the_node_follows_the_link() {
    let broker = Broker::start();
    let mut scene = Scene::open(broker.address, MODEL, |site| site.set("tool.on_link_loss = 'node-death'"));
    let first = scene.host.next("NBIRTH", NODE);
    scene.tool.set_link(LinkState::Down);
    assert_eq!(scene.host.next("NDEATH", NODE)["bdSeq"], first["bdSeq"]);
    scene.tool.set_link(LinkState::Up);
    scene.await_births();
    scene.host.next_with("NBIRTH", NODE, json!({"Status/Link": true}));
    scene.fire("COMPLETED");
    scene.host.data("EventMessage", json!({"LastEvent": 7502}));
}

#[test]
fn after_a_restart_of_the_broker_births_come_first_with_a_new_bdseq() {
    let mut broker = Broker::start();
    let mut scene = Scene::open(broker.address, MODEL, |site| site);
    let first = scene.host.next("NBIRTH", NODE);
    broker.stop();
    scene.fire("COMPLETED");
    broker.restart();
    let second = scene.host.next("NBIRTH", NODE);
    assert!(second["bdSeq"].as_u64() > first["bdSeq"].as_u64());
    let event = scene.host.data("EventMessage", json!({"LastEvent": 7502}));
    let birth = scene.host.all("DBIRTH", "EventMessage").into_iter().find(|birth| birth.index > second.index);
    assert!(birth.unwrap().index < event.index && event.is_historical());
    assert_eq!(scene.host.rebirths_requested(), 0);
}

#[test]
fn bdseq_goes_on_after_a_restart_of_the_bridge() {
    let broker = Broker::start();
    let Scene { mut daemon, mut host, site, tool: _tool } = Scene::open(broker.address, MODEL, |site| site);
    host.next("NBIRTH", NODE).assert(json!({"bdSeq": 0}));
    for (signal, bd_seq) in [("TERM", 0), ("KILL", 1)] {
        daemon.signal(signal);
        daemon.finish();
        host.next_with("NDEATH", NODE, json!({"bdSeq": bd_seq}));
        daemon = site.run();
        host.next("NBIRTH", NODE).assert(json!({"bdSeq": bd_seq + 1}));
        host.next("DBIRTH", "SpoolPurge");
    }
}

#[test]
fn sigterm_and_ctrl_c_stop_the_trace_separate_and_announce_the_death() {
    for signal in ["TERM", "INT"] {
        let (broker, mut tap) = (Broker::start(), None);
        let Scene { daemon, mut host, tool, site: _site } = Scene::open(broker.address, MODEL, |site| {
            let listener = TcpListener::bind("127.0.0.1:0").unwrap();
            let key = format!("tool.connect = '{}'", listener.local_addr().unwrap());
            let tool = site.settings["tool"][0]["connect"].as_str().unwrap().to_owned();
            tap = Some(thread::spawn(move || overhear(&listener, &tool)));
            site.set(&key)
        });
        tool.fire("LOADED").unwrap();
        host.data("ProcessTrace", json!({"SMPLN": 1}));
        daemon.signal(signal);
        daemon.finish().success();
        tool.expect(r#"S2F23 W <L <U4 3000> <A "000001"> <U4 0> "#);
        host.next("NDEATH", NODE).assert(json!({"bdSeq": 0}));
        let sent = tap.unwrap().join().unwrap();
        assert_eq!(sent[sent.len() - 14..][..10], [0, 0, 0, 10, 0xFF, 0xFF, 0, 0, 0, 9], "Separate.req comes last");
    }
}

/// Relays one connection to the tool, and gives all that the host sent.
fn overhear(listener: &TcpListener, tool: &str) -> Vec<u8> {
    let (mut host, mut tool) = (listener.accept().unwrap().0, TcpStream::connect(tool).unwrap());
    let (mut from, mut to) = (tool.try_clone().unwrap(), host.try_clone().unwrap());
    thread::spawn(move || io::copy(&mut from, &mut to).and_then(|_| to.shutdown(Shutdown::Write)));
    let (mut sent, mut buffer) = (Vec::new(), [0; 4096]);
    while let Ok(count @ 1..) = host.read(&mut buffer) {
        sent.extend(&buffer[..count]);
        tool.write_all(&buffer[..count]).ok();
    }
    sent
}

#[test]
fn a_normal_run_logs_no_warning() {
    let broker = Broker::start();
    let mut scene = Scene::open(broker.address, MODEL, |site| site);
    stories::good_command(&mut scene);
    stories::started(&mut scene);
    scene.tool.set_alarm("DoorOpen", true).unwrap();
    scene.host.data("Alarms", json!({"Set/DoorOpen": true}));
    assert_eq!(scene.host.latest(NODE, "Status/Problem"), Some(json!("")));
    assert_eq!(scene.host.all("DDATA", "Messages").len(), 0);
    let finished = scene.daemon.terminate();
    let log = finished.stderr.to_uppercase();
    assert!(log.contains("INFO") && !log.contains("WARN") && !log.contains("ERROR"), "{}", finished.stderr);
    assert_eq!(finished.success(), "");
}

#[test]
fn rebirth_repeats_the_births_and_sends_nothing_to_the_tool() {
    let broker = Broker::start();
    let mut scene = Scene::open(broker.address, MODEL, |site| site);
    // The last request that the bridge makes of its own accord.
    scene.tool.expect("S1F23");
    scene.set("WaferCount", "<U2 9>");
    scene.fire("COMPLETED");
    scene.host.data("EventMessage", json!({"LastEvent": 7502}));
    scene.tool.expect("S6F12");
    let (sent, born) = (scene.tool.received("").len(), scene.host.all("DBIRTH", "").len());

    scene.write("LotEndReport", json!({"Device Control/Rebirth": true}));
    scene.host.next_with("DBIRTH", "LotEndReport", json!({"WaferCount": 9, "Device Control/Rebirth": false}));
    assert_eq!(scene.host.all("DBIRTH", "").len(), born + 1);

    scene.host.skip();
    scene.host.write(NODE, json!({"Node Control/Rebirth": true}));
    scene.host.next("NBIRTH", NODE).assert(json!({"bdSeq": 0, "Status/Communicating": true, "Status/MDLN": "GEMSIM"}));
    wait_until("every device is born again", || scene.host.all("DBIRTH", "").len() == 2 * born + 1);
    assert_eq!(scene.tool.received("")[sent..], [""; 0]);
}
