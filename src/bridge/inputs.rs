//! What a station does with each thing that comes from its tool.

use super::command_queue::no_link;
use super::problems::Incident;
use super::recipes::Job;
use super::tool_task::{Held, ToolTask};
use crate::gem::host::{Answer, Asker, Fact, Notice, Received, RequestError};
use crate::passthrough::ToolInput;
use crate::secs::{Limits, Message, codes};
use crate::time::Now;
use crate::transport::{Header, LinkEvent, Reason};

impl ToolTask {
    pub(super) fn on_input(&mut self, input: ToolInput, now: Now) {
        match input {
            ToolInput::Link(LinkEvent::Message { header, message }) => return self.on_message(header, &message, now),
            ToolInput::Link(LinkEvent::Reply { system, result }) => {
                return self.on_reply(system.0, result.as_ref().map_err(RequestError::from), now);
            }
            ToolInput::Unsent { system, error } => return self.on_reply(system, Err(error), now),
            ToolInput::Link(LinkEvent::Late { message, .. }) | ToolInput::FromMes(message) => {
                return self.show_stray(&message, now);
            }
            ToolInput::Exchange { request, reply } => return self.on_exchange(&request, &reply, now),
            ToolInput::Counted(counters) => return self.count(counters),
            ToolInput::Link(LinkEvent::Up) => {
                self.problems.link = None;
                self.host.on_selected(now);
            }
            ToolInput::Link(LinkEvent::Down(reason)) => {
                self.on_link_down(now);
                self.on_no_link(&reason);
            }
            ToolInput::Link(LinkEvent::Failed(reason)) => self.on_no_link(&reason),
            ToolInput::Link(LinkEvent::TurnedAway(reason)) => {
                self.problems.note(Incident::TurnedAway, || reason.to_string(), now.instant)
            }
            ToolInput::Communicating => self.host.set_communicating(now),
            ToolInput::Waiting(why) => self.problems.link = why,
            ToolInput::Missed(count) => {
                self.outlet.journal.count_dropped(count);
                self.outlet.unstored += count;
            }
        }
        self.status_changed = true;
    }

    fn on_no_link(&mut self, reason: &Reason) {
        self.problems.link =
            (*reason != Reason::Local).then(|| format!("no link to the tool on {}: {reason}", self.tool.endpoint));
    }

    fn on_link_down(&mut self, now: Now) {
        // The errands that the link has just failed end first, while their devices can still show it.
        self.advance_host(now);
        self.refuse_unsent(&no_link(), now);
        self.host.on_link_down();
        self.mapper.doubt_alarms();
        self.held.clear();
        self.outlet.may_live = false;
        self.outlet.set_alive(false);
    }

    fn on_message(&mut self, header: Header, message: &Message, now: Now) {
        let Received { facts, spooled, mut answer } = self.host.on_message(message, now);
        self.outlet.may_live = self.host.status().communicating;
        let mut out = self.tree.record(&mut self.outlet, now.millis, spooled);
        let unexplained = matches!(facts[..], [Fact::Unexplained]);
        match unexplained.then(|| self.mapper.receive_declared(&mut out, message)).flatten() {
            Some(declared) => {
                answer = Answer::Stored(declared);
                self.mapper.apply(&mut out, message, &[]);
            }
            None => {
                self.mapper.apply(&mut out, message, &facts);
                if let Some((incident, text)) =
                    unexplained.then(|| complaint(message, &answer, &self.tool.limits.body)).flatten()
                {
                    self.problems.note(incident, || text, now.instant);
                    self.status_changed = true;
                }
            }
        }
        drop(out);
        if self.port.own().is_none() {
            return;
        }
        // An error is never answered, whatever its W-bit says.
        let primary = Some(header).filter(|header| message.wait && header.is_primary() && message.stream != 9);
        let job = match answer {
            Answer::Stored(answer) => return self.hold(primary, answer, now),
            Answer::Now(answer) => return primary.iter().for_each(|primary| self.port.answer(primary, &answer)),
            Answer::RecipeRoom(size) => Job::Inquire(size),
            Answer::Recipe(name) => Job::Fetch(name),
            Answer::RecipeKept(name) => Job::Keep(name),
        };
        if !self.recipes.submit(job, primary, message) {
            self.hold(primary, message.abort(), now);
        }
    }

