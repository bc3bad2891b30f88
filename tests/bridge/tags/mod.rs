//! What a tool says, as tags.

mod restart;
mod shapes;
mod storms;
mod time;
mod types;

use std::sync::Arc;

use serde_json::json;

use crate::support::Message;
use crate::support::stories::Scene;

/// A model whose event `E` (1) carries the report `R` (1), with variables `V0`, `V1`, … of these types; `""` for none.
fn model(types: &[&str]) -> String {
    let (mut text, mut names) = ("[variables]\n".to_owned(), Vec::new());
    for (i, value_type) in types.iter().enumerate() {
        let value_type = if value_type.is_empty() { String::new() } else { format!(", type = '{value_type}'") };
        text += &format!("V{i} = {{ id = {}, class = 'data'{value_type} }}\n", 10 + i);
        names.push(format!("V{i}"));
    }
    text + &format!("[reports.R]\nid = 1\nvariables = {names:?}\n[events]\nE = {{ id = 1, reports = ['R'] }}\n")
}

/// Sends the event `E` with these items, and gives the DDATA of `R`.
#[track_caller]
fn report(scene: &mut Scene, items: &str) -> Arc<Message> {
    let answer = scene.tool.exchange(&format!("S6F11 W <L <U4 0> <U4 1> <L <L <U4 1> <L {items}>>>>"));
    assert_eq!(answer.unwrap(), "S6F12 <B 0x00>");
    let event = scene.host.data("EventMessage", json!({"LastEvent": 1}));
    scene.host.data("R", json!({"RecordId": event["RecordId"]}))
}
