//! Reads `[http]`, either as part of a site or alone for `gemspark status`.

use std::path::Path;

use crate::config::error::Fault;
use crate::config::reader::Value;
use crate::config::source::Source;
use crate::config::{ConfigError, Http, parse};

/// Returns the settings, and the value to blame if their address is taken.
pub(super) fn read(value: Value<'_>) -> Option<(Http, Value<'_>)> {
    let table = value.table()?;
    let values = table.read("values", Value::boolean).unwrap_or(false);
    let hosts = table.list("hosts").filter_map(|host| host.parse(parse::host_name)).collect();
    let given = table.get("listen");
    let listen = given.map_or(Some(Http::DEFAULT_ADDRESS), |listen| listen.parse(parse::listen_address))?;
    Some((Http { listen, values, hosts }, given.unwrap_or(value)))
}

/// What a site file tells of its daemon without opening any other file.
///
/// The daemon's credentials are often readable by the daemon alone, so whoever asks for its status cannot load them.
pub(crate) struct SiteOutline {
    pub(crate) http: Option<Http>,
    /// The `node` of each `[[tool]]`, and the `name` of each `[[equipment]]`.
    pub(crate) nodes: Vec<String>,
}

impl SiteOutline {
    pub(crate) fn load(path: &Path) -> Result<Self, ConfigError> {
        let source = Source::read(path, true).map_err(|error| ConfigError { faults: vec![Fault::unplaced(error)] })?;
        let outline = source.top().map(|top| {
            let names = |list, key| {
                member(top, list)
                    .into_iter()
                    .flat_map(Value::list)
                    .filter_map(move |table| member(table, key)?.parse(parse::name))
            };
            Self {
                http: member(top, "http").and_then(read).map(|(http, _)| http),
                nodes: names("tool", "node").chain(names("equipment", "name")).collect(),
            }
        });
        ConfigError::unless_faulty(source.into_faults(), outline)
    }
}

fn member<'a>(table: Value<'a>, key: &str) -> Option<Value<'a>> {
    table.entries().find(|entry| entry.key == key)
}
