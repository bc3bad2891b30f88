//! Files that are deleted or moved under a running journal.

use std::fs;

use super::super::folder::{DATABASE, INTAKE, LOCK, LOG};
use super::*;

/// Has the writer make a change to its folder, so that this does not race with it, and then do its second's work.
async fn meddle(journal: &Journal, change: impl Fn(&Path) -> std::io::Result<()> + Send + 'static) {
    let meddle = move |writer: &mut Writer| {
        change(writer.database().dir())?;
        writer.tick();
        Ok(())
    };
    journal.mailbox.ask(meddle).await.unwrap();
}

#[tokio::test]
async fn a_journal_whose_files_vanish_is_written_anew_and_loses_nothing() {
    for victim in ["the folder", "moved", DATABASE, LOG, INTAKE, LOCK] {
        let parent = tempdir().unwrap();
        let dir = parent.path().join("state");
        let (journal, mut node, _) = open(&dir, settings()).await;
        node.audit(command("a1", 0));
        let mut events = store_events(&mut node, 20).await;
        merge(&journal).await;
        events.extend(store_events(&mut node, 20).await);
        meddle(&journal, move |dir| match victim {
            "the folder" => fs::remove_dir_all(dir),
            "moved" => fs::rename(dir, dir.with_file_name("elsewhere")),
            file => fs::remove_file(dir.join(file)),
        })
        .await;
        assert!(matches!(next(&mut node).await, JournalEvent::Damaged(text) if text.contains("deleted or moved")));
        events.extend(store_events(&mut node, 20).await);
        assert!(matches!(Journal::open(&dir, settings()), Err(Error::Locked(_))), "{victim}");

        let killed = kill(&journal).await;
        let (journal, mut node, _) = open(killed.path(), settings()).await;
        assert!(journal.notice().is_none() && read_bodies(&node).await == events, "{victim}");
        assert!(node.find_sent("HostCommandSTART", "a1").await.unwrap().is_some());
    }
}

#[tokio::test]
async fn while_the_folder_cannot_be_made_again_nothing_is_acknowledged() {
    let parent = tempdir().unwrap();
    let dir = parent.path().join("state");
    let (journal, mut node, _) = open(&dir, settings()).await;
    let mut ids = store(&mut node, 5, 100).await;
    meddle(&journal, |dir| fs::remove_dir_all(dir).and_then(|()| fs::write(dir, "a file in its place"))).await;
    ids.extend(append(&mut node, 5, 100));
    let ticket = node.ticket();
    node.commit();
    while !matches!(next(&mut node).await, JournalEvent::Failed { .. }) {}
    assert!(node.is_full() && !node.is_committed(ticket) && node.problem().unwrap().contains("deleted or moved"));
    assert_eq!(read_all(&node).await, ids);

    meddle(&journal, |dir| fs::remove_file(dir)).await;
    commit(&mut node).await;
    journal.close().await.unwrap();
    assert_eq!(read_all(&open(&dir, settings()).await.1).await, ids);
}

#[tokio::test]
async fn a_commit_that_fails_after_the_intake_has_taken_it_is_stored_once() {
    let dir = tempdir().unwrap();
    let (journal, mut node, _) = open(dir.path(), settings()).await;
    let mut ids = store(&mut node, 2, 100).await;
    // The command has the log synced, which fails until the next tick has written it anew.
    journal.mailbox.ask(|writer| Ok(fs::remove_file(writer.database().dir().join(LOG))?)).await.unwrap();
    node.audit(command("a1", 9));
    ids.extend(store(&mut node, 2, 100).await);
    assert_eq!(read_all(&node).await, ids);
    let killed = kill(&journal).await;
    let (_journal, node, stored) = open(killed.path(), settings()).await;
    assert_eq!((read_all(&node).await, stored.undelivered), (ids, 4));
}
