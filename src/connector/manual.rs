//! The tables that a builder hands to the fab, as Markdown: what the equipment has, and which of GEM it offers.

use std::collections::HashMap;

use crate::model::{Command, Model, Parameter, ServedModel, Variable, VariableClass};
use crate::secs::codes::alarm_category;
use crate::secs::{Id, IdKind};
use crate::terminal::printable;

/// The manual of an equipment with this model. `facts` are rows about its link and its identity, and
/// `is_allowed` says whether the MES may write what `allow` knows by a name.
pub(crate) fn manual(
    title: &str,
    served: &ServedModel,
    facts: Vec<[String; 2]>,
    is_allowed: impl Fn(&str) -> bool,
) -> String {
    let model = &served.model;
    let mut out = format!(
        "# {}: GEM interface\n\nThis interface has not been certified as compliant with SEMI E30.\n",
        cell(title)
    );
    let formats = IdKind::ALL.map(|kind| format!("{} {}", kind.name(), model.dialect.ids.get(kind))).join(", ");
    let own = [["ID formats".into(), formats], ["Text encoding".into(), model.dialect.encoding.name().into()]];
    table(&mut out, "General", ["Item", "Value"], facts.into_iter().chain(own));
    table(&mut out, "GEM capabilities", ["Capability", "Offered", "Messages"], capabilities(model));

    let of = |class| model.variables.iter().filter(move |variable| variable.class == class);
    let columns = |id| [id, "Name", "Format", "Units", "Description"];
    table(&mut out, "Status variables", columns("SVID"), of(VariableClass::Status).map(variable));
    table(&mut out, "Data variables", columns("VID"), of(VariableClass::Data).map(variable));
    let constants = of(VariableClass::Constant).map(|constant| {
        let [id, name, format, units, description] = variable(constant);
        let writable = match model.tags.variables.contains_key(&name) {
            true => is_allowed(&format!("Constants/{name}")),
            false => constant.max.is_some(),
        };
        [id, name, format, units, bound(constant.min), bound(constant.max), yes(writable), description]
    });
    let header = ["ECID", "Name", "Format", "Units", "Min", "Max", "Host may set", "Description"];
    table(&mut out, "Equipment constants", header, constants);
    table(&mut out, "Collection events", ["CEID", "Name", "Data variables", "Description"], events(model));

    let ceid = |at: usize| model.events.get(at).map(|event| event.id.to_string()).unwrap_or_default();
    let alarms = model.alarms.iter().zip(&served.builtins.alarm_events).map(|(alarm, [set, clear])| {
        let category = alarm.category.unwrap_or(crate::gem::equipment::DEFAULT_CATEGORY);
        let text = alarm.text.as_ref().unwrap_or(&alarm.name).clone();
        [
            alarm.id.to_string(),
            alarm.name.clone(),
            text,
            format!("{category} ({})", alarm_category(category)),
            ceid(*set),
            ceid(*clear),
        ]
    });
    table(&mut out, "Alarms", ["ALID", "Name", "ALTX", "Category", "Set CEID", "Clear CEID"], alarms);
    let commands =
        model.commands.iter().map(|each| command(each, model, is_allowed(&format!("HostCommand{}", each.name))));
    table(&mut out, "Remote commands", ["RCMD", "Parameters", "HCACK when accepted", "Host may send"], commands);
    out
}

