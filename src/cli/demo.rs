//! `gemspark demo`: a simulated tool, a broker, the bridge and the live view, in one process.

use std::time::Duration;

use super::broker::Client;
use super::{Failure, remark, stop_signal, watch};
use crate::config::{Config, Mqtt};
use crate::model::Model;
use crate::sparkplug::host::{HostClient, HostEvent, NodeId};
use crate::sparkplug::{DataType, Value, Verb};
use crate::{Bridge, Simulator};

const MODEL: &str = include_str!("../../config/gem-tool.toml");
const GROUP: &str = "gemspark";
/// This differs from the default node, because on a shared broker the demo's commands must never reach a real tool.
const NODE: &str = "Demo";
const DEVICE: &str = "HostCommandPPSELECT";

#[derive(clap::Args)]
#[command(after_help = "Examples:
  gemspark demo
  gemspark demo --seconds 10
  gemspark demo --broker mqtt://127.0.0.1

The tool appears as the edge node gemspark/Demo.")]
pub(super) struct Args {
    /// Use this broker instead of the embedded one
    #[arg(long, short, value_name = "URL", required = cfg!(not(feature = "demo")))]
    broker: Option<String>,
    /// End after this many seconds
    #[arg(long, value_name = "N", value_parser = crate::config::parse::seconds)]
    seconds: Option<Duration>,
}

pub(super) async fn run(args: Args) -> Result<(), Failure> {
    let stop = stop_signal()?;
    #[cfg(feature = "demo")]
    let embedded = args.broker.is_none().then(|| super::embedded_broker::EmbeddedBroker::start(0)).transpose()?;
    #[cfg(feature = "demo")]
    let args = Args { broker: args.broker.or(embedded.as_ref().map(|broker| broker.address().to_string())), ..args };

    let (model, state) = (Model::parse(MODEL)?, tempfile::tempdir()?);
    let tool = Simulator::builder(model.clone()).start().map_err(|error| Failure::Other(error.to_string()))?;
    let address = tool.address().map(|address| address.to_string()).unwrap_or_default();
    let config = Config::for_tool(
        &address,
        &args.broker.unwrap_or_default(),
        Some(GROUP),
        Some(NODE),
        Some(state.path().into()),
    )?;
    let config = config.with_model(model, &["HostCommand*", "Constants/*"]);
    let client = || Client::new(config.mqtt.brokers[0].clone(), Mqtt::clone(&config.mqtt));
    let (viewer, operator) = (client()?, client()?);
    let connection = operator
        .connect(vec![NodeId::new(GROUP, NODE).subscription()], None)
        .await
        .map_err(|error| operator.failure(error))?;
    remark(&format!(
        "A simulated tool on {address} is the edge node {GROUP}/{NODE} on {}. Ctrl-C ends it.",
        viewer.broker()
    ));

    let sources = watch::Source::parse(&format!("{GROUP}/{NODE}/*")).into_iter().collect();
    let options = watch::Options { sources, short_births: true, ..Default::default() };
    let bridge = Bridge::start(config).await?;
    let outcome = tokio::select! {
        outcome = watch::follow(&viewer, &options, args.seconds) => outcome,
        Err(error) = operate(connection) => Err(operator.failure(error)),
        () = stop => Ok(()),
    };
    bridge.stop().await?;
    tool.stop().await;
    outcome
}

/// Once the first lot is loaded, selects a recipe that the tool has, and then one that it lacks.
async fn operate(mut connection: HostClient) -> Result<(), String> {
    next_with(&mut connection, "EventMessage", "LastEvent").await?;
    for (recipe, description) in
        [("RECIPE2", "a recipe that the tool has"), ("NO_SUCH_RECIPE", "a recipe that the tool lacks")]
    {
        remark(&format!("Selecting {description}:"));
        let text = |name, text: &str| Value::from(text).to_metric(name, &DataType::String.into(), 0);
        let send = Value::from(true).to_metric("sendMessage", &DataType::Boolean.into(), 0);
        let metrics = vec![text("PPIDParamValue", recipe), text("LOTIDParamValue", "LOT-DEMO"), send];
        connection.command(&NodeId::new(GROUP, NODE), Some(DEVICE), metrics).map_err(|error| error.to_string())?;
        next_with(&mut connection, "HostCommandReply", "HCACK").await?;
        // The pause gives the user time to read the reply.
        tokio::time::sleep(Duration::from_millis(300)).await;
    }
    connection.close().await;
    Ok(())
}

/// Waits for a DDATA of `device` that gives `metric` a value.
async fn next_with(connection: &mut HostClient, device: &str, metric: &str) -> Result<(), String> {
    loop {
        match connection.next().await {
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
