//! When a record counts as delivered: by the consumer's receipt, or else by the broker's confirmation and the passing of
//! `rewind` with no sign of a loss.

use std::time::{Duration, Instant};

use super::budget::Budget;
use super::gap_check::{GapCheck, Hold};
use super::receipts::Receipts;
use super::resends::Resends;
use super::tracker::DeliveryTracker;
use super::wire::Wire;
use crate::config::{Confirm, Journal};
use crate::sparkplug::Signal;
use crate::time::Now;

/// A backlog has at most this many bytes unconfirmed by the broker, so that an echo gets through soon.
const UNCONFIRMED_BYTES: u64 = 512 << 10;
/// Records wait for their ping for this share of `rewind`, within these bounds. A ping costs about as much as a record.
const PINGS_PER_REWIND: u32 = 60;
const PING_DELAYS: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(2)];

/// Records are sent again for other nodes' losses only this often, or requests to one node would hold up all for ever.
const MOST_SHARED_LOSSES: u32 = 2;

/// Who can tell us of a loss.
#[derive(Debug)]
enum Consumer {
    Nobody,
    PrimaryHost(GapCheck),
    WithReceipts(Receipts),
}

/// Records that are no longer sent, though nothing shows that the consumer has them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct GivenUp {
    pub(super) after: u64,
    pub(super) last: u64,
}

#[derive(Debug)]
pub(super) struct Confirmation {
    delivered: u64,
    /// Sending starts again after this record at a loss. It is below `delivered` during a replay that was asked for.
    resend_after: u64,
    /// The last record that a receipt covers. It is above `resend_after` only while the broker is awaited too.
    receipted: u64,
    /// Whether a receipt is not enough, as it says nothing of the plain JSON.
    needs_broker: bool,
    consumer: Consumer,
    tracker: DeliveryTracker,
    resends: Resends,
    given_up: Option<GivenUp>,
    budget: Budget,
    ping_delay: Duration,
    ping_at: Option<Instant>,
    is_receipt_overdue: bool,
    /// How often records were sent again for another node's loss, since any were last delivered.
    shared_losses: u32,
    is_journal_full: bool,
}

impl Confirmation {
    pub(super) fn new(settings: &Journal, has_primary_host: bool, budget: Budget, delivered: u64) -> Self {
        let (consumer, maturity) = match settings.confirm {
            Confirm::Receipt => (Consumer::WithReceipts(Receipts::new(budget.clone(), delivered)), Duration::MAX),
            Confirm::Broker if has_primary_host && !Budget::is_switched_off() => {
                (Consumer::PrimaryHost(GapCheck::new(settings.rewind)), settings.rewind)
            }
            Confirm::Broker => (Consumer::Nobody, settings.rewind),
        };
        Self {
            delivered,
            resend_after: delivered,
            receipted: delivered,
            needs_broker: false,
            consumer,
            tracker: DeliveryTracker::new(maturity, delivered),
            resends: Resends::new(settings.rewind),
            given_up: None,
            budget,
            ping_delay: (settings.rewind / PINGS_PER_REWIND).clamp(PING_DELAYS[0], PING_DELAYS[1]),
            ping_at: None,
            is_receipt_overdue: false,
            shared_losses: 0,
            is_journal_full: false,
        }
    }

    /// Lets a receipt deliver only what the broker has confirmed as well.
    pub(super) fn require_broker(&mut self) {
        self.needs_broker = true;
    }

    /// The record after which the next session or run starts.
    pub(super) fn delivered(&self) -> u64 {
        self.delivered
    }

    /// The record after which sending starts again at a loss in this session.
    pub(super) fn resend_after(&self) -> u64 {
        self.resend_after
    }

    /// Whether the broker's queue may have overflowed lately, and the primary host has had no chance to say so.
    pub(super) fn is_strained(&self) -> bool {
        matches!(&self.consumer, Consumer::PrimaryHost(check) if check.is_strained())
    }

    pub(super) fn uses_receipts(&self) -> bool {
        matches!(self.consumer, Consumer::WithReceipts(_))
    }

    /// Whether a request for a rebirth tells of a loss.
    pub(super) fn hears_of_losses(&self) -> bool {
        !matches!(self.consumer, Consumer::Nobody)
    }

    /// Whether a new NBIRTH could hide a gap that the consumer has not had the chance to report.
    pub(super) fn birth_would_hide_a_gap(&self) -> bool {
        self.uses_receipts() || self.unchecked_since().is_some()
    }

    /// Whether the host has lost another node's messages while ours were in the same queue. It may never ask for ours,
    /// since `seq` cannot show a gap of 256 messages.
    pub(super) fn shares_a_loss(&self) -> bool {
        self.is_lost_since(self.unchecked_since())
    }

