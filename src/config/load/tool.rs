//! Reads each `[[tool]]`, and checks that no two share a name, a port or a log file.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use jiff::tz::TimeZone;

use super::allow::AllowTargets;
use super::link::Links;
use super::{dialect, identity, model, objects, path};
use crate::config::error::Fault;
use crate::config::reader::{Table, Value};
use crate::config::source::Source;
use crate::config::{ExistingReports, Limits, OnLinkLoss, RequestChoice, SmlLog, Tool, parse};
use crate::model::Model;
use crate::model::names::Names;
use crate::secs::Dialect;
use crate::transport::{Endpoint, LinkSettings, Protocol, Role};

/// A model file, with the checks that its tools need done only once.
pub(super) struct LoadedModel {
    pub(super) model: Arc<Model>,
    pub(super) targets: AllowTargets,
    /// The dialects in which every ID is known to fit.
    checked_dialects: Vec<Dialect>,
}

impl LoadedModel {
    fn new(model: Model) -> Self {
        Self { targets: AllowTargets::new(&model), checked_dialects: vec![model.dialect], model: Arc::new(model) }
    }
}

/// Reads the tools of one site.
pub(super) struct ToolLoader<'a> {
    folder: &'a Path,
    /// Each model file is loaded once. One with faults is kept as `None`.
    models: HashMap<PathBuf, Option<LoadedModel>>,
    no_model: LoadedModel,
    pub(super) model_faults: Vec<Fault>,
    nodes: Names,
    pub(super) links: Links<'a>,
    sml_logs: HashSet<PathBuf>,
    client_ids: HashSet<String>,
}

impl<'a> ToolLoader<'a> {
    pub(super) fn new(folder: &'a Path) -> Self {
        Self {
            folder,
            models: HashMap::new(),
            no_model: LoadedModel::new(Model::default()),
            model_faults: Vec::new(),
            nodes: Names::default(),
            links: Links::new(folder),
            sml_logs: HashSet::new(),
            client_ids: HashSet::new(),
        }
    }

    pub(super) fn read(&mut self, table: &Table<'_>) -> Option<Tool> {
        let node = table.require("node", "\"Etch1\"").and_then(|value| self.node(value));
        let owner = node.as_deref().unwrap_or("another tool");
        let [link, mes] = self.links.read_with_mes(table, owner);
        let complete = node.is_some() && link.is_some();
        let link = link.unwrap_or_else(|| LinkSettings::new(Endpoint::Connect(String::new()), Role::Host));
        let mut tool = Tool::new(node.unwrap_or_default(), link.endpoint);
        tool.device_id = link.device_id;
        tool.timers = link.timers;
        tool.protocol = link.protocol;
        tool.mes_protocol = mes.as_ref().map_or(Protocol::Hsms, |mes| mes.protocol);
        tool.mes = mes.map(|mes| mes.endpoint);
        tool.inject = table.read("inject", |value| inject(value, table)).unwrap_or_default();
        tool.sml_log = table.read("sml_log", |value| self.sml_log(value));
        tool.client_id = table.read("client_id", |value| self.client_id(value));
        self.read_model(table, &mut tool);
        behaviour(table, &mut tool);
        complete.then_some(tool)
    }

    pub(super) fn node(&mut self, value: Value<'_>) -> Option<String> {
        let node = value.parse(parse::name)?;
        if !self.nodes.reserve(&node) {
            value.fault(format!("another tool is named {node}; give each its own name, not only its own letter case"));
        }
        Some(node)
    }

    fn client_id(&mut self, value: Value<'_>) -> Option<String> {
        let id = value.string()?;
        if id.is_empty() || id.len() > u16::MAX.into() || id.contains(char::is_control) {
            return value.refuse("expected an MQTT client ID: some text with no control characters");
        }
        if !self.client_ids.insert(id.clone()) {
            value.fault("another tool has this client ID, and the broker would let only one of them stay connected");
        }
        Some(id)
    }

    pub(super) fn sml_log(&mut self, value: Value<'_>) -> Option<SmlLog> {
        let (mut max_size, mut files) = (10 << 20, 5);
        let file = if value.is_table() {
            let table = value.table()?;
            table.set("max_size", &mut max_size, |value| value.size(1024..=1 << 40));
            table.set("files", &mut files, |value| value.integer(1..=1000));
            table.require("path", "\"etch1.sml\"")?
        } else {
            value
        };
        let path = path(file, self.folder)?;
        if !self.sml_logs.insert(path.clone()) {
            file.fault("another tool logs to this file; give each its own");
        }
        Some(SmlLog { path, max_size, files })
    }

