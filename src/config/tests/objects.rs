use super::*;
use crate::config::print;

const NAMES: &str = "[variables]\nPortID = 1\nMode = { id = 2, labels = { 0 = 'Manual' } }\n[events]\nLoaded = 1\n";

/// A model in which `text` begins on line 6.
fn with_names(text: &str) -> Result<Model, ConfigError> {
    Model::parse(&format!("{NAMES}{text}"))
}

#[test]
fn a_wrong_object_is_refused_with_its_place_and_the_remedy() {
    for (text, line, fault) in [
        ("[objects.Ports]\nkey = 'PortId2'\non.Loaded = { A = 1 }", 7, "did you mean \"PortID\"?"),
        ("[objects.Ports]\nkey = 'PortID'\nfields.A = 'Mode'\non.Lodaed = {}", 9, "did you mean \"Loaded\"?"),
        ("[objects.Ports]\nkeys = [1]\non.Loaded = { A = 1 }", 6, "`keys` needs `key`"),
        ("[objects.Ports]\nkey = 'PortID'", 6, "it says nothing yet"),
        ("[objects.Ports]\nfields.Since = 'Mode'", 7, "one of the bridge's own tags"),
        ("[objects.Oven]\nfields.Count = 'Mode'", 6, "one of the bridge's own tags"),
        ("[objects.Alarms]\nfields.A = 'Mode'", 6, "as does the bridge itself"),
        ("[objects.Oven]\non.Loaded = { A = [1] }", 7, "expected text in quotes"),
        ("[objects.Oven]\nfields.A = { variable = 'Mode', sets = 'Nothing.B' }", 6, "Nothing is not another"),
        ("[objects.Oven]\nfields.A = 'Mode'\nremove = ['Loaded']", 8, "unknown key `remove`"),
        ("[constants]\nmode_text = 9", 7, "the tag for the labels of Mode"),
        ("[constants]\nA = { id = 9, labels = { 1 = 'a', 01 = 'b' } }", 7, "has a label already"),
    ] {
        assert_faults(with_names(text), &[(line, fault)]);
    }
}

#[test]
fn gem300_needs_its_devices_and_discovers_unless_the_model_declares_events() {
    let model = format!("{NAMES}[reports.carriers]\nid = 1\nvariables = ['Mode']");
    let load = |keys: &str, model: &str| site(&format!("{MQTT}{TOOL}model = 'm.toml'\n{keys}"), &[("m.toml", model)]);
    assert_faults(load("gem300 = true", &model), &[(7, "needs the device carriers")]);
    assert_faults(Model::parse(&format!("gem300 = true\n{model}")), &[(1, "needs the device carriers")]);
    for (keys, model, expected) in [
        ("", "gem300 = true", (true, true)),
        ("gem300 = true", NAMES, (true, false)),
        ("gem300 = false", "gem300 = true", (false, false)),
        ("discover = false", "gem300 = true", (true, false)),
    ] {
        let tool = load(keys, model).unwrap().tools.remove(0);
        assert_eq!((tool.model.gem300, tool.discover), expected, "{keys} with {model}");
    }
}

#[test]
fn what_is_recognised_prints_as_objects_that_load_back_the_same() {
    let text = "gem300 = true\n[variables]\nPortID = 1\nCarrierID = 2\n'LP1 AccessMode' = 3\nPortTransferStateList = 4\n\
                Mode = { id = 5, labels = { 0 = 'A \"b\"' } }\n[events]\nLPTSMSCT2 = 1\n'LP2 ReadyToLoad' = 2\nCOSMSCT21 = 3\n\
                CarrierCloseed = 4\n[objects.Oven]\nfields.Mode = 'Mode'\non.COSMSCT21 = { Hot = true, Level = 1.5 }";
    let model = Model::parse(text).unwrap();
    let printed = print(&model, "");
    assert!(printed.contains("# Not taken: event CarrierCloseed (4) was not recognised\n"), "{printed}");
    let loaded = Model::parse(&printed).unwrap();
    assert_eq!((loaded.gem300, &loaded.labels), (false, &model.labels));
    assert_eq!(loaded.followed_objects(), model.followed_objects());
}
