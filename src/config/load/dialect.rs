//! How a tool writes IDs, text and time: the keys that a model sets and a `[[tool]]` can override.

use crate::config::parse;
use crate::config::reader::{Table, Value};
use crate::model::{Model, VariableClass};
use crate::secs::{ClockFormat, Dialect, EncodeError, Id, IdFormats, IdKind};

pub(super) fn read(table: &Table<'_>, dialect: &mut Dialect, clock_format: &mut Option<ClockFormat>) {
    table.set("encoding", &mut dialect.encoding, |value| value.parse(parse::encoding));
    table.set("trim", &mut dialect.trim, Value::boolean);
    let ids = dialect.ids;
    table.set("id_format", &mut dialect.ids, |value| id_formats(value, ids));
    table.set("clock_format", clock_format, |value| {
        use ClockFormat::*;
        value.word(&[("short", Short), ("long", Long), ("extended", Extended), ("12", Short), ("16", Long)]).map(Some)
    });
}

fn id_formats(value: Value<'_>, inherited: IdFormats) -> Option<IdFormats> {
    use IdKind::*;
    let format = |value: Value<'_>| value.parse(parse::id_format);
    if !value.is_table() {
        return format(value).map(IdFormats::all);
    }
    let table = value.table()?;
    let mut ids = table.read("default", format).map_or(inherited, IdFormats::all);
    let keys: [(_, &[IdKind]); 8] = [
        ("dataid", &[Dataid]),
        ("ceid", &[Ceid]),
        ("rptid", &[Rptid]),
        ("vid", &[Vid, Svid, Ecid]),
        ("svid", &[Svid]),
        ("ecid", &[Ecid]),
        ("alid", &[Alid]),
        ("trid", &[Trid]),
    ];
    for (key, kinds) in keys {
        if let Some(format) = table.read(key, format) {
            kinds.iter().for_each(|kind| ids.set(*kind, format));
        }
    }
    Some(ids)
}

/// The kind of ID by which a variable is asked for on its own.
pub(super) fn id_kind(class: VariableClass) -> IdKind {
    match class {
        VariableClass::Status => IdKind::Svid,
        VariableClass::Data => IdKind::Vid,
        VariableClass::Constant => IdKind::Ecid,
    }
}

pub(super) fn fits(dialect: &Dialect, kind: IdKind, id: &Id) -> Result<(), String> {
    dialect.id_item(kind, id).map(drop).map_err(|error| match error {
        EncodeError::Text(encoding) => format!("{} {id} cannot be written in {encoding}; set `encoding`", kind.name()),
        _ => {
            let (kind, format) = (kind.name(), dialect.ids.get(kind));
            format!("{kind} {id} does not fit {format}; correct the ID, or set `id_format` to what the tool expects")
        }
    })
}

/// Whether each ID of a model can be sent in a tool's own dialect.
pub(super) fn model_fits(model: &Model, dialect: &Dialect) -> Result<(), String> {
    let samplings =
        model.traces.iter().map(|trace| &trace.sampling).chain(model.polls.iter().map(|poll| &poll.sampling));
    let mut misfits = (model.variables.iter().map(|variable| (id_kind(variable.class), &variable.id)))
        .chain(model.alarms.iter().map(|alarm| (IdKind::Alid, &alarm.id)))
        .chain(model.events.iter().map(|event| (IdKind::Ceid, &event.id)))
        .chain(model.reports.iter().map(|report| (IdKind::Rptid, &report.id)))
        .chain(model.traces.iter().map(|trace| (IdKind::Trid, &trace.id)))
        .chain(model.reports.iter().flat_map(|report| &report.variables).map(|id| (IdKind::Vid, id)))
        .chain(samplings.flat_map(|sampling| &sampling.variables).map(|id| (IdKind::Svid, id)))
        .filter_map(|(kind, id)| fits(dialect, kind, id).err());
    misfits.next().map_or(Ok(()), |first| Err(format!("the model's {first}")))
}
