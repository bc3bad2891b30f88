//! `gemspark watch`: the tags on a broker, live.
//!
//! It publishes nothing but requests for a rebirth, and the STATE of a primary host when told to play one.

mod filter;
mod view;

use std::time::Duration;

use tokio::time::timeout;

use self::filter::Filter;
pub(super) use self::filter::Source;
use self::view::View;
use super::broker::{self, Client};
use super::{Failure, emit, remark};
use crate::config::parse;
use crate::sparkplug::Topic;
use crate::sparkplug::host::{Continuity, HostClient, HostEvent, NodeId, NodeMessage};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  gemspark watch --broker mqtt://127.0.0.1
  gemspark watch --broker mqtt://127.0.0.1 Fab1/GEMHost/Variables --metric 'Gas*'
  gemspark watch --broker mqtt://127.0.0.1 --primary-host Servers_HostNode
  gemspark watch --broker mqtts://broker.fab --username ops --password-file pw 'Fab1/Etch*' --json")]
pub(super) struct Args {
    /// End after this many seconds
    #[arg(long, value_name = "N", value_parser = parse::seconds)]
    seconds: Option<Duration>,
    #[command(flatten)]
    options: Options,
    #[command(flatten)]
    broker: broker::Flags,
}

/// What to show, and how. The default shows everything as text.
#[derive(clap::Args, Default)]
pub(super) struct Options {
    /// Show only these: GROUP, GROUP/NODE or GROUP/NODE/DEVICE, where * and ? are wildcards
    #[arg(value_name = "SOURCE", value_parser = Source::parse)]
    pub(super) sources: Vec<Source>,
    /// Show only the metrics that match; may be repeated
    #[arg(long = "metric", short, value_name = "PATTERN")]
    pub(super) metrics: Vec<String>,
    /// Print each message as one line of JSON
    #[arg(long)]
    pub(super) json: bool,
    /// Show a birth as one line, without its metrics
    #[arg(long, conflicts_with = "json")]
    pub(super) short_births: bool,
    /// Never ask a node to repeat its births
    #[arg(long)]
    pub(super) no_rebirth: bool,
    /// Play the primary host with this ID. Nodes that wait for it take their data as delivered
    #[arg(long, value_name = "ID", value_parser = parse::topic_level)]
    pub(super) primary_host: Option<String>,
    /// Play it even if the broker says that it is online already
    #[arg(long, requires = "primary_host")]
    pub(super) force: bool,
}

pub(super) async fn run(args: Args) -> Result<(), Failure> {
    follow(&args.broker.client()?, &args.options, args.seconds).await
}

/// Prints what the broker carries, for `limit` or until the output is closed. Only the first connection must succeed.
pub(super) async fn follow(client: &Client, options: &Options, limit: Option<Duration>) -> Result<(), Failure> {
    if let Some(host_id) = options.primary_host.as_ref().filter(|_| !options.force)
        && client.is_host_online(host_id).await?
    {
        return Err(Failure::Other(format!(
            "the primary host {host_id} is online already, and its nodes would stop when this command ends. \
             Leave out --primary-host, or add --force if that host is in fact gone"
        )));
    }
    let filter = Filter::new(&options.sources, &options.metrics);
    let host = client.connect(filter.subscriptions(), options.primary_host.clone()).await;
    let host = host.map_err(|error| client.failure(error))?;
    remark(&format!("watching {}", client.broker()));
    let mut watch = Watch { client, options, filter, view: View::new(options), host, is_connected: true };
    timeout(limit.unwrap_or(Duration::MAX), watch.run()).await.unwrap_or(Ok(()))
}

struct Watch<'a> {
    client: &'a Client,
    options: &'a Options,
    filter: Filter,
    view: View,
    host: HostClient,
    is_connected: bool,
}

impl Watch<'_> {
    async fn run(&mut self) -> Result<(), Failure> {
        self.ask_named_nodes();
        loop {
            let event = self.host.next().await;
            if let Some(text) = self.handle(event)
                && !emit(text)?
            {
                return Ok(());
            }
        }
    }

    /// Acts on an event, and returns what to print for it.
    fn handle(&mut self, event: HostEvent) -> Option<String> {
        match event {
            HostEvent::Message(message) => return self.message(message),
            HostEvent::State { host_id, state } => {
                return self.filter.shows_hosts().then(|| self.view.state(&host_id, state));
            }
            HostEvent::Unreadable { topic, reason } => {
                if Topic::parse(&topic).is_some_and(|topic| self.filter.follows(topic)) {
                    remark(&format!("{topic}: {reason}"));
                }
            }
            HostEvent::Connected => {
                self.is_connected = true;
                remark(&format!("watching {} again", self.client.broker()));
                self.ask_named_nodes();
            }
            HostEvent::Disconnected(error) => {
                if std::mem::take(&mut self.is_connected) {
                    remark(&format!("{}: {error}; trying again", self.client.broker()));
                }
            }
        }
        None
    }

    fn message(&mut self, mut message: NodeMessage) -> Option<String> {
        if !self.filter.follows(message.topic()) {
            return None;
        }
        if message.continuity == Continuity::BirthMissed {
            self.request_rebirth(&message.node);
        }
        let mut payload = std::mem::take(&mut message.payload);
        let topic = message.topic();
        self.filter.apply(topic, &mut payload).then(|| self.view.message(topic, &payload))
    }

    /// A node that was named may be too quiet ever to show that its births were missed.
    fn ask_named_nodes(&mut self) {
        for (group, node) in self.options.sources.iter().filter_map(Source::named_node) {
            self.request_rebirth(&NodeId::new(group, node));
        }
    }

    fn request_rebirth(&mut self, node: &NodeId) {
        if !self.options.no_rebirth {
            self.host.request_rebirth(node);
        }
    }
}
