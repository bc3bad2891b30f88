//! With `flat = true`, the decoders of Node-RED and of pysparkplug read every message.

use serde_json::{Value, json};

use crate::peer::{Peer, hex};
use crate::support::{Message, Mosquitto, NODE, stories};

/// The decoder must find every metric, and the test host's value in each that is a plain scalar.
#[track_caller]
fn assert_reads(decoder: &mut Peer, message: &Message) {
    let decoded = decoder.call(json!({"cmd": "decode", "topic": message.topic, "hex": hex(&message.raw)}));
    let metrics = decoded.as_array().unwrap();
    assert_eq!(metrics.iter().map(|metric| metric["name"].as_str().unwrap()).collect::<Vec<_>>(), message.names());
    for metric in metrics {
        let name = metric["name"].as_str().unwrap();
        match (message.datatype(name), &message[name]) {
            ("Float", Value::Number(ours)) => {
                assert_eq!(metric["value"].as_f64().map(|theirs| theirs as f32), ours.as_f64().map(|ours| ours as f32));
            }
            ("Double", Value::Number(ours)) => assert_eq!(metric["value"].as_f64(), ours.as_f64(), "{name}"),
            (_, Value::Array(_)) => {}
            (_, ours) => assert_eq!(metric["value"], *ours, "{name} in {message:?}"),
        }
    }
}

#[test]
fn node_reds_decoder_and_pysparkplug_read_every_flat_message() {
    let broker = Mosquitto::start();
    let settings = "sparkplug.flat = true\njournal.confirm = 'receipt'";
    let mut scene = stories::Scene::open(broker.address, crate::support::MODEL, |site| site.set(settings));
    scene.set("WaferCount", "<I2 -2 300>");
    scene.fire("COMPLETED");
    scene.tool.exchange(r#"S5F1 W <L <B 0x84> <U4 5001> <A "Door open">>"#);
    scene.tool.exchange(r#"S64F1 <L <U1 9> <A "a">>"#);
    scene.host.next("DDATA", "Messages");
    scene.write("HostCommandPPSELECT", json!({"request": {"PPID": "NO_SUCH_RECIPE", "LOTID": "L1"}}));
    scene.host.next("DDATA", "HostCommandReply");
    scene.write("SVIDList", json!({"sendMessage": true}));
    scene.host.next("DDATA", "SVIDListReply");
    scene.host.next_where("NDATA", NODE, |data| data.has("Status/Checkpoint"));
    scene.host.skip();
    scene.host.write(NODE, json!({"Node Control/Rebirth": true}));
    scene.host.next("DDATA", "SVIDListReply");
    scene.tool.drop_link();
    scene.host.next("DDEATH", "Variables");
    scene.daemon.terminate().success();
    scene.host.next("NDEATH", NODE);

    let mut messages = scene.host.messages();
    messages.retain(|message| !matches!(message.verb.as_str(), "STATE" | "NCMD" | "DCMD"));
    for name in ["node-red-decoder", "pysparkplug-decoder"] {
        let mut decoder = Peer::start(name, &[]);
        messages.iter().for_each(|message| assert_reads(&mut decoder, message));
    }
}
