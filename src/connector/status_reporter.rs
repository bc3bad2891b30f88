//! Shows how an equipment is doing: in the log, and to the monitor behind `status`, the page and the metrics.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::mes_link::MesLink;
use super::page_tags::PageTags;
use super::source_state::NodeState;
use super::spool_store::SpoolStore;
use super::tag_equipment::TagEquipment;
use super::writes::Audit;
use crate::config::{self, Config};
use crate::gem::equipment::Losses;
use crate::journal::DiskWatch;
use crate::ops::problems::{Incident, Problems};
use crate::ops::status::{NodeDescription, Role};
use crate::ops::{Monitor, ToolStats};
use crate::time::Now;
use crate::transport::Reason;

/// The names of the control states, in the order of GEM's numbers.
const CONTROL_STATES: [&str; 5] = ["EquipmentOffline", "AttemptOnline", "HostOffline", "OnlineLocal", "OnlineRemote"];

/// How long the cause of a loss stays among the problems. The count stays for good.
const LOSS_SHOWN_FOR: Duration = Duration::from_secs(300);

const LOST_OFFLINE: &str = "events or alarms were dropped, as GEM reports nothing while off-line";
const STILL_OFFLINE: &str = "the equipment is still off-line; bring it on-line";
const LOST_UNSPOOLED: &str =
    "events or alarms were dropped, as the MES did not take them and its S2F43 leaves them out of the spool";
const LOST_TO_FULL_JOURNAL: &str = "the journal has dropped messages for the MES; raise its `max_size`";

/// The part of the status that is shown as soon as it changes. The rest is shown once a second.
#[derive(Clone, Copy, PartialEq)]
struct Flags {
    link: bool,
    communicating: bool,
    broker: bool,
    source: bool,
    gap: bool,
    control: u8,
}

pub(super) struct StatusReporter {
    settings: Arc<config::Equipment>,
    stats: Arc<ToolStats>,
    problems: Problems,
    disk: DiskWatch,
    broker_problem: Option<String>,
    /// The tags for the page, if it shows values.
    page: Option<PageTags>,
    /// The name of each write that has no outcome yet, by its number.
    open_writes: HashMap<u64, String>,
    /// What was last shown, or `None` if the status is due to be shown again.
    shown: Option<Flags>,
    backlog: u64,
    /// The losses that have been noted.
    losses: Losses,
    /// Why messages were lost of late, and until when that is shown.
    loss_causes: BTreeMap<&'static str, Instant>,
}

pub(super) fn describe(settings: &config::Equipment) -> NodeDescription {
    NodeDescription {
        group: settings.group.clone(),
        role: Role::Equipment,
        address: settings.link.endpoint.to_string(),
    }
}

impl StatusReporter {
    pub(super) fn register(monitor: &Monitor, config: &Config, settings: Arc<config::Equipment>) -> Self {
        let description = describe(&settings);
        Self {
            stats: monitor.register(&settings.name, description),
            problems: Problems::default(),
            disk: DiskWatch::new(settings.link.timers.t3, &config.state_dir, ""),
            broker_problem: None,
            page: config.http.as_ref().is_some_and(|http| http.values).then(PageTags::default),
            open_writes: HashMap::new(),
            shown: None,
            backlog: 0,
            losses: Losses::default(),
            loss_causes: BTreeMap::new(),
            settings,
        }
    }

    /// Notes something that happened once. It stays among the problems for some minutes.
    pub(super) fn note(&mut self, incident: Incident, text: impl Into<String>, now: Now) {
        self.problems.note(incident, text.into(), now.instant);
        self.shown = None;
    }

    pub(super) fn note_restart(&mut self, count: u64, cause: &str, now: Now) {
        self.stats.restarts.set(count);
        self.note(
            Incident::Restart,
            format!("the equipment's task was started again, as {cause}; please report this"),
            now,
        );
    }

    /// Shows why the equipment has given up messages. Returns how many it has since the last call.
    pub(super) fn note_losses(&mut self, losses: Losses, now: Now) -> u64 {
        let before = std::mem::replace(&mut self.losses, losses);
        if losses.offline > before.offline {
            self.note_loss(LOST_OFFLINE, now);
        }
        if losses.unspooled > before.unspooled {
            self.note_loss(LOST_UNSPOOLED, now);
        }
        if losses.refused > before.refused {
            self.note(Incident::Complaint, "the MES has refused a message; see the MES's log", now);
        }
        losses.total() - before.total()
    }

    pub(super) fn note_full_journal(&mut self, now: Now) {
        self.note_loss(LOST_TO_FULL_JOURNAL, now);
    }

    fn note_loss(&mut self, cause: &'static str, now: Now) {
        self.loss_causes.insert(cause, now.instant + LOSS_SHOWN_FOR);
        self.shown = None;
    }

    /// Says why there is no link to the MES. `None` says that nothing is wrong with it.
    pub(super) fn set_link_problem(&mut self, reason: Option<Reason>) {
        self.problems.set_link_problem(reason.map(|reason| reason.no_link_to("the MES", &self.settings.link.endpoint)));
        self.shown = None;
    }

    pub(super) fn set_broker_problem(&mut self, problem: Option<String>) {
        self.broker_problem = problem;
        self.shown = None;
    }

    pub(super) fn set_backlog(&mut self, backlog: u64) {
        self.backlog = backlog;
        self.stats.backlog.set(backlog);
    }

