//! The demos of a simulated tool: one that runs lots, and with `--gem300` a 300 mm tool.

use std::sync::Arc;

use super::environment::Environment;
use super::{Args, GROUP, cable, operator};
use crate::Simulator;
use crate::cli::Failure;
use crate::model::Model;
use crate::simulator::Builder;
use crate::sparkplug::host::NodeId;

const MODEL: &str = include_str!("../../../config/gem-tool.toml");
/// This differs from the default node, because on a shared broker the demo's commands must never reach a real tool.
const NODE: &str = "Demo";

pub(super) async fn run(args: &Args) -> Result<(), Failure> {
    let environment = Environment::new(args)?;
    let node = NodeId::new(GROUP, NODE);
    let model = Model::parse(MODEL)?;
    let (tool, address) = start(Simulator::builder(model.clone()))?;
    let config = environment.site(&node, &address)?.with_model(model, &["HostCommand*", "Constants/*"]);

    let client = Environment::client(&config)?;
    let operator = client.connect(vec![node.subscription()], None).await.map_err(|error| client.failure(error))?;
    let explanation = explanation(
        format!("A simulated tool on {address} is the edge node {node} on {}", client.broker()),
        "It runs lot after lot. Each line above is a device of that node, with the tags that changed.",
    );
    let script = async {
        tokio::select! {
            Err(error) = operator::select_recipes(operator, &node) => Err(client.failure(error)),
            never = cable::follow_keyboard(&tool) => match never {},
        }
    };
    let outcome = environment.run(config, &format!("{node}/*"), &explanation, script).await;
    tool.stop().await;
    outcome
}

/// The bridge is told nothing of this tool but `gem300 = true`.
pub(super) async fn run_gem300(args: &Args) -> Result<(), Failure> {
    let environment = Environment::new(args)?;
    let node = NodeId::new(GROUP, NODE);
    let builder = Simulator::builder(Model::default()).set("gem300=worded").set("step=250ms").set("mdln=GEMSIM300");
    let (tool, address) = start(builder)?;
    let mut config = environment.site(&node, &address)?;
    for settings in &mut config.tools {
        Arc::make_mut(&mut Arc::make_mut(settings).model).gem300 = true;
    }
    let explanation = explanation(
        format!("A GEM300 simulator on {address} is the edge node {node} on {}", config.mqtt.brokers[0]),
        "Each line above is a device with the tags that changed. The page draws the ports and jobs.",
    );
    let script = async { match cable::follow_keyboard(&tool).await {} };
    let outcome = environment.run(config, &format!("{node}/*"), &explanation, script).await;
    tool.stop().await;
    outcome
}

/// Starts the tool, and returns it with its address.
fn start(builder: Builder) -> Result<(Simulator, String), Failure> {
    let tool = builder.start().map_err(|error| Failure::Other(error.to_string()))?;
    let address = tool.address().map(|address| address.to_string()).unwrap_or_default();
    Ok((tool, address))
}

/// The `legend` describes the view on a terminal, so it is shown only to a user who sits at one.
fn explanation(introduction: String, legend: &str) -> Vec<String> {
    let mut lines = vec![introduction];
    if cable::has_keyboard() {
        lines.extend([legend, "Enter unplugs the tool, and plugs it in again."].map(String::from));
    }
    lines
}
