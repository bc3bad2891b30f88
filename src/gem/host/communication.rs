//! The communication state and the control state.

use std::time::Duration;

use super::machine::OFFLINE;
use super::procedure::{Note, Outcome, ProcedureContext};
use super::schedule::Step;
use super::{Asker, Cause, Host, RequestError, Role};
use crate::secs::{Format, Item, ItemRef};
use crate::time::Now;

/// Both sides may open at once. An S1F13 later than this means that the tool's GEM has restarted.
const OPENING: Duration = Duration::from_secs(5);
/// An S1F1 that follows another within this time is the tool's heartbeat.
const TOOL_HEARTBEAT: Duration = Duration::from_secs(300);

/// The tool's control state, as far as it lets us know.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum ControlState {
    #[default]
    Unknown,
    /// Off-line, of one kind or another.
    Offline,
    EquipmentOffline,
    AttemptOnline,
    HostOffline,
    /// On-line, local or remote.
    Online,
    OnlineLocal,
    OnlineRemote,
}

impl ControlState {
    /// The state that GEM's ControlState variable gives as `number`.
    fn from_number(number: i128) -> Option<Self> {
        let states =
            [Self::EquipmentOffline, Self::AttemptOnline, Self::HostOffline, Self::OnlineLocal, Self::OnlineRemote];
        states.get(usize::try_from(number.checked_sub(1)?).ok()?).copied()
    }

    pub(crate) fn is_online(self) -> bool {
        matches!(self, Self::Online | Self::OnlineLocal | Self::OnlineRemote)
    }

    pub(super) fn is_offline(self) -> bool {
        self != Self::Unknown && !self.is_online()
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Unknown => "Unknown",
            Self::Offline => "Offline",
            Self::EquipmentOffline => "EquipmentOffline",
            Self::AttemptOnline => "AttemptOnline",
            Self::HostOffline => "HostOffline",
            Self::Online => "Online",
            Self::OnlineLocal => "OnlineLocal",
            Self::OnlineRemote => "OnlineRemote",
        }
    }
}

/// Opens with S1F13, or with what older tools use in its place.
pub(super) async fn establish(port: ProcedureContext) -> Outcome {
    let failed = |setback: RequestError| setback.of("communication is not established");
    let mut opened = port.code(1, 13, Item::empty(Format::L)).await;
    if let Err(first) = opened.clone() {
        opened = port.code(1, 65, Item::empty(Format::L)).await;
        if opened.is_err() {
            opened = port.ask(1, 1, None).await.map(|_| 0).map_err(|_| first);
        }
    }
    match opened.map_err(failed)? {
        0 => port.note(Note::Communicating).await,
        code => {
            return Err(failed(RequestError::refused(Cause::Busy, "COMMACK", code))
                .hint("enable host communication on the tool"));
        }
    }
    Ok(None)
}

/// Asks the tool to go on-line if `request`; otherwise, or if it cannot be asked, finds out whether it is.
/// A tool that refuses though it `talks` may mean that it is on-line already.
pub(super) async fn go_online(port: ProcedureContext, request: bool, talks: bool) -> Outcome {
    let offline = |setback: RequestError| {
        Err(setback.of("the tool is off-line").hint("set-up resumes when it is switched on-line"))
    };
    if request {
        match port.code(1, 17, None).await {
            Ok(0 | 2) => return Ok(None),
            Ok(code) if !talks => return offline(RequestError::refused(Cause::Declined, "ONLACK", code)),
            _ => {}
        }
    }
    match port.ask(1, 1, None).await {
        Err(setback) if setback.cause == Cause::Aborted => {
            port.note(Note::Control(ControlState::Offline)).await;
            offline(setback)
        }
        Err(setback) if matches!(setback.cause, Cause::NoLink | Cause::Congested) => Err(setback),
        // A tool that cannot say is taken to be on-line: the set-up will show.
        _ => {
            port.note(Note::Control(ControlState::Online)).await;
            Ok(None)
        }
    }
}

pub(super) async fn heartbeat(port: ProcedureContext) -> Outcome {
    match port.ask(1, 1, None).await {
        Err(setback) if setback.cause != Cause::Aborted => Err(setback.of("the tool missed its heartbeat")),
        _ => Ok(None),
    }
}