    /// Logs and counts what became of a request to write to the PLC.
    pub(super) fn count_write(&mut self, audit: &Audit, now: Now) {
        let (name, status, text) = match audit {
            Audit::Intent(number, entry) => {
                self.open_writes.insert(*number, entry.device.clone());
                return;
            }
            Audit::Refused(entry) => (entry.device.clone(), entry.status, &entry.text),
            Audit::Outcome(number, status, text) => {
                (self.open_writes.remove(number).unwrap_or_default(), status.code(), text)
            }
        };
        tracing::info!("{name} from the MES: {text}");
        self.stats.command(status);
        if let Some(page) = &mut self.page {
            self.stats.tags.note_command(page.with_command(&name, status, text, now.millis));
        }
    }

    /// Does what is done once a second.
    pub(super) fn tick(&mut self, machine: &TagEquipment, now: Now) {
        self.shown = None;
        self.stats.beat();
        self.loss_causes.retain(|_, until| *until > now.instant);
        let misfit = machine.equipment().backend().take_misfit();
        if let Some(variable) = misfit.and_then(|at| self.settings.served.model.variables.get(at)) {
            let text =
                format!("{} was sent empty, as its tag's value does not fit its `type`; widen that", variable.name);
            self.note(Incident::Missed, text, now);
        }
        if let Some(page) = &mut self.page {
            self.stats.tags.offer(page.refreshed(machine.equipment(), now.millis));
        }
    }

    pub(super) fn show(&mut self, machine: &TagEquipment, mes: &MesLink, store: &SpoolStore, broker: bool, now: Now) {
        let counters = mes.counters();
        self.stats.messages_in.set(counters.received);
        self.stats.messages_out.set(counters.sent);
        if let Some(line) = counters.line {
            self.stats.line_errors.set(&line.named());
        }
        self.stats.records.set(store.appended());
        let flags = Flags {
            link: mes.is_up(),
            communicating: machine.equipment().is_communicating(),
            broker,
            source: machine.source_is_online(),
            gap: machine.source().is_broken(),
            control: machine.equipment().control_number(),
        };
        let before = self.shown.replace(flags);
        if before == Some(flags) {
            return;
        }
        self.stats.selected.set(flags.link);
        self.stats.communicating.set(flags.communicating);
        self.stats.broker_connected.set(flags.broker);
        self.stats.born.set(flags.source);
        self.stats.dropped.set(store.journal().dropped());
        let own = self.standing_problems(machine, flags);
        let is_failing = store.journal().is_failing();
        self.disk.observe(if is_failing { Duration::ZERO } else { store.journal().longest_wait() });
        self.stats.disk_slow.set(self.disk.problem().is_some());
        self.stats.journal_failing.set(is_failing);
        let journal = self.disk.problem().into_iter().chain(store.journal().problem());
        let others = own.iter().chain(machine.tag_faults()).map(String::as_str);
        let standing = journal.chain(self.broker_problem.as_deref()).chain(others);
        let waiting = self.waiting_for_source(machine, flags);
        let problem = self.problems.text(standing, &[waiting.as_deref()], now.instant);
        let identity = Some((self.settings.mdln.clone(), self.settings.softrev.clone()));
        self.stats.report(&identity, CONTROL_STATES.get(usize::from(flags.control) - 1).copied(), &problem);
    }

    fn source_name(&self) -> String {
        format!("{}/{}", self.settings.group, self.settings.node)
    }

    /// Every start waits for a birth, so this is shown but not logged.
    fn waiting_for_source(&self, machine: &TagEquipment, flags: Flags) -> Option<String> {
        let source = self.source_name();
        (flags.broker && machine.source().node() == NodeState::Unheard)
            .then(|| format!("no birth of {source} has come; check that it is running, and that `source` names it"))
    }

    fn standing_problems(&self, machine: &TagEquipment, flags: Flags) -> Vec<String> {
        let source = self.source_name();
        let mut problems = Vec::new();
        match (machine.source().node(), machine.equipment().backend().store().dead_device()) {
            (NodeState::Dead, _) => problems.push(format!("the source {source} is off-line")),
            (NodeState::Alive, Some(device)) if !flags.source && machine.source().deadline().is_none() => {
                problems.push(format!(
                    "the device {device} of {source} is off-line, or has another name than in the model"
                ));
            }
            _ => {}
        }
        if flags.gap {
            problems.push(format!("data of {source} was lost, and its values are unknown until it is born again"));
        }
        if !machine.allows_communication() {
            problems.push("the operator's switch has turned communication with the MES off".into());
        }
        if flags.communicating && self.backlog > 0 && machine.equipment().spool_awaits_request() {
            problems.push("the spool holds messages until the MES asks for them with S6F23".into());
        }
        if machine.equipment().spool_is_refused() {
            problems
                .push("the MES refuses the oldest message, and the others wait behind it; see the MES's log".into());
        }
        if let Some(tag) = machine.overdue_result() {
            problems.push(format!(
                "a command has had no result in {tag}; have the PLC publish one for each, or raise `write_timeout`"
            ));
        }
        problems.extend(machine.clock_problem());
        problems.extend(loss_problems(&self.loss_causes, flags.control).map(String::from));
        problems
    }
}

/// The causes of recent losses, and the remedy for being off-line while the control state's number calls for it.
fn loss_problems(causes: &BTreeMap<&'static str, Instant>, control: u8) -> impl Iterator<Item = &'static str> {
    causes.keys().copied().chain((control < 4 && causes.contains_key(LOST_OFFLINE)).then_some(STILL_OFFLINE))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_advice_to_go_online_ends_once_online_and_the_cause_stays() {
        let causes = BTreeMap::from([(LOST_OFFLINE, Instant::now())]);
        assert_eq!(Vec::from_iter(loss_problems(&causes, 3)), [LOST_OFFLINE, STILL_OFFLINE]);
        assert_eq!(Vec::from_iter(loss_problems(&causes, 4)), [LOST_OFFLINE]);
    }
}
