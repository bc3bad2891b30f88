//! What every demo runs on: a broker, a state folder, the bridge with its page, and the live view.

use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use tempfile::TempDir;

use super::Args;
use crate::cli::broker::Client;
use crate::cli::screen::Footer;
use crate::cli::{Failure, remark, stop_signal, watch};
use crate::config::{Config, Http, Mqtt, SiteDraft};
use crate::sparkplug::host::NodeId;
use crate::{Bridge, ops};

pub(super) struct Environment {
    #[cfg(feature = "demo")]
    _embedded: Option<crate::cli::embedded_broker::EmbeddedBroker>,
    broker: String,
    page: SocketAddr,
    seconds: Option<Duration>,
    state: TempDir,
}

impl Environment {
    pub(super) fn new(args: &Args) -> Result<Self, Failure> {
        let broker = args.broker.clone();
        #[cfg(feature = "demo")]
        let embedded = broker.is_none().then(|| crate::cli::embedded_broker::EmbeddedBroker::start(0)).transpose()?;
        #[cfg(feature = "demo")]
        let broker = broker.or(embedded.as_ref().map(|broker| broker.address().to_string()));
        Ok(Self {
            #[cfg(feature = "demo")]
            _embedded: embedded,
            broker: broker.unwrap_or_default(),
            page: args.http,
            seconds: args.seconds,
            state: tempfile::tempdir()?,
        })
    }

    /// A site with the recommended settings, whose one tool is at `address` and appears as `node`.
    pub(super) fn site(&self, node: &NodeId, address: &str) -> Result<Config, Failure> {
        let mut draft = SiteDraft::for_tool(address, &self.broker);
        draft.names(Some(&node.group), Some(&node.node));
        // A tool that is plugged in again is back at once.
        draft.put("tool.timers.t5", "1s");
        draft.recommend();
        Ok(Config { state_dir: self.state.path().into(), ..draft.load(Path::new(""))? })
    }

    /// A client of the site's broker, with an ID of its own.
    pub(super) fn client(config: &Config) -> Result<Client, Failure> {
        Client::new(config.mqtt.brokers[0].clone(), Mqtt::clone(&config.mqtt))
    }

    /// Runs the bridge and shows the tags of `source`, until the user or `--seconds` ends it or `script` fails.
    ///
    /// On a terminal, `explanation` stays in view below the tags.
    pub(super) async fn run(
        &self,
        config: Config,
        source: &str,
        explanation: &[String],
        script: impl Future<Output = Result<(), Failure>>,
    ) -> Result<(), Failure> {
        let stop = stop_signal()?;
        let viewer = Self::client(&config)?;
        let listener = tokio::net::TcpListener::bind(self.page).await.map_err(|error| {
            Failure::Other(format!("cannot serve the page on {}: {error}; give another address with --http", self.page))
        })?;
        let http = Http { listen: listener.local_addr()?, values: true, hosts: Vec::new() };
        let mut lines = explanation.to_vec();
        lines.push(format!("The page is at http://{}/ and Ctrl-C ends the demo.", http.local_address()));
        let footer = Footer::show(&lines);
        lines.iter().filter(|_| footer.is_none()).for_each(|line| remark(line));

        let sources = watch::Source::parse(source).into_iter().collect();
        let options = watch::Options { sources, short_births: true, expects_tags: true, ..Default::default() };
        let watch = watch::connect(&viewer, &options).await?;
        let bridge = Bridge::start(config).await?;
        let outcome = tokio::select! {
            outcome = watch.show(self.seconds) => outcome,
            Err(failure) = script => Err(failure),
            () = ops::http::serve(listener, bridge.monitor(), http) => Ok(()),
            () = stop => Ok(()),
        };
        drop(footer);
        bridge.stop().await?;
        outcome
    }
}
