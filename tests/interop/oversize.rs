//! A payload that Mosquitto will not take is reported and kept, and the stream goes on.

use crate::support::{Host, Line, Mosquitto, NODE, PRIMARY_HOST, exported_numbers, wait_until};

/// Sends a large event between small ones, and gives the number of sessions that this took.
fn sessions_with(settings: &str) -> usize {
    let (broker, tool) = (Mosquitto::with_config("allow_anonymous true\nmax_packet_size 20000"), Line::start(&[]));
    let site = tool.site(&broker.url()).set(settings);
    let mut host = Host::primary(broker.address, PRIMARY_HOST);
    let mut daemon = tool.run(&site);
    host.next("DBIRTH", "Lot");
    tool.produce(1..=2, 10);
    tool.produce(3..=3, 50_000);
    tool.produce(4..=5, 10);

    host.lot(5);
    assert_eq!(host.numbers(), [1, 2, 4, 5]);
    let warning = daemon.wait_for_stderr("was not published in full");
    assert!(warning.contains("gemspark journal") && warning.contains("packet size"), "{warning}");
    host.wait_for_tag(NODE, "Status/Problem", |problem| problem.as_str().unwrap().contains("not published in full"));
    wait_until("the record is kept", || !site.export("refused").is_empty());
    assert_eq!(exported_numbers(&site.export("refused")), [3]);
    host.all("NBIRTH", NODE).len()
}

#[test]
fn on_mqtt_5_the_announced_limit_is_kept() {
    assert_eq!(sessions_with("mqtt.version = '5'"), 1);
}

#[test]
fn on_mqtt_3_a_configured_limit_is_kept() {
    assert_eq!(sessions_with("mqtt.max_packet_size = 20000"), 1);
}

#[test]
fn on_mqtt_3_the_limit_is_found_from_the_brokers_hanging_up() {
    assert!(sessions_with("") > 1);
}
