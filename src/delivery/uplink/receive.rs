//! Acting on what the broker sends: confirmations, the primary host's STATE, and commands.

use super::{Uplink, UplinkEvent};
use crate::delivery::command_reader::{Arrival, InboundCommand};
use crate::delivery::failover::EndReason;
use crate::mqtt::Incoming;
use crate::sparkplug::{Control, DeviceId, HostChange, Tags};
use crate::time::Now;

impl Uplink {
    pub(super) fn receive(&mut self, incoming: Incoming, tags: &Tags, now: Now) -> Option<UplinkEvent> {
        let (topic, outcome) = match incoming {
            Incoming::Drained | Incoming::Acknowledged { .. } => return None,
            Incoming::Confirmed(token) => {
                self.publisher.answered(token, now.instant);
                return None;
            }
            Incoming::Message { topic, payload, .. } if self.host.as_ref().is_some_and(|host| host.1 == topic) => {
                let change = self.dialer.failover.current().host.hear(&payload);
                (
                    topic,
                    change
                        .map(|change| change.into_iter().for_each(|change| self.follow_host(change, now)))
                        .map(|()| None),
                )
            }
            Incoming::Message { topic, payload, retained, at_least_once } => {
                let host_offline = self.host.is_some() && !self.born();
                let arrival = Arrival { retained, at_least_once, host_offline, now: now.millis };
                let command = self.commands.read(tags, &topic, &payload, arrival);
                (topic, command.map(|command| self.run(command, tags, now)))
            }
        };
        outcome.inspect_err(|reason| self.problems.ignored(&topic, reason, now.instant)).ok()?
    }

    fn follow_host(&mut self, change: HostChange, now: Now) {
        match change {
            HostChange::Offline => self.end(EndReason::Left(self.host_is_offline()), false, now),
            HostChange::Online => {
                // If we were born, the host has been away, and its will is late or lost.
                self.publisher.rewind(now.instant);
                self.begin(now);
            }
        }
    }

    fn run(&mut self, command: InboundCommand, tags: &Tags, now: Now) -> Option<UplinkEvent> {
        let InboundCommand { device, controls, values, refusal } = command;
        for control in controls {
            let Some(link) = self.dialer.link() else { break };
            match control {
                Control::Rebirth if device != DeviceId::NODE => self.publisher.rebirth_device(link, tags, device, now),
                Control::Rebirth => {
                    if self.host.is_some() {
                        self.publisher.suspect_gap(now.instant);
                    }
                    self.publisher.node.begin();
                }
                Control::ReplayFrom(id) => {
                    // The broker's limit may have been raised for this very replay.
                    link.sizes.too_large = None;
                    self.publisher.replay_from(link, tags, id, now);
                }
                Control::NextServer => self.end(EndReason::NextServer, false, now),
            }
        }
        (!values.is_empty()).then_some(UplinkEvent::Write { device, values, refusal })
    }
}