    /// The same, for messages that have had their silences, and that only a very slow host could still lack.
    pub(super) fn shares_an_old_loss(&self) -> bool {
        let Consumer::PrimaryHost(check) = &self.consumer else { return false };
        self.is_lost_since(check.slow_host_since())
    }

    fn is_lost_since(&self, since: Option<Instant>) -> bool {
        self.shared_losses < MOST_SHARED_LOSSES && since.is_some() && self.budget.queue_state().lost_at > since
    }

    /// Takes note that records are sent again for another node's loss.
    pub(super) fn on_shared_loss(&mut self) {
        self.shared_losses += 1;
        if self.shared_losses == MOST_SHARED_LOSSES {
            tracing::warn!(
                "records are sent again for the last time because the primary host has asked another node for a \
                 rebirth; set confirm = \"receipt\" to be sure that it gets them"
            );
        }
    }

    /// A full journal keeps the tool away, which is worse than not waiting for the slowest host.
    pub(super) fn set_journal_full(&mut self, is_full: bool) {
        self.is_journal_full = is_full;
    }

    pub(super) fn is_receipt_overdue(&self) -> bool {
        self.is_receipt_overdue
    }

    /// Whether a planned end has nothing more to wait for, with the records up to `sent` out.
    pub(super) fn is_settled(&self, sent: u64) -> bool {
        sent <= if self.uses_receipts() { self.delivered } else { self.tracker.confirmed() }
    }

