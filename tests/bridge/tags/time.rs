//! Timestamps and `RecordId`.

use std::collections::HashSet;
use std::fs;

use gemspark::simulator::LinkState;
use serde_json::json;

use crate::support::stories::{self, Scene};
use crate::support::{Broker, MODEL, Message, NODE, now, wait_until};

fn record_id(message: &Message) -> u64 {
    assert_eq!(message.datatype("RecordId"), "Int64");
    message["RecordId"].as_u64().unwrap()
}

#[test]
fn what_comes_of_a_message_has_a_record_id_that_its_device_has_not_had_and_an_echo_has_none() {
    let broker = Broker::start();
    let mut scene = Scene::open(broker.address, MODEL, |site| site);
    stories::good_command(&mut scene);
    stories::started(&mut scene);
    let mut seen = HashSet::new();
    for data in scene.host.all("DDATA", "") {
        let from_tool = ["HCACK", "GasFlow", "LOTID", "LastEvent", "Cycles"];
        if from_tool.iter().any(|name| data.has(name) && !data[name].is_null()) {
            assert!(record_id(&data) < 1 << 53 && seen.insert((data.device.clone(), record_id(&data))), "{data:?}");
        }
        assert!(data["responseStatus"] != 9 || !data.has("RecordId"), "{data:?}");
    }
    assert!(seen.len() >= 8);
}

#[test]
fn record_ids_rise_across_a_crash_and_the_loss_of_the_state_folder() {
    let broker = Broker::start();
    let mut scene = Scene::open(broker.address, MODEL, |site| site.set("tool.existing_reports = 'replace'"));
    let mut ids = Vec::new();
    for lose_state in [false, true, false] {
        for _ in 0..2 {
            scene.fire("COMPLETED");
            ids.push(record_id(&scene.host.next_where("DDATA", "LotEndReport", |data| !data.is_historical())));
            scene.tool.expect("S6F12");
        }
        scene.daemon.signal("KILL");
        scene.daemon.finish();
        wait_until("the node is dead", || !scene.host.is_alive(NODE, ""));
        if lose_state {
            fs::remove_dir_all(scene.site.path("state")).unwrap();
            scene.host.forget(NODE);
        }
        scene.daemon = scene.site.run();
        scene.await_births();
    }
    assert!(ids.is_sorted_by(|earlier, later| earlier < later), "{ids:?}");
}

#[test]
fn a_live_event_has_its_arrival_time_whatever_the_tool_says() {
    let broker = Broker::start();
    let mut scene = Scene::open(broker.address, &format!("clock_variable = 'CLOCK'\n{MODEL}"), |site| site);
    scene.set("CLOCK", "<A '1999010100000000'>");
    let before = now();
    scene.fire("COMPLETED");
    let report = scene.host.next("DDATA", "LotEndReport");
    assert!(report.payload.metrics.iter().all(|metric| (before..=now()).contains(&metric.timestamp())));
    assert!(!report.is_historical());
}

#[test]
fn a_spooled_event_is_history_with_the_time_of_the_tool_corrected_by_its_offset() {
    let broker = Broker::start();
    let mut scene = Scene::open(broker.address, &format!("clock_variable = 'CLOCK'\n{MODEL}"), |site| {
        site.set("tool.timezone = 'UTC'")
    });
    // Its reply to this shows that the tool has taken the S2F43 before it.
    scene.tool.exchange("S1F1 W");
    scene.tool.set_link(LinkState::Down);
    scene.tool.set("clock_offset=2h").unwrap();
    let happened = jiff::Timestamp::now() - jiff::SignedDuration::from_hours(24);
    let shown = (happened + jiff::SignedDuration::from_hours(2)).strftime("%Y%m%d%H%M%S00");
    scene.set("CLOCK", &format!("<A '{shown}'>"));
    scene.fire("COMPLETED");
    scene.tool.set_link(LinkState::Up);
    let event = scene.host.data("EventMessage", json!({"LastEvent": 7502}));
    let error = event.metric("LastEvent").timestamp().abs_diff(happened.as_millisecond().cast_unsigned());
    assert!(event.is_historical() && error < 60_000, "{error} ms off");
    scene.host.wait_for_tag("EventMessage", "Count/COMPLETED", |count| count == 1);
}

#[test]
fn grouped_samples_are_dated_back_and_one_older_than_its_tag_is_history() {
    let (broker, model) = (Broker::start(), MODEL.replace("period = \"1s\"", "period = \"1h\""));
    let mut scene = Scene::open(broker.address, &model, |site| site);
    scene.fire("LOADED");
    scene.tool.expect("S2F23");
    scene.set("GasFlow", "<F4 9.0>");
    scene.fire("STARTED");
    scene.host.data("Variables", json!({"GasFlow": 9.0}));
    scene.tool.exchange("S6F1 W <L <U4 3000> <U4 3> <A> <L <F4 1> <F8 1> <F4 2> <F8 2> <F4 3> <F8 3>>>");
    let samples = [1, 2, 3].map(|n| scene.host.data("ProcessTrace", json!({"SMPLN": n, "GasFlow": f64::from(n)})));
    for pair in samples.windows(2) {
        assert_eq!(pair[1].metric("GasFlow").timestamp() - pair[0].metric("GasFlow").timestamp(), 3_600_000);
        assert!(record_id(&pair[0]) < record_id(&pair[1]));
    }
    let in_variables = samples.map(|sample| scene.host.data("Variables", json!({"RecordId": sample["RecordId"]})));
    assert_eq!(in_variables.map(|data| data.metric("GasFlow").is_historical()), [true, true, false]);
}
