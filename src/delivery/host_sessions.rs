//! Which records the primary host can have heard, judging by its STATE.
//!
//! A broker that comes back from a crash may still show the host as online, and sends no will. We learn of that
//! only when a newer STATE comes with no offline one before it. Nobody has then heard what we sent on the word of the
//! old STATE, however long ago that was.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::sparkplug::{HostChange, PrimaryHost, State};

/// How long a broker has to show an online primary host. STATE is retained, so it comes at once if at all.
const HOST_WAIT: Duration = Duration::from_secs(2);
/// A lost connection casts doubt on the STATE for this long. Most are no crash of the broker, and a doubt that stayed
/// would have days of records sent again at the host's next restart.
const BRIEF_DOUBT: Duration = Duration::from_secs(600);

/// An online STATE, which may have outlived its host.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Belief {
    timestamp: u64,
    /// The last record that was delivered before the STATE was taken at its word.
    heard: u64,
}

/// What must be remembered across a restart. This is a stored format.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct HostMemory {
    /// The timestamp of the online STATE that was last taken at its word.
    believed: Option<u64>,
    /// What the host had before that. It is kept only over a clean stop. A crash may have been the broker's too, and
    /// the STATE then counts as true up to it.
    heard: Option<u64>,
    doubt: Option<Belief>,
}

/// What the node must do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum HostAction {
    /// It is born, and sends all records after `heard`.
    Begin { heard: u64 },
    /// It leaves the broker. The host has the records up to `heard` at most.
    Leave { heard: u64 },
    /// It reports [`HostSessions::problem`], and waits on.
    Report,
}

#[derive(Debug)]
pub(super) struct HostSessions {
    host_id: String,
    topic: String,
    deadline: Option<Instant>,
    /// The last record that was delivered when the present online STATE was taken at its word.
    heard: u64,
    /// The timestamp of that STATE.
    believed: Option<u64>,
    /// The timestamp of the STATE under which the last connection ended.
    ended_under: Option<u64>,
    /// The STATE that has outlived an outage of the broker.
    doubt: Option<Belief>,
    /// The same for a connection that was only lost, as a broker may restart between two of our attempts. It holds
    /// until this time.
    brief_doubt: Option<(Belief, Instant)>,
}

impl HostSessions {
    pub(super) fn new(host_id: &str, HostMemory { believed, heard, doubt }: HostMemory) -> Self {
        Self {
            host_id: host_id.into(),
            topic: State::topic(host_id),
            deadline: None,
            heard: heard.unwrap_or(0),
            believed: heard.and(believed),
            ended_under: believed,
            doubt,
            brief_doubt: None,
        }
    }

    pub(super) fn topic(&self) -> &str {
        &self.topic
    }

    pub(super) fn memory(&self) -> HostMemory {
        HostMemory { believed: self.believed, heard: None, doubt: self.doubt }
    }

    /// What is remembered after a clean stop. It is `None` if no STATE has been believed.
    pub(super) fn last_memory(&self) -> Option<HostMemory> {
        self.believed.map(|_| HostMemory { heard: Some(self.heard), ..self.memory() })
    }

    /// When the broker's time to show the host is up.
    pub(super) fn deadline(&self) -> Option<Instant> {
        self.deadline
    }

    /// A connection has come up. If the broker `was_down`, the STATE of the last connection may have outlived its host.
    pub(super) fn connected(&mut self, was_down: bool, now: Instant) {
        self.deadline = Some(now + HOST_WAIT);
        if let Some(timestamp) = self.ended_under.take().filter(|_| was_down) {
            self.doubt = self.doubt.or(Some(Belief { timestamp, heard: u64::MAX }));
        }
    }

    /// The connection has ended, with the records up to `delivered` delivered. If it `was_lost`, we did not end it.
    pub(super) fn disconnected(&mut self, host: &PrimaryHost, was_lost: bool, delivered: u64, now: Instant) {
        self.deadline = None;
        self.ended_under = host.online_since();
        self.brief_doubt.take_if(|(_, until)| *until <= now);
        if let Some(timestamp) = self.ended_under.filter(|_| was_lost) {
            self.brief_doubt.get_or_insert((Belief { timestamp, heard: delivered }, now + BRIEF_DOUBT));
        }
    }

    /// Returns true, once, when the broker has not shown the host in time.
    pub(super) fn take_timeout(&mut self, now: Instant) -> bool {
        self.deadline.take_if(|deadline| *deadline <= now).is_some()
    }

