//! `gemspark check`: every error in a site or model file at once, or a summary of what it holds.

mod equipment;
mod line_load;
mod live;
mod tags;

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(super) use self::equipment::births;
pub(super) use self::line_load::warning as line_warning;
use super::screen::fill;
use super::{Failure, block_on, emit, emit_lines};
use crate::bridge::planned_tags;
use crate::config::{Config, Equipment, SiteDraft, Tool};
use crate::model::Model;
use crate::sparkplug::NameCheck;
use crate::terminal::counted;
use crate::transport::{Endpoint, Protocol};

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  gemspark check --config site.toml\n  gemspark check --config site.toml --tags\n  gemspark check --config site.toml --live --node Etch1\n  gemspark check --config site.toml --manual > gem-manual.md\n  gemspark check --model etcher.toml --tags"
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
    #[arg(long)]
    tags: bool,
    /// Connect to each tool or equipment's source, and list where its model is wrong; changes nothing there
    #[arg(long, conflicts_with = "model")]
    live: bool,
    /// Print the GEM manual of each [[equipment]] as Markdown
    #[arg(long, conflicts_with_all = ["tags", "live"])]
    manual: bool,
    /// Show only the tool or equipment with this name
    #[arg(long, value_name = "NAME", conflicts_with = "model")]
    node: Option<String>,
}

pub(super) fn run(args: Args) -> Result<(), Failure> {
    if let Some(path) = &args.model {
        return if args.manual { emit(equipment::model_manual(path)?) } else { check_model(path, args.tags) };
    }
    let Some(path) = args.config else { return Ok(()) };
    let config = Config::load(&path)?;
    let tools: Vec<_> =
        config.tools.iter().filter(|tool| args.node.as_ref().is_none_or(|node| *node == tool.node)).collect();
    let equipments: Vec<_> =
        config.equipments.iter().filter(|each| args.node.as_ref().is_none_or(|node| *node == each.name)).collect();
    if let Some(node) = args.node.filter(|_| tools.is_empty() && equipments.is_empty()) {
        return Err(Failure::Usage(format!("--node: {} has no tool with the node {node}", path.display())));
    }
    if args.manual {
        if equipments.is_empty() {
            return Err(Failure::Usage("--manual is for an [[equipment]], and none is here".into()));
        }
        return emit(equipments.iter().map(|each| equipment::manual(each)).collect::<Vec<_>>().join("\n"));
    }
    emit_lines([format!("{} is valid: {}", path.display(), site_summary(&config))])?;
    emit_lines(equipments.iter().map(|each| format!("  {}", equipment::summary(each))))?;
    emit_lines(tools.iter().map(|tool| format!("  {}", summary(tool))))?;
    // The live check weighs the line of a tool that is discovered, once it knows the tool's variables.
    for tool in tools.iter().filter(|tool| !(args.live && tool.discover)) {
        emit_lines(line_load::warning(tool, &tool.model).into_iter().chain(line_load::discovery_note(tool)))?;
    }
    // Beside an MES, the values come from what the MES collects. A model that tools share is noted once.
    let mut noted = HashSet::new();
    for tool in tools.iter().filter(|tool| tool.mes.is_none() && noted.insert(Arc::as_ptr(&tool.model))) {
        note_unrefreshed(&tool.node, &tool.model)?;
    }
    warn_of_names(&config, &tools)?;
    tools.iter().try_for_each(|tool| warn(&tool.node, &tool.model))?;
    if args.tags {
        tools.iter().try_for_each(|tool| emit(tags::list(tool, &config.sparkplug)))?;
    }
    if args.live { check_live(&config, &tools, &equipments) } else { Ok(()) }
}

fn check_live(config: &Config, tools: &[&Arc<Tool>], equipments: &[&Arc<Equipment>]) -> Result<(), Failure> {
    let mut failed = 0;
    for tool in tools {
        failed += print_verdict(&tool.node, "tool", block_on(compare(tool)))?;
    }
    for each in equipments {
        failed += print_verdict(&each.name, "source", block_on(equipment::compare(config, each)))?;
    }
    if failed > 0 { Err(Failure::Other(format!("{} did not pass", counted(failed, "tool")))) } else { Ok(()) }
}

fn site_summary(config: &Config) -> String {
    let brokers: Vec<_> = config.mqtt.brokers.iter().map(ToString::to_string).collect();
    let tools = format!("{} in group {}", counted(config.tools.len(), "tool"), config.sparkplug.group);
    let contents = match (config.tools.len(), config.equipments.len()) {
        (_, 0) => tools,
        (0, number) => counted(number, "equipment"),
        (_, number) => format!("{tools} and {}", counted(number, "equipment")),
    };
    format!("{contents} on {}", brokers.join(", "))
}