    /// Keeps an answer back until all that is recorded so far is in the journal.
    pub(super) fn hold(&mut self, primary: Option<Header>, answer: Message, now: Now) {
        let ticket = self.outlet.journal.ticket();
        self.held.extend(primary.map(|primary| Held { ticket, primary, answer, since: now.instant }));
    }

    fn on_reply(&mut self, system: u32, reply: Result<&Message, RequestError>, now: Now) {
        let facts = self.host.on_reply(system, reply.clone(), now);
        self.show(reply.ok().map(|reply| (reply, &facts[..])), now);
    }

    /// Lets the host go on, and publishes what it has to tell.
    pub(super) fn advance_host(&mut self, now: Now) {
        if self.host.has_notices() || self.host.deadline().is_some_and(|due| due <= now.instant) {
            self.show(None, now);
        }
    }

    /// Publishes the facts of a reply, and in the same record the heartbeat of a poll that it completes.
    fn show(&mut self, reply: Option<(&Message, &[Fact<'_>])>, now: Now) {
        self.host.advance(&mut self.port, now);
        let notices: Vec<Notice> = std::iter::from_fn(|| self.host.next_notice()).collect();
        if notices.iter().any(|notice| matches!(notice, Notice::ModelChanged)) {
            self.mapper.adopt(self.host.model(), &mut self.tree.tags);
        }
        // What is read before the devices are born goes out in their births.
        let mut out = match self.outlet.is_alive() {
            true => self.tree.record(&mut self.outlet, now.millis, false),
            false => self.tree.live(&mut self.outlet, now.millis),
        };
        if let Some((reply, facts)) = reply {
            self.mapper.apply(&mut out, reply, facts);
        }
        let mut done = Vec::new();
        for notice in notices {
            match notice {
                Notice::Polled(poll) => self.mapper.show_cycle(&mut out, poll),
                Notice::AlarmsUnknown => self.mapper.forget_doubted_alarms(&mut out),
                Notice::ErrandDone(token, result) => done.push((token, result)),
                Notice::ModelChanged => {}
            }
        }
        drop(out);
        done.into_iter().for_each(|(token, result)| self.on_errand_done(token, result, now));
    }

    /// A request of the MES's and the tool's reply, abort or error.
    fn on_exchange(&mut self, request: &Message, reply: &Message, now: Now) {
        let answered = reply.kind() == request.reply(None).kind();
        let mut facts =
            if answered { self.host.observe(request, reply, Asker::Mes, now) } else { vec![Fact::Unexplained] };
        if reply.function == 0 {
            self.host.observe_abort(request, now);
        }
        self.advance_host(now);
        self.outlet.may_live = self.host.status().communicating;
        let mut out = self.tree.record(&mut self.outlet, now.millis, false);
        if let Some(written) = answered.then(|| self.host.observe_write(request, reply)).flatten() {
            facts = vec![written];
        } else if answered && self.mapper.show_overheard(&mut out, request, reply) {
            facts.clear();
        }
        let unexplained = matches!(facts[..], [Fact::Unexplained]);
        self.mapper.apply(&mut out, request, if unexplained { &facts } else { &[] });
        self.mapper.apply(&mut out, reply, &facts);
    }

    /// A late reply to us, or a message of the MES's that stands alone.
    fn show_stray(&mut self, message: &Message, now: Now) {
        self.host.observe_answer(message, now);
        let facts = [Fact::Unexplained];
        let opening = matches!(message.kind(), (1, 14 | 66));
        self.mapper.apply(
            &mut self.tree.record(&mut self.outlet, now.millis, false),
            message,
            if opening { &[] } else { &facts },
        );
    }
}

/// What an operator should know of a message that went to `Messages`.
fn complaint(message: &Message, answer: &Answer, limits: &Limits) -> Option<(Incident, String)> {
    let name = message.name();
    if message.stream == 9 {
        return Some((
            Incident::Complaint,
            format!("the tool sent {name} ({}): see Messages", codes::stream9(message.function)),
        ));
    }
    let why = match message.item(limits) {
        Err(error) => error.to_string(),
        Ok(_) if matches!(answer, Answer::Stored(_)) => "it is not laid out as the standard has it".into(),
        Ok(_) => return None,
    };
    Some((Incident::Unreadable, format!("an {name} from the tool cannot be read ({why}): it is in Messages")))
}
