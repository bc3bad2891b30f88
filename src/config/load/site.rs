//! Reads the site file.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use tracing::Level;

use super::tool::ToolLoader;
use super::{equipment, folder_of, mqtt, path};
use crate::config::error::Fault;
use crate::config::reader::{Table, Value};
use crate::config::source::Source;
use crate::config::{
    Config, ConfigError, Confirm, Http, Journal, JsonTopic, Log, Mqtt, ReplayAs, ReplayOrder, Sparkplug, SyncMode,
    WhenFull, parse,
};
use crate::model::Model;

impl Config {
    /// Reads and checks a site file, with the models and credentials that it names.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, ConfigError> {
        let path = path.as_ref();
        let source = Source::read(path, true).map_err(|error| ConfigError { faults: vec![Fault::unplaced(error)] })?;
        read(source, folder_of(path))
    }

    /// The same site with this model and these `allow` entries for its tools.
    pub(crate) fn with_model(mut self, model: Model, allow: &[&str]) -> Self {
        let model = Arc::new(model);
        for tool in self.tools.iter_mut().map(Arc::make_mut) {
            tool.set_model(model.clone());
            tool.allow = allow.iter().map(|entry| (*entry).into()).collect();
        }
        self
    }
}

/// Reads a site whose relative paths start in `folder`.
pub(super) fn read(source: Source, folder: &Path) -> Result<Config, ConfigError> {
    let mut tools = ToolLoader::new(folder);
    let config = source.top().and_then(Value::table).map(|root| site(&root, folder, &mut tools));
    ConfigError::unless_faulty([source.into_faults(), tools.model_faults].concat(), config)
}

fn default_state_dir(folder: &Path) -> PathBuf {
    // systemd lists each `StateDirectory=` of the unit.
    let given = std::env::var_os("STATE_DIRECTORY").and_then(|list| std::env::split_paths(&list).next());
    given.filter(|first| !first.as_os_str().is_empty()).unwrap_or_else(|| folder.join("state"))
}

fn site(root: &Table<'_>, folder: &Path, tools: &mut ToolLoader<'_>) -> Config {
    let mqtt = root.require("mqtt", r#"{ brokers = ["mqtt://HOST:1883"] }"#).and_then(Value::table);
    if root.list("tool").chain(root.list("equipment")).next().is_none() {
        root.missing(&["tool"], "add a [[tool]] table with `node` and `connect`");
    }
    let sparkplug = root.read("sparkplug", sparkplug).unwrap_or_default();
    let journal = root.read("journal", journal).unwrap_or_default();
    let sparkplug = Sparkplug { receipts: journal.confirm == Confirm::Receipt, ..sparkplug };
    Config {
        state_dir: root.read("state_dir", |value| path(value, folder)).unwrap_or_else(|| default_state_dir(folder)),
        mqtt: Arc::new(mqtt.map_or_else(|| Mqtt::new(Vec::new()), |table| mqtt::read(&table, folder))),
        json: root.read("json", json),
        journal,
        log: root.read("log", log).unwrap_or_default(),
        http: root.read("http", |value| http(value, tools)),
        tools: root.list("tool").filter_map(|value| tools.read(&value.table()?)).map(Arc::new).collect(),
        equipments: equipment::read_all(root, tools, sparkplug.primary_host.as_deref()),
        sparkplug: Arc::new(sparkplug),
    }
}

fn sparkplug(value: Value<'_>) -> Option<Sparkplug> {
    let (table, mut settings) = (value.table()?, Sparkplug::default());
    table.set("group", &mut settings.group, |value| value.parse(parse::topic_level));
    settings.primary_host = table.read("primary_host", |value| value.parse(parse::topic_level));
    table.set("flat", &mut settings.flat, Value::boolean);
    table.set("template_prefix", &mut settings.template_prefix, |value| {
        value.parse(|text| if text.is_empty() { Ok(String::new()) } else { parse::name(text) })
    });
    Some(settings)
}

fn json(value: Value<'_>) -> Option<JsonTopic> {
    value.table()?.require("topic", r#""fab/{group}/{node}/{device}""#)?.parse(JsonTopic::parse)
}

fn journal(value: Value<'_>) -> Option<Journal> {
    let (table, mut journal) = (value.table()?, Journal::default());
    table.set("sync", &mut journal.sync, |value| {
        value.word(&[("always", SyncMode::Always), ("interval", SyncMode::Interval)])
    });
    table.set("confirm", &mut journal.confirm, |value| {
        value.word(&[("broker", Confirm::Broker), ("receipt", Confirm::Receipt)])
    });
    table.set("rewind", &mut journal.rewind, |value| value.parse(parse::duration));
    table.set("retain", &mut journal.retain, |value| value.parse(parse::duration));
    table.set("max_size", &mut journal.max_size, |value| value.size(64 << 10..=1 << 44));
    table.set("when_full", &mut journal.when_full, |value| {
        value.word(&[("disconnect", WhenFull::Disconnect), ("drop-oldest", WhenFull::DropOldest)])
    });
    table.set("replay_order", &mut journal.replay_order, |value| {
        value.word(&[("in-order", ReplayOrder::InOrder), ("live-first", ReplayOrder::LiveFirst)])
    });
    table.set("replay_as", &mut journal.replay_as, |value| {
        match value.word(&[("historical", ReplayAs::Historical), ("live", ReplayAs::Live)])? {
            ReplayAs::Live if journal.replay_order == ReplayOrder::LiveFirst => {
                value.refuse(r#"old values would overwrite new ones; leave out replay_order = "live-first""#)
            }
            replay_as => Some(replay_as),
        }
    });
    journal.replay_rate = table.read("replay_rate", |value| value.integer(1..=10_000_000));
    table.set("audit_records", &mut journal.audit_records, |value| value.integer(1..=10_000_000));
    Some(journal)
}

fn log(value: Value<'_>) -> Option<Log> {
    let (table, mut log) = (value.table()?, Log::default());
    table.set("level", &mut log.level, |value| {
        value.word(&[
            ("error", Level::ERROR),
            ("warn", Level::WARN),
            ("warning", Level::WARN),
            ("info", Level::INFO),
            ("debug", Level::DEBUG),
            ("trace", Level::TRACE),
        ])
    });
    table.set("format", &mut log.json, |value| value.word(&[("text", false), ("json", true)]));
    Some(log)
}

fn http(value: Value<'_>, tools: &mut ToolLoader<'_>) -> Option<Http> {
    let (settings, address) = super::http::read(value)?;
    tools.links.claim_address(address, settings.listen, "[http]");
    Some(settings)
}
