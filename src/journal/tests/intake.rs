//! The intake file after a kill, and after damage.

use std::fs;

use super::super::folder::INTAKE;
use super::*;

/// 100 events and some state that are all in the intake, which has been synced.
async fn killed() -> (TempDir, Vec<(u64, Vec<u8>)>) {
    let dir = tempdir().unwrap();
    let (journal, mut node, _) = open(dir.path(), settings()).await;
    node.put("learned", *b"yes");
    let events = store_events(&mut node, 100).await;
    journal.mailbox.ask(|writer| writer.database().sync()).await.unwrap();
    (kill(&journal).await, events)
}

fn edit(dir: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(dir.join(INTAKE)).unwrap();
    change(&mut bytes);
    fs::write(dir.join(INTAKE), bytes).unwrap();
}

#[tokio::test]
async fn what_only_the_intake_holds_is_seen_beside_the_daemon_and_after_a_kill() {
    let (dir, events) = killed().await;
    assert!(fs::metadata(dir.path().join(INTAKE)).unwrap().len() < 100 * 400);
    assert_eq!(Inspector::open(dir.path()).unwrap().summaries()[0].stored, 100);
    let (journal, node, stored) = open(dir.path(), settings()).await;
    assert_eq!((journal.notice(), stored.undelivered, &stored.state["learned"][..]), (None, 100, &b"yes"[..]));
    assert!(read_bodies(&node).await == events);
    journal.close().await.unwrap();
    assert!(!dir.path().join(INTAKE).exists());
    assert!(Inspector::open(dir.path()).unwrap().summaries()[0].bytes < 100 * 300);
}

#[tokio::test]
async fn what_comes_during_a_large_write_is_stored_in_order_and_survives_a_kill() {
    let dir = tempdir().unwrap();
    let (journal, mut large, _) = open(dir.path(), settings()).await;
    let (mut small, _) = journal.node("Etch2").await.unwrap();
    let mut large_ids = store(&mut large, 3, 100).await;
    let mut small_ids = Vec::new();
    for round in 0..3 {
        large_ids.extend(append(&mut large, 1, 3 << 20));
        large.commit();
        // One round's batches are more than the intake holds, and another's include one that must wait for the database.
        for number in 0..20 {
            large_ids.extend(append(&mut large, 1, 100));
            large.commit();
            small_ids.extend(append(&mut small, 1, if round == 1 { 60_000 } else { 100 }));
            if (round, number) == (2, 5) {
                small.audit(command("A", 1));
            }
            small.put("latest", [round, number]);
            small.commit();
            if number % 4 == 0 {
                commit(&mut small).await;
            }
        }
        commit(&mut small).await;
        commit(&mut large).await;
    }
    let dir = kill(&journal).await;
    let (journal, large, _) = open(dir.path(), settings()).await;
    let (small, stored) = journal.node("Etch2").await.unwrap();
    assert_eq!((read_all(&large).await, read_all(&small).await), (large_ids, small_ids));
    assert_eq!((journal.notice(), &stored.state["latest"][..]), (None, &[2, 19][..]));
}

#[tokio::test]
async fn a_kill_at_any_point_between_merges_keeps_every_record_and_the_latest_state() {
    let mut dir = tempdir().unwrap();
    let mut random = fastrand::Rng::with_seed(4);
    let mut events = Vec::new();
    let mut latest = None;
    for _ in 0..8 {
        // The intake of so small a journal fills after about 130 events.
        let (journal, mut node, stored) = open(dir.path(), config::Journal { max_size: 4 << 20, ..settings() }).await;
        assert_eq!((journal.notice(), stored.state.get("latest")), (None, latest.as_ref()));
        assert!(read_bodies(&node).await == events);
        for _ in 0..random.usize(1..6) {
            // A large value passes the intake by, and must not be overwritten from it.
            let value = body(random.u64(..), if random.bool() { 10 } else { 100_000 });
            events.extend(store_events(&mut node, random.usize(..80)).await);
            node.put("latest", value.clone());
            commit(&mut node).await;
            latest = Some(value);
        }
        dir = kill(&journal).await;
    }
}

#[tokio::test]
async fn a_bad_entry_costs_its_own_record_and_is_told() {
    // The header, the entry with the first copy of the layout, one in the middle, and the last.
    for (place, lost) in [(0.0, 0), (0.01, 1), (0.5, 1), (0.9999, 1)] {
        let (dir, events) = killed().await;
        edit(dir.path(), |bytes| {
            let at = (bytes.len() as f64 * place) as usize;
            bytes[at] ^= 0x10;
        });
        let (journal, node, _) = open(dir.path(), settings()).await;
        let aside = folder::kept_aside(dir.path()).unwrap().pop().unwrap();
        assert!(journal.notice().unwrap().contains(aside.to_str().unwrap()) && aside.join(INTAKE).exists());
        let saved = read_bodies(&node).await;
        assert!(saved.len() == 100 - lost && saved.iter().all(|event| events.contains(event)), "{}", saved.len());
    }
}

#[tokio::test]
async fn an_intake_that_is_cut_short_or_missing_is_told() {
    for tenths in [None, Some(0), Some(6)] {
        let (dir, events) = killed().await;
        match tenths {
            Some(tenths) => edit(dir.path(), |bytes| bytes.truncate(bytes.len() * tenths / 10)),
            None => fs::remove_file(dir.path().join(INTAKE)).unwrap(),
        }
        let (journal, node, _) = open(dir.path(), settings()).await;
        assert!(journal.notice().unwrap().contains(INTAKE));
        assert!(read_bodies(&node).await.starts_with(&events[..tenths.unwrap_or(0) * 9]));
    }
}

#[tokio::test]
async fn an_entry_torn_by_a_crash_is_no_damage() {
    let (dir, events) = killed().await;
    edit(dir.path(), |bytes| bytes.extend_from_within(16..200));
    let (journal, node, _) = open(dir.path(), settings()).await;
    assert!(journal.notice().is_none() && read_bodies(&node).await == events);
}

#[tokio::test]
async fn salvage_reads_compact_records_without_anything_outside_their_rows() {
    let (dir, events) = killed().await;
    open(dir.path(), settings()).await.0.close().await.unwrap();
    let mut bytes = fs::read(dir.path().join(folder::DATABASE)).unwrap();
    bytes[..folder::PAGE].fill(0xAA);
    fs::write(dir.path().join(folder::DATABASE), bytes).unwrap();
    let (journal, node, _) = open(dir.path(), settings()).await;
    assert!(journal.notice().unwrap().contains("100 records were saved") && read_bodies(&node).await == events);
}