    pub(super) fn problem(&self) -> Option<&'static str> {
        let overdue = "no receipt has come for Status/Checkpoint, so records wait in the journal: the consumer must \
                       write that number to Node Control/Receipt, and be allowed to send node commands";
        self.is_receipt_overdue.then_some(overdue).or(self.resends.problem())
    }

    pub(super) fn take_given_up(&mut self) -> Option<GivenUp> {
        self.given_up.take()
    }

    /// Whether a new record may go out. One that `passes` a backlog has some room of its own.
    pub(super) fn takes_new_record(&mut self, passes: bool) -> bool {
        match &mut self.consumer {
            Consumer::WithReceipts(receipts) => receipts.has_room(passes),
            _ => true,
        }
    }

    pub(super) fn takes_backlog(&mut self, wire: &impl Wire) -> bool {
        wire.published() - self.tracker.confirmed_bytes() < UNCONFIRMED_BYTES
            && !self.receipt_awaits_broker()
            && self.takes_new_record(false)
    }

    /// Counts the messages of a record that was sent.
    pub(super) fn count(&mut self, messages: u64) {
        if let Consumer::WithReceipts(receipts) = &mut self.consumer {
            receipts.count(messages);
        }
    }

    /// What to hold back so that the primary host can notice a gap, and when that will change.
    pub(super) fn hold(
        &mut self,
        wire: &impl Wire,
        own_strain: Option<Instant>,
        now: Instant,
    ) -> (Hold, Option<Instant>) {
        let Consumer::PrimaryHost(check) = &mut self.consumer else { return (Hold::Nothing, None) };
        check.observe(wire.messages(), now);
        let mut queue = self.budget.queue_state();
        queue.read_at.take_if(|_| self.is_journal_full);
        if check.last_data().is_some() {
            check.note_strain(queue.strained_at, own_strain);
        }
        check.hold(queue, now)
    }

    /// Gives a heartbeat or a checkpoint that must be published now, or else says when one will be due.
    pub(super) fn next_signal(
        &mut self,
        wire: &impl Wire,
        sent: u64,
        hold: Hold,
        now: Now,
    ) -> Result<Signal, Option<Instant>> {
        match &mut self.consumer {
            Consumer::WithReceipts(receipts) => {
                let overdue_at = receipts.overdue_at();
                self.is_receipt_overdue = overdue_at.is_some_and(|at| at <= now.instant);
                let checkpoint = receipts.next_checkpoint(sent, now.instant, now.millis);
                let overdue_at = overdue_at.filter(|at| *at > now.instant);
                checkpoint.map(Signal::Checkpoint).map_err(|due| super::earliest([due, overdue_at]))
            }
            Consumer::PrimaryHost(check) if sent > self.resend_after && hold != Hold::Records => {
                check.observe(wire.messages(), now.instant);
                let due = check.heartbeat_at().ok_or(None)?;
                if due > now.instant {
                    return Err(Some(due));
                }
                check.sent_heartbeat(wire.messages() + 1, now.instant);
                Ok(Signal::Heartbeat)
            }
            _ => Err(None),
        }
    }

    /// Pings if that is due, or at once if there is a `hurry`. Returns when a ping will next be due.
    pub(super) fn ping(&mut self, wire: &mut impl Wire, sent: u64, hurry: bool, now: Instant) -> Option<Instant> {
        let bytes = wire.published();
        let hurry = hurry || self.receipt_awaits_broker();
        let due = match self.tracker.unasked(sent, bytes) {
            Some(more) if hurry || more >= UNCONFIRMED_BYTES / 4 => now,
            Some(_) => *self.ping_at.get_or_insert(now + self.ping_delay),
            None => self.tracker.next_maturity(self.unchecked_since())?,
        };
        if due > now {
            return Some(due);
        }
        self.tracker.pinged(wire.ping()?, sent, bytes, now);
        self.ping_at = None;
        None
    }

    pub(super) fn on_ping_answered(&mut self, token: u64, now: Instant) {
        if let Some(record) = self.tracker.answered(token, self.unchecked_since(), now) {
            self.deliver(record);
        }
        self.deliver_receipted();
    }

    /// Returns whether the receipt was sound.
    pub(super) fn on_receipt(&mut self, number: u64, now: Instant) -> bool {
        let Consumer::WithReceipts(receipts) = &mut self.consumer else { return false };
        let Some(record) = receipts.receive(number, now) else { return false };
        self.is_receipt_overdue = false;
        self.receipted = record;
        self.deliver_receipted();
        true
    }

    /// No record is left to send, so no receipt is owed any more.
    pub(super) fn expect_no_receipt(&mut self) {
        if let Consumer::WithReceipts(receipts) = &mut self.consumer {
            receipts.stop_waiting();
            self.is_receipt_overdue = false;
        }
    }

    /// Slows the daemon down, as the consumer has lost something.
    pub(super) fn on_loss(&self, now: Instant) {
        let last_data = if let Consumer::PrimaryHost(check) = &self.consumer { check.last_data() } else { None };
        self.budget.on_loss(last_data, now);
    }

    /// At a planned end the broker's confirmation is enough, unless its queue may have overflowed or receipts are in use.
    pub(super) fn settle(&mut self) {
        if let Some(record) = self.tracker.confirmed_before(self.unchecked_since()).filter(|_| !self.uses_receipts()) {
            self.deliver(record);
        }
    }

    /// Takes back the delivery of the records after `id`. [`Self::start_over`] must follow.
    pub(super) fn revoke(&mut self, id: u64) {
        self.delivered = self.delivered.min(id);
        self.resend_after = self.resend_after.min(id);
        self.resends.reset();
    }

    /// The records after `id` will be sent again on request, and are to be confirmed like any others.
    pub(super) fn replay_after(&mut self, id: u64) {
        self.resend_after = self.resend_after.min(id);
        self.receipted = self.resend_after;
        self.tracker.start_over(self.resend_after);
        if let Consumer::WithReceipts(receipts) = &mut self.consumer {
            receipts.start_over(self.resend_after);
        }
    }

    /// What is not delivered may have been missed, and will be sent again.
    pub(super) fn start_over(&mut self, had_caught_up: bool, now: Instant) {
        let confirmed = self.tracker.confirmed();
        if confirmed > self.delivered
            && !self.uses_receipts()
            && let Some(last) = self.resends.attempt_failed(confirmed, had_caught_up, now)
        {
            let after = self.given_up.map_or(self.delivered, |earlier| earlier.after);
            self.given_up = Some(GivenUp { after, last });
            self.delivered = last;
            self.resend_after = last;
        }
        self.receipted = self.resend_after;
        self.tracker.start_over(self.resend_after);
        match &mut self.consumer {
            Consumer::Nobody => {}
            Consumer::PrimaryHost(check) => check.start_over(now),
            Consumer::WithReceipts(receipts) => receipts.start_over(self.resend_after),
        }
    }

    pub(super) fn disconnected(&mut self) {
        self.resend_after = self.delivered;
        self.tracker.disconnected();
        self.ping_at = None;
    }

    fn receipt_awaits_broker(&self) -> bool {
        self.receipted > self.resend_after
    }

    fn deliver_receipted(&mut self) {
        let record = if self.needs_broker { self.receipted.min(self.tracker.confirmed()) } else { self.receipted };
        if record > self.resend_after {
            self.deliver(record);
        }
    }

    fn deliver(&mut self, record: u64) {
        self.delivered = self.delivered.max(record);
        self.resend_after = self.resend_after.max(record);
        self.shared_losses = 0;
        self.resends.reset();
    }

    fn unchecked_since(&self) -> Option<Instant> {
        if let Consumer::PrimaryHost(check) = &self.consumer { check.unchecked_since() } else { None }
    }
}
