//! What one node publishes when: births, records and signals, with no socket and no clock.
//!
//! A new record goes out at once when nothing waits and the wire has room. Otherwise it waits in the
//! journal, so a slow broker or consumer costs no memory and never holds up the tool.

use std::time::{Duration, Instant};

use super::budget::Budget;
use super::confirmation::{Confirmation, GivenUp};
use super::cursor::Cursor;
use super::earliest;
use super::gap_check::Hold;
use super::pacer::Pacer;
use super::plain_json::JsonPublisher;
use super::wire::Wire;
use crate::config::{Journal, ReplayAs, ReplayOrder};
use crate::journal::ExpandBuffer;
use crate::sparkplug::{DeviceId, EdgeNode, Order, PublishContext, Signal, Tags, Undelivered, parts, time_of};
use crate::time::Now;

/// Back-dated samples come in groups, and a live one often follows and makes a refresh needless.
const REFRESH_DELAY: Duration = Duration::from_millis(500);
/// Each record that is replayed as live needs a millisecond of its own.
const FASTEST_LIVE_REPLAY: u32 = 1000;

/// How far a planned end has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mode {
    Running,
    /// The backlog goes on, and is confirmed without delay.
    Finishing,
    /// What was sent is confirmed, and no more of the backlog goes.
    Stopped,
}

/// Where a record comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Origin {
    Live,
    /// It is the outcome of a command, and does not wait behind a backlog.
    Command,
    /// It comes from the tool's spool, and is paced like a backlog.
    Spool,
}

/// A record that is just going into the journal.
#[derive(Clone, Copy, Debug)]
pub(super) struct NewRecord<'a> {
    pub(super) id: u64,
    /// When its message arrived, in milliseconds since 1970.
    pub(super) time: u64,
    pub(super) body: &'a [u8],
    pub(super) origin: Origin,
}

#[derive(Debug)]
pub(super) struct RecordPublisher {
    node: EdgeNode,
    json: Option<JsonPublisher>,
    cursor: Cursor,
    confirmation: Confirmation,
    pacer: Pacer,
    settings: Journal,
    mode: Mode,
    hold: Hold,
    /// The newest record of earlier runs.
    restored_end: u64,
    /// The records up to this one are a replay.
    replay_end: u64,
    /// The newest record from the tool's spool.
    spool_end: u64,
    /// Whether the waiting records go at the budget's pace. It holds until none waits.
    is_paced: bool,
    refresh_at: Option<Instant>,
    /// The records that could not be sent, with the reason.
    refused: Vec<(u64, String)>,
}

impl RecordPublisher {
    pub(super) fn new(node: EdgeNode, cursor: Cursor, settings: Journal, budget: Budget) -> Self {
        let live_limit = (settings.replay_as == ReplayAs::Live).then_some(FASTEST_LIVE_REPLAY);
        Self {
            confirmation: Confirmation::new(&settings, node.has_primary_host(), budget.clone(), cursor.sent()),
            pacer: Pacer::new(budget, settings.replay_rate.into_iter().chain(live_limit).min()),
            restored_end: cursor.newest(),
            node,
            json: None,
            cursor,
            settings,
            mode: Mode::Running,
            hold: Hold::Nothing,
            replay_end: 0,
            spool_end: 0,
            is_paced: false,
            refresh_at: None,
            refused: Vec::new(),
        }
    }

    /// Has each record published as plain JSON too.
    pub(super) fn with_json(mut self, json: Option<JsonPublisher>) -> Self {
        if json.is_some() {
            self.confirmation.require_broker();
        }
        Self { json, ..self }
    }

    pub(super) fn node(&self) -> &EdgeNode {
        &self.node
    }

    pub(super) fn node_mut(&mut self) -> &mut EdgeNode {
        &mut self.node
    }

    pub(super) fn cursor(&self) -> &Cursor {
        &self.cursor
    }

    pub(super) fn cursor_mut(&mut self) -> &mut Cursor {
        &mut self.cursor
    }

    pub(super) fn confirmation(&self) -> &Confirmation {
        &self.confirmation
    }

    pub(super) fn set_journal_full(&mut self, is_full: bool) {
        self.confirmation.set_journal_full(is_full);
    }

    pub(super) fn set_mode(&mut self, mode: Mode) {
        self.mode = mode;
    }

    /// Whether the node keeps silent just now, so that the primary host can notice a gap.
    pub(super) fn is_pausing(&self) -> bool {
        self.hold == Hold::Records
    }

    /// Whether a planned end has nothing more to wait for.
    pub(super) fn is_settled(&self) -> bool {
        self.confirmation.is_receipt_overdue() || self.confirmation.is_settled(self.cursor.sent()) && self.is_idle()
    }

