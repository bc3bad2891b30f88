//! `gemspark demo --gem300`: a simulated 300 mm tool, of which the bridge is told nothing but `gem300 = true`.

use std::sync::Arc;

use super::cable;
use super::stage::Stage;
use crate::Simulator;
use crate::cli::Failure;
use crate::model::Model;
use crate::sparkplug::host::NodeId;

pub(super) async fn run(stage: &Stage, node: &NodeId) -> Result<(), Failure> {
    let tool = Simulator::builder(Model::default()).set("gem300=worded").set("step=250ms").set("mdln=GEMSIM300");
    let tool = tool.start().map_err(|error| Failure::Other(error.to_string()))?;
    let address = tool.address().map(|address| address.to_string()).unwrap_or_default();
    let mut config = stage.site(node, &address)?;
    for settings in &mut config.tools {
        Arc::make_mut(&mut Arc::make_mut(settings).model).gem300 = true;
    }
    let mut explanation = vec![
        format!("A GEM300 simulator on {address} is the edge node {node} on {}", config.mqtt.brokers[0]),
        "Each line above is a device with the tags that changed. The page draws the ports and jobs.".into(),
    ];
    explanation.extend(cable::has_keyboard().then(|| "Enter unplugs the tool, and plugs it in again.".into()));
    let script = async { match cable::follow_keyboard(&tool).await {} };
    let outcome = stage.show(config, &format!("{node}/*"), &explanation, script).await;
    tool.stop().await;
    outcome
}
