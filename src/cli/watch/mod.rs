//! `gemspark watch`: the tags on a broker, live.
//!
//! It publishes nothing but requests for a rebirth and, when told to play the primary host, its STATE and receipts.

mod clutter;
mod filter;
mod terminal_view;
mod unmatched;
mod view;

use std::time::Duration;

use tokio::time::{sleep_until, timeout};

use self::filter::Filter;
pub(super) use self::filter::Source;
use self::terminal_view::TerminalView;
use self::unmatched::Unmatched;
use self::view::View;
use super::broker::{self, Client};
use super::screen::{Screen, fill};
use super::{Failure, emit, emit_while_open, remark};
use crate::config::parse;
use crate::sparkplug::Topic;
use crate::sparkplug::host::{Continuity, HostClient, HostEvent, NodeId, NodeMessage};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  gemspark watch --broker mqtt://127.0.0.1
  gemspark watch --broker mqtt://127.0.0.1 Fab1/GEMHost/Variables --metric 'Gas*'
  gemspark watch --broker mqtt://127.0.0.1 --primary-host Servers_HostNode
  gemspark watch --broker mqtts://broker.fab --username ops --password-file pw 'Fab1/Etch*' --json

On a terminal it sums up births and shows what changed. Through a pipe it prints every message whole.")]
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
    /// Play the primary host with this ID. It writes receipts, and nodes that wait for it take their data as delivered
    #[arg(long, value_name = "ID", value_parser = parse::topic_level)]
    pub(super) primary_host: Option<String>,
    /// Play it even if the broker says that it is online already
    #[arg(long, requires = "primary_host")]
    pub(super) force: bool,
    /// The demo knows that its tags will come, so it asks for no births and needs no hint on its filter.
    #[arg(skip)]
    pub(super) expects_tags: bool,
}

pub(super) async fn run(args: Args) -> Result<(), Failure> {
    let client = args.broker.client()?;
    let watch = connect(&client, &args.options).await?;
    remark(&format!("watching {}", client.broker()));
    watch.show(args.seconds).await
}

/// Connects and subscribes. Only this first connection must succeed.
pub(super) async fn connect<'a>(client: &'a Client, options: &'a Options) -> Result<Watch<'a>, Failure> {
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
    Ok(Watch {
        client,
        options,
        filter,
        view: View::new(options),
        terminal_view: TerminalView::new(options),
        is_terminal: !options.json && Screen::of_stdout().is_some(),
        unmatched: (!options.expects_tags).then(|| Unmatched::new(client, options)),
        host,
        is_connected: true,
    })
}

pub(super) struct Watch<'a> {
    client: &'a Client,
    options: &'a Options,
    filter: Filter,
    view: View,
    terminal_view: TerminalView,
    is_terminal: bool,
    /// It is dropped when the filter first matches.
    unmatched: Option<Unmatched<'a>>,
    host: HostClient,
    is_connected: bool,
}

impl Watch<'_> {
    /// Prints what the broker carries, for `limit` or until the output is closed.
    pub(super) async fn show(mut self, limit: Option<Duration>) -> Result<(), Failure> {
        match timeout(limit.unwrap_or(Duration::MAX), self.run()).await {
            Ok(outcome) => outcome,
            Err(_) => self.finish(),
        }
    }

    async fn run(&mut self) -> Result<(), Failure> {
        if !self.options.expects_tags {
            self.ask_named_nodes();
        }
        loop {
            let summary_due = self.terminal_view.due();
            let summary = async {
                sleep_until(summary_due?).await;
                Some(())
            };
            let hint = async { Some(self.unmatched.as_mut()?.next_hint().await) };
            let text = tokio::select! {
                event = self.host.next() => self.handle(event),
                Some(()) = summary => self.screen().map(|screen| self.terminal_view.sum_up(screen)),
                Some(hint) = hint => {
                    self.give_hint(&hint);
                    None
                }
            };
            if let Some(text) = text.filter(|text| !text.is_empty())
                && !emit_while_open(text)?
            {
                return Ok(());
            }
        }
    }

    /// Prints the last hint and the last summary when the time is up.
    fn finish(&mut self) -> Result<(), Failure> {
        if let Some(hint) = self.unmatched.as_mut().and_then(Unmatched::new_hint) {
            self.give_hint(&hint);
        }
        self.screen().map_or(Ok(()), |screen| emit(self.terminal_view.sum_up(screen)))
    }

    fn give_hint(&self, hint: &str) {
        let columns = self.screen().map_or(usize::MAX, |screen| screen.columns - 1);
        fill(hint.split(' '), " ", columns).iter().for_each(|line| remark(line));
    }

    /// The terminal with its present size, unless the output is for a program.
    fn screen(&self) -> Option<Screen> {
        self.is_terminal.then(Screen::of_stdout).flatten()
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
        if let Some(unmatched) = &mut self.unmatched {
            unmatched.observe(&message, &self.filter);
        }
        self.follow_continuity(&message);
        if !self.filter.follows(message.topic()) {
            return None;
        }
        let mut payload = std::mem::take(&mut message.payload);
        let topic = message.topic();
        if !self.filter.apply(topic, &mut payload) {
            return None;
        }
        if topic.verb.shows_life() {
            self.unmatched = None;
        }
        Some(match self.screen() {
            Some(screen) => self.terminal_view.message(topic, &payload, screen),
            None => self.view.message(topic, &payload),
        })
    }

    /// Asks for a rebirth if one is needed. At a checkpoint it writes the receipt, as all before it has been printed.
    fn follow_continuity(&mut self, message: &NodeMessage) {
        // The primary host is owed every message of a node, also those of devices that are not shown.
        let node = Topic { device: None, ..message.topic() };
        let is_owed = self.options.primary_host.is_some() && self.filter.follows(node);
        match message.continuity {
            Continuity::Unbroken if is_owed => self.host.confirm(message),
            Continuity::Gap if is_owed => self.request_rebirth(&message.node),
            Continuity::BirthMissed if is_owed || self.filter.follows(message.topic()) => {
                self.request_rebirth(&message.node)
            }
            _ => {}
        }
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
