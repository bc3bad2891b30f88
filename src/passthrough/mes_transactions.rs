//! What is the MES's on a link that we share with it: its open requests and its TRIDs.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;

use crate::config::Tool;
use crate::gem::shared_tool::TraceReader;
use crate::secs::{Id, Message};
use crate::transport::SystemBytes;

/// The most of the MES's requests that are remembered, and their most bytes. The oldest give way.
const MOST_OPEN: usize = 1024;
const MOST_OPEN_BYTES: usize = 64 << 20;
/// Where our TRIDs lie on a tool with 32-bit IDs. A run that was killed may have had no time to store its own.
const OUR_TRIDS: Range<u64> = i32::MAX as u64 - 1024..i32::MAX as u64;

/// A request of the MES's.
pub(super) struct MesRequest {
    /// The system bytes with which it went to the tool.
    system: SystemBytes,
    /// The system bytes with which the MES sent it.
    pub(super) original: SystemBytes,
    pub(super) request: Message,
}

pub(super) struct MesTransactions {
    tool: Arc<Tool>,
    /// The oldest comes first. Replies mostly come in this order.
    open: VecDeque<MesRequest>,
    open_bytes: usize,
    /// For each TRID in use, whether it is ours.
    traces: BTreeMap<Id, bool>,
    shared: bool,
}

impl MesTransactions {
    pub(super) fn new(tool: Arc<Tool>, traces: BTreeMap<Id, bool>) -> Self {
        let shared = tool.inject || traces.values().any(|ours| *ours);
        Self { tool, open: VecDeque::new(), open_bytes: 0, traces, shared }
    }

    pub(super) fn reconfigure(&mut self, tool: Arc<Tool>) {
        self.shared |= tool.inject;
        self.tool = tool;
    }

    /// Whether anything that the tool sends can be meant for us.
    pub(super) fn is_shared(&self) -> bool {
        self.shared
    }

    pub(super) fn forget_requests(&mut self) {
        self.open.clear();
        self.open_bytes = 0;
    }

    /// Remembers a request of the MES's that went to the tool under `system`.
    pub(super) fn asked(&mut self, system: SystemBytes, original: SystemBytes, request: Message) {
        self.open_bytes += request.body.len();
        self.open.push_back(MesRequest { system, original, request });
        while self.open.len() > MOST_OPEN || (self.open_bytes > MOST_OPEN_BYTES && self.open.len() > 1) {
            self.open_bytes -= self.open.pop_front().map_or(0, |open| open.request.body.len());
        }
    }

    /// Whether a request of the MES's is open under these system bytes.
    pub(super) fn is_open(&self, system: SystemBytes) -> bool {
        self.open.iter().any(|open| open.system == system)
    }

    /// The MES's request that a message from the tool answers, aborts or complains of.
    pub(super) fn answered(&mut self, system: SystemBytes, answer: &Message) -> Option<MesRequest> {
        // Of two with the same system bytes, the older was never answered.
        let open = self.open.remove(self.open.iter().rposition(|open| open.system == system)?)?;
        self.open_bytes -= open.request.body.len();
        // A request to stop takes no TRID over: samples of ours may still be on their way.
        if let Some(id) = self.trace_reader().started(&open.request, answer) {
            self.leave_to_mes(id);
        }
        Some(open)
    }

    fn leave_to_mes(&mut self, id: Id) {
        if self.traces.len() < self.tool.limits.devices || self.traces.contains_key(&id) {
            self.traces.insert(id, false);
        }
    }

    fn trace_reader(&self) -> TraceReader<'_> {
        TraceReader::new(&self.tool.dialect, &self.tool.limits.body)
    }

    fn is_asked_for(&self, id: &Id) -> bool {
        self.open.iter().any(|open| self.trace_reader().requested(&open.request).as_ref() == Some(id))
    }

    /// Whether we may send this: not if it would start or stop a trace under a TRID that the MES has or has asked for.
    pub(super) fn claim(&mut self, request: &Message) -> bool {
        let Some(id) = self.trace_reader().requested(request) else { return true };
        !self.is_asked_for(&id) && *self.traces.entry(id).or_insert(true)
    }

    pub(super) fn is_our_trace_data(&mut self, message: &Message) -> bool {
        let Some(id) = self.shared.then(|| self.trace_reader().sampled(message)).flatten() else { return false };
        if let Some(ours) = self.traces.get(&id) {
            return *ours;
        }
        let ours = id.number().is_some_and(|number| OUR_TRIDS.contains(&number)) && !self.is_asked_for(&id);
        if !ours {
            self.leave_to_mes(id);
        }
        ours
    }
}
