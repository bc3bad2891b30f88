//! The host's state, and what its owner calls.
//!
//! Inputs only mark work as due. [`Host::advance`] does it, and is the only place that sends.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::Arc;
use std::time::Instant;

use super::clock::ToolClock;
use super::definitions::Definitions;
use super::inventory::Inventory;
use super::schedule::{Schedule, Step};
use super::spool::Drain;
use super::{ControlState, Notice, RequestError, alarms, extend};
use crate::config::{ExistingReports, Tool};
use crate::model::{Model, Sampling};
use crate::secs::{Id, Message};
use crate::stored::{Save, State, StoredMap};
use crate::time::Now;

/// Where the host's requests go.
pub(crate) trait Wire {
    /// Sends a primary message, and gives the system bytes that its reply will carry.
    fn send(&mut self, message: &Message) -> Result<u32, RequestError>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// The tool's host.
    Host,
    /// Between the tool and its host. Asks its own read-only questions if `inject`.
    Listener { inject: bool },
    /// Changes nothing. Asks what the tool has if `explore`.
    Probe { explore: bool },
}

impl Role {
    /// Whether the host asks the tool anything of its own accord, once it is communicating.
    pub(super) fn asks(self) -> bool {
        !matches!(self, Self::Listener { inject: false } | Self::Probe { explore: false })
    }
}

/// A trace or a poll, by its place in the model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Sampler {
    Trace(usize),
    Poll(usize),
}

impl Sampler {
    pub(crate) fn all(model: &Model) -> impl Iterator<Item = Self> + use<> {
        (0..model.traces.len()).map(Self::Trace).chain((0..model.polls.len()).map(Self::Poll))
    }

    pub(super) fn sampling(self, model: &Model) -> &Sampling {
        match self {
            Self::Trace(i) => &model.traces[i].sampling,
            Self::Poll(i) => &model.polls[i].sampling,
        }
    }

    fn switch(self, model: &Model) -> String {
        match self {
            Self::Trace(i) => format!("trace {}", model.traces[i].name),
            Self::Poll(i) => format!("poll {}", model.polls[i].name),
        }
    }
}

/// What is known of the tool's present state.
#[derive(Clone, Debug, Default)]
pub(crate) struct Status {
    pub(crate) selected: bool,
    pub(crate) communicating: bool,
    pub(crate) control: ControlState,
    /// MDLN and SOFTREV.
    pub(crate) identity: Option<(String, String)>,
}

/// The switch that holds a deliberate `Request OffLine`.
pub(super) const OFFLINE: &str = "offline";
/// The switch that says that `existing_reports = "delete-all"` has been carried out.
pub(super) const CLEARED: &str = "cleared";

pub(crate) struct Host {
    pub(super) tool: Arc<Tool>,
    pub(super) role: Role,
    /// The tool's model, with what the tool has listed.
    pub(super) model: Arc<Model>,
    /// The variable that holds the control state.
    pub(super) control_variable: Option<Id>,
    /// The variable that lists the alarms that are set.
    pub(super) alarms_variable: Option<Id>,
    pub(super) inventory: Inventory,
    pub(super) definitions: Definitions,
    /// Which traces and polls run, and whether the tool is held off-line.
    pub(super) switches: StoredMap<String, bool>,
    pub(super) status: Status,
    pub(super) communicating_since: Option<Instant>,
    /// The off-line state that the tool announced before it fell silent.
    pub(super) announced_offline: Option<ControlState>,
    /// Whether the tool has sent data since it last refused to go on-line.
    pub(super) talks_while_offline: bool,
    /// When the tool last sent S1F1.
    pub(super) greeted: Option<Instant>,
    pub(super) clock: ToolClock,
    pub(super) drain: Drain,
    /// Category and text from S5F6, for the alarm messages that carry neither.
    pub(super) alarm_texts: HashMap<Id, (u8, String)>,
    /// Samples of each running trace since it was last started, and when that was.
    pub(super) samples_seen: BTreeMap<usize, (u64, Instant)>,
    /// When the tool was last asked whether it is on-line, since it began to communicate.
    pub(super) asked_online: Option<Instant>,
    pub(super) received: u64,
    pub(super) schedule: Schedule,
    pub(super) notices: VecDeque<Notice>,
    pub(super) status_changed: bool,
}

