//! Alarms: their three forms, which are set, and how far the tool's list can be believed.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;
use std::time::Instant;

use super::agenda::Agenda;
use super::alarm_rows::{is_unknown, standard};
use super::hint::Hint;
use super::{Alarm, Fact, Notice};
use crate::config::Tool;
use crate::model::Model;
use crate::secs::{Dialect, Id, ItemRef};

/// A list in which every alarm is set is believed if it has fewer rows than this.
const FEW: usize = 8;
/// Without other evidence, such a list is not believed if it has more rows than this.
const MANY: usize = 32;
/// A longer list is costly, so the alarms that are set are also asked for on their own.
const LONG_LIST: usize = 200;
/// The most alarms that are asked for on their own.
const MOST_ASKED: usize = 100;

const ALL_SET: &str = "S5F6 shows every alarm as set, which on this tool seems to mean enabled, so alarms are unknown \
                       until they change: add the tool's AlarmsSet variable to the model";

/// What the top bit of ALCD means in this tool's S5F6.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum TopBit {
    Untested,
    /// It says that the alarm is set, as the standard has it.
    State,
    /// It was clear for an alarm that is set.
    Unused,
    /// It is on for every alarm that is enabled.
    Enabled,
}

pub(super) struct Alarms {
    dialect: Dialect,
    declared: Arc<Model>,
    /// The category and text from S5F6, for the alarm messages that carry neither.
    texts: HashMap<Id, (u8, String)>,
    limit: usize,
    set: BTreeSet<Id>,
    top_bit: TopBit,
    /// The length of the last whole list.
    rows: Option<usize>,
    /// The agenda's count of interruptions when the states were last read, or found to be unknown.
    settled_interruptions: u64,
    /// Whether a user has disabled an alarm, which enabling all of them again would undo.
    disabled_by_user: bool,
}

impl Alarms {
    pub(super) fn new(tool: &Tool) -> Self {
        Self {
            dialect: tool.dialect,
            declared: tool.model.clone(),
            texts: HashMap::new(),
            limit: tool.limits.metrics,
            set: BTreeSet::new(),
            top_bit: TopBit::Untested,
            rows: None,
            settled_interruptions: 0,
            disabled_by_user: false,
        }
    }

