//! SIGHUP.

use std::fs;

use serde_json::json;

use super::{add_tool, run_lot, site};
use crate::quirks::raw::Raw;
use crate::support::{Broker, Host, MODEL, Tool, wait_until};

#[test]
fn a_reload_restarts_only_the_tools_that_changed_and_follows_added_and_removed_ones() {
    let broker = Broker::start();
    let [kept, changed, removed, added] = [(); 4].map(|()| Tool::start(MODEL, &[]));
    let mut site = site(&broker, kept.address());
    add_tool(&mut site, "Changed", changed.address());
    add_tool(&mut site, "Removed", removed.address());
    let mut host = Host::connect(broker.address);
    let mut daemon = site.run();
    for (tool, node) in [(&kept, "GEMHost"), (&changed, "Changed"), (&removed, "Removed")] {
        tool.expect_set_up();
        host.next("DBIRTH", &format!("{node}/Variables"));
    }

    let tools = site.settings["tool"].as_array_mut().unwrap();
    tools.pop();
    tools[1]["allow"] = vec!["HostCommandSTOP"].into();
    add_tool(&mut site, "Added", added.address());
    site.file();
    daemon.signal("HUP");
    daemon.wait_for_stderr("reloaded the settings");

    host.next("NDEATH", "Removed");
    wait_until("the removed tool is left", || !removed.is_communicating());
    host.next("NDEATH", "Changed");
    host.wait_for_tag("Changed/configuration", "Allow", |allow| allow == "HostCommandSTOP");
    changed.expect_set_up();
    added.expect_set_up();
    for (tool, node) in [(&kept, "GEMHost"), (&changed, "Changed"), (&added, "Added")] {
        run_lot(tool, &mut host, node);
    }
    assert_eq!((host.all("NBIRTH", "GEMHost").len(), kept.received("S2F43").len()), (1, 1));
    assert_eq!(host.all("NBIRTH", "Removed").len(), 1);
}

#[test]
fn a_bad_file_leaves_everything_running_and_a_mended_one_is_taken() {
    let (broker, tool) = (Broker::start(), Tool::start(MODEL, &[]));
    let site = site(&broker, tool.address());
    let mut host = Host::connect(broker.address);
    let mut daemon = site.run();
    tool.expect_set_up();

    let good = site.settings.to_string();
    for (file, text, cause) in [
        ("site.toml", "[[tool".to_owned(), "site.toml"),
        ("site.toml", good.replace("device_id", "devise_id"), "devise_id"),
        ("site.toml", good.replace("\"state\"", "\"elsewhere\""), "only with a restart"),
        ("gem-tool.toml", MODEL.replace("[\"CLOCK\", \"LOTID\"", "[\"CLOCK\", \"LotName\""), "LotName"),
    ] {
        site.file();
        fs::write(site.path(file), text).unwrap();
        daemon.signal("HUP");
        let error = daemon.wait_for_stderr("the reload failed");
        assert!(error.contains(cause) && error.contains("all goes on as before"), "{error}");
        assert!(!error.contains("\\n"), "{error}");
    }
    run_lot(&tool, &mut host, "GEMHost");
    assert_eq!((host.all("NBIRTH", "").len(), tool.received("S2F43").len()), (1, 1));

    // A change in the model alone is a change of the tool.
    let _site = site.model(&MODEL.replace("GasFlow", "ArgonFlow"));
    daemon.signal("HUP");
    host.next_where("DBIRTH", "DataReport", |birth| birth.has("ArgonFlow"));
}

#[test]
fn a_new_broker_or_log_level_is_taken_on_a_reload() {
    let ([old, new], tool) = ([(); 2].map(|()| Broker::start()), Tool::start(MODEL, &[]));
    let site = site(&old, tool.address()).set("log.level = 'error'");
    let [mut old_host, mut new_host] = [&old, &new].map(|broker| Host::connect(broker.address));
    let mut daemon = site.run();
    old_host.next("NBIRTH", "");
    tool.expect_set_up();

    let site = site.set(&format!("log.level = 'info'\nmqtt.brokers = ['{}']", new.url()));
    site.file();
    daemon.signal("HUP");
    daemon.wait_for_stderr("reloaded the settings");
    assert!(!daemon.stderr().contains("is running"));
    old_host.next("NDEATH", "");
    tool.expect_set_up();
    run_lot(&tool, &mut new_host, "GEMHost");
}

#[test]
fn a_reload_waits_for_a_command_that_is_under_way_and_serves_the_tool_meanwhile() {
    let (mut rig, mut tool) = Raw::set_up("[commands.START]\n[commands.STOP]\n[events]\nTick = 50", "");
    rig.write("HostCommandSTART", json!({"sendMessage": true}));
    let request = tool.expect("S2F41");
    rig.site = rig.site.set("tool.command_rate = 999");
    rig.site.file();
    rig.daemon.signal("HUP");
    wait_until("the reload has begun", || {
        rig.ask("TerminalBroadcast", json!({}))["responseText"] == "not sent: the bridge is taking new settings"
    });
    // A stop gives a command two seconds, so the tool takes longer than that.
    let began = std::time::Instant::now();
    wait_until("three seconds have passed", || {
        assert_eq!(tool.exchange("S6F11 W <L <U4 1> <U4 50> <L>>"), "S6F12 <B 0x00>");
        began.elapsed().as_secs() >= 3
    });
    tool.reply(&request, "S2F42 <L <B 0> <L>>");
    assert_eq!(rig.outcome("HostCommandSTART")["responseStatus"], 0);
    rig.daemon.wait_for_stderr("reloaded the settings");
}

#[test]
fn a_stop_ends_the_wait_of_a_reload_for_a_command() {
    let (mut rig, mut tool) = Raw::set_up("[commands.START]", "tool.timers.t3 = '120s'");
    rig.write("HostCommandSTART", json!({"sendMessage": true}));
    tool.expect("S2F41");
    rig.site = rig.site.set("tool.command_rate = 999");
    rig.site.file();
    rig.daemon.signal("HUP");
    wait_until("the reload has begun", || {
        rig.ask("TerminalBroadcast", json!({}))["responseText"] == "not sent: the bridge is taking new settings"
    });
    rig.daemon.signal("TERM");
    assert_eq!(rig.outcome("HostCommandSTART")["responseStatus"], 2);
    rig.daemon.finish().success();
}
