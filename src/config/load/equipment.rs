//! Reads each `[[equipment]]`. It shares names, ports, log files and models with the tools.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use super::tool::{ToolLoader, timezone};
use crate::config::reader::{Table, Value};
use crate::config::{Equipment, StartingState, parse};
use crate::model::ServedModel;
use crate::transport::Role;

/// The most characters of MDLN and of SOFTREV.
const LONGEST_IDENTITY: usize = 20;

/// The most entries of one model that are named as lacking a tag.
const MOST_FAULTS: usize = 10;

const STATES: [(&str, StartingState); 5] = [
    ("equipment-offline", StartingState::EquipmentOffline),
    ("host-offline", StartingState::HostOffline),
    ("attempt-online", StartingState::AttemptOnline),
    ("local", StartingState::Local),
    ("remote", StartingState::Remote),
];

/// Reads the equipments of a site whose edge nodes wait for `primary_host`.
pub(super) fn read_all(
    root: &Table<'_>,
    loader: &mut ToolLoader<'_>,
    primary_host: Option<&str>,
) -> Vec<Arc<Equipment>> {
    let mut host_ids: HashSet<String> = primary_host.map(String::from).into_iter().collect();
    root.list("equipment").filter_map(|value| read(&value.table()?, loader, &mut host_ids)).map(Arc::new).collect()
}

fn read(table: &Table<'_>, loader: &mut ToolLoader<'_>, host_ids: &mut HashSet<String>) -> Option<Equipment> {
    let name = table.require("name", "\"Oven1\"").and_then(|value| loader.node(value));
    let link = loader.links.read(table, name.as_deref().unwrap_or("another equipment"), Role::Equipment);
    let source = table.require("source", "\"Fab1/OvenPLC\"").and_then(|value| value.parse(parse::edge_node));
    let allow: Vec<_> =
        table.list("allow").filter_map(|value| Some((value, value.text()?.trim().to_owned()))).collect();
    let served = table.require("model", "\"oven.toml\"").and_then(|value| served_model(value, loader, &allow));
    let has_switch = served.as_ref().is_none_or(|served| served.model.tags.switches.online.is_some());
    let initial_state = table.read("initial_state", |value| state(value, &STATES, has_switch));
    let online_failed_state = table.read("online_failed_state", |value| state(value, &STATES[..2], has_switch));
    let host_id = table.read("host_id", |value| host_id(value, host_ids));
    let mdln = table.read("mdln", identity);
    let softrev = table.read("softrev", identity);
    let timezone = table.read("timezone", |value| value.parse(timezone));
    let write_timeout = table.read("write_timeout", Value::period);
    let sml_log = table.read("sml_log", |value| loader.sml_log(value));
    let name = name?;
    let (group, node) = source?;
    Some(Equipment {
        link: link?,
        group,
        node,
        served: Arc::new(served?),
        allow: allow.into_iter().map(|(_, entry)| entry).collect(),
        host_id,
        mdln: mdln.unwrap_or_else(|| name.chars().take(LONGEST_IDENTITY).collect()),
        softrev: softrev.unwrap_or_else(|| env!("CARGO_PKG_VERSION").into()),
        initial_state: initial_state.unwrap_or(StartingState::Remote),
        online_failed_state: online_failed_state.unwrap_or(StartingState::HostOffline),
        timezone: timezone.unwrap_or_else(jiff::tz::TimeZone::system),
        write_timeout: write_timeout.unwrap_or(Duration::from_secs(5)),
        sml_log,
        name,
    })
}

fn served_model(value: Value<'_>, loader: &mut ToolLoader<'_>, allow: &[(Value<'_>, String)]) -> Option<ServedModel> {
    let loaded = loader.model(value)?;
    for (value, entry) in allow {
        value.check(loaded.targets.check(entry, false));
    }
    let faults = match ServedModel::new((*loaded.model).clone()) {
        Ok(served) => return Some(served),
        Err(faults) => faults,
    };
    faults.iter().take(MOST_FAULTS).for_each(|fault| value.fault(fault));
    if faults.len() > MOST_FAULTS {
        value.fault(format!("{} more entries cannot be served either", faults.len() - MOST_FAULTS));
    }
    None
}

fn state(value: Value<'_>, states: &[(&str, StartingState)], has_switch: bool) -> Option<StartingState> {
    match value.word(states)? {
        StartingState::EquipmentOffline if !has_switch => value
            .refuse("only the operator can end this state; add `online` to the model's [switches], or choose another"),
        state => Some(state),
    }
}

fn host_id(value: Value<'_>, taken: &mut HashSet<String>) -> Option<String> {
    let id = value.parse(parse::topic_level)?;
    if !taken.insert(id.clone()) {
        value.fault(format!("{id} is the `primary_host` or another equipment's `host_id`; give each host its own ID"));
    }
    Some(id)
}

fn identity(value: Value<'_>) -> Option<String> {
    match value.string()? {
        text if text.chars().count() <= LONGEST_IDENTITY => Some(text),
        _ => value.refuse(format!("GEM allows {LONGEST_IDENTITY} characters at the most; shorten it")),
    }
}
