//! The state folder: shared, inspected, damaged and lost.

use std::fs;
use std::path::PathBuf;

use serde_json::json;

use super::{primary, up_to};
use crate::support::{Broker, Line, NODE, Site, exported_numbers, wait_until};

#[test]
fn a_second_daemon_on_the_folder_is_refused_and_the_first_goes_on() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let site = tool.site(&broker.url());
    let mut host = primary(&broker);
    let _daemon = tool.run(&site);
    let refusal = site.run().finish().failure(1);
    assert!(refusal.contains("another gemspark") && refusal.contains("state_dir"), "{refusal}");
    tool.raise(1, 0);
    host.lot(1);
    assert_eq!((host.all("NBIRTH", NODE).len(), tool.received("S2F43").len()), (1, 1));
}

#[test]
fn the_journal_command_works_beside_a_running_daemon() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let site = tool.site(&broker.url()).set("journal.rewind = '0s'");
    let _daemon = tool.run(&site);
    tool.produce(1..=5, 0);
    let summary = site.journal(&[]);
    let undelivered = site.export("undelivered");
    assert_eq!(exported_numbers(&undelivered), up_to(5));
    let row: Vec<_> = summary.lines().nth(1).unwrap().split_whitespace().collect();
    assert_eq!((row[0], row[3]), ("GEMHost", &*undelivered.len().to_string()), "{summary}");
    let csv = site.journal(&["--export", "records", "--format", "csv"]);
    assert_eq!(csv.lines().filter(|row| row.contains(",Lot,Number,UInt64,")).count(), 5, "{csv}");

    let mut host = primary(&broker);
    host.lot(5);
    wait_until("all is delivered", || site.export("undelivered").is_empty());
    let ids: Vec<_> = site.export("records").iter().map(|record| record["record_id"].as_u64().unwrap()).collect();
    assert!(host.lots().iter().all(|lot| ids.contains(&lot.record_id())), "{ids:?}");

    host.write(&format!("{NODE}/HostCommandMARK"), json!({"request": {"requestId": "a1", "Mark": "A"}}));
    host.data("HostCommandReply", json!({"HCACK": 0}));
    assert_eq!(site.export("audit")[0]["request_id"], "a1");
}

fn kept_aside(site: &Site) -> Vec<PathBuf> {
    let entries = fs::read_dir(site.path("state")).unwrap().map(|entry| entry.unwrap());
    entries.filter(|entry| entry.file_name().to_string_lossy().starts_with("damaged-")).map(|e| e.path()).collect()
}

/// Spoils the largest file of a journal with 40 undelivered events, and gives the numbers that come all the same.
fn survivors(spoil: impl FnOnce(&mut Vec<u8>)) -> Vec<u64> {
    let (broker, tool) = (Broker::start(), Line::start(&["window=1"]));
    let site = tool.site(&broker.url()).set("journal = { sync = 'interval', max_size = '2 MiB' }");
    let daemon = tool.run(&site);
    tool.produce(1..=40, 3000);
    daemon.terminate().success();
    let files = ["journal.db", "journal.db-wal"].map(|name| (name, fs::read(site.path("state").join(name)).unwrap()));
    let (name, mut bytes) = files.into_iter().max_by_key(|(_, bytes)| bytes.len()).unwrap();
    spoil(&mut bytes);
    fs::write(site.path("state").join(name), &bytes).unwrap();

    let mut host = primary(&broker);
    let mut daemon = tool.run(&site);
    daemon.wait_for_stderr("the journal was damaged");
    host.wait_for_tag(NODE, "Status/Problem", |problem| problem.as_str().unwrap().contains("damaged-"));
    tool.raise(41, 0);
    host.lot(41);
    let aside = kept_aside(&site);
    assert!(aside.len() == 1 && aside[0].join(name).exists(), "{aside:?}");
    assert!(site.journal(&[]).contains("was once damaged"));
    host.numbers()
}

#[test]
fn of_a_truncated_journal_the_start_is_saved() {
    let numbers = survivors(|bytes| bytes.truncate(bytes.len() * 3 / 4 + 1));
    assert!(numbers.is_sorted() && (15..40).contains(&numbers.len()), "{numbers:?}");
}

#[test]
fn of_a_journal_with_a_hole_both_ends_are_saved() {
    let numbers = survivors(|bytes| {
        let middle = bytes.len() / 2;
        bytes[middle..middle + 30_000].fill(0xA5);
    });
    assert!(numbers.is_sorted() && numbers.len() > 25 && numbers.contains(&1) && numbers.contains(&40), "{numbers:?}");
}

#[test]
fn record_ids_keep_rising_after_the_loss_of_the_state_folder() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let site = tool.site(&broker.url());
    let mut host = primary(&broker);
    let daemon = tool.run(&site);
    tool.produce(1..=50, 0);
    let last = host.lot(50).record_id();
    drop(daemon);
    host.next("NDEATH", NODE);
    host.forget(NODE);
    fs::remove_dir_all(site.path("state")).unwrap();

    let _daemon = tool.run(&site);
    tool.raise(51, 0);
    let next = host.lot(51).record_id();
    assert!(last < next && next < 1 << 53, "{last}, then {next}");
}
