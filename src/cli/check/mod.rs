//! `gemspark check`: every error in a site or model file at once, or a summary of what it holds.

mod live;
mod tags;

use std::path::PathBuf;

use super::{Failure, block_on, emit};
use crate::config::{Config, Tool};
use crate::model::{Model, VariableClass};
use crate::terminal::printable;
use crate::transport::Endpoint;

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  gemspark check --config site.toml\n  gemspark check --config site.toml --tags\n  gemspark check --config site.toml --live --node Etch1\n  gemspark check --model etcher.toml"
)]
#[command(group = clap::ArgGroup::new("file").required(true))]
pub(super) struct Args {
    /// The site file, which is checked with the models that it names
    #[arg(long, short, value_name = "FILE", group = "file")]
    config: Option<PathBuf>,
    /// A model file on its own
    #[arg(long, short, value_name = "FILE", group = "file")]
    model: Option<PathBuf>,
    /// List every tag with its type
    #[arg(long, conflicts_with = "model")]
    tags: bool,
    /// Connect to each tool and list where its model is wrong; changes nothing on the tool
    #[arg(long, conflicts_with = "model")]
    live: bool,
    /// Show only the tool with this node name
    #[arg(long, value_name = "NAME", conflicts_with = "model")]
    node: Option<String>,
}

pub(super) fn run(args: Args) -> Result<(), Failure> {
    if let Some(path) = args.model {
        let model = Model::load(&path)?;
        print_line(&format!("{} is valid: {}", path.display(), contents(&model)))?;
    }
    let Some(path) = args.config else { return Ok(()) };
    let config = Config::load(&path)?;
    let tools: Vec<_> =
        config.tools.iter().filter(|tool| args.node.as_ref().is_none_or(|node| *node == tool.node)).collect();
    if let Some(node) = args.node.filter(|_| tools.is_empty()) {
        return Err(Failure::Usage(format!("--node: {} has no tool with the node {node}", path.display())));
    }
    let brokers: Vec<_> = config.mqtt.brokers.iter().map(ToString::to_string).collect();
    let (number, group) = (count(config.tools.len(), "tool"), &config.sparkplug.group);
    print_line(&format!("{} is valid: {number} in group {group} on {}", path.display(), brokers.join(", ")))?;
    tools.iter().try_for_each(|tool| print_line(&format!("  {}", summary(tool))))?;
    for tool in tools.iter().filter(|_| args.tags) {
        emit(tags::list(tool, &config.sparkplug))?;
    }
    let mut failed = 0;
    for tool in tools.iter().filter(|_| args.live) {
        match block_on(compare(tool)) {
            Ok(()) => print_line(&format!("{}: the model and the tool agree", tool.node))?,
            Err(Failure::Usage(text) | Failure::Other(text)) => {
                failed += 1;
                print_line(&format!("{}: {text}", tool.node))?;
            }
        }
    }
    if failed > 0 { Err(Failure::Other(format!("{} did not pass", count(failed, "tool")))) } else { Ok(()) }
}

fn print_line(line: &str) -> Result<(), Failure> {
    emit(format!("{}\n", printable(line))).map(drop)
}

async fn compare(tool: &Tool) -> Result<(), Failure> {
    let findings = live::compare(tool).await?;
    findings.disagreements.iter().try_for_each(|text| print_line(&format!("{}: {text}", tool.node)))?;
    findings.notes.iter().try_for_each(|text| print_line(&format!("{}: note: {text}", tool.node)))?;
    match findings.disagreements.len() {
        0 => Ok(()),
        number => Err(Failure::Other(count(number, "disagreement"))),
    }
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

pub(super) fn contents(model: &Model) -> String {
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
