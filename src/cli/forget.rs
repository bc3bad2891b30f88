//! `gemspark forget`: drops what was learned of one tool.

use std::path::PathBuf;

use super::{Failure, emit, remark};
use crate::bridge::{Probe, ProbeEvent};
use crate::config::Tool;
use crate::gem::host;
use crate::journal::{self, Inspector, Journal};
use crate::stored::State;
use crate::{Config, mapping};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  gemspark forget --config site.toml Etch1
  gemspark forget --config site.toml Etch1 --on-tool

It drops the names, types, ID formats and layouts that were learned, and never the backlog or the audit trail.
Stop the daemon first.")]
pub(super) struct Args {
    /// The site file
    #[arg(long, short, value_name = "FILE")]
    config: PathBuf,
    /// The tool's node name
    node: String,
    /// Also connect to the tool, and remove the bridge's reports, links and traces from it
    #[arg(long)]
    on_tool: bool,
}

impl From<journal::Error> for Failure {
    fn from(error: journal::Error) -> Self {
        let remedy = if matches!(error, journal::Error::Locked(_)) { "; stop the daemon first" } else { "" };
        Self::Other(format!("{error}{remedy}"))
    }
}

/// The changes to a node's stored state, which are made together at the end.
struct PendingState {
    state: State,
}

impl PendingState {
    /// Lets `change` look at the state as it is, and takes the entries that it saves.
    fn edit(&mut self, change: impl FnOnce(&State, crate::stored::Save<'_>)) {
        let before = self.state.clone();
        change(&before, &mut |key, value| match value {
            Some(value) => _ = self.state.insert(key.into(), value),
            None => _ = self.state.remove(key),
        });
    }
}

pub(super) async fn run(args: Args) -> Result<(), Failure> {
    let config = Config::load(&args.config)?;
    let tool = config.tools.iter().find(|tool| tool.node.eq_ignore_ascii_case(&args.node));
    let node = tool.map_or(&args.node, |tool| &tool.node);
    let is_stored = match Inspector::open(&config.state_dir) {
        Err(journal::Error::Missing(_)) => false,
        inspector => inspector?.summaries().iter().any(|summary| summary.node == *node),
    };
    if tool.is_none() && (args.on_tool || !is_stored) {
        let nodes: Vec<&str> = config.tools.iter().map(|tool| tool.node.as_str()).collect();
        return Err(Failure::Usage(format!(
            "{} has no tool {node}; it has {}",
            args.config.display(),
            nodes.join(", ")
        )));
    }
    if !is_stored {
        return emit(format!("{node}: nothing has been learned yet\n"));
    }
    let journal = Journal::open(&config.state_dir, config.journal)?;
    let outcome = forget(&journal, node, tool.map(|tool| &**tool).filter(|_| args.on_tool)).await;
    journal.close().await?;
    emit(format!("{node}: {}\n", outcome?))
}

/// Forgets a node's tool, and says what was done. If the tool cannot be cleaned, only what was removed from it is stored.
async fn forget(journal: &Journal, node: &str, on_tool: Option<&Tool>) -> Result<String, Failure> {
    let (mut store, stored) = journal.node(node).await?;
    let mut pending = PendingState { state: stored.state.clone() };
    let cleaned = match on_tool {
        Some(tool) => clean_tool(tool, &mut pending).await,
        None => Ok(()),
    };
    let has_backlog = stored.undelivered > 0;
    if cleaned.is_ok() {
        pending.edit(|state, save| host::forget(state, has_backlog, save));
        pending.edit(|state, save| mapping::forget(state, has_backlog, save));
    }
    stored.state.keys().filter(|key| !pending.state.contains_key(*key)).for_each(|key| store.remove(key));
    for (key, value) in pending.state.into_iter().filter(|(key, value)| stored.state.get(key) != Some(value)) {
        store.put(&key, value);
    }
    store.commit();
    cleaned.map_err(|error| {
        Failure::Other(format!("{node}: nothing was forgotten, as the tool was not cleaned: {error}"))
    })?;
    let mut summary = String::from("what was learned of the tool is forgotten");
    if on_tool.is_some() {
        summary += ", and the bridge's reports, links and traces are removed from it";
    }
    if has_backlog {
        summary += &format!(
            "\n{} undelivered records are kept, with the names and types that they need; run this again once they are delivered",
            stored.undelivered
        );
    }
    Ok(summary)
}

/// Removes our reports, links and traces from the tool, and from the pending state.
async fn clean_tool(tool: &Tool, pending: &mut PendingState) -> Result<(), String> {
    let warn = |event: ProbeEvent<'_>| {
        if let ProbeEvent::Unacknowledged(message) = event {
            remark(&format!("warning: the tool sent {}, and it was neither stored nor acknowledged", message.name()));
        }
    };
    let mut probe = Probe::resume(tool.clone(), &pending.state, warn).await?;
    let outcome = probe.remove_ours().await;
    pending.edit(|_, save| probe.save(save));
    probe.close().await;
    outcome
}
