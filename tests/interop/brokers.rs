//! The five stories on real brokers.

use std::net::SocketAddr;

use crate::peer::Peer;
use crate::pki::{Authority, Login, SecureBroker};
use crate::support::{NODE, Site, stories};
use crate::tahu::assert_all_decode;

fn play(broker: SocketAddr, version: &str, adjust: impl FnOnce(Site) -> Site) {
    let mut scene = stories::all(broker, |site| adjust(site).set(&format!("mqtt.version = '{version}'")));
    scene.daemon.terminate().success();
    scene.host.next("NDEATH", NODE);
    assert_all_decode(&scene.host);
}

fn play_on_hivemq(version: &str) {
    let broker = Peer::start("hivemq", &["--listen", "0"]);
    play(broker.address(), version, |site| site);
}

fn play_with_mutual_tls(version: &str, logged: &str) {
    let authority = Authority::new("Fab CA");
    let mut broker = SecureBroker::start(&authority, &authority.issue("127.0.0.1"), Login::Certificate);
    play(broker.plain.address, version, |site| {
        let site = site.set(&format!("mqtt.brokers = ['{}']", broker.url()));
        authority.issue("gemspark").used_by(authority.trusted_by(site))
    });
    broker.plain.process().wait_for_stderr(&format!("as gemspark:Fab1:GEMHost ({logged}, c1, k30, u'gemspark')"));
}

#[test]
fn the_five_stories_hold_on_hivemq_over_mqtt_3() {
    play_on_hivemq("3.1.1");
}

#[test]
fn the_five_stories_hold_on_hivemq_over_mqtt_5() {
    play_on_hivemq("5");
}

#[test]
fn the_five_stories_hold_on_mosquitto_with_mutual_tls_and_the_acl_over_mqtt_3() {
    // Mosquitto numbers MQTT 3.1.1 as its second protocol.
    play_with_mutual_tls("3.1.1", "p2");
}

#[test]
fn the_five_stories_hold_on_mosquitto_with_mutual_tls_and_the_acl_over_mqtt_5() {
    play_with_mutual_tls("5", "p5");
}