impl Host {
    pub(crate) fn new(tool: Arc<Tool>, role: Role, state: &State) -> Self {
        let mut host = Self {
            role,
            model: tool.model.clone(),
            control_variable: None,
            alarms_variable: None,
            inventory: Inventory::load(state, tool.limits.metrics),
            definitions: Definitions::load(state, tool.limits.devices),
            switches: StoredMap::load("switch", state),
            status: Status::default(),
            communicating_since: None,
            announced_offline: None,
            talks_while_offline: false,
            greeted: None,
            clock: ToolClock::load(state),
            drain: Drain::default(),
            alarm_texts: HashMap::new(),
            samples_seen: BTreeMap::new(),
            asked_online: None,
            received: 0,
            schedule: Schedule::default(),
            notices: VecDeque::new(),
            status_changed: true,
            tool,
        };
        if host.tool.existing_reports != ExistingReports::DeleteAll {
            host.switches.remove(&CLEARED.into());
        }
        host.extend_model();
        host
    }

    /// Whether what the tool lists is added to the model.
    pub(super) fn learns_names(&self) -> bool {
        self.tool.discover || self.role != Role::Host
    }

    /// Adds the inventory to the model, and says whether that changed it.
    pub(super) fn extend_model(&mut self) -> bool {
        let extended = self.learns_names().then(|| extend::extend(&self.tool, &self.inventory, self.role));
        let changed =
            extended.filter(|model| *model != *self.model).map(|model| self.model = Arc::new(model)).is_some();
        self.control_variable =
            self.model.control_state_variable.clone().or_else(|| self.variable_named("ControlState"));
        self.alarms_variable = self.variable_named(alarms::SET_VARIABLE);
        changed
    }

    /// A variable by the name that GEM gives it.
    pub(super) fn variable_named(&self, name: &str) -> Option<Id> {
        let letters = |text: &str| {
            text.bytes().filter(u8::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()).collect::<Vec<_>>()
        };
        let wanted = letters(name);
        self.model
            .variables
            .iter()
            .find(|variable| letters(&variable.name) == wanted)
            .map(|variable| variable.id.clone())
    }

    pub(crate) fn model(&self) -> &Arc<Model> {
        &self.model
    }

    /// What the tool has listed, with nothing from its model file.
    pub(crate) fn listed(&self) -> Model {
        extend::extend(&Tool { model: Arc::default(), ..Tool::clone(&self.tool) }, &self.inventory, self.role)
    }

    pub(crate) fn status(&self) -> &Status {
        &self.status
    }

    /// Whether the status, a problem or a switch changed since the last call.
    pub(crate) fn take_status_changed(&mut self) -> bool {
        std::mem::take(&mut self.status_changed)
    }

    pub(crate) fn has_notices(&self) -> bool {
        !self.notices.is_empty()
    }

    pub(crate) fn next_notice(&mut self) -> Option<Notice> {
        self.notices.pop_front()
    }

    pub(crate) fn on_selected(&mut self, now: Now) {
        self.status.selected = true;
        self.status_changed = true;
        if !matches!(self.role, Role::Listener { .. }) {
            self.schedule.plan(Step::Communicate, now.instant);
        }
    }

    pub(crate) fn on_link_down(&mut self) {
        self.status = Status { identity: self.status.identity.take(), ..Status::default() };
        (self.communicating_since, self.announced_offline, self.drain) = (None, None, Drain::default());
        self.schedule.cancel(|_| true);
        self.status_changed = true;
    }

    pub(crate) fn is_running(&self, sampler: Sampler) -> bool {
        let switch = self.switches.get(&sampler.switch(&self.model));
        switch.copied().unwrap_or(sampler.sampling(&self.model).start_on.is_empty())
    }

    /// Starts or stops a trace or a poll. While the tool is away, this takes effect when it is back.
    pub(crate) fn set_running(&mut self, sampler: Sampler, running: bool, now: Now) {
        if self.is_running(sampler) != running {
            self.switches.insert(sampler.switch(&self.model), running);
            self.status_changed = true;
            if self.schedule.sampling {
                self.schedule.plan(Step::Sample(sampler), now.instant);
            }
        }
    }

    /// Hands over what is to be stored.
    pub(crate) fn save(&mut self, save: Save<'_>) {
        self.inventory.save(save);
        self.definitions.save(save);
        self.switches.save(save);
        self.clock.save(save);
    }
}
