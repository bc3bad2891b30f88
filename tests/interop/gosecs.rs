//! go-secs as the equipment, on Mosquitto. Its values are in `tests/peers/gosecs/items.go`.

use prost::Message as _;
use serde_json::{Value, json};

use crate::peer::Peer;
use crate::support::proto::metric::Value::BytesValue;
use crate::support::{Host, Message, Mosquitto, NODE, PRIMARY_HOST, Process, Site, metric, payload};
use crate::tahu::Witnessed;

const MODEL: &str = include_str!("../peers/gosecs/model.toml");
/// A command's parameter has one format, so the rarer text formats go in a list.
const NESTED: &str = r#"<L <J "JIS-8 text"> <W "温度 °C"> <U1 1 2> <A ""> <L <F4 0.5> <L>>>"#;
/// It takes three length bytes.
const RECIPE_SIZE: usize = 3_000_000;
/// From Python: `hashlib.sha256(bytes(i % 251 for i in range(3_000_000))).hexdigest()`.
const RECIPE_SHA256: &str = "4d3870d4655ed773027a713ea136507d22e076248e0e9cc920a996039653b76f";

struct Bench {
    _daemon: Process,
    host: Witnessed,
    tool: Peer,
    _site: Site,
    _broker: Mosquitto,
}

impl Bench {
    fn open() -> Self {
        let (broker, mut tool) = (Mosquitto::start(), Peer::start("gosecs-equipment", &["--listen", "0"]));
        let mut host = Witnessed(Host::primary(broker.address, PRIMARY_HOST));
        let site =
            Site::new(&broker.url(), tool.address()).model(MODEL).set("tool.allow = ['HostCommand*', 'Recipe*']");
        let daemon = site.run();
        tool.next_with("sent", json!({"stream": 2, "function": 38}));
        host.next("DBIRTH", "SpoolPurge");
        Self { _daemon: daemon, host, tool, _site: site, _broker: broker }
    }

    #[track_caller]
    fn fire(&mut self, event: &str) {
        let result = self.tool.call(json!({"cmd": "fire", "name": event}));
        assert_eq!(result, json!({"enabled": true, "acknowledged": true}), "{event}");
    }
}

/// The values that go-secs has, under the names of its formats.
fn scalars() -> Value {
    json!({
        "I1": -128, "I2": -32768, "I4": i32::MIN, "I8": i64::MIN,
        "U1": 255, "U2": 65535, "U4": u32::MAX, "U8": u64::MAX, "F4": 1.5, "F8": -2.25e100,
    })
}

fn whole_arrays() -> Value {
    json!({
        "I1Array": [-128, 0, 127], "I2Array": [-32768, 0, 32767],
        "I4Array": [i32::MIN, 0, i32::MAX], "I8Array": [i64::MIN, 0, i64::MAX],
        "U1Array": [0, 1, 255], "U2Array": [0, 1, 65535], "U4Array": [0, 1, u32::MAX], "U8Array": [0, 1, u64::MAX],
    })
}