    /// Takes a STATE, and what it has changed.
    pub(super) fn on_state(&mut self, state: State, change: Option<HostChange>, delivered: u64) -> Option<HostAction> {
        // A will shows that the broker knew the host until its end.
        self.doubt.take_if(|doubt| !state.online && doubt.timestamp == state.timestamp);
        self.brief_doubt.take_if(|(doubt, _)| !state.online && doubt.timestamp == state.timestamp);
        Some(match change? {
            HostChange::Online => {
                self.deadline = None;
                // Meeting the same STATE on a new connection does not make it any truer.
                let is_same = self.believed.replace(state.timestamp) == Some(state.timestamp);
                let earlier = self.doubt.map(|doubt| doubt.heard).or(is_same.then_some(self.heard));
                let outlived = self.brief_doubt.take_if(|(doubt, _)| doubt.timestamp != state.timestamp);
                self.heard =
                    earlier.into_iter().chain(outlived.map(|(doubt, _)| doubt.heard)).fold(delivered, u64::min);
                let is_doubted = self.doubt.is_some_and(|doubt| doubt.timestamp == state.timestamp);
                self.doubt = is_doubted.then_some(Belief { timestamp: state.timestamp, heard: self.heard });
                // A host that has come back meanwhile has not heard what went out under the doubted STATE.
                HostAction::Begin { heard: if is_doubted || is_same { delivered } else { self.heard } }
            }
            HostChange::Replaced => {
                (self.doubt, self.brief_doubt) = (None, None);
                self.believed = Some(state.timestamp);
                HostAction::Begin { heard: self.heard }
            }
            HostChange::Offline { is_own_will } => {
                (self.doubt, self.brief_doubt) = (None, None);
                self.believed = None;
                HostAction::Leave { heard: if is_own_will { delivered } else { self.heard } }
            }
            HostChange::Outdated => HostAction::Report,
        })
    }

    /// Why nothing is published.
    pub(super) fn problem(&self, host: &PrimaryHost) -> String {
        let host_id = &self.host_id;
        match host.outdated_online() {
            Some((online, offline)) => format!(
                "the primary host {host_id} says that it is online, but the timestamp {online} of that STATE is older \
                 than the {offline} of its last offline STATE, so data waits in the journal: have the host connect \
                 again, and check its clock and that no second host has its ID"
            ),
            None => format!(
                "the primary host {host_id} is not online, so data waits in the journal: start it, or check primary_host"
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MINUTE: Duration = Duration::from_secs(60);

    /// Loses the connection with 10 records delivered, and meets the same STATE again. Loses it once more `later`, with
    /// 50 delivered, and then meets these STATEs. Returns what the last of them has the node do.
    fn after_two_losses(later: Duration, states: &[State]) -> Option<HostAction> {
        let (mut sessions, mut host) = (HostSessions::new("Host", HostMemory::default()), PrimaryHost::default());
        let (start, online) = (Instant::now(), State { online: true, timestamp: 1000 });
        for (delivered, lost_with, lost_at) in [(0, 10, start), (10, 50, start + later)] {
            sessions.connected(false, start);
            let action = sessions.on_state(online, host.hear(online), delivered);
            assert_eq!(action, Some(HostAction::Begin { heard: delivered }));
            sessions.disconnected(&host, true, lost_with, lost_at);
            host.forget();
        }
        sessions.connected(false, start + later);
        states.iter().map(|state| sessions.on_state(*state, host.hear(*state), 50)).last().flatten()
    }

    #[test]
    fn a_host_that_returns_unseen_gets_all_since_a_loss_that_may_have_been_a_quick_restart_of_the_broker() {
        let returned = State { online: true, timestamp: 2000 };
        assert_eq!(after_two_losses(MINUTE, &[returned]), Some(HostAction::Begin { heard: 10 }));
    }

    #[test]
    fn a_loss_long_ago_or_one_that_the_host_outlived_has_nothing_more_sent() {
        let [same, returned] = [1000, 2000].map(|timestamp| State { online: true, timestamp });
        let will = State { online: false, ..same };
        for (later, states) in [(11 * MINUTE, &[returned][..]), (MINUTE, &[same]), (MINUTE, &[will, returned])] {
            assert_eq!(after_two_losses(later, states), Some(HostAction::Begin { heard: 50 }), "{states:?}");
        }
    }
}
