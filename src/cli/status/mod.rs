//! `gemspark status`: whether a running daemon works, with a line for each tool.

mod table;

use std::path::PathBuf;

use super::screen::Screen;
use super::{Failure, daemon, emit, emit_lines};
use crate::config::{Http, SiteOutline, parse};
use crate::ops::status::{NodeStatus, SiteStatus};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  gemspark status --config site.toml
  gemspark status --address 127.0.0.1:9464 --json

The site file needs an [http] table. The exit code is 0 only if every tool is working.")]
pub(super) struct Args {
    /// The daemon's site file
    #[arg(long, short, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The daemon's HTTP listener [default: the site file's, else 127.0.0.1:9464]
    #[arg(long, value_name = "ADDR", value_parser = parse::host_port)]
    address: Option<String>,
    /// Print the status as JSON
    #[arg(long)]
    json: bool,
    /// List every tool, even if the terminal is too small for them
    #[arg(long)]
    all: bool,
}

pub(super) async fn run(args: Args) -> Result<(), Failure> {
    let outline = args.config.as_deref().map(SiteOutline::load).transpose()?;
    let address = match (args.address, &outline) {
        (Some(address), _) => address,
        (None, None) => Http::DEFAULT_ADDRESS.to_string(),
        (None, Some(SiteOutline { http: Some(http), .. })) => http.local_address().to_string(),
        (None, Some(_)) => {
            let text =
                "the site file has no [http] table, so its daemon cannot be asked; add a line `[http]` and restart it";
            return Err(Failure::Usage(text.into()));
        }
    };
    let response = daemon::get(&address, "/status").await.map_err(Failure::Other)?;
    let mut status: SiteStatus =
        serde_json::from_str(&response.body).map_err(|_| Failure::Other(daemon::not_gemspark(&address)))?;
    if let Some(outline) = outline {
        add_missing_tools(&mut status, outline.nodes);
    }
    if args.json {
        emit_lines([serde_json::to_string(&status).map_err(std::io::Error::other)?])?;
    } else {
        let screen =
            Screen::of_stdout().map(|screen| if args.all { Screen { rows: usize::MAX, ..screen } } else { screen });
        emit(table::render(&status, &address, screen))?;
    }
    if status.ok { Ok(()) } else { Err(Failure::Reported) }
}

/// A tool that is in the file and not in the daemon must not look well by being absent.
fn add_missing_tools(status: &mut SiteStatus, nodes: Vec<String>) {
    const PROBLEM: &str = "the daemon does not run this tool; reload it, or see if another daemon has this HTTP port";
    for node in nodes {
        if status.tools.iter().all(|tool| tool.node != node) {
            status.tools.push(NodeStatus { node, problem: PROBLEM.into(), ..NodeStatus::default() });
            status.ok = false;
        }
    }
}
