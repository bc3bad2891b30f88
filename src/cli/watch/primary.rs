//! Standing in for a primary host: its STATE, retained, with the same timestamp in the birth and in the will.
//!
//! This takes a connection of its own, as the bridge's client retains nothing. It ends with no DISCONNECT,
//! so the broker publishes the will however the process stops.

use std::convert::Infallible;
use std::time::Duration;

use bytes::BytesMut;
use rumqttc::mqttbytes::{self as bytes4, v4};
use rumqttc::v5::mqttbytes::{self as bytes5, v5};
use tokio::io::{AsyncReadExt as _, AsyncWriteExt as _};
use tokio::time::timeout;

use crate::cli::broker::Client;
use crate::config::{MqttVersion, Secret};
use crate::mqtt::Error;
use crate::time::Now;

const KEEP_ALIVE: u16 = 30;
const PING_EVERY: Duration = Duration::from_secs(10);
const PING: [u8; 2] = [0xC0, 0];

/// Keeps the host online until the connection is lost or the future is dropped.
pub(super) async fn play(client: &Client, host: &str) -> Result<Infallible, Error> {
    let mut socket = client.connector.open(&client.broker).await?;
    let unwritable = || Error::Settings("the login is too long for MQTT".into());
    let mut output = &greeting(client, host).ok_or_else(unwritable)?[..];
    loop {
        let send = async {
            socket.write_all(output).await?;
            socket.flush().await
        };
        timeout(PING_EVERY, send).await.map_err(|_| Error::Stalled(PING_EVERY))??;
        output = &PING;
        // A broker that refuses us hangs up, so its answers need no reading.
        let hang_up = async { while socket.read(&mut [0; 64]).await.is_ok_and(|count| count > 0) {} };
        if timeout(PING_EVERY, hang_up).await.is_ok() {
            return Err(Error::Closed);
        }
    }
}

/// CONNECT, and the birth right behind it, as MQTT allows.
fn greeting(client: &Client, host: &str) -> Option<BytesMut> {
    let (topic, timestamp) = (format!("{}{host}", super::STATE), Now::read().millis);
    let [birth, will] =
        [true, false].map(|online| serde_json::json!({"online": online, "timestamp": timestamp}).to_string());
    let password = client.settings.password.as_ref().map_or("", Secret::expose);
    let (user, id) = (client.settings.username.as_ref().map(Secret::expose), format!("{}host", client.id));
    let mut out = BytesMut::new();
    match client.settings.version {
        MqttVersion::V311 => {
            let qos = bytes4::QoS::AtLeastOnce;
            let last_will = Some(v4::LastWill::new(&topic, will, qos, true));
            let login = user.map(|user| v4::Login::new(user, password));
            v4::Connect { keep_alive: KEEP_ALIVE, last_will, login, ..v4::Connect::new(id) }.write(&mut out).ok()?;
            v4::Publish { retain: true, pkid: 1, ..v4::Publish::new(topic, qos, birth) }.write(&mut out).ok()?;
        }
        MqttVersion::V5 => {
            let qos = bytes5::QoS::AtLeastOnce;
            let will = Some(v5::LastWill::new(&topic, will, qos, true, None));
            let connect = v5::Connect { keep_alive: KEEP_ALIVE, client_id: id, clean_start: true, properties: None };
            connect.write(&will, &user.map(|user| v5::Login::new(user, password)), &mut out).ok()?;
            v5::Publish { retain: true, pkid: 1, ..v5::Publish::new(topic, qos, birth, None) }.write(&mut out).ok()?;
        }
    }
    Some(out)
}
