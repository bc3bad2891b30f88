//! Makes sure at the start that the process may open all the files that its site needs.
//!
//! A process that runs out of them fails in ways that hide the cause: tools that were working lose their links.

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::config::{Config, Tool};
use crate::transport::Endpoint;

/// The journal, the runtime, the standard streams, and a few for HTTP clients, name look-ups and recipes.
const SHARED: u64 = 48;
/// An equipment has a listener, a link, a broker connection and perhaps an SML log.
const EQUIPMENT: u64 = 4;
/// A relay has a runtime of its own.
const RELAY_RUNTIME: u64 = 4;

/// Raises the soft limit if it leaves little to spare. Fails if even the hard limit is too low.
pub(super) fn ensure(config: &Config) -> Result<(), String> {
    let needed = SHARED
        + EQUIPMENT * config.equipments.len() as u64
        + config.tools.iter().map(|tool| files_of(tool)).sum::<u64>();
    let limit = getrlimit(Resource::Nofile);
    let soft = limit.current.unwrap_or(u64::MAX);
    let wanted = (2 * needed).min(limit.maximum.unwrap_or(u64::MAX));
    let raised = wanted > soft && setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), ..limit }).is_ok();
    let allowed = if raised { wanted } else { soft };
    if allowed >= needed {
        return Ok(());
    }
    Err(format!(
        "this site needs {needed} open files, and the process may have only {allowed}; raise the limit with \
         LimitNOFILE in the service, --ulimit nofile for a container, or ulimit -n"
    ))
}

/// The broker connection, the link to the tool, and whatever else its settings call for.
fn files_of(tool: &Tool) -> u64 {
    let link = |endpoint: &Endpoint| if matches!(endpoint, Endpoint::Listen { .. }) { 2 } else { 1 };
    1 + link(&tool.endpoint)
        + u64::from(tool.sml_log.is_some())
        + tool.mes.as_ref().map_or(0, |mes| link(mes) + RELAY_RUNTIME)
}
