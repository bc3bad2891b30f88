//! The five stories with secsgem's GEM equipment on its own SECS-I.

use serde_json::json;

use super::{Medium, serial_site};
use crate::peer::Peer;
use crate::secsgem::{Bench, data_and_alarms_become_tags, writes_become_commands};
use crate::support::cable::{Cable, Plug};
use crate::support::{Mosquitto, Site, free_address};

fn with_bench(medium: Medium, play: impl FnOnce(Bench)) {
    let (broker, folder) = (Mosquitto::start(), tempfile::tempdir().unwrap());
    let (ours, theirs) = (folder.path().join("host"), folder.path().join("tool"));
    let _cable = Cable::new(Plug::Device(ours.clone()), Plug::Device(theirs.clone()));
    let (site, tool) = match medium {
        Medium::Serial => {
            (serial_site(&broker, &ours), Peer::start("secsgem-equipment", &["--serial", theirs.to_str().unwrap()]))
        }
        Medium::Tcp => {
            let address = free_address();
            let tool = Peer::start("secsgem-equipment", &["--secs1", "--listen", &address.port().to_string()]);
            (Site::new(&broker.url(), address).set("tool.protocol = 'secs1'"), tool)
        }
    };
    play(Bench::open(site, tool, broker));
}

/// secsgem takes a crossing ENQ for EOT, and knows no retry. Its events and our acknowledgements cross all the time.
fn a_burst_of_events_crosses_our_requests(mut bench: Bench) {
    bench.write("SendS1F3Poll", json!({"enabled": true}));
    for count in 1..=50 {
        bench.write("AreYouThere", json!({"sendMessage": true}));
        bench.set("WaferCount", json!(count));
        bench.fire("STARTED");
        bench.host.data("LotEndReport", json!({"WaferCount": count}));
    }
}

#[test]
fn on_a_serial_port_events_polls_and_alarms_become_tags() {
    with_bench(Medium::Serial, data_and_alarms_become_tags);
}

#[test]
fn over_tcp_events_polls_and_alarms_become_tags() {
    with_bench(Medium::Tcp, data_and_alarms_become_tags);
}

#[test]
fn on_a_serial_port_good_and_bad_commands_are_answered() {
    with_bench(Medium::Serial, writes_become_commands);
}

#[test]
fn over_tcp_good_and_bad_commands_are_answered() {
    with_bench(Medium::Tcp, writes_become_commands);
}

#[test]
fn on_a_serial_port_both_sides_may_send_at_once() {
    with_bench(Medium::Serial, a_burst_of_events_crosses_our_requests);
}
