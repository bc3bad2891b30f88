//! The journal as its callers see it, on real files.

mod audit;
mod damage;
mod failure;
mod intake;
mod migration;
mod records;
mod space;
mod vanishing;

use std::path::Path;
use std::time::Duration;

use tempfile::{TempDir, tempdir};

use super::*;
use crate::config::{SyncMode, WhenFull};

fn settings() -> config::Journal {
    config::Journal { sync: SyncMode::Interval, max_size: 32 << 20, retain: Duration::MAX, ..Default::default() }
}

async fn open(dir: &Path, settings: config::Journal) -> (Journal, NodeJournal, Stored) {
    let journal = Journal::open(dir, settings).unwrap();
    let (node, stored) = journal.node("Etch1").await.unwrap();
    (journal, node, stored)
}

/// A body that follows from its ID and cannot be packed.
fn body(id: u64, size: usize) -> Vec<u8> {
    let mut body = vec![0; size];
    fastrand::Rng::with_seed(id).fill(&mut body);
    body
}

fn append(node: &mut NodeJournal, count: usize, size: usize) -> Vec<u64> {
    let one = |_| {
        let id = node.next_id();
        node.append(id, 1000, &body(id, size));
        id
    };
    (0..count).map(one).collect()
}

async fn next(node: &mut NodeJournal) -> JournalEvent {
    tokio::time::timeout(Duration::from_secs(120), node.next()).await.expect("the writer says nothing")
}

async fn commit(node: &mut NodeJournal) {
    let ticket = node.ticket();
    node.commit();
    while !node.is_committed(ticket) {
        next(node).await;
    }
}

async fn store(node: &mut NodeJournal, count: usize, size: usize) -> Vec<u64> {
    let ids = append(node, count, size);
    commit(node).await;
    ids
}

/// The IDs of all records, each checked against its body.
async fn read_all(node: &NodeJournal) -> Vec<u64> {
    let (reader, mut ids) = (node.reader(), Vec::new());
    loop {
        let page = reader.read(ids.last().copied().unwrap_or(0), 100, 1 << 20).await.unwrap();
        for record in page.records() {
            assert!(record.body == body(record.id, record.body.len()), "record {} has changed", record.id);
            ids.push(record.id);
        }
        if page.end {
            return ids;
        }
    }
}

/// Has the writer do now what it does every second.
async fn tidy(journal: &Journal) {
    let tidy = |writer: &mut Writer| {
        writer.tidy();
        Ok(())
    };
    journal.mailbox.ask(tidy).await.unwrap();
}

/// Has the writer move what the intake holds into the database, as a row of its own.
async fn merge(journal: &Journal) {
    journal.mailbox.ask(|writer| writer.database().merge(&[])).await.unwrap();
}

/// Stores events that have a layout, each in a commit of its own. Returns their IDs and bodies.
async fn store_events(node: &mut NodeJournal, count: usize) -> Vec<(u64, Vec<u8>)> {
    let mut events = Vec::new();
    for _ in 0..count {
        let id = node.next_id();
        let body = layout::samples::typical_event(id);
        node.append(id, 1000, &body);
        commit(node).await;
        events.push((id, body));
    }
    events
}

/// The IDs and bodies of all records.
async fn read_bodies(node: &NodeJournal) -> Vec<(u64, Vec<u8>)> {
    let mut all: Vec<(u64, Vec<u8>)> = Vec::new();
    loop {
        let page = node.reader().read(all.last().map_or(0, |(id, _)| *id), 100, 1 << 20).await.unwrap();
        all.extend(page.records().map(|record| (record.id, record.body.to_vec())));
        if page.end {
            return all;
        }
    }
}

/// A copy of the files as a killed process would leave them. Made by the writer, so that none is changing.
async fn kill(journal: &Journal) -> TempDir {
    let copy = |writer: &mut Writer| {
        let copy = tempdir()?;
        for name in [folder::DATABASE, folder::LOG, folder::LOG_INDEX, folder::INTAKE] {
            let file = writer.database().dir().join(name);
            if file.exists() {
                std::fs::copy(file, copy.path().join(name))?;
            }
        }
        Ok(copy)
    };
    journal.mailbox.ask(copy).await.unwrap()
}

fn command(request_id: &str, status: u8) -> AuditEntry {
    let (device, parameters) = ("HostCommandSTART".into(), "{}".into());
    AuditEntry { time: 5, device, parameters, request_id: Some(request_id.into()), status, ..Default::default() }
}
