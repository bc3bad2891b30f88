//! Writes to tags, from the DCMD to the tool and back.

mod once;
mod parameters;
mod safety;
mod statuses;

use std::sync::atomic::{AtomicU32, Ordering};

use serde_json::{Value, json};

use crate::support::stories::Scene;
use crate::support::{Broker, CARRIER_MESSAGES, MODEL, NODE, gemspark, wait_until};

const SELECT: &str = "HostCommandPPSELECT";
const START: &str = "HostCommandSTART";

const EXTRAS: &str = r#"
[commands.TUNE]
parameters = [
    { name = "Port", type = "U1", min = 1, max = 4, default = 1 },
    { name = "Mode", values = ["fast", "slow"], optional = true },
    { name = "Flows", type = "F4[]", max = 100, optional = true },
    { name = "Slots", type = "L", optional = true },
]

[messages.Notify]
send = 'S64F1 <A {Text}>'
"#;

/// The reference site with more commands, and these `settings`.
fn open(broker: &Broker, settings: &str) -> Scene {
    Scene::open(broker.address, &format!("{MODEL}{EXTRAS}{CARRIER_MESSAGES}"), |site| {
        site.set("tool.command_rate = 1000").set(settings)
    })
}

/// The next `Status/LastCommand`.
#[track_caller]
fn next_outcome(scene: &mut Scene) -> Value {
    scene.host.next_where("NDATA", NODE, |data| data.has("Status/LastCommand")).json("Status/LastCommand")
}

/// Writes, checks the `responseStatus` of the outcome, and gives the outcome.
#[track_caller]
fn command(scene: &mut Scene, device: &str, metrics: Value, status: u8) -> Value {
    scene.write(device, metrics);
    let outcome = next_outcome(scene);
    assert_eq!((&outcome["device"], &outcome["responseStatus"]), (&json!(device), &json!(status)), "{outcome}");
    outcome
}

#[track_caller]
fn assert_says(outcome: &Value, words: &str) {
    assert!(outcome["responseText"].as_str().unwrap().contains(words), "{outcome}");
}

/// The messages with this prefix that the tool has had, once all that was sent so far has reached it.
#[track_caller]
fn sent(scene: &mut Scene, prefix: &str) -> Vec<String> {
    static MARKS: AtomicU32 = AtomicU32::new(0);
    let mark = 90_000 + MARKS.fetch_add(1, Ordering::Relaxed);
    command(scene, "SVIDRequest", json!({"request": {"SVID": mark}}), 0);
    wait_until("the tool has logged it", || !scene.tool.received(&format!("S1F3 W <L <U4 {mark}>>")).is_empty());
    scene.tool.received(prefix)
}

/// Ends the daemon with a signal, and starts it again.
fn restart(mut scene: Scene, signal: &str) -> Scene {
    scene.daemon.signal(signal);
    scene.daemon.finish();
    wait_until("the node is dead", || !scene.host.is_alive(NODE, ""));
    scene.host.skip();
    scene.daemon = scene.site.run();
    scene.await_births();
    scene
}

/// The audit trail as `gemspark journal` exports it, once it has `count` entries.
fn audit_trail(scene: &Scene, count: usize) -> Vec<Value> {
    let mut entries = Vec::new();
    wait_until("the audit trail is complete", || {
        let lines = gemspark(["journal", "--config", &scene.site.file(), "--export", "audit"]).finish().success();
        entries = lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        entries.len() >= count
    });
    entries
}
