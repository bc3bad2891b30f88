//! When one side drops, so does the other.

use std::net::{TcpListener, TcpStream};
use std::thread;

use serde_json::json;

use super::transparency::bulky;
use super::wire::{End, Frame, Wire};
use super::{Line, MODEL, Rig};

fn each_sees_the_other_drop_again_and_again(tool: End, mes: End) {
    let mut rig = Rig::between(tool, mes, MODEL, "");
    for round in 0..8 {
        let mut line = rig.open();
        line.define(100, "<U4 1> <U4 2>", 0);
        line.report(100, &format!("<U4 {round}> <A 'L'>"));
        let Line { tool, mes, .. } = line;
        let (leaver, other) = if round % 2 == 0 { (tool, mes) } else { (mes, tool) };
        if round % 4 < 2 {
            drop(leaver)
        } else {
            leaver.leave_after(&[])
        }
        other.expect_drop();
        let data = rig.host.data("Main", json!({"Flow": round}));
        rig.host.next_where("DDEATH", "Main", |death| death.index > data.index);
    }
    rig.host.wait_for_tag("GEMHost", "Status/Link", |link| link == false);
}

#[test]
fn a_passive_tool_and_an_active_mes_see_each_other_drop() {
    each_sees_the_other_drop_again_and_again(End::passive(), End::active());
}

#[test]
fn a_passive_tool_and_a_passive_mes_see_each_other_drop() {
    each_sees_the_other_drop_again_and_again(End::passive(), End::passive());
}

#[test]
fn an_active_tool_and_an_active_mes_see_each_other_drop() {
    each_sees_the_other_drop_again_and_again(End::active(), End::active());
}

#[test]
fn an_active_tool_and_a_passive_mes_see_each_other_drop() {
    each_sees_the_other_drop_again_and_again(End::active(), End::passive());
}

#[test]
fn the_last_messages_before_a_drop_arrive_though_their_reader_is_late() {
    let mut rig = Rig::start(MODEL, "");
    for tool_leaves in [true, false] {
        let Line { tool, mes, .. } = rig.open();
        rig.broker.stop();
        let (leaver, mut other) = if tool_leaves { (tool, mes) } else { (mes, tool) };
        let frames = [Frame::new("S1F1 W", 1), bulky(2, 16 << 20), Frame::new("S6F11 <L>", 3)];
        leaver.leave_after(&frames);
        frames.iter().for_each(|frame| assert_eq!(other.next(), *frame));
        other.expect_drop();
    }
}

#[test]
fn the_tool_is_left_alone_while_there_is_no_mes() {
    let rig = Rig::start(MODEL, "");
    rig.host.wait_for_tag("GEMHost", "Status/Problem", |text| text.as_str().unwrap().contains("waiting for the MES"));
    // A port scan is no MES.
    drop(TcpStream::connect(rig.mes.address()).unwrap());
    rig.host.wait_for_tag("GEMHost", "Status/Problem", |text| text.as_str().unwrap().contains("no link to the MES"));
    let End::Passive(tool) = &rig.tool else { panic!() };
    tool.set_nonblocking(true).unwrap();
    assert!(tool.accept().is_err());
    let _line = rig.open();
    rig.host.wait_for_tag("GEMHost", "Status/Problem", |text| text == "");
}

#[test]
fn the_mes_is_dropped_while_the_tool_is_away_and_gets_through_when_it_is_back() {
    let mut rig = Rig::start(MODEL, "");
    let address = rig.tool.address();
    rig.tool = End::Active(address);
    for _ in 0..3 {
        rig.mes.join().expect_drop();
    }
    rig.host.wait_for_tag("GEMHost", "Status/Problem", |text| text.as_str().unwrap().contains("nothing listens"));
    rig.tool = End::Passive(TcpListener::bind(address).unwrap());
    rig.open();
}

#[test]
fn a_tool_that_falls_silent_takes_the_mes_down_with_it() {
    let rig = Rig::start(MODEL, "tool.timers = { linktest = '1s', t6 = '3s' }");
    let Line { tool: _silent, mes, .. } = rig.open();
    mes.expect_drop();
    let problem = |text: &serde_json::Value| text.as_str().unwrap().contains("no answer to Linktest");
    assert!(rig.host.wait_for_tag("GEMHost", "Status/Problem", problem).as_str().unwrap().contains("the tool"));
}

#[test]
fn each_event_that_passes_during_a_stop_is_published_or_told_of() {
    let mut rig = Rig::start(MODEL, "");
    let mut line = rig.open();
    let event = Frame::new("S6F11 <L <U4 0> <U4 7501> <L>>", 1);
    line.up(&event);
    rig.host.next("DDATA", "EventMessage");
    rig.daemon.signal("TERM");
    let mut passed = 1;
    while line.tool.try_send(&event) && line.mes.try_next().is_some() {
        passed += 1;
    }
    drop(line);
    let log = rig.daemon.finish().stderr;
    let told = log.split_once(" messages passed").map_or("0", |(head, _)| head.rsplit(' ').next().unwrap());
    let stored = rig.site.export("records").iter().filter(|record| record.to_string().contains("LastEvent")).count();
    assert_eq!(stored + told.parse::<usize>().unwrap(), passed, "{log}");
}

#[test]
fn a_second_mes_does_not_displace_the_first() {
    let rig = Rig::start(MODEL, "");
    let mut line = rig.open();
    let address = rig.mes.address();
    let second = thread::spawn(move || Wire::try_dial(address).is_some());
    line.mes.answer_linktest();
    assert!(!second.join().unwrap());
    line.ask("S1F1 W", "S1F2 <L>");
}
