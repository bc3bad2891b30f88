//! The daemon as an operations team meets it: many tools, reloads, ports, logs, health and systemd.

pub(crate) mod http;
mod logs;
mod ports;
mod reload;
mod start_up;
mod systemd;
mod tools;

use std::net::SocketAddr;

use serde_json::json;

use crate::support::{Broker, Host, Site, Tool};

/// The reference site with no primary host.
pub(crate) fn site(broker: &Broker, tool: SocketAddr) -> Site {
    Site::new(&broker.url(), tool).unset("sparkplug.primary_host")
}

/// Adds a tool that is set up like the first.
pub(crate) fn add_tool(site: &mut Site, node: &str, address: SocketAddr) {
    let tools = site.settings["tool"].as_array_mut().unwrap();
    let mut tool = tools[0].clone();
    (tool["node"], tool["connect"]) = (node.into(), address.to_string().into());
    tools.push(tool);
}

/// Runs a lot on a tool that is set up, and sees each of its events arrive.
#[track_caller]
fn run_lot(tool: &Tool, host: &mut Host, node: &str) {
    for event in ["LOADED", "STARTED", "COMPLETED"] {
        tool.fire(event).unwrap().unwrap();
        host.data(&format!("{node}/EventMessage"), json!({"LastEventName": event}));
    }
}
