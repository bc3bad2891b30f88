//! A scripted broker in virtual time. The expected bytes are from the MQTT 3.1.1 and 5.0 specifications.

mod tls;

use std::time::Duration;

use tokio::io::{AsyncReadExt as _, AsyncWriteExt as _, DuplexStream, duplex};
use tokio::time::Instant;

use super::input::MAX_INCOMING;
use super::{ConnectOptions, Connection, Connector, Error, Incoming, TooLarge, Will};
use crate::config::MqttVersion::{V5, V311};
use crate::config::{Mqtt, MqttVersion, Secret};

const ACCEPTED: &[u8] = b"\x20\x02\0\0";
const ACCEPTED_5: &[u8] = b"\x20\x03\0\0\0";

fn options(subscriptions: &[&str]) -> ConnectOptions {
    let subscriptions = subscriptions.iter().map(|filter| (*filter).into()).collect();
    ConnectOptions {
        client_id: "id".into(),
        will: Some(Will { topic: "w".into(), payload: b"bye".into(), retain: false }),
        subscriptions,
    }
}

fn settings(version: MqttVersion) -> Mqtt {
    let secret = |text: &str| Some(Secret::new(text.into()));
    Mqtt { version, username: secret("u"), password: secret("pw"), ..Mqtt::new(Vec::new()) }
}

/// Connects to a broker that has these answers ready.
async fn handshake(settings: Mqtt, filters: &[&str], answers: &[u8]) -> (Result<Connection, Error>, DuplexStream) {
    let (ours, mut theirs) = duplex(4096);
    theirs.write_all(answers).await.unwrap();
    (Connector::new(&settings).unwrap().handshake(Box::new(ours), options(filters)).await, theirs)
}

async fn connected() -> (Connection, DuplexStream) {
    let (connection, mut broker) = handshake(settings(V311), &[], ACCEPTED).await;
    written(&mut broker).await;
    (connection.unwrap(), broker)
}

async fn written(broker: &mut DuplexStream) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(4096);
    broker.read_buf(&mut bytes).await.unwrap();
    bytes
}

fn message(topic: &str, payload: &'static [u8], retained: bool, at_least_once: bool) -> Result<Incoming, Error> {
    Ok(Incoming::Message { topic: topic.into(), payload: payload.into(), retained, at_least_once })
}

#[tokio::test(start_paused = true)]
async fn a_311_session_is_clean_with_a_qos_1_will_and_subscription() {
    let (connection, mut broker) = handshake(settings(V311), &["a"], b"\x20\x02\0\0\x90\x03\0\x01\x01").await;
    let mut connection = connection.unwrap();
    connection.publish("t", &[b"x", b"y"]).unwrap();
    connection.close(true).await;
    let expected: [&[u8]; 4] = [
        b"\x10\x1d\0\x04MQTT\x04\xce\0\x1e\0\x02id\0\x01w\0\x03bye\0\x01u\0\x02pw",
        b"\x82\x06\0\x01\0\x01a\x01",
        b"\x30\x05\0\x01txy",
        b"\xe0\0",
    ];
    assert_eq!(written(&mut broker).await, expected.concat());
}

#[tokio::test(start_paused = true)]
async fn a_version_5_session_keeps_the_retain_flag_and_disconnects_with_its_will() {
    let (connection, mut broker) =
        handshake(settings(V5), &["a"], &[ACCEPTED_5, b"\x90\x04\0\x01\0\x01"].concat()).await;
    let mut connection = connection.unwrap();
    connection.publish("t", &[b"xy"]).unwrap();
    connection.close(true).await;
    let expected: [&[u8]; 4] = [
        b"\x10\x24\0\x04MQTT\x05\xce\0\x1e\x05\x11\0\0\0\0\0\x02id\0\0\x01w\0\x03bye\0\x01u\0\x02pw",
        b"\x82\x07\0\x01\0\0\x01a\x09",
        b"\x30\x06\0\x01t\0xy",
        b"\xe0\x02\x04\0",
    ];
    assert_eq!(written(&mut broker).await, expected.concat());
}

