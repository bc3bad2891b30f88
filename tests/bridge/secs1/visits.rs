//! The commands that take an address, and what they say when it is the wrong kind.

use super::{Port, tool};
use crate::support::{Broker, MODEL, Tool, free_address, gemspark};

#[test]
fn send_discover_init_and_check_reach_a_serial_tool_one_after_another() {
    let (broker, port, tool) = (Broker::start(), Port::new(), tool(MODEL, &[]));
    let _cable = port.cable_to(tool.address());
    let reply = gemspark(["send", "--tool", &port.name(), "S1F1 W"]).finish().success();
    assert!(reply.contains("GEMSIM"), "{reply}");
    let model = gemspark(["discover", "--tool", &port.name(), "--set", "baud=19200"]).finish().success();
    assert!(model.contains("ProcessTemperature"), "{model}");

    let site = port.site(&broker);
    let report = gemspark(["check", "--config", &site.file(), "--live"]).finish().success();
    assert!(
        report.contains("SECS-I at 9600 baud") && report.contains("agree") && !report.contains("warning"),
        "{report}"
    );

    let folder = site.path("new").display().to_string();
    gemspark(["init", "--tool", &port.name(), "--broker", &broker.url(), "--dir", &folder]).finish().success();
    let report = gemspark(["check", "--config", &format!("{folder}/site.toml"), "--live"]).finish().success();
    assert!(report.contains(&format!("opens {}", port.name())), "{report}");
}

#[test]
fn the_simulator_and_the_commands_take_secs1_addresses_in_both_directions() {
    let model = concat!(env!("CARGO_MANIFEST_DIR"), "/config/gem-tool.toml");
    for (simulator_flag, host_flag) in [("--listen", "--tool"), ("--connect", "--listen")] {
        let address = format!("secs1://{}", free_address());
        let mut simulator = gemspark(["simulate", "--model", model, "--no-cycle", simulator_flag, &address]);
        simulator.wait_for_stdout("127.0.0.1");
        let reply = gemspark(["send", host_flag, &address, "S1F1 W"]).finish().success();
        assert!(reply.contains("GEMSIM"), "{reply}");
    }
}

#[test]
fn the_wrong_protocol_or_port_is_named() {
    let (secs1, hsms, port) = (tool(MODEL, &[]), Tool::start(MODEL, &[]), Port::new());
    for (address, setting, cause) in [
        (secs1.address().to_string(), "timers.t6=1s", "protocol = \"secs1\""),
        (format!("secs1://{}", hsms.address()), "timers.t2=200ms", "If this is an HSMS port"),
        (port.name(), "baud=9600", "there is no such device"),
    ] {
        let error = gemspark(["send", "--tool", &address, "--set", setting, "S1F1 W"]).finish().failure(1);
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn check_warns_of_a_model_that_asks_for_more_than_the_line_can_carry() {
    let (broker, port) = (Broker::start(), Port::new());
    let variables: String = (0..100).map(|id| format!("V{id} = {{ id = {id}, type = 'F8' }}\n")).collect();
    let names: Vec<_> = (0..100).map(|id| format!("V{id}")).collect();
    let model = format!("[variables]\n{variables}[polls.All]\nperiod = '1s'\nvariables = {names:?}\n");
    let site = port.site(&broker).model(&model).unset("tool.allow");
    // 602 bytes in 3 blocks and 1002 in 5, with 16 more for each block, against 960 bytes a second.
    let report = gemspark(["check", "--config", &site.file()]).finish().success();
    assert!(report.contains("about 180% of a line of 9600 baud, and poll All alone 180%"), "{report}");
    let report = gemspark(["check", "--config", &site.set("tool.baud = 38400").file()]).finish().success();
    assert!(!report.contains("warning"), "{report}");
}

#[test]
fn check_and_init_weigh_the_variables_that_are_discovered() {
    let variables: String = (1..=100).map(|id| format!("V{id} = {{ id = {id}, type = 'F8' }}\n")).collect();
    let (broker, port, tool) = (Broker::start(), Port::new(), tool(&format!("[variables]\n{variables}"), &[]));
    let _cable = port.cable_to(tool.address());
    let site = port.site(&broker).unset("tool.model").unset("tool.allow").set("tool.discover_poll = '1s'");
    let report = gemspark(["check", "--config", &site.file()]).finish().success();
    assert!(report.contains("`check --live` tells whether a line of 9600 baud can carry them"), "{report}");

    let warning = "about 180% of a line of 9600 baud, and poll StatusPoll alone 180%";
    let report = gemspark(["check", "--config", &site.file(), "--live"]).finish().success();
    assert!(report.contains(warning), "{report}");
    let folder = site.path("new").display().to_string();
    let flags = ["--broker", &broker.url(), "--dir", &folder, "--set", "discover_poll=1s"];
    let report = gemspark([&["init", "--tool", &port.name()], &flags[..]].concat()).finish().success();
    assert!(report.contains(warning), "{report}");
}
