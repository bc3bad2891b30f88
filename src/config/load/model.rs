//! Reads a model file, and the files that it includes.
//!
//! The files are read as one, the included ones first. Each kind of entry is read before the kinds that
//! refer to it, so the order within the files does not matter.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::scope::{Devices, Scope, check_name, is_reserved};
use super::{commands, dialect, folder_of, identity, messages, objects, path, rules, source_tags};
use crate::config::error::Fault;
use crate::config::reader::{Table, Value};
use crate::config::source::Source;
use crate::config::{ConfigError, parse};
use crate::model::{
    Alarm, ControlStateEvents, Event, Labels, Model, Poll, Report, Sampling, Trace, Variable, VariableClass,
};
use crate::secs::{Id, IdKind};

const MAX_INCLUDE_DEPTH: usize = 16;

impl Model {
    /// Reads and checks a model file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, ConfigError> {
        match Source::read(path.as_ref(), false) {
            Ok(source) => read(source, path.as_ref()),
            Err(error) => Err(ConfigError { faults: vec![Fault::unplaced(error)] }),
        }
    }

    /// Checks the text of a model file. Its `include` paths start in the working directory.
    pub fn parse(text: &str) -> Result<Self, ConfigError> {
        read(Source::new("model".into(), text, false), Path::new(""))
    }
}

pub(super) fn read(source: Source, file: &Path) -> Result<Model, ConfigError> {
    let mut files = Files::default();
    files.gather(source, file);
    // If a file is missing, the model is not read, as each reference into that file would be one more fault.
    let roots: Option<Vec<_>> = files.sources.iter().map(Source::top).collect();
    let model = roots.filter(|_| !files.incomplete).map(|roots| model(&roots));
    ConfigError::unless_faulty(files.sources.into_iter().flat_map(Source::into_faults).collect(), model)
}

#[derive(Default)]
struct Files {
    sources: Vec<Source>,
    seen: HashSet<PathBuf>,
    /// The chain of files that led to the one in hand.
    open: Vec<PathBuf>,
    incomplete: bool,
}

impl Files {
    fn gather(&mut self, source: Source, file: &Path) {
        self.open.push(identity(file));
        let includes = source.top().into_iter().flat_map(Value::entries).filter(|entry| entry.key == "include");
        for value in includes.flat_map(Value::list) {
            self.incomplete |= self.include(value, folder_of(file)).is_none();
        }
        self.open.pop();
        self.sources.push(source);
    }

    fn include(&mut self, value: Value<'_>, folder: &Path) -> Option<()> {
        let file = path(value, folder)?;
        if self.open.contains(&identity(&file)) {
            value.fault(format!("{} would include itself; take this entry out", file.display()));
        } else if self.open.len() > MAX_INCLUDE_DEPTH {
            return value.refuse(format!("files can nest {MAX_INCLUDE_DEPTH} deep; include it from the top file"));
        } else if self.seen.insert(identity(&file)) {
            self.gather(value.check(Source::read(&file, false))?, &file);
        }
        Some(())
    }
}

