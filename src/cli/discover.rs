//! `gemspark discover`: asks a tool what it has, changes nothing on it, and prints a model file.

use super::{Failure, emit, probe, remark};
use crate::config::{self, Tool};
use crate::model::{Model, VariableClass, gem300};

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
    let found = ask(args.tool.tool()?).await?;
    if found.is_empty() {
        return Err(Failure::Other(
            "the tool lists nothing: make a model from its manual with `gemspark import`".into(),
        ));
    }
    remark(&format!("found {}", found.model.summary()));
    emit(config::print(&found.model, &found.heading()))
}

/// What a tool has told of itself.
pub(super) struct Discovery {
    pub(super) model: Model,
    /// MDLN and SOFTREV.
    identity: Option<(String, String)>,
    address: String,
}

pub(super) async fn ask(tool: Tool) -> Result<Discovery, Failure> {
    let (dialect, address) = (tool.dialect, tool.endpoint.to_string());
    let session = probe::open(tool, true).await?;
    let (mut model, identity) = (session.model(), session.host().status().identity.clone());
    session.host().problems().for_each(|problem| remark(&format!("warning: {problem}")));
    session.close().await;
    model.dialect = dialect;
    model.variables.sort_by_key(|variable| variable.class == VariableClass::Constant);
    model.gem300 |= gem300::Recognition::of(&model).is_gem300();
    if model.gem300 {
        gem300::add_reports(&mut model, &dialect);
    }
    Ok(Discovery { model, identity, address })
}

impl Discovery {
    pub(super) fn is_empty(&self) -> bool {
        self.model.variables.is_empty() && self.model.events.is_empty() && self.model.alarms.is_empty()
    }

    pub(super) fn title(&self) -> String {
        match &self.identity {
            Some((name, revision)) => format!("{name}, software {revision}"),
            None => "A tool with no name".into(),
        }
    }

    /// The comment at the top of the model file.
    pub(super) fn heading(&self) -> String {
        format!(
            "{}, as it described itself on {}.\n\
             Delete what you do not need, and add commands and traces: no tool can list those.",
            self.title(),
            self.address
        )
    }
}
