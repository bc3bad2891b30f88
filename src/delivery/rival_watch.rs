//! Finding out whether a second bridge uses our client ID, when the broker does not say why it hangs up.
//!
//! On MQTT 3.1.1 a takeover looks just like a cut in the network. So a second connection, with another ID and no
//! will, counts the NBIRTHs of our node. Only if it hears more than we have published is there another bridge.

use std::convert::Infallible;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::task::Context;

use crate::config::Broker;
use crate::mqtt::{self, ConnectOptions, Connector, Incoming};

type Listening = Pin<Box<dyn Future<Output = Result<Infallible, mqtt::Error>> + Send + Sync>>;

pub(super) struct RivalWatch {
    /// It is `None` once the connection has ended.
    listening: Option<Listening>,
    heard: Arc<AtomicU64>,
    /// The number of NBIRTHs that we had published when the watch began.
    published_before: u64,
}

impl RivalWatch {
    pub(super) fn start(connector: Connector, broker: Broker, birth_topic: String, published: u64) -> Self {
        let heard = Arc::<AtomicU64>::default();
        let count = heard.clone();
        let client_id = format!("gemspark{:08x}", fastrand::u32(..));
        let listening = async move {
            let options = ConnectOptions { client_id, will: None, subscriptions: vec![birth_topic] };
            let mut connection = connector.connect(&broker, options).await?;
            loop {
                if let Incoming::Message { retained: false, .. } = connection.next().await? {
                    count.fetch_add(1, Relaxed);
                }
            }
        };
        Self { listening: Some(Box::pin(listening)), heard, published_before: published }
    }

    pub(super) fn has_ended(&self) -> bool {
        self.listening.is_none()
    }

    /// Drives the connection. Returns whether another bridge has been heard, given how many NBIRTHs we have `published`.
    pub(super) fn poll_rival(&mut self, cx: &mut Context<'_>, published: u64) -> bool {
        self.listening.take_if(|listening| listening.as_mut().poll(cx).is_ready());
        self.heard.load(Relaxed) > published - self.published_before
    }
}
