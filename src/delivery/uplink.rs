//! The driver: one tool's way to the broker. It has no task of its own; its owner polls [`Uplink::next`].

use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use tokio::time::{Sleep, timeout};

use super::budget::Budget;
use super::command_reader::{Arrival, CommandReader, InboundCommand};
use super::cursor::Cursor;
use super::dialer::Dialer;
use super::earliest;
use super::failover::EndReason;
use super::host_sessions::{HostAction, HostSessions};
use super::journal_client::JournalClient;
use super::plain_json::JsonPublisher;
use super::problems::Problems;
use super::publisher::{Mode, NewRecord, Origin, RecordPublisher};
use super::status::ShownStatus;
use super::wire::Wire as _;
use crate::config::{Journal, JsonTopic, Mqtt, Sparkplug};
use crate::journal::{Reader, Stored};
use crate::mqtt::Incoming;
use crate::sparkplug::{Control, DeviceId, EdgeNode, State, Tags};
use crate::time::Now;

/// On closing, the backlog may take this long, and then its confirmation may.
const CLOSING_STEP: Duration = Duration::from_secs(2);
/// After so many steps in one poll, the tool gets its turn.
const STEPS: usize = 8;

#[derive(Debug, PartialEq)]
pub(crate) enum UplinkEvent {
    /// A DCMD. With a `refusal` it must not be carried out.
    Write { device: DeviceId, values: Vec<(String, serde_json::Value)>, refusal: Option<String> },
    /// One of [`Uplink::connected`], [`Uplink::born`], [`Uplink::backlog`] and [`Uplink::problem`] has changed.
    Status,
    /// So many records will not be sent again, though the consumer may lack them.
    GaveUp(u64),
}

pub(crate) struct UplinkSettings<'a> {
    pub(crate) mqtt: &'a Mqtt,
    pub(crate) sparkplug: &'a std::sync::Arc<Sparkplug>,
    pub(crate) json: Option<&'a JsonTopic>,
    pub(crate) journal: Journal,
    pub(crate) node: &'a str,
    /// The client ID, in place of `<prefix>:<group>:<node>`.
    pub(crate) client_id: Option<&'a str>,
    pub(crate) max_command_age: Duration,
}

pub(crate) struct Uplink {
    publisher: RecordPublisher,
    dialer: Dialer,
    journal: JournalClient,
    commands: CommandReader,
    problems: Problems,
    host: Option<HostSessions>,
    node_alive: bool,
    is_spooling: bool,
    closing: bool,
    /// The newest record when the dead node last left the broker. Only a newer one brings it back.
    left_after: u64,
    shown: ShownStatus,
    timer: Option<Pin<Box<Sleep>>>,
}

impl Uplink {
    /// Does no I/O. The node starts alive and its devices dead.
    pub(crate) fn new(settings: &UplinkSettings<'_>, budget: Budget, reader: Reader, stored: &Stored) -> Self {
        let cursor = Cursor::new(stored.delivered, stored.last_id, stored.undelivered);
        let node = EdgeNode::new(settings.sparkplug.clone(), settings.node);
        let journal = JournalClient::new(reader, stored);
        let json = settings.json.map(|topic| JsonPublisher::new(topic, &settings.sparkplug.group, settings.node));
        let json_filter = json.as_ref().map(JsonPublisher::filter);
        let usual_id = || format!("{}:{}:{}", settings.mqtt.client_id_prefix, settings.sparkplug.group, settings.node);
        Self {
            dialer: Dialer::new(settings.mqtt, settings.client_id.map_or_else(usual_id, String::from), json_filter),
            host: settings.sparkplug.primary_host.as_ref().map(|host| HostSessions::new(host, journal.host_memory())),
            publisher: RecordPublisher::new(node, cursor, settings.journal, budget).with_json(json),
            journal,
            commands: CommandReader::new(settings.max_command_age),
            problems: Problems::new(&settings.sparkplug.group, settings.journal.retain),
            node_alive: true,
            is_spooling: false,
            closing: false,
            left_after: 0,
            shown: ShownStatus::default(),
            timer: None,
        }
    }

