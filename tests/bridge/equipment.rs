//! An `[[equipment]]` in the daemon, between a PLC on the broker and an MES.

use std::fs;
use std::net::SocketAddr;

use serde_json::{Value, json};

use crate::support::mes::{Mes, OVEN, alarm_state, batch};
use crate::support::plc::{Plc, SOURCE};
use crate::support::{Broker, Host, Line, Site, free_address, gemspark, run_tool, wait_until};

const SELECT: &str = "S2F41 W <L <A 'PP-SELECT'> <L <L <A 'PPID'> <A 'R2'>>>>";

const SOURCE_OFFLINE: u32 = 60_001;
const SOURCE_DATA_GAP: u32 = 60_002;

struct Scene {
    broker: Broker,
    plc: Plc,
    address: SocketAddr,
}

impl Scene {
    /// The PLC is born before the daemon starts, so that has to ask for a rebirth.
    fn new() -> (Self, Site) {
        let broker = Broker::start();
        let address = free_address();
        let site = Site::for_equipment(&broker.url(), address);
        (Self { plc: Plc::start(broker.address), broker, address }, site)
    }
}

#[test]
fn events_wait_in_the_journal_across_a_kill_and_definitions_survive_it() {
    let (Scene { broker: _broker, plc, address }, site) = Scene::new();
    let daemon = site.run();
    let mes = Mes::start(address);
    mes.collect_batches();
    mes.ask("S2F43 W <L <L <U1 5> <L>> <L <U1 6> <L>>>", "S2F44 <L <B 0> <L>>");
    mes.set_away(true);
    (1..=50).for_each(|batch| assert!(plc.set(json!({ "Batch": batch }))));
    let is_event = |record: &&Value| record["metrics"][0]["value"].as_str().unwrap().starts_with("S6F11 W");
    wait_until("the events are stored", || site.export("undelivered").iter().filter(is_event).count() == 50);
    drop(daemon);

    let daemon = site.run();
    mes.set_away(false);
    mes.wait_for_source();
    plc.set(json!({ "Batch": 51 }));
    assert_eq!(mes.received(), []);
    mes.ask("S6F23 W <U1 0>", "S6F24 <B 0>");
    wait_until("the spool is sent", || mes.batches().len() == 51);
    assert_eq!(mes.batches(), Vec::from_iter(1..=51));
    let between = mes.received().into_iter().skip_while(|message| batch(message) != Some(50));
    let between = between.take_while(|message| batch(message) != Some(51));
    let outage: Vec<_> = between.filter_map(|message| alarm_state(&message, SOURCE_OFFLINE)).collect();
    assert!(outage.starts_with(&[true, false]), "the outage is told as {outage:?}");
    wait_until("the spool is empty", || site.export("undelivered").is_empty());
    daemon.terminate().success();
    assert_eq!(site.export("undelivered"), [] as [Value; 0]);
}

#[test]
fn a_write_is_audited_and_logged_and_a_reload_changes_what_is_allowed() {
    let (Scene { broker: _broker, plc, address }, site) = Scene::new();
    let site = site.set("equipment.sml_log = 'oven.sml'");
    let mut daemon = site.run();
    let mes = Mes::start(address);
    mes.wait_for_source();
    mes.ask(SELECT, "S2F42 <L <B 0> <L>>");
    mes.ask("S2F15 W <L <L <U4 10> <F4 180.5>>>", "S2F16 <B 0>");

    let site = site.set("equipment.allow = []");
    site.file();
    daemon.signal("HUP");
    daemon.wait_for_stderr("reloaded the settings");
    mes.wait_for_source();
    mes.ask(SELECT, "S2F42 <L <B 2> <L>>");
    let log = daemon.terminate().stderr;
    // A machine that stalls is rightly warned of its disk, and of a clock that seems to step.
    let mut lines = log.lines().filter(|line| !line.contains("the disk has not") && !line.contains("has stepped"));
    assert!(!lines.any(|line| line.contains("WARN") || line.contains("ERROR")), "{log}");

    assert_eq!(plc.selected(), ["R2"]);
    let audit: Vec<_> = site
        .export("audit")
        .iter()
        .map(|entry| json!([entry["device"], entry["parameters"], entry["status"]]))
        .collect();
    let select = |status| json!(["HostCommandPPSELECT", { "PPID": "R2" }, status]);
    assert_eq!(audit, [select(0), json!(["Constants", { "SetPoint": 180.5 }, 0]), select(5)]);
    let sml = fs::read_to_string(site.path("oven.sml")).unwrap();
    assert!(sml.contains("MES") && sml.contains("PP-SELECT"), "{sml}");
}

