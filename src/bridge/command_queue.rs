//! A command's way from a write to the tool: rate limit, `requestId`, audit trail, sending, outcome.
//!
//! An order goes to the tool only once its audit entry is durable, and only on the link that was up when
//! it came. So it is sent at most once, and a restart knows that it may have been.

use std::collections::{BTreeMap, VecDeque};
use std::time::Instant;

use serde_json::Value as Json;

use super::tool_task::ToolTask;
use crate::gem::host::{HostRequest, RequestError};
use crate::journal::{self, Answer, AuditEntry, AuditKey, Ticket};
use crate::mapping::{Order, ResponseStatus, Verdict};
use crate::secs::Message;
use crate::sparkplug::DeviceId;
use crate::time::Now;

const MOST_WAITING: usize = 64;
/// The longest reply that the audit trail keeps, as SML.
const LONGEST_REPLY: usize = 32 << 10;

type Found = Result<Option<AuditEntry>, journal::Error>;

struct Job {
    order: Order,
    errand: HostRequest,
    since: Instant,
    /// Whether the tool was communicating when the order came.
    linked: bool,
}

pub(super) struct CommandQueue {
    /// The commands that may still come at once, and when that was worked out.
    allowance: (f64, Instant),
    /// Orders not yet in the audit trail. `lookup` is for the first.
    waiting: VecDeque<Job>,
    lookup: Option<Answer<Option<AuditEntry>>>,
    audited: VecDeque<(Ticket, AuditKey, Job)>,
    sent: BTreeMap<u64, (AuditKey, Order)>,
    last_token: u64,
}

impl CommandQueue {
    pub(super) fn new(rate: u32, now: Instant) -> Self {
        let (waiting, audited) = (VecDeque::new(), VecDeque::new());
        Self { allowance: (rate.into(), now), waiting, lookup: None, audited, sent: BTreeMap::new(), last_token: 0 }
    }

    pub(super) fn is_idle(&self) -> bool {
        self.waiting.is_empty() && self.audited.is_empty() && self.sent.is_empty()
    }

    /// Waits for word on whether the first order's `requestId` is known. Cancel-safe.
    pub(super) async fn found(&mut self) -> Found {
        let Some(lookup) = &mut self.lookup else { return std::future::pending().await };
        let found = lookup.await;
        self.lookup = None;
        found
    }

    /// Whether the order that was sent under this one's `requestId` still lacks its outcome.
    fn is_open(&self, repeat: &Order) -> bool {
        let mut open =
            self.audited.iter().map(|(.., job)| &job.order).chain(self.sent.values().map(|(_, order)| order));
        open.any(|order| order.device_name == repeat.device_name && order.request_id == repeat.request_id)
    }

    fn admits(&mut self, rate: u32, now: Instant) -> bool {
        let (left, since) = self.allowance;
        let left = (left + now.saturating_duration_since(since).as_secs_f64() * f64::from(rate)).min(rate.into());
        let admitted = left >= 1.0;
        self.allowance = (left - f64::from(u8::from(admitted)), now);
        admitted
    }
}

fn not_sent(why: impl std::fmt::Display) -> Verdict {
    Verdict::new(ResponseStatus::NotSent, format!("not sent: {why}"))
}

fn too_many(rate: u32) -> Verdict {
    not_sent(format_args!("too many commands at once (command_rate is {rate} a second)"))
}

pub(super) fn no_link() -> Verdict {
    Verdict::new(ResponseStatus::NoLink, "not sent: the tool is not communicating")
}

fn parameters(order: &Order) -> String {
    serde_json::to_string(&order.parameters).unwrap_or_default()
}

fn entry(order: &Order, verdict: &Verdict, now: Now) -> AuditEntry {
    AuditEntry {
        time: now.millis,
        device: order.device_name.clone(),
        parameters: parameters(order),
        request_id: order.request_id.clone(),
        status: verdict.status as u8,
        text: verdict.text.clone(),
        outcome: String::new(),
    }
}

impl ToolTask {
    pub(super) fn on_write(
        &mut self,
        device: DeviceId,
        values: Vec<(String, Json)>,
        refusal: Option<String>,
        now: Now,
    ) {
        let refusal = refusal.or_else(|| self.stopping.then(|| "the bridge is stopping".into()));
        let written = self.mapper.write(&mut self.tree.live(&mut self.outlet, now.millis), device, values, refusal);
        let rate = self.tool.command_rate;
        match written.switch {
            Some((order, sampler, running)) if self.desk.admits(rate, now.instant) => {
                let verdict = Verdict::new(ResponseStatus::Done, if running { "switched on" } else { "switched off" });
                self.outlet.journal.audit(entry(&order, &verdict, now));
                self.host.set_running(sampler, running, now);
            }
            Some((order, ..)) => {
                // The status puts `enabled` back.
                self.status_changed = true;
                self.conclude(&order, None, too_many(rate), now);
            }
            None => {}
        }
        match written.order {
            Some((order, Err(verdict))) => self.conclude(&order, None, verdict, now),
            Some((order, Ok(errand))) if self.desk.waiting.len() + self.desk.audited.len() < MOST_WAITING => {
                let linked = self.host.status().communicating;
                self.desk.waiting.push_back(Job { order, errand, since: now.instant, linked });
            }
            Some((order, Ok(_))) => self.conclude(&order, None, too_many(rate), now),
            None => {}
        }
    }

