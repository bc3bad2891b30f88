//! Keeps the latest values of a tool's tags across a restart.
//!
//! The values are stored now and then. A restart loads them, and applies the records that came afterwards.

use std::time::{Duration, Instant};

use super::record_sink::RecordSink;
use crate::journal::Reader;
use crate::mapping;
use crate::sparkplug::Tags;
use crate::stored::State;
use crate::time::Now;

/// The key under which the ID of the last record that the stored values include is kept.
const LAST_RECORD: &str = "snapshot";
/// A snapshot is taken after this long, or after this many records, whichever comes first.
const PERIOD: Duration = Duration::from_secs(30);
const MOST_RECORDS: u64 = 10_000;

pub(super) struct Snapshots {
    taken_at: Instant,
    /// The sink's count of records when the last snapshot was taken.
    record_count: u64,
}

impl Snapshots {
    /// Sets `tags` to the values that they had when the last run ended.
    pub(super) async fn restore(tags: &mut Tags, state: &State, reader: Reader, now: Now) -> Self {
        mapping::restore(tags, state, now.millis);
        let mut after = state.get(LAST_RECORD).and_then(|id| serde_json::from_slice(id).ok()).unwrap_or(0);
        while let Ok(page) = reader.read(after, 1000, 1 << 18).await
            && let Some(last_id) = page.last_id()
        {
            page.records().for_each(|record| mapping::absorb(tags, record.body, now.millis));
            after = last_id;
        }
        Self { taken_at: now.instant, record_count: 0 }
    }

    pub(super) fn is_due(&self, sink: &RecordSink, now: Instant) -> bool {
        let new_records = sink.record_count() - self.record_count;
        new_records >= MOST_RECORDS || (new_records > 0 && now >= self.taken_at + PERIOD)
    }

    pub(super) fn take(&mut self, tags: &mut Tags, sink: &mut RecordSink, now: Instant) {
        self.taken_at = now;
        self.record_count = sink.record_count();
        mapping::snapshot(tags, sink.journal().allowance(), &mut |key, value| sink.save(key, value));
        sink.save(LAST_RECORD, Some(sink.last_stored_id().to_string().into()));
    }
}
