use super::*;
use crate::response_status::ResponseStatus;

async fn status(node: &mut NodeJournal, request_id: &str) -> Option<u8> {
    node.find_sent("HostCommandSTART", request_id).await.unwrap().map(|entry| entry.status)
}

#[tokio::test]
async fn only_a_command_that_was_sent_is_found() {
    let dir = tempdir().unwrap();
    let (_journal, mut node, _) = open(dir.path(), settings()).await;
    let found = [Some(0), None, Some(2), Some(3), Some(4), None, None, Some(7), None, Some(9)];
    for (code, found) in (0..).zip(found) {
        node.audit(command(&code.to_string(), code));
        assert_eq!(status(&mut node, &code.to_string()).await, found);
        assert_eq!(ResponseStatus::from_code(code).was_sent(), found.is_some());
    }
    assert_eq!(node.find_sent("HostCommandSTOP", "0").await.unwrap(), None);
}

#[tokio::test]
async fn after_a_kill_a_command_with_no_outcome_may_have_acted() {
    let dir = tempdir().unwrap();
    let (journal, mut node, _) = open(dir.path(), settings()).await;
    let key = node.audit(command("answered", 9));
    node.audit(command("waiting", 9));
    node.commit();
    node.audit_outcome(key, 0, "done", "HCACK 0");
    commit(&mut node).await;
    let killed = kill(&journal).await;
    let (_journal, mut node, _) = open(killed.path(), settings()).await;
    let answered = AuditEntry { text: "done".into(), outcome: "HCACK 0".into(), ..command("answered", 0) };
    assert_eq!(node.find_sent("HostCommandSTART", "answered").await.unwrap(), Some(answered));
    assert_eq!(status(&mut node, "waiting").await, Some(2));
}

#[tokio::test]
async fn a_flood_of_refusals_pushes_out_no_command_that_was_sent() {
    let dir = tempdir().unwrap();
    let (_journal, mut node, _) = open(dir.path(), config::Journal { audit_records: 3, ..settings() }).await;
    for number in 0..200 {
        node.audit(command(&number.to_string(), if number < 4 { 0 } else { 5 }));
        node.commit();
    }
    assert_eq!((status(&mut node, "0").await, status(&mut node, "1").await), (None, Some(0)));
    assert_eq!(Inspector::open(dir.path()).unwrap().summaries()[0].commands, 6);
}

#[tokio::test]
async fn only_the_commands_of_the_chosen_times_count_for_an_export() {
    let dir = tempdir().unwrap();
    let (_journal, mut node, _) = open(dir.path(), settings()).await;
    for time in 1..=5 {
        node.audit(AuditEntry { time, ..command(&time.to_string(), 0) });
    }
    commit(&mut node).await;
    let inspector = Inspector::open(dir.path()).unwrap();
    // This one comes too late for the export.
    node.audit(command("6", 0));
    commit(&mut node).await;
    let count = |times| inspector.count_commands(&inspector.summaries()[0], &times).unwrap();
    assert_eq!([count(0..u64::MAX), count(3..u64::MAX), count(2..4)], [5, 3, 2]);
}

#[tokio::test]
async fn long_parameters_are_abridged_and_still_told_apart() {
    let dir = tempdir().unwrap();
    let (_journal, mut node, _) = open(dir.path(), settings()).await;
    let (recipe, id) = ("€".repeat(1 << 18), "x".repeat(5000));
    node.audit(AuditEntry { parameters: format!("{recipe}a"), ..command(&id, 9) });
    let entry = node.find_sent("HostCommandSTART", &id).await.unwrap().unwrap();
    assert!(entry.parameters.len() < 17_000);
    assert!(entry.has_parameters(&format!("{recipe}a")) && !entry.has_parameters(&format!("{recipe}b")));
}
