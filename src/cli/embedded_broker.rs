//! An MQTT broker inside this process, for the demo and the tests: on loopback, in memory, with no limits on rate.
//!
//! It has a thread of its own. Dropping it cuts every connection and frees the port, as if a broker had been killed.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::mpsc;
use std::thread::{self, JoinHandle};

use mqtt5::broker::config::{StorageBackend, StorageConfig};
use mqtt5::broker::{BrokerConfig, MqttBroker};
use tokio::sync::oneshot;

/// Messages that may wait for one subscriber. The broker drops QoS 0 messages beyond it.
const SUBSCRIBER_QUEUE: usize = 1 << 20;

pub(crate) struct EmbeddedBroker {
    address: SocketAddr,
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl EmbeddedBroker {
    /// Listens on `port`, or on a free one if that is 0.
    pub(crate) fn start(port: u16) -> io::Result<Self> {
        let (bound, address) = mpsc::sync_channel(1);
        let (stop, stopped) = oneshot::channel();
        let thread = thread::Builder::new().name("broker".into()).spawn(move || {
            if let Err(error) = serve(port, &bound, stopped) {
                bound.try_send(Err(error)).ok();
            }
        })?;
        let address = address.recv().map_err(io::Error::other)??;
        Ok(Self { address, running: Some((stop, thread)) })
    }

    pub(crate) fn address(&self) -> SocketAddr {
        self.address
    }
}

impl Drop for EmbeddedBroker {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            thread.join().ok();
        }
    }
}

fn serve(
    port: u16,
    bound: &mpsc::SyncSender<io::Result<SocketAddr>>,
    stopped: oneshot::Receiver<()>,
) -> io::Result<()> {
    let config = BrokerConfig::new()
        .with_bind_address((Ipv4Addr::LOCALHOST, port))
        .with_storage(StorageConfig::new().with_backend(StorageBackend::Memory))
        .with_client_channel_capacity(SUBSCRIBER_QUEUE)
        .with_sys_topics_enabled(false);
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let mut broker = MqttBroker::with_config(config).await.map_err(io::Error::other)?;
        bound.try_send(broker.local_addr().ok_or_else(|| io::Error::other("the broker has no listener"))).ok();
        tokio::select! {
            result = broker.run() => result.map_err(io::Error::other),
            _ = stopped => Ok(()),
        }
    })
}
