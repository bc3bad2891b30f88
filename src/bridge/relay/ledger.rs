//! Whose is what on a link that we share with an MES: open requests, system bytes and TRIDs. No I/O.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::Arc;

use crate::config::Tool;
use crate::hsms::{Header, SystemBytes};
use crate::secs::{Id, Message};

/// The most of the MES's requests that are remembered, and their most bytes. The oldest give way.
const MOST_OPEN: usize = 1024;
const MOST_OPEN_BYTES: usize = 64 << 20;

/// A request of the MES's.
pub(super) struct Open {
    /// As it went to the tool.
    system: SystemBytes,
    /// As the MES sent it.
    pub(super) original: SystemBytes,
    pub(super) request: Message,
}

pub(super) struct Ledger {
    pub(super) tool: Arc<Tool>,
    /// Oldest first. Replies mostly come in this order.
    open: VecDeque<Open>,
    open_bytes: usize,
    /// The station's number for each request of ours.
    pub(super) ours: HashMap<SystemBytes, u32>,
    /// For each TRID in use, whether it is ours.
    traces: BTreeMap<Id, bool>,
}

impl Ledger {
    pub(super) fn new(tool: Arc<Tool>, traces: BTreeMap<Id, bool>) -> Self {
        Self { tool, open: VecDeque::new(), open_bytes: 0, ours: HashMap::new(), traces }
    }

    pub(super) fn forget_requests(&mut self) {
        self.open.clear();
        self.open_bytes = 0;
    }

    /// Remembers a request of the MES's that went to the tool under `system`.
    pub(super) fn asked(&mut self, system: SystemBytes, original: SystemBytes, request: Message) {
        self.open_bytes += request.body.len();
        self.open.push_back(Open { system, original, request });
        while self.open.len() > MOST_OPEN || (self.open_bytes > MOST_OPEN_BYTES && self.open.len() > 1) {
            self.open_bytes -= self.open.pop_front().map_or(0, |open| open.request.body.len());
        }
    }

    /// Whether a request of the MES's is open under these system bytes.
    pub(super) fn is_open(&self, system: SystemBytes) -> bool {
        self.open.iter().any(|open| open.system == system)
    }

    /// The MES's request that a message from the tool answers, aborts or complains of.
    pub(super) fn answered(&mut self, header: &Header, message: &Message) -> Option<Open> {
        let system = match Header::quoted_in(message) {
            // S9F9 quotes a message of the tool's own.
            Some(quoted) if message.stream == 9 && message.function != 9 => quoted.system,
            _ if header.is_primary() => return None,
            _ => header.system,
        };
        // Of two with the same system bytes, the older was never answered.
        let open = self.open.remove(self.open.iter().rposition(|open| open.system == system)?)?;
        self.open_bytes -= open.request.body.len();
        let accepted = || message.item(&self.tool.limits.body).ok()??.integer();
        if let Some(id) =
            self.trace_id(&open.request, (2, 23)).filter(|_| message.function == 24 && accepted() == Some(0))
            && (self.traces.len() < self.tool.limits.devices || self.traces.contains_key(&id))
        {
            self.traces.insert(id, false);
        }
        Some(open)
    }

    fn trace_id(&self, message: &Message, kind: (u8, u8)) -> Option<Id> {
        let body = (message.kind() == kind).then(|| message.item(&self.tool.limits.body).ok())???;
        self.tool.dialect.id(body.items().next()?)
    }

    /// Whether we may send this: not if it would start or stop a trace under a TRID that the MES has or has asked for.
    pub(super) fn claim(&mut self, request: &Message) -> bool {
        let Some(id) = self.trace_id(request, (2, 23)) else { return true };
        let asked = self.open.iter().any(|open| self.trace_id(&open.request, (2, 23)).as_ref() == Some(&id));
        !asked && *self.traces.entry(id).or_insert(true)
    }

    pub(super) fn is_our_trace_data(&self, message: &Message) -> bool {
        message.kind() == (6, 1) && self.trace_id(message, (6, 1)).is_some_and(|id| self.traces.get(&id) == Some(&true))
    }
}
