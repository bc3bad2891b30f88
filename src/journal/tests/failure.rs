//! Writes are made to fail by SQLite's own switches, as a test cannot fill a disk.

use super::*;

/// The intake is closed first. It cannot be begun again while the database takes no write.
async fn pragma(journal: &Journal, setting: &'static str) {
    journal.mailbox.ask(|writer| writer.database().finish().or(Ok(()))).await.unwrap();
    let set =
        move |writer: &mut Writer| Ok(writer.database().store()?.db().execute_batch(&format!("PRAGMA {setting}"))?);
    journal.mailbox.ask(set).await.unwrap();
}

/// Commits, and returns the cause of the failure.
async fn fail(node: &mut NodeJournal) -> String {
    let waited = node.ticket();
    node.commit();
    loop {
        match next(node).await {
            JournalEvent::Failed { ticket, cause } if ticket == waited => return cause,
            _ => assert!(!node.is_committed(waited)),
        }
    }
}

#[tokio::test]
async fn batches_wait_in_order_for_a_disk_that_fails() {
    let dir = tempdir().unwrap();
    let (journal, mut node, _) = open(dir.path(), settings()).await;
    let mut ids = store(&mut node, 5, 100).await;
    pragma(&journal, "query_only = 1").await;
    let key = node.audit(command("a1", 9));
    for round in 0..3 {
        node.put("round", [round]);
        ids.extend(append(&mut node, 5, 200_000));
        assert!(fail(&mut node).await.contains("cannot be written"));
        node.audit_outcome(key, 8, "", "");
    }
    assert!(node.is_full() && node.is_failing() && node.pending_bytes() > 3_000_000);
    assert_eq!(read_all(&node).await, ids);
    assert_eq!(node.reader().count_after(ids[2]).await.unwrap(), 17);
    assert!(node.reader().put("bdSeq", [1]).await.is_err());
    assert!(node.find_sent("HostCommandSTART", "a1").await.is_err());

    pragma(&journal, "query_only = 0").await;
    commit(&mut node).await;
    while node.problem().is_some() {
        next(&mut node).await;
    }
    assert_eq!(node.pending_bytes(), 0);
    journal.close().await.unwrap();
    let (_journal, mut node, stored) = open(dir.path(), settings()).await;
    assert_eq!(stored.state, [("bdSeq".into(), vec![1]), ("round".into(), vec![2])].into());
    assert_eq!(read_all(&node).await, ids);
    assert_eq!(node.find_sent("HostCommandSTART", "a1").await.unwrap(), None);
}

#[tokio::test]
async fn a_batch_too_large_for_the_disk_holds_up_its_own_node_only() {
    let dir = tempdir().unwrap();
    let (journal, mut node, _) = open(dir.path(), settings()).await;
    let (mut other, _) = journal.node("Etch2").await.unwrap();
    pragma(&journal, "max_page_count = 50").await;
    append(&mut node, 1, 1 << 20);
    assert!(fail(&mut node).await.contains("the disk is full"));
    append(&mut node, 1, 1);
    fail(&mut node).await;
    store(&mut other, 1, 100).await;
    assert_eq!(other.problem(), None);
    assert!(journal.close().await.is_err());
    assert_eq!(open(dir.path(), settings()).await.2.undelivered, 0);
}

#[tokio::test]
async fn with_drop_oldest_what_cannot_be_held_is_counted() {
    let dir = tempdir().unwrap();
    let (journal, mut node, _) =
        open(dir.path(), config::Journal { when_full: WhenFull::DropOldest, ..settings() }).await;
    pragma(&journal, "query_only = 1").await;
    let mut ids = Vec::new();
    for _ in 0..10 {
        ids.extend(append(&mut node, 3, 100_000));
        fail(&mut node).await;
        assert!(node.is_failing() && !node.is_full() && node.pending_bytes() == 0);
    }
    pragma(&journal, "query_only = 0").await;
    commit(&mut node).await;
    journal.close().await.unwrap();
    let (_journal, node, _) = open(dir.path(), settings()).await;
    assert!(node.dropped() >= 20);
    assert_eq!(read_all(&node).await, ids[node.dropped() as usize..]);
}

#[tokio::test]
async fn a_commit_after_the_close_fails() {
    let dir = tempdir().unwrap();
    let (journal, mut node, _) = open(dir.path(), settings()).await;
    journal.close().await.unwrap();
    append(&mut node, 1, 1);
    assert_eq!(fail(&mut node).await, "the journal is closed");
}

#[tokio::test]
async fn a_failure_that_is_mended_at_once_does_not_send_the_tool_away() {
    let dir = tempdir().unwrap();
    let (journal, node, _) = open(dir.path(), settings()).await;
    let first_try_failed = |writer: &mut Writer| {
        writer.slot("Etch1").hold(Default::default(), Error::Disk("the disk is full".into()));
        writer.tidy();
        let full = writer.slot("Etch1").shared().status().health.full;
        writer.retry();
        Ok(full)
    };
    assert!(!journal.mailbox.ask(first_try_failed).await.unwrap());
    node.reader().put("bdSeq", [1]).await.unwrap();
}
