//! `gemspark run`: the daemon, with its signals, its HTTP listener and its reports to systemd.

use std::path::{Path, PathBuf};

use tokio::runtime::Builder;
use tokio::signal::unix::{SignalKind, signal};

use super::{Failure, stop_signal};
use crate::Bridge;
use crate::config::{Config, ConfigError, SiteDraft};
use crate::ops::{self, logging::Logging};

#[derive(clap::Args, Clone)]
#[command(after_help = "Examples:
  gemspark run --config site.toml
  gemspark run --tool 10.0.0.21:5000 --broker mqtt://127.0.0.1 --group Fab1 --node Etch1
  gemspark run --tool 10.0.0.21:5000 --broker mqtt://127.0.0.1 --set device_id=1 --set http.values=true

SIGHUP reads the site file again. SIGTERM and Ctrl-C stop cleanly.")]
#[command(group = clap::ArgGroup::new("source").required(true))]
pub(super) struct Args {
    /// The site file
    #[arg(long, short, value_name = "FILE", group = "source")]
    config: Option<PathBuf>,
    /// A tool to discover and bridge with no site file; no command is allowed. For SECS-I, give a device such as
    /// /dev/ttyUSB0, or secs1://HOST:PORT
    #[arg(long, value_name = "HOST:PORT", group = "source", requires = "broker")]
    tool: Option<String>,
    /// The broker for --tool
    #[arg(long, value_name = "URL", conflicts_with = "config")]
    broker: Option<String>,
    /// The Sparkplug group for --tool [default: gemspark]
    #[arg(long, conflicts_with = "config")]
    group: Option<String>,
    /// The edge node for --tool [default: GEMHost]
    #[arg(long, conflicts_with = "config")]
    node: Option<String>,
    /// The folder for the journal and for what is learned, for --tool [default: state]
    #[arg(long, value_name = "DIR", conflicts_with = "config")]
    state_dir: Option<PathBuf>,
    /// Any key of [[tool]] or [mqtt], or TABLE.KEY for another table, for --tool; may be repeated
    #[arg(long, value_name = "KEY=VALUE", conflicts_with = "config")]
    set: Vec<String>,
}

impl Args {
    fn load(&self) -> Result<Config, ConfigError> {
        if let Some(path) = &self.config {
            return Config::load(path);
        }
        let [tool, broker] = [&self.tool, &self.broker].map(|flag| flag.as_deref().unwrap_or_default());
        let mut draft = SiteDraft::for_tool(tool, broker);
        draft.names(self.group.as_deref(), self.node.as_deref());
        draft.set(&self.set, Path::new(""));
        let mut config = draft.load(Path::new(""))?;
        config.state_dir = self.state_dir.clone().unwrap_or(config.state_dir);
        Ok(config)
    }
}

pub(super) fn run(args: Args) -> Result<(), Failure> {
    let config = args.load()?;
    let logging = ops::logging::init(&config.log)?;
    let mut runtime = Builder::new_multi_thread();
    // One tool is one task, so more threads would only add the cost of moving it between them.
    if config.tools.len() + config.equipments.len() <= 1 {
        runtime.worker_threads(1);
    }
    let runtime = runtime.enable_all().build()?;
    let outcome = runtime.block_on(serve(&args, config, &logging));
    ops::sml_log::flush();
    // Dropping the runtime would wait for a thread that a disk keeps hanging.
    runtime.shutdown_background();
    outcome
}

async fn serve(args: &Args, config: Config, logging: &Logging) -> Result<(), Failure> {
    let (mut stop, mut reload) = (std::pin::pin!(stop_signal()?), signal(SignalKind::hangup())?);
    let listener = match config.http.clone() {
        Some(settings) => Some((ops::http::bind(settings.listen).await.map_err(Failure::Other)?, settings)),
        None => None,
    };
    let (tools, folder) = (config.tools.len() + config.equipments.len(), config.state_dir.clone());
    let mut bridge = Bridge::start(config).await?;
    let mut page = None;
    if let Some((listener, mut settings)) = listener {
        settings.listen = listener.local_addr()?;
        page = Some(format!("http://{}/", settings.local_address()));
        tokio::spawn(ops::http::serve(listener, bridge.monitor(), settings));
    }
    tokio::spawn(ops::systemd::supervise(bridge.monitor()));
    tracing::info!(tools, state_dir = %folder.display(), page, "gemspark {} is running", env!("CARGO_PKG_VERSION"));
    let mut is_stopping = false;
    while !is_stopping {
        ops::systemd::ready();
        tokio::select! {
            () = &mut stop => break,
            _ = reload.recv() => ops::systemd::reloading(),
        }
        let reloaded = match load_in_background(args).await? {
            Ok(config) => {
                let level = config.log.level;
                let patience = async {
                    (&mut stop).await;
                    is_stopping = true;
                };
                let reloaded = bridge.reload_with_patience(config, patience).await;
                reloaded.map(|()| logging.set_level(level)).map_err(|error| error.to_string())
            }
            Err(error) => Err(format!("all goes on as before, since {}", in_one_line(&error))),
        };
        match reloaded {
            Ok(()) => tracing::info!("reloaded the settings"),
            Err(error) => tracing::error!("the reload failed: {error}"),
        }
    }
    ops::systemd::stopping();
    bridge.stop().await?;
    tracing::info!("stopped");
    Ok(())
}

/// Loads the settings on another thread, so that the tools are served meanwhile.
async fn load_in_background(args: &Args) -> std::io::Result<Result<Config, ConfigError>> {
    let args = args.clone();
    Ok(tokio::task::spawn_blocking(move || args.load()).await?)
}

/// Lists each fault with its place. The quoted source is left out, because a log entry is one line.
fn in_one_line(error: &ConfigError) -> String {
    error.to_string().split("\n\n").filter_map(|fault| fault.lines().next()).collect::<Vec<_>>().join("; ")
}
