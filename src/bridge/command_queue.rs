//! A command's way from a write to the tool: rate limit, `requestId`, audit trail, sending, outcome.
//!
//! A command goes to the tool only once its audit entry is durable, and only on the link that was up when
//! it came. So it is sent at most once, and a restart knows that it may have been.

use std::collections::{BTreeMap, VecDeque};
use std::fmt::Display;
use std::sync::Arc;
use std::time::Instant;

use serde_json::Value as Json;

use super::outputs::Outputs;
use super::rate_limit::RateLimit;
use crate::config::Tool;
use crate::gem::host::{Host, HostRequest, RequestError};
use crate::journal::{self, AuditEntry, AuditKey, Reply, Ticket};
use crate::mapping::{CommandOutcome, ToolCommand};
use crate::response_status::ResponseStatus;
use crate::secs::Message;
use crate::sparkplug::DeviceId;

const MOST_WAITING: usize = 64;
/// The longest reply that the audit trail keeps, as SML.
const LONGEST_REPLY: usize = 32 << 10;

/// The command that was sent under a `requestId` before, if there is one.
pub(super) type LookupResult = Result<Option<AuditEntry>, journal::Error>;

/// A command that has not been sent.
struct Unsent {
    tool_command: ToolCommand,
    request: HostRequest,
    since: Instant,
    /// Whether the tool was communicating when the command came.
    had_link: bool,
}

/// A command whose audit entry is on its way to the disk.
struct Audited {
    command: Unsent,
    key: AuditKey,
    ticket: Ticket,
}

/// A command that waits for the tool's reply.
struct Sent {
    tool_command: ToolCommand,
    key: AuditKey,
}

pub(super) struct CommandQueue {
    tool: Arc<Tool>,
    rate_limit: RateLimit,
    /// The commands that are not in the audit trail yet.
    waiting: VecDeque<Unsent>,
    /// The search of the audit trail for the `requestId` of the first waiting command.
    lookup: Option<Reply<Option<AuditEntry>>>,
    audited: VecDeque<Audited>,
    /// The commands that were sent, by the token that the host knows them by.
    sent: BTreeMap<u64, Sent>,
    last_token: u64,
    /// Why no more writes are taken.
    closed: Option<&'static str>,
}

impl CommandQueue {
    pub(super) fn new(tool: Arc<Tool>, now: Instant) -> Self {
        Self {
            rate_limit: RateLimit::new(tool.command_rate, now),
            tool,
            waiting: VecDeque::new(),
            lookup: None,
            audited: VecDeque::new(),
            sent: BTreeMap::new(),
            last_token: 0,
            closed: None,
        }
    }

    pub(super) fn is_idle(&self) -> bool {
        self.waiting.is_empty() && self.audited.is_empty() && self.sent.is_empty()
    }

    /// Takes a DCMD. With a `refusal`, it is answered and not carried out.
    pub(super) fn on_write(
        &mut self,
        device: DeviceId,
        values: Vec<(String, Json)>,
        refusal: Option<String>,
        host: &mut Host,
        outputs: &mut Outputs<'_>,
    ) {
        let now = outputs.now;
        let refusal = refusal.or_else(|| self.closed.map(String::from));
        let (mapper, mut out) = outputs.publisher.live(now);
        let written = mapper.write(&mut out, device, values, refusal);
        drop(out);
        match written.switch {
            Some((tool_command, sampler, running)) if self.rate_limit.admit(now.instant) => {
                let outcome =
                    CommandOutcome::new(ResponseStatus::Done, if running { "switched on" } else { "switched off" });
                audit(&tool_command, &outcome, outputs);
                host.set_running(sampler, running, now);
            }
            Some((tool_command, ..)) => {
                // Showing the status puts `enabled` back.
                outputs.status.mark_changed();
                self.conclude(&tool_command, None, self.too_many(), outputs);
            }
            None => {}
        }
        match written.command {
            Some((tool_command, Err(outcome))) => self.conclude(&tool_command, None, outcome, outputs),
            Some((tool_command, Ok(request))) if self.waiting.len() + self.audited.len() < MOST_WAITING => {
                let had_link = host.status().communicating;
                self.waiting.push_back(Unsent { tool_command, request, since: now.instant, had_link });
            }
            Some((tool_command, Ok(_))) => self.conclude(&tool_command, None, self.too_many(), outputs),
            None => {}
        }
    }

