use serde_json::json;

use super::broker::{Site, start_broker};
use super::command_reader::command;
use super::{BIRTHS, DEATHS, births_and};
use crate::config::MqttVersion::{self, V5, V311};
use crate::delivery::UplinkEvent;
use crate::mqtt::{ConnectOptions, Connector};
use crate::sparkplug::DataType;
use crate::time::Now;

const ROOMY: usize = 1 << 24;

async fn born(version: MqttVersion, max_packet_size: usize) -> Site {
    let mut site = Site::new(&[start_broker(max_packet_size).await], version, None).await;
    assert_eq!(site.hear("DBIRTH Messages").await, BIRTHS);
    site
}

fn press(site: &mut Site, topic: &str, name: &str) {
    site.publish(topic, &command(name, DataType::Boolean, true, Now::read().millis));
}

#[tokio::test]
async fn a_clean_restart_repeats_nothing_and_raises_bd_seq() {
    for (version, deaths) in [(V311, 1), (V5, 2)] {
        let mut site = born(version, ROOMY).await;
        site.record("Event", 1);
        site.restart(true).await;
        let heard = site.hear("DBIRTH Messages").await;
        assert_eq!(heard, [&["DDATA Event 1"][..], &vec!["NDEATH"; deaths], &BIRTHS].concat());
        site.record("Event", 2);
        assert_eq!(site.hear("DDATA Event 2").await, ["DDATA Event 2"]);
        assert_eq!(site.consumer.bd_seqs, [vec![0; 1 + deaths], vec![1]].concat());
    }
}

#[tokio::test]
async fn after_a_crash_the_will_is_published_and_recent_records_are_repeated() {
    let mut site = born(V311, ROOMY).await;
    site.record("Event", 1);
    site.hear("DDATA Event 1").await;
    site.restart(false).await;
    let heard = site.hear("DDATA Event 1 historical").await;
    assert_eq!(heard, [&["NDEATH"][..], &births_and(&["DDATA Event 1 historical"])].concat());
}

#[tokio::test]
async fn data_follows_the_primary_host() {
    let mut site = Site::new(&[start_broker(ROOMY).await], V311, Some("H")).await;
    let replay = births_and(&["DDATA Event 1 historical"]);
    site.record("Event", 1);
    site.problem("the primary host H is not online").await;
    assert!(site.uplink.connected() && !site.uplink.born() && site.uplink.backlog() == 1);
    press(&mut site, "spBv1.0/G/DCMD/N/Reply", "sendMessage");
    site.state(true, 10);
    assert_eq!(site.hear(replay[4]).await, replay);
    assert!(
        matches!(&site.writes[..], [UplinkEvent::Write { refusal: Some(why), .. }] if why.contains("primary host"))
    );
    assert_eq!(site.uplink.problem(), None);

    site.state(false, 9);
    site.state(true, 11);
    assert_eq!(site.hear(replay[4]).await, replay);
    press(&mut site, "spBv1.0/G/NCMD/N", "Node Control/Rebirth");
    assert_eq!(site.hear(replay[4]).await, replay);
    site.state(false, 11);
    assert_eq!(site.hear("NDEATH").await, ["NDEATH"]);
    assert_eq!(site.consumer.bd_seqs, [0; 4]);
}

#[tokio::test]
async fn a_broker_without_the_primary_host_is_left_for_the_next() {
    let mut site = Site::new(&[start_broker(ROOMY).await, start_broker(ROOMY).await], V5, Some("H")).await;
    site.problem("not online").await;
    site.until(|site| site.uplink.connected()).await;
    site.state(true, 1);
    assert_eq!(site.hear("DBIRTH Messages").await, BIRTHS);
    assert_eq!(site.consumer.bd_seqs, [1]);
}

#[tokio::test]
async fn commands_are_served_or_passed_on_and_malformed_ones_stop_nothing() {
    let mut site = born(V5, ROOMY).await;
    site.publish("spBv1.0/G/DCMD/N/Reply", b"\xff\xff");
    press(&mut site, "spBv1.0/G/DCMD/N/Nobody", "sendMessage");
    press(&mut site, "spBv1.0/G/DCMD/N/Reply", "sendMessage");
    press(&mut site, "spBv1.0/G/DCMD/N/Event", "Device Control/Rebirth");
    assert_eq!(site.hear("DBIRTH Event").await, ["DBIRTH Event"]);
    let (device, values) = (site.tags.find("Reply").unwrap(), vec![("sendMessage".into(), json!(true))]);
    assert_eq!(site.writes, [UplinkEvent::Write { device, values, refusal: None }]);
    press(&mut site, "spBv1.0/G/NCMD/N", "Node Control/Next Server");
    assert_eq!(site.hear("DBIRTH Messages").await, [&["NDEATH"; 2][..], &BIRTHS].concat());
}

#[tokio::test]
async fn a_dead_node_delivers_its_backlog_and_leaves_until_it_is_alive() {
    let mut site = Site::new(&[start_broker(ROOMY).await], V311, None).await;
    site.record("Event", 1);
    site.uplink.set_devices_alive(false);
    site.uplink.set_node_alive(false);
    assert_eq!(site.hear("NDEATH").await, [&BIRTHS[..], &["DDATA Event 1 historical"], &DEATHS, &["NDEATH"]].concat());
    site.uplink.set_devices_alive(true);
    site.uplink.set_node_alive(true);
    site.record("Event", 2);
    assert_eq!(site.hear("DDATA Event 2 historical").await, births_and(&["DDATA Event 2 historical"]));
}

#[tokio::test]
async fn a_burst_larger_than_every_buffer_arrives_live_and_in_order() {
    let mut site = born(V311, ROOMY).await;
    (0..5000).for_each(|_| site.record("Reply", "x".repeat(1000)));
    assert!(site.uplink.backlog() > 3000);
    assert!(site.hear("DDATA Reply 5000").await.into_iter().eq((1..=5000).map(|id| format!("DDATA Reply {id}"))));
}

#[tokio::test]
async fn a_record_too_large_for_the_broker_is_reported_and_passed_over() {
    for version in [V5, V311] {
        let mut site = born(version, 4096).await;
        site.skip_wills = true;
        site.record("Event", 1);
        site.record("Reply", "x".repeat(5000));
        site.record("Reply", "y".repeat(3000));
        site.problem("record 2 was not published").await;
        site.until(|site| site.consumer.records.contains(&3)).await;
        site.consumer.records.dedup();
        assert_eq!(site.consumer.records, [1, 3]);
    }
}

#[tokio::test]
async fn another_client_with_our_id_is_named() {
    let mut site = born(V5, ROOMY).await;
    let options = ConnectOptions { client_id: "gemspark:G:N".into(), will: None, subscriptions: Vec::new() };
    let _rival = Connector::new(&site.mqtt).unwrap().connect(&site.mqtt.brokers[0], options).await.unwrap();
    site.problem("another client has taken over our client ID gemspark:G:N").await;
}
