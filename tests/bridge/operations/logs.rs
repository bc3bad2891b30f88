//! The daemon's log and the SML log.

use std::fs;
use std::net::TcpListener;

use gemspark::secs::Message;
use serde_json::Value;

use super::{run_lot, site};
use crate::pass_through::wire::Wire;
use crate::support::{Broker, Host, MODEL, Site, Tool, free_address, poll};

fn warnings(log: &str) -> Vec<&str> {
    log.lines().filter(|line| line.contains(" WARN ") || line.contains(" ERROR ")).collect()
}

#[test]
fn a_normal_run_logs_a_few_lines_and_no_warning() {
    let (broker, tool) = (Broker::start(), Tool::start(MODEL, &[]));
    let mut host = Host::connect(broker.address);
    let site = site(&broker, tool.address());
    let daemon = site.run();
    tool.expect_set_up();
    run_lot(&tool, &mut host, "GEMHost");
    let ended = daemon.terminate();
    let others = ended.stderr.lines().filter(|line| !line.contains("changed the tool: "));
    assert!(warnings(&ended.stderr).is_empty() && others.count() <= 4, "{}", ended.stderr);
    assert_eq!(ended.success(), "");
}

#[test]
fn each_line_about_a_tool_names_it_once() {
    let mut broker = Broker::start();
    let site = site(&broker, free_address()).set("tool.node = 'Etch1'");
    let mut daemon = site.run();
    let published = daemon.wait_for_stderr("publishing to");
    broker.stop();
    let lost = daemon.wait_for_stderr(&broker.address.to_string());
    let log = daemon.terminate().stderr;
    for line in warnings(&log).into_iter().chain([&*published, &*lost]) {
        assert_eq!(line.matches("Etch1").count(), 1, "{line}");
    }
}

#[test]
fn json_logs_have_one_object_a_line_with_the_node_as_a_field() {
    let broker = Broker::start();
    let site = site(&broker, free_address()).set("log.format = 'json'");
    let mut daemon = site.run();
    daemon.wait_for_stderr("nothing listens there");
    let log = daemon.terminate().stderr;
    let lines: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).expect(line)).collect();
    assert!(
        lines.iter().all(|line| ["timestamp", "level", "message"].iter().all(|key| line[key].is_string())),
        "{log}"
    );
    let warning = lines.iter().find(|line| line["level"] == "WARN").unwrap();
    assert_eq!(warning["span"]["node"], "GEMHost", "{log}");
    assert_eq!(lines.last().unwrap()["message"], "stopped");
}

#[test]
fn a_wrong_tool_address_gives_one_message_that_says_what_to_fix() {
    let (broker, address) = (Broker::start(), free_address());
    let host = Host::connect(broker.address);
    let site = site(&broker, address);
    let mut daemon = site.run();
    let line = daemon.wait_for_stderr("WARN");
    assert!(line.contains(&format!("{address}: nothing listens there; check the port")), "{line}");
    host.wait_for_tag("GEMHost", "Status/Problem", |text| text != "" && line.ends_with(text.as_str().unwrap()));

    let _tool = Wire::accept(&TcpListener::bind(address).unwrap());
    daemon.wait_for_stderr("all is well");
    assert_eq!(warnings(&daemon.stderr()), [line]);
}

#[test]
fn a_tool_that_hangs_up_or_flaps_does_not_flood_the_log() {
    let (broker, listener) = (Broker::start(), TcpListener::bind("127.0.0.1:0").unwrap());
    let site = site(&broker, listener.local_addr().unwrap());
    let daemon = site.run();
    for _ in 0..12 {
        listener.set_nonblocking(true).unwrap();
        drop(poll(|| listener.accept().ok()).unwrap());
        assert_eq!(Wire::accept(&listener).next().kind(), (1, 13));
    }
    let log = daemon.terminate().stderr;
    assert!((2..=5).contains(&warnings(&log).len()) && log.lines().count() <= 12, "{log}");
}

#[test]
fn a_broker_that_hangs_up_at_every_attempt_does_not_flood_the_log() {
    let (listener, tool) = (TcpListener::bind("127.0.0.1:0").unwrap(), Tool::start(MODEL, &[]));
    let site = Site::new(&format!("mqtt://{}", listener.local_addr().unwrap()), tool.address());
    let daemon = site.run();
    listener.set_nonblocking(true).unwrap();
    tool.expect_set_up();
    for _ in 0..5 {
        drop(poll(|| listener.accept().ok()).unwrap());
        (0..20).for_each(|_| _ = tool.fire("COMPLETED").unwrap());
    }
    let log = daemon.terminate().stderr;
    // The hang-up reads as a close or as a reset.
    assert!((1..=2).contains(&warnings(&log).len()), "{log}");
}

#[test]
fn the_sml_log_holds_both_directions_as_sml_that_can_be_read_again() {
    let (broker, tool) = (Broker::start(), Tool::start(MODEL, &[]));
    let mut host = Host::connect(broker.address);
    let site = site(&broker, tool.address()).set("tool.sml_log = 'tool.sml'");
    let daemon = site.run();
    tool.expect_set_up();
    run_lot(&tool, &mut host, "GEMHost");
    daemon.terminate().success();

    let log = fs::read_to_string(site.path("tool.sml")).unwrap();
    let logged = |way: &str| -> Vec<String> {
        let entries = log.split_inclusive("\n.\n").filter(|entry| entry.contains(way));
        entries.map(|entry| entry.parse::<Message>().expect(entry).to_string()).collect()
    };
    assert_eq!(logged(" from tool,").iter().filter(|sml| sml.starts_with("S6F11")).count(), 3);
    let requests = |all: Vec<String>| all.into_iter().filter(|sml| sml.starts_with("S2F3")).collect::<Vec<_>>();
    assert_eq!(requests(logged(" to tool,")), requests(tool.received("")));
    assert!(log.contains("S2F33 W"));
}

#[test]
fn an_sml_log_that_cannot_be_written_costs_one_warning_and_no_data() {
    let (broker, tool) = (Broker::start(), Tool::start(MODEL, &[]));
    let mut host = Host::connect(broker.address);
    let site = site(&broker, tool.address()).set("tool.sml_log = 'gem-tool.toml/tool.sml'");
    let daemon = site.run();
    tool.expect_set_up();
    run_lot(&tool, &mut host, "GEMHost");
    let log = daemon.terminate().stderr;
    assert!(matches!(warnings(&log)[..], [line] if line.contains("cannot write the SML log")), "{log}");
}