#[test]
fn a_gap_is_told_and_mended_and_status_follows_the_source() {
    let (Scene { broker: _broker, plc, address }, site) = Scene::new();
    let site = site.set(&format!("http.listen = '{}'\nhttp.values = true", free_address()));
    let _daemon = site.run();
    let mes = Mes::start(address);
    mes.collect_batches();
    let file = site.file();
    let status = || gemspark(["status", "--config", &file, "--json"]).finish();
    wait_until("all is well", || status().code == Some(0));
    let shown = status().stdout.parse::<Value>().unwrap()["tools"][0].take();
    assert_eq!(
        json!([shown["node"], shown["role"], shown["control_state"]]),
        json!(["Oven1", "equipment", "OnlineRemote"])
    );

    let rebirths = plc.rebirths();
    plc.lose_a_message();
    plc.set(json!({ "Batch": 2 }));
    wait_until("the gap's alarm is set and cleared", || mes.has_seen_come_and_go(SOURCE_DATA_GAP));
    assert_eq!(mes.batches(), [2]);
    assert!(plc.rebirths() > rebirths);

    plc.die();
    wait_until("the death is shown", || status().stdout.contains("the source Fab1/OvenPLC is off-line"));
    mes.ask("S1F3 W <L <U4 1>>", "S1F4 <L <F4>>");
}

#[test]
fn an_event_while_offline_is_counted_for_good_shown_and_told_as_a_gap() {
    let (Scene { broker: _broker, plc, address }, site) = Scene::new();
    let site = site.set(&format!("http.listen = '{}'", free_address()));
    let daemon = site.run();
    let mes = Mes::start(address);
    mes.collect_batches();
    let file = site.file();
    let status =
        || gemspark(["status", "--config", &file, "--json"]).finish().stdout.parse::<Value>().unwrap_or_default();
    let has_dropped = || status()["tools"][0]["dropped"].as_u64() >= Some(1);
    mes.ask("S1F15 W", "S1F16 <B 0>");
    plc.set(json!({ "Batch": 1 }));
    wait_until("the loss is counted", has_dropped);
    wait_until("its cause is shown", || status().to_string().contains("GEM reports nothing while off-line"));

    mes.ask("S1F17 W", "S1F18 <B 0>");
    wait_until("the gap is told", || mes.has_seen_come_and_go(SOURCE_DATA_GAP));
    assert_eq!(mes.batches(), [0; 0]);
    daemon.terminate().success();
    let _daemon = site.run();
    wait_until("the count is back", has_dropped);
}

#[test]
fn a_full_journal_is_a_gap_that_the_mes_is_told_of() {
    for (when_full, alid) in [("disconnect", SOURCE_OFFLINE), ("drop-oldest", SOURCE_DATA_GAP)] {
        let (Scene { broker: _broker, plc, address }, site) = Scene::new();
        let site = site.set(&format!("journal.max_size = '256KiB'\njournal.when_full = '{when_full}'"));
        let mut daemon = site.run();
        let mes = Mes::start(address);
        mes.collect_batches();
        mes.ask("S2F33 W <L <U4 0> <L <L <U4 1> <L>> <L <U4 1> <L <U4 2> <U4 3>>>>>", "S2F34 <B 0>");
        mes.ask("S2F35 W <L <U4 0> <L <L <U4 5001> <L <U4 1>>>>>", "S2F36 <B 0>");
        mes.set_away(true);
        let mut batch = 0;
        let mut next_batch = |length| {
            batch += 1;
            plc.set(
                json!({ "Batch": batch, "Recipe": String::from_iter((0..length).map(|_| fastrand::alphanumeric())) }),
            );
            batch
        };
        wait_until("the journal is full", || next_batch(20_000) > 0 && daemon.stderr().contains("max_size"));
        mes.set_away(false);
        wait_until("the gap is told", || mes.received().iter().any(|message| alarm_state(message, alid).is_some()));
        // The journal may fill up once more, so that any one batch can fall into a gap.
        let first = next_batch(1);
        wait_until("batches come again", || next_batch(1) > 0 && mes.batches().last() >= Some(&first));
        assert!(mes.batches().is_sorted() && daemon.is_running(), "{when_full}: {:?}", mes.batches());
    }
}