    /// Moves orders on as far as they can go.
    pub(super) fn serve_desk(&mut self, now: Now) {
        while let Some(job) = self.desk.waiting.front().filter(|_| self.desk.lookup.is_none()) {
            match &job.order.request_id {
                Some(id) => self.desk.lookup = Some(self.outlet.journal.find_sent(&job.order.device_name, id)),
                None => self.on_found(Ok(None), now),
            }
        }
        let oldest = self.desk.audited.front().map(|(.., job)| job).or(self.desk.waiting.front());
        if oldest.is_some_and(|job| now.instant > job.since + self.tool.max_command_age) {
            self.refuse_unsent(&not_sent("the audit trail took longer than max_command_age"), now);
        }
        while let Some((_, key, job)) =
            self.desk.audited.pop_front_if(|(ticket, ..)| self.outlet.journal.is_committed(*ticket))
        {
            self.desk.last_token += 1;
            self.host.run_errand(self.desk.last_token, job.errand, now);
            self.desk.sent.insert(self.desk.last_token, (key, job.order));
        }
    }

    /// Decides on the first waiting order, given the command that its `requestId` has sent before, if any.
    pub(super) fn on_found(&mut self, found: Found, now: Now) {
        let Some(job) = self.desk.waiting.pop_front() else { return };
        let (rate, waiting) = (self.tool.command_rate, ResponseStatus::Waiting as u8);
        let verdict = match found {
            // Its outcome came while we looked, so look again rather than show it as waiting for good.
            Ok(Some(earlier)) if earlier.status == waiting && !self.desk.is_open(&job.order) => {
                return self.desk.waiting.push_front(job);
            }
            Ok(Some(earlier)) if earlier.has_parameters(&parameters(&job.order)) => {
                return self.repeat(&job.order, earlier, now);
            }
            Ok(Some(_)) => Verdict::new(
                ResponseStatus::BadParameter,
                "not sent: this requestId was used before, with other parameters",
            ),
            Err(error) => not_sent(format_args!("the audit trail cannot be read: {error}")),
            Ok(None) if !(job.linked && self.host.status().communicating) => no_link(),
            // A repeat does not count: "not sent" would be a false answer to it.
            Ok(None) if !self.desk.admits(rate, now.instant) => too_many(rate),
            Ok(None) if self.outlet.journal.is_failing() => not_sent("the audit trail cannot be written"),
            Ok(None) => {
                let key = self.outlet.journal.audit(entry(&job.order, &Verdict::new(ResponseStatus::Waiting, ""), now));
                self.mapper.note_sending(&job.order, now.millis);
                return self.desk.audited.push_back((self.outlet.journal.ticket(), key, job));
            }
        };
        self.conclude(&job.order, None, verdict, now);
    }

    /// Answers a repeated `requestId` from the record.
    fn repeat(&mut self, order: &Order, earlier: AuditEntry, now: Now) {
        let reply = Message::from_sml(&earlier.outcome, &self.tool.dialect).ok();
        let mut verdict = Verdict { status: ResponseStatus::from_code(earlier.status), text: earlier.text, reply };
        self.mapper.conclude(&mut self.tree.live(&mut self.outlet, now.millis), order, &mut verdict, false);
        self.outlet.journal.audit(entry(order, &not_sent("a repeated requestId, answered from the record"), now));
    }

    pub(super) fn on_errand_done(&mut self, token: u64, result: Result<Option<Message>, RequestError>, now: Now) {
        if let Some((key, order)) = self.desk.sent.remove(&token) {
            self.conclude(&order, Some(key), result.into(), now);
        }
    }

    /// Ends every order that has not gone out. None is ever held for later.
    pub(super) fn refuse_unsent(&mut self, verdict: &Verdict, now: Now) {
        self.desk.lookup = None;
        while let Some((_, key, job)) = self.desk.audited.pop_front() {
            self.conclude(&job.order, Some(key), verdict.clone(), now);
        }
        while let Some(job) = self.desk.waiting.pop_front() {
            self.conclude(&job.order, None, verdict.clone(), now);
        }
    }

    pub(super) fn on_audit_failed(&mut self, cause: &str, now: Now) {
        self.refuse_unsent(&not_sent(format_args!("the audit trail cannot be written: {cause}")), now);
    }

    /// Ends every order, as the station is about to stop.
    pub(super) fn close_desk(&mut self, now: Now) {
        self.refuse_unsent(&not_sent("the bridge is stopping"), now);
        while let Some((_, (key, order))) = self.desk.sent.pop_first() {
            let verdict = Verdict::new(
                ResponseStatus::Unknown,
                "the bridge stopped before the reply came; the tool may have acted",
            );
            self.conclude(&order, Some(key), verdict, now);
        }
    }

    /// Publishes an outcome and puts it in the audit trail.
    fn conclude(&mut self, order: &Order, key: Option<AuditKey>, mut verdict: Verdict, now: Now) {
        self.mapper.conclude(&mut self.tree.live(&mut self.outlet, now.millis), order, &mut verdict, true);
        self.stats.command(verdict.status as u8);
        let Some(key) = key else {
            self.outlet.journal.audit(entry(order, &verdict, now));
            return;
        };
        let reply = verdict.reply.map(|reply| reply.sml(self.tool.dialect.encoding, LONGEST_REPLY).to_string());
        self.outlet.journal.audit_outcome(key, verdict.status as u8, &verdict.text, &reply.unwrap_or_default());
    }
}