    /// Takes a new record, which must be appended to the journal and committed before the next poll.
    /// An `urgent` one does not wait behind a backlog. A dead device is born for it, and dies again.
    pub(crate) fn record(&mut self, tags: &Tags, id: u64, time: u64, body: &[u8], urgent: bool) {
        let origin = match (urgent, self.is_spooling) {
            (true, _) => Origin::Command,
            (false, true) => Origin::Spool,
            (false, false) => Origin::Live,
        };
        self.publisher.record(self.dialer.link(), tags, NewRecord { id, time, body, origin }, Now::read());
    }

    /// Says whether the records that follow come from the tool's spool.
    pub(crate) fn set_spooling(&mut self, is_spooling: bool) {
        self.is_spooling = is_spooling;
    }

    /// Takes values that are not journaled. They go at once, or not at all where the next birth will have them.
    pub(crate) fn live(&mut self, tags: &Tags, body: &[u8]) {
        if let Some(link) = self.dialer.link() {
            self.publisher.live(link, tags, body, Now::read());
        }
    }

    /// The deaths of devices follow the backlog.
    pub(crate) fn set_devices_alive(&mut self, alive: bool) {
        self.publisher.node_mut().set_devices_alive(alive);
    }

    /// A dead node delivers its backlog, publishes NDEATH and stays away from the broker.
    pub(crate) fn set_node_alive(&mut self, alive: bool) {
        self.node_alive = alive;
        self.publisher.set_mode(if alive { Mode::Running } else { Mode::Finishing });
    }

    /// Says whether the journal is out of room, so that delivered records are needed soon.
    pub(crate) fn set_journal_full(&mut self, is_full: bool) {
        self.publisher.set_journal_full(is_full);
    }

    /// Has the node born again, since the clock has stepped.
    pub(crate) fn follow_clock(&mut self, now: Now) {
        self.publisher.node_mut().date_back_to(now.millis);
        if self.born() {
            self.publisher.rebirth(now.instant);
        }
    }

    /// Writes what is queued, without waiting.
    pub(crate) fn flush(&mut self) {
        if let Some(link) = self.dialer.link() {
            link.flush();
        }
    }

    pub(crate) fn connected(&self) -> bool {
        self.dialer.is_up()
    }

    pub(crate) fn born(&self) -> bool {
        !self.publisher.node().is_silent()
    }

    /// How many records wait to be sent, for the first time or again.
    pub(crate) fn backlog(&self) -> u64 {
        // A new figure would be published, and would break the silence.
        if self.publisher.is_pausing() { self.shown.backlog() } else { self.publisher.cursor().backlog() }
    }

    /// The latest timestamp that has gone out live.
    pub(crate) fn latest_timestamp(&self) -> u64 {
        self.publisher.node().latest_timestamp()
    }

    pub(crate) fn problem(&self) -> Option<String> {
        Some(self.all_problems().collect::<Vec<_>>().join("; ")).filter(|problem| !problem.is_empty())
    }

    /// Drives everything until the owner has something to do. It is cancel-safe.
    pub(crate) async fn next(&mut self, tags: &Tags) -> UplinkEvent {
        poll_fn(|cx| self.poll(cx, tags)).await
    }

    /// Delivers what it can in a few seconds, publishes NDEATH, and stores where the next start resumes.
    pub(crate) async fn close(&mut self, tags: &Tags) {
        self.closing = true;
        self.node_alive = false;
        for mode in [Mode::Finishing, Mode::Stopped] {
            self.publisher.set_mode(mode);
            let finish = async {
                // The node leaves by itself once it is settled. A command that comes now is never carried out.
                while self.born() {
                    self.next(tags).await;
                }
            };
            if timeout(CLOSING_STEP, finish).await.is_ok() {
                break;
            }
        }
        self.end(EndReason::Done, false, Now::read());
        if let Some(memory) = self.host.as_ref().and_then(HostSessions::last_memory) {
            self.journal.save_host_memory(memory);
        }
        self.dialer.closed().await;
    }

    fn all_problems(&self) -> impl Iterator<Item = &str> + Clone {
        self.dialer.problem().into_iter().chain(self.journal.failure()).chain(self.problems.iter())
    }

