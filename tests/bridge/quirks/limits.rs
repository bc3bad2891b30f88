//! Past each stated limit: a quick refusal that names the setting, and a daemon that goes on.

use serde_json::json;

use super::raw::{Raw, hex};
use super::{ACCEPTED, MODEL, counted};

#[test]
fn a_message_past_the_size_limit_is_refused_on_the_word_of_its_length() {
    let (mut rig, mut tool) = Raw::set_up(MODEL, "tool.timers.t8 = '120s'");
    tool.write(&hex("04 00 10 00 00 00 86 0B 00 00 00 00 00 01"));
    tool.expect_close();
    rig.daemon.wait_for_stderr("announced a message of 67112960 bytes, but limits.message_size is 67108864");
    assert_eq!(tool.listener.set_up().exchange(&counted(1)), ACCEPTED);
}

#[test]
fn a_command_past_the_size_limit_is_not_sent() {
    let (mut rig, _tool) = Raw::set_up(MODEL, "tool.limits.message_size = 256");
    let outcome = rig.ask("TerminalBroadcast", json!({"TEXT": "x".repeat(300)}));
    assert!(
        outcome["responseStatus"] == 8 && outcome["responseText"].to_string().contains("limits.message_size"),
        "{outcome:?}"
    );
}

#[test]
fn a_message_nested_too_deep_is_kept_raw() {
    let (mut rig, mut tool) = Raw::set_up(MODEL, "");
    assert_eq!(tool.exchange_bytes("S6F11 W", [hex("01 01").repeat(20_000), hex("01 00")].concat()), ACCEPTED);
    rig.problem("lists are nested more than 64 deep (limits.nesting)");
    assert_eq!(rig.shown_raw("S6F11")["Bytes"].as_array().unwrap().len(), 40_002);
}

#[test]
fn a_message_of_too_many_items_is_kept_raw() {
    let (mut rig, mut tool) = Raw::set_up(MODEL, "tool.limits.items = 100");
    assert_eq!(tool.exchange_bytes("S6F11 W", [hex("01 64"), hex("01 00").repeat(100)].concat()), ACCEPTED);
    rig.problem("more than 100 items (limits.items)");
    rig.shown_raw("S6F11");
}

#[test]
fn a_command_past_the_open_transactions_is_refused_and_not_held() {
    let (mut rig, mut tool) = Raw::set_up(MODEL, "tool.limits.transactions = 2");
    // The names are compared after the set-up, and take up a transaction until the last reply has been read.
    tool.answer("S1F23", "S1F24 <L <L <U4 50> <A 'Counted'> <L>> <L <U4 220> <A 'Bare'> <L>>>");
    tool.exchange("S2F25 W <B 1>");
    let open = [(); 2].map(|()| {
        rig.write("AreYouThere", json!({"sendMessage": true}));
        tool.expect("S1F1 W")
    });
    let outcome = rig.ask("HostCommandSTART", json!({}));
    assert!(
        outcome["responseStatus"] == 8 && outcome["responseText"].to_string().contains("limits.transactions"),
        "{outcome:?}"
    );
    open.iter().for_each(|request| tool.serve(request));
    tool.exchange(&counted(1));
    assert_eq!(tool.seen("S2F41"), [""; 0]);
}

#[test]
fn reports_past_the_device_limit_go_to_messages() {
    let (mut rig, mut tool) = Raw::set_up(MODEL, "tool.limits.devices = 2");
    for id in 1..=3 {
        assert_eq!(tool.exchange(&counted(9).replace("1000", &id.to_string())), ACCEPTED);
    }
    rig.host.data("Report_2", json!({"Value_1": 9}));
    rig.shown_raw("S6F11 W <L <U4 1> <U4 50> <L <L <U4 3>");
    rig.problem("limits.devices");
    tool.exchange(&counted(1));
    rig.host.data("Counts", json!({"Count": 1}));
}

#[test]
fn values_past_the_metric_limit_go_to_messages() {
    let (mut rig, mut tool) = Raw::set_up(MODEL, "tool.limits.metrics = 5");
    assert_eq!(
        tool.exchange(&format!("S6F11 W <L <U4 1> <U4 50> <L <L <U4 3> <L {}>>>>", "<U1 1>".repeat(6))),
        ACCEPTED
    );
    rig.shown_raw("S6F11");
    rig.problem("limits.metrics");
    tool.exchange(&counted(1));
    rig.host.data("Counts", json!({"Count": 1}));
}
