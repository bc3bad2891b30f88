//! A state folder that the released binary wrote, and left behind when it was killed.
//!
//! It holds a backlog of events, samples, an alarm and other messages, one sent and one refused command, and the
//! learned type of `WaferCount`. The two `.jsonl` files are that binary's own exports of it.

use std::fs;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Value, json};

use super::{frozen, frozen_lines, json_lines, site, tool};
use crate::support::{Broker, Host, NODE, PRIMARY_HOST, Site, gemspark};

fn with_released_state(site: Site) -> Site {
    fs::create_dir(site.path("state")).unwrap();
    for file in ["journal.db", "journal.db-wal"] {
        fs::copy(frozen("format-1").join(file), site.path("state").join(file)).unwrap();
    }
    // The records stay, old as they have grown, for the exports.
    site.set("journal.retain = '3650d'")
}

/// Asserts that an export starts with the released rows. A row may have gained fields.
#[track_caller]
fn assert_export_has(site: &Site, what: &str, released: &[Value]) {
    let rows = json_lines(&gemspark(["journal", "--config", &site.file(), "--export", what]).finish().success());
    let first = rows.iter().position(|row| row["time"] == released[0]["time"]).unwrap();
    assert!(rows.len() >= first + released.len());
    for (row, released) in rows[first..].iter().zip(released) {
        for (key, value) in released.as_object().unwrap() {
            assert_eq!(&row[key], value, "{key} of {released}");
        }
    }
}

#[test]
fn a_released_state_folder_is_exported_whole_before_any_daemon_has_opened_it() {
    let site = with_released_state(site(&Broker::start(), crate::support::free_address()));
    assert_export_has(&site, "undelivered", &frozen_lines("format-1/undelivered.jsonl"));
    assert_export_has(&site, "audit", &frozen_lines("format-1/audit.jsonl"));
}

#[test]
fn a_released_state_folder_is_delivered_whole_and_keeps_what_it_knew() {
    let (broker, tool) = (Broker::start(), tool());
    let mut host = Host::primary(broker.address, PRIMARY_HOST);
    let site = with_released_state(site(&broker, tool.address()));
    let daemon = site.run();

    // The model gives no type for this variable, and a fresh simulator would teach Int32.
    assert_eq!(host.next("DBIRTH", "LotReport").datatype("WaferCount"), "Double");
    assert!(host.next("NBIRTH", NODE).values["bdSeq"].as_i64().unwrap() > 0);

    let records = frozen_lines("format-1/undelivered.jsonl");
    assert!(records.len() > 20);
    let mut last_index = 0;
    for record in &records {
        for metrics in record["metrics"].as_array().unwrap().chunk_by(|a, b| a["device"] == b["device"]) {
            let device = metrics[0]["device"].as_str().unwrap();
            let data = host.data(device, json!({"RecordId": record["record_id"]}));
            assert!(data.index > last_index, "{record} is out of order");
            last_index = data.index;
            for metric in metrics {
                let name = metric["metric"].as_str().unwrap();
                let time: jiff::Timestamp = metric["timestamp"].as_str().unwrap().parse().unwrap();
                assert_eq!(data.metric(name).timestamp(), time.as_millisecond() as u64, "{metric}");
                assert_same(&data.values[name], metric);
            }
        }
    }

    // A command that the released binary sent is not sent again.
    let order = json!({"PPIDParamValue": "RECIPE2", "requestId": "order-1", "sendMessage": true});
    host.write(&format!("{NODE}/HostCommandPPSELECT"), order);
    let outcome = host.wait_for_tag(NODE, "Status/LastCommand", |outcome| outcome.to_string().contains("order-1"));
    let outcome: Value = serde_json::from_str(outcome.as_str().unwrap()).unwrap();
    assert_eq!(outcome["responseStatus"], 0, "{outcome}");
    assert_eq!(tool.received("S2F41"), Vec::<String>::new());

    daemon.terminate().success();
    assert_export_has(&site, "records", &records);
    assert_export_has(&site, "audit", &frozen_lines("format-1/audit.jsonl"));
}

#[test]
fn the_released_latest_values_are_born_before_the_tool_is_heard() {
    let broker = Broker::start();
    let mut host = Host::primary(broker.address, PRIMARY_HOST);
    let site = with_released_state(site(&broker, crate::support::free_address()));
    let _daemon = site.run();
    let last_command = host.next("NBIRTH", NODE).json("Status/LastCommand");
    assert_eq!((&last_command["requestId"], &last_command["responseStatus"]), (&json!("order-2"), &json!(5)));
    // No record has this value, so it comes from the snapshot.
    assert_eq!(host.next("DBIRTH", "HostCommandSTART")["responseStatus"], 5);
}

/// Compares a received value with an exported one. The export writes floats short, and bytes in Base64.
#[track_caller]
fn assert_same(received: &Value, exported: &Value) {
    let value = &exported["value"];
    match exported["type"].as_str().unwrap() {
        "Float" => assert_eq!(received.as_f64().map(|n| n as f32), value.as_f64().map(|n| n as f32), "{exported}"),
        "Template" => {
            for (name, member) in value.as_object().unwrap() {
                let bytes = member["base64"].as_str().map(|text| json!(STANDARD.decode(text).unwrap()));
                assert_eq!(&received[name], bytes.as_ref().unwrap_or(member), "{exported}");
            }
        }
        _ => assert_eq!(received, value, "{exported}"),
    }
}
