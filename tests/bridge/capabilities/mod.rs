//! Each GEM capability from tag to wire and back, with the simulator as the tool.

mod clock;
mod collection;
mod commands;
mod control;
mod declared;
mod dialects;
mod recipes;
pub(crate) mod rig;

use std::sync::Arc;

use serde_json::Value;

use self::rig::Rig;
use crate::support::{Message, Tool};

/// Has a device send, checks the message that the tool gets, and gives the outcome of an answered request.
#[track_caller]
fn sends(rig: &mut Rig, tool: &Tool, device: &str, parameters: Value, wire: &str) -> Arc<Message> {
    let outcome = rig.ask(device, parameters);
    assert_eq!(outcome["responseStatus"], 0, "{outcome:?}");
    tool.expect(wire);
    outcome
}

fn set(tool: &Tool, variable: &str, sml: &str) {
    tool.set_variable(variable, sml.parse().unwrap()).unwrap();
}
