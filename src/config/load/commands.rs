//! Reads `[commands.*]`.

use super::rules;
use super::scope::{Devices, check_name};
use crate::config::parse;
use crate::config::reader::{Table, Value};
use crate::config::source::Kind;
use crate::model::names::Names;
use crate::model::{Command, CommandForm, Parameter, Rules};
use crate::secs::{Dialect, Format, Item, ValueType, json};

const TEXT: ValueType = ValueType::scalar(Format::A);

pub(super) fn read(entry: Value<'_>, devices: &mut Devices, dialect: &Dialect) -> Option<Command> {
    use CommandForm::*;
    check_name(entry);
    devices.claim(entry, "command", &format!("HostCommand{}", entry.key));
    let table = entry.table()?;
    // `source_tags` reads these keys, and the `tag` of each parameter.
    _ = ["tag", "result_tag"].map(|key| table.get(key));
    let forms = [("S2F41", S2F41), ("S2F49", S2F49), ("S2F21", S2F21), ("S2F27", S2F27)];
    let form = table.get("message").map_or(Some(S2F41), |value| value.word(&forms));
    let rcmd = rcmd(&table);
    let object = table.read("object", |value| match form {
        Some(S2F49) | None => value.string(),
        Some(_) => value.refuse("only S2F49 names an object; add `message = \"S2F49\"`, or leave it out"),
    });
    let mut names = Names::default();
    let mut parameters: Vec<_> =
        table.list("parameters").filter_map(|value| parameter(value, &mut names, dialect)).collect();
    let listed = table.get("parameters").unwrap_or(entry);
    match form? {
        S2F21 if !parameters.is_empty() => listed.fault("S2F21 carries none; leave them out, or use S2F41"),
        S2F27 => parameters = listed.check(s2f27_parameters(parameters))?,
        _ => {}
    }
    let (rcmd, rcmd_type) = rcmd?;
    Some(Command {
        name: entry.key.into(),
        rcmd,
        rcmd_type,
        form: form?,
        object: object.unwrap_or_default(),
        parameters,
    })
}

fn rcmd(table: &Table<'_>) -> Option<(String, ValueType)> {
    let (given, typed) = (table.get("rcmd"), table.get("rcmd_type"));
    let format = typed.map_or(Some(Format::A), |value| value.parse(parse::id_format));
    let text = given.map_or(Some(table.value.key.into()), Value::string)?;
    let (at, format) = (given.or(typed).unwrap_or(table.value), format?);
    let rcmd = match parse::integer(text.trim()) {
        _ if text.is_empty() => at.refuse("cannot be empty; leave it out to send the command's name")?,
        _ if typed.is_none() && matches!(at.node.kind, Kind::Integer(_)) => {
            at.refuse("add `rcmd_type = \"U1\"` or the like to send a number, or put it in quotes to send text")?
        }
        _ if format == Format::A => text,
        Some(number) if Item::int(format, number).is_ok() => number.to_string(),
        _ => at.refuse(format!("`rcmd` must be a number that fits {format}"))?,
    };
    Some((rcmd, ValueType::scalar(format)))
}

fn text_parameter(name: &str) -> Parameter {
    Parameter { name: name.into(), cpname: name.into(), value_type: TEXT, optional: false, rules: Rules::default() }
}

/// Reads a parameter, which is a table or only the name of a text parameter.
fn parameter(value: Value<'_>, names: &mut Names, dialect: &Dialect) -> Option<Parameter> {
    if !value.is_table() {
        return parameter_name(value, names).map(|name| text_parameter(&name));
    }
    let table = value.table()?;
    let name = table.require("name", "\"PPID\"").and_then(|value| parameter_name(value, names));
    table.get("tag");
    let cpname = table.read("cpname", Value::string);
    let value_type = table.get("type").map_or(Some(TEXT), |value| value.parse(parse::value_type));
    let optional = table.read("optional", Value::boolean).unwrap_or_default();
    let rules = rules::read(&table, value_type, |value| {
        value_type.map_or(Ok(()), |value_type| json::typed(value, value_type, dialect).map(drop))
    });
    let name = name?;
    Some(Parameter { cpname: cpname.unwrap_or_else(|| name.clone()), name, value_type: value_type?, optional, rules })
}

fn parameter_name(value: Value<'_>, names: &mut Names) -> Option<String> {
    let name = value.parse(|text| parse::name(text).map_err(|error| format!("{error} (`cpname` takes any text)")))?;
    if name.eq_ignore_ascii_case("requestId") {
        value.refuse("`request` has a requestId of its own; choose another name, and keep this one as `cpname`")
    } else if !names.reserve(&name) {
        value.refuse(format!("the command has a parameter {name} already; rename one"))
    } else {
        Some(name)
    }
}

/// Gives the two parameters of S2F27, `PPID` and `MID`, with the rules that the file gives them.
fn s2f27_parameters(given: Vec<Parameter>) -> Result<Vec<Parameter>, &'static str> {
    let mut parameters = vec![text_parameter("PPID"), text_parameter("MID")];
    for parameter in given {
        let slot = parameters.iter_mut().find(|slot| slot.name == parameter.name && parameter.value_type == TEXT);
        *slot.ok_or("S2F27 carries only the text parameters PPID and MID; leave the others out")? = parameter;
    }
    Ok(parameters)
}