fn model(tops: &[Value<'_>]) -> Model {
    let roots: Vec<_> = tops.iter().filter_map(|top| top.table()).collect();
    let section = |key| roots.iter().filter_map(move |root| root.get(key)).flat_map(Value::entries);
    let mut model = Model::default();
    for root in &roots {
        root.get("include");
        dialect::read(root, &mut model.dialect, &mut model.clock_format);
    }
    let scope = |table| Scope::new(table, model.dialect);
    let mut loader = Loader {
        variables: scope("variables"),
        alarms: scope("alarms"),
        reports: scope("reports"),
        events: scope("events"),
        traces: scope("traces"),
        devices: Devices::default(),
        labels: BTreeMap::new(),
    };
    model.variables.extend(section("variables").filter_map(|entry| loader.variable(entry, VariableClass::Status)));
    model.variables.extend(section("constants").filter_map(|entry| loader.variable(entry, VariableClass::Constant)));
    model.alarms = section("alarms").filter_map(|entry| loader.alarm(entry)).collect();
    model.reports = section("reports").filter_map(|entry| loader.report(entry)).collect();
    model.events = section("events").filter_map(|entry| loader.event(entry)).collect();
    model.traces = section("traces").filter_map(|entry| loader.trace(entry)).collect();
    model.polls = section("polls").filter_map(|entry| loader.poll(entry)).collect();
    model.commands =
        section("commands").filter_map(|entry| commands::read(entry, &mut loader.devices, &model.dialect)).collect();
    let message = |entry| messages::read(entry, &mut loader.devices, &model.dialect);
    model.warnings = section("messages").flat_map(messages::warnings).collect();
    model.messages = section("messages").filter_map(message).collect();
    model.labels = std::mem::take(&mut loader.labels);
    objects::check_text_tags(section("variables").chain(section("constants")), &model);
    let names = objects::Names { variables: &loader.variables, events: &loader.events };
    objects::read_all(&roots, names, &mut loader.devices, &mut model);
    model.tags = source_tags::read(&roots);
    for root in &roots {
        let variable = |kind| {
            let variables = &loader.variables;
            move |value| variables.resolve(value, kind).map(Some)
        };
        root.set("clock_variable", &mut model.clock_variable, variable(IdKind::Vid));
        root.set("control_state_variable", &mut model.control_state_variable, variable(IdKind::Svid));
        root.set("control_state_events", &mut model.control_state_events, |value| loader.control_state_events(value));
    }
    model
}

struct Loader<'a> {
    variables: Scope<'a>,
    alarms: Scope<'a>,
    reports: Scope<'a>,
    events: Scope<'a>,
    traces: Scope<'a>,
    devices: Devices,
    labels: BTreeMap<String, Labels>,
}

/// Gives an entry's table and its ID. `Name = 7` is short for `Name = { id = 7 }`.
fn table_and_id(entry: Value<'_>) -> (Option<Table<'_>>, Option<Value<'_>>) {
    match entry.is_table().then(|| entry.table()).flatten() {
        Some(table) => {
            // `source_tags` reads this key.
            table.get("tag");
            let id = table.require("id", "1234");
            (Some(table), id)
        }
        None => (None, Some(entry)),
    }
}

impl<'a> Loader<'a> {
    fn variable(&mut self, entry: Value<'a>, mut class: VariableClass) -> Option<Variable> {
        if is_reserved(entry.key) {
            entry.key_fault(format!("{} is the name of one of the bridge's own tags; choose another", entry.key));
        }
        let (table, id) = table_and_id(entry);
        let get = |key| table.as_ref()?.get(key);
        if class != VariableClass::Constant {
            let classes = [("status", VariableClass::Status), ("data", VariableClass::Data)];
            class = get("class").and_then(|value| value.word(&classes)).unwrap_or(class);
        }
        self.labels.extend(get("labels").map(|value| (entry.key.into(), objects::labels(value))));
        let (min, max) = rules::range(get("min"), get("max"));
        Some(Variable {
            name: entry.key.into(),
            class,
            value_type: get("type").and_then(|value| value.parse(parse::value_type)),
            units: get("units").and_then(Value::string),
            min,
            max,
            description: get("description").and_then(Value::string),
            id: self.variables.declare(entry, id, dialect::id_kind(class))?,
        })
    }

    fn alarm(&mut self, entry: Value<'a>) -> Option<Alarm> {
        let (table, id) = table_and_id(entry);
        let get = |key| table.as_ref()?.get(key);
        Some(Alarm {
            name: entry.key.into(),
            text: get("text").and_then(Value::string),
            category: get("category").and_then(|value| value.integer(0..=127)),
            id: self.alarms.declare(entry, id, IdKind::Alid)?,
        })
    }

    fn report(&mut self, entry: Value<'a>) -> Option<Report> {
        let table = entry.table();
        let id =
            self.reports.declare(entry, table.as_ref().and_then(|table| table.require("id", "100")), IdKind::Rptid);
        self.devices.claim(entry, "report", entry.key);
        let table = table?;
        let variables = self.variable_list(&table, IdKind::Vid);
        self.check_unshared(&table, &variables);
        Some(Report { name: entry.key.into(), id: id?, variables })
    }

    fn event(&mut self, entry: Value<'a>) -> Option<Event> {
        let (table, id) = table_and_id(entry);
        Some(Event {
            name: entry.key.into(),
            reports: self.reports.resolve_all(table.iter().flat_map(|table| table.list("reports")), IdKind::Rptid),
            description: table.as_ref().and_then(|table| table.read("description", Value::string)),
            id: self.events.declare(entry, id, IdKind::Ceid)?,
        })
    }

