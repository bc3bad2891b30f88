//! The daemon on a line that works, breaks and comes back.

use gemspark::{Model, Simulator};
use serde_json::{Value, json};

use super::{Port, open, tool};
use crate::operations::http::expect_metric_with;
use crate::support::cable::{Cable, Plug};
use crate::support::stories::{self, Scene};
use crate::support::{Broker, Host, MODEL, NODE, Site, Tool, free_address, wait_until};

fn play_stories(scene: &mut Scene) {
    stories::good_command(scene);
    stories::bad_command(scene);
    stories::started(scene);
    stories::completed(scene);
}

#[track_caller]
fn expect_problem(host: &Host, text: &str) {
    host.wait_for_tag(NODE, "Status/Problem", |problem| problem.as_str().is_some_and(|problem| problem.contains(text)));
}

#[test]
fn the_stories_play_between_two_serial_ports() {
    let (broker, ours, theirs) = (Broker::start(), Port::new(), Port::new());
    let _cable = Cable::new(Plug::Device(ours.path()), Plug::Device(theirs.path()));
    let builder = Simulator::builder(Model::parse(MODEL).unwrap()).serial(theirs.path()).lot_cycle(false);
    let site = ours.site(&broker).set("tool.sml_log = 'tool.sml'");
    let mut scene = open(&broker, Tool::with(|| builder.start().unwrap()), site);
    play_stories(&mut scene);
    assert_eq!(scene.host.latest("configuration", "Mode"), Some(json!("serial")));
    let log = scene.site.path("tool.sml");
    wait_until("the log has both ways", || {
        std::fs::read_to_string(&log).is_ok_and(|log| log.contains("S2F41 W") && log.contains("S2F42"))
    });
}

#[test]
fn a_tool_may_connect_to_us_and_we_may_be_the_master() {
    let (broker, address) = (Broker::start(), free_address());
    let builder = Simulator::builder(Model::parse(MODEL).unwrap()).connect(address.to_string()).secs1();
    let tool = Tool::with(|| builder.set("master=false").set("retry=100ms").lot_cycle(false).start().unwrap());
    let keys = format!("tool.listen = '{address}'\ntool.protocol = 'secs1'\ntool.master = true");
    let mut scene = open(&broker, tool, Site::new(&broker.url(), address).unset("tool.connect").set(&keys));
    stories::good_command(&mut scene);
}

#[test]
fn an_adapter_that_is_pulled_and_put_back_is_taken_up_and_the_spool_is_drained() {
    let (broker, port, tool) = (Broker::start(), Port::new(), tool(MODEL, &[]));
    let cable = port.cable_to(tool.address());
    let mut scene = open(&broker, tool, port.site(&broker));
    wait_until("the tool spools", || !scene.tool.received("S2F43").is_empty());
    drop(cable);
    expect_problem(&scene.host, "check that the adapter is plugged in");
    wait_until("the tool has noticed", || !scene.tool.is_communicating());
    scene.set("LOTID", r#"<A "SPOOLED">"#);
    scene.fire("COMPLETED");
    let _cable = port.cable_to(scene.tool.address());
    scene.host.data("LotEndReport", json!({"LOTID": "SPOOLED"}));
}

#[test]
fn a_line_that_dies_behind_a_terminal_server_is_noticed_and_so_is_a_restart_of_the_server() {
    let (broker, address, tool) = (Broker::start(), free_address(), tool(MODEL, &[]));
    let server = Cable::new(Plug::Listen(address), Plug::Dial(tool.address()));
    let keys = "tool.protocol = 'secs1'\ntool.retries = 1\ntool.timers = { t2 = '1s', linktest = '200ms' }";
    let mut scene = open(&broker, tool, Site::new(&broker.url(), address).set(keys));
    server.tamper(|_, _| Vec::new());
    expect_problem(&scene.host, "check the cable");
    scene.host.wait_for_tag(NODE, "Status/Link", |is_up| is_up == false);
    drop(server);
    expect_problem(&scene.host, "nothing listens there");
    scene.host.skip();
    let _server = Cable::new(Plug::Listen(address), Plug::Dial(scene.tool.address()));
    scene.host.next("DBIRTH", "SpoolPurge");
    stories::good_command(&mut scene);
}

#[test]
fn an_event_whose_ack_is_lost_is_published_once_and_the_metrics_count_it() {
    let (broker, port, http, tool) =
        (Broker::start(), Port::new(), free_address(), tool(MODEL, &["t2=1s", "wbit=false"]));
    let cable = port.cable_to(tool.address());
    let mut scene = open(&broker, tool, port.site(&broker).set(&format!("http.listen = '{http}'")));
    cable.lose_ack_for((6, 11));
    for lot in ["FIRST", "SECOND"] {
        scene.set("LOTID", &format!("<A {lot:?}>"));
        scene.fire("COMPLETED");
    }
    scene.host.data("LotEndReport", json!({"LOTID": "SECOND"}));
    let lots: Vec<Value> =
        scene.host.all("DDATA", "LotEndReport").iter().map(|report| report["LOTID"].clone()).collect();
    assert_eq!(lots, ["FIRST", "SECOND"]);
    expect_metric_with(http, "line_errors_total", ",kind=\"duplicate_block\"", |count| count >= 1.0);
}
