//! From format 1 to format 2 and back, with kills on the way.

use std::fs;
use std::os::unix::fs::{MetadataExt as _, PermissionsExt as _, chown};

use rusqlite::Connection;

use super::super::folder::{DATABASE, LOG, LOG_INDEX};
use super::*;

fn format_1() -> TempDir {
    let dir = tempdir().unwrap();
    Connection::open(dir.path().join(DATABASE)).unwrap().execute_batch(include_str!("format-1.sql")).unwrap();
    dir
}

fn schema(dir: &Path) -> (i64, String) {
    let db = Connection::open(dir.join(DATABASE)).unwrap();
    let sql = "SELECT user_version, (SELECT group_concat(sql) FROM sqlite_schema) FROM pragma_user_version";
    db.query_row(sql, [], |row| Ok((row.get(0)?, row.get(1)?))).unwrap()
}

#[tokio::test]
async fn a_kill_at_any_point_of_the_migration_loses_nothing() {
    let dir = format_1();
    let (journal, _node, _) = open(dir.path(), settings()).await;
    let killed = kill(&journal).await;
    // The migration writes only to the log, so each start of that is what some kill would have left.
    let log = fs::read(killed.path().join(LOG)).unwrap();
    assert!(log.len() > 2 * folder::PAGE);
    for length in (0..log.len()).step_by(3001).chain([log.len()]) {
        let dir = format_1();
        fs::write(dir.path().join(LOG), &log[..length]).unwrap();
        let (journal, mut node, stored) = open(dir.path(), settings()).await;
        assert_eq!((journal.notice(), stored.undelivered, stored.state.len()), (None, 2, 1), "at {length}");
        assert_eq!(read_bodies(&node).await, [(101, b"one".into()), (102, b"two".into()), (103, b"three".into())]);
        assert_eq!(node.find_sent("HostCommandSTART", "a1").await.unwrap(), Some(command("a1", 0)));
    }
}

#[tokio::test]
async fn a_downgraded_journal_has_format_1_and_all_that_it_held() {
    let dir = format_1();
    let (journal, mut node, _) = open(dir.path(), settings()).await;
    let mut records = read_bodies(&node).await;
    records.extend(store_events(&mut node, 100).await);
    assert!(matches!(downgrade(dir.path(), settings()), Err(Error::Locked(_))));
    let dir = kill(&journal).await;

    assert_eq!(downgrade(dir.path(), settings()).unwrap(), 103);
    assert!([LOG, LOG_INDEX, folder::INTAKE].iter().all(|name| !dir.path().join(name).exists()));
    assert_eq!(schema(dir.path()), schema(format_1().path()));
    let db = Connection::open(dir.path().join(DATABASE)).unwrap();
    for row in db.prepare("SELECT records FROM runs").unwrap().query_map([], |row| row.get::<_, Vec<u8>>(0)).unwrap() {
        let row = row.unwrap();
        let stored = row::StoredRow::verify(&row).unwrap();
        assert!(stored.records().frames().all(|frame| frame.kind == frame::FrameKind::Plain));
        assert!(row[8..16] != [0; 8] || row[..16] == [0; 16]);
    }
    drop(db);

    let (journal, mut node, stored) = open(dir.path(), settings()).await;
    assert_eq!((journal.notice(), stored.undelivered, node.dropped()), (None, 102, 4));
    assert!(read_bodies(&node).await == records);
    assert_eq!(node.find_sent("HostCommandSTART", "a1").await.unwrap(), Some(command("a1", 0)));
}

#[test]
fn a_downgraded_journal_keeps_its_owner_and_its_permissions() {
    let dir = format_1();
    let path = dir.path().join(DATABASE);
    fs::set_permissions(&path, fs::Permissions::from_mode(0o600)).unwrap();
    // Only root can give a file away.
    let _ = chown(&path, Some(61_234), Some(61_234));
    let access = || fs::metadata(&path).map(|file| (file.uid(), file.gid(), file.mode())).unwrap();
    let before = access();
    downgrade(dir.path(), settings()).unwrap();
    assert_eq!(access(), before);
}