/// Prints whether a model agrees with its `peer`. Returns the number of failures, which is 0 or 1.
fn print_verdict(name: &str, peer: &str, outcome: Result<(), Failure>) -> Result<usize, Failure> {
    match outcome {
        Ok(()) => emit_lines([format!("{name}: the model and the {peer} agree")]).map(|()| 0),
        Err(Failure::Usage(text) | Failure::Other(text)) => emit_lines([format!("{name}: {text}")]).map(|()| 1),
        Err(Failure::Reported) => Ok(1),
    }
}

fn check_model(path: &Path, with_tags: bool) -> Result<(), Failure> {
    let model = Model::load(path)?;
    emit_lines([format!("{} is valid: {}", path.display(), model.summary())])?;
    warn(&path.display().to_string(), &model)?;
    // The variables of an equipment's model are refreshed by their tags.
    if model.tags.variables.is_empty() {
        note_unrefreshed(&path.display().to_string(), &model)?;
    }
    if with_tags {
        // The tags are those of a tool with this model and the default settings, whose addresses are never contacted.
        let config = SiteDraft::for_tool("localhost:5000", "localhost").load(Path::new(""))?.with_model(model, &[]);
        emit(tags::list(&config.tools[0], &config.sparkplug))?;
    }
    Ok(())
}

/// Warns of the names that Ignition would refuse, once for each.
fn warn_of_names(config: &Config, tools: &[&Arc<Tool>]) -> Result<(), Failure> {
    let mut models = HashSet::new();
    let mut given = HashSet::new();
    for tool in tools.iter().filter(|tool| models.insert(Arc::as_ptr(&tool.model))) {
        let mut check = NameCheck::new(&config.sparkplug.group);
        for warning in check.new_warnings(&planned_tags(tool)).iter().filter(|warning| given.insert((*warning).clone()))
        {
            emit_lines([format!("Warning: {warning}")])?;
        }
    }
    Ok(())
}

async fn compare(tool: &Tool) -> Result<(), Failure> {
    let findings = live::compare(tool).await?;
    emit_lines(&findings.line_warning)?;
    emit_lines(findings.disagreements.iter().map(|text| format!("{}: {text}", tool.node)))?;
    emit_lines(findings.notes.iter().map(|text| format!("{}: note: {text}", tool.node)))?;
    emit_lines(findings.objects.lines())?;
    expect_none(&findings.disagreements)
}

/// Fails with the number of disagreements, if there are any.
fn expect_none(disagreements: &[String]) -> Result<(), Failure> {
    match disagreements.len() {
        0 => Ok(()),
        number => Err(Failure::Other(counted(number, "disagreement"))),
    }
}

fn describe_link(endpoint: &Endpoint, protocol: Protocol) -> String {
    let verb = match endpoint {
        Endpoint::Connect(_) => "connects to",
        Endpoint::Listen { .. } => "listens on",
        Endpoint::Serial(_) => "opens",
    };
    match protocol {
        Protocol::Hsms => format!("{verb} {endpoint}"),
        Protocol::Secs1(line) => format!("{verb} {endpoint} (SECS-I at {} baud)", line.baud),
    }
}

fn summary(tool: &Tool) -> String {
    let parts = [
        Some(describe_link(&tool.endpoint, tool.protocol)),
        tool.mes.as_ref().map(|mes| format!("for the MES it {}", describe_link(mes, tool.mes_protocol))),
        (*tool.model != Model::default()).then(|| tool.model.summary()),
        tool.discover.then(|| "discovers the tool".into()),
        Some(if tool.allow.is_empty() { "allows no commands".into() } else { format!("allows {:?}", tool.allow) }),
    ];
    format!("{}: {}", tool.node, parts.into_iter().flatten().collect::<Vec<_>>().join("; "))
}

fn warn(owner: &str, model: &Model) -> Result<(), Failure> {
    emit_lines(model.warnings.iter().map(|warning| format!("{owner}: warning: {warning}")))
}

/// Names the variables whose tags would keep their first value.
fn note_unrefreshed(owner: &str, model: &Model) -> Result<(), Failure> {
    let variables = model.unrefreshed_variables();
    if variables.is_empty() {
        return Ok(());
    }
    let number = counted(variables.len(), "variable");
    emit_lines([format!(
        "Note: nothing refreshes {number} of {owner}; add each to a poll, a trace or an event's report:"
    )])?;
    let names = variables.iter().map(|variable| variable.name.as_str());
    emit_lines(fill(names, ", ", 96).iter().map(|line| format!("  {line}")))
}
