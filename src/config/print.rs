//! Prints a model as a tidy, commented file that loads back to the same model.
//!
//! It writes what a tool or a vendor's lists can tell. Traces and messages are for people to add.

mod objects;

use std::collections::HashMap;

pub(crate) use objects::print_objects;

use crate::model::{Command, CommandForm, Model, Parameter, TagPath, Variable, VariableClass};
use crate::secs::{ClockFormat, Dialect, Format, Id, IdKind};
use crate::terminal::printable;

/// A longer key does not push the other lines of its table to the right.
const ALIGNED: usize = 40;
const LINE: usize = 120;

type Fields = Vec<(&'static str, Option<String>)>;

/// Prints the model file, under a comment made of the lines of `heading`. Constants come after the other variables.
pub(crate) fn print(model: &Model, heading: &str) -> String {
    // An ID that a variable shares with a constant stands for the variable, which comes first.
    let variables = names(model.variables.iter().rev().map(|variable| (&variable.id, &variable.name)));
    let reports = names(model.reports.iter().map(|report| (&report.id, &report.name)));
    let events = names(model.events.iter().map(|event| (&event.id, &event.name)));

    let mut out: String =
        heading.lines().map(|line| format!("# {}", printable(line)).trim_end().to_owned() + "\n").collect();
    let variable_name = |id: &Option<Id>| variables.get(id.as_ref()?).cloned();
    let mut settings = dialect(&model.dialect);
    settings.extend([
        ("clock_format", model.clock_format.map(clock_format)),
        ("clock_variable", variable_name(&model.clock_variable)),
        ("control_state_variable", variable_name(&model.control_state_variable)),
    ]);
    out.extend(pairs(settings).map(|pair| pair + "\n"));

    let of = |constant| model.variables.iter().filter(move |each| (each.class == VariableClass::Constant) == constant);
    let comment = "A variable with no type takes it from the tool. One of class \"data\" has a value only at an event.";
    table(&mut out, "variables", comment, of(false).map(|each| variable(each, model)));
    let comment = "A constant can be written once `allow` in the site file names it.";
    table(&mut out, "constants", comment, of(true).map(|each| variable(each, model)));

    let alarms = model.alarms.iter().map(|alarm| {
        let (category, text) = (alarm.category.map(|category| category.to_string()), alarm.text.as_deref().map(string));
        (
            &alarm.name,
            vec![
                ("id", Some(id(&alarm.id))),
                ("category", category),
                ("text", text),
                tag(model.tags.alarms.get(&alarm.name)),
            ],
        )
    });
    table(&mut out, "alarms", "The text and the category stand in where an alarm message has none.", alarms);

    for report in &model.reports {
        let fields = vec![("id", Some(id(&report.id))), ("variables", long_list(&report.variables, &variables))];
        section(&mut out, "reports", &report.name, fields);
    }
    let rows = model.events.iter().map(|event| {
        let (reports, description) = (list(&event.reports, &reports), event.description.as_deref().map(string));
        (
            &event.name,
            vec![
                ("id", Some(id(&event.id))),
                ("reports", reports),
                ("description", description),
                tag(model.tags.events.get(&event.name)),
            ],
        )
    });
    table(&mut out, "events", "An event carries the variables of its `reports`.", rows);

    for poll in &model.polls {
        let fields = vec![
            ("period", Some(format!("\"{}s\"", poll.sampling.period.as_secs_f64()))),
            ("variables", long_list(&poll.sampling.variables, &variables)),
            ("start_on", long_list(&poll.sampling.start_on, &events)),
            ("stop_on", long_list(&poll.sampling.stop_on, &events)),
        ];
        section(&mut out, "polls", &poll.name, fields);
    }
    for each in &model.commands {
        section(&mut out, "commands", &each.name, command(each));
    }
    out + &print_objects(model)
}

fn dialect(dialect: &Dialect) -> Fields {
    let formats = IdKind::ALL.map(|kind| (kind.name().to_lowercase(), string(dialect.ids.get(kind).name())));
    let id_format = match &formats {
        [(_, first), rest @ ..] if rest.iter().all(|(_, format)| format == first) => first.clone(),
        _ => format!("{{ {} }}", formats.map(|(kind, format)| format!("{kind} = {format}")).join(", ")),
    };
    let usual = Dialect::default();
    vec![
        ("id_format", (dialect.ids != usual.ids).then_some(id_format)),
        ("encoding", (dialect.encoding != usual.encoding).then(|| string(dialect.encoding.name()))),
        ("trim", (dialect.trim != usual.trim).then(|| dialect.trim.to_string())),
    ]
}

fn clock_format(format: ClockFormat) -> String {
    string(match format {
        ClockFormat::Short => "short",
        ClockFormat::Long => "long",
        ClockFormat::Extended => "extended",
    })
}

fn variable<'a>(variable: &'a Variable, model: &Model) -> (&'a String, Fields) {
    let fields = vec![
        ("id", Some(id(&variable.id))),
        ("class", (variable.class == VariableClass::Data).then(|| string("data"))),
        ("type", variable.value_type.map(|value_type| string(&value_type.to_string()))),
        ("units", variable.units.as_deref().map(string)),
        ("min", variable.min.map(number)),
        ("max", variable.max.map(number)),
        ("labels", model.labels.get(&variable.name).and_then(objects::labels)),
        ("description", variable.description.as_deref().map(string)),
        tag(model.tags.variables.get(&variable.name)),
    ];
    (&variable.name, fields)
}

