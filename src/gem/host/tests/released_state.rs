//! The entries of the host's state as release 7bcf085 stores them. Add to them; never edit them to make a test pass.

use super::*;
use crate::config::ExistingReports;
use crate::gem::host::Sampler;
use crate::gem::host::clock::ToolClock;
use crate::gem::host::definitions::Definitions;
use crate::gem::host::switches::Switches;
use crate::model::VariableClass::{Constant, Data, Status};
use crate::secs::Id;

fn state(entries: &[(&str, &str)]) -> State {
    entries.iter().map(|(key, value)| (key.to_string(), value.as_bytes().to_vec())).collect()
}

fn ids(numbers: &[u64]) -> Vec<Id> {
    numbers.iter().copied().map(Id::Number).collect()
}

#[test]
fn reports_links_and_traces_are_read() {
    let definitions = Definitions::load(
        &state(&[
            ("report/100", r#"{"variables":[1514,1516],"ours":true}"#),
            ("attempt/101", "[1510]"),
            ("link/7501", "[100]"),
            ("trace/3000", r#"{"variables":[1510],"period_ms":500,"group_size":2,"ours":3000,"running":true}"#),
        ]),
        10,
    );
    let report = &definitions.reports()[&Id::Number(100)];
    assert_eq!((report.variables.to_vec(), report.ours, report.doubted), (ids(&[1514, 1516]), true, false));
    assert_eq!(definitions.attempted(&Id::Number(101)).unwrap().to_vec(), ids(&[1510]));
    assert_eq!(definitions.links()[&Id::Number(7501)], ids(&[100]));
    let trace = &definitions.traces()[&Id::Number(3000)];
    assert_eq!((trace.variables.to_vec(), trace.period_ms, trace.group_size), (ids(&[1510]), 500, Some(2)));
    assert_eq!((&trace.ours, trace.running), (&Some(Id::Number(3000)), true));
}

#[test]
fn what_the_tool_listed_is_in_the_model_before_the_tool_is_heard() {
    let listed = state(&[
        ("variable/2000", r#"{"place":0,"name":"SetPoint","class":"Constant","units":"C","min":0.0,"max":500.0}"#),
        ("variable/1510", r#"{"place":3,"name":"GasFlow","class":"Status","units":"sccm"}"#),
        ("variable/1514", r#"{"place":26,"name":"LOTID","class":"Data"}"#),
        ("event/7501", r#"{"place":1,"name":"STARTED","variables":[1514]}"#),
        ("alarm/5001", r#"{"place":0,"name":"The door is open","category":2}"#),
    ]);
    let host = Host::new(Arc::new(Tool { discover: true, ..tool("") }), Role::Host, &listed);
    let model = host.model();
    let variables: Vec<_> =
        model.variables.iter().map(|it| (it.name.as_str(), it.class, it.units.as_deref())).collect();
    assert_eq!(
        variables,
        [("SetPoint", Constant, Some("C")), ("GasFlow", Status, Some("sccm")), ("LOTID", Data, None)]
    );
    assert_eq!((model.events[0].name.as_str(), &model.reports[0].variables), ("STARTED", &ids(&[1514])));
    assert_eq!((model.alarms[0].text.as_deref(), model.alarms[0].category), (Some("The door is open"), Some(2)));
}

#[test]
fn the_switches_are_read() {
    let model = "variables.Flow = 1
        traces.GasTrace = { id = 3000, period = '1s', variables = ['Flow'] }
        polls.GasPoll = { period = '1s', variables = ['Flow'] }";
    let tool = Tool { existing_reports: ExistingReports::DeleteAll, ..tool(model) };
    let positions = |state: &State| {
        let switches = Switches::load(&tool, state);
        let [trace, poll] = [Sampler::Trace(0), Sampler::Poll(0)].map(|it| switches.is_running(it, &tool.model));
        [trace, poll, switches.is_held_offline(), switches.is_cleared()]
    };
    let switched = state(&[
        (r#"switch/"trace GasTrace""#, "false"),
        (r#"switch/"poll GasPoll""#, "false"),
        (r#"switch/"offline""#, "true"),
        (r#"switch/"cleared""#, "true"),
    ]);
    assert_eq!(positions(&State::new()), [true, true, false, false]);
    assert_eq!(positions(&switched), [false, false, true, true]);
}

#[test]
fn the_form_of_the_tools_clock_is_read() {
    let now = Now { instant: Instant::now(), millis: START };
    let mut clock = ToolClock::load(tool("").into(), &state(&[("clock/null", r#""Short""#)]));
    assert_eq!(clock.time_to_set(now).as_deref(), Some("260301120000"));
}
