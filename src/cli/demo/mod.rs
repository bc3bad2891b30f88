//! `gemspark demo`: a simulated tool, a broker, the bridge, its page and the live view, in one process.

mod cable;
mod equipment;
mod gem300;
mod operator;
mod plc;
mod stage;

use std::net::SocketAddr;
use std::time::Duration;

use self::stage::Stage;
use super::Failure;
use crate::Simulator;
use crate::config::parse;
use crate::model::Model;
use crate::sparkplug::host::NodeId;

const MODEL: &str = include_str!("../../../config/gem-tool.toml");
const GROUP: &str = "gemspark";
/// This differs from the default node, because on a shared broker the demo's commands must never reach a real tool.
const NODE: &str = "Demo";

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
        return equipment::run(&args).await;
    }
    let stage = Stage::new(&args)?;
    let node = NodeId::new(GROUP, NODE);
    if args.gem300 {
        return gem300::run(&stage, &node).await;
    }
    let model = Model::parse(MODEL)?;
    let tool = Simulator::builder(model.clone()).start().map_err(|error| Failure::Other(error.to_string()))?;
    let address = tool.address().map(|address| address.to_string()).unwrap_or_default();
    let config = stage.site(&node, &address)?.with_model(model, &["HostCommand*", "Constants/*"]);

    let client = Stage::client(&config)?;
    let operator = client.connect(vec![node.subscription()], None).await.map_err(|error| client.failure(error))?;
    let mut explanation = vec![
        format!("A simulated tool on {address} is the edge node {node} on {}", client.broker()),
        "It runs lot after lot. Each line above is a device of that node, with the tags that changed.".into(),
    ];
    if cable::has_keyboard() {
        explanation.push("Enter unplugs the tool, and plugs it in again.".into());
    } else {
        explanation.truncate(1);
    }
    let script = async {
        tokio::select! {
            Err(error) = operator::select_recipes(operator, &node) => Err(client.failure(error)),
            never = cable::follow_keyboard(&tool) => match never {},
        }
    };
    let outcome = stage.show(config, &format!("{node}/*"), &explanation, script).await;
    tool.stop().await;
    outcome
}
