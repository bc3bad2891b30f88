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
    let recent = node.next_id();
    node.append(recent, crate::time::Now::read().millis, b"");
    commit(&mut node).await;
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
    Inspector::open(dir.path()).unwrap().refused("Etch1", keep).unwrap();
    assert_eq!(kept, [(ids[1], true), (ids[2], true)]);
}

#[tokio::test]
async fn an_export_passes_over_what_is_pruned_under_it() {
    let dir = tempdir().unwrap();
    let (journal, mut node, _) = open(dir.path(), config::Journal { retain: Duration::ZERO, ..settings() }).await;
    let (early, late) = (store(&mut node, 2, 10).await, store(&mut node, 2, 10).await);
    let inspector = Inspector::open(dir.path()).unwrap();
    node.reader().set_delivered(late[1]);
    store(&mut node, 2, 10).await;
    tidy(&journal).await;
    let seen = inspector.records("Etch1", early[0], late[1], |record| Err(Error::InUse(record.id.to_string())));
    assert!(seen.is_ok(), "{seen:?}");
}
