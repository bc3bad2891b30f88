//! `gemspark write`: one command to a node or a device, and its outcome.
//!
//! It publishes once, at QoS 0 and not retained, and never again: whatever happens after that, the tool may have acted.

mod answer;
mod request;

use std::time::Duration;

use self::answer::Awaited;
use super::broker;
use super::{Failure, emit};
use crate::config::parse;
use crate::sparkplug::host::{HostEvent, NodeId};
use crate::terminal::printable;

/// Longer than the default T3, after which the bridge itself reports.
const OUTCOME_TIMEOUT: Duration = Duration::from_secs(60);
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
    #[command(flatten)]
    broker: broker::Flags,
}

#[derive(Clone)]
struct Target {
    group: String,
    node: String,
    device: Option<String>,
}

impl Target {
    fn parse(text: &str) -> Result<Self, String> {
        let levels: Result<Vec<_>, _> = text.split('/').map(parse::topic_level).collect();
        match levels.as_deref() {
            Ok([group, node, device @ ..]) if device.len() <= 1 => {
                Ok(Self { group: group.clone(), node: node.clone(), device: device.first().cloned() })
            }
            _ => Err("expected GROUP/NODE/DEVICE or GROUP/NODE, with no + or #".into()),
        }
    }
}

pub(super) async fn run(args: Args) -> Result<(), Failure> {
    let (Target { group, node, device }, client) = (&args.target, args.broker.client()?);
    let device = device.as_deref();
    let (metrics, awaited) = request::read(&args.values, device).map_err(Failure::Usage)?;
    let request_id = if let Awaited::Outcome(id) = &awaited { Some(id) } else { None };
    let limit = args.timeout.unwrap_or(if request_id.is_some() { OUTCOME_TIMEOUT } else { ECHO_TIMEOUT });

    let unsent = |error: &dyn std::error::Error| client.failure(format!("{error}. Nothing was sent"));
    let target = NodeId::new(group, node);
    let mut host = client.connect(vec![target.subscription()], None).await.map_err(|error| unsent(&error))?;
    host.command(&target, device, metrics).map_err(|error| unsent(&error))?;
    let answer = async {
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
    };
    let answer = tokio::time::timeout(limit, answer).await;
    host.close().await;

    let cause = match answer {
        Ok(Ok(answer)) => {
            emit(answer.text)?;
            return answer.failure.map_or(Ok(()), |failure| Err(Failure::Other(failure.into())));
        }
        Ok(Err(error)) => format!("{}: {error}", client.broker()),
        Err(_) => format!(
            "no answer from {group}/{node} within {limit:?}; check the names with `gemspark watch`, and that the node's primary host, if it has one, is online"
        ),
    };
    let remedy = request_id.map_or(String::new(), |id| {
        format!(" The tool may have acted. To try again without acting twice, give requestId={}", printable(id))
    });
    Err(Failure::Other(format!("The outcome is unknown: {cause}.{remedy}")))
}
