use std::time::Duration;

use serde_json::json;

use super::{assert_faults, folder, sample};
use crate::model::*;
use crate::secs::{Format, Id, IdKind, ValueType};

fn ids<const N: usize>(numbers: [u64; N]) -> Vec<Id> {
    numbers.map(Id::Number).into()
}

#[test]
fn the_reference_model_loads_to_its_values() {
    let model = Model::load(sample("gem-tool.toml")).unwrap();
    let describe = |variable: &Variable| {
        format!("{} {} {}", variable.name, variable.id, variable.value_type.map_or("?".into(), |t| t.to_string()))
    };
    assert_eq!(
        model.variables.iter().map(describe).collect::<Vec<_>>().join(", "),
        "CLOCK 250 A, GasFlow 1510 F4, ProcessTemperature 1511 F8, LOTID 1514 A, PPID 1515 A, WaferCount 1516 ?, \
         SetPoint 2000 F4"
    );
    let Variable { class, units, min, max, .. } = &model.variables[6];
    assert_eq!((*class, units.as_deref(), *min, *max), (VariableClass::Constant, Some("C"), Some(0.0), Some(500.0)));
    assert_eq!(model.alarms, [Alarm { name: "DoorOpen".into(), id: Id::Number(5001), text: None, category: None }]);
    let report = |name: &str, id, variables| Report { name: name.into(), id: Id::Number(id), variables };
    assert_eq!(
        model.reports,
        [report("LotEndReport", 100, ids([250, 1514, 1515, 1516])), report("DataReport", 101, ids([1510, 1511, 2000]))]
    );
    let event = |name: &str, id, reports| Event { name: name.into(), id: Id::Number(id), reports, description: None };
    assert_eq!(
        model.events,
        [event("LOADED", 7500, ids([])), event("STARTED", 7501, ids([101, 100])), event("COMPLETED", 7502, ids([100]))]
    );
    let sampling = |millis, variables, start| Sampling {
        period: Duration::from_millis(millis),
        variables,
        start_on: ids([start]),
        stop_on: ids([7502]),
    };
    let (name, id) = ("ProcessTrace".into(), Id::Number(3000));
    let trace =
        Trace { name, id, sampling: sampling(1000, ids([1510, 1511]), 7500), group_size: 1, total_samples: None };
    assert_eq!(model.traces, [trace]);
    assert_eq!(model.polls, [Poll { name: "S1F3Poll".into(), sampling: sampling(1500, ids([250, 1510, 1514]), 7501) }]);
    let commands: Vec<_> = model.commands.iter().map(|command| (&*command.name, &*command.rcmd)).collect();
    assert_eq!(commands, [("START", "START"), ("STOP", "STOP"), ("PPSELECT", "PP-SELECT")]);
    let parameters: Vec<_> = model.commands[2].parameters.iter().map(|p| (&*p.cpname, p.value_type.format)).collect();
    assert_eq!(parameters, [("PPID", Format::A), ("LOTID", Format::A)]);
}

#[test]
fn a_loosely_typed_model_loads_like_a_clean_one() {
    let clean = "clock_variable = 'Clock'
        variables = { Clock = { id = 255, type = 'A' }, Flow = { id = 16, type = 'F4', max = 5 } }
        reports.R = { id = 1, variables = ['Clock', 'Flow'] }
        events.Go = { id = 'GO', reports = ['R'] }";
    let loose = "clock_variable = 255
        events.Go = { id = 'GO ', reports = 'r' }
        reports.R = { id = '1', variables = [' clock', '0x10'] }
        variables = { Clock = { id = 0xFF, type = 'ascii[16]' }, Flow = { id = '0x10', type = 'Float', max = '5.0' } }";
    assert_eq!(Model::parse(loose).unwrap(), Model::parse(clean).unwrap());
    assert_eq!(Model::parse(clean).unwrap().clock_variable, Some(Id::Number(255)));
}

#[test]
fn an_id_must_fit_each_format_in_which_it_is_sent() {
    let ids = Model::parse("id_format = { ecid = 'I2', vid = 'U2', default = 'A' }").unwrap().dialect.ids;
    let formats = [IdKind::Vid, IdKind::Svid, IdKind::Ecid, IdKind::Ceid].map(|kind| ids.get(kind));
    assert_eq!(formats, [Format::U2, Format::U2, Format::I2, Format::A]);
    let text = "id_format = { vid = 'U1', svid = 'U2' }
        variables.Wide = 256
        constants.Limit = 257
        alarms.Negative = -1
        reports.R = { id = 4294967296, variables = 'Wide' }";
    let expected = [(3, "ECID 257 does not fit U1"), (4, "ALID -1"), (5, "RPTID 4294967296"), (5, "VID 256")];
    assert_faults(Model::parse(text), &expected);
}

