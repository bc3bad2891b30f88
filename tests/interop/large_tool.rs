//! A very large tool with awkward names, discovered and born on a Mosquitto with its defaults.

use std::collections::HashSet;
use std::time::Instant;

use serde_json::json;
use tempfile::TempDir;

use crate::support::{Host, Mosquitto, Tool, run_tool};

/// The name that the tool reports: every tenth is a duplicate, not ASCII, or illegal in a tag.
fn reported(kind: &str, i: usize) -> String {
    match i % 30 {
        0 => "Spare".into(),
        10 => format!("温度 {i}"),
        20 => format!("#{kind}/{i}.raw+"),
        _ => format!("{kind}Number{i}"),
    }
}

fn model() -> String {
    let mut text = String::from("[variables]\n");
    for i in 0..20_000 {
        let (format, class) = (["F4", "U4", "A", "F8"][i % 4], if i < 1000 { "data" } else { "status" });
        text += &format!(
            "V{i} = {{ id = {}, type = '{format}', class = '{class}', description = '{}' }}\n",
            i + 1,
            reported("Sensor", i)
        );
    }
    text += "[alarms]\n";
    text.extend((0..10_000).map(|i| format!("A{i} = {{ id = {}, text = '{}' }}\n", i + 1, reported("Alarm", i))));
    text += "[reports]\n";
    text.extend(
        (0..200).map(|i| format!("R{i} = {{ id = {}, variables = ['V{}', 'V{}'] }}\n", i + 1, 5 * i, 5 * i + 1)),
    );
    text += "[events]\n";
    text.extend((0..5000).map(|i| {
        format!("E{i} = {{ id = {}, reports = ['R{}'], description = '{}' }}\n", i + 1, i % 200, reported("Event", i))
    }));
    text
}

#[test]
fn a_tool_with_35000_names_is_born_whole() {
    let (broker, tool, state) =
        (Mosquitto::start(), Tool::start(&model(), &["names=description"]), TempDir::new().unwrap());
    let (mut host, start) = (Host::connect(broker.address), Instant::now());
    let _bridge = run_tool(tool.address(), &broker.url(), state.path());
    for (device, folder, count) in
        [("Variables", "", 20_000), ("EventMessage", "Count/", 5000), ("Alarms", "Set/", 10_000)]
    {
        let birth = host.next("DBIRTH", device);
        let names = birth.names().into_iter().filter(|name| !["RecordId", "Device Control/Rebirth"].contains(name));
        let names: HashSet<_> = names.filter_map(|name| name.strip_prefix(folder)).map(str::to_lowercase).collect();
        assert_eq!(names.len(), count, "{device}");
        assert!(names.iter().all(|name| !name.contains(['#', '/', '.', '+'])), "{device}");
        assert!(["spare", "spare_31", "温度 10"].iter().all(|name| names.contains(*name)), "{device}");
    }
    let variables = &host.all("DBIRTH", "Variables")[0];
    assert_eq!([variables.datatype("SensorNumber19997"), variables.datatype("SensorNumber19999")], ["Int64", "Double"]);
    host.next("DBIRTH", "SendStatusPoll");
    println!("born in {:.1?}, the largest birth {} bytes", start.elapsed(), variables.raw.len());

    tool.expect_set_up();
    tool.set_variable("V996", "<F4 2.5>".parse().unwrap()).unwrap();
    tool.fire("E4999").unwrap().unwrap();
    host.data("EventNumber4999Report", json!({"SensorNumber996": 2.5}));
}
