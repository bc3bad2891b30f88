//! A site of one tool that flags describe. The flags become the text of a site file, which the usual loader checks.

use std::path::Path;

use toml::{Table, Value as Toml};

use super::{mqtt, site};
use crate::config::error::Fault;
use crate::config::source::Source;
use crate::config::{Address, Config, ConfigError, parse};
use crate::transport::Endpoint;

/// The tables of a site file that `--set` can name before a key, as in `http.values=true`.
const TABLES: [&str; 8] = ["mqtt", "sparkplug", "journal", "json", "log", "http", "tool", "equipment"];
/// The node of a tool that no flag names.
const DEFAULT_NODE: &str = "GEMHost";

/// The settings that flags give, before they are checked.
#[derive(Clone)]
pub(crate) struct SiteDraft {
    /// The site file's tables. `tool` is the one `[[tool]]`.
    root: Table,
    faults: Vec<Fault>,
}

impl SiteDraft {
    pub(crate) fn new() -> Self {
        let mut draft = Self { root: Table::new(), faults: Vec::new() };
        draft.put("tool.node", DEFAULT_NODE);
        draft
    }

    /// The draft for `--tool` and `--broker`.
    pub(crate) fn for_tool(address: &str, broker: &str) -> Self {
        let mut draft = Self::new();
        draft.tool(address);
        draft.broker(broker);
        draft
    }

    /// Sets a key such as `tool.timers.t3`, in place of any earlier value.
    pub(crate) fn put(&mut self, key: &str, value: impl Into<Toml>) {
        put(&mut self.root, key, value.into());
    }

    /// Sets a key unless it has a value already.
    pub(crate) fn put_default(&mut self, key: &str, value: impl Into<Toml>) {
        if self.get(key).is_none() {
            self.put(key, value);
        }
    }

    /// Switches on the settings that a new site should have, but that cannot be defaults without changing old sites.
    pub(crate) fn recommend(&mut self) {
        self.put_default("tool.requests", "common");
    }

    pub(crate) fn get(&self, key: &str) -> Option<&Toml> {
        let mut levels = key.split('.');
        let first = self.root.get(levels.next()?)?;
        levels.try_fold(first, |table, level| table.get(level))
    }

    /// Takes the address of `--tool`.
    pub(crate) fn tool(&mut self, address: &str) {
        match Address::to_connect(address) {
            Ok(address) => self.address(&address),
            Err(error) => self.fault("tool", &error),
        }
    }

    /// Puts an address into the keys that a site file has for it.
    pub(crate) fn address(&mut self, Address { endpoint, is_secs1 }: &Address) {
        let key = match endpoint {
            Endpoint::Connect(_) => "tool.connect",
            Endpoint::Listen { .. } => "tool.listen",
            Endpoint::Serial(device) => {
                let device = std::path::absolute(device).unwrap_or_else(|_| device.clone());
                return self.put("tool.serial", device.display().to_string());
            }
        };
        self.put(key, endpoint.to_string());
        if *is_secs1 {
            self.put("tool.protocol", "secs1");
        }
    }

    /// Takes the URL of `--broker`.
    pub(crate) fn broker(&mut self, url: &str) {
        self.flag("broker", "mqtt.brokers", parse::broker(url).map(|broker| vec![broker.to_string()]));
    }

    /// Takes `--group` and `--node`, where they are given.
    pub(crate) fn names(&mut self, group: Option<&str>, node: Option<&str>) {
        if let Some(group) = group {
            self.flag("group", "sparkplug.group", parse::topic_level(group));
        }
        if let Some(node) = node {
            self.flag("node", "tool.node", parse::name(node));
        }
    }

