//! A Sparkplug host for tests. It shares no logic with the library, and fails the test at the first broken rule.
//!
//! A `source` is the end of `group/node[/device]`: `"Variables"`, `"Etch1/Variables"`, or `""` for any. Each pair of
//! verb and source is read in order by itself, so a test states only the order that matters, through `Message::index`.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::thread;
use std::time::Instant;

use prost::Message as _;
use rumqttc::v5::mqttbytes::QoS;
use serde_json::Value;
use tokio::sync::watch;

use super::session::{self, Record, Shared};
use super::{HostOptions, Message, PATIENCE, payload};

pub(crate) struct Host {
    shared: Arc<Shared>,
    wanted: watch::Sender<bool>,
    /// Where the search goes on, by verb and source.
    cursors: HashMap<(String, String), usize>,
    skipped: usize,
}

impl Host {
    /// Returns once subscribed. It reconnects by itself, and then asks for the births that it missed.
    #[track_caller]
    pub(crate) fn connect(broker: SocketAddr) -> Self {
        Self::with(broker, HostOptions::default())
    }

    /// The same, online as the primary host `id`.
    #[track_caller]
    pub(crate) fn primary(broker: SocketAddr, id: &str) -> Self {
        Self::with(broker, HostOptions { primary: Some(id.into()), ..HostOptions::default() })
    }

    #[track_caller]
    pub(crate) fn with(broker: SocketAddr, options: HostOptions) -> Self {
        let (shared, (wanted, told)) = (Arc::new(Shared::default()), watch::channel(true));
        let host = Self { shared: Arc::clone(&shared), wanted, cursors: HashMap::new(), skipped: 0 };
        thread::spawn(move || session::run(broker, options, shared, told));
        host.rejoin();
        host
    }

    /// Drops the connection with no goodbye, so that the broker sends the will.
    #[track_caller]
    pub(crate) fn leave(&self) {
        self.wanted.send_replace(false);
        self.wait("the connection to end", |record| record.client.is_none().then_some(()));
    }

    #[track_caller]
    pub(crate) fn rejoin(&self) {
        self.wanted.send_replace(true);
        self.wait("a connection", |record| record.client.as_ref().map(drop));
    }

    /// Publishes the STATE of the host `id`, with this connection's timestamp.
    #[track_caller]
    pub(crate) fn set_state(&self, id: &str, online: bool) {
        let (client, time) = self.wait("a connection", |record| Some((record.client.clone()?, record.state_time)));
        let (topic, state) = session::state(id, online, time);
        client.try_publish(topic, QoS::AtLeastOnce, true, state).unwrap();
    }

    /// Sends a DCMD to `group/node/device` or an NCMD to `group/node`, with a metric for each member of an object.
    #[track_caller]
    pub(crate) fn write(&self, target: &str, metrics: Value) {
        let verb = if target.matches('/').count() == 1 { "/NCMD/" } else { "/DCMD/" };
        self.publish(&format!("spBv1.0/{}", target.replacen('/', verb, 1)), payload(&metrics).encode_to_vec(), false);
    }

    /// Publishes any bytes, at QoS 0.
    #[track_caller]
    pub(crate) fn publish(&self, topic: &str, bytes: Vec<u8>, retain: bool) {
        let client = self.wait("a connection", |record| record.client.clone());
        client.try_publish(topic, QoS::AtMostOnce, retain, bytes).unwrap();
    }

    /// The next message with this verb from `source`.
    #[track_caller]
    pub(crate) fn next(&mut self, verb: &str, source: &str) -> Arc<Message> {
        self.next_where(verb, source, |_| true)
    }

    /// The next such message that has each member of the object `expected`, with that value.
    #[track_caller]
    pub(crate) fn next_with(&mut self, verb: &str, source: &str, expected: Value) -> Arc<Message> {
        self.search(verb, source, &format!(" with {expected}"), |message| message.matches(&expected))
    }

    /// The next such message that meets a condition.
    #[track_caller]
    pub(crate) fn next_where(
        &mut self,
        verb: &str,
        source: &str,
        wanted: impl FnMut(&Message) -> bool,
    ) -> Arc<Message> {
        self.search(verb, source, "", wanted)
    }

    /// Short for `next_with("DDATA", …)`.
    #[track_caller]
    pub(crate) fn data(&mut self, device: &str, expected: Value) -> Arc<Message> {
        self.next_with("DDATA", device, expected)
    }

