//! `/healthz`, `/readyz`, `/metrics` and `gemspark health`.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};

use gemspark::simulator::LinkState;
use serde_json::json;

use super::{run_lot, site};
use crate::support::{Broker, Host, MODEL, NODE, PRIMARY_HOST, Site, Tool, free_address, gemspark, poll};

/// The status and the body.
fn get(address: SocketAddr, path: &str) -> (u16, String) {
    let (mut stream, mut response) = (poll(|| TcpStream::connect(address).ok()).unwrap(), String::new());
    write!(stream, "GET {path} HTTP/1.1\r\nHost: {address}\r\n\r\n").unwrap();
    stream.read_to_string(&mut response).unwrap();
    (response[9..12].parse().unwrap(), response.split_once("\r\n\r\n").unwrap().1.into())
}

#[track_caller]
pub(crate) fn expect_page(address: SocketAddr, path: &str, status: u16, body: &str) {
    let expected = (status, body.to_owned());
    poll(|| (get(address, path) == expected).then_some(()));
    assert_eq!(get(address, path), expected);
}

fn metric(address: SocketAddr, name: &str, labels: &str) -> f64 {
    let (prefix, (_, page)) = (format!("gemspark_{name}{{tool=\"GEMHost\"{labels}}} "), get(address, "/metrics"));
    page.lines().find_map(|line| line.strip_prefix(&prefix)).unwrap_or_else(|| panic!("{page}")).parse().unwrap()
}

#[track_caller]
fn expect_metric(address: SocketAddr, name: &str, wanted: impl Fn(f64) -> bool) {
    expect_metric_with(address, name, "", wanted);
}

#[track_caller]
pub(crate) fn expect_metric_with(address: SocketAddr, name: &str, labels: &str, wanted: impl Fn(f64) -> bool) {
    let found = poll(|| wanted(metric(address, name, labels)).then_some(()));
    assert!(found.is_some(), "{name} stays at {}", metric(address, name, labels));
}

#[test]
fn readiness_names_what_is_missing_while_health_outlasts_every_outage() {
    let (mut broker, tool, http) = (Broker::start(), Tool::start(MODEL, &[]), free_address());
    let site = Site::new(&broker.url(), tool.address()).set(&format!("http.listen = '{http}'"));
    let daemon = site.run();
    let health = || gemspark(["health", "--address", &http.to_string()]).finish();
    expect_page(http, "/readyz", 503, "GEMHost: not born; the primary host may be offline\n");
    let _host = Host::primary(broker.address, PRIMARY_HOST);
    expect_page(http, "/readyz", 200, "ok\n");
    broker.stop();
    expect_page(http, "/readyz", 503, "GEMHost: no broker\n");
    tool.set_link(LinkState::Down);
    expect_page(http, "/readyz", 503, "GEMHost: no link to the tool\n");

    expect_page(http, "/healthz", 200, "ok\n");
    assert_eq!(get(http, "/nothing").0, 404);
    assert_eq!(health().success(), "ok\n");
    daemon.terminate().success();
    assert!(health().failure(1).contains("check that the daemon runs"));
}

#[test]
fn the_metrics_count_what_really_happens() {
    let (mut broker, tool, http) = (Broker::start(), Tool::start(MODEL, &[]), free_address());
    let mut host = Host::connect(broker.address);
    let site = site(&broker, tool.address()).set(&format!("http.listen = '{http}'"));
    let _daemon = site.run();
    tool.expect_set_up();
    run_lot(&tool, &mut host, "GEMHost");
    for (device, status) in [("HostCommandSTART", 0), ("HostCommandSTOP", 0), ("Request OffLine", 5)] {
        host.write(&format!("{NODE}/{device}"), json!({"sendMessage": true}));
        host.data(device, json!({"responseStatus": status}));
    }
    for gauge in ["task_live", "link_selected", "communicating", "broker_connected", "node_born"] {
        expect_metric(http, gauge, |value| value == 1.0);
    }
    assert_eq!([0, 1, 5].map(|n| metric(http, "commands_total", &format!(",status=\"{n}\""))), [2.0, 0.0, 1.0]);
    expect_metric(http, "messages_sent_total", |sent| sent == tool.received("").len() as f64);
    expect_metric(http, "messages_received_total", |received| received >= tool.received("").len() as f64 - 1.0);
    expect_metric(http, "latency_seconds_count", |count| count >= 3.0);
    expect_metric(http, "latency_seconds_sum", |sum| sum > 0.0);
    expect_metric(http, "backlog_records", |backlog| backlog == 0.0);

    broker.stop();
    expect_metric(http, "broker_connected", |value| value == 0.0);
    let records = metric(http, "records_total", "");
    (0..10).for_each(|_| _ = tool.fire("COMPLETED").unwrap());
    expect_metric(http, "records_total", |now| now >= records + 10.0);
    expect_metric(http, "backlog_records", |backlog| backlog >= 10.0);
    broker.restart();
    expect_metric(http, "backlog_records", |backlog| backlog == 0.0);
    assert_eq!(metric(http, "dropped_records_total", ""), 0.0);
}