#[tokio::test(start_paused = true)]
async fn each_way_of_not_getting_in_is_named() {
    let cases: [(_, &[u8], _); 8] = [
        (V311, b"\x20\x02\0\x04", "the login was refused"),
        (V311, b"\x20\x02\0\x05", "not authorised"),
        (V5, b"\x20\x03\0\x86\0", "the login was refused"),
        (V5, b"\x20\x02\0\x01", "does not speak this MQTT version"),
        (V311, b"\x20\x02\0\0\x90\x04\0\x01\x01\x80", "refused the subscription to b"),
        (V5, b"\x20\x03\0\0\0\x90\x05\0\x01\0\x87\x01", "refused the subscription to a"),
        (V311, b"HTTP/1.1 400 Bad Request", "did not answer in MQTT"),
        (V311, b"", "no answer to CONNECT within 10s"),
    ];
    for (version, answers, words) in cases {
        let error = handshake(settings(version), &["a", "b"], answers).await.0.err().unwrap().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_lower_of_the_announced_and_the_configured_packet_size_holds() {
    for (configured, limit) in [(None, 100), (Some(200), 100), (Some(50), 50)] {
        let settings = Mqtt { max_packet_size: configured, ..settings(V5) };
        let mut connection = handshake(settings, &[], b"\x20\x08\0\0\x05\x27\0\0\0\x64").await.0.unwrap();
        assert_eq!(connection.publish("t", &[&vec![0; limit - 6]]), Ok(limit));
        assert_eq!(connection.publish("t", &[&vec![0; limit - 5]]), Err(TooLarge { size: limit + 1, limit }));
    }
}

#[tokio::test(start_paused = true)]
async fn a_message_ahead_of_suback_is_kept() {
    let (connection, _broker) =
        handshake(settings(V311), &["a"], b"\x20\x02\0\0\x31\x04\0\x01ax\x90\x03\0\x01\x01").await;
    assert_eq!(connection.unwrap().next().await, message("a", b"x", true, false));
}

#[tokio::test(start_paused = true)]
async fn a_redelivery_is_acknowledged_but_comes_once() {
    let (mut connection, mut broker) = connected().await;
    broker.write_all(b"\x32\x06\0\x01a\0\x07x\x3a\x06\0\x01a\0\x07x\x32\x06\0\x01a\0\x07y").await.unwrap();
    assert_eq!(connection.next().await, message("a", b"x", false, true));
    assert_eq!(connection.next().await, message("a", b"y", false, true));
    connection.flush();
    assert_eq!(written(&mut broker).await, b"\x40\x02\0\x07".repeat(3));
}

#[tokio::test(start_paused = true)]
async fn a_takeover_is_told_from_other_disconnects() {
    for (packet, error) in [(&b"\xe0\x01\x8e"[..], Error::TakenOver), (b"\xe0\x02\x95\0", Error::Disconnected(0x95))] {
        let (connection, _broker) = handshake(settings(V5), &[], &[ACCEPTED_5, packet].concat()).await;
        assert_eq!(connection.unwrap().next().await, Err(error));
    }
}

#[tokio::test(start_paused = true)]
async fn a_silent_link_is_found_within_one_and_a_half_keep_alives() {
    let (mut connection, _broker) = connected().await;
    let start = Instant::now();
    assert_eq!(connection.next().await, Err(Error::Stalled(Duration::from_secs(30))));
    assert_eq!(start.elapsed().as_secs(), 45);
}

#[tokio::test(start_paused = true)]
async fn a_client_that_lags_behind_its_messages_still_pings() {
    let (mut connection, mut broker) = connected().await;
    broker.write_all(&b"\x30\x04\0\x01ax".repeat(100)).await.unwrap();
    for _ in 0..100 {
        assert_eq!(connection.next().await, message("a", b"x", false, false));
        tokio::time::advance(Duration::from_secs(1)).await;
    }
    drop(connection);
    assert_eq!(written(&mut broker).await, b"\xc0\0".repeat(6));
}

#[tokio::test(start_paused = true)]
async fn a_slow_link_is_not_a_stalled_one() {
    let (mut connection, mut broker) = connected().await;
    let size = connection.publish("t", &[&[0; 100_000]]).unwrap();
    let ping = connection.ping();
    let _broker = tokio::spawn(async move {
        let mut read = 0;
        while read < size + 2 {
            tokio::time::sleep(Duration::from_secs(10)).await;
            read += written(&mut broker).await.len();
        }
        broker.write_all(b"\xd0\0").await.unwrap();
        broker
    });
    let mut incoming = connection.next().await;
    while incoming == Ok(Incoming::Drained) {
        incoming = connection.next().await;
    }
    assert_eq!(incoming, Ok(Incoming::Confirmed(ping)));
}

#[tokio::test(start_paused = true)]
async fn an_oversized_message_is_acknowledged_and_read_past() {
    let (mut connection, mut broker) = connected().await;
    let broker = tokio::spawn(async move {
        // 0x31 << 21 bytes: 98 MiB.
        broker.write_all(b"\x32\x80\x80\x80\x31\0\x01a\0\x09").await.unwrap();
        const { assert!(0x31 << 21 > MAX_INCOMING) };
        broker.write_all(&vec![0x30; (0x31 << 21) - 5]).await.unwrap();
        broker.write_all(b"\x30\x04\0\x01ax").await.unwrap();
        broker
    });
    assert_eq!(connection.next().await, message("a", b"x", false, false));
    connection.flush();
    assert_eq!(written(&mut broker.await.unwrap()).await, b"\x40\x02\0\x09");
}

#[tokio::test(start_paused = true)]
async fn random_packets_end_in_an_error_and_never_a_panic() {
    let mut random = fastrand::Rng::with_seed(1);
    for round in 0..4000 {
        let (version, accepted) = if round % 2 == 0 { (V311, ACCEPTED) } else { (V5, ACCEPTED_5) };
        let length = random.u8(..24);
        let mut bytes = [accepted, &[random.u8(..), length]].concat();
        bytes.extend((0..length).map(|_| if random.bool() { random.u8(..4) } else { random.u8(..48) }));
        let (connection, broker) = handshake(settings(version), &[], &bytes).await;
        let mut connection = connection.unwrap();
        drop(broker);
        assert!(connection.next().await.is_err() || connection.next().await.is_err(), "{bytes:x?}");
    }
}

#[tokio::test(start_paused = true)]
async fn publishes_at_qos_1_keep_to_the_receive_maximum_and_their_answers_are_reported() {
    let (connection, mut broker) = handshake(settings(V5), &[], b"\x20\x06\0\0\x03\x21\0\x01").await;
    let mut connection = connection.unwrap();
    written(&mut broker).await;
    assert_eq!(connection.publish_at_least_once("t", b"x", true), Ok(2));
    assert_eq!(connection.publish_at_least_once("t", b"y", false), Ok(3));
    connection.publish("t", &[b"z"]).unwrap();
    connection.flush();
    assert_eq!(written(&mut broker).await, b"\x33\x07\0\x01t\0\x02\0x");
    broker.write_all(b"\x40\x02\0\x02").await.unwrap();
    assert_eq!(connection.next().await, Ok(Incoming::Acknowledged { id: 2, refusal: None }));
    assert_eq!(connection.next().await, Ok(Incoming::Drained));
    assert_eq!(written(&mut broker).await, b"\x32\x07\0\x01t\0\x03\0y\x30\x05\0\x01t\0z");
    broker.write_all(b"\x40\x03\0\x03\x87").await.unwrap();
    assert_eq!(connection.next().await, Ok(Incoming::Acknowledged { id: 3, refusal: Some(0x87) }));
}

#[tokio::test(start_paused = true)]
async fn no_second_has_more_publishes_than_max_rate() {
    let (connection, mut broker) = handshake(Mqtt { max_rate: Some(100), ..settings(V311) }, &[], ACCEPTED).await;
    let mut connection = connection.unwrap();
    written(&mut broker).await;
    (0..300).for_each(|_| _ = connection.publish("t", &[b"x"]).unwrap());
    assert!(connection.is_throttled());
    tokio::spawn(async move { while connection.next().await.is_ok() {} });
    let mut arrivals = Vec::new();
    while arrivals.len() < 300 {
        let packets = written(&mut broker).await.len() / 6;
        arrivals.extend(std::iter::repeat_n(Instant::now(), packets));
    }
    assert!(arrivals.windows(101).all(|window| window[100] - window[0] > Duration::from_secs(1)));
    assert!(arrivals[299] - arrivals[0] < Duration::from_millis(3300));
}