    fn poll(&mut self, cx: &mut Context<'_>, tags: &Tags) -> Poll<UplinkEvent> {
        for _ in 0..STEPS {
            let now = Now::read();
            let due = self.advance(cx, tags, now);
            if let Some(count) = self.report(cx, tags, now.instant) {
                return Poll::Ready(UplinkEvent::GaveUp(count));
            }
            let queued = self.dialer.link().map_or(0, |link| link.queued());
            let mut busy = self.journal.poll(cx, &mut self.publisher, now.instant).is_ready();
            if let Some(link) = self.dialer.link() {
                let polled = link.poll_next(cx, now.instant);
                // A write has made room for more of the backlog.
                busy |= polled.is_ready() || link.queued() < queued && self.publisher.cursor().is_behind();
                match polled {
                    Poll::Ready(Ok(incoming)) => {
                        if let Some(write) = self.receive(incoming, tags, now) {
                            return Poll::Ready(write);
                        }
                    }
                    Poll::Ready(Err(error)) => {
                        let on_trial = link.on_trial();
                        self.end(EndReason::Lost { error, on_trial }, false, now);
                    }
                    Poll::Pending => {}
                }
            }
            let backlog = self.backlog();
            if let Some(status) =
                self.shown.changed(self.connected(), self.born(), backlog, self.all_problems(), now.instant)
            {
                self.shown = status;
                return Poll::Ready(UplinkEvent::Status);
            }
            let due = earliest([
                due,
                self.shown.due_at(backlog),
                self.journal.retry_at(now.instant),
                self.problems.expires_at(),
            ]);
            if !busy && due.is_none_or(|due| self.poll_timer(cx, due).is_pending()) {
                return Poll::Pending;
            }
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    }

    /// Connects, publishes and leaves as is due, and returns when to do so again.
    fn advance(&mut self, cx: &mut Context<'_>, tags: &Tags, now: Now) -> Option<Instant> {
        let cursor = self.publisher.cursor();
        let has_new_records = cursor.is_behind() && cursor.newest() > self.left_after;
        let wanted = !self.closing && (self.node_alive || has_new_records);
        if self.dialer.poll_connect(cx, wanted, self.publisher.node_mut(), &mut self.journal, now).is_ready() {
            match &mut self.host {
                Some(host) => host.connected(self.dialer.failover().take_was_down(), now.instant),
                None => self.begin(u64::MAX, now),
            }
        }
        let publish_at = self.dialer.link().and_then(|link| self.publisher.publish_due(link, tags, now));
        if let Some((reason, planned)) = self.reason_to_leave(now.instant) {
            self.end(reason, planned, now);
            cx.waker().wake_by_ref();
        }
        let dialer_at = self.dialer.poll_health(cx, self.publisher.node(), now.instant);
        earliest([publish_at, dialer_at, self.host.as_ref().and_then(HostSessions::deadline)])
    }

    /// Brings the problems up to date. Returns how many records have been given up since the last call, if any.
    fn report(&mut self, cx: &mut Context<'_>, tags: &Tags, now: Instant) -> Option<u64> {
        let mut count = 0;
        for (id, reason) in self.publisher.take_refused() {
            self.journal.refuse(id, &reason);
            count += u64::from(self.problems.refused(id, &reason, now));
        }
        if let Some((first, given_up)) = self.journal.poll_given_up(cx, &mut self.publisher) {
            self.problems.gave_up(first, given_up, now);
            count += given_up;
        }
        if let Some(problems) = self.publisher.node_mut().take_problems() {
            self.problems.set_births(problems, now);
        }
        self.problems.set_confirmation(self.publisher.confirmation().problem(), now);
        self.problems.check_names(tags);
        self.problems.expire(now);
        (count > 0).then_some(count)
    }

    /// Why to leave the broker now, and whether that end is planned.
    fn reason_to_leave(&mut self, now: Instant) -> Option<(EndReason, bool)> {
        if let Some(problem) = self.dialer.link()?.failure(now) {
            return Some((EndReason::Unverified(problem), false));
        }
        if self.dialer.failover().was_born() && !self.born() {
            // A limit that leaves no room for any birth is more likely a wrong conclusion.
            self.dialer.link()?.forget_size_limit();
            return Some((EndReason::Left("the broker does not take the node's birth".into()), false));
        }
        if !self.node_alive && self.publisher.is_settled() {
            self.left_after = self.publisher.cursor().newest();
            // The fault that took the tool may have taken the primary host too, unnoticed as yet.
            return Some((EndReason::Done, self.closing || self.host.is_none()));
        }
        self.host.as_mut()?.take_timeout(now).then_some(())?;
        let problem = self.host.as_ref()?.problem(self.dialer.failover().primary_host());
        if self.dialer.failover().has_others() {
            return Some((EndReason::Left(problem), false));
        }
        self.dialer.failover().report(&problem);
        None
    }

    /// Acts on what the broker has sent, and returns a DCMD that is the owner's to carry out.
    fn receive(&mut self, incoming: Incoming, tags: &Tags, now: Now) -> Option<UplinkEvent> {
        let Incoming::Message { topic, payload, retained, at_least_once } = incoming else {
            if let Incoming::Confirmed(token) = incoming {
                self.publisher.on_ping_answered(token, now.instant);
            }
            return None;
        };
        let outcome = if self.host.as_ref().is_some_and(|host| host.topic() == topic) {
            State::parse(&payload).map(|state| self.follow_host(state, now).and(None))
        } else {
            let host_offline = self.host.is_some() && !self.born();
            let arrival = Arrival { retained, at_least_once, host_offline, now: now.millis };
            self.commands.read(tags, &topic, &payload, arrival).map(|command| self.obey(command, tags, now))
        };
        outcome.inspect_err(|reason| self.problems.ignored(&topic, reason, now.instant)).ok()?
    }

    fn follow_host(&mut self, state: State, now: Now) -> Option<()> {
        let host = self.host.as_mut()?;
        let primary_host = self.dialer.failover().primary_host();
        let change = primary_host.hear(state);
        let action = host.on_state(state, change, self.publisher.confirmation().delivered());
        let problem = host.problem(primary_host);
        self.journal.save_host_memory(host.memory());
        match action? {
            HostAction::Begin { heard } => self.begin(heard, now),
            HostAction::Leave { heard } => {
                self.publisher.begin(heard, now.instant);
                self.end(EndReason::Left(problem), false, now);
            }
            HostAction::Report => self.dialer.failover().report(&problem),
        }
        Some(())
    }

    fn obey(&mut self, command: InboundCommand, tags: &Tags, now: Now) -> Option<UplinkEvent> {
        let InboundCommand { device, controls, values, refusal } = command;
        for control in controls {
            let Some(link) = self.dialer.link() else { break };
            match control {
                Control::Rebirth if device != DeviceId::NODE => self.publisher.rebirth_device(link, tags, device, now),
                Control::Rebirth => self.publisher.on_rebirth_request(now.instant),
                Control::OnlookerRebirth => self.publisher.on_onlooker_request(now.instant),
                Control::Receipt(number) => self.publisher.on_receipt(link, tags, number, now),
                Control::ReplayFrom(id) => {
                    // The broker's limit may have been raised for this very replay.
                    link.forget_size_limit();
                    self.problems.replaying_from(id);
                    self.publisher.replay_from(link, tags, id, now);
                }
                Control::NextServer => self.end(EndReason::NextServer, false, now),
            }
        }
        (!values.is_empty()).then_some(UplinkEvent::Write { device, values, refusal })
    }

    fn begin(&mut self, heard: u64, now: Now) {
        self.publisher.begin(heard, now.instant);
        self.dialer.failover().born(now.instant);
    }

    fn end(&mut self, reason: EndReason, planned: bool, now: Now) {
        if !self.connected() {
            return;
        }
        let death = self.born().then(|| self.publisher.node().death(now.millis));
        self.publisher.disconnected(planned, now.instant);
        if let Some(host) = &mut self.host {
            let (was_lost, delivered) =
                (matches!(reason, EndReason::Lost { .. }), self.publisher.confirmation().delivered());
            host.disconnected(self.dialer.failover().primary_host(), was_lost, delivered, now.instant);
        }
        self.dialer.end(reason, death, now.instant);
        self.journal.save_position(&mut self.publisher);
    }

    /// The timer is set again only when it is too late or has run out, not with every record.
    fn poll_timer(&mut self, cx: &mut Context<'_>, due: Instant) -> Poll<()> {
        let timer = self.timer.get_or_insert_with(|| Box::pin(tokio::time::sleep_until(due.into())));
        if timer.is_elapsed() || timer.deadline() > due.into() {
            timer.as_mut().reset(due.into());
        }
        timer.as_mut().poll(cx)
    }
}