impl Host {
    pub(super) fn may_request_online(&self) -> bool {
        self.role == Role::Host && self.tool.request_online && !self.switches.contains_key(OFFLINE)
    }

    pub(crate) fn set_communicating(&mut self, now: Now) {
        if !self.status.communicating {
            self.restart_communication(now);
        }
    }

    fn restart_communication(&mut self, now: Now) {
        (self.status.communicating, self.status.control) = (true, ControlState::Unknown);
        (self.communicating_since, self.asked_online) = (Some(now.instant), None);
        self.status_changed = true;
        self.begin(now);
    }

    /// The tool opened with S1F13 or S1F65.
    pub(super) fn on_opening(&mut self, now: Now) {
        if self.communicating_since.is_none_or(|since| now.instant > since + OPENING) {
            self.restart_communication(now);
        }
    }

    /// The tool sent what only an on-line tool sends, or the S1F1 with which it goes on-line.
    pub(super) fn on_sign_of_life(&mut self, now: Now) {
        if self.status.control.is_online() {
            return;
        }
        self.set_communicating(now);
        if !self.role.asks() {
            self.set_control(ControlState::Online, now);
        } else if self.status.control != ControlState::Unknown {
            self.schedule.plan(Step::Online, now.instant);
        }
    }

    /// The tool sent S1F1. It may be back from a time off-line that we never noticed, in which alarms changed unreported.
    pub(super) fn on_greeting(&mut self, now: Now) {
        self.on_sign_of_life(now);
        if self.greeted.replace(now.instant).is_none_or(|last| now.instant > last + TOOL_HEARTBEAT) {
            self.redo(Step::AlarmStates, now.instant);
        }
        self.redo(Step::ControlState, now.instant);
    }

    /// MDLN and SOFTREV, from any message that carries them.
    pub(super) fn set_identity(&mut self, pair: ItemRef<'_>) {
        let text = |item| self.tool.dialect.text(item).map(String::from);
        let identity = pair.fields().and_then(|[model, revision]| text(model).zip(text(revision)));
        if identity.is_some() && identity != self.status.identity {
            self.status.identity = identity;
            self.status_changed = true;
        }
    }

    pub(super) fn set_control(&mut self, mut state: ControlState, now: Now) {
        let before = self.status.control;
        if state == ControlState::Offline {
            state = self.announced_offline.take().unwrap_or(if before.is_offline() { before } else { state });
        }
        if state == before || (state == ControlState::Online && before.is_online()) {
            return;
        }
        self.status.control = state;
        self.status_changed = true;
        if state.is_online() && !before.is_online() {
            self.announced_offline = None;
            self.schedule.cancel(|step| step != Step::Heartbeat);
            self.set_up(now);
        } else if !state.is_online() && before.is_online() {
            self.begin(now);
        }
    }

    /// The value of the control state variable.
    pub(super) fn on_control_value(&mut self, value: ItemRef<'_>, now: Now) {
        match value.integer().and_then(ControlState::from_number) {
            Some(state) if state.is_online() => self.set_control(state, now),
            Some(state) if !self.role.asks() => self.set_control(state, now),
            // The variable may count differently on this tool, so the tool's behaviour has the last word.
            Some(state) if self.announced_offline != Some(state) => {
                self.announced_offline = Some(state);
                self.schedule.plan(Step::Probe, now.instant);
            }
            _ => {}
        }
    }

    /// OFLACK.
    pub(super) fn observe_offline(&mut self, code: i128, asker: Asker, now: Now) {
        if code == 0 {
            if asker == Asker::User {
                self.switches.insert(OFFLINE.into(), true);
            }
            self.set_control(ControlState::HostOffline, now);
        }
    }

    /// ONLACK.
    pub(super) fn observe_online(&mut self, code: i128, asker: Asker, now: Now) {
        if asker == Asker::User {
            self.switches.remove(&OFFLINE.into());
        }
        self.set_control(
            if matches!(code, 0 | 2) { ControlState::Online } else { ControlState::EquipmentOffline },
            now,
        );
    }
}
