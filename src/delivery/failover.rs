//! Which broker to try next and when, what is known of each, and what to say about an outage.

use std::time::{Duration, Instant};

use super::packet_sizes::PacketSizes;
use crate::config::Broker;
use crate::mqtt;
use crate::sparkplug::PrimaryHost;

const FIRST_DELAY: Duration = Duration::from_millis(250);
const LONGEST_DELAY: Duration = Duration::from_secs(5);
/// A session that lasts this long ends an outage. It is longer than the delay of a rival for our client ID.
const STABLE: Duration = Duration::from_secs(15);
/// So many short sessions in a row, each ended by a broker that stayed up, are worth a look for such a rival.
const MANY_HANG_UPS: u32 = 3;

/// Why a connection ended, or never began.
#[derive(Debug)]
pub(super) enum EndReason {
    Unreachable(mqtt::Error),
    Lost {
        error: mqtt::Error,
        on_trial: bool,
    },
    /// We left, because of this problem.
    Left(String),
    /// We left, as the broker does not hand back what we publish.
    Unverified(String),
    /// We left, as we were asked to try the next broker.
    NextServer,
    /// We left, with nothing more to say.
    Done,
}

#[derive(Debug)]
struct BrokerState {
    broker: Broker,
    host: PrimaryHost,
    sizes: PacketSizes,
}

#[derive(Debug)]
pub(super) struct BrokerFailover {
    client_id: String,
    /// Never empty.
    brokers: Vec<BrokerState>,
    current: usize,
    failures: u32,
    hang_ups: u32,
    /// Whether another client has been found to use our ID in this outage.
    has_rival: bool,
    /// Whether a broker's machine has answered with no broker on it.
    was_down: bool,
    born_at: Option<Instant>,
    problem: Option<String>,
    /// Whether the problem stands until a session has lasted.
    lasting: bool,
    /// What has been logged in this outage.
    warned: Vec<String>,
    announce: bool,
}

impl BrokerFailover {
    pub(super) fn new(client_id: &str, brokers: &[Broker]) -> Self {
        let state = |broker: &Broker| BrokerState {
            broker: broker.clone(),
            host: PrimaryHost::default(),
            sizes: PacketSizes::default(),
        };
        Self {
            client_id: client_id.into(),
            brokers: brokers.iter().map(state).collect(),
            current: 0,
            failures: 0,
            hang_ups: 0,
            has_rival: false,
            was_down: false,
            born_at: None,
            problem: None,
            lasting: false,
            warned: Vec::new(),
            announce: true,
        }
    }

    pub(super) fn broker(&self) -> &Broker {
        &self.brokers[self.current].broker
    }

    pub(super) fn primary_host(&mut self) -> &mut PrimaryHost {
        &mut self.current().host
    }

    pub(super) fn sizes(&mut self) -> &mut PacketSizes {
        &mut self.current().sizes
    }

    /// Whether a broker was found to be down since the last call, and not merely out of reach.
    pub(super) fn take_was_down(&mut self) -> bool {
        std::mem::take(&mut self.was_down)
    }

    /// Whether the broker keeps hanging up, and no cause is known.
    pub(super) fn suspects_rival(&self) -> bool {
        self.hang_ups >= MANY_HANG_UPS && !self.has_rival
    }

    fn current(&mut self) -> &mut BrokerState {
        &mut self.brokers[self.current]
    }

    pub(super) fn has_others(&self) -> bool {
        self.brokers.len() > 1
    }

    pub(super) fn problem(&self) -> Option<&str> {
        self.problem.as_deref()
    }

    /// Sets the problem with the current broker, and logs it unless this outage has had it before.
    pub(super) fn report(&mut self, problem: &str) {
        const REMEMBERED: usize = 32;
        let problem = format!("{}: {problem}", self.current().broker);
        if self.warned.len() < REMEMBERED && !self.warned.contains(&problem) {
            tracing::warn!("{problem}");
            self.warned.push(problem.clone());
            self.announce = true;
        }
        (self.problem, self.lasting) = (Some(problem), false);
    }

    pub(super) fn born(&mut self, now: Instant) {
        self.born_at.get_or_insert(now);
        self.problem.take_if(|_| !self.lasting);
        if std::mem::take(&mut self.announce) {
            tracing::info!("publishing to {}", self.brokers[self.current].broker);
        }
    }

    pub(super) fn was_born(&self) -> bool {
        self.born_at.is_some()
    }

    /// When the outage will be over, if the session lasts.
    pub(super) fn stable_at(&self) -> Option<Instant> {
        self.born_at.filter(|_| self.failures > 0 || !self.warned.is_empty()).map(|born| born + STABLE)
    }

    pub(super) fn stable(&mut self) {
        (self.failures, self.hang_ups, self.problem, self.lasting) = (0, 0, None, false);
        self.has_rival = false;
        self.warned.clear();
    }

    /// Moves on, and returns how long to wait before the next attempt.
    pub(super) fn ended(&mut self, reason: EndReason) -> Duration {
        self.born_at = None;
        self.current().host.forget();
        let hang_ups = std::mem::take(&mut self.hang_ups);
        match reason {
            EndReason::Done => {
                self.current().sizes.left();
                return Duration::ZERO;
            }
            EndReason::NextServer => self.current().sizes.left(),
            EndReason::Left(problem) => {
                self.current().sizes.left();
                self.report(&problem);
            }
            EndReason::Unverified(problem) => {
                self.current().sizes.left();
                self.report(&problem);
                self.lasting = true;
            }
            EndReason::Lost { error, on_trial } if error.is_hang_up() && self.current().sizes.hung_up(on_trial) => {
                self.report(&error.to_string());
                // The same broker again, and soon while trials are bringing a verdict nearer.
                if on_trial {
                    return FIRST_DELAY;
                }
                self.count_hang_up(hang_ups);
                if hang_ups == 0 {
                    return FIRST_DELAY;
                }
            }
            EndReason::Lost { error, .. } => {
                self.current().sizes = PacketSizes::default();
                if error == mqtt::Error::TakenOver {
                    self.report_rival();
                } else {
                    self.report(&error.to_string());
                }
                if error == mqtt::Error::Closed {
                    self.count_hang_up(hang_ups);
                }
            }
            EndReason::Unreachable(error) => {
                self.was_down |= matches!(error, mqtt::Error::Refused | mqtt::Error::NotMqtt | mqtt::Error::NotTls);
                // It may come back with other limits.
                self.current().sizes = PacketSizes::default();
                self.report(&error.to_string());
            }
        }
        self.current = (self.current + 1) % self.brokers.len();
        let rounds = self.failures / self.brokers.len() as u32;
        self.failures = self.failures.saturating_add(1);
        // Jitter keeps the tools of a site from all coming back at once.
        (FIRST_DELAY * (1 << rounds.min(8))).min(LONGEST_DELAY).mul_f64(0.5 + fastrand::f64() / 2.0)
    }

    fn count_hang_up(&mut self, before: u32) {
        self.hang_ups = before.saturating_add(1);
        if self.has_rival {
            self.report_rival();
        } else if self.hang_ups >= MANY_HANG_UPS {
            let client_id = &self.client_id;
            self.report(&format!(
                "the connection keeps being closed: check the network, that the broker's access rules allow our \
                 topics, its maximum packet size, and that nothing else logs in as {client_id}"
            ));
            self.lasting = true;
        }
    }

    pub(super) fn report_rival(&mut self) {
        self.has_rival = true;
        let client_id = &self.client_id;
        self.report(&format!(
            "another client has taken over our client ID {client_id}: look for a second bridge with this group and node"
        ));
        self.lasting = true;
    }
}
