//! The communication state and the control state, and what follows when either changes.

use std::time::{Duration, Instant};

use super::agenda::Agenda;
use super::health::Health;
use super::hint::{HeartbeatDetector, Hint};
use super::procedure::acknowledge_code;
use super::step::Step;
use super::{Asker, Cause, ControlState, RequestError, Role};
use crate::secs::{Dialect, ItemRef, Message};

/// Both sides may open at once. An S1F13 later than this means that the tool's GEM has restarted.
const OPENING: Duration = Duration::from_secs(5);
/// An S1F13 later than this did not merely cross ours, so it counts like an S1F1 out of turn.
const CROSSING: Duration = Duration::from_secs(1);

/// What is known of the tool's present state.
#[derive(Clone, Debug, Default)]
pub(crate) struct Status {
    pub(crate) selected: bool,
    /// Whether communication is established and, if we are its host, the tool answers us.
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
    heartbeats: HeartbeatDetector,
    health: Health,
    /// Until when the messages of a tool that does not answer are no reason to set it up again.
    given_up_until: Option<Instant>,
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
            heartbeats: HeartbeatDetector::default(),
            health: Health::default(),
            given_up_until: None,
            asked_online: None,
        }
    }

    pub(super) fn status(&self) -> &Status {
        &self.status
    }

    /// Whether communication was established on this link, even if the tool does not answer.
    pub(super) fn is_established(&self) -> bool {
        self.communicating_since.is_some() || self.given_up_until.is_some()
    }

    /// Why the tool counts as not answering, if it does.
    pub(super) fn problem(&self) -> Option<&str> {
        self.health.problem()
    }

    /// How many of our requests the tool has answered on this link.
    pub(super) fn answers(&self) -> u64 {
        self.health.answers()
    }

    pub(super) fn set_other_device_id(&mut self, device_id: Option<u16>) {
        self.health.set_other_device_id(device_id);
    }

    fn update_communicating(&mut self, agenda: &mut Agenda) {
        let answers = self.health.problem().is_none() && (self.role != Role::Host || self.health.answers() > 0);
        self.status.communicating = self.communicating_since.is_some() && answers;
        agenda.mark_status_changed();
    }

    /// Judges from the end of a request of ours whether the tool still answers. It had given `answers_before` answers
    /// when the request was sent.
    pub(super) fn on_outcome(
        &mut self,
        request: &Message,
        error: Option<&RequestError>,
        answers_before: u64,
        agenda: &mut Agenda,
        now: Instant,
    ) {
        let Some(error) = error.filter(|error| !matches!(error.cause, Cause::Aborted | Cause::Unreadable)) else {
            self.health.on_answer();
            if !self.status.communicating {
                self.update_communicating(agenda);
            }
            return;
        };
        if self.role.is_listener() || !self.health.on_failure(request, error, answers_before) {
            return;
        }
        if self.communicating_since.take().is_some() {
            let retry = now + agenda.first_retry();
            self.status.control = ControlState::Unknown;
            self.given_up_until = Some(retry);
            agenda.cancel(|_| true);
            agenda.plan(Step::Communicate, retry);
        }
        self.update_communicating(agenda);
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
        self.heartbeats = HeartbeatDetector::default();
        self.health = Health::default();
        self.given_up_until = None;
        agenda.cancel(|_| true);
        agenda.mark_status_changed();
    }

    pub(super) fn set_communicating(&mut self, agenda: &mut Agenda, now: Instant) {
        if self.communicating_since.is_none() {
            self.restart(agenda, now);
        }
    }

    fn restart(&mut self, agenda: &mut Agenda, now: Instant) {
        self.status.control = ControlState::Unknown;
        self.communicating_since = Some(now);
        self.asked_online = None;
        self.update_communicating(agenda);
        agenda.start_over(None, now);
    }

    /// Notes that the tool is about to be asked to go on-line, and says whether it has sent data since it last refused.
    pub(super) fn on_asking_online(&mut self, now: Instant) -> bool {
        self.asked_online = Some(now);
        std::mem::take(&mut self.talks_while_offline)
    }

    /// Takes in the body of the tool's S1F13 or S1F65. Beside an MES, it is the MES's answer that opens communication.
    pub(super) fn on_establish_request(
        &mut self,
        body: ItemRef<'_>,
        dialect: &Dialect,
        agenda: &mut Agenda,
        now: Instant,
    ) {
        self.set_identity(body, dialect, agenda, now);
        if !self.role.is_listener() {
            self.on_opening(agenda, now);
        }
    }

    /// Learns from the reply to a request of stream 1, unless that concerns neither communication nor control.
    pub(super) fn observe(
        &mut self,
        function: u8,
        reply: ItemRef<'_>,
        asker: Asker,
        dialect: &Dialect,
        agenda: &mut Agenda,
        now: Instant,
    ) -> Option<()> {
        let code = acknowledge_code(reply);
        match function {
            1 => self.set_identity(reply, dialect, agenda, now),
            13 | 65 => {
                self.set_identity(reply.items().nth(1).unwrap_or(ItemRef::EMPTY_LIST), dialect, agenda, now);
                if asker == Asker::Mes && code? == 0 {
                    self.on_opening(agenda, now);
                }
            }
            15 if code? == 0 => self.set_control(ControlState::HostOffline, agenda, now),
            15 => {}
            17 if matches!(code?, 0 | 2) => self.set_control(ControlState::Online, agenda, now),
            17 => self.set_control(ControlState::EquipmentOffline, agenda, now),
            _ => return None,
        }
        Some(())
    }

    /// Takes note that communication was opened with S1F13 or S1F65.
    pub(super) fn on_opening(&mut self, agenda: &mut Agenda, now: Instant) {
        if self.communicating_since.is_none_or(|since| now > since + OPENING) {
            self.restart(agenda, now);
        } else if agenda.is_sampling() && self.communicating_since.is_some_and(|since| now > since + CROSSING) {
            agenda.hint(Hint::UnexpectedS1F1, now);
            agenda.hint(Hint::Restart, now);
        }
    }

    /// Takes note that the tool sent what only an on-line tool sends, or the S1F1 with which it goes on-line.
    pub(super) fn on_sign_of_life(&mut self, agenda: &mut Agenda, now: Instant) {
        if self.status.control.is_online() || self.given_up_until.is_some_and(|until| now < until) {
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
        agenda.on_data(now);
    }

    /// Takes note of an S1F1. The tool may be back from a time off-line that we never noticed, or from a restart.
    pub(super) fn on_s1f1(&mut self, agenda: &mut Agenda, now: Instant) -> Hint {
        self.on_sign_of_life(agenda, now);
        let hint = self.heartbeats.on_s1f1(now);
        if hint == Hint::UnexpectedS1F1 && !self.role.asks() {
            agenda.on_interruption();
            self.doubt_mode(agenda);
        }
        agenda.hint(hint, now);
        if hint == Hint::UnexpectedS1F1 {
            agenda.hint(Hint::Restart, now);
        }
        hint
    }

    /// Takes MDLN and SOFTREV from any message that carries them. New software may have changed anything.
    fn set_identity(&mut self, pair: ItemRef<'_>, dialect: &Dialect, agenda: &mut Agenda, now: Instant) {
        let text = |item| dialect.text(item).map(String::from);
        let identity = pair.fields().and_then(|[model, revision]| text(model).zip(text(revision)));
        if identity.is_some() && identity != self.status.identity {
            let before = std::mem::replace(&mut self.status.identity, identity);
            agenda.mark_status_changed();
            if before.is_some() && self.status.control.is_online() {
                agenda.hint(Hint::Revision, now);
            }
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
        if let Some(state) = value.integer().and_then(ControlState::from_number) {
            self.on_announced(state, agenda, now);
        }
    }

    /// Takes in a control state that the tool has announced, by its variable or by an event.
    pub(super) fn on_announced(&mut self, state: ControlState, agenda: &mut Agenda, now: Instant) {
        if state.is_online() || !self.role.asks() {
            self.set_control(state, agenda, now);
        } else if self.announced_offline != Some(state) || state == ControlState::Offline {
            // The variable may count differently on this tool, so the tool's behaviour has the last word.
            self.announced_offline = Some(state);
            agenda.plan(Step::CheckOnline, now);
        }
    }

    /// Takes note that the tool is still on-line, but may have gone from local to remote or back.
    pub(super) fn doubt_mode(&mut self, agenda: &mut Agenda) {
        if self.status.control.is_online() {
            self.status.control = ControlState::Online;
            agenda.mark_status_changed();
        }
    }
}