    /// Makes every `next` pass over what has come so far.
    pub(crate) fn skip(&mut self) {
        self.skipped = self.shared.lock().messages.len();
    }

    /// The live value of a tag, from its latest birth or data.
    pub(crate) fn latest(&self, source: &str, name: &str) -> Option<Value> {
        latest(&self.shared.lock(), source, name).cloned()
    }

    /// Waits until the live value of a tag meets a condition, and returns it.
    #[track_caller]
    pub(crate) fn wait_for_tag(&self, source: &str, name: &str, mut wanted: impl FnMut(&Value) -> bool) -> Value {
        let what = format!("a value of {name} of {source:?}");
        self.wait(&what, |record| latest(record, source, name).filter(|value| wanted(value)).cloned())
    }

    /// Everything so far, in order: commands and STATE too.
    #[track_caller]
    pub(crate) fn messages(&self) -> Vec<Arc<Message>> {
        self.wait("the record", |record| Some(record.messages.clone()))
    }

    /// Everything so far with this verb from `source`.
    #[track_caller]
    pub(crate) fn all(&self, verb: &str, source: &str) -> Vec<Arc<Message>> {
        self.messages().into_iter().filter(|message| message.verb == verb && message.is_from(source)).collect()
    }

    /// Whether a device of `group/node` is born and not dead; the node itself, for the empty name.
    pub(crate) fn is_alive(&self, node: &str, device: &str) -> bool {
        self.shared.lock().nodes.get(node).is_some_and(|node| node.is_born(device))
    }

    /// How often it met a node whose birth it had missed.
    pub(crate) fn rebirths_requested(&self) -> usize {
        self.shared.lock().rebirths_requested
    }

    /// Lets a dead node start again from any bdSeq, as after the loss of its state folder.
    pub(crate) fn forget(&self, node: &str) {
        self.shared.lock().nodes.remove(node);
    }

    #[track_caller]
    fn search(
        &mut self,
        verb: &str,
        source: &str,
        with: &str,
        mut wanted: impl FnMut(&Message) -> bool,
    ) -> Arc<Message> {
        let key = (verb.to_owned(), source.to_owned());
        let mut cursor = self.cursors.get(&key).map_or(self.skipped, |cursor| self.skipped.max(*cursor));
        let found = self.wait(&format!("{verb} of {source:?}{with}"), |record| {
            let mut unread = record.messages[cursor..].iter().inspect(|_| cursor += 1);
            unread.find(|message| message.verb == verb && message.is_from(source) && wanted(message)).cloned()
        });
        self.cursors.insert(key, cursor);
        found
    }

    #[track_caller]
    fn wait<T>(&self, what: &str, mut attempt: impl FnMut(&Record) -> Option<T>) -> T {
        let deadline = Instant::now() + PATIENCE;
        let mut record = self.shared.lock();
        loop {
            assert_no_breach(&record);
            if let Some(found) = attempt(&record) {
                return found;
            }
            let Some(left) = deadline.checked_duration_since(Instant::now()) else {
                let link = if record.client.is_some() { "connected" } else { &record.last_error };
                panic!("timed out waiting for {what} (host: {link})");
            };
            record = self.shared.changed.wait_timeout(record, left).unwrap().0;
        }
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        let record = self.shared.lock();
        if thread::panicking() || record.breach.is_some() {
            eprintln!("--- the host's recent traffic");
            let recent = &record.messages[record.messages.len().saturating_sub(50)..];
            recent.iter().for_each(|message| eprintln!("{message:?}"));
        }
        if !thread::panicking() {
            assert_no_breach(&record);
        }
    }
}

#[track_caller]
fn assert_no_breach(record: &Record) {
    if let Some(breach) = &record.breach {
        panic!("a Sparkplug rule is broken: {breach}");
    }
}

fn latest<'a>(record: &'a Record, source: &str, name: &str) -> Option<&'a Value> {
    let is_live = |message: &Message| {
        (message.verb.ends_with("BIRTH") || message.verb.ends_with("DATA")) && !message.metric(name).is_historical()
    };
    let found =
        record.messages.iter().rfind(|message| message.has(name) && message.is_from(source) && is_live(message));
    found?.values.get(name)
}