fn capabilities(model: &Model) -> impl Iterator<Item = [String; 3]> {
    let terminal = &model.tags.terminal;
    [
        ("State models", true, "Communication and control; the machine's processing states are its own"),
        ("Establish communications", true, "S1F13"),
        ("On-line identification", true, "S1F1"),
        ("Control, host-initiated", true, "S1F15, S1F17"),
        (
            "Control, operator-initiated",
            model.tags.switches.online.is_some() || model.tags.switches.remote.is_some(),
            "S1F1",
        ),
        ("Error messages", true, "S9F1, S9F3, S9F5, S9F7, S9F9"),
        ("Event notification", true, "S6F11, S6F15, S6F17, S1F23"),
        ("Dynamic event report configuration", true, "S2F33, S2F35, S2F37, S2F39"),
        ("Variable data collection", true, "S6F19, S6F21, S1F21"),
        ("Status data collection", true, "S1F3, S1F11"),
        ("Trace data collection", true, "S2F23, S6F1"),
        ("Limits monitoring", true, "S2F45, S2F47"),
        ("Alarm management", true, "S5F1, S5F3, S5F5, S5F7"),
        ("Remote control", !model.commands.is_empty(), "S2F41, S2F49, S2F21"),
        ("Equipment constants", true, "S2F13, S2F15, S2F29"),
        ("Clock", true, "S2F17, S2F31"),
        ("Terminal services", terminal.display.is_some() || terminal.input.is_some(), "S10F1, S10F3, S10F5, S10F9"),
        ("Spooling", true, "S2F43, S6F23"),
        ("Process program management", false, ""),
        ("Material movement", false, ""),
    ]
    .into_iter()
    .map(|(name, offered, messages)| [name.into(), yes(offered), if offered { messages.into() } else { String::new() }])
}

fn variable(variable: &Variable) -> [String; 5] {
    [
        variable.id.to_string(),
        variable.name.clone(),
        variable.value_type.map_or("that of its tag".into(), |value_type| value_type.to_string()),
        variable.units.clone().unwrap_or_default(),
        variable.description.clone().unwrap_or_default(),
    ]
}

fn events(model: &Model) -> impl Iterator<Item = [String; 4]> {
    let data = model.variables.iter().filter(|variable| variable.class == VariableClass::Data);
    let names: HashMap<&Id, &str> = data.map(|variable| (&variable.id, variable.name.as_str())).collect();
    let reports: HashMap<&Id, &[Id]> = model.reports.iter().map(|report| (&report.id, &report.variables[..])).collect();
    model.events.iter().map(move |event| {
        let variables = event.reports.iter().filter_map(|id| reports.get(id).copied()).flatten();
        let offered: Vec<_> = variables.filter_map(|id| names.get(id).copied()).collect();
        [event.id.to_string(), event.name.clone(), offered.join(", "), event.description.clone().unwrap_or_default()]
    })
}

fn command(command: &Command, model: &Model, allowed: bool) -> [String; 4] {
    let has_result = model.tags.commands.get(&command.name).is_some_and(|tags| tags.result.is_some());
    let hcack = if has_result { "the machine's, or 4 if that is late" } else { "4" };
    let parameters: Vec<_> = command.parameters.iter().map(parameter).collect();
    [command.rcmd.clone(), parameters.join("; "), hcack.into(), yes(allowed)]
}

fn parameter(parameter: &Parameter) -> String {
    let rules = &parameter.rules;
    let values: Vec<_> = rules.values.iter().map(ToString::to_string).collect();
    let notes = [
        Some(parameter.value_type.to_string()),
        rules.min.map(|min| format!("from {min}")),
        rules.max.map(|max| format!("up to {max}")),
        (!values.is_empty()).then(|| format!("one of {}", values.join(" "))),
        rules.default.as_ref().map(|default| format!("{default} by default")),
        parameter.optional.then(|| "optional".into()),
    ];
    format!("{} ({})", parameter.cpname, notes.into_iter().flatten().collect::<Vec<_>>().join(", "))
}

fn bound(bound: Option<f64>) -> String {
    bound.map(|bound| bound.to_string()).unwrap_or_default()
}

fn yes(flag: bool) -> String {
    if flag { "yes" } else { "no" }.into()
}

fn table<const N: usize>(out: &mut String, title: &str, header: [&str; N], rows: impl Iterator<Item = [String; N]>) {
    let rows: String = rows.map(|row| format!("| {} |\n", row.map(|text| cell(&text)).join(" | "))).collect();
    *out += &match rows.as_str() {
        "" => format!("\n## {title}\n\nThere are none.\n"),
        _ => format!("\n## {title}\n\n| {} |\n|{}\n{rows}", header.join(" | "), "---|".repeat(N)),
    };
}

/// Text that can neither end its cell nor become HTML or a link.
fn cell(text: &str) -> String {
    printable(text).replace('\\', "\\\\").replace('|', "\\|").replace('<', "\\<").replace("](", "]\\(")
}
