//! What a model holds, in words for a user.

use std::collections::HashSet;

use super::{Model, Variable, VariableClass};
use crate::secs::Id;
use crate::terminal::counted;

impl Model {
    /// Counts each kind of entry, as in "6 variables, 1 constant, 3 events".
    pub(crate) fn summary(&self) -> String {
        let constants = self.variables.iter().filter(|variable| variable.class == VariableClass::Constant).count();
        let counts = [
            (self.variables.len() - constants, "variable"),
            (constants, "constant"),
            (self.alarms.len(), "alarm"),
            (self.reports.len(), "report"),
            (self.events.len(), "event"),
            (self.traces.len(), "trace"),
            (self.polls.len(), "poll"),
            (self.commands.len(), "command"),
            (self.messages.len(), "message"),
            (self.objects.len(), "object"),
        ];
        let present = counts.into_iter().filter(|(number, _)| *number > 0);
        let mut parts: Vec<_> = present.map(|(number, noun)| counted(number, noun)).collect();
        parts.extend(self.gem300.then(|| "the GEM300 objects".into()));
        if parts.is_empty() { "nothing declared".into() } else { parts.join(", ") }
    }

    /// The variables that are in no poll, no trace and no report of an event. Their tags keep the first value read.
    pub(crate) fn unrefreshed_variables(&self) -> Vec<&Variable> {
        let linked: HashSet<&Id> = self.events.iter().flat_map(|event| &event.reports).collect();
        let reports = self.reports.iter().filter(|report| linked.contains(&report.id));
        let mut refreshed: HashSet<&Id> = reports.flat_map(|report| &report.variables).collect();
        refreshed.extend(self.polls.iter().flat_map(|poll| &poll.sampling.variables));
        refreshed.extend(self.traces.iter().flat_map(|trace| &trace.sampling.variables));
        refreshed.extend(&self.control_state_variable);
        let variables = self.variables.iter().filter(|variable| variable.class != VariableClass::Constant);
        variables.filter(|variable| !refreshed.contains(&variable.id)).collect()
    }
}
