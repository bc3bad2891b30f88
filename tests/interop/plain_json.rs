//! `[json] topic` on a stock Mosquitto, read by Mosquitto's own client.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::{
    Host, Line, MODEL, Mosquitto, NODE, PRIMARY_HOST, Process, Site, Tool, exported_numbers, gemspark, poll, wait_until,
};

const TOPIC: &str = "json.topic = 'fab/{group}/{node}/{device}'";
const REPORT: &str = "fab/Fab1/GEMHost/LotEndReport";

/// Returns once it has subscribed. Each line is the QoS, the topic and the payload.
fn subscribe(broker: &Mosquitto) -> Process {
    let port = broker.address.port().to_string();
    let arguments =
        ["-oL", "mosquitto_sub", "-h", "127.0.0.1", "-p", &port, "-d", "-q", "1", "-t", "fab/#", "-F", "%q %t %p"];
    let mut reader = Process::spawn(Command::new("stdbuf").args(arguments));
    reader.wait_for_stdout("Subscribed");
    reader
}

fn next_report(reader: &mut Process) -> Value {
    let start = format!("1 {REPORT} ");
    serde_json::from_str(reader.wait_for_stdout(&start).strip_prefix(&start).unwrap()).unwrap()
}

fn end_lot(tool: &Tool, lot: &str) {
    tool.set_variable("LOTID", format!("<A '{lot}'>").parse().unwrap()).unwrap();
    tool.fire("COMPLETED").unwrap().unwrap();
    tool.expect("S6F12");
}

#[test]
fn records_come_as_json_live_and_from_a_backlog_and_go_into_sql_once() {
    let model = MODEL
        .replace("id = 1515, type = \"A\"", "id = 1515, type = \"L\"")
        .replace("id = 1516", "id = 1516, type = \"F4[]\"");
    let (broker, tool) = (Mosquitto::start(), Tool::start(&model, &[]));
    let (mut reader, mut host) = (subscribe(&broker), Host::primary(broker.address, PRIMARY_HOST));
    let site = Site::new(&broker.url(), tool.address()).model(&model).set(TOPIC).set("sparkplug.flat = true");
    let _daemon = site.run();
    tool.expect_set_up();
    host.next("DBIRTH", "LotEndReport");
    tool.set_variable("PPID", "<L <A 'a\"b'> <L <U1 1> <U1 2>>>".parse().unwrap()).unwrap();
    tool.set_variable("WaferCount", "<F4 0.1 2>".parse().unwrap()).unwrap();
    end_lot(&tool, "L1");

    let live = next_report(&mut reader);
    let data = host.data("LotEndReport", json!({"LOTID": "L1"}));
    let time: jiff::Timestamp = live["time"].as_str().unwrap().parse().unwrap();
    assert_eq!(time.as_millisecond() as u64, data.metric("LOTID").timestamp());
    let values =
        json!({"CLOCK": data.values["CLOCK"], "LOTID": "L1", "PPID": ["a\"b", [1, 2]], "WaferCount": [0.1, 2.0]});
    assert_eq!(
        live,
        json!({"record_id": data.values["RecordId"], "time": live["time"], "historical": false, "values": values})
    );

    host.set_state(PRIMARY_HOST, false);
    host.next("NDEATH", NODE);
    end_lot(&tool, "L2");
    host.set_state(PRIMARY_HOST, true);
    let late = poll(|| Some(next_report(&mut reader)).filter(|report| report["values"]["LOTID"] == "L2")).unwrap();
    assert_eq!(late["historical"], true);

    let database = site.path("fab.db");
    let mut writer = Process::spawn(Command::new("python3").arg("examples/json_to_sql.py").arg(&database));
    let lines = reader.stdout();
    let lines = lines.lines().filter_map(|line| line.strip_prefix("1 "));
    lines.clone().chain(lines).for_each(|line| writer.write_line(line));
    writer.finish().success();
    let query = "SELECT group_concat(value ORDER BY time) FROM readings WHERE topic = ?1 AND name = 'LOTID'";
    let lots: String =
        rusqlite::Connection::open(database).unwrap().query_row(query, [REPORT], |row| row.get(0)).unwrap();
    assert_eq!(lots, "L1,L2");
}

#[test]
fn a_broker_that_forbids_the_topic_is_named_and_nothing_is_lost() {
    for (settings, problem) in [
        ("mqtt.version = '5'", "refused what we published to fab/"),
        ("mqtt.verify = true", "did not hand back what we published to fab/"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let rules = folder.path().join("rules");
        fs::write(&rules, "topic readwrite spBv1.0/#\ntopic read fab/#\n").unwrap();
        let mut broker = Mosquitto::with_config(&format!("allow_anonymous true\nacl_file {}", rules.display()));
        let (tool, mut reader) = (Tool::start(MODEL, &[]), subscribe(&broker));
        // With no rewind, whatever the bridge took for confirmed would be gone for good.
        let site =
            Site::new(&broker.url(), tool.address()).unset("sparkplug.primary_host").set("journal.rewind = '0s'");
        let site = site.set(TOPIC).set(settings);
        let mut daemon = site.run();
        tool.expect_set_up();
        end_lot(&tool, "L1");
        daemon.wait_for_stderr(problem);

        fs::write(&rules, "topic readwrite #\n").unwrap();
        broker.process().signal("HUP");
        assert_eq!(next_report(&mut reader)["values"]["LOTID"], "L1", "{settings}");
    }
}

#[test]
fn a_receipt_delivers_no_record_whose_json_the_broker_has_dropped() {
    let folder = tempfile::tempdir().unwrap();
    let rules = folder.path().join("rules");
    fs::write(&rules, "topic readwrite spBv1.0/#\ntopic read fab/#\n").unwrap();
    let mut broker = Mosquitto::with_config(&format!("allow_anonymous true\nacl_file {}", rules.display()));
    let (tool, mut reader) = (Line::start(&[]), subscribe(&broker));
    let site = tool.site(&broker.url()).set(TOPIC).set("mqtt.verify = true\njournal.confirm = 'receipt'");
    let mut watch = gemspark(["watch", "--broker", &broker.url(), "--primary-host", PRIMARY_HOST]);
    let mut daemon = tool.run(&site);
    tool.produce(1..=3, 0);
    watch.wait_for_stdout("Node Control/Receipt=");
    daemon.wait_for_stderr("did not hand back what we published to fab/");
    assert_eq!(exported_numbers(&site.export("undelivered")), [1, 2, 3]);

    // These take several windows.
    tool.produce(4..=200, 0);
    fs::write(&rules, "topic readwrite #\n").unwrap();
    broker.process().signal("HUP");
    wait_until("all is delivered", || site.export("undelivered").is_empty());
    reader.wait_for_stdout(r#""Number":1,"#);
    reader.wait_for_stdout(r#""Number":200,"#);
}
