//! How `watch` and `write` reach a broker.

use std::path::PathBuf;

use super::Failure;
use crate::config::{Broker, Mqtt, MqttVersion, Secret, parse, secrets};
use crate::mqtt::Connector;
use crate::sparkplug::host::{self, HostClient, HostEvent, HostOptions};

#[derive(clap::Args)]
#[command(next_help_heading = "Broker")]
#[group(skip)]
pub(super) struct Flags {
    /// mqtt://HOST[:PORT], or mqtts://HOST[:PORT] for TLS
    #[arg(long, short, value_name = "URL")]
    broker: String,
    /// The user name
    #[arg(long, alias = "user", value_name = "NAME")]
    username: Option<String>,
    /// A file that holds the password
    #[arg(long, value_name = "FILE", requires = "username")]
    password_file: Option<PathBuf>,
    /// The name of an environment variable that holds the password
    #[arg(long, value_name = "VARIABLE", requires = "username", conflicts_with = "password_file")]
    password_env: Option<String>,
    /// The certificates to trust instead of the system's (PEM)
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
    /// The client certificate (PEM)
    #[arg(long, value_name = "FILE", requires = "key_file")]
    cert_file: Option<PathBuf>,
    /// The client certificate's private key (PEM)
    #[arg(long, value_name = "FILE", requires = "cert_file")]
    key_file: Option<PathBuf>,
    /// 3.1.1 or 5
    #[arg(long, value_name = "VERSION", default_value = "3.1.1", value_parser = parse::mqtt_version)]
    mqtt_version: MqttVersion,
}

impl Flags {
    pub(super) fn client(self) -> Result<Client, Failure> {
        let flag = |name| move |error| Failure::Usage(format!("--{name}: {error}"));
        // The URL is parsed here, because an error from clap would repeat a password in it.
        let broker = parse::broker(&self.broker).map_err(flag("broker"))?;
        if !broker.tls && (self.ca_file.is_some() || self.cert_file.is_some()) {
            return Err(Failure::Usage("certificates are for TLS: start the broker's URL with mqtts://".into()));
        }
        let from_file = self.password_file.map(|path| secrets::from_file(&path).map_err(flag("password-file")));
        let from_env = self.password_env.map(|name| secrets::from_env(&name).map_err(flag("password-env")));
        let certificate = self.cert_file.map(|path| secrets::read_pem(&path).map_err(flag("cert-file"))).transpose()?;
        let key = self.key_file.map(|path| secrets::read_key(&path).map_err(flag("key-file"))).transpose()?;
        let settings = Mqtt {
            version: self.mqtt_version,
            username: self.username.map(Secret::new),
            password: from_file.or(from_env).transpose()?,
            ca_pem: self.ca_file.map(|path| secrets::read_pem(&path).map_err(flag("ca-file"))).transpose()?,
            identity: certificate.zip(key),
            ..Mqtt::new(vec![broker.clone()])
        };
        Client::new(broker, settings)
    }
}

/// A broker, and how to log in to it.
pub(super) struct Client {
    broker: Broker,
    connector: Connector,
    /// The client ID is random, so that it never takes over a bridge's connection or another user's.
    id: String,
}

impl Client {
    /// `broker` is one of those in `settings`.
    pub(super) fn new(broker: Broker, settings: Mqtt) -> Result<Self, Failure> {
        let connector = Connector::new(&settings).map_err(|error| Failure::Usage(error.to_string()))?;
        Ok(Self { broker, connector, id: format!("gemspark{:08x}", fastrand::u32(..)) })
    }

    pub(super) fn broker(&self) -> &Broker {
        &self.broker
    }

    /// Connects as a host application, which publishes STATE if it has a `host_id`.
    pub(super) async fn connect(
        &self,
        subscriptions: Vec<String>,
        host_id: Option<String>,
    ) -> Result<HostClient, crate::mqtt::Error> {
        let options = HostOptions { client_id: self.id.clone(), subscriptions, host_id };
        let mut host = HostClient::new(self.connector.clone(), vec![self.broker.clone()], options);
        match host.next().await {
            HostEvent::Disconnected(error) => Err(error),
            _ => Ok(host),
        }
    }

    /// Returns a second client, which only listens. It connects when it is first polled, and again whenever it must.
    pub(super) fn second_listener(&self, subscriptions: Vec<String>) -> HostClient {
        let options = HostOptions { client_id: format!("{}look", self.id), subscriptions, host_id: None };
        HostClient::new(self.connector.clone(), vec![self.broker.clone()], options)
    }

    pub(super) async fn is_host_online(&self, host_id: &str) -> Result<bool, Failure> {
        let online = host::is_host_online(&self.connector, &self.broker, &self.id, host_id).await;
        online.map_err(|error| self.failure(error))
    }

    pub(super) fn failure(&self, error: impl std::fmt::Display) -> Failure {
        Failure::Other(format!("{}: {error}", self.broker))
    }
}
