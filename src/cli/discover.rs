//! `gemspark discover`: asks a tool what it has, changes nothing on it, and prints a model file.

use super::{Failure, emit, probe, remark};
use crate::config::{self};
use crate::model::VariableClass;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  gemspark discover --tool 10.0.0.21:5000 > etcher.toml
  gemspark discover --tool 10.0.0.21:5000 --device-id 1 --encoding shift_jis

A tool has one host at a time: stop the bridge or the MES first.")]
pub(super) struct Args {
    #[command(flatten)]
    tool: probe::Flags,
}

pub(super) async fn run(args: Args) -> Result<(), Failure> {
    let tool = args.tool.tool();
    let (dialect, address) = (tool.dialect, tool.endpoint.to_string());
    let session = probe::open(tool, true).await?;
    let (mut model, identity) = (session.model(), session.host().status().identity.clone());
    session.host().problems().for_each(|problem| remark(&format!("warning: {problem}")));
    session.close().await;
    if model.variables.is_empty() && model.events.is_empty() && model.alarms.is_empty() {
        return Err(Failure::Other(
            "the tool lists nothing: make a model from its manual with `gemspark import`".into(),
        ));
    }
    model.dialect = dialect;
    model.variables.sort_by_key(|variable| variable.class == VariableClass::Constant);
    let (name, revision) = identity.unwrap_or_else(|| ("The tool".into(), "unknown".into()));
    let heading = format!(
        "{name}, software {revision}, as it described itself on {address}.\n\
         Delete what you do not need, and add commands and traces: no tool can list those."
    );
    remark(&format!("found {}", super::check::contents(&model)));
    emit(config::print(&model, &heading)).map(drop)
}
