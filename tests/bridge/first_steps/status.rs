//! `gemspark status`.

use gemspark::simulator::LinkState;
use serde_json::{Value, json};

use super::await_status;
use crate::support::{Broker, MODEL, Site, Tool, free_address, gemspark, wait_until};

#[test]
fn status_follows_the_tool_and_the_broker_and_exits_with_0_only_if_all_is_well() {
    let (mut broker, tool, http) = (Broker::start(), Tool::start(MODEL, &[]), free_address().to_string());
    let site = Site::new(&broker.url(), tool.address()).unset("sparkplug.primary_host");
    let site = site.set(&format!("http.listen = '{http}'"));
    let (daemon, file) = (site.run(), site.file());
    tool.expect_set_up();
    let table = await_status(&["--config", &file], 0, "1 of 1 tool working");
    let cells: Vec<_> = table.lines().nth(1).unwrap().split_whitespace().collect();
    assert_eq!([cells[0], cells[1], &cells[2][..6], cells[3]], ["GEMHost", "up", "Online", "up"], "{table}");

    broker.stop();
    await_status(&["--address", &http], 1, &broker.address.to_string());
    (0..5).for_each(|_| _ = tool.fire("COMPLETED").unwrap());
    wait_until("the backlog and the rate show", || {
        let status: Value = serde_json::from_str(&await_status(&["--address", &http, "--json"], 1, "")).unwrap();
        let tool = &status["tools"][0];
        assert_eq!(
            json!([status["ok"], tool["model"], tool["link"], tool["broker"]]),
            json!([false, "GEMSIM", true, false])
        );
        tool["backlog"].as_u64() >= Some(5) && tool["rate"].as_f64() > Some(0.0)
    });
    broker.restart();
    await_status(&["--config", &file], 0, "1 of 1");
    tool.set_link(LinkState::Down);
    await_status(&["--config", &file], 1, "no link to the tool");

    daemon.terminate().success();
    assert!(gemspark(["status", "--config", &file]).finish().failure(1).contains("check that the daemon runs"));
}

#[test]
fn status_needs_none_of_the_daemons_secrets_and_notices_a_tool_that_the_daemon_lacks() {
    let (broker, tool) = (Broker::start(), Tool::start(MODEL, &[]));
    let site = Site::new(&broker.url(), tool.address()).unset("sparkplug.primary_host");
    assert!(gemspark(["status", "--config", &site.file()]).finish().failure(2).contains("no [http] table"));

    let site = site.set(&format!("http.listen = '{}'", free_address()));
    let _daemon = site.run();
    await_status(&["--config", &site.path("site.toml").display().to_string()], 0, "1 of 1");
    let site = site.set("mqtt.password_file = '${CREDENTIALS_OF_THE_SERVICE}/password'");
    await_status(&["--config", &site.file()], 0, "1 of 1");
    let site = site.set("tool.node = 'Etch2'");
    await_status(&["--config", &site.file()], 1, "the daemon does not run this tool");
}
