//! Reaching a broker: the name, TCP and TLS, then CONNECT and SUBSCRIBE. Each step has a deadline.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpStream, lookup_host};
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::pki_types::ServerName;

use super::codec::{self, Packet};
use super::{Connection, Error, tls};
use crate::config::{Broker, Mqtt};

const STEP: Duration = Duration::from_secs(10);

pub(crate) trait Stream: AsyncRead + AsyncWrite + Send + Sync + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Sync + Unpin> Stream for T {}

/// A way to a broker on which no MQTT has been spoken yet.
pub(crate) type Socket = Box<dyn Stream>;

/// The message that the broker publishes, at QoS 1, when the client is gone.
#[derive(Clone, Debug)]
pub(crate) struct Will {
    pub(crate) topic: String,
    pub(crate) payload: Vec<u8>,
    pub(crate) retain: bool,
}

/// What a client says about itself when it connects.
#[derive(Clone, Debug)]
pub(crate) struct ConnectOptions {
    pub(crate) client_id: String,
    pub(crate) will: Option<Will>,
    pub(crate) subscriptions: Vec<String>,
}

#[derive(Clone)]
pub(crate) struct Connector {
    settings: Arc<Mqtt>,
    tls: Option<TlsConnector>,
}

impl Connector {
    /// Fails if the certificates or the key cannot be used.
    pub(crate) fn new(settings: &Mqtt) -> Result<Self, Error> {
        let tls = settings.brokers.iter().any(|broker| broker.tls).then(|| tls::shared(settings)).transpose()?;
        let settings = Mqtt { ca_pem: None, identity: None, ..settings.clone() };
        Ok(Self { settings: Arc::new(settings), tls: tls.map(TlsConnector::from) })
    }

    pub(crate) async fn connect(&self, broker: &Broker, options: ConnectOptions) -> Result<Connection, Error> {
        self.handshake(self.open(broker).await?, options).await
    }

    /// The first half of [`Self::connect`], up to where CONNECT would be sent.
    pub(crate) async fn open(&self, broker: &Broker) -> Result<Socket, Error> {
        tracing::debug!("connecting to {broker}");
        let socket = dial(broker).await?;
        socket.set_nodelay(true)?;
        if !broker.tls {
            return Ok(Box::new(socket));
        }
        let tls = self.tls.as_ref().ok_or_else(|| Error::Settings("the broker is not one of [mqtt]".into()))?;
        let name = ServerName::try_from(broker.host.clone()).map_err(|_| Error::UnknownHost)?;
        match within("TLS handshake", tls.connect(name, socket)).await?.map_err(Error::from) {
            Ok(socket) => Ok(Box::new(socket)),
            Err(Error::Closed) => Err(Error::NotTls),
            Err(error) => Err(error),
        }
    }

    /// The second half: returns when the broker has accepted the connection and the subscriptions.
    pub(crate) async fn handshake(&self, socket: Socket, options: ConnectOptions) -> Result<Connection, Error> {
        let Mqtt { version, keep_alive, max_packet_size, max_rate, .. } = *self.settings;
        let keep_alive = u16::try_from(keep_alive.as_secs()).unwrap_or(u16::MAX).max(1);
        let mut connection = Connection::new(socket, version, keep_alive, max_rate);
        let connect = codec::connect(&self.settings, &options, keep_alive)?;
        match within("answer to CONNECT", connection.request(&connect)).await? {
            Ok(Packet::Accepted { max_packet_size: announced, keep_alive, receive_maximum }) => {
                let limit = announced.map(|size| size as usize).into_iter().chain(max_packet_size).min();
                connection.accept(limit, keep_alive, receive_maximum);
            }
            Ok(_) | Err(Error::Closed | Error::Protocol(_)) => return Err(Error::NotMqtt),
            Err(error) => return Err(error),
        }
        if options.subscriptions.is_empty() {
            return Ok(connection);
        }
        let subscribe = codec::subscribe(version, &options.subscriptions)?;
        match within("answer to SUBSCRIBE", connection.request(&subscribe)).await?? {
            Packet::Subscribed { refused: None } => Ok(connection),
            Packet::Subscribed { refused: Some(index) } => {
                Err(Error::SubscriptionRefused(options.subscriptions.get(index).cloned().unwrap_or_default()))
            }
            _ => Err(Error::Protocol("SUBSCRIBE was not answered with SUBACK".into())),
        }
    }
}

/// Tries each address of the host in turn.
async fn dial(broker: &Broker) -> Result<TcpStream, Error> {
    let addresses = within("answer from the name server", lookup_host((broker.host.as_str(), broker.port))).await?;
    let mut failure = Error::UnknownHost;
    for address in addresses.map_err(|_| Error::UnknownHost)? {
        let error = match within("TCP connection", TcpStream::connect(address)).await {
            Ok(Ok(socket)) => return Ok(socket),
            Ok(Err(error)) if error.kind() == io::ErrorKind::ConnectionRefused => Error::Refused,
            Ok(Err(error)) => Error::Unreachable(error.to_string()),
            Err(timeout) => timeout,
        };
        // A refusal shows that the host is there, which says more than an address with no route.
        if failure != Error::Refused {
            failure = error;
        }
    }
    Err(failure)
}

async fn within<T>(what: &'static str, step: impl Future<Output = T>) -> Result<T, Error> {
    tokio::time::timeout(STEP, step).await.map_err(|_| Error::Timeout(what, STEP))
}