#[test]
fn every_fault_of_a_model_is_reported_and_none_causes_another() {
    let text = "[variables]
        Flow = { id = 1, type = 'F5' }
        FLOW = 2
        RecordID = 3
        Broken = { id = 1.5 }
        Bare = { type = 'A' }
        # Only a constant may share a variable's ID.
        Limit = { id = 1, min = 5, max = 4 }
        [reports]
        Alarms = { id = 1, variables = ['Broken', 'Bare', 'Limmit', 99] }
        SendPoll = { id = 2, variables = [3, 'RecordID'] }
        [traces]
        T = { id = 1, period = '15ms', variables = [], start_on = 'Go', stop_on = 'Go' }
        [polls]
        poll = { period = '0s', variables = 3 }
        [events]
        Go = 1";
    let expected = [
        (2, "expected a type"),
        (3, "Flow is declared already"),
        (4, "bridge's own tags"),
        (5, "whole number"),
        (6, "Bare has no `id`"),
        (8, "the ID of Flow too"),
        (8, "below `min`"),
        (10, "as does the bridge itself"),
        (10, "did you mean \"Limit\"?"),
        (10, "\"99\" is not in [variables]"),
        (11, "twice"),
        (13, "multiple of 10 ms"),
        (13, "at least one variable"),
        (13, "in `start_on` too"),
        (15, "as does report SendPoll"),
        (15, "\"1ms\" or more"),
    ];
    assert_faults(Model::parse(text), &expected);
    assert_faults(Model::parse("a = U4\nb = 1\nc = 1s\n"), &[(1, "not valid TOML"), (3, "not valid TOML")]);
}

#[test]
fn commands_take_each_form_and_typed_rules() {
    let text = "[commands]
        Load = { message = 's2f27', parameters = { name = 'MID', default = 7 } }
        Pause = { message = 'S2F21', rcmd = 0x10, rcmd_type = 'U1' }
        [commands.Go]
        message = 'S2F49'
        object = 'PM1'
        parameters = ['PPID', { name = 'Port', cpname = 'PORT.ID', type = 'U1', values = [1, '2'], optional = true }]";
    let [load, pause, go] = &Model::parse(text).unwrap().commands[..] else { panic!() };
    let defaults: Vec<_> = load.parameters.iter().map(|p| (&*p.name, p.rules.default.clone())).collect();
    assert_eq!(defaults, [("PPID", None), ("MID", Some(json!("7")))]);
    assert_eq!((pause.form, &*pause.rcmd, pause.rcmd_type.format), (CommandForm::S2F21, "16", Format::U1));
    let rules = Rules { values: vec![json!(1), json!(2)], ..Rules::default() };
    let value_type = ValueType::scalar(Format::U1);
    assert_eq!((go.form, &*go.object), (CommandForm::S2F49, "PM1"));
    assert_eq!(
        go.parameters[1],
        Parameter { name: "Port".into(), cpname: "PORT.ID".into(), value_type, optional: true, rules }
    );
}

#[test]
fn a_command_that_could_not_be_sent_as_meant_is_refused() {
    for (command, message) in [
        ("rcmd = 5", "add `rcmd_type"),
        ("rcmd = 256, rcmd_type = 'U1'", "fits U1"),
        ("object = 'PM1'", "only S2F49"),
        ("message = 'S2F21', parameters = 'A'", "carries none"),
        ("message = 'S2F27', parameters = 'LOT'", "PPID and MID"),
        ("parameters = ['Lot', 'LOT']", "already"),
        ("parameters = 'requestId'", "of its own"),
        ("parameters = { name = 'P', min = 1 }", "only to numbers"),
        ("parameters = { name = 'P', type = 'U1', default = 256 }", "fits U1"),
        ("parameters = { name = 'P', type = 'F4', default = 1e39 }", "F4"),
        ("parameters = { name = 'P', type = 'L', default = 1 }", "takes an array"),
        ("parameters = { name = 'P', type = 'U1[]', max = 3, default = [1, 4] }", "4 is outside"),
        ("parameters = { name = 'P', values = ['A'], default = 'B' }", "not among"),
    ] {
        assert_faults(Model::parse(&format!("commands.Go = {{ {command} }}")), &[(1, message)]);
    }
    assert_faults(Model::parse("[commands.Reply]"), &[(1, "HostCommandReply")]);
}

#[test]
fn included_files_are_read_once_from_the_folder_of_the_file_that_names_them() {
    let folder = folder(&[
        ("top.toml", "include = ['parts/a.toml', 'parts/b.toml']\nid_format = 'U2'\nvariables.Top = 3"),
        ("parts/a.toml", "include = 'b.toml'\nid_format = 'U1'\nreports.R = { id = 300, variables = ['Top', 'B'] }"),
        ("parts/b.toml", "variables.B = 2"),
        ("loop.toml", "include = 'parts/loop.toml'"),
        ("parts/loop.toml", "\ninclude = '../loop.toml'"),
        ("lost.toml", "include = 'absent.toml'\nclock_variable = 'InTheAbsentFile'"),
    ]);
    let load = |name| Model::load(folder.path().join(name));
    let model = load("top.toml").unwrap();
    assert_eq!((model.variables.len(), &model.reports[0].variables), (2, &ids([3, 2])));
    assert_faults(load("loop.toml"), &[(2, "would include itself")]);
    assert_faults(load("lost.toml"), &[(1, "cannot read")]);
}

#[test]
fn a_legacy_code_page_is_accepted_only_in_comments_and_an_empty_file_never() {
    let folder = folder(&[]);
    let load = |bytes: &[u8]| {
        std::fs::write(folder.path().join("m.toml"), bytes).unwrap();
        Model::load(folder.path().join("m.toml")).map_err(|error| error.to_string())
    };
    assert_eq!(load(b"variables.Temp = 1 # \xB0C").unwrap().variables[0].name, "Temp");
    assert!(load(b"\nvariables.Temp = { id = 1, units = '\xB0C' }").unwrap_err().contains("line 2 is not valid UTF-8"));
    assert!(load(b"").unwrap_err().contains("is empty"));
    assert_faults(Model::parse("trim\u{a0}= true"), &[(1, "no-break or wide space")]);
}
