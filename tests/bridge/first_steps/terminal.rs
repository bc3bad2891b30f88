//! `demo`, `watch` and `write` as a person at a terminal meets them.

use serde_json::json;

use crate::edge::Edge;
use crate::support::stories::Scene;
use crate::support::{Broker, MODEL, Terminal, gemspark, wait_until};

#[test]
fn the_demo_keeps_its_explanation_in_view_and_its_tool_can_be_unplugged() {
    let mut demo = Terminal::run(&["demo"]);
    demo.expect(&["born: ", "A simulated tool", "The page is at http://127.0.0.1:"]);
    let screen = demo.expect(&["HCACK=3", "A simulated tool", "Ctrl-C"]);
    assert_eq!(screen.matches("A simulated tool").count(), 1, "{screen}");
    demo.press_enter();
    demo.expect(&["Unplugging the tool", "down: ", "Enter unplugs"]);
}

#[test]
fn the_gem300_demo_shows_its_explanation_whole() {
    let screen = Terminal::run(&["demo", "--gem300"]).expect(&["A GEM300 simulator", "Ctrl-C"]);
    let (_, explanation) = screen.split_once("A GEM300 simulator").unwrap();
    assert!(!explanation.contains('…'), "{screen}");
}

#[test]
fn watch_sums_births_up_and_shows_only_what_changed() {
    let broker = Broker::start();
    let watch = Terminal::run(&["watch", "--broker", &broker.url()]);
    watch.expect(&["watching"]);
    let mut metrics = json!({"Flow": 1, "Lot": "L1", "RecordId": 0});
    (0..600).for_each(|number| metrics[format!("Spare{number}")] = json!(null));
    let mut edge = Edge::born(&broker, "Variables", metrics);
    edge.send("DDATA", "Variables", json!({"Flow": 2, "Lot": "L1", "RecordId": 1}));
    edge.send("DDATA", "Variables", json!({"Flow": 2, "Lot": format!("\u{1b}[2J{}", "温".repeat(300)), "RecordId": 2}));
    edge.send("DDATA", "Variables", json!({"Lot": null, "RecordId": 3}));
    edge.send("DDEATH", "Variables", json!({}));
    let screen =
        watch.expect(&["born: Variables, with 60", "Flow=2", "Lot=null", r#"Lot="\u001b[2J温"#, "down: Variables"]);
    assert_eq!(
        ["Flow=", "Lot=", "RecordId", "Spare"].map(|text| screen.matches(text).count()),
        [1, 2, 0, 0],
        "{screen}"
    );
}

#[test]
fn a_filter_that_matches_nothing_says_what_there_is() {
    let broker = Broker::start();
    let scene = Scene::open(broker.address, MODEL, |site| site);
    let watch = |filter: &[&str]| gemspark(["watch", "--broker", &broker.url()].iter().chain(filter));
    let watches = [
        (watch(&["Fab1/GEMHost/Varaibles"]), "Did you mean Variables? The devices are "),
        (watch(&["Fab1/GEMHost/Variables", "--metric", "GasFlwo"]), "Did you mean GasFlow? The metrics are "),
        (watch(&["Fab2/GEMHost"]), "Did you mean Fab1/GEMHost?"),
    ];
    for (watch, hint) in watches {
        wait_until(hint, || {
            scene.fire("COMPLETED");
            watch.stderr().contains(hint)
        });
        assert!(!watch.stdout().contains("DATA"), "{}", watch.stdout());
    }
}

#[test]
fn write_suggests_the_right_name_and_sends_nothing_to_a_wrong_one() {
    let broker = Broker::start();
    let scene = Scene::open(broker.address, MODEL, |site| site);
    let write = |target| gemspark(["write", "--broker", &broker.url(), target, "sendMessage=true"]);
    let writes = [
        (write("Fab1/GEMHost/HostCommandSTRAT"), "Did you mean HostCommandSTART?"),
        (write("Fab1/GEMHost/START"), "Did you mean HostCommandSTART?"),
        (write("Fab2/GEMHost/HostCommandSTART"), "Did you mean Fab1/GEMHost?"),
    ];
    let control = ["Fab2/GEMHost", "Node Control/Rebirth=true", "--timeout", "5"];
    let mut control = gemspark(["write", "--broker", &broker.url()].iter().chain(&control));
    for (mut write, suggestion) in writes {
        wait_until("the write has ended", || {
            scene.fire("COMPLETED");
            !write.is_running()
        });
        let error = write.finish().failure(1);
        assert!(error.starts_with("Nothing was sent") && error.contains(suggestion), "{error}");
    }
    wait_until("the write to the node has ended", || !control.is_running());
    assert!(control.finish().failure(1).contains("Did you mean Fab1/GEMHost?"));
    assert!(scene.host.all("DCMD", "").iter().all(|command| !command.has("sendMessage")));
}

#[test]
fn write_says_when_a_repeated_request_id_sent_nothing_and_gives_a_refusal_once() {
    let broker = Broker::start();
    let scene = Scene::open(broker.address, MODEL, |site| site);
    let write = |id: &str| {
        let target = "Fab1/GEMHost/HostCommandSTART";
        gemspark(["write", "--broker", &broker.url(), target, "sendMessage=true", &format!("requestId={id}")]).finish()
    };
    let (first, second) = (write("a"), write("a"));
    assert_eq!(first.stderr, "");
    assert!(second.stderr.starts_with("Nothing was sent now: this requestId was used before"), "{second:?}");
    assert_eq!(first.success(), second.success());
    assert_eq!(scene.tool.received("S2F41").len(), 1);

    scene.tool.set_link(gemspark::simulator::LinkState::Down);
    wait_until("the device is dead", || !scene.host.is_alive("Fab1/GEMHost", "HostCommandSTART"));
    assert!(write("b").stdout.starts_with("not sent: the tool is not communicating\n"));
}