    /// Reads `model` and the settings that depend on it.
    fn read_model(&mut self, table: &Table<'_>, tool: &mut Tool) {
        let shared = match table.get("model") {
            Some(value) => self.model(value).inspect(|shared| tool.set_model(shared.model.clone())),
            None => Some(&mut self.no_model),
        };
        objects::read_tool_switch(table, tool);
        table.set("discover", &mut tool.discover, Value::boolean);
        dialect::read(table, &mut tool.dialect, &mut tool.clock_format);
        let allow: Vec<_> = table.list("allow").filter_map(|value| Some((value, value.text()?))).collect();
        tool.allow = allow.iter().map(|(_, entry)| entry.trim().into()).collect();
        let Some(shared) = shared else { return };
        for ((value, _), entry) in allow.iter().zip(&tool.allow) {
            value.check(shared.targets.check(entry, tool.discover));
        }
        if !shared.checked_dialects.contains(&tool.dialect) {
            let cause = table.get("id_format").or(table.get("encoding")).unwrap_or(table.value);
            if cause.check(dialect::model_fits(&shared.model, &tool.dialect)).is_some() {
                shared.checked_dialects.push(tool.dialect);
            }
        }
    }

    pub(super) fn model(&mut self, value: Value<'_>) -> Option<&mut LoadedModel> {
        let file = path(value, self.folder)?;
        let load = || {
            let source = value.check(Source::read(&file, false))?;
            let model = model::read(source, &file).map_err(|error| self.model_faults.extend(error.faults));
            model.ok().map(LoadedModel::new)
        };
        self.models.entry(identity(&file)).or_insert_with(load).as_mut()
    }
}

fn inject(value: Value<'_>, table: &Table<'_>) -> Option<bool> {
    match value.boolean()? {
        true if ["mes_listen", "mes_connect", "mes_serial"].into_iter().all(|key| table.get(key).is_none()) => {
            value.refuse("applies only between a tool and its MES; add `mes_listen` or `mes_connect`, or leave it out")
        }
        inject => Some(inject),
    }
}

fn behaviour(table: &Table<'_>, tool: &mut Tool) {
    table.set("requests", &mut tool.requests, |value| Some(value.list().filter_map(RequestChoice::read).collect()));
    table.set("discover_poll", &mut tool.discover_poll, Value::period);
    table.set("limits", &mut tool.limits, limits);
    table.set("timezone", &mut tool.timezone, |value| value.parse(timezone));
    tool.has_timezone = table.get("timezone").is_some();
    table.set("recheck", &mut tool.recheck, recheck);
    table.set("set_clock", &mut tool.set_clock, Value::boolean);
    tool.heartbeat = table.read("heartbeat", |value| value.parse(parse::duration)).filter(|period| !period.is_zero());
    table.set("request_online", &mut tool.request_online, Value::boolean);
    table.set("spool", &mut tool.spool, Value::boolean);
    table.set("existing_reports", &mut tool.existing_reports, |value| {
        use ExistingReports::*;
        value.word(&[("keep", Keep), ("replace", Replace), ("delete-all", DeleteAll)])
    });
    table.set("on_link_loss", &mut tool.on_link_loss, |value| {
        value.word(&[("device-death", OnLinkLoss::DeviceDeath), ("node-death", OnLinkLoss::NodeDeath)])
    });
    table.set("publish_all_messages", &mut tool.publish_all_messages, Value::boolean);
    table.set("max_command_age", &mut tool.max_command_age, Value::period);
    table.set("command_rate", &mut tool.command_rate, |value| value.integer(1..=1_000_000));
}

/// Reads the period of the checks. Zero switches them off.
fn recheck(value: Value<'_>) -> Option<Option<Duration>> {
    match value.parse(parse::duration)? {
        Duration::ZERO => Some(None),
        period if period < Duration::from_millis(100) => {
            value.refuse("this would keep the tool busy; set 100ms or more, or 0 for never")
        }
        period => Some(Some(period)),
    }
}

pub(super) fn limits(value: Value<'_>) -> Option<Limits> {
    let (table, mut limits) = (value.table()?, Limits::default());
    table.set("message_size", &mut limits.message_size, |value| value.size(256..=u32::MAX.into()));
    table.set("nesting", &mut limits.body.nesting, |value| value.integer(4..=256));
    table.set("items", &mut limits.body.items, |value| value.integer(1..=1_000_000_000));
    table.set("transactions", &mut limits.transactions, |value| value.integer(1..=65_536));
    table.set("devices", &mut limits.devices, |value| value.integer(0..=1_000_000));
    table.set("metrics", &mut limits.metrics, |value| value.integer(0..=100_000_000));
    Some(limits)
}

/// Parses an IANA name, `local`, or an offset from UTC.
pub(super) fn timezone(text: &str) -> Result<TimeZone, String> {
    if text.eq_ignore_ascii_case("local") {
        return Ok(TimeZone::system());
    }
    let zone = jiff::fmt::temporal::DateTimeParser::new().parse_time_zone(text).ok();
    // Only names and offsets are taken, because as a POSIX rule "UTC+8" would lie west of Greenwich.
    zone.filter(|zone| zone.iana_name().is_some() || text.starts_with(['+', '-'])).ok_or_else(|| {
        r#"expected a zone such as "Asia/Taipei" or "UTC", an offset such as "+08:00", or "local""#.into()
    })
}
