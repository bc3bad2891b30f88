use std::fs;

use super::super::folder::{DATABASE, LOG, LOG_INDEX, PAGE};
use super::*;

/// Stores state, a command and 300 records: singly, and in runs that spill over several pages.
async fn filled(dir: &Path) -> (Journal, Vec<u64>) {
    let (journal, mut node, _) = open(dir, config::Journal { max_size: 64 << 20, ..settings() }).await;
    node.put("bdSeq", [7]);
    node.audit(command("a1", 0));
    let mut ids = Vec::new();
    for count in [1, 1, 1, 27].repeat(10) {
        ids.extend(store(&mut node, count, 2000).await);
        merge(&journal).await;
    }
    node.reader().set_delivered(ids[9]);
    (journal, ids)
}

async fn stopped() -> (TempDir, Vec<u64>) {
    let dir = tempdir().unwrap();
    let (journal, ids) = filled(dir.path()).await;
    journal.close().await.unwrap();
    (dir, ids)
}

/// With everything in the write-ahead log.
async fn killed() -> (TempDir, Vec<u64>) {
    let dir = tempdir().unwrap();
    let (journal, ids) = filled(dir.path()).await;
    (kill(&journal).await, ids)
}

fn edit(dir: &Path, name: &str, change: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut bytes = fs::read(dir.join(name)).unwrap();
    change(&mut bytes);
    fs::write(dir.join(name), &bytes).unwrap();
    bytes
}

fn position(bytes: &[u8], id: u64) -> usize {
    let mark = body(id, 40).split_off(16);
    bytes.windows(mark.len()).position(|window| window == mark).unwrap()
}

/// Opens a journal whose file `name` is damaged. Checks that this is told, that the file is kept as it
/// was and that the journal works on. Returns the IDs that were saved.
async fn salvaged(dir: &Path, name: &str, damaged: &[u8]) -> Vec<u64> {
    let (journal, mut node, _) = open(dir, settings()).await;
    let aside = folder::kept_aside(dir).unwrap().pop().expect("nothing was kept aside");
    assert!(journal.notice().unwrap().contains(aside.to_str().unwrap()));
    assert!(fs::read(aside.join(name)).unwrap() == damaged);
    let saved = read_all(&node).await;
    let new = store(&mut node, 1, 10).await;
    journal.close().await.unwrap();
    let (journal, node, _) = open(dir, settings()).await;
    assert_eq!((journal.notice(), read_all(&node).await), (None, [saved.clone(), new].concat()));
    journal.close().await.unwrap();
    saved
}

#[tokio::test]
async fn a_lost_header_costs_nothing() {
    let (dir, ids) = stopped().await;
    let damaged = edit(dir.path(), DATABASE, |bytes| bytes[..2 * PAGE].fill(0xAA));
    assert_eq!(salvaged(dir.path(), DATABASE, &damaged).await, ids);
    let (_journal, mut node, stored) = open(dir.path(), settings()).await;
    assert_eq!((stored.state, stored.delivered, stored.undelivered), ([("bdSeq".into(), vec![7])].into(), ids[9], 291));
    assert_eq!(node.find_sent("HostCommandSTART", "a1").await.unwrap(), Some(command("a1", 0)));
}

#[tokio::test]
async fn a_truncated_database_keeps_what_came_before_the_cut() {
    for (tenths, at_least) in [(0, 0), (5, 90), (9, 240)] {
        let (dir, ids) = stopped().await;
        let damaged = edit(dir.path(), DATABASE, |bytes| bytes.truncate(bytes.len() * tenths / 10));
        let saved = salvaged(dir.path(), DATABASE, &damaged).await;
        assert!(saved.starts_with(&ids[..at_least]) && saved.len() < 300, "{} saved", saved.len());
    }
}

#[tokio::test]
async fn commits_beyond_a_bad_frame_of_the_log_are_saved() {
    for with_index in [true, false] {
        let (dir, mut ids) = killed().await;
        let bad = ids.remove(100);
        let damaged = edit(dir.path(), LOG, |bytes| {
            let at = position(bytes, bad);
            bytes[at] ^= 1;
        });
        if !with_index {
            fs::remove_file(dir.path().join(LOG_INDEX)).unwrap();
        }
        let saved = salvaged(dir.path(), LOG, &damaged).await;
        // A bad frame takes its page with it: a few neighbours at most.
        let lost: Vec<_> = ids.iter().filter(|id| !saved.contains(id)).collect();
        assert!(lost.len() <= 5 && lost.iter().all(|id| id.abs_diff(bad) <= 5), "{lost:?} lost around {bad}");
    }
}

#[tokio::test]
async fn a_log_with_a_bad_header_is_read_all_the_same() {
    let (dir, ids) = killed().await;
    let damaged = edit(dir.path(), LOG, |bytes| bytes[17] ^= 1);
    assert_eq!(salvaged(dir.path(), LOG, &damaged).await, ids);
}

#[tokio::test]
async fn a_truncated_log_is_noticed() {
    for (tenths, at_least) in [(0, 0), (7, 150)] {
        let (dir, ids) = killed().await;
        let damaged = edit(dir.path(), LOG, |bytes| bytes.truncate(bytes.len() * tenths / 10));
        assert!(salvaged(dir.path(), LOG, &damaged).await.starts_with(&ids[..at_least]));
    }
}

