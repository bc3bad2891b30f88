//! Commands to a tool that would act twice on a repeated block.

use serde_json::json;

use super::{NOTE, Port, open, tool};
use crate::support::cable::{Way, kind_of};
use crate::support::stories;
use crate::support::{Broker, MODEL};

#[test]
fn a_command_arrives_once_whatever_becomes_of_its_ack() {
    let (broker, port, tool) = (Broker::start(), Port::new(), tool(MODEL, &["duplicate_check=false"]));
    let cable = port.cable_to(tool.address());
    let mut scene = open(&broker, tool, port.site(&broker).set("tool.timers.t2 = '4s'"));

    cable.lose_ack_for((2, 41));
    stories::good_command(&mut scene);

    // From the command's block on, nothing of the tool's gets through.
    let mut is_cut = false;
    cable.tamper(move |way, unit| {
        is_cut |= kind_of(&unit) == Some((2, 41));
        if is_cut && way == Way::ToHost { Vec::new() } else { vec![(way, unit)] }
    });
    scene.write("HostCommandSTOP", json!({"sendMessage": true}));
    scene.host.wait_for_tag("HostCommandSTOP", "responseStatus", |status| status == 2);
    scene.tool.expect(r#"S2F41 W <L <A "STOP">"#);
    assert_eq!(scene.tool.received("S2F41").len(), 2);
}

#[test]
fn a_long_recipe_is_announced_and_comes_back_whole() {
    let (broker, port, tool) = (Broker::start(), Port::new(), tool(MODEL, &[]));
    let _cable = port.cable_to(tool.address());
    let mut scene = open(&broker, tool, port.site(&broker).set("tool.allow = ['Recipe*']"));
    let body = "step 1; ".repeat(1000);
    scene.write("RecipeSendText", json!({"PPID": "R9", "PPBODY": body, "sendMessage": true}));
    scene.tool.expect(r#"S7F1 W <L <A "R9"> <U4 8000>>"#);
    scene.tool.expect("S7F3 W");
    scene.host.data("RecipeSendText", json!({"ACKC7": 0}));
    scene.write("RecipeRequest", json!({"PPID": "R9", "sendMessage": true}));
    scene.host.data("RecipeRequest", json!({"PPBODY": body.as_bytes()}));
}

#[test]
fn a_command_without_the_w_bit_is_unknown_unless_it_is_acknowledged() {
    let (broker, port, tool) = (Broker::start(), Port::new(), tool(MODEL, &[]));
    let cable = port.cable_to(tool.address());
    let site = port.site(&broker).model(&format!("{MODEL}{NOTE}"));
    let scene = open(&broker, tool, site.set("tool.timers.t2 = '4s'\ntool.allow = ['Note']"));
    cable.lose_ack_for((10, 3));
    for expected in [2, 0] {
        scene.write("Note", json!({"sendMessage": true}));
        scene.host.wait_for_tag("Note", "responseStatus", |status| status == expected);
        scene.tool.expect("S10F3");
    }
    assert_eq!(scene.tool.received("S10F3").len(), 2);
}
