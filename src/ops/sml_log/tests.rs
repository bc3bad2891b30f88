use std::fs;
use std::path::Path;

use super::*;

const SENT: Envelope = Envelope { received: false, device_id: 7, system: 0x73, stream: 1, function: 3, wait: true };
const RECEIVED: Envelope = Envelope { received: true, ..SENT };
const PATIENCE: Duration = Duration::from_secs(60);

fn settings(path: &Path, max_size: u64, files: u32) -> config::SmlLog {
    config::SmlLog { path: path.into(), max_size, files }
}

fn log_with_queue(path: &Path, bytes: usize) -> (SmlLog, Recorder, &'static Queue<Entry>) {
    let queue = Box::leak(Box::new(Queue::start("test", bytes, Entry::write).unwrap()));
    let log = SmlLog::new(&settings(path, 1 << 20, 2), Encoding::default());
    let record = log.recorder_into(queue, "tool");
    (log, record, queue)
}

#[test]
fn an_entry_names_its_direction_and_reads_back_as_the_message() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("new/tool.sml");
    let (_, record, queue) = log_with_queue(&path, QUEUE_BYTES);
    let body = b"\x01\x01\x41\x04a\n\x1b.";
    record(SENT, body);
    assert!(queue.flush(PATIENCE));
    let text = fs::read_to_string(path).unwrap();
    assert!(text.contains("Z to tool, device 7, system 00000073\nS1F3 W") && !text.contains('\x1b'), "{text}");
    assert_eq!(text.parse::<Message>().unwrap(), Message { stream: 1, function: 3, wait: true, body: body[..].into() });
}

#[test]
fn a_huge_body_is_logged_by_its_size() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("tool.sml");
    let (_, record, queue) = log_with_queue(&path, 1000);
    record(RECEIVED, &vec![0; 3_000_000]);
    assert!(queue.flush(PATIENCE));
    assert!(fs::read_to_string(path).unwrap().contains("from tool, device 7, system 00000073, body of 3000000 bytes"));
}

#[test]
fn what_a_stuck_disk_loses_is_counted_at_the_gap() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("tool.sml");
    let (log, record, queue) = log_with_queue(&path, 300);
    let stuck = log.0.file.lock().unwrap();
    (0..10).for_each(|_| record(RECEIVED, &[]));
    drop(stuck);
    assert!(queue.flush(PATIENCE));
    record(RECEIVED, &[]);
    assert!(queue.flush(PATIENCE));
    let text = fs::read_to_string(path).unwrap();
    let (before, after) = text.split_once("* 8 messages are missing").unwrap();
    assert_eq!([before, after].map(|part| part.matches("S1F3").count()), [2, 1]);
}

#[test]
fn rotation_keeps_the_newest_files_and_carries_on_after_a_restart() {
    for (files, expected) in [(3, &["99", "7788", "5566"][..]), (1, &["99"])] {
        let folder = tempfile::tempdir().unwrap();
        let start = || RotatingFile::new(settings(&folder.path().join("log"), 5, files));
        for run in [&["11", "22", "33"][..], &["44", "55", "66", "77", "88", "99"]] {
            let mut file = start();
            assert!(run.iter().all(|entry| file.append(entry.as_bytes())));
        }
        let mut paths: Vec<_> = fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path()).collect();
        paths.sort();
        assert_eq!(paths.iter().map(|path| fs::read_to_string(path).unwrap()).collect::<Vec<_>>(), expected);
    }
}

#[test]
fn a_log_that_cannot_be_opened_is_tried_again() {
    let folder = tempfile::tempdir().unwrap();
    let obstacle = folder.path().join("logs");
    fs::write(&obstacle, "").unwrap();
    let mut file = RotatingFile::new(settings(&obstacle.join("log"), 100, 2));
    assert!(!file.append(b"lost"));
    fs::remove_file(&obstacle).unwrap();
    assert!(file.append(b"kept"));
    assert_eq!(fs::read(obstacle.join("log")).unwrap(), b"kept");
}
