//! Reads `[mqtt]`.

use std::path::Path;
use std::time::Duration;

use super::path;
use crate::config::reader::{Table, Value};
use crate::config::source::Source;
use crate::config::{Broker, Mqtt, MqttVersion, Secret, parse, secrets};

const USERNAME: [&str; 3] = ["username", "username_file", "username_env"];
const PASSWORD: [&str; 3] = ["password", "password_file", "password_env"];
/// The most that MQTT's four length bytes can count.
const MAX_PACKET: u64 = 268_435_455;

pub(super) fn read(table: &Table<'_>, folder: &Path) -> Mqtt {
    let brokers = table.require("brokers", r#"["mqtt://HOST:1883"]"#);
    if let Some(empty) = brokers.filter(|brokers| brokers.list().len() == 0) {
        empty.fault(r#"name at least one, such as "mqtt://HOST:1883""#);
    }
    let mut mqtt = Mqtt::new(table.list("brokers").filter_map(broker).collect());
    table.set("version", &mut mqtt.version, |value| value.parse(parse::mqtt_version));
    table.set("keep_alive", &mut mqtt.keep_alive, keep_alive);
    table.set("client_id_prefix", &mut mqtt.client_id_prefix, |value| value.parse(parse::topic_level));
    mqtt.max_packet_size = table.read("max_packet_size", |value| value.size(1024..=MAX_PACKET));
    table.set("verify", &mut mqtt.verify, Value::boolean);
    mqtt.max_rate = table.read("max_rate", |value| value.integer(1..=1_000_000));
    mqtt.alpn = table.list("alpn").filter_map(|value| value.parse(protocol_name)).collect();

    mqtt.username = credential(table, USERNAME, folder);
    mqtt.password = credential(table, PASSWORD, folder);
    let given = |keys: &[&'static str]| keys.iter().find_map(|key| table.get(key));
    if mqtt.version == MqttVersion::V311 && given(&PASSWORD).is_some() && given(&USERNAME).is_none() {
        table.missing(&USERNAME, "MQTT 3.1.1 takes a password only with a user name");
    }

    let pem = |value: Value<'_>| value.check(secrets::read_pem(&path(value, folder)?));
    mqtt.ca_pem = table.read("ca_file", pem);
    let key = table.read("key_file", |value| value.check(secrets::read_key(&path(value, folder)?)));
    mqtt.identity = table.read("cert_file", pem).zip(key);
    for (one, other) in [("cert_file", "key_file"), ("key_file", "cert_file")] {
        if table.get(one).is_some() && table.get(other).is_none() {
            table.missing(&[other], "a client certificate and its key go together");
        }
    }
    let all_read = brokers.is_some_and(|brokers| brokers.list().len() == mqtt.brokers.len());
    if let Some(value) = given(&["ca_file", "cert_file", "key_file", "alpn"])
        && all_read
        && !mqtt.brokers.iter().any(|broker| broker.tls)
    {
        value.fault("no broker uses TLS; start its URL with mqtts://, or leave this out");
    }
    mqtt
}

/// The keys of `[mqtt]`, which are those that reading an empty table asks for.
pub(super) fn keys() -> Vec<&'static str> {
    let source = Source::new(String::new(), "", false);
    let Some(table) = source.top().and_then(Value::table) else { return Vec::new() };
    read(&table, Path::new(""));
    table.asked_keys()
}

fn broker(value: Value<'_>) -> Option<Broker> {
    let broker = value.parse(parse::broker);
    if broker.is_none() {
        // What is not a host and a port may be a password.
        value.source.hide(value.node);
    }
    broker
}

fn protocol_name(text: &str) -> Result<String, String> {
    if (1..=255).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Ok(text.into());
    }
    Err(r#"expected the name of a protocol, such as "mqtt""#.into())
}

fn keep_alive(value: Value<'_>) -> Option<Duration> {
    match value.parse(parse::duration)? {
        period if period.subsec_nanos() == 0 && (1..=0xFFFF).contains(&period.as_secs()) => Some(period),
        _ => value.refuse(r#"expected whole seconds from "1s" to "65535s""#),
    }
}

/// Reads a credential that is given in place, in a file or in the environment.
fn credential(table: &Table<'_>, keys: [&'static str; 3], folder: &Path) -> Option<Secret> {
    match keys.map(|key| table.get(key)) {
        [None, None, None] => None,
        [Some(value), None, None] => value.check(secrets::from_text(value.quoted()?)),
        [None, Some(file), None] => {
            // A user may have put the secret in place of the file's name.
            file.source.hide(file.node);
            file.check(secrets::from_file(&path(file, folder)?))
        }
        [None, None, Some(variable)] => {
            variable.source.hide(variable.node);
            variable.parse(secrets::from_env)
        }
        [_, Some(value), _] | [_, _, Some(value)] => {
            value.source.hide(value.node);
            value.refuse(format!("give only one of {}", keys.join(", ")))
        }
    }
}
