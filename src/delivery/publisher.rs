//! Records to the edge node, at the pace of the broker: the cursor, the tracker and the node joined, with
//! no socket and no clock.
//!
//! A new record goes out at once when nothing waits and the wire has room. Otherwise it waits in the
//! journal, so a slow broker costs no memory and never holds up the tool.

use std::time::{Duration, Instant};

use super::cursor::Cursor;
use super::tracker::DeliveryTracker;
use crate::config::{Journal, ReplayOrder};
use crate::sparkplug::{DeviceId, EdgeNode, Order, Outbox, PublishContext, Tags};
use crate::time::Now;

/// With this much queued, new records wait in the journal.
const LIVE_QUEUE: usize = 256 << 10;
/// With this much queued, births, echoes and outcomes wait too.
const FULL_QUEUE: usize = 4 << 20;
/// A backlog fills the queue only so far, and has only so much unconfirmed, so that an echo gets through soon.
const REPLAY_QUEUE: usize = 64 << 10;
const REPLAY_WINDOW: u64 = 512 << 10;
const PING_DELAY: Duration = Duration::from_millis(500);
/// Back-dated samples come in groups, and a live one often follows and makes a refresh needless.
const REFRESH_DELAY: Duration = Duration::from_millis(500);

/// A connection, as the publisher sees it.
pub(super) trait Wire: Outbox {
    /// Bytes that wait for the socket.
    fn queued(&self) -> usize;
    /// Bytes published on this connection.
    fn published(&self) -> u64;
    /// Asks for confirmation of all that was published. `None` if that is not possible just now.
    fn ping(&mut self) -> Option<u64>;
}

/// How far a planned end has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mode {
    Running,
    /// Confirm without delay.
    Finishing,
    /// Confirm what was sent, and send no more of the backlog.
    Stopped,
}

#[derive(Debug)]
pub(super) struct RecordPublisher {
    pub(super) node: EdgeNode,
    pub(super) cursor: Cursor,
    pub(super) mode: Mode,
    /// Records that could not be sent, with the reason, for the driver to take.
    pub(super) refused: Vec<(u64, String)>,
    /// Set when the cursor has moved back, for the driver to clear.
    pub(super) moved_back: bool,
    tracker: DeliveryTracker,
    settings: Journal,
    /// Records up to this one are a replay: historical, and paced.
    replay_end: u64,
    next_replay: Option<Instant>,
    ping_at: Option<Instant>,
    refresh_at: Option<Instant>,
    last_rewind: Option<Instant>,
    /// A rewind that was asked for too soon after the last. It is put off, as to skip it could lose records.
    rewind_at: Option<Instant>,
}

impl RecordPublisher {
    pub(super) fn new(node: EdgeNode, cursor: Cursor, settings: Journal) -> Self {
        Self {
            tracker: DeliveryTracker::new(settings.rewind, cursor.sent()),
            node,
            cursor,
            mode: Mode::Running,
            refused: Vec::new(),
            moved_back: false,
            settings,
            replay_end: 0,
            next_replay: None,
            ping_at: None,
            refresh_at: None,
            last_rewind: None,
            rewind_at: None,
        }
    }

    pub(super) fn delivered(&self) -> u64 {
        self.tracker.delivered()
    }

    /// Whether all that was sent is confirmed, and no more is going to be.
    pub(super) fn is_settled(&self) -> bool {
        self.tracker.confirmed() >= self.cursor.sent() && self.is_idle()
    }