    /// Reads `control_state_events`, where each state has an event or a list of them.
    fn control_state_events(&self, value: Value<'a>) -> Option<ControlStateEvents> {
        let table = value.table()?;
        let [local, remote, offline] =
            ["local", "remote", "offline"].map(|key| self.events.resolve_all(table.list(key), IdKind::Ceid));
        let mut seen = HashSet::new();
        if let Some(twice) = local.iter().chain(&remote).chain(&offline).find(|id| !seen.insert(*id)) {
            value.fault(format!("event {twice} stands for two states; take it out of one"));
        }
        Some(ControlStateEvents { local, remote, offline })
    }

    /// Refuses a list for a report if the tool could not tell which of two things an ID in it means.
    fn check_unshared(&self, table: &Table<'a>, variables: &[Id]) {
        if let Some((id, list)) = variables.iter().find(|id| self.variables.is_shared(id)).zip(table.get("variables")) {
            list.fault(format!(
                "{id} is the ID of both a variable and a constant, so no report can hold it; take it out"
            ));
        }
    }

    /// Refuses a constant in a trace if a variable has its ID, as the tool would sample that variable.
    fn check_traceable(&self, table: &Table<'a>, variables: &[Id]) {
        if !variables.iter().any(|id| self.variables.is_shared(id)) {
            return;
        }
        for member in table.list("variables") {
            if let Some(name) = member.text().filter(|name| self.variables.is_shared_constant(name)) {
                member.fault(format!("a variable has the ID of {name} too, so only a poll can read it; take it out"));
            }
        }
    }

    fn trace(&mut self, entry: Value<'a>) -> Option<Trace> {
        let table = entry.table()?;
        let id = self.traces.declare(entry, table.require("id", "3000"), IdKind::Trid);
        self.devices.claim(entry, "trace", entry.key);
        let sampling =
            self.sampling(&table, trace_period).inspect(|sampling| self.check_traceable(&table, &sampling.variables));
        let group_size = table.read("group_size", |value| value.integer(1..=1_000_000)).unwrap_or(1);
        let total_samples = table.read("total_samples", |value| value.integer(group_size..=u32::MAX));
        Some(Trace { name: entry.key.into(), id: id?, sampling: sampling?, group_size, total_samples })
    }

    fn poll(&mut self, entry: Value<'a>) -> Option<Poll> {
        check_name(entry);
        self.devices.claim(entry, "poll", &format!("Send{}", entry.key));
        Some(Poll { name: entry.key.into(), sampling: self.sampling(&entry.table()?, Value::period)? })
    }

    fn sampling(&self, table: &Table<'a>, period: fn(Value<'a>) -> Option<Duration>) -> Option<Sampling> {
        let period = table.require("period", "\"1s\"").and_then(period);
        let variables = self.variable_list(table, IdKind::Svid);
        let [start_on, stop_on] =
            ["start_on", "stop_on"].map(|key| self.events.resolve_all(table.list(key), IdKind::Ceid));
        let starts: HashSet<_> = start_on.iter().collect();
        if let Some(both) = stop_on.iter().find(|id| starts.contains(id)) {
            table.get("stop_on")?.fault(format!("event {both} is in `start_on` too; take it out of one"));
        }
        Some(Sampling { period: period?, variables, start_on, stop_on })
    }

    fn variable_list(&self, table: &Table<'a>, kind: IdKind) -> Vec<Id> {
        if let Some(empty) = table.require("variables", "[\"Name\"]").filter(|value| value.list().len() == 0) {
            empty.fault("name at least one variable");
        }
        self.variables.resolve_all(table.list("variables"), kind)
    }
}

/// Reads a trace's period, which has to fit the `hhmmsscc` of DSPER.
fn trace_period(value: Value<'_>) -> Option<Duration> {
    match value.period()? {
        period if period.subsec_nanos() % 10_000_000 == 0 && period.as_secs() < 100 * 3600 => Some(period),
        _ => value.refuse("a trace's period is a multiple of 10 ms and under 100 hours; round it, or use a poll"),
    }
}
