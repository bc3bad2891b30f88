//! The driver: one tool's way to the broker. It has no task of its own; its owner polls [`Uplink::next`].

mod receive;

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use tokio::time::{Sleep, timeout};

use super::command_reader::CommandReader;
use super::cursor::Cursor;
use super::dialer::Dialer;
use super::failover::EndReason;
use super::journal_client::JournalClient;
use super::problems::Problems;
use super::publisher::{Mode, RecordPublisher, Wire as _};
use crate::config::{Journal, Mqtt, Sparkplug};
use crate::journal::{Reader, Stored};
use crate::sparkplug::{DeviceId, EdgeNode, State, Tags};
use crate::time::Now;

/// How long a broker has to show an online primary host. STATE is retained, so it comes at once if at all.
const HOST_WAIT: Duration = Duration::from_secs(2);
const BACKLOG_INTERVAL: Duration = Duration::from_secs(1);
/// On closing: how long the backlog may take, and then its confirmation.
const CLOSING_STEP: Duration = Duration::from_secs(2);
/// Steps in one poll, after which the tool gets its turn.
const STEPS: usize = 8;

#[derive(Debug, PartialEq)]
pub(crate) enum UplinkEvent {
    /// A DCMD. With a `refusal` it must not be carried out.
    Write { device: DeviceId, values: Vec<(String, serde_json::Value)>, refusal: Option<String> },
    /// One of [`Uplink::connected`], [`Uplink::born`], [`Uplink::backlog`] and [`Uplink::problem`] has changed.
    Status,
}

/// What the owner was last told.
#[derive(Default)]
struct Shown {
    connected: bool,
    born: bool,
    problems: Vec<String>,
    backlog: u64,
    backlog_at: Option<Instant>,
}

pub(crate) struct Uplink {
    publisher: RecordPublisher,
    dialer: Dialer,
    journal: JournalClient,
    commands: CommandReader,
    problems: Problems,
    /// The primary host's ID and its STATE topic.
    host: Option<(String, String)>,
    host_deadline: Option<Instant>,
    node_alive: bool,
    closing: bool,
    /// The newest record when the dead node last left the broker. Only a newer one brings it back.
    left_after: u64,
    shown: Shown,
    timer: Option<Pin<Box<Sleep>>>,
}

impl Uplink {
    /// Does no I/O. The node starts alive and its devices dead.
    pub(crate) fn new(
        mqtt: Arc<Mqtt>,
        sparkplug: Arc<Sparkplug>,
        journal: Journal,
        node: &str,
        max_command_age: Duration,
        reader: Reader,
        stored: &Stored,
    ) -> Self {
        let cursor = Cursor::new(stored.delivered, stored.last_id, stored.undelivered);
        Self {
            dialer: Dialer::new(&mqtt, &sparkplug.group, node),
            host: sparkplug.primary_host.as_ref().map(|host| (host.clone(), State::topic(host))),
            publisher: RecordPublisher::new(EdgeNode::new(sparkplug, node), cursor, journal),
            journal: JournalClient::new(reader, stored),
            commands: CommandReader::new(max_command_age),
            problems: Problems::default(),
            host_deadline: None,
            node_alive: true,
            closing: false,
            left_after: 0,
            shown: Shown::default(),
            timer: None,
        }
    }

    /// A record that was just appended to the journal, which must be committed before the next poll.
    /// An `urgent` one does not wait behind a backlog. A dead device is born for it, and dies again.
    pub(crate) fn record(&mut self, tags: &Tags, id: u64, time: u64, body: &[u8], urgent: bool) {
        self.publisher.record(self.dialer.link(), tags, (id, time, body), urgent, Now::read());
    }

    /// Values that are not journaled. They go at once, or not at all where the next birth will have them.
    pub(crate) fn live(&mut self, tags: &Tags, body: &[u8]) {
        if let Some(link) = self.dialer.link() {
            self.publisher.live(link, tags, body, Now::read());
        }
    }

    /// Deaths follow the backlog.
    pub(crate) fn set_devices_alive(&mut self, alive: bool) {
        self.publisher.node.set_devices_alive(alive);
    }

    /// A dead node delivers its backlog, publishes NDEATH and stays away from the broker.
    pub(crate) fn set_node_alive(&mut self, alive: bool) {
        self.node_alive = alive;
        self.publisher.mode = if alive { Mode::Running } else { Mode::Finishing };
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
        !self.publisher.node.is_silent()
    }

    /// How many records wait to be sent, for the first time or again.
    pub(crate) fn backlog(&self) -> u64 {
        self.publisher.cursor.backlog()
    }

    pub(crate) fn problem(&self) -> Option<String> {
        Some(self.problems().collect::<Vec<_>>().join("; ")).filter(|problem| !problem.is_empty())
    }

    /// Drives everything until the owner has something to do. Cancel-safe.
    pub(crate) async fn next(&mut self, tags: &Tags) -> UplinkEvent {
        poll_fn(|cx| self.poll(cx, tags)).await
    }

