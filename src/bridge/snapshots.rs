//! Keeps the latest values of a tool's tags across a restart.
//!
//! The values are stored now and then. A restart loads them, and applies the records that came afterwards.

use std::time::{Duration, Instant};

use super::record_sink::RecordSink;
use crate::journal::Reader;
use crate::mapping;
use crate::sparkplug::Tags;
use crate::stored::State;
use crate::time::{self, Now};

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
    /// Sets `tags` to the values that they had when the last run ended. If that was in a burst, which is dated ahead
    /// of the clock, it waits for the clock.
    pub(super) async fn restore(tags: &mut Tags, state: &State, reader: Reader) -> Self {
        mapping::restore(tags, state);
        let mut after = state.get(LAST_RECORD).and_then(|id| serde_json::from_slice(id).ok()).unwrap_or(0);
        while let Ok(page) = reader.read(after, 1000, 1 << 18).await
            && let Some(last_id) = page.last_id()
        {
            page.records().for_each(|record| mapping::absorb(tags, record.body));
            after = last_id;
        }
        time::catch_up_with(tags.latest_timestamp()).await;
        let now = Now::read();
        tags.date_back_to(now.millis);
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::journal::{Error, NodeJournal};
    use crate::sparkplug::DataType;

    /// Restores a value that was stored with this timestamp, and returns the timestamp that it has then.
    async fn restored_timestamp(timestamp: u64) -> u64 {
        let mut tags = Tags::default();
        let device = tags.device("Lot");
        let tag = tags.define(device, "Number", DataType::Int64, Vec::new());
        let (mut earlier, mut state) = (tags.clone(), State::new());
        earlier.preset(device, tag, 1_i64, timestamp);
        mapping::snapshot(&mut earlier, 0, &mut |key, value| _ = state.insert(key.into(), value.unwrap()));
        Snapshots::restore(&mut tags, &state, NodeJournal::unavailable("Tool", &Error::Closed).reader()).await;
        tags[device][tag].timestamp
    }

    #[tokio::test]
    async fn a_start_waits_for_the_clock_to_pass_a_burst() {
        let ahead = Now::read().millis + 300;
        assert_eq!(restored_timestamp(ahead).await, ahead);
        assert!(Now::read().millis >= ahead);
    }

    #[tokio::test]
    async fn a_value_from_before_a_step_back_is_dated_now() {
        let before = Now::read().millis;
        assert!((before..before + 600_000).contains(&restored_timestamp(before + 3_600_000).await));
    }
}