#[tokio::test]
async fn a_commit_torn_by_a_crash_is_no_damage() {
    let (dir, ids) = killed().await;
    edit(dir.path(), LOG, |bytes| {
        let last = bytes.len() - PAGE - 24;
        bytes.extend_from_within(last..last + 1000);
    });
    let (journal, node, _) = open(dir.path(), settings()).await;
    assert_eq!((journal.notice(), read_all(&node).await), (None, ids));
}

#[tokio::test]
async fn a_flipped_bit_that_is_met_while_running_costs_one_record() {
    let (dir, mut ids) = stopped().await;
    let bad = ids.remove(100);
    edit(dir.path(), DATABASE, |bytes| {
        let at = position(bytes, bad);
        bytes[at] ^= 1;
    });
    let (journal, mut node, _) = open(dir.path(), settings()).await;
    assert_eq!(journal.notice(), None);
    ids.extend(store(&mut node, 1, 10).await);
    merge(&journal).await;
    assert_eq!(read_all(&node).await, ids);
    assert!(matches!(next(&mut node).await, JournalEvent::Damaged(text) if text.contains("300 records were saved")));
    ids.extend(store(&mut node, 1, 10).await);
    assert_eq!(read_all(&node).await, ids);
}

#[tokio::test]
async fn no_bad_page_loses_records_unsaid_or_beyond_its_own() {
    let (source, ids) = stopped().await;
    let (whole, mut random) = (fs::read(source.path().join(DATABASE)).unwrap(), fastrand::Rng::with_seed(7));
    for page in (0..16).chain((16..whole.len() / PAGE).step_by(7)) {
        let (dir, mut bytes) = (tempdir().unwrap(), whole.clone());
        random.fill(&mut bytes[page * PAGE..][..PAGE]);
        fs::write(dir.path().join(DATABASE), bytes).unwrap();
        let (_journal, mut node, _) = open(dir.path(), settings()).await;
        let saved = read_all(&node).await;
        let told = !folder::kept_aside(dir.path()).unwrap().is_empty();
        assert!(saved == ids || (told && saved.len() >= 240), "page {page}: {} saved", saved.len());
        store(&mut node, 1, 10).await;
    }
}

#[tokio::test]
async fn a_burst_is_packed_and_damage_to_it_spares_the_records_before() {
    let dir = tempdir().unwrap();
    let (journal, mut node, _) = open(dir.path(), settings()).await;
    let records: Vec<_> =
        (0..30).map(|_| node.next_id()).map(|id| (id, [body(0, 1800), body(id, 200)].concat())).collect();
    records.iter().for_each(|(id, body)| node.append(*id, 0, body));
    commit(&mut node).await;
    merge(&journal).await;
    let killed = kill(&journal).await;
    journal.close().await.unwrap();
    assert!(Inspector::open(dir.path()).unwrap().summaries()[0].bytes < 10_000);
    edit(dir.path(), DATABASE, |bytes| {
        let at = position(bytes, records[20].0);
        bytes[at..at + 400].fill(0xFF);
    });
    for (dir, whole) in [(killed, 30), (dir, 20)] {
        let (_journal, node, _) = open(dir.path(), settings()).await;
        let page = node.reader().read(0, 100, 1 << 20).await.unwrap();
        let read: Vec<_> = page.records().map(|record| (record.id, record.body.to_vec())).collect();
        assert!(read.starts_with(&records[..whole]) && read.iter().all(|record| records.contains(record)));
        assert_eq!(folder::kept_aside(dir.path()).unwrap().is_empty(), whole == 30);
    }
}

/// A power cut may leave any pages of the log unwritten, and the intake is not reused before they are synced.
#[tokio::test]
async fn commits_torn_by_a_power_cut_cost_no_record_and_no_command_that_was_synced() {
    let dir = tempdir().unwrap();
    let (journal, mut node, _) = open(dir.path(), settings()).await;
    let mut ids = store(&mut node, 10, 1000).await;
    merge(&journal).await;
    ids.extend(store(&mut node, 150, 1000).await);
    node.audit(command("a1", 9));
    commit(&mut node).await;
    let log_length = || fs::metadata(dir.path().join(LOG)).unwrap().len() as usize;
    let synced = log_length();
    // Both of these split a page, and so move what was synced to another.
    (0..3).for_each(|_| _ = node.audit(AuditEntry { parameters: "x".repeat(3000), ..command("a2", 0) }));
    commit(&mut node).await;
    merge(&journal).await;
    let length = log_length();
    assert!(length > synced + 150_000);
    for hole in (synced..length - 4096).step_by(PAGE + 24) {
        let cut = kill(&journal).await;
        edit(cut.path(), LOG, |bytes| bytes[hole..hole + 4096].fill(0));
        let (_journal, mut node, stored) = open(cut.path(), settings()).await;
        assert!(node.find_sent("HostCommandSTART", "a1").await.unwrap().is_some(), "with a hole at {hole}");
        let saved = read_all(&node).await;
        assert!(saved == ids && stored.undelivered == 160, "{} saved, with a hole at {hole}", saved.len());
    }
}
