//! A reload keeps the relay open unless its addresses change.

use std::fs;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use serde_json::json;

use super::wire::End;
use super::{MODEL, Rig, inject};
use crate::support::wait_until;

#[test]
fn messages_flow_all_through_a_reload_and_none_is_missing_from_the_tags() {
    let rig = Rig::start(MODEL, "");
    let mut line = rig.open();
    line.define(7, "<U4 1>", 0);
    let (reloaded, mut sent) = (AtomicBool::new(false), 0);
    let mut rig = thread::scope(|scope| {
        scope.spawn(|| {
            while !reloaded.load(Relaxed) && sent < 2000 {
                sent += 1;
                line.report(7, &format!("<U4 {sent}>"));
            }
        });
        let rig = rig.reload("tool.command_rate = 5\ntool.timers.t8 = '50s'\ntool.sml_log = 'tool.sml'");
        reloaded.store(true, Relaxed);
        rig
    });
    line.report(7, &format!("<U4 {}>", sent + 1));
    for flow in 1..=sent + 1 {
        rig.host.data("Report_7", json!({"Flow": flow}));
    }
    rig.host.wait_for_tag("configuration", "T8", |t8| t8 == 50.0);
    rig.host.wait_for_tag("GEMHost", "Status/Communicating", |communicating| communicating == true);
    line.ask("S7F19 W", "S7F20 <L>");
    wait_until("the new SML log is written", || {
        fs::read_to_string(rig.site.path("tool.sml")).is_ok_and(|log| log.contains("S7F20"))
    });

    // The new timers bring new links, once there is no connection to lose.
    drop(line.tool);
    line.mes.expect_drop();
    rig.open();
}

#[test]
fn a_request_that_is_open_across_a_reload_is_still_learned_from() {
    let rig = Rig::start(MODEL, "");
    let mut line = rig.open();
    let request = line.frame("S2F33 W <L <U4 0> <L <L <U4 7> <L <U4 1>>>>>");
    line.down(&request);
    let mut rig = rig.reload("tool.command_rate = 5");
    line.up(&request.reply("S2F34 <B 0>"));
    line.report(7, "<U4 1>");
    rig.host.data("Report_7", json!({"Flow": 1}));
}

#[test]
fn switching_inject_off_stops_our_trace_and_keeps_the_relay_open() {
    let rig = inject::start("");
    let mut line = rig.open();
    let trid = line.accept_trace();
    let _rig = thread::scope(|scope| {
        let reloading = scope.spawn(|| rig.reload("tool.inject = false"));
        let stop = line.serve_until(|frame| frame.kind() == (2, 23) && inject::trace(frame) == (trid, 0));
        line.tool.send(&stop.reply("S2F24 <B 0>"));
        reloading.join().unwrap()
    });
    line.expect_nothing_for_the_mes();
    line.ask("S1F1 W", "S1F2 <L>");
}

#[test]
fn a_new_address_drops_both_sides_and_is_then_served() {
    let mut rig = Rig::start(MODEL, "");
    let line = rig.open();
    rig.mes = End::active();
    let settings = format!("tool.mes_listen = '{}'", rig.mes.address());
    thread::scope(|scope| {
        let reloading = scope.spawn(|| rig.reload(&settings));
        line.mes.expect_drop();
        line.tool.expect_drop();
        reloading.join().unwrap().open();
    });
}

#[test]
fn the_reason_for_a_closed_relay_outlives_a_reload() {
    let mut rig = Rig::start(MODEL, "").reload("tool.command_rate = 5");
    rig.host.next("NBIRTH", "");
    rig.host.wait_for_tag("GEMHost", "Status/Problem", |text| text.as_str().unwrap().contains("waiting for the MES"));
}
