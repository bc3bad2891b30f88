//! A wall clock that steps, or that was never set.

use serde_json::json;

use super::{Faults, expect_problem};
use crate::support::{Broker, Host, Line, NODE, PATIENCE, PRIMARY_HOST, exported_numbers, now, wait_until};

const HOUR: i64 = 3600;

#[test]
fn timestamps_follow_a_step_either_way_after_a_new_birth_and_nothing_expires_early() {
    let (broker, tool, faults) = (Broker::start(), Line::start(&[]), Faults::new());
    let site = tool.site(&broker.url()).set("journal.rewind = '0s'");
    let mut host = Host::primary(broker.address, PRIMARY_HOST);
    let mut daemon = faults.run(&site);
    tool.expect_set_up();
    tool.produce(1..=1, 0);
    host.lot(1);

    for (first, seconds, words) in [(2, -HOUR, "back by 3600 s"), (5, 72 * HOUR, "forward by 262800 s")] {
        host.skip();
        faults.set_clock(seconds);
        daemon.wait_for_stderr(words);
        let is_near =
            |time: u64| time.abs_diff(now().saturating_add_signed(seconds * 1000)) < PATIENCE.as_millis() as u64;
        assert!(is_near(host.next("NBIRTH", NODE).payload.timestamp()));
        host.next("DBIRTH", "Lot");
        tool.produce(first..=first + 1, 0);
        let times = [first, first + 1].map(|number| {
            let data = host.data("Lot", json!({"Number": number}));
            assert!(!data.is_historical(), "{data:?}");
            data.metric("Number").timestamp()
        });
        assert!(times[0] < times[1] && is_near(times[0]), "{times:?}");
        if seconds < 0 {
            expect_problem(&host, "clock is behind the journal");
        }
        // The records go into the database, where they could expire.
        tool.produce(first + 2..=first + 2, 600_000);
    }
    host.wait_for_tag(NODE, "Status/Problem", |problem| !problem.as_str().unwrap().contains("clock is behind"));
    wait_until("all is delivered", || site.export("undelivered").is_empty());
    assert_eq!(exported_numbers(&site.export("records")), [1, 2, 3, 4, 5, 6, 7]);
}

/// The test host fails at a live timestamp that goes back.
#[test]
fn no_timestamp_goes_back_with_a_small_correction_at_a_rebirth_a_reload_or_a_restart() {
    let (broker, tool, faults) = (Broker::start(), Line::start(&[]), Faults::new());
    let mut site = tool.site(&broker.url());
    let mut host = Host::primary(broker.address, PRIMARY_HOST);
    let mut daemon = faults.run(&site);
    tool.expect_set_up();
    tool.produce(1..=1, 0);
    host.lot(1);

    for (number, occasion) in (2..).zip(["rebirth", "reload", "restart"]) {
        faults.set_clock(2);
        tool.produce(number..=number, 0);
        let before = host.lot(number).metric("Number").timestamp();
        faults.set_clock(0);
        host.skip();
        match occasion {
            "rebirth" => host.write(NODE, json!({"Node Control/Rebirth": true})),
            "reload" => {
                site = site.set("tool.command_rate = 5");
                site.file();
                daemon.signal("HUP");
            }
            _ => {
                daemon.signal("TERM");
                daemon.finish();
                daemon = faults.run(&site);
            }
        }
        host.next("NBIRTH", NODE);
        let birth = host.next("DBIRTH", "Lot");
        assert!(birth.metric("Number").timestamp() >= before, "after a {occasion}: {birth:?}");
        if occasion != "rebirth" {
            tool.expect_set_up();
        }
    }
}

#[test]
fn a_clock_in_1970_sets_no_tool_and_passes_no_command_until_it_is_right() {
    let (broker, tool, faults) = (Broker::start(), Line::start(&[]), Faults::new());
    let site = tool.site(&broker.url()).set("tool.set_clock = true\ntool.timezone = 'UTC'");
    let mut host = Host::primary(broker.address, PRIMARY_HOST);
    faults.set_clock(100 - (now() / 1000).cast_signed());
    let _daemon = faults.run(&site);
    tool.expect_set_up();
    expect_problem(&host, "clock has not been set (it showed 1970-01-01T");
    host.next("DBIRTH", "HostCommandMARK");
    assert_eq!(tool.exchange("S2F17 W"), Some("S2F0".into()));
    host.write(&format!("{NODE}/HostCommandMARK"), json!({"request": {"Mark": "A"}}));
    let refusal = host.data("HostCommandMARK", json!({"responseStatus": 8}));
    assert!(refusal["responseText"].to_string().contains("ahead of the bridge's clock"), "{refusal:?}");
    assert!(tool.received("S2F31").is_empty() && tool.received("S2F41").is_empty());

    faults.set_clock(0);
    let year = jiff::Timestamp::now().strftime("%Y").to_string();
    let request = tool.expect("S2F31");
    assert!(request.contains(&format!("\"{year}")) || request.contains(&format!("\"{}", &year[2..])), "{request}");
}
