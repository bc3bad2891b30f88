//! The communication state and the control state, and what follows when either changes.

use std::time::{Duration, Instant};

use super::agenda::Agenda;
use super::step::Step;
use super::{ControlState, Role};
use crate::secs::{Dialect, ItemRef};

/// Both sides may open at once. An S1F13 later than this means that the tool's GEM has restarted.
const OPENING: Duration = Duration::from_secs(5);
/// An S1F1 that follows another within this time is the tool's heartbeat.
const TOOL_HEARTBEAT: Duration = Duration::from_secs(300);

/// What is known of the tool's present state.
#[derive(Clone, Debug, Default)]
pub(crate) struct Status {
    pub(crate) selected: bool,
    pub(crate) communicating: bool,
    pub(crate) control: ControlState,
    /// The tool's MDLN and SOFTREV.
    pub(crate) identity: Option<(String, String)>,
}

pub(super) struct Communication {
    role: Role,
    status: Status,
    communicating_since: Option<Instant>,
    /// The off-line state that the tool announced before it fell silent.
    announced_offline: Option<ControlState>,
    /// Whether the tool has sent data since it last refused to go on-line.
    talks_while_offline: bool,
    /// When the tool last sent S1F1.
    greeted: Option<Instant>,
    /// When the tool was last asked to go on-line, since it began to communicate.
    asked_online: Option<Instant>,
}

impl Communication {
    pub(super) fn new(role: Role) -> Self {
        Self {
            role,
            status: Status::default(),
            communicating_since: None,
            announced_offline: None,
            talks_while_offline: false,
            greeted: None,
            asked_online: None,
        }
    }

    pub(super) fn status(&self) -> &Status {
        &self.status
    }

    pub(super) fn on_selected(&mut self, agenda: &mut Agenda, now: Instant) {
        self.status.selected = true;
        agenda.mark_status_changed();
        if !self.role.is_listener() {
            agenda.plan(Step::Communicate, now);
        }
    }

    pub(super) fn on_link_down(&mut self, agenda: &mut Agenda) {
        self.status = Status { identity: self.status.identity.take(), ..Status::default() };
        self.communicating_since = None;
        self.announced_offline = None;
        agenda.cancel(|_| true);
        agenda.mark_status_changed();
    }

    pub(super) fn set_communicating(&mut self, agenda: &mut Agenda, now: Instant) {
        if !self.status.communicating {
            self.restart(agenda, now);
        }
    }

    fn restart(&mut self, agenda: &mut Agenda, now: Instant) {
        self.status.communicating = true;
        self.status.control = ControlState::Unknown;
        self.communicating_since = Some(now);
        self.asked_online = None;
        agenda.mark_status_changed();
        agenda.start_over(None, now);
    }

    /// Notes that the tool is about to be asked to go on-line, and says whether it has sent data since it last refused.
    pub(super) fn on_asking_online(&mut self, now: Instant) -> bool {
        self.asked_online = Some(now);
        std::mem::take(&mut self.talks_while_offline)
    }

    /// Takes note that communication was opened with S1F13 or S1F65.
    pub(super) fn on_opening(&mut self, agenda: &mut Agenda, now: Instant) {
        if self.communicating_since.is_none_or(|since| now > since + OPENING) {
            self.restart(agenda, now);
        }
    }

    /// Takes note that the tool sent what only an on-line tool sends, or the S1F1 with which it goes on-line.
    pub(super) fn on_sign_of_life(&mut self, agenda: &mut Agenda, now: Instant) {
        if self.status.control.is_online() {
            return;
        }
        self.set_communicating(agenda, now);
        if !self.role.asks() {
            self.set_control(ControlState::Online, agenda, now);
        } else if self.status.control != ControlState::Unknown {
            agenda.plan(Step::Online, now);
        }
    }

    /// Takes note that the tool sent an event, an alarm or samples.
    pub(super) fn on_data(&mut self, agenda: &mut Agenda, now: Instant) {
        self.on_sign_of_life(agenda, now);
        self.talks_while_offline = !self.status.control.is_online();
    }

    /// Takes note of an S1F1. The tool may be back from a time off-line that we never noticed, in which alarms changed.
    pub(super) fn on_greeting(&mut self, agenda: &mut Agenda, now: Instant) {
        self.on_sign_of_life(agenda, now);
        if self.greeted.replace(now).is_none_or(|last| now > last + TOOL_HEARTBEAT) {
            agenda.redo(Step::AlarmStates, now);
        }
        agenda.redo(Step::ControlState, now);
    }

    /// Takes MDLN and SOFTREV from any message that carries them.
    pub(super) fn set_identity(&mut self, pair: ItemRef<'_>, dialect: &Dialect, agenda: &mut Agenda) {
        let text = |item| dialect.text(item).map(String::from);
        let identity = pair.fields().and_then(|[model, revision]| text(model).zip(text(revision)));
        if identity.is_some() && identity != self.status.identity {
            self.status.identity = identity;
            agenda.mark_status_changed();
        }
    }

    pub(super) fn set_control(&mut self, mut state: ControlState, agenda: &mut Agenda, now: Instant) {
        let before = self.status.control;
        if state == ControlState::Offline {
            state = self.announced_offline.take().unwrap_or(if before.is_offline() { before } else { state });
        }
        if state == before || (state == ControlState::Online && before.is_online()) {
            return;
        }
        self.status.control = state;
        agenda.mark_status_changed();
        if state.is_online() && !before.is_online() {
            self.announced_offline = None;
            agenda.set_up(now);
        } else if !state.is_online() && before.is_online() {
            agenda.start_over(self.asked_online, now);
        }
    }

    /// Takes in the value of the control state variable.
    pub(super) fn on_control_value(&mut self, value: ItemRef<'_>, agenda: &mut Agenda, now: Instant) {
        match value.integer().and_then(ControlState::from_number) {
            Some(state) if state.is_online() || !self.role.asks() => self.set_control(state, agenda, now),
            // The variable may count differently on this tool, so the tool's behaviour has the last word.
            Some(state) if self.announced_offline != Some(state) => {
                self.announced_offline = Some(state);
                agenda.plan(Step::CheckOnline, now);
            }
            _ => {}
        }
    }
}
