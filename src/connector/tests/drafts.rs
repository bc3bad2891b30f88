//! The settings, the drafted model, the check against births, and the manual.

use super::*;
use crate::connector::{Births, draft, manual};

fn births<const N: usize>(devices: [(&str, Json); N]) -> Births {
    devices
        .map(|(name, values)| (name.to_owned(), Payload { metrics: metrics(&values, 0), ..Payload::default() }))
        .into()
}

#[test]
fn a_draft_loads_agrees_with_its_births_and_keeps_its_ids_when_tags_come_and_go() {
    let node = json!({ "bdSeq": 0, "Node Control/Rebirth": false, "Temp": 1.5, "request": "" });
    let oven = json!({ "Temp": 1.5, "Door \"A\"": false, "Heater Fault": false, "Motor": { "Speed": 1 }, "Clock": 1 });
    let all = births([("", node), ("Oven", oven)]);
    let (model, left_out) = draft(&all);
    let served = load(&config::print(&model, ""), "").unwrap().equipments.remove(0).served.clone();
    assert_eq!((all.disagreements(&served), left_out), (Vec::new(), Vec::new()));
    assert_eq!((model.variables.len(), model.events.len(), model.alarms.len()), (7, 1, 1));

    let (later, _) = draft(&births([("Oven", json!({ "Added": 1, "Motor": { "Speed": 1 } }))]));
    let id = |model: &crate::Model| model.variables.iter().find(|each| each.name == "Motor_Speed").unwrap().id.clone();
    assert_eq!(id(&later), id(&model));
}

#[test]
fn each_tag_that_is_missing_or_of_the_wrong_type_is_named() {
    let served =
        load(&format!("{OVEN}\n[switches]\nremote = 'Hmi/Remote'"), "").unwrap().equipments.remove(0).served.clone();
    let oven = json!({
        "Temp": "hot", "Recipe": "R1", "Batch": 0, "SetPoint": 1, "TooHot": 0.5, "Select": false, "Result": 0,
    });
    assert_eq!(
        births([("Oven", oven)]).disagreements(&served),
        [
            "Temperature: the tag Oven/Temp is of type String, but one that suits F4 is needed",
            "alarm TooHot: the tag Oven/TooHot is of type Float, but a Boolean or an integer is needed",
            "event DoorOpened: the source has no tag Oven/DoorOpened; correct the model",
            "the remote switch: the source has no tag Hmi/Remote, as no device Hmi was born",
        ]
    );
}

#[test]
fn a_wrong_setting_or_model_says_what_to_do() {
    let second = "[[equipment]]\nname = 'Oven2'\nconnect = 'mes:5000'\nmodel = 'oven.toml'";
    for (model, keys, expected) in [
        ("[variables]\nT = 1", "", "variable T has no `tag`"),
        ("[events]\nE = { id = 1, tag = 'Door' }", "", "expected \"DEVICE/metric\""),
        ("[commands.GO]\ntag = 'A/Go'\nparameters = ['P']", "", "parameter P of GO has no `tag`"),
        ("[commands.GO]\ntag = 'A/Go'\nparameters = [{ name = 'P', tag = 'B/P' }]", "", "one message to one device"),
        ("[switches]\nonlin = 'A/On'", "", "did you mean `online`?"),
        (OVEN, "allow = ['PPSELECT']", "did you mean \"HostCommandPPSELECT\"?"),
        (OVEN, "initial_state = 'equipment-offline'", "only the operator can end this state"),
        (OVEN, "mdln = 'a very long name for an oven'", "20 characters"),
        (OVEN, &format!("{second}\nsource = 'PLC'"), "GROUP/NODE"),
        (OVEN, &format!("host_id = 'H'\n{second}\nsource = 'G/N'\nhost_id = 'H'"), "give each host its own ID"),
        (OVEN, "[[tool]]\nnode = 'oven1'\nconnect = 'tool:5000'", "give each its own name"),
    ] {
        let error = load(model, keys).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn the_manual_has_the_models_entries_and_the_built_in_ones_as_plain_text() {
    let served = load(&OVEN.replace("Too hot", "Too <b>|hot"), "").unwrap().equipments.remove(0).served.clone();
    let text = manual("Oven1", &served, Vec::new(), |name| name.starts_with("HostCommand"));
    for row in [
        "| 1 | Temperature | F4 | C |  |",
        "| 28 | ControlState | U1 |",
        "| 10 | SetPoint | F4 | C | 0 | 500 | no |",
        "| 60005 | LimitZoneTransition | LimitVariable, EventLimit, TransitionType |",
        r"| 20045 | TooHot | Too \<b>\|hot | 6 (status warning) | 1020045 | 2020045 |",
        "| PP-SELECT | PPID (A) | the machine's, or 4 if that is late | yes |",
        "| Process program management | no |",
    ] {
        assert!(text.contains(row), "{row} is not in\n{text}");
    }
}
