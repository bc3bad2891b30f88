//! Acting on what the broker sends: confirmations, the primary host's STATE, and commands.

use super::{Event, Uplink};
use crate::delivery::failover::Ending;
use crate::delivery::inbox::{Arrival, InboundCommand};
use crate::mqtt::Incoming;
use crate::sparkplug::{Control, DeviceId, HostNews, Tags};
use crate::time::Now;

impl Uplink {
    pub(super) fn receive(&mut self, incoming: Incoming, tags: &Tags, now: Now) -> Option<Event> {
        let (topic, outcome) = match incoming {
            Incoming::Drained => return None,
            Incoming::Confirmed(token) => {
                self.feed.answered(token, now.instant);
                return None;
            }
            Incoming::Message { topic, payload, .. } if self.host.as_ref().is_some_and(|host| host.1 == topic) => {
                let news = self.dialer.walk.stop().host.hear(&payload);
                (topic, news.map(|news| news.into_iter().for_each(|news| self.follow_host(news, now))).map(|()| None))
            }
            Incoming::Message { topic, payload, retained, at_least_once } => {
                let host_offline = self.host.is_some() && !self.born();
                let arrival = Arrival { retained, at_least_once, host_offline, now: now.millis };
                let errand = self.inbox.read(tags, &topic, &payload, arrival);
                (topic, errand.map(|errand| self.run(errand, tags, now)))
            }
        };
        outcome.inspect_err(|reason| self.notices.ignored(&topic, reason, now.instant)).ok()?
    }

    fn follow_host(&mut self, news: HostNews, now: Now) {
        match news {
            HostNews::Offline => self.end(Ending::Left(self.host_is_offline()), false, now),
            HostNews::Online => {
                // If we were born, the host has been away, and its will is late or lost.
                self.feed.rewind(now.instant);
                self.begin(now);
            }
        }
    }

    fn run(&mut self, errand: InboundCommand, tags: &Tags, now: Now) -> Option<Event> {
        let InboundCommand { device, controls, values, refusal } = errand;
        for control in controls {
            let Some(link) = self.dialer.link() else { break };
            match control {
                Control::Rebirth if device != DeviceId::NODE => self.feed.rebirth_device(link, tags, device, now),
                Control::Rebirth => {
                    if self.host.is_some() {
                        self.feed.suspect_gap(now.instant);
                    }
                    self.feed.node.begin();
                }
                Control::ReplayFrom(id) => {
                    // The broker's limit may have been raised for this very replay.
                    link.sizes.too_large = None;
                    self.feed.replay_from(link, tags, id, now);
                }
                Control::NextServer => self.end(Ending::NextServer, false, now),
            }
        }
        (!values.is_empty()).then_some(Event::Write { device, values, refusal })
    }
}