    pub(super) fn take_refused(&mut self) -> Vec<(u64, String)> {
        std::mem::take(&mut self.refused)
    }

    pub(super) fn take_given_up(&mut self) -> Option<GivenUp> {
        self.confirmation.take_given_up()
    }

    /// Publishes a new record, or leaves it to [`Self::publish_due`].
    pub(super) fn record(&mut self, wire: Option<&mut impl Wire>, tags: &Tags, record: NewRecord<'_>, now: Now) {
        let NewRecord { id, time, body, origin } = record;
        if origin == Origin::Spool {
            self.spool_end = id;
        }
        let Some(wire) = wire.filter(|_| !self.node.is_silent()) else { return self.cursor.deferred(id, None) };
        // A birth that this record causes is dated like the record, which would otherwise be from before it.
        let birth_time = if now.millis.saturating_sub(time) < 1000 { time.min(now.millis) } else { now.millis };
        let is_born = self.prepare_for_data(wire, tags, birth_time, now);
        let passes = self.cursor.is_behind();
        let goes_now = is_born
            && match origin {
                Origin::Command => true,
                Origin::Spool => false,
                Origin::Live => {
                    (!passes || self.settings.replay_order == ReplayOrder::LiveFirst)
                        && !self.is_pausing()
                        && wire.takes_new_records()
                        && self.confirmation.takes_new_record(passes)
                }
            };
        if goes_now {
            let order = if passes { Order::Ahead } else { Order::InTurn };
            let messages = self.send(wire, tags, (id, body), order, now);
            self.pacer.count_live(messages, false, now.instant);
            self.cursor.published(id);
        } else {
            if origin == Origin::Live {
                self.is_paced |= self.is_pausing();
                self.pacer.count_live(parts(body).count() as u64, self.is_paced, now.instant);
            }
            self.cursor.deferred(id, Some(body));
        }
    }

    /// Publishes values that are no record. They go at once, or not at all where the next birth will have them.
    pub(super) fn live(&mut self, wire: &mut impl Wire, tags: &Tags, body: &[u8], now: Now) {
        // A record from the same message may follow, and it must not be from before the birth.
        let birth_time = now.millis.saturating_sub(1000).max(time_of(body)).min(now.millis);
        let is_status = parts(body).all(|(device, _)| device.is_empty()) && !self.node.is_node_birth_due(tags);
        if wire.is_full() {
            let context = &mut self.context(wire, tags, now);
            self.node.data(context).withhold(body);
        } else if is_status && !self.node.is_silent() || self.prepare_for_data(wire, tags, birth_time, now) {
            let order = if self.cursor.is_behind() { Order::Ahead } else { Order::InTurn };
            let context = &mut self.context(wire, tags, now);
            self.node.data(context).live(body, order);
        }
    }

    /// Sends what is due, and returns when to call again. Call it too when the wire has drained or answered.
    pub(super) fn publish_due(&mut self, wire: &mut impl Wire, tags: &Tags, now: Now) -> Option<Instant> {
        if wire.is_full() || self.node.is_silent() {
            return None;
        }
        // No silence is due soon, so a new birth ends whatever gap the host has yet to find.
        let has_undelivered = self.has_undelivered();
        if has_undelivered && self.confirmation.shares_an_old_loss() {
            self.confirmation.on_shared_loss();
            self.rebirth(now.instant);
        }
        let births_at = self.update_births(wire, tags, now.millis, false, now).err();
        if self.node.is_silent() || self.node.is_node_birth_due(tags) {
            return births_at;
        }
        let shares_a_loss = has_undelivered && self.confirmation.shares_a_loss();
        let (hold, hold_at) = self.confirmation.hold(wire, self.pacer.strained_at(), now.instant);
        self.hold = if self.mode == Mode::Running { hold } else { Hold::Nothing };
        // Sending again any sooner would break the silence in which the host finds this node's own gap.
        if shares_a_loss && !self.confirmation.birth_would_hide_a_gap() {
            self.confirmation.on_shared_loss();
            self.rewind(now.instant);
        }
        let data_at = births_at.or_else(|| self.publish_data(wire, tags, now));
        let signal_at = loop {
            match self.confirmation.next_signal(wire, self.cursor.sent(), self.hold, now) {
                Ok(signal) => self.node.signal(&mut self.context(wire, tags, now), signal),
                Err(due) => break due,
            }
        };
        let hurry = self.mode != Mode::Running && self.is_idle();
        earliest([data_at, hold_at, signal_at, self.confirmation.ping(wire, self.cursor.sent(), hurry, now.instant)])
    }

