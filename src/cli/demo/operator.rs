//! The demo's consumer, which sends two commands as a user in Ignition would.

use std::time::Duration;

use crate::cli::remark;
use crate::sparkplug::host::{HostClient, HostEvent, NodeId};
use crate::sparkplug::{DataType, Value, Verb};

const DEVICE: &str = "HostCommandPPSELECT";
const RECIPES: [(&str, &str); 2] =
    [("RECIPE2", "a recipe that the tool has"), ("NO_SUCH_RECIPE", "a recipe that the tool lacks")];

/// Once the first lot is loaded, selects a recipe that the tool has, and then one that it lacks.
pub(super) async fn select_recipes(mut host: HostClient, node: &NodeId) -> Result<(), String> {
    next_with(&mut host, "EventMessage", "LastEvent").await?;
    for (recipe, description) in RECIPES {
        // The pause gives the user time to read what came before.
        tokio::time::sleep(Duration::from_millis(300)).await;
        remark(&format!("Selecting {description}:"));
        let text = |name, text: &str| Value::from(text).to_metric(name, &DataType::String.into(), 0);
        let send = Value::from(true).to_metric("sendMessage", &DataType::Boolean.into(), 0);
        let metrics = vec![text("PPIDParamValue", recipe), text("LOTIDParamValue", "LOT-DEMO"), send];
        host.command(node, Some(DEVICE), metrics).map_err(|error| error.to_string())?;
        next_with(&mut host, "HostCommandReply", "HCACK").await?;
    }
    host.close().await;
    Ok(())
}

/// Waits for a DDATA of `device` that gives `metric` a value.
async fn next_with(host: &mut HostClient, device: &str, metric: &str) -> Result<(), String> {
    loop {
        match host.next().await {
            HostEvent::Disconnected(error) => return Err(error.to_string()),
            HostEvent::Message(message)
                if message.verb == Verb::DData
                    && message.device.as_deref() == Some(device)
                    && message.metric(metric).is_some_and(|sent| sent.value.is_some()) =>
            {
                return Ok(());
            }
            _ => {}
        }
    }
}
