//! `gemspark watch`, against a scripted edge node.

use std::process::{Command, Stdio};

use prost::Message as _;
use serde_json::{Value, json};

use crate::edge::Edge;
use crate::support::{Broker, Host, HostOptions, Process, free_address, gemspark, payload, poll};

fn watch(broker: &Broker, arguments: &[&str]) -> Process {
    let mut command = Command::new(env!("CARGO_BIN_EXE_gemspark"));
    let mut watch = Process::spawn(command.env("TZ", "UTC").args(["watch", "--broker", &broker.url()]).args(arguments));
    watch.wait_for_stderr("watching");
    watch
}

#[test]
fn watch_shows_births_data_history_and_deaths_and_keeps_the_terminal_safe() {
    let broker = Broker::start();
    let mut watch = watch(&broker, &[]);
    let mut edge = Edge::born(&broker, "Variables", json!({"GasFlow": 1.5, "Lot\u{1b}[2J": "L1"}));
    assert!(watch.wait_for_stdout("DBIRTH").ends_with("DBIRTH Fab1/Etch1/Variables  2 metrics"));
    assert!(watch.wait_for_stdout("GasFlow").ends_with("Double   1.5"));

    edge.send("DDATA", "Variables", json!({"Lot\u{1b}[2J": "a\r\u{9b}\u{202e}"}));
    assert!(watch.wait_for_stdout("DDATA").ends_with(r#"Variables  Lot\u001B[2J="a\r\u009B\u202E""#));
    edge.send_changed("DDATA", "Variables", json!({"GasFlow": 0.5}), |sent| {
        (sent.metrics[0].is_historical, sent.metrics[0].timestamp) = (Some(true), Some(86_400_001));
    });
    assert_eq!(
        watch.wait_for_stdout("DDATA"),
        "1970-01-02 00:00:00.001 DDATA  Fab1/Etch1/Variables (historical)  GasFlow=0.5"
    );
    edge.send("DDEATH", "Variables", json!({}));
    watch.wait_for_stdout("DDEATH Fab1/Etch1/Variables");
    assert!(!watch.stdout().contains(['\u{1b}', '\u{9b}', '\r']));
    assert_eq!(edge.host.all("NCMD", "").len(), 0);
}

#[test]
fn watch_filters_by_device_and_metric_and_prints_json() {
    let broker = Broker::start();
    let mut watch = watch(&broker, &["Fab1/Etch*/Var*", "--metric", "gas*", "--json"]);
    let mut edge = Edge::born(&broker, "Variables", json!({"GasFlow": 1.5, "LOTID": "L1"}));
    edge.send("DBIRTH", "Report", json!({"GasFlow": 9.5}));
    edge.send("DDATA", "Variables", json!({"LOTID": "L2"}));
    edge.send("DDATA", "Variables", json!({"LOTID": "L3", "GasFlow": 2.5}));
    let sent = edge.host.data("Variables", json!({"GasFlow": 2.5}));
    let shown: Value = serde_json::from_str(&watch.wait_for_stdout("DDATA")).unwrap();
    let metric = json!({
        "name": "GasFlow", "type": "Double", "value": 2.5, "timestamp": sent.metric("GasFlow").timestamp, "historical": false,
    });
    let expected = json!({
        "topic": "spBv1.0/Fab1/DDATA/Etch1/Variables", "verb": "DDATA", "group": "Fab1", "node": "Etch1",
        "device": "Variables", "seq": 4, "timestamp": sent.payload.timestamp, "metrics": [metric],
    });
    assert_eq!(shown, expected);
    assert_eq!(watch.stdout().lines().count(), 2, "{}", watch.stdout());
}

#[test]
fn watch_asks_once_for_the_births_that_it_missed_unless_told_not_to() {
    let broker = Broker::start();
    let mut edge = Edge::born(&broker, "Variables", json!({"n": 0}));
    let mut watchers = [watch(&broker, &[]), watch(&broker, &["Fab1/Etch1", "--no-rebirth"])];
    for n in 1..=3 {
        edge.send("DDATA", "Variables", json!({"n": n}));
        for watch in &mut watchers {
            watch.wait_for_stdout(&format!("n={n}"));
        }
    }
    edge.host.next_with("NCMD", "Fab1/Etch1", json!({"Node Control/Rebirth": true}));
    edge.host.data("Variables", json!({"n": 3}));
    assert_eq!(edge.host.all("NCMD", "").len(), 1);

    let _named = watch(&broker, &["Fab1/Quiet/Variables"]);
    edge.host.next_with("NCMD", "Fab1/Quiet", json!({"Node Control/Rebirth": true}));
}

#[test]
fn watch_reads_a_node_that_uses_aliases_and_survives_a_bad_payload() {
    let broker = Broker::start();
    let mut watch = watch(&broker, &[]);
    let other = Host::with(broker.address, HostOptions { late: true, ..HostOptions::default() });
    other.publish("spBv1.0/G/DDATA/N/D", vec![0xFF; 3], false);
    watch.wait_for_stderr("spBv1.0/G/DDATA/N/D");
    let mut sent = payload(&json!({"Level": -1}));
    sent.metrics[0].alias = Some(7);
    other.publish("spBv1.0/G/DBIRTH/N/D", sent.encode_to_vec(), false);
    (sent.metrics[0].name, sent.metrics[0].datatype) = (None, None);
    other.publish("spBv1.0/G/DDATA/N/D", sent.encode_to_vec(), false);
    watch.wait_for_stdout("DDATA  G/N/D  Level=-1");
}

#[test]
fn watch_plays_the_primary_host_until_it_ends_and_through_a_restart_of_the_broker() {
    for version in ["3.1.1", "5"] {
        let mut broker = Broker::start();
        let mut watch = watch(&broker, &["--primary-host", "Scada", "--mqtt-version", version]);
        watch.wait_for_stdout("STATE  Scada  online");
        broker.restart();
        watch.wait_for_stdout("STATE  Scada  online");
        let mut latecomer = Host::connect(broker.address);
        let online = latecomer.next_with("STATE", "Scada", json!({"online": true}));
        watch.terminate();
        let offline = json!({"online": false, "timestamp": online["timestamp"]});
        latecomer.next_with("STATE", "Scada", offline.clone());
        Host::connect(broker.address).next("STATE", "Scada").assert(offline);
    }
}

#[test]
fn watch_does_not_displace_a_primary_host_that_is_online() {
    let broker = Broker::start();
    let mut host = Host::primary(broker.address, "Scada");
    host.next("STATE", "Scada");
    let refused = gemspark(["watch", "--broker", &broker.url(), "--primary-host", "Scada"]).finish().failure(1);
    assert!(refused.contains("online already"));
    assert_eq!(host.all("STATE", "Scada").len(), 1);
    let _forced = watch(&broker, &["--primary-host", "Scada", "--force"]);
    host.next_with("STATE", "Scada", json!({"online": true}));
}

#[test]
fn watch_ends_quietly_when_its_time_is_up_or_its_output_is_closed() {
    let broker = Broker::start();
    assert_eq!(watch(&broker, &["--seconds", "0.1"]).finish().success(), "");

    let _retained = Host::primary(broker.address, "Scada");
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut command = Command::new(env!("CARGO_BIN_EXE_gemspark"));
    let mut child = command.args(["watch", "-b", &broker.url()]).stdout(writer).stderr(Stdio::piped()).spawn().unwrap();
    poll(|| child.try_wait().unwrap());
    child.kill().unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(String::from_utf8(output.stderr).unwrap(), format!("watching {}\n", broker.url()));
    assert_eq!(output.status.code(), Some(0));
}

#[test]
fn a_wrong_broker_gets_one_message_that_shows_no_password() {
    let address = free_address();
    let refused = gemspark(["watch", "--broker", &address.to_string()]).finish().failure(1);
    assert!(refused.starts_with(&format!("mqtt://{address}: the connection was refused")), "{refused}");
    let usage = gemspark(["watch", "--broker", &format!("mqtt://ops:hunter2@{address}")]).finish().failure(2);
    assert!(usage.starts_with("--broker") && !usage.contains("hunter2"), "{usage}");
}
