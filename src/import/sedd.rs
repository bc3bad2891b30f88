//! A SEMI E172 data dictionary (SEDD): variables, events, alarms, default reports and remote commands.

use std::collections::HashMap;

use super::entry::Entry;
use super::sheet::Cell;
use super::xml::Element;
use super::{Findings, Kind, Options, formats, number};
use crate::model::names::Names;
use crate::model::{Command, CommandForm, Parameter, Rules};
use crate::secs::{Format, Id, ValueType};

/// The list that holds each kind, its rows, and their elements for the ID and the name.
const LISTS: [(Kind, [&str; 4]); 7] = [
    (Kind::Status, ["StatusVariables", "StatusVariable", "SVID", "SVNAME"]),
    (Kind::Data, ["DataVariables", "DataVariable", "VID", "DVVALNAME"]),
    (Kind::Constant, ["EquipmentConstants", "EquipmentConstant", "ECID", "ECNAME"]),
    (Kind::Event, ["CollectionEvents", "CollectionEvent", "CEID", "CENAME"]),
    (Kind::Alarm, ["Alarms", "Alarm", "ALID", "AlarmName"]),
    (Kind::Report, ["DefaultReportDefinitions", "DefaultReportDefinition", "RPTID", "DefaultReportName"]),
    (Kind::Event, ["DefaultEventReportLinks", "EventReportLink", "CEID", "CENAME"]),
];

/// Adds the document's entries and commands.
pub(super) fn read(file: &str, text: &str, options: &Options, findings: &mut Findings) -> Result<(), String> {
    let root = Element::parse(file, text)?;
    if root.name() != "DataDictionary" {
        return Err(formats::refusal(
            file,
            &format!("XML with the root <{}>, not E172's <DataDictionary>", root.name()),
        ));
    }
    let formats = root.within("VariableFormats", "VariableFormat");
    let types: HashMap<String, ValueType> = formats
        .filter_map(|format| Some((format.text_of("FormatName")?, value_type(format.all("SECSData").next()?)?)))
        .collect();
    for (kind, [list, row, id, name]) in LISTS {
        for element in root.within(list, row) {
            let place = format!("{file}, line {}", element.line());
            let read = || {
                let id = element.all(id).next().ok_or_else(|| format!("this {row} has no {id}"))?;
                let mut entry = Entry::new(&place, kind, number::id(&id.cell(), options.ids, None)?);
                entry.name = element.text_of(name);
                entry.value_type = element.text_of("Format").and_then(|format| types.get(&format).copied());
                describe(&mut entry, element, options).map(|()| entry)
            };
            match read() {
                Ok(entry) => findings.entries.push(entry),
                Err(cause) => findings.errors.push(format!("{place}: {cause}")),
            }
        }
    }
    for element in root.within("RemoteCommands", "RemoteCommand") {
        let place = format!("{file}, line {}", element.line());
        match command(element, &place, &types, findings) {
            Some(command) => findings.commands.push(command),
            None => findings.notes.push(format!("{place}: passed over, as the command or a parameter has no name")),
        }
    }
    Ok(())
}

fn describe(entry: &mut Entry, element: &Element, options: &Options) -> Result<(), String> {
    let ids = |list: &str, id: &str| -> Result<Vec<Id>, String> {
        element.within(list, id).map(|id| number::id(&id.cell(), options.ids, None)).collect()
    };
    let limit = |names: [&str; 2]| -> Option<f64> {
        let text = names.into_iter().find_map(|name| element.text_of(name))?;
        text.parse().ok().filter(|limit: &f64| limit.is_finite())
    };
    entry.text = element.text_of("ALTX").or_else(|| element.text_of("Description"));
    entry.units = element.text_of("UNITS").filter(|units| !Cell::new(units).is_blank());
    // The top bit of ALCD says that the alarm is set.
    entry.category = element.text_of("ALCD").and_then(|code| code.parse::<i16>().ok()).map(|code| code as u8 & 0x7F);
    entry.offered = ids("VALIDDVS", "VID")?;
    entry.members = [ids("VIDList", "VID")?, ids("RPTIDList", "RPTID")?].concat();
    if entry.takes_limits() {
        entry.set_limits(limit(["MinValue", "ECMIN"]), limit(["MaxValue", "ECMAX"]))?;
    }
    Ok(())
}

/// The type that a `SECSData` or a `ValueFormat` holds, in the notation of SEMI E173. A choice of items, an
/// enumeration or a bit field has no one type.
fn value_type(data: &Element) -> Option<ValueType> {
    let mut items = data.elements();
    let item = items.next().filter(|_| items.next().is_none())?;
    let format = match item.name() {
        "LST" => Format::L,
        "BIN" => Format::B,
        "BOO" => Format::Boolean,
        "ASC" => Format::A,
        "JIS" => Format::J,
        "MBC" => Format::Localized,
        name => Format::from_name(&name.replace("UI", "U").replace("SI", "I").replace("FP", "F"))?,
    };
    let has_several =
        ["length", "maxLength"].into_iter().any(|name| item.text_of(name).is_some_and(|length| length != "1"));
    Some(ValueType { format, array: has_several && !format.is_text() && format != Format::L })
}

fn command(
    element: &Element,
    place: &str,
    types: &HashMap<String, ValueType>,
    findings: &mut Findings,
) -> Option<Command> {
    let rcmd = element.text_of("Name")?;
    let mut names = Names::default();
    names.reserve("requestId");
    let mut parameters = Vec::new();
    for (parameter, number) in element.within("AssociatedParameters", "Parameter").zip(1..) {
        let cpname = parameter.text_of("Name")?;
        let named = || types.get(&parameter.text_of("ValueFormat")?).copied();
        let value_type = parameter.all("ValueFormat").next().and_then(value_type).or_else(named);
        if value_type.is_none() {
            findings.notes.push(format!(
                "{place}: {cpname} of {rcmd} has no one SECS format, and is taken for text. Check its type"
            ));
        }
        parameters.push(Parameter {
            name: names.claim(&cpname, "Parameter", &Id::Number(number)),
            cpname,
            value_type: value_type.unwrap_or(ValueType::scalar(Format::A)),
            optional: parameter.text_of("IsRequired").is_some_and(|required| !required.eq_ignore_ascii_case("yes")),
            rules: Rules::default(),
        });
    }
    let uses = |message: &str| element.text_of(message).is_some_and(|flag| flag == "true" || flag == "1");
    let form = match (uses("useS2F41"), uses("useS2F49"), uses("useS2F21")) {
        (false, true, _) => CommandForm::S2F49,
        (false, false, true) if parameters.is_empty() => CommandForm::S2F21,
        _ => CommandForm::S2F41,
    };
    let object = element.text_of("ObjectSpecifier").filter(|_| form == CommandForm::S2F49).unwrap_or_default();
    Some(Command { name: rcmd.clone(), rcmd, rcmd_type: ValueType::scalar(Format::A), form, object, parameters })
}
