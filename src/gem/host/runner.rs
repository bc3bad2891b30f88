//! Runs the steps that the agenda has made due: it starts their procedures, sends their requests, and hands them the
//! replies. Nothing else in the host sends.

use super::agenda::Agenda;
use super::capabilities::Capabilities;
use super::observer::Observer;
use super::procedure::Outcome;
use super::run::{Run, Stop};
use super::schedule::{OpenRequest, Work};
use super::step::Step;
use super::{Asker, Fact, Notice, RequestError, Wire, procedures};
use crate::secs::Message;
use crate::time::Now;

pub(super) struct Runner<'h> {
    capabilities: &'h mut Capabilities,
    agenda: &'h mut Agenda,
    now: Now,
}

impl<'h> Runner<'h> {
    pub(super) fn new(capabilities: &'h mut Capabilities, agenda: &'h mut Agenda, now: Now) -> Self {
        Self { capabilities, agenda, now }
    }

    /// Takes the answer to one of our requests, or word that none will come, and gives the facts in it.
    pub(super) fn on_reply<'a>(&mut self, system: u32, reply: Result<&'a Message, RequestError>) -> Vec<Fact<'a>> {
        let now = self.now;
        let Some(open) = self.agenda.schedule().close(system) else { return Vec::new() };
        let OpenRequest { step, message: request, answers_before } = open;
        let reply = reply.map_err(|error| error.about(&request.name()));
        self.agenda.schedule().deliver(step, system, &reply);
        let error = reply.as_ref().err();
        self.capabilities.communication.on_outcome(&request, error, answers_before, self.agenda, now.instant);
        let asker = if step.is_users() { Asker::User } else { Asker::SetUp };
        let mut observer = Observer::new(self.capabilities, self.agenda, asker, now);
        match reply {
            Ok(reply) => observer.on_reply(&request, reply),
            Err(error) => {
                observer.on_error(step, &request, &error);
                Vec::new()
            }
        }
    }

    /// Starts and resumes steps until nothing more is due.
    pub(super) fn advance(&mut self, wire: &mut dyn Wire) {
        let now = self.now;
        self.agenda.schedule().allow_for(wire);
        loop {
            match self.agenda.schedule().take_due(now.instant) {
                Some((step, Work::Resume(run))) => self.resume(step, run, wire),
                Some((step, Work::Start(planned))) => {
                    match procedures::for_step(step, self.capabilities, self.agenda, now) {
                        Some(procedure) => self.agenda.start(step, procedure, planned),
                        None => self.agenda.set_problem(step, None),
                    }
                }
                None if self.agenda.release_next(self.capabilities.catalog.model(), now.instant) => {}
                None => return,
            }
        }
    }

    /// Takes a step's run as far as it can go.
    fn resume(&mut self, step: Step, mut run: Run, wire: &mut dyn Wire) {
        let now = self.now;
        let sent = loop {
            match run.resume(wire, self.capabilities.spool.received(), now.instant) {
                Stop::Note(note) => self.capabilities.take_note(note, self.agenda, now.instant),
                Stop::Sent(system, message) => {
                    let answers_before = self.capabilities.communication.answers();
                    break Some((system, OpenRequest { step, message, answers_before }));
                }
                Stop::Paused => break None,
                Stop::Ended(outcome) => return self.finish(step, &run, outcome),
            }
        };
        self.agenda.schedule().suspend(step, run, sent);
    }

    /// Acts on the end of a step's run, and has the agenda plan the next.
    fn finish(&mut self, step: Step, run: &Run, outcome: Outcome) {
        let now = self.now;
        if step == Step::TellTime {
            self.agenda.schedule().remove(|other| other == step);
            let answer = self.capabilities.clock.tell(self.agenda, now);
            return self.agenda.notify(Notice::Time(answer));
        }
        if step == Step::Spool {
            self.capabilities.spool.end(outcome.is_err(), self.agenda, now.instant);
        }
        let period = procedures::period(step, &outcome, self.capabilities);
        self.agenda.finish(step, outcome, run, period, now.instant);
    }
}
