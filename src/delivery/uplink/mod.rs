//! The driver: one tool's way to the broker. It has no task of its own; its owner polls [`Uplink::next`].

mod receive;

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use tokio::time::{Sleep, timeout};

use super::cursor::Cursor;
use super::dial::Dialer;
use super::failover::Ending;
use super::inbox::Inbox;
use super::notices::Notices;
use super::publisher::{Pace, RecordPublisher, Wire as _};
use super::store::Store;
use crate::config::{Journal, Mqtt, Sparkplug};
use crate::journal::{Reader, Stored};
use crate::sparkplug::{DeviceId, EdgeNode, HostState, Tags};
use crate::time::Now;

/// How long a broker has to show an online primary host. STATE is retained, so it comes at once if at all.
const HOST_WAIT: Duration = Duration::from_secs(2);
const BACKLOG_INTERVAL: Duration = Duration::from_secs(1);
/// On closing: how long the backlog may take, and then its confirmation.
const CLOSING_STEP: Duration = Duration::from_secs(2);
/// Steps in one poll, after which the tool gets its turn.
const STEPS: usize = 8;

#[derive(Debug, PartialEq)]
pub(crate) enum Event {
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
    feed: RecordPublisher,
    dialer: Dialer,
    store: Store,
    inbox: Inbox,
    notices: Notices,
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
            host: sparkplug.primary_host.as_ref().map(|host| (host.clone(), HostState::topic(host))),
            feed: RecordPublisher::new(EdgeNode::new(sparkplug, node), cursor, journal),
            store: Store::new(reader, stored),
            inbox: Inbox::new(max_command_age),
            notices: Notices::default(),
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
        self.feed.record(self.dialer.link(), tags, (id, time, body), urgent, Now::read());
    }

    /// Values that are not journaled. They go at once, or not at all where the next birth will have them.
    pub(crate) fn live(&mut self, tags: &Tags, body: &[u8]) {
        if let Some(link) = self.dialer.link() {
            self.feed.live(link, tags, body, Now::read());
        }
    }

    /// Deaths follow the backlog.
    pub(crate) fn set_devices_alive(&mut self, alive: bool) {
        self.feed.node.set_devices_alive(alive);
    }

    /// A dead node delivers its backlog, publishes NDEATH and stays away from the broker.
    pub(crate) fn set_node_alive(&mut self, alive: bool) {
        self.node_alive = alive;
        self.feed.pace = if alive { Pace::Steady } else { Pace::Finishing };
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
        !self.feed.node.is_silent()
    }

    /// How many records wait to be sent, for the first time or again.
    pub(crate) fn backlog(&self) -> u64 {
        self.feed.cursor.backlog()
    }

    pub(crate) fn problem(&self) -> Option<String> {
        Some(self.problems().collect::<Vec<_>>().join("; ")).filter(|problem| !problem.is_empty())
    }

    /// Drives everything until the owner has something to do. Cancel-safe.
    pub(crate) async fn next(&mut self, tags: &Tags) -> Event {
        poll_fn(|cx| self.poll(cx, tags)).await
    }

    /// Delivers what it can in a few seconds, publishes NDEATH, and stores where the next start resumes.
    pub(crate) async fn close(&mut self, tags: &Tags) {
        (self.closing, self.node_alive) = (true, false);
        for pace in [Pace::Finishing, Pace::Stopped] {
            self.feed.pace = pace;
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
        self.end(Ending::Done, false, Now::read());
        self.dialer.closed().await;
    }

    fn problems(&self) -> impl Iterator<Item = &str> {
        self.dialer.walk.problem().into_iter().chain(self.store.failure()).chain(self.notices.problems())
    }

    fn poll(&mut self, cx: &mut Context<'_>, tags: &Tags) -> Poll<Event> {
        for _ in 0..STEPS {
            let now = Now::read();
            let due = self.advance(cx, tags, now);
            let queued = self.dialer.link().map_or(0, |link| link.queued());
            let mut busy = self.store.poll(cx, &mut self.feed, now.instant).is_ready();
            if let Some(link) = self.dialer.link() {
                let polled = link.poll_next(cx);
                // A write has made room for more of the backlog.
                busy |= polled.is_ready() || link.queued() < queued && self.feed.cursor.is_behind();
                match polled {
                    Poll::Ready(Ok(incoming)) => {
                        if let Some(write) = self.receive(incoming, tags, now) {
                            return Poll::Ready(write);
                        }
                    }
                    Poll::Ready(Err(error)) => {
                        let on_trial = link.on_trial();
                        self.end(Ending::Lost { error, on_trial }, false, now);
                    }
                    Poll::Pending => {}
                }
            }
            let backlog_at = match self.show(now.instant) {
                Poll::Ready(()) => return Poll::Ready(Event::Status),
                Poll::Pending => self.shown.backlog_at.filter(|_| self.shown.backlog != self.backlog()),
            };
            let due = [due, backlog_at, self.store.retry_at(now.instant)].into_iter().flatten().min();
            if !busy && due.is_none_or(|due| self.poll_timer(cx, due).is_pending()) {
                return Poll::Pending;
            }
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    }

    /// Connects, publishes and leaves as is due, and returns when to do so again.
    fn advance(&mut self, cx: &mut Context<'_>, tags: &Tags, now: Now) -> Option<Instant> {
        let has_news = self.feed.cursor.is_behind() && self.feed.cursor.newest() > self.left_after;
        let wanted = !self.closing && (self.node_alive || has_news);
        if self.dialer.poll_connect(cx, wanted, &mut self.feed.node, &mut self.store, now).is_ready() {
            match self.host {
                Some(_) => self.host_deadline = Some(now.instant + HOST_WAIT),
                None => self.begin(now),
            }
        }
        let feed_at = self.dialer.link().and_then(|link| self.feed.pump(link, tags, now));
        for (id, reason) in self.feed.refused.drain(..) {
            self.store.refuse(id, &reason);
            self.notices.refused(id, &reason, now.instant);
        }
        if let Some(problems) = self.feed.node.take_problems() {
            self.notices.set_births(problems, now.instant);
        }
        if let Some((ending, planned)) = self.reason_to_leave(now.instant) {
            self.end(ending, planned, now);
            cx.waker().wake_by_ref();
        }
        if self.dialer.walk.stable_at().is_some_and(|at| at <= now.instant) {
            self.dialer.walk.stable();
        }
        let (retry_at, stable_at) = (self.dialer.retry_at(now.instant), self.dialer.walk.stable_at());
        [feed_at, retry_at, stable_at, self.host_deadline, self.notices.expire(now.instant)].into_iter().flatten().min()
    }

    fn reason_to_leave(&mut self, now: Instant) -> Option<(Ending, bool)> {
        if !self.connected() {
            return None;
        }
        if self.dialer.walk.was_born() && !self.born() {
            return Some((Ending::Left("the broker does not take the node's birth".into()), false));
        }
        if !self.node_alive && self.feed.is_settled() {
            self.left_after = self.feed.cursor.newest();
            // The fault that took the tool may have taken the primary host too, unnoticed as yet.
            return Some((Ending::Done, self.closing || self.host.is_none()));
        }
        self.host_deadline.take_if(|deadline| *deadline <= now)?;
        if self.dialer.walk.has_others() {
            return Some((Ending::Left(self.host_is_offline()), false));
        }
        let problem = self.host_is_offline();
        self.dialer.walk.report(&problem);
        None
    }

    fn host_is_offline(&self) -> String {
        let host = self.host.as_ref().map_or("", |(host, _)| host);
        format!("the primary host {host} is not online, so data waits in the journal: start it, or check primary_host")
    }

    fn begin(&mut self, now: Now) {
        self.host_deadline = None;
        self.feed.node.begin();
        self.dialer.walk.born(now.instant);
    }

    fn end(&mut self, ending: Ending, planned: bool, now: Now) {
        if self.connected() {
            let death = self.born().then(|| self.feed.node.death(now.millis));
            self.dialer.end(ending, death, now.instant);
            self.feed.disconnected(planned, now.instant);
            self.store.save_position(&self.feed);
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
