//! `gemspark check`: every error in a site or model file at once, or a summary of what it holds.

use std::io::{self, Write};
use std::path::PathBuf;

use super::Failure;
use crate::config::{Config, Model, Tool, VariableClass};
use crate::hsms::Endpoint;

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  gemspark check --config site.toml\n  gemspark check --model etcher.toml")]
#[command(group = clap::ArgGroup::new("file").required(true))]
pub(super) struct Args {
    /// The site file, which is checked with the models that it names
    #[arg(long, short, value_name = "FILE", group = "file")]
    config: Option<PathBuf>,
    /// A model file on its own
    #[arg(long, short, value_name = "FILE", group = "file")]
    model: Option<PathBuf>,
}

pub(super) fn run(args: Args) -> Result<(), Failure> {
    let mut out = io::stdout().lock();
    if let Some(path) = args.model {
        let model = Model::load(&path)?;
        writeln!(out, "{} is valid: {}", path.display(), contents(&model))?;
    }
    if let Some(path) = args.config {
        let config = Config::load(&path)?;
        let brokers: Vec<_> = config.mqtt.brokers.iter().map(ToString::to_string).collect();
        let (tools, group) = (count(config.tools.len(), "tool"), &config.sparkplug.group);
        writeln!(out, "{} is valid: {tools} in group {group} on {}", path.display(), brokers.join(", "))?;
        for tool in &config.tools {
            writeln!(out, "  {}", summary(tool))?;
        }
    }
    Ok(())
}

fn summary(tool: &Tool) -> String {
    let link = |endpoint: &Endpoint| match endpoint {
        Endpoint::Connect(_) => format!("connects to {endpoint}"),
        Endpoint::Listen { .. } => format!("listens on {endpoint}"),
    };
    let parts = [
        Some(link(&tool.endpoint)),
        tool.mes.as_ref().map(|mes| format!("for the MES it {}", link(mes))),
        (*tool.model != Model::default()).then(|| contents(&tool.model)),
        tool.discover.then(|| "discovers the tool".into()),
        Some(if tool.allow.is_empty() { "allows no commands".into() } else { format!("allows {:?}", tool.allow) }),
    ];
    format!("{}: {}", tool.node, parts.into_iter().flatten().collect::<Vec<_>>().join("; "))
}

fn contents(model: &Model) -> String {
    let constants = model.variables.iter().filter(|variable| variable.class == VariableClass::Constant).count();
    let counts = [
        (model.variables.len() - constants, "variable"),
        (constants, "constant"),
        (model.alarms.len(), "alarm"),
        (model.reports.len(), "report"),
        (model.events.len(), "event"),
        (model.traces.len(), "trace"),
        (model.polls.len(), "poll"),
        (model.commands.len(), "command"),
        (model.messages.len(), "message"),
    ];
    let counts: Vec<_> = counts.into_iter().filter(|(number, _)| *number > 0).map(|(n, noun)| count(n, noun)).collect();
    if counts.is_empty() { "nothing declared".into() } else { counts.join(", ") }
}

fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