    pub(super) fn problem(&self) -> Option<&'static str> {
        (self.top_bit == TopBit::Enabled).then_some(ALL_SET)
    }

    /// Whether the next reading of the states is also to fetch the texts, which the set-up does once.
    pub(super) fn wants_texts(&self, agenda: &Agenda) -> bool {
        self.rows.is_none() && !agenda.is_sampling()
    }

    /// Takes in the body of a user's S5F3 that the tool has accepted. An empty ALID means all alarms.
    pub(super) fn on_users_choice(&mut self, request: ItemRef<'_>) -> Option<()> {
        let [enable, alarm] = request.fields()?;
        let disables = enable.integer()? & 0x80 == 0;
        self.disabled_by_user = disables || (self.disabled_by_user && !alarm.is_empty());
        Some(())
    }

    /// Says whether to enable all alarms now. The set-up does, and so undoes a user's choice. The checks after it
    /// respect what a user has disabled since.
    pub(super) fn begin_enabling(&mut self, agenda: &Agenda) -> bool {
        self.disabled_by_user &= agenda.is_sampling();
        !self.disabled_by_user
    }

    /// Takes the tool's heartbeat for a hint if an alarm is set, and a short list would show whether it still is.
    pub(super) fn on_heartbeat(&self, agenda: &mut Agenda, now: Instant) {
        if !self.set.is_empty() && self.top_bit == TopBit::State && self.rows.is_some_and(|rows| rows <= LONG_LIST) {
            agenda.hint(Hint::HeartbeatWithAlarm, now);
        }
    }

    /// The set alarms that are worth asking about on their own.
    pub(super) fn worth_asking(&self) -> Vec<Id> {
        let is_worth = match self.top_bit {
            TopBit::Untested | TopBit::Unused => true,
            TopBit::State => self.rows.is_some_and(|rows| rows > LONG_LIST),
            TopBit::Enabled => false,
        };
        self.set.iter().take(if is_worth { MOST_ASKED } else { 0 }).cloned().collect()
    }

    /// Takes in S5F1, S5F71 or S5F73, and gives its alarms. Those from the spool are too old to be hints.
    pub(super) fn receive(
        &mut self,
        body: ItemRef<'_>,
        function: u8,
        spooled: bool,
        agenda: &mut Agenda,
        now: Instant,
    ) -> Option<Vec<Alarm>> {
        let alarms = self.read(body, function)?;
        for alarm in &alarms {
            if let Some(hint) = self.on_alarm(alarm).filter(|_| !spooled) {
                agenda.hint(hint, now);
            }
        }
        Some(alarms)
    }

    fn read(&self, body: ItemRef<'_>, function: u8) -> Option<Vec<Alarm>> {
        let dialect = &self.dialect;
        let legacy = |entry: ItemRef<'_>| {
            let [id, state] = entry.fields()?;
            Some(self.completed(Alarm { id: dialect.id(id)?, set: state.integer()? != 0, category: None, text: None }))
        };
        match function {
            1 => Some(vec![self.completed(standard(body, dialect).filter(|alarm| alarm.category.is_some())?)]),
            71 => {
                body.items().nth(1)?.items().map(legacy).collect::<Option<Vec<_>>>().filter(|alarms| !alarms.is_empty())
            }
            _ => Some(vec![legacy(body)?]),
        }
    }

    /// Fills in the category and text that a message lacks.
    fn completed(&self, mut alarm: Alarm) -> Alarm {
        if let Some((category, text)) = self.texts.get(&alarm.id) {
            alarm.category.get_or_insert(*category);
            alarm.text = alarm.text.or_else(|| Some(text.clone()).filter(|text| !text.is_empty()));
        }
        alarm
    }

    /// Notes the state that an alarm message gives, and gives the hint that a live one is.
    fn on_alarm(&mut self, alarm: &Alarm) -> Option<Hint> {
        if !alarm.set {
            self.set.remove(&alarm.id);
        } else if self.set.len() < self.limit {
            self.set.insert(alarm.id.clone());
        }
        (alarm.set && matches!(self.top_bit, TopBit::Untested | TopBit::Unused)).then_some(Hint::AlarmSet)
    }

    /// Takes in an S5F6, which is `whole` if the request named no alarm.
    /// If the tool `has_variable`, that tells the states.
    pub(super) fn observe_list<'a>(
        &mut self,
        reply: ItemRef<'_>,
        whole: bool,
        has_variable: bool,
        agenda: &mut Agenda,
    ) -> Option<Fact<'a>> {
        let rows = reply.items().filter_map(|entry| standard(entry, &self.dialect));
        let alarms: Vec<Alarm> = rows.filter(|alarm| !is_unknown(alarm)).collect();
        for alarm in &alarms {
            if self.texts.len() < self.limit || self.texts.contains_key(&alarm.id) {
                let text = alarm.text.clone().unwrap_or_default();
                self.texts.insert(alarm.id.clone(), (alarm.category.unwrap_or(0), text));
            }
        }
        if !has_variable {
            self.top_bit = self.judge(&alarms, whole);
        }
        if whole {
            self.rows = Some(alarms.len());
        }
        let is_believed = match self.top_bit {
            TopBit::State => whole || !alarms.is_empty(),
            TopBit::Untested => !alarms.is_empty(),
            TopBit::Unused | TopBit::Enabled => false,
        };
        (is_believed && !has_variable).then(|| self.states(alarms, whole, agenda))
    }

    /// What a list shows of the meaning of the top bit.
    fn judge(&self, alarms: &[Alarm], whole: bool) -> TopBit {
        let set = alarms.iter().filter(|alarm| alarm.set).count();
        if whole && set == alarms.len() && set >= FEW {
            return if self.lists_only_set(alarms) { TopBit::State } else { TopBit::Enabled };
        }
        let denies = || alarms.iter().any(|alarm| self.set.contains(&alarm.id));
        match self.top_bit {
            // With some alarms disabled, the bit still means the same.
            TopBit::Enabled if !whole || set >= FEW => TopBit::Enabled,
            _ if set > 0 => TopBit::State,
            TopBit::Untested if !whole && denies() => TopBit::Unused,
            TopBit::Enabled => TopBit::Untested,
            known => known,
        }
    }

    /// Whether a list in which every alarm is set is one of only the set alarms, and not the tool's whole catalogue.
    fn lists_only_set(&self, alarms: &[Alarm]) -> bool {
        let listed: HashSet<&Id> = alarms.iter().map(|alarm| &alarm.id).collect();
        let declared = &self.declared.alarms;
        let absent = declared.iter().filter(|alarm| !listed.contains(&alarm.id)).count();
        match self.rows {
            // A catalogue keeps its length, and its alarms are not all set at once.
            Some(rows) if rows != alarms.len() => true,
            Some(rows) => self.top_bit == TopBit::State && self.set.len() == rows,
            None if declared.is_empty() => alarms.len() <= MANY,
            None => absent * 2 > declared.len() || (absent > 0 && alarms.len() <= MANY),
        }
    }

    /// Reads the value of the variable that lists the alarms that are set.
    pub(super) fn observe_variable<'a>(&mut self, value: ItemRef<'_>, agenda: &mut Agenda) -> Option<Fact<'a>> {
        let ids = self.dialect.id_list(value)?;
        let alarms = ids.into_iter().map(|id| self.completed(Alarm { id, set: true, category: None, text: None }));
        let alarms = alarms.collect();
        self.top_bit = TopBit::State;
        Some(self.states(alarms, true, agenda))
    }

    fn states<'a>(&mut self, alarms: Vec<Alarm>, complete: bool, agenda: &mut Agenda) -> Fact<'a> {
        let before = if complete { std::mem::take(&mut self.set) } else { self.set.clone() };
        alarms.iter().for_each(|alarm| _ = self.on_alarm(alarm));
        if self.set != before {
            agenda.on_change_found();
        }
        if complete {
            self.settled_interruptions = agenda.interruptions();
        }
        Fact::AlarmStates { alarms, complete }
    }

    /// Takes note that the states were asked for. If no reply has told them since the last interruption, they are
    /// unknown.
    pub(super) fn on_read(&mut self, agenda: &mut Agenda) {
        if std::mem::replace(&mut self.settled_interruptions, agenda.interruptions()) != agenda.interruptions() {
            self.set.clear();
            agenda.notify(Notice::AlarmsUnknown);
        }
    }
}
