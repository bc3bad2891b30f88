//! `gemspark demo`: a simulated tool, a broker, the bridge, its page and the live view, in one process.

mod cable;
mod environment;
mod equipment;
mod operator;
mod plc;
mod tool;

use std::net::SocketAddr;
use std::time::Duration;

use super::Failure;
use crate::config::parse;

const GROUP: &str = "gemspark";

#[derive(clap::Args)]
#[command(after_help = "Examples:
  gemspark demo
  gemspark demo --seconds 10
  gemspark demo --gem300
  gemspark demo --equipment
  gemspark demo --broker mqtt://127.0.0.1 --http 127.0.0.1:9464

The tool appears as the edge node gemspark/Demo.")]
pub(super) struct Args {
    /// Use this broker instead of the embedded one
    #[arg(long, short, value_name = "URL", required = cfg!(not(feature = "demo")))]
    broker: Option<String>,
    /// Show the other direction: a made-up PLC as a GEM equipment, and a host that collects from it
    #[arg(long, conflicts_with = "gem300")]
    equipment: bool,
    /// Serve the page here; port 0 picks a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:0", value_parser = parse::listen_address)]
    http: SocketAddr,
    /// End after this many seconds
    #[arg(long, value_name = "N", value_parser = parse::seconds)]
    seconds: Option<Duration>,
    /// Show a GEM300 tool, with load ports, carriers, jobs and wafers
    #[arg(long)]
    gem300: bool,
}

pub(super) async fn run(args: Args) -> Result<(), Failure> {
    if args.equipment {
        equipment::run(&args).await
    } else if args.gem300 {
        tool::run_gem300(&args).await
    } else {
        tool::run(&args).await
    }
}