fn tag(path: Option<&TagPath>) -> (&'static str, Option<String>) {
    ("tag", path.map(|path| string(&path.to_string())))
}

fn command(command: &Command) -> Fields {
    let parameters: String = command.parameters.iter().map(|each| format!("    {},\n", parameter(each))).collect();
    vec![
        ("rcmd", (command.rcmd != command.name).then(|| string(&command.rcmd))),
        ("message", (command.form != CommandForm::S2F41).then(|| string(&format!("{:?}", command.form)))),
        ("object", (!command.object.is_empty()).then(|| string(&command.object))),
        ("parameters", (!parameters.is_empty()).then(|| format!("[\n{parameters}]"))),
    ]
}

fn parameter(parameter: &Parameter) -> String {
    let value_type = parameter.value_type;
    let fields = vec![
        ("name", Some(string(&parameter.name))),
        ("cpname", (parameter.cpname != parameter.name).then(|| string(&parameter.cpname))),
        ("type", (value_type.format != Format::A).then(|| string(&value_type.to_string()))),
        ("optional", parameter.optional.then(|| "true".into())),
    ];
    format!("{{ {} }}", pairs(fields).collect::<Vec<String>>().join(", "))
}

/// Prints a table with a line for each row, or nothing if there is no row.
fn table<'a>(out: &mut String, title: &str, comment: &str, rows: impl Iterator<Item = (&'a String, Fields)>) {
    let rows: Vec<_> = rows.map(|(name, fields)| (key(name), fields)).collect();
    if !rows.is_empty() {
        *out += &format!("\n# {comment}\n[{title}]\n");
    }
    let width = rows.iter().map(|(key, _)| key.chars().count()).filter(|width| *width <= ALIGNED).max().unwrap_or(0);
    for (key, fields) in rows {
        *out += &format!("{key:width$} = {{ {} }}\n", pairs(fields).collect::<Vec<_>>().join(", "));
    }
}

fn section(out: &mut String, title: &str, name: &str, fields: Fields) {
    *out += &format!("\n[{title}.{}]\n", key(name));
    out.extend(pairs(fields).map(|pair| pair + "\n"));
}

fn pairs(fields: Fields) -> impl Iterator<Item = String> {
    fields.into_iter().filter_map(|(key, value)| Some(format!("{key} = {}", value?)))
}

/// Each name as a TOML string, by ID.
fn names<'a>(named: impl Iterator<Item = (&'a Id, &'a String)>) -> HashMap<&'a Id, String> {
    named.map(|(id, name)| (id, string(name))).collect()
}

fn list(ids: &[Id], names: &HashMap<&Id, String>) -> Option<String> {
    let names: Vec<_> = ids.iter().filter_map(|id| names.get(id).map(String::as_str)).collect();
    (!names.is_empty()).then(|| format!("[{}]", names.join(", ")))
}

/// A list that gets a line for each name when one line would not hold it.
fn long_list(ids: &[Id], names: &HashMap<&Id, String>) -> Option<String> {
    let line = list(ids, names)?;
    if line.chars().count() + "variables = ".len() <= LINE {
        return Some(line);
    }
    let lines: String = ids.iter().filter_map(|id| names.get(id)).map(|name| format!("    {name},\n")).collect();
    Some(format!("[\n{lines}]"))
}

fn key(name: &str) -> String {
    let bare = !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '_' | '-'));
    if bare { name.into() } else { string(name) }
}

fn string(text: &str) -> String {
    format!("\"{}\"", printable(&text.replace('\\', "\\\\").replace('"', "\\\"")))
}

/// TOML's integers end at 2^63, so a larger ID goes as text.
fn id(id: &Id) -> String {
    match id {
        Id::Number(number) if i64::try_from(*number).is_ok() => number.to_string(),
        _ => string(&id.padded().map_or_else(|| id.to_string(), String::from)),
    }
}

fn number(value: f64) -> String {
    if value.fract() == 0.0 && value.abs() < 1e15 { value.to_string() } else { format!("{value:?}") }
}

#[cfg(test)]
mod tests;
