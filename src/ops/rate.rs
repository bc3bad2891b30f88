//! How fast a count has risen lately.

use std::collections::VecDeque;

use tokio::time::Instant;

/// With a reading each second, the rate is that of the last ten seconds.
const READINGS: usize = 11;

#[derive(Default)]
pub(super) struct RateMeter {
    readings: VecDeque<(Instant, u64)>,
}

impl RateMeter {
    pub(super) fn read(&mut self, count: u64) {
        if self.readings.len() == READINGS {
            self.readings.pop_front();
        }
        self.readings.push_back((Instant::now(), count));
    }

    /// The rise per second, to one decimal place.
    pub(super) fn per_second(&self) -> Option<f64> {
        let (start, first) = self.readings.front()?;
        let (end, last) = self.readings.back()?;
        let seconds = end.duration_since(*start).as_secs_f64();
        (seconds > 0.0).then(|| (last.saturating_sub(*first) as f64 / seconds * 10.0).round() / 10.0)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn the_rate_is_unknown_at_first_and_forgets_an_old_burst() {
        let mut meter = RateMeter::default();
        meter.read(0);
        assert_eq!(meter.per_second(), None);
        let mut rates = Vec::new();
        for second in 1..=11 {
            tokio::time::advance(Duration::from_secs(1)).await;
            meter.read(1000 + 2 * second);
            rates.push(meter.per_second().unwrap());
        }
        assert_eq!([rates[0], rates[9], rates[10]], [1002.0, 102.0, 2.0]);
    }
}