    /// A new record, whose message arrived at `time`.
    pub(super) fn record(
        &mut self,
        wire: Option<&mut impl Wire>,
        tags: &Tags,
        (id, time, body): (u64, u64, &[u8]),
        urgent: bool,
        now: Now,
    ) {
        let Some(wire) = wire else { return self.cursor.deferred(id, None) };
        let (queued, behind) = (wire.queued(), self.cursor.is_behind());
        let mut context = self.context(wire, tags, now);
        // A birth that this record causes is dated like the record, which would otherwise be from before it.
        if now.millis.saturating_sub(time) < 1000 {
            context.birth_time = time.min(now.millis);
        }
        let its_turn = !behind || self.settings.replay_order == ReplayOrder::LiveFirst;
        if queued < FULL_QUEUE && self.update_births(&mut context) && (urgent || its_turn && queued < LIVE_QUEUE) {
            self.send(&mut context, id, body, if behind { Order::Ahead } else { Order::InTurn });
            self.cursor.published(id);
        } else {
            self.cursor.deferred(id, (!self.node.is_silent()).then_some(body));
        }
    }

    pub(super) fn live(&mut self, wire: &mut impl Wire, tags: &Tags, body: &[u8], now: Now) {
        let full = wire.queued() >= FULL_QUEUE;
        let mut context = self.context(wire, tags, now);
        // A record from the same message may follow, and it must not be from before the birth.
        context.birth_time = now.millis.saturating_sub(1000).max(EdgeNode::time_of(body)).min(now.millis);
        if full {
            self.node.withhold(tags, body);
        } else if self.update_births(&mut context) {
            self.node.live(&mut context, body, if self.cursor.is_behind() { Order::Ahead } else { Order::InTurn });
        }
    }

    /// Sends what is due, and returns when to call again. Call it too when the wire has drained or answered.
    pub(super) fn publish_due(&mut self, wire: &mut impl Wire, tags: &Tags, now: Now) -> Option<Instant> {
        if self.rewind_at.is_some_and(|at| at <= now.instant) {
            self.suspect_gap(now.instant);
        }
        if wire.queued() >= FULL_QUEUE || !self.update_births(&mut self.context(wire, tags, now)) {
            return None;
        }
        let replay_at = if self.cursor.is_behind() { self.replay(wire, tags, now) } else { None };
        let mut refresh_at = None;
        if !self.cursor.is_behind() {
            if self.node.has_stale() {
                let at = *self.refresh_at.get_or_insert(now.instant + REFRESH_DELAY);
                if at <= now.instant || self.node.deaths_due() {
                    self.refresh_at = None;
                    self.node.refresh(&mut self.context(wire, tags, now));
                }
                refresh_at = self.refresh_at;
            }
            self.node.publish_due_deaths(&mut self.context(wire, tags, now));
        }
        [replay_at, refresh_at, self.confirm(wire, now.instant), self.rewind_at].into_iter().flatten().min()
    }

    pub(super) fn answered(&mut self, token: u64, now: Instant) {
        self.tracker.answered(token, self.rewind_at.is_some(), now);
    }

    /// The session is over. After a `planned` end, what was confirmed is not sent again.
    pub(super) fn disconnected(&mut self, planned: bool, now: Instant) {
        if planned && self.rewind_at.is_none() {
            self.tracker.settle();
        }
        self.rewind(now);
        self.tracker.disconnected();
        self.node.end();
        (self.ping_at, self.last_rewind) = (None, None);
    }

    /// Sends again all that is not delivered.
    pub(super) fn rewind(&mut self, now: Instant) {
        self.rewind_at = None;
        self.tracker.start_over(now);
        self.move_back(self.tracker.delivered());
    }

    /// The primary host may have missed something: rewinds, but at most once per `rewind`, since a host
    /// that chokes on the replay would ask for ever.
    pub(super) fn suspect_gap(&mut self, now: Instant) {
        match self.last_rewind.and_then(|last| last.checked_add(self.settings.rewind)) {
            _ if self.cursor.newest() <= self.tracker.delivered() => self.rewind_at = None,
            Some(allowed) if now < allowed => self.rewind_at = Some(allowed),
            _ => {
                self.last_rewind = Some(now);
                self.rewind(now);
            }
        }
    }

