//! An MES and a tool that do not speak the same protocol.

use std::net::SocketAddr;
use std::time::Duration;

use serde_json::json;

use super::{NOTE, Port, tool};
use crate::pass_through::wire::{Frame, Wire};
use crate::support::cable::{Cable, Plug, kind_of};
use crate::support::{Broker, Host, MODEL, NODE, PRIMARY_HOST, Site, Tool, free_address, gemspark};

/// Sends a request and gives its answer. The tool's own S1F13 is granted on the way.
#[track_caller]
fn ask(mes: &mut Wire, request: &Frame) -> Frame {
    mes.send(request);
    loop {
        match mes.next() {
            opening if opening.kind() == (1, 13) => mes.send(&opening.reply("S1F14 <L <B 0> <L>>")),
            answer => return answer,
        }
    }
}

fn join(address: SocketAddr) -> Wire {
    let mut mes = Wire::dial(address);
    assert_eq!(ask(&mut mes, &Frame::new("S1F13 W <L>", 1)).kind(), (1, 14));
    mes
}

#[test]
fn an_mes_reaches_a_serial_tool_over_hsms_while_its_tags_are_published() {
    let (broker, port, tool, address) = (Broker::start(), Port::new(), tool(MODEL, &[]), free_address());
    let _cable = port.cable_to(tool.address());
    let mut host = Host::primary(broker.address, PRIMARY_HOST);
    let site = port.site(&broker).set(&format!("tool.mes_listen = '{address}'\ntool.timers.linktest = '50ms'"));
    let _daemon = site.run();
    let mut mes = join(address);

    for (system, request) in (2..).zip([
        "S2F33 W <L <U4 0> <L <L <U4 100> <L <U4 250> <U4 1514> <U4 1515> <U4 1516>>>>>",
        "S2F35 W <L <U4 0> <L <L <U4 7502> <L <U4 100>>>>>",
        "S2F37 W <L <BOOLEAN true> <L <U4 7502>>>",
    ]) {
        assert_eq!(ask(&mut mes, &Frame::new(request, system)).body, [0x21, 1, 0], "{request}");
    }
    host.next("DBIRTH", "LotEndReport");
    tool.set_variable("LOTID", r#"<A "L7">"#.parse().unwrap()).unwrap();
    tool.fire("COMPLETED").unwrap();
    let event = mes.next();
    assert_eq!(event.header[..6], [0, 0, 0x86, 11, 0, 0], "no R-bit, E-bit or block number is left");
    mes.send(&event.reply("S6F12 <B 0>"));
    host.data("LotEndReport", json!({"LOTID": "L7"}));

    let unknown = Frame::new("S1F99 W", 77);
    assert_eq!(ask(&mut mes, &unknown).body, unknown.error(5, 0).body);
    let long = Frame::new(&format!("S2F25 W <B {}>", "0x05 0x04 0xFF ".repeat(1000)), 78);
    assert_eq!(ask(&mut mes, &long), long.reply("S2F26").with_body(long.body.clone()));
    // The tool would take the second of these for a repeated block.
    for _ in 0..3 {
        assert_eq!(ask(&mut mes, &Frame::new("S1F3 W <L <U4 1514>>", 79)), Frame::new(r#"S1F4 <L <A "L7">>"#, 79));
    }
    assert_eq!(tool.received("S1F1 W"), [""; 0], "without inject the line is not probed");
}

#[test]
fn with_inject_a_command_goes_to_the_serial_tool_unseen_by_the_mes() {
    let (broker, port, tool, address) = (Broker::start(), Port::new(), tool(MODEL, &[]), free_address());
    let _cable = port.cable_to(tool.address());
    let mut host = Host::primary(broker.address, PRIMARY_HOST);
    let site = port.site(&broker).set(&format!("tool.mes_listen = '{address}'\ntool.inject = true"));
    let _daemon = site.run();
    let mut mes = join(address);
    host.next("DBIRTH", "HostCommandReply");
    let command = json!({"sendMessage": true, "PPIDParamValue": "RECIPE2", "LOTIDParamValue": "L7"});
    host.write(&format!("{NODE}/HostCommandPPSELECT"), command);
    host.data("HostCommandReply", json!({"HCACK": 0}));
    assert_eq!(ask(&mut mes, &Frame::new("S1F1 W", 2)).kind(), (1, 2));
}

#[test]
fn an_mes_on_a_serial_port_reaches_a_tool_of_either_protocol() {
    for (tool, protocol) in [(Tool::start(MODEL, &[]), "hsms"), (tool(MODEL, &[]), "secs1")] {
        let (broker, ours, theirs) = (Broker::start(), Port::new(), Port::new());
        let _cable = Cable::new(Plug::Device(theirs.path()), Plug::Device(ours.path()));
        let keys = format!("tool.protocol = '{protocol}'\ntool.mes_serial = '{}'", ours.name());
        let site = Site::new(&broker.url(), tool.address()).set(&keys);
        let _daemon = site.run();
        let reply = gemspark(["send", "--tool", &theirs.name(), "S1F1 W"]).finish().success();
        assert!(reply.contains("GEMSIM"), "{reply}");
        let error = gemspark(["send", "--tool", &theirs.name(), "S1F99 W"]).finish().failure(1);
        assert!(error.contains("rejected with S9F5"), "{error}");
    }
}

#[test]
fn an_injected_command_ends_by_what_happens_on_the_line() {
    let (broker, port, tool, address) = (Broker::start(), Port::new(), tool(MODEL, &[]), free_address());
    let cable = port.cable_to(tool.address());
    let mut host = Host::primary(broker.address, PRIMARY_HOST);
    let model = format!("{MODEL}{NOTE}[messages.Echo]\nsend = 'S2F25 W <B {}>'", "0x55 ".repeat(2000));
    let keys = "tool.inject = true\ntool.allow = ['Note', 'Echo']\ntool.timers.t2 = '6s'\ntool.timers.t3 = '2s'";
    let site = port.site(&broker).model(&model).set(&format!("tool.mes_listen = '{address}'\n{keys}"));
    let _daemon = site.run();
    let _mes = join(address);
    host.next("DBIRTH", "Echo");

    cable.lose_ack_for((10, 3));
    for expected in [2, 0] {
        host.write(&format!("{NODE}/Note"), json!({"sendMessage": true}));
        host.wait_for_tag("Note", "responseStatus", |status| status == expected);
    }

    // At the pace of 9600 baud, the request and the reply each take longer than T3.
    cable.tamper(|way, unit| {
        if matches!(kind_of(&unit), Some((2, 25 | 26))) {
            std::thread::sleep(Duration::from_millis(270));
        }
        vec![(way, unit)]
    });
    host.write(&format!("{NODE}/Echo"), json!({"sendMessage": true}));
    host.data("Echo", json!({"responseStatus": 0}));
}

#[test]
fn what_the_tool_sends_after_the_mes_has_gone_is_published() {
    let (broker, port, tool, address) = (Broker::start(), Port::new(), tool(MODEL, &[]), free_address());
    let cable = port.cable_to(tool.address());
    let mut host = Host::primary(broker.address, PRIMARY_HOST);
    let site = port.site(&broker).set(&format!("tool.mes_listen = '{address}'"));
    let _daemon = site.run();
    let mut mes = join(address);
    host.next("DBIRTH", "Messages");

    // The line crawls until the test has seen enough.
    let (on_line, has_started) = std::sync::mpsc::channel();
    cable.tamper(move |way, unit| {
        if kind_of(&unit) == Some((2, 25)) {
            on_line.send(()).ok();
        }
        std::thread::sleep(Duration::from_millis(50));
        vec![(way, unit)]
    });
    mes.send(&Frame::new(&format!("S2F25 W <B {}>", "0x55 ".repeat(50_000)), 2));
    has_started.recv_timeout(Duration::from_secs(30)).unwrap();
    drop(mes);
    host.wait_for_tag(NODE, "Status/Problem", |problem| problem.to_string().contains("no link to the MES"));
    let _unanswered = tool.send("S64F1 <A 'last words'>".parse().unwrap());
    host.next_where("DDATA", "Messages", |data| data["Last"]["Stream"] == 64);
    cable.tamper(|way, unit| vec![(way, unit)]);
    host.next("DDEATH", "Messages");
}

#[test]
fn a_list_that_is_slow_to_cross_the_line_is_asked_for_once_with_or_without_an_mes() {
    for has_mes in [false, true] {
        let (broker, port, tool, address) = (Broker::start(), Port::new(), tool(MODEL, &[]), free_address());
        let cable = port.cable_to(tool.address());
        let mut delay = Duration::from_millis(1500);
        cable.tamper(move |way, unit| {
            if kind_of(&unit) == Some((5, 6)) {
                std::thread::sleep(std::mem::take(&mut delay));
            }
            vec![(way, unit)]
        });
        let mut host = Host::primary(broker.address, PRIMARY_HOST);
        let relay = if has_mes { format!("tool.mes_listen = '{address}'\ntool.inject = true") } else { String::new() };
        let site = port.site(&broker).set(&format!("tool.discover = true\n{relay}"));
        let _daemon = site.run();
        let _mes = has_mes.then(|| join(address));
        host.next("DBIRTH", "Messages");
        tool.expect("S5F5 W <U");
        assert_eq!(tool.received("S5F5 W <L"), [""; 0], "with an MES: {has_mes}");
    }
}
