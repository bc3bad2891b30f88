use super::*;

const MAX_SIZE: u64 = 4 << 20;

fn small(when_full: WhenFull) -> config::Journal {
    config::Journal { max_size: MAX_SIZE, when_full, ..settings() }
}

fn assert_bounded(dir: &Path) {
    let size: u64 = std::fs::read_dir(dir).unwrap().map(|file| file.unwrap().metadata().unwrap().len()).sum();
    assert!(size <= MAX_SIZE, "{size} bytes");
}

async fn fill(node: &mut NodeJournal) -> Vec<u64> {
    let mut ids = Vec::new();
    while !node.is_full() {
        ids.extend(store(node, 10, 2000).await);
        assert!(ids.len() < 3000, "never full");
    }
    ids
}

#[tokio::test]
async fn delivered_records_give_way_and_the_size_levels_off() {
    let dir = tempdir().unwrap();
    let (_journal, mut node, _) = open(dir.path(), small(WhenFull::Disconnect)).await;
    let mut ids = Vec::new();
    for _ in 0..600 {
        ids.extend(store(&mut node, 10, 2000).await);
        node.reader().set_delivered(ids[ids.len() - 1]);
        assert_eq!(node.problem(), None);
    }
    assert_bounded(dir.path());
    let kept = read_all(&node).await;
    assert!(kept.len() > 1000 && ids.ends_with(&kept), "{} kept", kept.len());
    assert_eq!(node.dropped(), 0);
}

#[tokio::test]
async fn only_delivered_records_expire() {
    let dir = tempdir().unwrap();
    let (journal, mut node, _) =
        open(dir.path(), config::Journal { retain: Duration::from_secs(3600), ..settings() }).await;
    store(&mut node, 3, 10).await;
    merge(&journal).await;
    let recent = node.next_id();
    node.append(recent, crate::time::Now::read().millis, b"");
    commit(&mut node).await;
    merge(&journal).await;
    tidy(&journal).await;
    assert_eq!(read_all(&node).await.len(), 4);
    node.reader().set_delivered(recent);
    tidy(&journal).await;
    assert_eq!(read_all(&node).await, [recent]);
}

#[tokio::test]
async fn a_full_journal_loses_nothing_and_opens_again_once_there_is_clearly_room() {
    let dir = tempdir().unwrap();
    let (journal, mut node, _) = open(dir.path(), small(WhenFull::Disconnect)).await;
    let mut ids = fill(&mut node).await;
    assert!(ids.len() > 1200 && node.problem().unwrap().contains("max_size"), "{}", ids.len());
    node.put("state", *b"still stored");
    ids.extend(store(&mut node, 10, 2000).await);
    assert_eq!(read_all(&node).await, ids);
    assert_bounded(dir.path());

    node.reader().set_delivered(ids[59]);
    tidy(&journal).await;
    store(&mut node, 1, 1).await;
    assert!(node.is_full());
    node.reader().set_delivered(ids[500]);
    while node.is_full() {
        next(&mut node).await;
    }
}

#[tokio::test]
async fn a_flooding_node_leaves_the_other_its_part() {
    let dir = tempdir().unwrap();
    let (journal, mut flood, _) = open(dir.path(), small(WhenFull::Disconnect)).await;
    let (mut quiet, _) = journal.node("Etch2").await.unwrap();
    let flooded = fill(&mut flood).await.len();
    let share = fill(&mut quiet).await.len();
    assert!(share > 300 && flooded > 2 * share, "{flooded} and {share}");
    assert_bounded(dir.path());
}

#[tokio::test]
async fn drop_oldest_drops_from_the_flood_alone_and_counts_for_good() {
    let dir = tempdir().unwrap();
    let (journal, mut flood, _) = open(dir.path(), small(WhenFull::DropOldest)).await;
    let (mut quiet, _) = journal.node("Etch2").await.unwrap();
    let (mut gone, _) = journal.node("Etch3").await.unwrap();
    let quiet_ids = store(&mut quiet, 50, 2000).await;
    store(&mut gone, 700, 2000).await;
    drop(gone);
    let mut ids = Vec::new();
    for _ in 0..300 {
        ids.extend(store(&mut flood, 10, 2000).await);
        assert!(!flood.is_full());
    }
    assert!(flood.problem().unwrap().contains("dropped"));
    assert_eq!((read_all(&quiet).await, quiet.problem()), (quiet_ids, None));
    assert_bounded(dir.path());
    let killed = kill(&journal).await;
    assert_eq!(Inspector::open(killed.path()).unwrap().summaries()[2].undelivered, 700);
    let (_journal, flood, _) = open(killed.path(), settings()).await;
    assert_eq!(read_all(&flood).await, ids[flood.dropped() as usize..]);
}

