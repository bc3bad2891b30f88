//! What the commands print of a GEM300 tool, the demo, and the wafer-map file.

use gemspark::simulator::Answer;
use serde_json::json;

use crate::capabilities::rig::Rig;
use crate::support::{Broker, Host, Site, Tool, gemspark};

#[test]
fn discover_init_and_check_print_the_objects_and_the_printed_model_follows_the_tool() {
    let tool = Tool::start("[events]\nCarrierCloseed = 1", &["gem300=numbered", "wafers=2"]);
    let address = tool.address().to_string();
    let folder = tempfile::tempdir().unwrap();
    let model = gemspark(["discover", "--tool", &address]).finish().success();
    let init = gemspark([
        "init",
        "--tool",
        &address,
        "--broker",
        "mqtt://127.0.0.1",
        "--dir",
        folder.path().to_str().unwrap(),
    ]);
    let init = init.finish().success();
    let site = Site::new("mqtt://127.0.0.1", tool.address()).model("gem300 = true");
    let check = gemspark(["check", "--config", &site.file(), "--live"]).finish().success();
    for printed in [&model, &init, &check] {
        for line in [
            "[objects.LoadPorts]\nkey = \"PortID\"",
            "on.LPTSMSCT9 = { PortTransferState = \"ReadyToUnload\" }",
            "# Not taken: event CarrierCloseed (1) was not recognised",
        ] {
            assert!(printed.contains(line), "no {line} in\n{printed}");
        }
    }

    let rig = Rig::new(tool.address(), &model.replace("\"TransferBlocked\" }", "\"Busy\" }"), "");
    tool.expect("S16F19");
    rig.tag("LoadPorts", "2/PortTransferState", "ReadyToLoad");
    (0..12).for_each(|_| _ = tool.step().unwrap());
    rig.tag("LoadPorts", "2/PortTransferState", "Busy");
    rig.tag("Carriers", "Count", 2);
}

#[test]
fn an_event_that_names_no_object_has_the_objects_read_again() {
    let tool = Tool::start("[events]\nCarrierSMTrans19 = 1", &["gem300=worded"]);
    let rig = Rig::new(tool.address(), "gem300 = true", "");
    tool.expect("S16F19");
    let carrier = "S14F2 <L <L <L <A 'C7'> <L <L <A 'CarrierAccessingStatus'> <U1 2>>>>> <L <U1 0> <L>>>";
    tool.answer(14, 1, Answer::Reply(carrier.parse().unwrap()));
    tool.exchange("S6F11 W <L <U4 0> <U4 1> <L>>");
    rig.tag("Carriers", "Count", 1);
}

#[test]
fn the_demo_runs_carriers() {
    let broker = Broker::start();
    let host = Host::connect(broker.address);
    let demo = gemspark(["demo", "--gem300", "--broker", &broker.url()]);
    host.wait_for_tag("Carriers", "Json", |json| json.as_str().is_some_and(|json| json.contains("CorrectlyOccupied")));
    assert!(demo.terminate().success().contains("LoadPorts"));
}

#[test]
fn a_wafer_map_is_taken_none_is_given_and_a_formatted_recipe_goes_back_unchanged() {
    let (mut rig, tool) = Rig::simulated(include_str!("../../../config/wafer-map.toml"), &[], "");
    let upload = "S12F7 W <L <A 'W1'> <B 0> <L <L <I2 0 0 1> <A '1121'>> <L <I2 0 1 1> <U1 1 7>>>>";
    assert_eq!(tool.exchange(upload).unwrap(), "S12F8 <B 0x00>");
    let rows = json!([{"RSINF": "[0,0,1]", "BINLT": "1121"}, {"RSINF": "[0,1,1]", "BINLT": "[1,7]"}]);
    rig.host.data("MapRows", json!({"MID": "W1", "Rows": rows}));
    assert_eq!(tool.exchange("S12F15 W <L <A 'W1'> <B 0>>").unwrap(), "S12F16 <L>");
    assert_eq!(tool.exchange("S12F13 W <L <A 'W1'> <B 0>>").unwrap(), r#"S12F14 <L <A "W1"> <B 0x00> <L>>"#);

    let recipe = r#"<L <A "R1"> <A "M"> <A "1"> <L <L <U2 7> <L <F4 1.5> <A "x">>>>>"#;
    assert_eq!(tool.exchange(&format!("S7F23 W {recipe}")).unwrap(), "S7F24 <B 0x00>");
    let commands = rig.host.data("FormattedRecipeUpload", json!({"PPID": "R1"}))["Commands"]["SML"].clone();
    rig.ask("FormattedRecipeSend", json!({"PPID": "R1", "MDLN": "M", "SOFTREV": "1", "Commands": commands}));
    assert_eq!(tool.expect("S7F23"), format!("S7F23 W {recipe}"));
}