    pub(super) fn on_ping_answered(&mut self, token: u64, now: Instant) {
        self.confirmation.on_ping_answered(token, now);
    }

    pub(super) fn on_receipt(&mut self, wire: &mut impl Wire, tags: &Tags, number: u64, now: Now) {
        if self.confirmation.on_receipt(number, now.instant) {
            self.node.signal(&mut self.context(wire, tags, now), Signal::ReceiptTaken(number));
        }
    }

    /// A consumer has asked for a rebirth. If it is one that we answer to, it has lost what is not delivered.
    pub(super) fn on_rebirth_request(&mut self, now: Instant) {
        if self.confirmation.hears_of_losses() && self.has_undelivered() {
            self.confirmation.on_loss(now);
        }
        self.on_onlooker_request(now);
    }

    /// A rebirth is asked for that says nothing of the primary host's speed. The births could still hide a gap from it.
    pub(super) fn on_onlooker_request(&mut self, now: Instant) {
        if self.confirmation.hears_of_losses() {
            self.rewind(now);
        }
        self.node.begin();
    }

    /// Has the node born again for a reason of our own.
    pub(super) fn rebirth(&mut self, now: Instant) {
        if self.confirmation.birth_would_hide_a_gap() {
            self.rewind(now);
        }
        self.node.begin();
    }

    /// Has the node born, and all records after `heard` sent again, unless a receipt has shown that they arrived.
    pub(super) fn begin(&mut self, heard: u64, now: Instant) {
        // A host that is far behind may lose its connection before it gets to a gap.
        if self.confirmation.is_strained() {
            self.confirmation.on_loss(now);
        }
        if heard < self.confirmation.delivered() && !self.confirmation.uses_receipts() {
            self.confirmation.revoke(heard);
        }
        self.rewind(now);
        self.node.begin();
    }

    /// The session is over. After a `planned` end, what the broker has confirmed is as a rule not sent again.
    pub(super) fn disconnected(&mut self, planned: bool, now: Instant) {
        if planned {
            self.confirmation.settle();
        }
        self.confirmation.disconnected();
        self.rewind(now);
        self.node.end();
    }

    /// Sends the record `id` and all after it again.
    pub(super) fn replay_from(&mut self, wire: &mut impl Wire, tags: &Tags, id: u64, now: Now) {
        self.node.signal(&mut self.context(wire, tags, now), Signal::ReplayTaken(id));
        if id <= self.cursor.sent() {
            self.confirmation.replay_after(id.saturating_sub(1));
            self.move_back(id.saturating_sub(1));
        }
    }

    pub(super) fn rebirth_device(&mut self, wire: &mut impl Wire, tags: &Tags, device: DeviceId, now: Now) {
        if self.prepare_for_data(wire, tags, now.millis, now) {
            self.node.rebirth_device(&mut self.context(wire, tags, now), device);
        }
    }

    /// Sends again all that is not delivered.
    fn rewind(&mut self, now: Instant) {
        self.confirmation.start_over(self.cursor.sent() >= self.replay_end, now);
        self.pacer.reset();
        self.hold = Hold::Nothing;
        self.move_back(self.confirmation.resend_after());
        if !self.cursor.is_behind() {
            self.confirmation.expect_no_receipt();
        }
    }

    fn move_back(&mut self, id: u64) {
        self.replay_end = self.replay_end.max(self.cursor.sent());
        self.cursor.rewind(id);
    }

    fn context<'a>(&self, wire: &'a mut impl Wire, tags: &'a Tags, now: Now) -> PublishContext<'a> {
        let after = self.cursor.sent();
        let undelivered = Undelivered { after, includes_restored: after < self.restored_end };
        let as_live = (self.settings.replay_as == ReplayAs::Live).then_some(undelivered);
        PublishContext {
            tags,
            out: wire,
            now: now.millis,
            birth_time: now.millis,
            newest: self.cursor.newest(),
            as_live,
        }
    }

    /// Publishes the births that live data needs, and returns whether that data may follow.
    fn prepare_for_data(&mut self, wire: &mut impl Wire, tags: &Tags, birth_time: u64, now: Now) -> bool {
        !wire.is_full() && self.update_births(wire, tags, birth_time, true, now).is_ok() && !self.node.is_silent()
    }