#[test]
fn a_gemspark_node_that_stores_for_it_gets_receipts_and_its_history_fires_in_order() {
    let broker = Broker::start();
    let line = Line::start(&[]);
    let source = line.site(&broker.url()).set("sparkplug.primary_host = 'OvenGem'\njournal.confirm = 'receipt'");
    let _source_daemon = line.run(&source);
    let address = free_address();
    let model = "[variables]\nBatch = { id = 3, type = 'U4', tag = 'Lot/Number' }\n[events]\nDone = { id = 5001, tag = 'Lot/Number' }";
    let site = Site::for_equipment(&broker.url(), address).model(model);
    let site = site.set("equipment.source = 'Fab1/GEMHost'\nequipment.host_id = 'OvenGem'");
    let daemon = site.run();
    let mes = Mes::start(address);
    mes.collect_batches();
    line.produce(1..=3, 0);
    wait_until("the receipt has come", || mes.batches().contains(&3) && source.export("undelivered").is_empty());
    wait_until("the MES's answers are stored", || site.export("undelivered").is_empty());

    daemon.terminate().success();
    line.produce(4..=6, 0);
    let _daemon = site.run();
    wait_until("the history has fired", || mes.batches().len() >= 6);
    assert_eq!(mes.batches(), [1, 2, 3, 4, 5, 6]);
}

#[test]
fn it_is_served_over_secs_i_too() {
    let (Scene { broker: _broker, address, .. }, site) = Scene::new();
    let site = site.set("equipment.protocol = 'secs1'");
    let _daemon = site.run();
    let read = || gemspark(["send", "--tool", &format!("secs1://{address}"), "S1F3 W <L <U4 1>>"]).finish().stdout;
    wait_until("the temperature is read", || read().contains("<F4 20.5>"));
}

#[test]
fn with_a_host_id_it_publishes_state() {
    let (Scene { broker, .. }, site) = Scene::new();
    let mut watch = gemspark(["watch", "--broker", &broker.url(), "--json"]);
    let site = site.set("equipment.host_id = 'OvenGem'");
    let daemon = site.run();
    assert!(watch.wait_for_stdout(r#""online":true"#).contains("OvenGem"));
    drop(daemon);
    assert!(watch.wait_for_stdout(r#""online":false"#).contains("OvenGem"));
}

#[test]
fn a_tool_with_no_model_discovers_the_equipment_and_gives_back_the_plcs_values() {
    let (Scene { broker: _broker, plc, address }, site) = Scene::new();
    let _daemon = site.run();
    Mes::start(address).wait_for_source();
    // The tool has a broker of its own, so that a value can reach its host only by way of GEM.
    let broker = Broker::start();
    let host = Host::connect(broker.address);
    let _bridge = run_tool(address, &broker.url(), &site.path("bridge"));
    for (device, name, value) in [
        ("Variables", "Temperature", json!(20.5)),
        ("Variables", "Recipe", json!("R1")),
        ("Constants", "SetPoint", json!(100.5)),
    ] {
        host.wait_for_tag(&format!("gemspark/GEMHost/{device}"), name, |shown| *shown == value);
    }
    let mut batch = 0;
    wait_until("an event comes through", || {
        batch += 1;
        plc.set(json!({ "Batch": batch, "TooHot": batch % 2 == 1 }));
        let has = |device, text| {
            host.all("DDATA", &format!("gemspark/GEMHost/{device}"))
                .iter()
                .any(|data| json!(data.values).to_string().contains(text))
        };
        has("EventMessage", "BatchDone") && has("Alarms", "Too hot")
    });
}

#[test]
fn init_drafts_a_site_that_passes_the_live_check_and_a_wrong_model_does_not() {
    let (Scene { broker, address, .. }, site) = Scene::new();
    let folder = site.path("first draft");
    let drafted = folder.join("site.toml").display().to_string();
    let flags = ["--broker", &broker.url(), "--listen", &address.to_string(), "--dir", folder.to_str().unwrap()];
    let said = gemspark([&["init", "--source", SOURCE], &flags[..]].concat()).finish().success();
    assert!(said.contains("Found Fab1/OvenPLC: 9 variables, 4 events"), "{said}");
    assert!(said.contains(&format!("gemspark run --config '{drafted}'")), "{said}");
    let said = gemspark(["check", "--config", &drafted, "--live"]).finish().success();
    assert!(said.contains("OvenPLC: the model and the source agree"), "{said}");
    assert!(gemspark(["check", "--config", &drafted, "--manual"]).finish().success().contains("| Recipe | A |"));

    let site = site.model(&OVEN.replace("Oven/Temp", "Oven/Tmep"));
    let checked = gemspark(["check", "--config", &site.file(), "--live"]).finish();
    assert!(
        checked.code == Some(1) && checked.stdout.contains("Temperature: the source has no tag Oven/Tmep"),
        "{checked:?}"
    );
}

#[test]
fn the_demo_shows_a_batch_of_the_plc_at_the_host() {
    let mut demo = gemspark(["demo", "--equipment"]);
    while !demo.wait_for_stdout("BatchReport").contains("BAKE2") {}
    demo.terminate().success();
}
