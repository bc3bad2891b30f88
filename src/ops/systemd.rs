//! Tells systemd how the daemon is doing. Without `NOTIFY_SOCKET` all of this does nothing.

use std::time::Duration;

use sd_notify::NotifyState;
use tokio::time::MissedTickBehavior;

use super::Monitor;

/// How often the status line is brought up to date.
const STATUS_PERIOD: Duration = Duration::from_secs(5);

fn notify(states: &[NotifyState<'_>]) {
    if let Err(error) = sd_notify::notify(states) {
        tracing::debug!("cannot notify systemd: {error}");
    }
}

/// Reports readiness. It is called after the start, and after each reload whether that worked or not.
pub(crate) fn ready() {
    notify(&[NotifyState::Ready]);
}

pub(crate) fn reloading() {
    // `Type=notify-reload` wants the time as well.
    let states: Vec<_> = [NotifyState::Reloading].into_iter().chain(NotifyState::monotonic_usec_now()).collect();
    notify(&states);
}

pub(crate) fn stopping() {
    notify(&[NotifyState::Stopping, NotifyState::Status("stopping")]);
}

/// Feeds the watchdog while every tool's task runs, and keeps the status line current. Never returns.
pub(crate) async fn supervise(monitor: Monitor) {
    if std::env::var_os("NOTIFY_SOCKET").is_none() {
        return std::future::pending().await;
    }
    report(&monitor, sd_notify::watchdog_enabled(), notify).await;
}

async fn report(monitor: &Monitor, watchdog: Option<Duration>, mut send: impl FnMut(&[NotifyState<'_>])) {
    let period = watchdog.map_or(STATUS_PERIOD, |limit| (limit / 3).clamp(Duration::from_millis(10), STATUS_PERIOD));
    let mut ticks = tokio::time::interval(period);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut shown = String::new();
    loop {
        ticks.tick().await;
        if watchdog.is_some() && monitor.is_live() {
            send(&[NotifyState::Watchdog]);
        }
        let status = status(monitor);
        if status != shown {
            send(&[NotifyState::Status(&status)]);
            shown = status;
        }
    }
}

fn status(monitor: &Monitor) -> String {
    let tools = monitor.tools();
    let down: Vec<_> = tools.iter().filter_map(|(node, tool)| Some((node, tool.not_ready_reason()?))).collect();
    // A line break in a name would start another assignment.
    let first = down.first().map(|(node, reason)| format!("; {}: {reason}", node.escape_debug()));
    format!("{} of {} tools publishing{}", tools.len() - down.len(), tools.len(), first.unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn the_watchdog_starves_once_a_task_stops_beating() {
        let monitor = Monitor::default();
        monitor.register("Etch1", Default::default());
        let (start, mut sent) = (tokio::time::Instant::now(), Vec::new());
        let reporting = report(&monitor, Some(Duration::from_secs(30)), |states| {
            sent.extend(states.iter().map(|state| format!("{} {state}", start.elapsed().as_secs())));
        });
        tokio::time::timeout(Duration::from_secs(100), reporting).await.unwrap_err();
        let expected = [
            "0 WATCHDOG=1",
            "0 STATUS=0 of 1 tools publishing; Etch1: no link to the tool",
            "5 WATCHDOG=1",
            "10 WATCHDOG=1",
            "15 STATUS=0 of 1 tools publishing; Etch1: its task is stuck",
        ];
        assert_eq!(sent, expected);
    }
}