    /// Publishes the births that are due, or says when the budget will allow them. Only an NBIRTH keeps live data waiting.
    fn update_births(
        &mut self,
        wire: &mut impl Wire,
        tags: &Tags,
        birth_time: u64,
        for_live: bool,
        now: Now,
    ) -> Result<(), Instant> {
        let Some(count) = self.node.due_births(tags) else { return Ok(()) };
        let is_node_birth = self.node.is_node_birth_due(tags);
        if is_node_birth && self.node.is_born() {
            self.rebirth(now.instant);
        }
        if is_node_birth || !for_live {
            self.pacer.admit(count, now.instant)?;
        }
        let (messages, bytes) = (wire.messages(), wire.published());
        let context = &mut PublishContext { birth_time, ..self.context(wire, tags, now) };
        if self.node.update_births(context, self.cursor.is_behind()) {
            self.replay_end = self.cursor.newest();
        }
        self.pacer.spend(wire.messages() - messages, wire.published() - bytes);
        Ok(())
    }

    /// Publishes waiting records, and after them the latest values and the deaths. Returns when to go on.
    fn publish_data(&mut self, wire: &mut impl Wire, tags: &Tags, now: Now) -> Option<Instant> {
        if let Some(control) = wire.take_control() {
            self.node.publish_small_message(&mut self.context(wire, tags, now), &control);
        }
        let backlog_at = if self.cursor.is_behind() { self.publish_backlog(wire, tags, now).err() } else { None };
        let is_caught_up = !self.cursor.is_behind() && !self.is_pausing();
        let mut refresh_at = None;
        if is_caught_up {
            self.is_paced = false;
            if self.node.has_stale() {
                let at = *self.refresh_at.get_or_insert(now.instant + REFRESH_DELAY);
                if at <= now.instant || self.node.deaths_due() {
                    self.refresh_at = None;
                    let context = &mut self.context(wire, tags, now);
                    self.node.data(context).refresh();
                }
                refresh_at = self.refresh_at;
            }
        }
        // A backlog that is stuck must not keep the devices of a lost tool looking alive.
        if is_caught_up || self.confirmation.is_receipt_overdue() {
            self.node.publish_due_deaths(&mut self.context(wire, tags, now));
        }
        earliest([backlog_at, refresh_at])
    }

    /// Sends waiting records while there is room. Fails with the time to go on, unless an event will tell.
    fn publish_backlog(&mut self, wire: &mut impl Wire, tags: &Tags, now: Now) -> Result<(), Instant> {
        let mut buffer = ExpandBuffer::default();
        while let Some(id) = self.cursor.peek() {
            let is_old = id <= self.replay_end.max(self.spool_end);
            self.is_paced |= is_old;
            let is_held =
                self.mode == Mode::Stopped || self.is_pausing() || self.hold == Hold::Backlog && self.is_paced;
            if is_held || !wire.takes_backlog() || !self.confirmation.takes_backlog(wire) {
                break;
            }
            // With receipts, the consumer sets the pace.
            let draws_on_budget = self.is_paced && !self.confirmation.uses_receipts();
            match (draws_on_budget, is_old) {
                (true, true) => self.pacer.admit_old_record(now.instant)?,
                (true, false) => self.pacer.admit(1, now.instant)?,
                (false, _) => {}
            }
            let is_replay = id <= self.replay_end || is_old && self.settings.replay_as == ReplayAs::Live;
            if is_replay {
                self.pacer.admit_replay(now.instant)?;
            }
            let Some((id, body)) = self.cursor.take() else { break };
            let Some(body) = body.expand(&mut buffer) else {
                self.refused.push((id, "its stored form is damaged".into()));
                continue;
            };
            let bytes = wire.published();
            let order = if is_replay { Order::Replayed } else { Order::InTurn };
            let messages = self.send(wire, tags, (id, body), order, now);
            if draws_on_budget {
                self.pacer.spend(messages, wire.published() - bytes);
            }
        }
        Ok(())
    }

    /// Publishes a record, and returns the number of messages that it took.
    fn send(&mut self, wire: &mut impl Wire, tags: &Tags, (id, body): (u64, &[u8]), order: Order, now: Now) -> u64 {
        let before = wire.messages();
        let context = &mut self.context(wire, tags, now);
        if order != Order::Replayed {
            context.birth_time = time_of(body).clamp(now.millis.saturating_sub(1000), now.millis);
        }
        let as_sparkplug = self.node.data(context).record(id, body, order);
        let as_json = self.json.as_ref().map_or(Ok(()), |json| json.record(wire, id, body, order == Order::Replayed));
        if let Err(reason) = as_sparkplug.and(as_json) {
            self.refused.push((id, reason));
        }
        let messages = wire.messages() - before;
        self.confirmation.count(messages);
        messages
    }

    /// Whether any record that has been sent may still be lost.
    fn has_undelivered(&self) -> bool {
        self.cursor.sent() > self.confirmation.resend_after()
    }

    fn is_idle(&self) -> bool {
        self.mode == Mode::Stopped || !self.cursor.is_behind()
    }
}