#[test]
fn every_item_format_from_the_tool_becomes_a_tag() {
    let mut bench = Bench::open();
    bench.fire("EveryFormat");
    let report = bench.host.next("DDATA", "Scalars");
    report.assert(scalars());
    report.assert(json!({"Text": "plain text", "Jis8": "JIS-8 text", "Unicode": "温度 °C", "Byte": 200, "Flag": true}));
    let report = bench.host.next("DDATA", "Arrays");
    report.assert(whole_arrays());
    report.assert(json!({"Bytes": [0, 127, 255], "Flags": [true, false, true]}));
    report.assert(json!({"F4Array": [-0.5, 0.0, 1.5], "F8Array": [-0.25, 0.0, 1e100]}));
    bench.host.next("DDATA", "Empties").assert(json!({
        "EmptyText": "", "EmptyBytes": [], "EmptyFlag": null, "EmptyI4": null, "EmptyU4": null, "EmptyF8": null,
    }));
    bench.host.next("DDATA", "Lists").assert(json!({
        "EmptyList": {"Count": 0, "Json": "[]", "SML": "<L>"},
        "Nested": {"Count": 3, "Json": r#"["slot",[1,2],[0.5,[]]]"#, "SML": r#"<L <A "slot"> <U1 1 2> <L <F4 0.5> <L>>>"#},
    }));
}

#[test]
fn every_item_format_reaches_the_tool_in_a_command() {
    let mut bench = Bench::open();
    let item = |format: &str, value: Value| json!({"format": format, "value": value});
    let mut request = json!({
        "Text": "plain text", "Byte": 200, "Flag": true, "Bytes": [0, 127, 255], "Flags": [true, false], "Nested": NESTED,
    });
    let inner = item("L", json!([item("F4", json!([0.5])), item("L", json!([]))]));
    let texts = [item("J", json!("JIS-8 text")), item("W", json!("温度 °C")), item("A", json!(""))];
    let mut expected = json!({
        "Text": item("A", json!("plain text")), "Byte": item("B", json!("c8")), "Flag": item("BOOLEAN", json!([true])),
        "Bytes": item("B", json!("007fff")), "Flags": item("BOOLEAN", json!([true, false])),
        "Nested": item("L", json!([texts[0], texts[1], item("U1", json!([1, 2])), texts[2], inner])),
    });
    let numbers = [scalars(), whole_arrays(), json!({"F4Array": [-0.5, 1.5], "F8Array": [-0.25, 1e100]})];
    for (name, value) in numbers.iter().flat_map(|values| values.as_object().unwrap()) {
        request[name] = value.clone();
        expected[name] = item(&name[..2], if value.is_array() { value.clone() } else { json!([value]) });
    }
    bench.host.write(&format!("{NODE}/HostCommandEVERYFORMAT"), json!({"request": request}));
    bench.host.data("HostCommandReply", json!({"HCACK": 0}));
    assert_eq!(bench.tool.next("command")["parameters"], expected);
}

#[test]
fn a_grouped_trace_runs_between_its_events_and_each_sample_has_its_own_time() {
    let mut bench = Bench::open();
    bench.fire("TraceOn");
    let request = bench.tool.next_where("trace", |trace| trace["total"] != 0);
    assert_eq!((&request["id"], &request["period_ms"]), (&json!(7), &json!(100)));
    let times = [1, 2, 3, 4].map(|number| {
        let sample = bench.host.next_where("DDATA", "FastTrace", |sample| sample.has("SMPLN"));
        sample.assert(json!({"SMPLN": number, "F4": 1.5, "I2": -32768, "Text": "plain text"}));
        sample.metric("F4").timestamp()
    });
    assert_eq!([times[1] - times[0], times[3] - times[2]], [100, 100]);
    bench.fire("TraceOff");
    bench.tool.next_with("trace", json!({"id": 7, "total": 0}));
    bench.host.data("FastTrace", json!({"enabled": false}));
}

fn recipe() -> Vec<u8> {
    (0..RECIPE_SIZE).map(|i| (i % 251) as u8).collect()
}

fn holds_recipe(message: &Message) -> bool {
    message.has("PPBODY") && message.metric("PPBODY").value == Some(BytesValue(recipe()))
}

#[test]
fn a_recipe_of_megabytes_goes_to_the_tool_and_comes_back_unchanged() {
    let mut bench = Bench::open();
    bench
        .host
        .write(&format!("{NODE}/RecipeInquire"), json!({"PPID": "Big", "LENGTH": RECIPE_SIZE, "sendMessage": true}));
    bench.tool.next_with("inquiry", json!({"ppid": "Big", "size": RECIPE_SIZE}));
    bench.host.data("RecipeInquire", json!({"PPGNT": 0}));

    let mut command = payload(&json!({"PPID": "Big", "sendMessage": true}));
    command.metrics.push(metric("PPBODY", &json!(recipe())));
    bench.host.publish("spBv1.0/Fab1/DCMD/GEMHost/RecipeSend", command.encode_to_vec(), false);
    bench.tool.next_with("recipe", json!({"ppid": "Big", "size": RECIPE_SIZE, "sha256": RECIPE_SHA256}));
    bench.host.data("RecipeSend", json!({"ACKC7": 0}));

    bench.host.write(&format!("{NODE}/RecipeRequest"), json!({"PPID": "Big", "sendMessage": true}));
    bench.host.next_where("DDATA", "RecipeRequest", holds_recipe);
}

#[test]
fn a_recipe_of_megabytes_from_the_tool_is_published_and_handed_back_unchanged() {
    let mut bench = Bench::open();
    bench.tool.call(json!({"cmd": "store_recipe", "ppid": "Etch/1", "size": RECIPE_SIZE}));
    assert_eq!(bench.tool.call(json!({"cmd": "send_recipe", "ppid": "Etch/1"}))["ackc7"], 0);
    bench.host.next_where("DDATA", "Recipes", holds_recipe).assert(json!({"PPID": "Etch/1", "Size": RECIPE_SIZE}));
    assert_eq!(bench.tool.call(json!({"cmd": "request_recipe", "ppid": "Etch/1"}))["sha256"], RECIPE_SHA256);
    assert_eq!(bench.tool.call(json!({"cmd": "request_recipe", "ppid": "Etch/2"})), Value::Null);
}
