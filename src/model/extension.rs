//! Adding what a tool has listed to a model, under names that are legal and that nothing else has.

use super::names::{self, Names};
use super::{Alarm, Event, Model, Poll, Report, Sampling, Variable};
use crate::secs::{Dialect, Format, Id, IdKind};

/// Our own reports are numbered from here, or from the middle of a narrower format, to keep clear of an MES's.
const FIRST_REPORT: u64 = 40_000;

/// The RPTIDs for the reports that we add, in the order in which they are used.
pub(crate) fn own_report_ids(dialect: &Dialect) -> impl Iterator<Item = Id> + use<> {
    let range = dialect.ids.get(IdKind::Rptid).integer_range().or(Format::U4.integer_range());
    let last = range.map_or(0, |(_, last)| last as u64);
    let first = if last > FIRST_REPORT { FIRST_REPORT } else { last / 2 };
    (first..=last).map(Id::Number)
}

/// A model that is being added to. Each entry comes with the tool's own name, and gets one that a tag can have.
pub(crate) struct Extension {
    model: Model,
    devices: Names,
    variables: Names,
    events: Names,
    alarms: Names,
}

fn taken(names: impl IntoIterator<Item = impl AsRef<str>>) -> Names {
    let mut taken = Names::default();
    for name in names {
        taken.reserve(name.as_ref());
    }
    taken
}

/// The tool's own name, where the tag's had to differ.
fn original(listed: String, name: &str) -> Option<String> {
    (listed != name && !listed.is_empty()).then_some(listed)
}

impl Extension {
    pub(crate) fn new(model: Model) -> Self {
        let variables = model.variables.iter().map(|variable| variable.name.as_str());
        Self {
            devices: taken(names::builtin_devices().map(String::from).chain(model.device_names())),
            variables: taken(variables.chain(names::RESERVED_METRICS)),
            events: taken(model.events.iter().map(|event| &event.name)),
            alarms: taken(model.alarms.iter().map(|alarm| &alarm.name)),
            model,
        }
    }

    pub(crate) fn add_variable(&mut self, listed: Variable) {
        let name = self.variables.claim(&listed.name, "VID", &listed.id);
        self.model.variables.push(Variable { description: original(listed.name, &name), name, ..listed });
    }

    /// Adds an event, and with it a report of this ID and these variables.
    pub(crate) fn add_event(&mut self, id: &Id, listed: &str, report: Option<(Id, Vec<Id>)>) {
        let name = self.events.claim(listed, "CEID", id);
        let mut reports = Vec::new();
        if let Some((report, variables)) = report {
            let name = self.devices.claim(&format!("{name}Report"), "Report", id);
            reports.push(report.clone());
            self.model.reports.push(Report { name, id: report, variables });
        }
        self.model.events.push(Event { id: id.clone(), reports, description: original(listed.into(), &name), name });
    }

    pub(crate) fn add_alarm(&mut self, id: &Id, text: &str, category: Option<u8>) {
        let name = self.alarms.claim(text, "ALID", id);
        let text = (!text.is_empty()).then(|| text.into());
        self.model.alarms.push(Alarm { name, id: id.clone(), text, category });
    }

    /// Adds the poll of the status variables that were discovered.
    pub(crate) fn add_status_poll(&mut self, sampling: Sampling) {
        let device = self.devices.claim("SendStatusPoll", "Send", &Id::Number(1));
        self.model.polls.push(Poll { name: device.trim_start_matches("Send").into(), sampling });
    }

    pub(crate) fn finish(self) -> Model {
        self.model
    }
}
