//! Staging, `request`, and the rules for values.

use serde_json::json;

use super::{SELECT, assert_says, command, open, restart, sent};
use crate::support::Broker;

const TUNE: &str = "HostCommandTUNE";

#[test]
fn staged_values_are_echoed_and_serve_once() {
    let broker = Broker::start();
    let mut scene = open(&broker, "");
    for staged in [json!({"PPIDParamValue": "RECIPE2"}), json!({"LOTIDParamValue": "L7"}), json!({"requestId": "s1"})] {
        scene.write(SELECT, staged.clone());
        scene.host.next("DDATA", SELECT).assert(staged);
    }
    assert_eq!(command(&mut scene, SELECT, json!({"sendMessage": true}), 0)["requestId"], "s1");
    let at_rest = json!({"responseStatus": 0, "PPIDParamValue": null, "LOTIDParamValue": null, "requestId": null});
    scene.host.data(SELECT, at_rest);
    let next = command(&mut scene, SELECT, json!({"LOTIDParamValue": "L8", "sendMessage": true}), 6);
    assert_says(&next, "PPID is missing");
    assert_eq!(next["requestId"], json!(null));
    let expected = r#"S2F41 W <L <A "PP-SELECT"> <L <L <A "PPID"> <A "RECIPE2">> <L <A "LOTID"> <A "L7">>>>"#;
    assert_eq!(sent(&mut scene, "S2F41"), [expected]);
}

#[test]
fn a_refused_write_another_order_and_a_restart_each_clear_what_is_staged() {
    let broker = Broker::start();
    let mut scene = open(&broker, "");
    for interruption in 0..3 {
        scene.write(SELECT, json!({"PPIDParamValue": "RECIPE2", "LOTIDParamValue": "L7", "requestId": "s1"}));
        scene.host.data(SELECT, json!({"PPIDParamValue": "RECIPE2"}));
        match interruption {
            0 => _ = command(&mut scene, SELECT, json!({"NoSuchTag": 1}), 6),
            1 => _ = command(&mut scene, SELECT, json!({"request": {"PPID": "RECIPE3", "LOTID": "L9"}}), 0),
            _ => scene = restart(scene, "TERM"),
        }
        for tag in ["PPIDParamValue", "requestId"] {
            assert_eq!(scene.host.latest(SELECT, tag), Some(json!(null)));
        }
        command(&mut scene, SELECT, json!({"sendMessage": true}), 6);
    }
    assert_eq!(sent(&mut scene, "S2F41").len(), 1);
}

#[test]
fn request_reads_nothing_staged_and_takes_only_an_object_of_parameters() {
    let broker = Broker::start();
    let mut scene = open(&broker, "");
    scene.write(SELECT, json!({"LOTIDParamValue": "Theirs", "requestId": "theirs"}));
    let outcome = command(&mut scene, SELECT, json!({"request": {"PPID": "RECIPE1"}}), 6);
    assert_says(&outcome, "LOTID is missing");
    assert_eq!(outcome["requestId"], json!(null));
    for (write, words) in [
        (json!({"request": "{"}), "not JSON"),
        (json!({"request": "[1]"}), "JSON object"),
        (json!({"request": {"PPID": "RECIPE1", "LOTID": "L", "Lot": "L"}}), "no parameter Lot"),
        (json!({"request": {"PPID": "RECIPE1"}, "LOTIDParamValue": "L"}), "not both"),
        (json!({"request": {"PPID": ["a"], "LOTID": "L"}}), "takes text"),
        (json!({"sendMessage": "perhaps"}), "true or false"),
        (json!({"responseStatus": 0}), "read-only"),
    ] {
        assert_says(&command(&mut scene, SELECT, write, 6), words);
    }
    assert_eq!(sent(&mut scene, "S2F41"), [""; 0]);
}

#[test]
fn defaults_fill_in_optional_parameters_are_left_out_and_lists_are_typed() {
    let broker = Broker::start();
    let mut scene = open(&broker, "");
    let birth = scene.host.next("DBIRTH", TUNE);
    birth.assert(json!({"PortParamValue": 1, "ModeParamValue": null}));
    assert_eq!(birth.properties("PortParamValue"), json!({"engLow": 1.0, "engHigh": 4.0}));
    let full = json!({"PortParamValue": "4", "ModeParamValue": "slow", "FlowsParamValue": "[1.5, 2]",
        "SlotsParamValue": r#"[{"U1": 3}, "a"]"#, "sendMessage": true});
    command(&mut scene, TUNE, full, 0);
    scene.host.data(TUNE, json!({"PortParamValue": 4, "FlowsParamValue": [1.5, 2.0], "responseStatus": 9}));
    scene.host.data(TUNE, json!({"PortParamValue": 1, "FlowsParamValue": null, "responseStatus": 0}));
    command(&mut scene, TUNE, json!({"sendMessage": true}), 0);
    let full = concat!(
        r#"S2F41 W <L <A "TUNE"> <L <L <A "Port"> <U1 4>> <L <A "Mode"> <A "slow">> "#,
        r#"<L <A "Flows"> <F4 1.5 2.0>> <L <A "Slots"> <L <U1 3> <A "a">>>>>"#
    );
    assert_eq!(sent(&mut scene, "S2F41"), [full, r#"S2F41 W <L <A "TUNE"> <L <L <A "Port"> <U1 1>>>>"#]);
}

#[test]
fn a_value_of_the_wrong_type_out_of_range_or_not_listed_is_6() {
    let broker = Broker::start();
    let mut scene = open(&broker, "");
    for (request, words) in [
        (json!({"Port": 0}), "below the minimum, 1"),
        (json!({"Port": 5}), "above the maximum, 4"),
        (json!({"Port": 257}), "Port"),
        (json!({"Port": 1.5}), "Port"),
        (json!({"Port": "two"}), "Port"),
        (json!({"Port": [1, 2]}), "one value"),
        (json!({"Port": []}), "needs a value"),
        (json!({"Mode": "Fast"}), r#"not one of ["fast","slow"]"#),
        (json!({"Flows": [1, 100.5]}), "above the maximum"),
        (json!({"Flows": ["NaN"]}), "Flows"),
        (json!({"Slots": 3}), "takes an array"),
    ] {
        assert_says(&command(&mut scene, TUNE, json!({"request": request}), 6), words);
    }
    assert_eq!(sent(&mut scene, "S2F41"), [""; 0]);
}
