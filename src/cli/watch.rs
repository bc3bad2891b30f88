//! `gemspark watch`: the tags on a broker, live.
//!
//! It publishes nothing but requests for a rebirth, and the STATE of a primary host when told to play one.

mod filter;
mod nodes;
mod primary;
mod view;

use std::convert::Infallible;
use std::future::pending;
use std::time::Duration;

use tokio::time::{sleep, timeout};

use self::filter::Filter;
pub(super) use self::filter::Source;
use self::nodes::Nodes;
use self::view::View;
use super::broker::{self, Client, command};
use super::{Failure, emit, remark};
use crate::config::parse;
use crate::mqtt::{Connection, Incoming};
use crate::sparkplug::{self, DataType, Topic, Value};
use crate::time::Now;

const RETRY: Duration = Duration::from_secs(1);
const STATE: &str = "spBv1.0/STATE/";

#[derive(clap::Args)]
#[command(after_help = "Examples:
  gemspark watch --broker mqtt://127.0.0.1
  gemspark watch --broker mqtt://127.0.0.1 Fab1/GEMHost/Variables --metric 'Gas*'
  gemspark watch --broker mqtt://127.0.0.1 --primary-host Servers_HostNode
  gemspark watch --broker mqtts://broker.fab --username ops --password-file pw 'Fab1/Etch*' --json")]
pub(super) struct Args {
    /// End after this many seconds
    #[arg(long, value_name = "N", value_parser = seconds)]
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

/// A number of seconds, or a duration with its unit.
pub(super) fn seconds(text: &str) -> Result<Duration, String> {
    parse::duration(&format!("{text}s")).or_else(|_| parse::duration(text))
}

pub(super) async fn run(args: Args) -> Result<(), Failure> {
    follow(&args.broker.client()?, &args.options, args.seconds).await
}

/// Prints what the broker carries, for `limit` or until the output is closed. Only the first connection must succeed.
pub(super) async fn follow(client: &Client, options: &Options, limit: Option<Duration>) -> Result<(), Failure> {
    let filter = Filter::new(&options.sources, &options.metrics);
    let mut watch = Watch { client, options, filter, view: View::new(options), nodes: Nodes::default() };
    let connection = client.connect(watch.filter.subscriptions()).await.map_err(|error| client.failure(error))?;
    remark(&format!("watching {}", client.broker));
    timeout(limit.unwrap_or(Duration::MAX), watch.run(connection)).await.unwrap_or(Ok(()))
}

struct Watch<'a> {
    client: &'a Client,
    options: &'a Options,
    filter: Filter,
    view: View,
    nodes: Nodes,
}

/// Why a connection is no longer followed.
enum End {
    Lost(crate::mqtt::Error),
    Done(Result<(), Failure>),
}

impl Watch<'_> {
    async fn run(&mut self, mut connection: Connection) -> Result<(), Failure> {
        let mut first = true;
        loop {
            match self.session(&mut connection, std::mem::take(&mut first)).await {
                Err(End::Done(outcome)) => return outcome,
                Err(End::Lost(error)) => remark(&format!("{}: {error}; trying again", self.client.broker)),
            }
            connection = loop {
                sleep(RETRY).await;
                if let Ok(connection) = self.client.connect(self.filter.subscriptions()).await {
                    break connection;
                }
            };
            remark(&format!("watching {} again", self.client.broker));
            self.nodes.forget_births();
        }
    }

    async fn session(&mut self, connection: &mut Connection, first: bool) -> Result<Infallible, End> {
        let (client, options) = (self.client, self.options);
        // The retained STATE messages come ahead of the answer to a ping.
        connection.ping();
        while !matches!(self.step(connection, first && !options.force).await?, Incoming::Confirmed(_)) {}
        for (group, node) in options.sources.iter().filter_map(Source::named_node) {
            self.ask_for_births(connection, group, node);
        }
        let listen = async {
            loop {
                self.step(connection, false).await?;
            }
        };
        let play = async {
            match &options.primary_host {
                Some(host) => primary::play(client, host).await.map_err(End::Lost),
                None => pending().await,
            }
        };
        tokio::select! {
            end = listen => end,
            end = play => end,
        }
    }

    /// Shows the next message. With `guard`, ends if the host that we are to play is online.
    async fn step(&mut self, connection: &mut Connection, guard: bool) -> Result<Incoming, End> {
        let incoming = connection.next().await.map_err(End::Lost)?;
        let Incoming::Message { topic, payload, .. } = &incoming else { return Ok(incoming) };
        let text = if let Some(host) = topic.strip_prefix(STATE) {
            let state: serde_json::Value = serde_json::from_slice(payload).unwrap_or_default();
            if guard && self.options.primary_host.as_deref() == Some(host) && state["online"] == true {
                return Err(End::Done(Err(Failure::Other(format!(
                    "the primary host {host} is online already, and its nodes would stop when this command ends. \
                     Leave out --primary-host, or add --force if that host is in fact gone"
                )))));
            }
            self.filter.shows_hosts().then(|| self.view.state(host, &state))
        } else {
            Topic::parse(topic).and_then(|topic| self.message(connection, topic, payload))
        };
        match text.map_or(Ok(true), emit) {
            Ok(true) => Ok(incoming),
            closed => Err(End::Done(closed.map(drop))),
        }
    }

    fn message(&mut self, connection: &mut Connection, topic: Topic<'_>, payload: &[u8]) -> Option<String> {
        if !self.filter.follows(topic) {
            return None;
        }
        let mut payload = match sparkplug::decode(payload) {
            Ok(payload) => payload,
            Err(error) => {
                remark(&format!("{topic}: {error}"));
                return None;
            }
        };
        if !self.nodes.complete(topic, &mut payload) {
            self.ask_for_births(connection, topic.group, topic.node);
        }
        self.filter.apply(topic, &mut payload).then(|| self.view.message(topic, &payload))
    }

    fn ask_for_births(&mut self, connection: &mut Connection, group: &str, node: &str) {
        let now = Now::read();
        if !self.options.no_rebirth && self.nodes.may_ask(group, node, now.instant) {
            let request = Value::from(true).to_metric("Node Control/Rebirth", &DataType::Boolean.into(), now.millis);
            if let Err(error) = command(connection, (group, node, None), vec![request]) {
                remark(&format!("cannot ask {group}/{node} for a rebirth: {error}"));
            }
        }
    }
}
