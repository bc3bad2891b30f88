//! The values of the variables at one moment, as the capabilities read them.

use std::collections::BTreeMap;

use super::alarms::Alarms;
use super::body::empty_list;
use super::catalog::Catalog;
use super::clock::Clock;
use super::reports::Reports;
use super::session::Session;
use super::zones::Crossing;
use super::{Backend, Codec};
use crate::model::{GemVariable, Variable};
use crate::secs::{Format, Id, IdKind, Item, ValueType};

/// What an event that GEM itself raises is about. GEM's data variables show it.
#[derive(Clone, Debug, Default)]
pub(super) enum Subject {
    #[default]
    Nothing,
    Alarm(usize),
    Constant(usize),
    Limit(usize, Crossing),
}

/// A view of everything that a value can come from.
#[derive(Clone, Copy)]
pub(super) struct Readings<'a> {
    pub(super) catalog: &'a Catalog,
    pub(super) codec: &'a Codec,
    pub(super) backend: &'a dyn Backend,
    /// The variables whose values GEM itself gives, by their positions.
    pub(super) gem_variables: &'a BTreeMap<usize, GemVariable>,
    pub(super) clock: &'a Clock,
    pub(super) session: &'a Session,
    pub(super) reports: &'a Reports,
    pub(super) alarms: &'a Alarms,
    pub(super) subject: &'a Subject,
}

impl Readings<'_> {
    /// The value of the variable at this position in the model.
    pub(super) fn value(&self, at: usize) -> Item {
        let Some(variable) = self.catalog.model().variables.get(at) else { return empty_list() };
        let Some(which) = self.gem_variables.get(&at) else {
            return self.backend.value(at, variable, self.codec);
        };
        let format = variable.value_type.map_or(Format::U1, |declared| declared.format);
        self.builtin_value(*which, format).unwrap_or(Item::empty(format))
    }

    /// The ECDEF of the constant at this position in the model.
    pub(super) fn default_value(&self, at: usize, constant: &Variable) -> Item {
        match self.gem_variables.get(&at) {
            Some(_) => self.value(at),
            None => self.backend.default_value(at, constant, self.codec),
        }
    }

    fn builtin_value(&self, which: GemVariable, format: Format) -> Option<Item> {
        let model = self.catalog.model();
        let options = self.session.options();
        let spool = self.session.stored_spool();
        let number = |number: u64| Item::int(format, number).unwrap_or_else(|_| self.codec.text(&number.to_string()));
        let alarm_id = |at: usize| Some(&model.alarms.get(at)?.id);
        let variable_id = |kind, at: usize| Some(self.codec.id(kind, &model.variables.get(at)?.id));
        Some(match (which, self.subject) {
            (GemVariable::Clock, _) => self.time(),
            (GemVariable::ControlState, _) => number(self.session.control().number().into()),
            (GemVariable::EventsEnabled, _) => {
                self.ids(IdKind::Ceid, self.reports.enabled().filter_map(|at| Some(&model.events.get(at)?.id)))?
            }
            (GemVariable::AlarmsEnabled, _) => self.ids(IdKind::Alid, self.alarms.enabled().filter_map(alarm_id))?,
            (GemVariable::AlarmsSet, _) => self.ids(IdKind::Alid, self.alarms.set().filter_map(alarm_id))?,
            (GemVariable::SpoolCountActual, _) => number(spool?.count_actual()),
            (GemVariable::SpoolCountTotal, _) => number(spool?.count_total()),
            (GemVariable::SpoolStartTime, _) => self.clock.item_at(spool?.record().start_time?, self.codec),
            (GemVariable::SpoolFullTime, _) => self.clock.item_at(spool?.record().full_time?, self.codec),
            (GemVariable::EstablishCommunicationsTimeout, _) => number(options.retry.as_secs()),
            (GemVariable::TimeFormat, _) => number(options.clock_format as u64),
            (GemVariable::MaxSpoolTransmit, _) => number(options.max_spool_transmit as u64),
            (GemVariable::OverWriteSpool, _) => Item::boolean(options.overwrite_spool),
            (GemVariable::AlarmID, Subject::Alarm(at)) => self.codec.id(IdKind::Alid, alarm_id(*at)?),
            (GemVariable::ChangedECID, Subject::Constant(at)) => variable_id(IdKind::Ecid, *at)?,
            (GemVariable::LimitVariable, Subject::Limit(at, _)) => variable_id(IdKind::Vid, *at)?,
            (GemVariable::EventLimit, Subject::Limit(_, crossing)) => {
                Item::list(crossing.limits.iter().copied().map(Item::byte)).ok()?
            }
            (GemVariable::TransitionType, Subject::Limit(_, crossing)) => Item::byte((!crossing.upwards).into()),
            _ => return None,
        })
    }

    fn ids<'a>(&self, kind: IdKind, ids: impl Iterator<Item = &'a Id>) -> Option<Item> {
        Item::list(ids.map(|id| self.codec.id(kind, id))).ok()
    }

    pub(super) fn value_type(&self, at: usize, variable: &Variable) -> ValueType {
        self.backend.value_type(at, variable)
    }

    pub(super) fn time(&self) -> Item {
        self.clock.item(self.codec)
    }
}