    /// Sends the record `id` and all after it again.
    pub(super) fn replay_from(&mut self, wire: &mut impl Wire, tags: &Tags, id: u64, now: Now) {
        if self.can_answer(wire, tags, now) {
            self.node.echo_replay(&mut self.context(wire, tags, now), id);
        }
        if id <= self.cursor.sent() {
            self.move_back(id.saturating_sub(1));
        }
    }

    pub(super) fn rebirth_device(&mut self, wire: &mut impl Wire, tags: &Tags, device: DeviceId, now: Now) {
        if self.can_answer(wire, tags, now) {
            self.node.rebirth_device(&mut self.context(wire, tags, now), device);
        }
    }

    fn can_answer(&mut self, wire: &mut impl Wire, tags: &Tags, now: Now) -> bool {
        wire.queued() < FULL_QUEUE && self.update_births(&mut self.context(wire, tags, now))
    }

    fn move_back(&mut self, id: u64) {
        self.replay_end = self.replay_end.max(self.cursor.sent());
        self.moved_back |= id < self.cursor.newest();
        self.cursor.move_back(id);
    }

    fn context<'a>(&self, wire: &'a mut impl Wire, tags: &'a Tags, now: Now) -> PublishContext<'a> {
        PublishContext { tags, out: wire, now: now.millis, birth_time: now.millis, newest: self.cursor.newest() }
    }

    /// Whether data may follow.
    fn update_births(&mut self, context: &mut PublishContext<'_>) -> bool {
        if self.node.update_births(context, self.cursor.is_behind()) {
            self.replay_end = self.cursor.newest();
        }
        !self.node.is_silent()
    }

    fn send(&mut self, context: &mut PublishContext<'_>, id: u64, body: &[u8], order: Order) {
        if let Err(reason) = self.node.record(context, id, body, order) {
            self.refused.push((id, reason));
        }
    }

    /// Sends waiting records while there is room. Returns when to go on, unless the wire or the journal will tell.
    fn replay(&mut self, wire: &mut impl Wire, tags: &Tags, now: Now) -> Option<Instant> {
        /// How much unused rate is saved up, as timers are coarser than records.
        const SAVED: Duration = Duration::from_millis(20);
        while let Some(id) = self.cursor.peek() {
            if self.mode == Mode::Stopped
                || wire.queued() >= REPLAY_QUEUE
                || wire.published() - self.tracker.confirmed_bytes() >= REPLAY_WINDOW
            {
                return None;
            }
            let order = if id <= self.replay_end { Order::Replayed } else { Order::InTurn };
            if let (Order::Replayed, Some(rate @ 1..)) = (order, self.settings.replay_rate) {
                let earliest = now.instant.checked_sub(SAVED).unwrap_or(now.instant);
                let at = self.next_replay.unwrap_or(now.instant).max(earliest);
                if at > now.instant {
                    return Some(at);
                }
                self.next_replay = Some(at + Duration::from_secs(1) / rate);
            }
            let (id, body) = self.cursor.take()?;
            self.send(&mut self.context(wire, tags, now), id, &body, order);
        }
        None
    }

    /// Pings if that is due, and returns when it next will be.
    fn confirm(&mut self, wire: &mut impl Wire, now: Instant) -> Option<Instant> {
        let (sent, bytes) = (self.cursor.sent(), wire.published());
        let due = match self.tracker.unasked(sent, bytes) {
            Some(_) if self.mode != Mode::Running && self.is_idle() => now,
            Some(more) if more >= REPLAY_WINDOW / 4 && self.cursor.is_behind() => now,
            Some(_) => *self.ping_at.get_or_insert(now + PING_DELAY),
            None => self.tracker.next_maturity().filter(|_| self.rewind_at.is_none())?,
        };
        if due > now {
            return Some(due);
        }
        self.tracker.pinged(wire.ping()?, sent, bytes, now);
        self.ping_at = None;
        None
    }

    fn is_idle(&self) -> bool {
        self.mode == Mode::Stopped || !self.cursor.is_behind()
    }
}
