//! Reads the `tag` of each entry of a model, and its `[switches]` and `[terminal]`.
//!
//! The loaders of the entries have checked their tables, so only the tags are looked at here.

use std::collections::HashMap;

use crate::config::reader::{Table, Value};
use crate::model::{CommandTags, SourceTags, TagPath};

pub(super) fn read(roots: &[Table<'_>]) -> SourceTags {
    let entries = |key| roots.iter().filter_map(move |root| root.get(key)).flat_map(members);
    let tagged = |key| entries(key).filter_map(|entry| Some((entry.key.to_owned(), tag(member(entry, "tag")?)?)));
    let mut tags = SourceTags {
        variables: tagged("variables").chain(tagged("constants")).collect(),
        alarms: tagged("alarms").collect(),
        events: tagged("events").collect(),
        commands: entries("commands").filter_map(|entry| Some((entry.key.to_owned(), command(entry)?))).collect(),
        ..SourceTags::default()
    };
    let optional = |value| tag(value).map(Some);
    for table in roots.iter().filter_map(|root| root.read("switches", Value::table)) {
        table.set("communication", &mut tags.switches.communication, optional);
        table.set("online", &mut tags.switches.online, optional);
        table.set("remote", &mut tags.switches.remote, optional);
    }
    for table in roots.iter().filter_map(|root| root.read("terminal", Value::table)) {
        table.set("display", &mut tags.terminal.display, optional);
        table.set("input", &mut tags.terminal.input, optional);
        table.set("acknowledge", &mut tags.terminal.acknowledge, optional);
    }
    tags
}

/// The members of a table. Any other value has none.
fn members(value: Value<'_>) -> impl Iterator<Item = Value<'_>> {
    value.is_table().then(|| value.entries()).into_iter().flatten()
}

fn member<'a>(value: Value<'a>, key: &str) -> Option<Value<'a>> {
    members(value).find(|member| member.key == key)
}

/// The text is not trimmed, as a metric's name may begin or end with a space.
fn tag(value: Value<'_>) -> Option<TagPath> {
    value.check(value.quoted()?.parse())
}

fn command(entry: Value<'_>) -> Option<CommandTags> {
    let trigger = member(entry, "tag").and_then(tag);
    let result = member(entry, "result_tag").and_then(tag);
    let mut parameters = HashMap::new();
    for parameter in member(entry, "parameters").into_iter().flat_map(Value::list) {
        let Some(value) = member(parameter, "tag") else { continue };
        let Some(path) = tag(value) else { continue };
        if trigger.as_ref().is_some_and(|trigger| trigger.device != path.device) {
            value.fault("a command is one message to one device; use a tag on the device of the command's own `tag`");
        } else if trigger.iter().chain(parameters.values()).any(|other| *other == path) {
            value.fault(format!("the command writes {path} already; give each parameter a tag of its own"));
        }
        parameters.extend(member(parameter, "name").and_then(Value::text).map(|name| (name.trim().to_owned(), path)));
    }
    Some(CommandTags { trigger: trigger?, parameters, result })
}
