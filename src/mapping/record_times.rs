//! Each record of a device gets a later millisecond than the one before, since historians key their values on it.

use crate::sparkplug::DeviceId;
use crate::time::BURST_LEAD;

/// Timestamps that rise even when the times that they stand for do not.
#[derive(Clone, Copy, Debug, Default)]
struct Rising {
    /// The time of the latest record, and the timestamp that it got.
    time: u64,
    timestamp: u64,
}

impl Rising {
    /// The timestamp for `time`, at least `wanted`. A time that is truly older than the last one is not moved up to it.
    fn next(&mut self, time: u64, wanted: u64) -> u64 {
        let least = if time >= self.time { (self.timestamp + 1).min(time + BURST_LEAD) } else { time };
        *self = Self { time, timestamp: wanted.max(least) };
        self.timestamp
    }
}

/// Where the time of a record comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Dating {
    Arrival,
    /// The tool has dated an event of its spool.
    Spool,
    /// The samples of a trace keep their spacing, whatever other devices publish.
    Sample,
}

#[derive(Debug, Default)]
pub(super) struct RecordTimes {
    /// Whole records rise too, so that the devices of one record share their timestamp.
    by_arrival: Rising,
    by_tool_clock: Rising,
    /// The time of the record being written, and its timestamp.
    current: Rising,
    by_device: Vec<Rising>,
}

impl RecordTimes {
    pub(super) fn begin(&mut self, time: u64, dating: Dating) {
        let timestamp = match dating {
            Dating::Arrival => self.by_arrival.next(time, time),
            Dating::Spool => self.by_tool_clock.next(time, time),
            Dating::Sample => time,
        };
        self.current = Rising { time, timestamp };
    }

    /// The timestamp for one device's part of the record.
    pub(super) fn stamp(&mut self, device: DeviceId, time: u64) -> u64 {
        if self.by_device.len() <= device.0 {
            self.by_device.resize(device.0 + 1, Rising::default());
        }
        let shared = if time == self.current.time { self.current.timestamp } else { time };
        self.by_device[device.0].next(time, shared)
    }

    /// The timestamp for values that are no record. They must not look older than a record that ran ahead.
    pub(super) fn stamp_live(&self, device: DeviceId, time: u64) -> u64 {
        let latest = self.by_device.get(device.0).map_or(0, |device| device.timestamp);
        if latest <= time + BURST_LEAD { time.max(latest) } else { time }
    }
}

/// A timestamp in ISO 8601, in UTC and always with milliseconds, so that the texts sort like the times.
pub(super) fn iso_time(millis: u64) -> String {
    let time = jiff::Timestamp::from_millisecond(millis.cast_signed()).unwrap_or(jiff::Timestamp::MAX);
    jiff::fmt::temporal::DateTimePrinter::new().precision(Some(3)).timestamp_to_string(&time)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stamps(times: &mut RecordTimes, records: &[(u64, bool)]) -> Vec<u64> {
        let stamp = |&(time, is_arrival): &(u64, bool)| {
            times.begin(time, if is_arrival { Dating::Arrival } else { Dating::Spool });
            times.stamp(DeviceId(1), time)
        };
        records.iter().map(stamp).collect()
    }

    #[test]
    fn records_of_one_moment_rise_and_an_older_one_keeps_its_time() {
        let records =
            [(5000, true), (5000, true), (5001, true), (4700, false), (4700, false), (5001, true), (6000, true)];
        assert_eq!(stamps(&mut RecordTimes::default(), &records), [5000, 5001, 5002, 4700, 4701, 5003, 6000]);
    }

    #[test]
    fn a_burst_runs_at_most_a_second_ahead_and_a_step_back_is_followed() {
        let mut times = RecordTimes::default();
        assert_eq!(stamps(&mut times, &[(9000, true); 3000]).last(), Some(&10_000));
        assert_eq!(times.stamp_live(DeviceId(1), 9001), 10_000);
        assert_eq!(times.stamp_live(DeviceId(1), 2000), 2000);
        assert_eq!(stamps(&mut times, &[(2000, true)]), [2000]);
    }
}
