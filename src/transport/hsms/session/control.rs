//! Select, Deselect, Linktest, Reject and Separate.

use super::{Session, State};
use crate::transport::hsms::frame::stype::*;
use crate::transport::{Failure, Header, LinkEvent, Reason, SystemBytes};

const UNKNOWN_STYPE: u8 = 1;
const UNKNOWN_PTYPE: u8 = 2;
const NOT_OPEN: u8 = 3;
const NOT_SELECTED: u8 = 4;

impl Session {
    /// Handles any frame but data on a selected link.
    pub(super) fn control(&mut self, header: Header) {
        let selected = self.is_selected();
        match header.stype {
            // A Reject is never rejected, or two peers could go on for ever.
            REJECT_REQ => self.rejected(header),
            _ if header.ptype != 0 => self.reject(header, UNKNOWN_PTYPE),
            DATA => self.reject(header, NOT_SELECTED),
            SELECT_REQ => {
                // When both sides select at once, each accepts the other's request.
                self.respond(header, SELECT_RSP, u8::from(selected && self.connection.select.is_none()));
                self.select();
            }
            // Only one is ever open, so its system bytes need not be right.
            SELECT_RSP if self.connection.select.take().is_some() => match header.byte3 {
                // Status 1: some tools hold themselves selected from the moment that they accept.
                0 | 1 if matches!(self.state, State::Selecting(_)) => self.select(),
                status if matches!(self.state, State::Selecting(_)) => self.close(Reason::SelectRefused(status)),
                _ => {}
            },
            DESELECT_REQ => {
                self.respond(header, DESELECT_RSP, u8::from(!selected));
                if self.is_selected() {
                    self.state = State::NotSelected(self.heard + self.timers.t7);
                    self.connection.deselected = true;
                    self.report_down(Reason::Deselected);
                }
            }
            LINKTEST_REQ => self.respond(header, LINKTEST_RSP, 0),
            LINKTEST_RSP if self.connection.linktests_owed > 0 => self.connection.linktests_owed -= 1,
            SELECT_RSP | DESELECT_RSP | LINKTEST_RSP => self.reject(header, NOT_OPEN),
            SEPARATE_REQ => self.close(Reason::Separated),
            _ => self.reject(header, UNKNOWN_STYPE),
        }
    }

    fn select(&mut self) {
        if matches!(self.state, State::NotSelected(_) | State::Selecting(_)) {
            self.state = State::Selected;
            self.epoch = self.epoch.wrapping_add(1);
            // A pause holds from here: Select itself is always read.
            self.paused = self.paused.map(|since| since.max(self.heard));
            self.events.push_back(LinkEvent::Up);
        }
    }

    fn rejected(&mut self, header: Header) {
        let reason = header.byte3;
        if matches!(self.state, State::Selecting(_)) && self.connection.select == Some(header.system) {
            return self.close(Reason::SelectRejected(reason));
        }
        // Reason 3 concerns a reply of ours, whose system bytes were the peer's choice.
        if reason != NOT_OPEN {
            self.events.extend(self.transactions.fail(header.system, Failure::Rejected(reason)));
        }
        // The two sides disagree on the state, and only a new connection mends that.
        if reason == NOT_SELECTED && header.byte2 == DATA && self.is_selected() {
            self.close(Reason::NotSelected);
        }
    }

    pub(super) fn request(&mut self, stype: u8) -> SystemBytes {
        let system = self.transactions.allocate();
        Header::control(stype, 0, system).write(&[], &mut self.connection.output);
        system
    }

    fn respond(&mut self, request: Header, stype: u8, status: u8) {
        self.answer(Header { session_id: request.session_id, ..Header::control(stype, status, request.system) });
    }

    fn reject(&mut self, frame: Header, reason: u8) {
        let byte2 = if reason == UNKNOWN_PTYPE { frame.ptype } else { frame.stype };
        self.answer(Header {
            session_id: frame.session_id,
            byte2,
            ..Header::control(REJECT_REQ, reason, frame.system)
        });
    }

    /// Queues an answer, unless the peer only asks and never reads.
    fn answer(&mut self, header: Header) {
        if self.is_overrun() {
            self.close(Reason::Stalled);
        } else {
            header.write(&[], &mut self.connection.output);
        }
    }
}
