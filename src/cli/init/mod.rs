//! `gemspark init`: asks a tool what it has, and writes a site file and a model with the recommended settings.
//!
//! It changes nothing on the tool, never contacts the broker, and overwrites no file.

mod plan;
mod site_file;
mod source;

use std::fs::{self, OpenOptions};
use std::io::{self, Write as _};
use std::os::unix::fs::OpenOptionsExt as _;
use std::path::{Path, PathBuf};

use super::{Failure, check, discover, emit_lines, probe};
use crate::config::{self, Config, Http, SiteDraft, Tool, parse};
use crate::sparkplug::host::NodeId;

const SITE_FILE: &str = "site.toml";
const MODEL_FILE: &str = "model.toml";

#[derive(clap::Args)]
#[command(after_help = "Examples:
  gemspark init --tool 10.0.0.21:5000 --broker mqtt://127.0.0.1 --group Fab1 --node Etch1
  gemspark init --tool 10.0.0.21:5000 --broker mqtts://broker.fab --dir etch1 \\
      --set device_id=1 --set username=gemspark --set password_file=broker-password
  gemspark init --source Fab1/OvenPLC --broker mqtt://127.0.0.1 --node Oven1 --listen 0.0.0.0:5000

A tool has one host at a time: stop the bridge or the MES first.")]
#[command(mut_arg("tool", |tool| tool.required_unless_present("source")))]
pub(super) struct Args {
    /// Draft an [[equipment]] that serves this edge node's tags to an MES, which connects to --listen
    #[arg(long, value_name = "GROUP/NODE", value_parser = parse::edge_node, conflicts_with = "tool")]
    source: Option<(String, String)>,
    /// The broker to write into the site file; it need not be running, except for --source
    #[arg(long, short, value_name = "URL")]
    broker: String,
    /// The Sparkplug group [default: gemspark]
    #[arg(long)]
    group: Option<String>,
    /// The name of the tool's edge node, or of the equipment [default: GEMHost, or the source's]
    #[arg(long)]
    node: Option<String>,
    /// The folder for site.toml and model.toml [default: this one]
    #[arg(long, value_name = "DIR")]
    dir: Option<PathBuf>,
    #[command(flatten)]
    tool: probe::Flags,
}

pub(super) async fn run(args: Args) -> Result<(), Failure> {
    let folder = args.dir.clone().unwrap_or_default();
    let mut draft = draft(&args)?;
    if let Some((group, node)) = &args.source {
        return source::run(draft, NodeId::new(group, node), args.node.is_some(), &folder).await;
    }
    let tool = Tool::clone(&draft.load(Path::new(""))?.tools[0]);
    let site_path = folder.join(SITE_FILE);
    let model_path = draft.get("tool.model").is_none().then(|| folder.join(MODEL_FILE));
    model_path.iter().chain([&site_path]).try_for_each(|path| refuse_existing(path))?;

    let found = discover::ask(tool).await?;
    let mut files = Vec::new();
    if let Some(path) = model_path {
        draft.put("tool.model", MODEL_FILE);
        if found.is_empty() && draft.get("tool.discover").is_none() {
            draft.put("tool.discover", true);
        }
        files.push((path, config::print(&found.model, &found.heading())));
    }
    files.push((site_path.clone(), site_file::render(&draft)));
    let config = write_and_load(&folder, &files, &site_path, draft.get("mqtt.password").is_some())?;

    let names: Vec<_> = files.iter().map(|(path, _)| path.display().to_string()).collect();
    let mut lines = vec![format!("Found {}: {}.", found.title(), found.model.summary())];
    if found.is_empty() {
        lines.push("The tool lists nothing. Make a model from its manual with `gemspark import`.".into());
    }
    if found.model.gem300 {
        lines.extend(config::print_objects(&found.model).lines().map(String::from));
        lines.push(String::new());
    }
    lines.push(format!("Wrote {}. Nothing on the tool was changed.", names.join(" and ")));
    let tool = &config.tools[0];
    lines.extend(plan::changes(tool));
    lines.extend(check::line_warning(tool, if tool.discover { &found.model } else { &tool.model }));
    lines.extend(plan::next_steps(&config, &site_path));
    emit_lines(lines)
}

/// The flags, and the recommended settings where the flags do not decide.
fn draft(args: &Args) -> io::Result<SiteDraft> {
    let mut draft = SiteDraft::new();
    draft.broker(&args.broker);
    draft.names(args.group.as_deref(), args.node.as_deref());
    // In a site file a relative path starts at the file's folder, and in a flag it starts here.
    let base = if args.dir.is_some() { std::env::current_dir()? } else { PathBuf::new() };
    args.tool.apply(&mut draft, &base);
    let listen = draft.get("http.listen").and_then(|listen| parse::listen_address(listen.as_str()?).ok());
    draft.put_default("http.listen", Http::DEFAULT_ADDRESS.to_string());
    // The listener has no login, so values are shown only where no other machine can see them.
    draft.put_default("http.values", listen.is_none_or(|address| address.ip().is_loopback()));
    if args.source.is_none() {
        draft.put_default("sparkplug.group", config::Sparkplug::default().group);
        draft.recommend();
    }
    Ok(draft)
}

fn refuse_existing(path: &Path) -> Result<(), Failure> {
    if path.symlink_metadata().is_err() {
        return Ok(());
    }
    let path = path.display();
    Err(Failure::Usage(format!(
        "{path} exists, and init overwrites nothing; move it, or give another folder with --dir"
    )))
}

/// Writes all the files and loads them as `run` will. If anything fails, none of them is left behind.
fn write_and_load(folder: &Path, files: &[(PathBuf, String)], site: &Path, secret: bool) -> Result<Config, Failure> {
    let mut created = Vec::new();
    let written = files.iter().try_for_each(|(path, text)| {
        let mut write = || {
            fs::create_dir_all(folder)?;
            let mode = if secret && path == site { 0o600 } else { 0o666 };
            let mut file = OpenOptions::new().write(true).create_new(true).mode(mode).open(path)?;
            created.push(path);
            file.write_all(text.as_bytes())
        };
        write().map_err(|error| Failure::Other(format!("cannot write {}: {error}", path.display())))
    });
    let loaded = written.and_then(|()| Ok(Config::load(site)?));
    for path in created.into_iter().filter(|_| loaded.is_err()) {
        fs::remove_file(path).ok();
    }
    loaded
}