    /// Delivers what it can in a few seconds, publishes NDEATH, and stores where the next start resumes.
    pub(crate) async fn close(&mut self, tags: &Tags) {
        (self.closing, self.node_alive) = (true, false);
        for mode in [Mode::Finishing, Mode::Stopped] {
            self.publisher.mode = mode;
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
        self.dialer.closed().await;
    }

    fn problems(&self) -> impl Iterator<Item = &str> {
        self.dialer.failover.problem().into_iter().chain(self.journal.failure()).chain(self.problems.problems())
    }

    fn poll(&mut self, cx: &mut Context<'_>, tags: &Tags) -> Poll<UplinkEvent> {
        for _ in 0..STEPS {
            let now = Now::read();
            let due = self.advance(cx, tags, now);
            let queued = self.dialer.link().map_or(0, |link| link.queued());
            let mut busy = self.journal.poll(cx, &mut self.publisher, now.instant).is_ready();
            if let Some(link) = self.dialer.link() {
                let polled = link.poll_next(cx);
                // A write has made room for more of the backlog.
                busy |= polled.is_ready() || link.queued() < queued && self.publisher.cursor.is_behind();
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
            let backlog_at = match self.show(now.instant) {
                Poll::Ready(()) => return Poll::Ready(UplinkEvent::Status),
                Poll::Pending => self.shown.backlog_at.filter(|_| self.shown.backlog != self.backlog()),
            };
            let due = [due, backlog_at, self.journal.retry_at(now.instant)].into_iter().flatten().min();
            if !busy && due.is_none_or(|due| self.poll_timer(cx, due).is_pending()) {
                return Poll::Pending;
            }
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    }

    /// Connects, publishes and leaves as is due, and returns when to do so again.
    fn advance(&mut self, cx: &mut Context<'_>, tags: &Tags, now: Now) -> Option<Instant> {
        let has_news = self.publisher.cursor.is_behind() && self.publisher.cursor.newest() > self.left_after;
        let wanted = !self.closing && (self.node_alive || has_news);
        if self.dialer.poll_connect(cx, wanted, &mut self.publisher.node, &mut self.journal, now).is_ready() {
            match self.host {
                Some(_) => self.host_deadline = Some(now.instant + HOST_WAIT),
                None => self.begin(now),
            }
        }
        let publish_at = self.dialer.link().and_then(|link| self.publisher.publish_due(link, tags, now));
        for (id, reason) in self.publisher.refused.drain(..) {
            self.journal.refuse(id, &reason);
            self.problems.refused(id, &reason, now.instant);
        }
        if let Some(problems) = self.publisher.node.take_problems() {
            self.problems.set_births(problems, now.instant);
        }
        if let Some((reason, planned)) = self.reason_to_leave(now.instant) {
            self.end(reason, planned, now);
            cx.waker().wake_by_ref();
        }
        if self.dialer.failover.stable_at().is_some_and(|at| at <= now.instant) {
            self.dialer.failover.stable();
        }
        let (retry_at, stable_at) = (self.dialer.retry_at(now.instant), self.dialer.failover.stable_at());
        [publish_at, retry_at, stable_at, self.host_deadline, self.problems.expire(now.instant)]
            .into_iter()
            .flatten()
            .min()
    }

    fn reason_to_leave(&mut self, now: Instant) -> Option<(EndReason, bool)> {
        if !self.connected() {
            return None;
        }
        if self.dialer.failover.was_born() && !self.born() {
            return Some((EndReason::Left("the broker does not take the node's birth".into()), false));
        }
        if !self.node_alive && self.publisher.is_settled() {
            self.left_after = self.publisher.cursor.newest();
            // The fault that took the tool may have taken the primary host too, unnoticed as yet.
            return Some((EndReason::Done, self.closing || self.host.is_none()));
        }
        self.host_deadline.take_if(|deadline| *deadline <= now)?;
        if self.dialer.failover.has_others() {
            return Some((EndReason::Left(self.host_is_offline()), false));
        }
        let problem = self.host_is_offline();
        self.dialer.failover.report(&problem);
        None
    }

    fn host_is_offline(&self) -> String {
        let host = self.host.as_ref().map_or("", |(host, _)| host);
        format!("the primary host {host} is not online, so data waits in the journal: start it, or check primary_host")
    }

    fn begin(&mut self, now: Now) {
        self.host_deadline = None;
        self.publisher.node.begin();
        self.dialer.failover.born(now.instant);
    }

    fn end(&mut self, reason: EndReason, planned: bool, now: Now) {
        if self.connected() {
            let death = self.born().then(|| self.publisher.node.death(now.millis));
            self.dialer.end(reason, death, now.instant);
            self.publisher.disconnected(planned, now.instant);
            self.journal.save_position(&self.publisher);
            self.host_deadline = None;
        }
    }

    /// Ready when the owner should hear of the status.
    fn show(&mut self, now: Instant) -> Poll<()> {
        let (connected, born, backlog) = (self.connected(), self.born(), self.backlog());
        if (connected, born) == (self.shown.connected, self.shown.born)
            && (backlog == self.shown.backlog || self.shown.backlog_at.is_some_and(|at| now < at))
            && self.problems().eq(&self.shown.problems)
        {
            return Poll::Pending;
        }
        let problems = self.problems().map(String::from).collect();
        self.shown = Shown { connected, born, problems, backlog, backlog_at: Some(now + BACKLOG_INTERVAL) };
        Poll::Ready(())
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
