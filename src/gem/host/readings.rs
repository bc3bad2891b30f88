//! What is known about reading this tool's variables: which it objects to, and which constants have changed.

use std::collections::{BTreeMap, HashSet};
use std::time::Instant;

use super::agenda::Agenda;
use super::hint::Hint;
use super::list::Subject;
use super::step::Step;
use super::variables::LeftOut;
use super::{Event, Notice, RequestError, events};
use crate::model::Model;
use crate::secs::{Id, ItemRef};

/// How many of the variables that the tool objects to are tried again at a time.
const RETRIED: usize = 8;
/// How many of them are named in the problems.
const NAMED: usize = 5;

#[derive(Default)]
pub(super) struct Readings {
    /// The variables that the tool objects to, each with its problem.
    unreadable: BTreeMap<(Subject, Id), String>,
    turn: usize,
    /// The constants that events have named as changed since they were last read. It is `None` if one named none.
    changed: Option<HashSet<Id>>,
    /// Whether an event has said that a constant has changed since they were last read.
    has_changed: bool,
}

impl Readings {
    pub(super) fn problems(&self) -> impl Iterator<Item = &str> {
        let more = (self.unreadable.len() > NAMED).then_some("more variables are not read, and their tags are null");
        self.unreadable.values().take(NAMED).map(String::as_str).chain(more)
    }

    /// Gives every variable a new chance.
    pub(super) fn clear(&mut self) {
        self.unreadable.clear();
    }

    pub(super) fn left_out(&self) -> LeftOut {
        self.unreadable.keys().cloned().collect()
    }

    /// Leaves out a variable that the tool objects to, and plans to try it again.
    pub(super) fn on_unreadable(
        &mut self,
        key: (Subject, Id),
        error: RequestError,
        model: &Model,
        agenda: &mut Agenda,
        now: Instant,
    ) {
        let (subject, id) = &key;
        let name = subject.declared(model).find(|(declared, _)| *declared == id).map_or("it", |(_, name)| name);
        let error = error.of(format_args!("{} {id} was not read", subject.word()));
        let text = error.hint(format_args!("{name} is left out, and tried again now and then")).text;
        agenda.notify(Notice::ValuesUnknown { ids: vec![id.clone()], are_constants: *subject == Subject::Constant });
        agenda.plan(Step::Unreadable, now + agenda.first_retry());
        agenda.mark_status_changed();
        self.unreadable.insert(key, text);
    }

    /// Takes note that the tool has given values for these.
    pub(super) fn on_read(
        &mut self,
        subject: Subject,
        values: &[(Id, ItemRef<'_>)],
        agenda: &mut Agenda,
        now: Instant,
    ) {
        let before = self.unreadable.len();
        for (id, _) in values.iter().take(if before == 0 { 0 } else { usize::MAX }) {
            self.unreadable.remove(&(subject, id.clone()));
        }
        if self.unreadable.len() < before {
            agenda.mark_status_changed();
            // The others may have come back too.
            agenda.plan(Step::Unreadable, now);
        }
    }

    /// The variables whose turn it is to be tried again.
    pub(super) fn next_to_try(&mut self) -> Vec<(Subject, Id)> {
        let count = self.unreadable.len();
        let first = self.turn % count.max(1);
        self.turn = first + RETRIED;
        self.unreadable.keys().cycle().skip(first).take(count.min(RETRIED)).cloned().collect()
    }

    /// Takes an event which says that a constant has changed. If we may not ask, the old value is no longer shown.
    pub(super) fn on_constant_change(
        &mut self,
        event: &Event<'_>,
        model: &Model,
        may_ask: bool,
        agenda: &mut Agenda,
        now: Instant,
    ) {
        let constants: HashSet<&Id> = Subject::Constant.declared(model).map(|(id, _)| id).collect();
        let values = event.reports.iter().flat_map(|report| &report.values).flat_map(|value| events::values(*value));
        let named: HashSet<Id> =
            values.filter_map(|value| model.dialect.id(value)).filter(|id| constants.contains(id)).collect();
        if may_ask {
            let earlier =
                if std::mem::replace(&mut self.has_changed, true) { self.changed.take() } else { Some(HashSet::new()) };
            self.changed = earlier.filter(|_| !named.is_empty()).map(|earlier| &earlier | &named);
            return agenda.hint(Hint::ConstantEvent, now);
        }
        let is_reported = |id: &Id| event.reports.iter().any(|report| report.value_of(id).is_some());
        let ids = if named.is_empty() { constants.into_iter().cloned().collect() } else { named };
        let ids = ids.into_iter().filter(|id| !is_reported(id)).collect();
        agenda.notify(Notice::ValuesUnknown { ids, are_constants: true });
    }

    /// The constants that are known to be the only ones that have changed, for a read that begins now.
    pub(super) fn take_changed(&mut self) -> Vec<Id> {
        self.has_changed = false;
        self.changed.take().into_iter().flatten().collect()
    }
}
