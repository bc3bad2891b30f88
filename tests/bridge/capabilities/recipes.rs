//! Recipes in both directions.

use std::fs;

use gemspark::secs::{Format, Item, Message};
use prost::Message as _;
use serde_json::json;

use super::{Rig, sends};
use crate::quirks::raw::{Listener, Raw};
use crate::support::proto::metric::Value;
use crate::support::{MODEL, NODE, Site, free_address, metric, payload};

/// Every byte value, in no order that would compress.
fn body(size: u32) -> Vec<u8> {
    (0..size).map(|at| (at.wrapping_mul(at).wrapping_mul(2_654_435_761) >> 19) as u8).collect()
}

fn text(name: &[u8]) -> Item {
    Item::bytes(Format::A, name).unwrap()
}

#[test]
fn recipes_are_offered_sent_listed_and_deleted() {
    let (mut rig, tool) = Rig::simulated(MODEL, &[], "");
    sends(&mut rig, &tool, "RecipeInquire", json!({"PPID": "R9", "LENGTH": 3}), r#"S7F1 W <L <A "R9"> <U4 3>>"#)
        .assert(json!({"PPGNT": 0, "Meaning": "go ahead"}));
    sends(
        &mut rig,
        &tool,
        "RecipeSendText",
        json!({"PPID": "R9", "PPBODY": "t=1"}),
        r#"S7F3 W <L <A "R9"> <A "t=1">>"#,
    );
    sends(&mut rig, &tool, "RecipeRequest", json!({"PPID": "R9"}), r#"S7F5 W <A "R9">"#)
        .assert(json!({"PPBODY": b"t=1"}));
    sends(&mut rig, &tool, "RecipeDelete", json!({"PPID": "RECIPE2"}), r#"S7F17 W <L <A "RECIPE2">>"#)
        .assert(json!({"ACKC7": 0}));
    sends(&mut rig, &tool, "RecipeList", json!({}), "S7F19 W")
        .assert(json!({"Recipes": [{"PPID": "R9"}, {"PPID": "RECIPE1"}, {"PPID": "RECIPE3"}]}));
    rig.ask("RecipeDelete", json!({"PPID": "RECIPE2"})).assert(json!({"ACKC7": 4, "Meaning": "unknown recipe"}));
    rig.ask("RecipeRequest", json!({"PPID": "RECIPE2"})).assert(json!({"responseStatus": 0}));
}

#[test]
fn megabytes_written_to_a_tag_reach_the_tool_and_come_back_unchanged() {
    let (mut rig, _tool) = Rig::simulated(MODEL, &[], "");
    let (name, recipe) = ("../a \"b\">", Some(Value::BytesValue(body(2 << 20))));
    let mut write = payload(&json!({"PPID": name, "sendMessage": true}));
    write.metrics.push(crate::support::proto::Metric { value: recipe.clone(), ..metric("PPBODY", &json!([])) });
    rig.host.publish(&format!("spBv1.0/{}/RecipeSend", NODE.replace('/', "/DCMD/")), write.encode_to_vec(), false);
    assert_eq!(rig.outcome("RecipeSend")["ACKC7"], 0);
    assert!(rig.ask("RecipeRequest", json!({"PPID": name})).metric("PPBODY").value == recipe);
}

fn keep(tool: &mut Raw, name: &[u8], body: &[u8]) -> Message {
    let message = Message::request(7, 3, Item::of([text(name), Item::bytes(Format::B, body).unwrap()]));
    assert_eq!(tool.exchange_message(&message).to_string(), "S7F4 <B 0x00>");
    message
}

#[test]
fn a_recipe_of_many_megabytes_from_the_tool_outlives_a_kill_right_after_its_acknowledgement() {
    let listener = Listener::new();
    let site = Site::new(&format!("mqtt://{}", free_address()), listener.address());
    let daemon = site.run();
    let mut tool = listener.set_up();
    assert_eq!(tool.exchange("S7F1 W <L <A 'BIG'> <U4 12000000>>"), "S7F2 <B 0x00>");
    let sent = keep(&mut tool, b"BIG", &body(12_000_000));
    drop(daemon);
    let _daemon = site.run();
    let mut tool = listener.set_up();
    assert!(tool.exchange_message(&Message::request(7, 5, text(b"BIG"))).body == sent.body);
    assert_eq!(tool.exchange("S7F5 W <A 'NONE'>"), "S7F6 <L>");
    assert_eq!(tool.exchange("S7F1 W <L <A 'HUGE'> <U8 9000000000>>"), "S7F2 <B 0x02>");
}

#[test]
fn no_name_of_a_recipe_from_the_tool_is_taken_for_a_path() {
    let (mut rig, mut tool) = Raw::set_up(MODEL, "");
    let outside = rig.site.path("outside").display().to_string();
    let names = ["../../../outside", &outside, "..", ".", "", "a/b", "a\\b", "a\0b", ".partial", &"x".repeat(999)];
    let sent: Vec<_> = (0..).zip(names).map(|(number, name)| keep(&mut tool, name.as_bytes(), &[number])).collect();
    for (name, sent) in names.iter().zip(sent) {
        assert_eq!(tool.exchange_message(&Message::request(7, 5, text(name.as_bytes()))).body, sent.body, "{name}");
    }
    assert_eq!(tool.exchange("S7F5 W <A '../../../site.toml'>"), "S7F6 <L>");
    rig.host.data("Recipes", json!({"PPID": "../../../outside", "Size": 1, "PPBODY": [0]}));
    assert_eq!(fs::read_dir(rig.site.path("state/recipes/GEMHost")).unwrap().count(), names.len());
    assert!(!rig.site.path("outside").exists());
}

#[test]
fn a_recipe_that_cannot_be_kept_is_refused() {
    let (rig, mut tool) = Raw::set_up(MODEL, "");
    fs::write(rig.site.path("state/recipes"), "in the way").unwrap();
    assert_eq!(tool.exchange("S7F3 W <L <A 'R1'> <B 1>>"), "S7F4 <B 0x01>");
    rig.problem("the tool's S7F3 was refused");
}
