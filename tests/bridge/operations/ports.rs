//! Who may connect to a passive port.

use std::net::SocketAddr;
use std::thread;

use super::site;
use crate::pass_through::wire::{Frame, Wire};
use crate::support::{Broker, Host, Site, free_address};

fn passive_site(broker: &Broker, address: SocketAddr) -> Site {
    site(broker, address).unset("tool.connect").set(&format!("tool.listen = '{address}'"))
}

#[test]
fn a_port_takes_only_the_addresses_that_are_allowed() {
    let broker = Broker::start();
    for (port, list) in [("listen", "allow_from"), ("mes_listen", "mes_allow_from")] {
        let address = free_address();
        let site = passive_site(&broker, free_address())
            .set(&format!("tool.{port} = '{address}'\ntool.{list} = ['127.0.0.2', '127.1.0.0/16']"));
        let mut daemon = site.run();
        for _ in 0..20 {
            assert!(Wire::try_dial(address).is_none());
        }
        daemon.wait_for_stderr("refused a connection from 127.0.0.1, which is not in");

        let site = site.set(&format!("tool.{list} = ['127.0.0.0/30']"));
        site.file();
        daemon.signal("HUP");
        daemon.wait_for_stderr("reloaded the settings");
        drop(Wire::dial(address));
        assert_eq!(daemon.terminate().stderr.matches("refused a connection").count(), 1);
    }
}

#[test]
fn a_second_connection_never_displaces_a_healthy_one() {
    let (broker, address) = (Broker::start(), free_address());
    let host = Host::connect(broker.address);
    let site = passive_site(&broker, address).set("tool.timers.t6 = '60s'");
    let _daemon = site.run();
    let mut first = Wire::dial(address);
    assert_eq!(first.next().kind(), (1, 13));
    for _ in 0..3 {
        let second = thread::spawn(move || Wire::try_dial(address).is_some());
        first.answer_linktest();
        assert!(!second.join().unwrap());
    }
    first.send(&Frame::new("S2F25 W <B 7>", 1));
    assert_eq!(first.next(), Frame::new("S2F26 <B 7>", 1));
    host.wait_for_tag("GEMHost", "Status/Problem", |text| text.as_str().unwrap().contains("a second connection"));
}

#[test]
fn a_dead_connection_gives_way_to_a_new_one() {
    let (broker, address) = (Broker::start(), free_address());
    let site = passive_site(&broker, address).set("tool.timers.t6 = '1s'");
    let _daemon = site.run();
    let _dead = Wire::dial(address);
    assert_eq!(Wire::dial(address).next().kind(), (1, 13));
}