    /// Moves the commands on as far as they can go.
    pub(super) fn advance(&mut self, host: &mut Host, outputs: &mut Outputs<'_>) {
        while let Some(Unsent { tool_command, .. }) = self.waiting.front().filter(|_| self.lookup.is_none()) {
            let journal = outputs.publisher.sink_mut().journal_mut();
            match &tool_command.request_id {
                Some(id) => self.lookup = Some(journal.find_sent(&tool_command.device_name, id)),
                None => self.on_lookup(Ok(None), host, outputs),
            }
        }
        let oldest = self.audited.front().map(|audited| &audited.command).or(self.waiting.front());
        if oldest.is_some_and(|command| outputs.now.instant > command.since + self.tool.max_command_age) {
            self.refuse_unsent(&not_sent("the audit trail took longer than max_command_age"), outputs);
        }
        let journal = outputs.publisher.sink().journal();
        while let Some(Audited { command, key, .. }) = self.audited.pop_front_if(|it| journal.is_committed(it.ticket)) {
            self.last_token += 1;
            host.start_request(self.last_token, command.request, outputs.now);
            self.sent.insert(self.last_token, Sent { tool_command: command.tool_command, key });
        }
    }

    /// Waits until it is known whether the first command's `requestId` was used before. It is cancel-safe.
    pub(super) async fn next_lookup(&mut self) -> LookupResult {
        let Some(lookup) = &mut self.lookup else { return std::future::pending().await };
        let result = lookup.await;
        self.lookup = None;
        result
    }

    /// Decides on the first waiting command.
    pub(super) fn on_lookup(&mut self, result: LookupResult, host: &Host, outputs: &mut Outputs<'_>) {
        let Some(command) = self.waiting.pop_front() else { return };
        let tool_command = &command.tool_command;
        let outcome = match result {
            // The outcome came during the search. A second search finds it, so that the repeat is not left waiting.
            Ok(Some(earlier))
                if earlier.status == ResponseStatus::Waiting as u8 && !self.is_under_way(tool_command) =>
            {
                return self.waiting.push_front(command);
            }
            Ok(Some(earlier)) if earlier.has_parameters(&parameters(tool_command)) => {
                return self.repeat_answer(tool_command, earlier, outputs);
            }
            Ok(Some(_)) => CommandOutcome::new(
                ResponseStatus::BadParameter,
                "not sent: this requestId was used before, with other parameters",
            ),
            Err(error) => not_sent(format_args!("the audit trail cannot be read: {error}")),
            Ok(None) if !(command.had_link && host.status().communicating) => no_link(),
            // The rate is checked only now, because "not sent" would be a false answer to a repeat.
            Ok(None) if !self.rate_limit.admit(outputs.now.instant) => self.too_many(),
            Ok(None) if outputs.publisher.sink().journal().is_failing() => {
                not_sent("the audit trail cannot be written")
            }
            Ok(None) => {
                let key = audit(tool_command, &CommandOutcome::new(ResponseStatus::Waiting, ""), outputs);
                outputs.publisher.mapper_mut().note_sending(tool_command, outputs.now.millis);
                let ticket = outputs.publisher.sink().journal().ticket();
                return self.audited.push_back(Audited { command, key, ticket });
            }
        };
        self.conclude(tool_command, None, outcome, outputs);
    }

    /// Takes the outcome of the request that the host knows by `token`.
    pub(super) fn on_request_done(
        &mut self,
        token: u64,
        result: Result<Option<Message>, RequestError>,
        outputs: &mut Outputs<'_>,
    ) {
        if let Some(Sent { tool_command, key }) = self.sent.remove(&token) {
            self.conclude(&tool_command, Some(key), result.into(), outputs);
        }
    }

    pub(super) fn on_link_down(&mut self, outputs: &mut Outputs<'_>) {
        self.refuse_unsent(&no_link(), outputs);
    }

    pub(super) fn on_audit_failed(&mut self, cause: &str, outputs: &mut Outputs<'_>) {
        self.refuse_unsent(&not_sent(format_args!("the audit trail cannot be written: {cause}")), outputs);
    }

    /// Refuses every write from now on. The commands that are under way go on.
    pub(super) fn stop_accepting(&mut self, why: &'static str) {
        self.closed = Some(why);
    }