    /// Takes each `KEY=VALUE` of `--set`. Relative paths start in `base`.
    pub(crate) fn set(&mut self, assignments: &[String], base: &Path) {
        let mut seen = Vec::new();
        for assignment in assignments {
            // The text is not repeated in an error, as it may be a password.
            let Some((key, text)) = assignment.split_once('=').filter(|(key, _)| !key.trim().is_empty()) else {
                self.fault("set", "expected KEY=VALUE, such as device_id=1 or timers.t3=10s");
                continue;
            };
            let key = full_key(key.trim());
            if seen.contains(&key) {
                self.fault("set", &format!(r#"{key} is given twice; write a list as KEY='["a", "b"]'"#));
            }
            self.put(&key, value(&key, text, base));
            seen.push(key);
        }
    }

    /// Turns the `[[tool]]` into an `[[equipment]]`, whose `name` is the tool's `node`.
    pub(crate) fn make_equipment(&mut self) {
        let keys = ["tool", "equipment"].map(|name| self.root.remove(name));
        let keys = keys.into_iter().flatten().filter_map(|table| table.try_into::<Table>().ok()).flatten();
        let renamed = keys.map(|(key, value)| (if key == "node" { "name".into() } else { key }, value));
        self.root.insert("equipment".into(), Toml::Table(renamed.collect()));
    }

    /// The same site with a tool that is never contacted, for the sake of its other tables.
    pub(crate) fn without_link(&self) -> Self {
        let mut draft = self.clone();
        draft.root.retain(|name, _| !matches!(name, "tool" | "equipment"));
        draft.put("tool.node", DEFAULT_NODE);
        draft.tool("localhost:5000");
        draft
    }

    /// The tables in the order of a site file, each with its header.
    pub(crate) fn tables(&self) -> impl Iterator<Item = (&'static str, &Table)> {
        TABLES.into_iter().filter_map(|name| Some((name, self.root.get(name)?.as_table()?)))
    }

    /// Checks the settings as if they stood in a site file in `folder`.
    pub(crate) fn load(&self, folder: &Path) -> Result<Config, ConfigError> {
        ConfigError::unless_faulty(self.faults.clone(), Some(()))?;
        let mut root = self.root.clone();
        for name in ["tool", "equipment"] {
            if let Some(table) = root.remove(name) {
                root.insert(name.into(), vec![table].into());
            }
        }
        site::read(Source::new(FLAG.into(), &root.to_string(), true), folder).map_err(without_places)
    }

    fn flag(&mut self, flag: &str, key: &str, value: Result<impl Into<Toml>, String>) {
        match value {
            Ok(value) => self.put(key, value),
            Err(error) => self.fault(flag, &error),
        }
    }

    fn fault(&mut self, flag: &str, error: &str) {
        self.faults.push(Fault::unplaced(format!("--{flag}: {error}")));
    }
}

/// The name under which faults in the made-up file are reported.
const FLAG: &str = "--set";

/// Drops the places in the made-up file, which the user has never seen. Faults in a model file keep theirs.
fn without_places(mut error: ConfigError) -> ConfigError {
    for fault in &mut error.faults {
        if fault.place.take_if(|place| place.file == FLAG).is_some() {
            fault.message = format!("{FLAG}: {}", fault.message);
        }
    }
    error
}

fn put(table: &mut Table, key: &str, value: Toml) {
    let Some((first, rest)) = key.split_once('.') else {
        table.insert(key.into(), value);
        return;
    };
    if !table.get(first).is_some_and(Toml::is_table) {
        table.insert(first.into(), Table::new().into());
    }
    if let Some(Toml::Table(inner)) = table.get_mut(first) {
        put(inner, rest, value);
    }
}

/// Puts the table before a key that has none. A key that `[mqtt]` does not have is the tool's.
fn full_key(key: &str) -> String {
    match key.split_once('.') {
        Some((table, _)) if TABLES.contains(&table) => key.into(),
        _ if mqtt::keys().contains(&key) => format!("mqtt.{key}"),
        _ => format!("tool.{key}"),
    }
}

/// Reads the value of a `--set`, where text needs no quotes. It counts as TOML only if that cannot change it, so `007`
/// stays text.
fn value(key: &str, text: &str, base: &Path) -> Toml {
    let name = key.rsplit('.').next().unwrap_or(key);
    if matches!(name, "username" | "password") {
        return text.into();
    }
    let is_path = name.ends_with("_file") || matches!(name, "model" | "sml_log" | "path");
    match text.trim().parse::<Toml>() {
        Ok(Toml::String(text)) if is_path => rebased(&text, base),
        Ok(value @ (Toml::String(_) | Toml::Array(_) | Toml::Table(_))) => value,
        _ if is_path => rebased(text, base),
        Ok(Toml::Boolean(flag)) => flag.into(),
        Ok(Toml::Integer(number)) if number.to_string() == text => number.into(),
        _ => text.into(),
    }
}

fn rebased(path: &str, base: &Path) -> Toml {
    if path.is_empty() || path.starts_with("${") { path.into() } else { base.join(path).display().to_string().into() }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::config::MqttVersion;

    fn load(assignments: &[&str]) -> Result<Config, ConfigError> {
        let mut draft = SiteDraft::for_tool("etch1:5000", "broker");
        draft.set(&assignments.iter().map(|text| (*text).into()).collect::<Vec<_>>(), Path::new(""));
        draft.load(Path::new(""))
    }

    #[test]
    fn a_key_goes_to_the_table_that_has_it() {
        let config = load(&[
            "device_id=7",
            "timers.t3=2s",
            "version=5",
            "username=007",
            "password=[true]=x",
            r#"allow=["HostCommand*", "Constants/*"]"#,
            "spool=false",
            "node=0x1F",
            "http.values=true",
            "sparkplug.primary_host=Scada",
        ])
        .unwrap();
        let tool = &config.tools[0];
        assert_eq!((tool.device_id, tool.timers.t3, tool.spool), (7, Duration::from_secs(2), false));
        assert_eq!((tool.node.as_str(), tool.allow.len()), ("0x1F", 2));
        assert_eq!(config.mqtt.version, MqttVersion::V5);
        assert_eq!(config.mqtt.username.as_ref().unwrap().expose(), "007");
        assert_eq!(config.mqtt.password.as_ref().unwrap().expose(), "[true]=x");
        assert!(config.http.unwrap().values);
        assert_eq!(config.sparkplug.primary_host.as_deref(), Some("Scada"));
    }

    #[test]
    fn a_fault_names_the_key_and_never_a_secret() {
        for (assignments, expected) in [
            (&["devcie_id=1"][..], "did you mean `device_id`?"),
            (&["device_id=x"], "--set: device_id: expected a whole number"),
            (&["timers.t3=2"], "a duration needs a unit"),
            (&["hunter2"], "expected KEY=VALUE"),
            (&["pasword=hunter2"], "unknown key `pasword`"),
            (&["spool=true", "tool.spool=false"], "given twice"),
            (&["timers=1", "timers.=1"], "unknown key"),
        ] {
            let error = load(assignments).unwrap_err().to_string();
            assert!(error.contains(expected) && !error.contains("hunter2") && !error.contains(" | "), "{error}");
        }
    }
}
