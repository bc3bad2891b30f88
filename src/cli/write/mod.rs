//! `gemspark write`: one command to a node or a device, and its outcome.
//!
//! It publishes once, at QoS 0 and not retained, and never again: whatever happens after that, the tool may have acted.

mod answer;
mod request;
mod target;

use std::time::Duration;

use self::answer::{Answer, Awaited};
use self::target::{Presence, Target};
use super::broker;
use super::node_finder::{NodeFinder, choices};
use super::{Failure, emit, remark};
use crate::config::parse;
use crate::mqtt;
use crate::sparkplug::host::{HostClient, HostEvent, NodeId};
use crate::terminal::printable;

/// This is longer than the default T3, after which the bridge itself reports.
const OUTCOME_TIMEOUT: Duration = Duration::from_secs(60);
const REFUSAL_TIMEOUT: Duration = Duration::from_secs(5);
const ECHO_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
#[command(after_help = r#"Examples:
  gemspark write --broker mqtt://127.0.0.1 Fab1/GEMHost/HostCommandSTART sendMessage=true
  gemspark write --broker mqtt://127.0.0.1 Fab1/GEMHost/HostCommandPPSELECT 'request={"PPID": "R1", "LOTID": "L7"}'
  gemspark write --broker mqtt://127.0.0.1 Fab1/GEMHost/Constants SetPoint=250
  gemspark write --broker mqtt://127.0.0.1 Fab1/GEMHost 'Node Control/Rebirth=true'

The exit code is 0 only if the write was taken and, where it sends a message, the tool accepted that."#)]
pub(super) struct Args {
    /// GROUP/NODE/DEVICE, or GROUP/NODE for the node's own tags
    #[arg(value_parser = Target::parse)]
    target: Target,
    /// The bridge converts each value to its tag's type. NAME=@FILE sends a file's bytes; @@ stands for a leading @
    #[arg(required = true, value_name = "NAME=VALUE")]
    values: Vec<String>,
    /// How long to wait for the outcome [default: 60 for a write that sends a message, else 10]
    #[arg(long, value_name = "SECONDS", value_parser = parse::seconds)]
    timeout: Option<Duration>,
    /// Send at once, without first asking the device for its birth
    #[arg(long)]
    no_check: bool,
    #[command(flatten)]
    broker: broker::Flags,
}

pub(super) async fn run(args: Args) -> Result<(), Failure> {
    let (target, client) = (&args.target, args.broker.client()?);
    let device = target.device.as_deref();
    let (metrics, awaited) = request::read(&args.values, device).map_err(Failure::Usage)?;
    let request_id = if let Awaited::Outcome(id) = &awaited { Some(id) } else { None };
    let mut usual_limit = if request_id.is_some() { OUTCOME_TIMEOUT } else { ECHO_TIMEOUT };

    let unsent = |error: &dyn std::error::Error| client.failure(format!("{error}. Nothing was sent"));
    let mut host = client.connect(vec![target.node.subscription()], None).await.map_err(|error| unsent(&error))?;
    // A node's own tags are all controls, which do nothing to a tool, and looking for its birth would be one of them.
    let mut remedy =
        "check the names with `gemspark watch`, and that the node's primary host, if it has one, is online";
    let presence = match device.filter(|_| !args.no_check) {
        Some(device) => target::find(&target.node, device, &mut host, &client).await,
        None => Presence::Born,
    };
    match presence {
        Presence::Born => {}
        Presence::Missing(text) => return Err(Failure::Other(format!("Nothing was sent: {text}"))),
        Presence::NodeOnly => {
            // The bridge refuses at once, or answers a repeated requestId from its record.
            usual_limit = REFUSAL_TIMEOUT;
            remedy = "the node has no live device, as its tool is away, so the device's name could not be checked";
        }
    }
    host.command(&target.node, device, metrics).map_err(|error| unsent(&error))?;
    let limit = args.timeout.unwrap_or(usual_limit);
    let mut finder = NodeFinder::new(&client);
    let answer = tokio::select! {
        answer = tokio::time::timeout(limit, await_answer(&mut host, &awaited, device)) => answer,
        never = target::search_if_slow(&mut finder), if device.is_none() => match never {},
    };
    host.close().await;

    let cause = match answer {
        Ok(Ok(answer)) => {
            emit(answer.text)?;
            if answer.is_repeat {
                remark("Nothing was sent now: this requestId was used before, and this is the outcome of that time.");
            }
            return answer.failure.map_or(Ok(()), |failure| Err(Failure::Other(failure.into())));
        }
        Ok(Err(error)) => format!("{}: {error}", client.broker()),
        Err(_) => {
            format!("no answer from {} within {limit:?}; {remedy}{}", target.node, suggestion(&target.node, &finder))
        }
    };
    let retry = request_id.map_or(String::new(), |id| {
        format!(" The tool may have acted. To try again without acting twice, give requestId={}", printable(id))
    });
    Err(Failure::Other(format!("The outcome is unknown: {cause}.{retry}")))
}

/// Names the nodes that were heard, if the target was not among them.
fn suggestion(node: &NodeId, finder: &NodeFinder) -> String {
    let (name, heard) = (node.to_string(), finder.nodes());
    if heard.is_empty() || heard.contains(&name) {
        return String::new();
    }
    format!(". {}", choices(&name, "nodes heard", heard).trim_end_matches('.'))
}

async fn await_answer(host: &mut HostClient, awaited: &Awaited, device: Option<&str>) -> Result<Answer, mqtt::Error> {
    loop {
        match host.next().await {
            HostEvent::Disconnected(error) => return Err(error),
            HostEvent::Message(message) if !message.retained => {
                if let Some(answer) = awaited.answer(device, message.topic(), &message.payload) {
                    return Ok(answer);
                }
            }
            _ => {}
        }
    }
}
