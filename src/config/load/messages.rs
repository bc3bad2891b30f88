//! Reads `[messages.*]`, where any message can be declared as SML with placeholders.

use serde_json::{Map, Value as Json};

use super::rules;
use super::scope::{Devices, check_name, is_reserved};
use crate::config::parse;
use crate::config::reader::{Table, Value};
use crate::config::source::Kind;
use crate::model::names::Names;
use crate::model::{DeclaredMessage, Exchange, Rules};
use crate::secs::{
    Dialect, Format, MessagePattern, Pattern, Placeholder, Slot, SmlError, ValueType, bare_hex_warnings,
};

const SEND_KEYS: [&str; 4] = ["send", "reply", "read_only", "parameters"];
const RECEIVE_KEYS: [&str; 2] = ["receive", "answer"];

pub(super) fn read(entry: Value<'_>, devices: &mut Devices, dialect: &Dialect) -> Option<DeclaredMessage> {
    check_name(entry);
    devices.claim(entry, "message", entry.key);
    let table = entry.table()?;
    let given = |keys: &[&'static str]| keys.iter().filter_map(|key| table.get(key)).collect::<Vec<_>>();
    let (of_send, of_receive) = (given(&SEND_KEYS), given(&RECEIVE_KEYS));
    let exchange = if let Some(value) = table.get("send") {
        of_receive.iter().for_each(|stray| stray.fault("does not go with `send`, whose counterpart is `reply`"));
        sent(value, &table, dialect)
    } else if let Some(value) = table.get("receive") {
        of_send.iter().for_each(|stray| stray.fault("does not go with `receive`, whose counterpart is `answer`"));
        received(value, &table, dialect)
    } else {
        table.missing(&["send", "receive"], "add one with the message as SML, such as `send = 'S1F1 W'`");
        None
    };
    Some(DeclaredMessage { name: entry.key.into(), exchange: exchange? })
}

/// The warnings about the SML of one entry.
pub(super) fn warnings(entry: Value<'_>) -> Vec<String> {
    let fields = entry.is_table().then(|| entry.entries()).into_iter().flatten();
    let texts = fields.filter_map(|field| if let Kind::Text(text) = &field.node.kind { Some(text) } else { None });
    texts.flat_map(|text| bare_hex_warnings(text)).map(|warning| format!("message {}: {warning}", entry.key)).collect()
}

fn sent(value: Value<'_>, table: &Table<'_>, dialect: &Dialect) -> Option<Exchange> {
    let read_only = table.read("read_only", Value::boolean).unwrap_or_default();
    let send = primary(value)?;
    check_names(value, send.placeholders(), is_reserved);
    value.check(trial(&send, None, dialect))?;
    let reply = table.read("reply", |value| {
        if !send.wait {
            value
                .fault(format!("none comes without the W-bit; start `send` with S{}F{} W", send.stream, send.function));
        }
        let reply = secondary(value, &send)?;
        check_names(value, reply.placeholders(), is_reserved_field);
        reply.body
    });
    let parameters = table.get("parameters").into_iter().flat_map(Value::entries);
    let rules = parameters.filter_map(|entry| Some((entry.key.into(), parameter(entry, &send, dialect)?))).collect();
    Some(Exchange::Send { send, reply, read_only, rules })
}

fn received(value: Value<'_>, table: &Table<'_>, dialect: &Dialect) -> Option<Exchange> {
    let receive = primary(value)?;
    check_names(value, receive.placeholders(), is_reserved_field);
    let answer = table.read("answer", |value| answer(value, &receive, dialect));
    Some(Exchange::Receive { receive, answer })
}

/// Reads the body of the answer, which must be complete without a user.
fn answer(value: Value<'_>, receive: &MessagePattern, dialect: &Dialect) -> Option<Pattern> {
    let answer = secondary(value, receive)?;
    for Placeholder { name, default, .. } in answer.placeholders() {
        if default.is_none() && !receive.placeholders().iter().any(|received| received.name == *name) {
            value.fault(format!("{name} has no value; write {{{name}=0}}, or name a placeholder of `receive`"));
        }
    }
    value.check(trial(&answer, None, dialect))?;
    answer.body
}

fn sml(value: Value<'_>, parser: impl FnOnce(&str) -> Result<MessagePattern, SmlError>) -> Option<MessagePattern> {
    parser(value.quoted()?).map_err(|error| value.fault_within(error.offset, error.message)).ok()
}

fn primary(value: Value<'_>) -> Option<MessagePattern> {
    match sml(value, str::parse)? {
        message if message.function % 2 == 1 && message.function < u8::MAX => Some(message),
        _ => value.refuse("expected a primary message, whose function is odd and below 255"),
    }
}

fn secondary(value: Value<'_>, primary: &MessagePattern) -> Option<MessagePattern> {
    match sml(value, |text| primary.parse_reply(text))? {
        reply if reply.function == 0 => value.refuse("an abort cannot be declared; give the normal reply"),
        reply => Some(reply),
    }
}

fn is_reserved_field(name: &str) -> bool {
    is_reserved(name) && name != "EAC"
}

/// Checks the names of placeholders, which become tags or, in a row, columns.
fn check_names(value: Value<'_>, placeholders: &[Placeholder], reserved: fn(&str) -> bool) {
    let mut names = Names::default();
    for Placeholder { name, slot, .. } in placeholders {
        if reserved(name) {
            value.fault(format!("{name} is the name of one of the bridge's own tags; rename the placeholder"));
        } else if !names.reserve(name) {
            value.fault(format!("{name} differs from another placeholder only in letter case; rename one"));
        } else if let Err(error) = parse::name(name) {
            value.fault(format!("{name}: {error}"));
        }
        if let Slot::Rows(columns) = slot {
            check_names(value, columns, |_| false);
        }
    }
}

/// Builds the message with one value given, the defaults, and the rest empty, so that what can never be sent
/// is found now.
fn trial(message: &MessagePattern, given: Option<(&str, &Json)>, dialect: &Dialect) -> Result<(), String> {
    let blank = |slot: &Slot| if matches!(slot, Slot::Id(_)) { Json::from(0) } else { Json::Array(Vec::new()) };
    let open = message.placeholders().iter().filter(|placeholder| placeholder.default.is_none());
    let mut values: Map<_, _> = open.map(|placeholder| (placeholder.name.clone(), blank(&placeholder.slot))).collect();
    values.extend(given.map(|(name, value)| (name.into(), value.clone())));
    message.build(&values, dialect).map(drop)
}

fn parameter(entry: Value<'_>, send: &MessagePattern, dialect: &Dialect) -> Option<Rules> {
    let Some(placeholder) = send.placeholders().iter().find(|placeholder| placeholder.name == entry.key) else {
        let remedy = match entry.source.suggest(entry.key, send.placeholders().iter().map(|other| &*other.name)) {
            Some(name) => format!("did you mean {name}?"),
            None => "add it there, or take this out".into(),
        };
        entry.key_fault(format!("`send` has no placeholder {}; {remedy}", entry.key));
        return None;
    };
    let value_type = match placeholder.slot {
        Slot::Typed(value_type) => Some(value_type),
        Slot::Rows(_) => Some(ValueType::scalar(Format::L)),
        Slot::Any | Slot::Id(_) => None,
    };
    let rules = rules::read(&entry.table()?, value_type, |value| trial(send, Some((entry.key, value)), dialect));
    match &placeholder.default {
        Some(_) if rules.default.is_some() => entry.refuse("has a default in `send` too; keep one of the two"),
        Some(default) if !default.is_null() => {
            let allowed = rules::within(&rules, default).map_err(|error| format!("its default in `send`: {error}"));
            entry.check(allowed).map(|()| rules)
        }
        _ => Some(rules),
    }
}