#[tokio::test]
async fn refused_records_outlive_pruning_within_a_bound() {
    let dir = tempdir().unwrap();
    let (journal, mut node, _) =
        open(dir.path(), config::Journal { retain: Duration::ZERO, ..small(WhenFull::Disconnect) }).await;
    let ids = append(&mut node, 3, 80_000);
    ids.iter().for_each(|id| node.reader().refuse(*id, "too large"));
    node.reader().set_delivered(ids[2]);
    tidy(&journal).await;
    commit(&mut node).await;
    tidy(&journal).await;
    assert!(read_all(&node).await.is_empty());
    let mut kept = Vec::new();
    let keep = |record: Record<'_>, _: &str| {
        kept.push((record.id, record.body == body(record.id, 80_000)));
        Ok::<_, Error>(())
    };
    let inspector = Inspector::open(dir.path()).unwrap();
    let summary = &inspector.summaries()[0];
    inspector.refused(summary, keep).unwrap();
    let count = |first, times| inspector.count_refused(summary, &(first..=u64::MAX), &times).unwrap();
    assert_eq!([count(0, 0..u64::MAX), count(ids[2], 0..u64::MAX), count(0, 0..0)], [2, 1, 0]);
    assert_eq!(kept, [(ids[1], true), (ids[2], true)]);
}

#[tokio::test]
async fn an_export_counts_what_is_pruned_under_it() {
    let dir = tempdir().unwrap();
    let (journal, mut node, _) = open(dir.path(), config::Journal { retain: Duration::ZERO, ..settings() }).await;
    let early = store(&mut node, 2, 10).await;
    merge(&journal).await;
    let late = store(&mut node, 2, 10).await;
    merge(&journal).await;
    let inspector = Inspector::open(dir.path()).unwrap();
    let selection = inspector.select("Etch1", early[0], late[1], 0).unwrap();
    node.reader().set_delivered(early[1]);
    store(&mut node, 2, 10).await;
    tidy(&journal).await;
    let mut seen = Vec::new();
    let missed = inspector.records(&selection, |record| {
        seen.push(record.id);
        Ok::<_, Error>(())
    });
    assert_eq!((seen, missed.unwrap()), (late, 1));
}

#[tokio::test]
async fn long_replies_give_way_and_their_request_ids_stay() {
    // Replies that share pages with others, and replies that have pages of their own.
    for (count, size) in [(900, 5000), (300, 30_000)] {
        let dir = tempdir().unwrap();
        let (_journal, mut node, _) = open(dir.path(), small(WhenFull::Disconnect)).await;
        let parameters = format!("[{}0]", "1,".repeat(1000));
        for number in 0..count {
            let key = node.audit(AuditEntry { parameters: parameters.clone(), ..command(&number.to_string(), 0) });
            node.commit();
            node.audit_outcome(key, 0, "", &"x".repeat(size));
            commit(&mut node).await;
            assert_eq!(node.problem(), None);
        }
        assert_bounded(dir.path());
        let oldest = node.find_sent("HostCommandSTART", "0").await.unwrap().unwrap();
        assert_eq!((&*oldest.outcome, &*oldest.text), ("", "the reply is no longer kept"));
        assert!(oldest.has_parameters(&parameters) && !oldest.has_parameters(&parameters.replace("0]", "2]")));
        let newest = node.find_sent("HostCommandSTART", &(count - 1).to_string()).await.unwrap().unwrap();
        assert_eq!(newest.outcome.len(), size);
        assert!(fill(&mut node).await.len() > 700);
    }
}

#[tokio::test]
async fn when_even_brief_commands_outgrow_their_budget_the_busiest_node_loses_its_oldest() {
    let dir = tempdir().unwrap();
    let (journal, mut quiet, _) = open(dir.path(), small(WhenFull::Disconnect)).await;
    let (mut busy, _) = journal.node("Etch2").await.unwrap();
    quiet.audit(command("rare", 0));
    commit(&mut quiet).await;
    let id = |number: u32| format!("{number:0900}");
    for number in 0..1500 {
        busy.audit(command(&id(number), 0));
        commit(&mut busy).await;
    }
    assert_eq!((quiet.problem(), busy.problem()), (None, None));
    assert_bounded(dir.path());
    assert!(quiet.find_sent("HostCommandSTART", "rare").await.unwrap().is_some());
    assert!(busy.find_sent("HostCommandSTART", &id(0)).await.unwrap().is_none());
    assert!(busy.find_sent("HostCommandSTART", &id(1300)).await.unwrap().is_some());
}

#[tokio::test]
async fn state_that_outgrows_the_journal_shuts_out_no_tool() {
    for when_full in [WhenFull::Disconnect, WhenFull::DropOldest] {
        let dir = tempdir().unwrap();
        let (journal, mut node, _) = open(dir.path(), small(when_full)).await;
        node.put("inventory", body(1, 2 * MAX_SIZE as usize));
        let ids = store(&mut node, 200, 2000).await;
        tidy(&journal).await;
        store(&mut node, 1, 1).await;
        assert_eq!((node.problem(), &read_all(&node).await[..200]), (None, &ids[..]));
    }
}
