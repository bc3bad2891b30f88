use super::*;

#[tokio::test]
async fn what_was_committed_is_there_after_a_stop_and_after_a_kill() {
    let dir = tempdir().unwrap();
    let (journal, mut node, _) = open(dir.path(), settings()).await;
    let mut ids = store(&mut node, 100, 2000).await;
    node.put("gone", *b"1");
    ids.extend(store(&mut node, 1, 3 << 20).await);
    node.remove("gone");
    node.put("kept", *b"2");
    ids.extend(store(&mut node, 1, 0).await);
    node.reader().put("bdSeq", [7]).await.unwrap();
    let killed = kill(&journal).await;
    journal.close().await.unwrap();

    for dir in [dir, killed] {
        let (journal, node, stored) = open(dir.path(), settings()).await;
        assert_eq!(journal.notice(), None);
        assert_eq!(stored.state, [("bdSeq".into(), vec![7]), ("kept".into(), b"2".to_vec())].into());
        assert_eq!((stored.last_id, stored.undelivered), (ids[101], 102));
        assert_eq!(read_all(&node).await, ids);
    }
}

#[tokio::test]
async fn closing_stores_what_was_only_handed_over_or_noted() {
    let dir = tempdir().unwrap();
    let (journal, mut node, _) = open(dir.path(), settings()).await;
    let ids = append(&mut node, 10, 10);
    node.reader().set_delivered(ids[8]);
    node.reader().set_delivered(ids[3]);
    node.count_dropped(5);
    drop(node);
    journal.close().await.unwrap();
    let (_journal, node, stored) = open(dir.path(), settings()).await;
    assert_eq!((stored.delivered, stored.undelivered, node.dropped()), (ids[3], 6, 5));
}

#[tokio::test]
async fn reads_and_counts_agree_with_a_list_across_restarts() {
    let (dir, mut random) = (tempdir().unwrap(), fastrand::Rng::with_seed(1));
    let mut list = Vec::new();
    for _ in 0..3 {
        let (journal, mut node, _) = open(dir.path(), settings()).await;
        let (mut other, _) = journal.node("Etch2").await.unwrap();
        for _ in 0..60 {
            for _ in 0..random.usize(1..20) {
                let (id, time) = (node.next_id(), list.len() as u64 / 3);
                if random.u8(..10) > 0 {
                    node.append(id, time, &body(id, random.usize(..9000)));
                    list.push((id, time));
                }
            }
            append(&mut other, 2, 100);
            other.commit();
            node.commit();
            let (reader, at, most) = (node.reader(), random.usize(..list.len()), random.usize(1..40));
            let ((id, _), rest) = (list[at], &list[at + 1..]);
            let page = reader.read(id, most, 1 << 20).await.unwrap();
            let read: Vec<_> = page.records().map(|record| (record.id, record.time)).collect();
            assert_eq!((&read[..], page.end), (&rest[..most.min(rest.len())], rest.len() <= most));
            assert_eq!(reader.count_after(id).await.unwrap(), rest.len() as u64);
        }
        journal.close().await.unwrap();
    }
}

#[tokio::test]
async fn a_read_is_bounded_in_bytes_but_never_empty() {
    let dir = tempdir().unwrap();
    let (_journal, mut node, _) = open(dir.path(), settings()).await;
    let ids = store(&mut node, 5, 1000).await;
    assert_eq!(node.reader().read(0, 100, 1).await.unwrap().last_id(), Some(ids[0]));
    let page = node.reader().read(0, 100, 2500).await.unwrap();
    assert_eq!((page.first().unwrap().id, page.last_id(), page.end), (ids[0], Some(ids[1]), false));
}

#[tokio::test]
async fn ids_are_not_reused_after_crashes_with_the_clock_set_back() {
    let mut dir = tempdir().unwrap();
    let (journal, mut node, _) = open(dir.path(), settings()).await;
    // As if the clock had been a year ahead.
    let mut last = node.next_id() + 31_536_000_000_000;
    node.append(last, 0, b"");
    drop(node);
    journal.close().await.unwrap();
    for _ in 0..3 {
        let (journal, mut node, _) = open(dir.path(), settings()).await;
        dir = kill(&journal).await;
        let published = append(&mut node, 1000, 0);
        assert!(published[0] > last && published[999] == published[0] + 999 && published[999] < 1 << 53);
        last = published[999];
    }
}

#[tokio::test]
async fn ids_start_from_the_clock_in_a_new_folder() {
    let (dir, before) = (tempdir().unwrap(), crate::time::Now::read().millis);
    let (_journal, mut node, _) = open(dir.path(), settings()).await;
    assert!((before..=crate::time::Now::read().millis).contains(&(node.next_id() / 1000)));
}

#[tokio::test]
async fn a_folder_has_one_daemon_and_a_node_one_handle() {
    let dir = tempdir().unwrap();
    let (journal, mut node, _) = open(dir.path(), settings()).await;
    assert!(matches!(Journal::open(dir.path(), settings()), Err(Error::Locked(_))));
    assert!(matches!(journal.node("Etch1").await, Err(Error::InUse(_))));
    let mut ids = append(&mut node, 1, 1);
    drop(node);
    let (mut node, _) = journal.node("Etch1").await.unwrap();
    ids.extend(store(&mut node, 1, 1).await);
    assert_eq!(read_all(&node).await, ids);
}

#[tokio::test]
async fn a_newer_format_is_refused_and_left_untouched() {
    let dir = tempdir().unwrap();
    Journal::open(dir.path(), settings()).unwrap().close().await.unwrap();
    let path = dir.path().join(folder::DATABASE);
    rusqlite::Connection::open(&path).unwrap().execute_batch("PRAGMA user_version = 3").unwrap();
    let before = std::fs::read(&path).unwrap();
    assert!(matches!(Journal::open(dir.path(), settings()), Err(Error::Newer { version: 3, .. })));
    assert!(matches!(Inspector::open(dir.path()), Err(Error::Newer { version: 3, .. })));
    assert!(std::fs::read(&path).unwrap() == before);
}

#[tokio::test]
async fn a_journal_of_format_1_opens_whole() {
    let dir = tempdir().unwrap();
    let db = rusqlite::Connection::open(dir.path().join(folder::DATABASE)).unwrap();
    db.execute_batch(include_str!("format-1.sql")).unwrap();
    drop(db);
    let (journal, mut node, stored) = open(dir.path(), settings()).await;
    assert_eq!(journal.notice(), None);
    assert_eq!(stored.state, [("bdSeq".into(), vec![7])].into());
    assert_eq!((stored.last_id, stored.delivered, stored.undelivered, node.dropped()), (103, 101, 2, 4));
    let page = node.reader().read(0, 10, 1000).await.unwrap();
    let records: Vec<_> = page.records().map(|record| (record.id, record.time, record.body)).collect();
    assert_eq!(records, [(101, 1000, &b"one"[..]), (102, 2000, b"two"), (103, 3000, b"three")]);
    assert_eq!(node.find_sent("HostCommandSTART", "a1").await.unwrap(), Some(command("a1", 0)));
    assert_eq!(Inspector::open(dir.path()).unwrap().summaries()[0].refused, 1);
}