    /// Ends every command, because the task is about to stop.
    pub(super) fn close(&mut self, outputs: &mut Outputs<'_>) {
        self.refuse_unsent(&not_sent("the bridge is stopping"), outputs);
        while let Some((_, Sent { tool_command, key })) = self.sent.pop_first() {
            let text = "the bridge stopped before the reply came; the tool may have acted";
            self.conclude(&tool_command, Some(key), CommandOutcome::new(ResponseStatus::Unknown, text), outputs);
        }
    }

    /// Whether the command that was accepted under the same `requestId` still lacks its outcome.
    fn is_under_way(&self, repeat: &ToolCommand) -> bool {
        let audited = self.audited.iter().map(|audited| &audited.command.tool_command);
        let mut under_way = audited.chain(self.sent.values().map(|sent| &sent.tool_command));
        under_way.any(|other| other.device_name == repeat.device_name && other.request_id == repeat.request_id)
    }

    /// Answers a repeated `requestId` from the audit trail.
    fn repeat_answer(&self, tool_command: &ToolCommand, earlier: AuditEntry, outputs: &mut Outputs<'_>) {
        let reply = Message::from_sml(&earlier.outcome, &self.tool.dialect).ok();
        let mut outcome =
            CommandOutcome { status: ResponseStatus::from_code(earlier.status), text: earlier.text, reply };
        let (mapper, mut out) = outputs.publisher.live(outputs.now);
        mapper.conclude(&mut out, tool_command, &mut outcome, false);
        drop(out);
        audit(tool_command, &not_sent("a repeated requestId, answered from the record"), outputs);
    }

    /// Ends every command that has not gone out. None is ever held for later.
    fn refuse_unsent(&mut self, outcome: &CommandOutcome, outputs: &mut Outputs<'_>) {
        self.lookup = None;
        while let Some(Audited { command, key, .. }) = self.audited.pop_front() {
            self.conclude(&command.tool_command, Some(key), outcome.clone(), outputs);
        }
        while let Some(command) = self.waiting.pop_front() {
            self.conclude(&command.tool_command, None, outcome.clone(), outputs);
        }
    }

    /// Publishes an outcome and puts it in the audit trail, under `key` if the command has an entry already.
    fn conclude(
        &self,
        tool_command: &ToolCommand,
        key: Option<AuditKey>,
        mut outcome: CommandOutcome,
        outputs: &mut Outputs<'_>,
    ) {
        let (mapper, mut out) = outputs.publisher.live(outputs.now);
        mapper.conclude(&mut out, tool_command, &mut outcome, true);
        drop(out);
        outputs.status.stats().command(outcome.status as u8);
        outputs.status.stats().tags.note_command(outputs.publisher.tags());
        let Some(key) = key else {
            audit(tool_command, &outcome, outputs);
            return;
        };
        let reply = outcome.reply.map(|reply| reply.sml(self.tool.dialect.encoding, LONGEST_REPLY).to_string());
        let journal = outputs.publisher.sink_mut().journal_mut();
        journal.audit_outcome(key, outcome.status as u8, &outcome.text, &reply.unwrap_or_default());
    }

    fn too_many(&self) -> CommandOutcome {
        not_sent(format_args!("too many commands at once (command_rate is {} a second)", self.tool.command_rate))
    }
}

fn not_sent(why: impl Display) -> CommandOutcome {
    CommandOutcome::new(ResponseStatus::NotSent, format!("not sent: {why}"))
}

fn no_link() -> CommandOutcome {
    CommandOutcome::new(ResponseStatus::NoLink, "not sent: the tool is not communicating")
}

fn parameters(tool_command: &ToolCommand) -> String {
    serde_json::to_string(&tool_command.parameters).unwrap_or_default()
}

/// Adds an entry to the audit trail.
fn audit(tool_command: &ToolCommand, outcome: &CommandOutcome, outputs: &mut Outputs<'_>) -> AuditKey {
    outputs.publisher.sink_mut().journal_mut().audit(AuditEntry {
        time: outputs.now.millis,
        device: tool_command.device_name.clone(),
        parameters: parameters(tool_command),
        request_id: tool_command.request_id.clone(),
        status: outcome.status as u8,
        text: outcome.text.clone(),
        outcome: String::new(),
    })
}
