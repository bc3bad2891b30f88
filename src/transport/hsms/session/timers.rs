//! T3, T6, T7, T8, the idle Linktest and the deadline for writing.

use std::time::Instant;

use super::{Session, State};
use crate::transport::hsms::frame::stype;
use crate::transport::{Failure, Reason};

#[derive(Clone, Copy)]
enum Timer {
    Select,
    Frame,
    Probe,
    Write,
    Reply,
    Idle,
}

impl Timer {
    /// Those that end the connection come first.
    const ALL: [Self; 6] = [Self::Select, Self::Frame, Self::Probe, Self::Write, Self::Reply, Self::Idle];
}

impl Session {
    fn due(&self, timer: Timer) -> Option<Instant> {
        let (connection, timers) = (&self.connection, &self.timers);
        match (timer, self.state) {
            (_, State::Closed) => None,
            // This one runs through a pause, or two relayed peers that both stop reading would hang for good.
            (Timer::Write, _) => connection.blocked_since.map(|since| since + timers.t3.max(timers.t8)),
            _ if !self.wants_input() => None,
            (Timer::Select, State::NotSelected(deadline) | State::Selecting(deadline)) => Some(deadline),
            (Timer::Frame, _) if !connection.input.is_empty() => Some(self.heard + timers.t8),
            (Timer::Reply, _) => self.transactions.deadline(),
            (Timer::Probe, State::Selected) => connection.probed.map(|since| since + timers.t6),
            (Timer::Idle, State::Selected) if connection.probed.is_none() && !timers.linktest.is_zero() => {
                Some(self.heard + timers.linktest)
            }
            _ => None,
        }
    }

    pub(in crate::transport::hsms) fn deadline(&self) -> Option<Instant> {
        Timer::ALL.into_iter().filter_map(|timer| self.due(timer)).min()
    }

    /// Acts on what is due. All events must have been taken, so that no reply lies unread.
    pub(in crate::transport::hsms) fn handle_timeout(&mut self, now: Instant) {
        for timer in Timer::ALL {
            while self.due(timer).is_some_and(|due| due <= now) {
                match (timer, self.state) {
                    (Timer::Select, State::Selecting(_)) => self.close(Reason::SelectTimeout(self.timers.t6)),
                    (Timer::Select, _) => self.close(Reason::NeverSelected(self.timers.t7)),
                    (Timer::Frame, _) => self.close(Reason::FrameTimeout(self.timers.t8)),
                    (Timer::Probe, _) => self.close(Reason::LinktestTimeout(self.timers.t6)),
                    (Timer::Write, _) => self.close(Reason::Stalled),
                    (Timer::Reply, _) => self.events.extend(self.transactions.fail_oldest(Failure::Timeout)),
                    (Timer::Idle, _) => self.probe(now),
                }
            }
        }
    }

    /// Asks for a sign of life. Any byte within T6 is one.
    pub(in crate::transport::hsms) fn probe(&mut self, now: Instant) {
        if self.is_selected() && self.connection.probed.is_none() {
            self.request(stype::LINKTEST_REQ);
            self.connection.probed = Some(self.clock(now));
            self.connection.linktests_owed = self.connection.linktests_owed.saturating_add(1);
        }
    }

    /// Whether the peer is selected and owes no sign of life.
    pub(in crate::transport::hsms) fn is_healthy(&self) -> bool {
        self.is_selected() && self.connection.probed.is_none()
    }

    pub(in crate::transport::hsms) fn wants_input(&self) -> bool {
        self.paused.is_none() || !self.is_selected()
    }

    pub(in crate::transport::hsms) fn set_reading(&mut self, reading: bool, now: impl FnOnce() -> Instant) {
        match (reading, self.paused) {
            (false, None) => self.paused = Some(now()),
            (true, Some(since)) => {
                self.paused = None;
                if self.is_selected() {
                    let pause = now().saturating_duration_since(since);
                    self.heard += pause;
                    self.connection.probed = self.connection.probed.map(|probed| probed + pause);
                    self.transactions.postpone(pause);
                }
            }
            _ => {}
        }
    }

    /// The time from which a new wait counts.
    pub(super) fn clock(&self, now: Instant) -> Instant {
        self.paused.unwrap_or(now)
    }

    /// Follows a write that left something behind, or that came after such a one.
    pub(super) fn note_progress(&mut self, progress: bool, now: Instant) {
        let clock = self.clock(now);
        let connection = &mut self.connection;
        if progress && connection.blocked_since.take().is_some() {
            // The peer is reading, and our Linktest may be stuck behind a large message.
            connection.probed = connection.probed.map(|_| clock);
        }
        if !connection.output.is_empty() {
            connection.blocked_since.get_or_insert(now);
        }
    }
}
