//! Eclipse Tahu's decoder as a second reader of all that a test host has heard.

use std::ops::{Deref, DerefMut};
use std::sync::{LazyLock, Mutex, PoisonError};
use std::thread;

use serde_json::{Value, json};

use crate::peer::{Peer, hex};
use crate::support::{Host, Message};

/// One for all tests, as Java is slow to start. It ends with this process.
static DECODER: LazyLock<Mutex<Peer>> = LazyLock::new(|| Mutex::new(Peer::start("tahu-decoder", &[])));

/// A message as Tahu reads it, with no birth to help.
#[track_caller]
pub(crate) fn decode(message: &Message) -> Value {
    let command = json!({"cmd": "decode", "topic": message.topic, "hex": hex(&message.raw)});
    let decoded = DECODER.lock().unwrap_or_else(PoisonError::into_inner).observe(command)[0].clone();
    assert_eq!(decoded["event"], "message", "Tahu cannot read {message:?}: {}", decoded["error"]);
    decoded
}

/// A payload that Tahu encodes from a list of `{name, type, value}`.
#[track_caller]
pub(crate) fn encode(metrics: Value) -> Vec<u8> {
    let command = json!({"cmd": "encode", "metrics": metrics});
    let encoded = DECODER.lock().unwrap_or_else(PoisonError::into_inner).call(command);
    let digits = encoded.as_str().unwrap();
    (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap()).collect()
}

/// A metric of a payload or a template that Tahu has read; null if there is none.
pub(crate) fn metric<'a>(decoded: &'a Value, name: &str) -> &'a Value {
    decoded["metrics"].as_array().unwrap().iter().find(|metric| metric["name"] == name).unwrap_or(&Value::Null)
}

/// Tahu must find the same `seq`, names, types and times as the test host in each payload of the bridge.
#[track_caller]
pub(crate) fn assert_all_decode(host: &Host) {
    let mut messages = host.messages();
    messages.retain(|message| !matches!(message.verb.as_str(), "STATE" | "NCMD" | "DCMD"));
    assert!(!messages.is_empty(), "nothing was published");
    for message in messages {
        let decoded = decode(&message);
        let theirs = decoded["metrics"].as_array().unwrap().iter();
        let theirs = theirs.map(|it| json!([it["name"], it["type"], it["timestamp"], it["historical"]]));
        let ours = message.payload.metrics.iter();
        let ours = ours.map(|it| json!([it.name, message.datatype(it.name()), it.timestamp, it.is_historical()]));
        assert_eq!(Value::from_iter(theirs), Value::from_iter(ours), "{message:?}");
        assert_eq!(decoded["seq"], json!(message.payload.seq), "{message:?}");
    }
}

/// A test host whose messages go through [`assert_all_decode`] when the test ends.
pub(crate) struct Witnessed(pub(crate) Host);

impl Deref for Witnessed {
    type Target = Host;

    fn deref(&self) -> &Host {
        &self.0
    }
}

impl DerefMut for Witnessed {
    fn deref_mut(&mut self) -> &mut Host {
        &mut self.0
    }
}

impl Drop for Witnessed {
    fn drop(&mut self) {
        if !thread::panicking() {
            assert_all_decode(&self.0);
        }
    }
}
