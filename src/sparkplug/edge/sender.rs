//! Puts a message's topic, timestamp and `seq` around its metrics. `seq` rises only with a message that the outbox took.

use std::sync::Arc;

use super::PublishContext;
use crate::config::Sparkplug;
use crate::sparkplug::proto::Metric;
use crate::sparkplug::topic::NAMESPACE;
use crate::sparkplug::{Topic, Verb, birth, wire};

#[derive(Debug)]
pub(super) struct Sender {
    settings: Arc<Sparkplug>,
    node: String,
    seq: u8,
    /// The topic of the latest message, whose memory the next one uses again.
    topic: String,
}

impl Sender {
    pub(super) fn new(settings: Arc<Sparkplug>, node: &str) -> Self {
        Self { settings, node: node.into(), seq: 0, topic: String::new() }
    }

    pub(super) fn settings(&self) -> &Sparkplug {
        &self.settings
    }

    pub(super) fn topic(&self, verb: Verb, device: Option<&str>) -> String {
        Topic { group: &self.settings.group, verb, node: &self.node, device }.to_string()
    }

    /// Starts `seq` again, for an NBIRTH.
    pub(super) fn restart_seq(&mut self) {
        self.seq = 0;
    }

    /// Publishes encoded metrics. The node's own messages have an empty `device`.
    pub(super) fn send(
        &mut self,
        context: &mut PublishContext<'_>,
        verb: Verb,
        device: &str,
        metrics: &[u8],
    ) -> Result<(), String> {
        self.topic.clear();
        self.topic.extend([NAMESPACE, "/", &self.settings.group, "/", verb.name(), "/", &self.node]);
        if !device.is_empty() {
            self.topic.extend(["/", device]);
        }
        let timestamp = wire::payload_timestamp(context.now);
        let seq = wire::payload_seq(self.seq);
        context.out.publish(&self.topic, &[timestamp.bytes(), metrics, seq.bytes()])?;
        self.seq = self.seq.wrapping_add(1);
        Ok(())
    }

    /// Publishes a message that no record stands behind, unless it is too large.
    pub(super) fn send_or_drop(&mut self, context: &mut PublishContext<'_>, verb: Verb, device: &str, metrics: &[u8]) {
        if let Err(reason) = self.send(context, verb, device, metrics) {
            tracing::debug!("{}: {} of {device} was not sent: {reason}", self.node, verb.name());
        }
    }

    /// Encodes metrics in the shape that the settings call for.
    pub(super) fn shaped(&self, metrics: impl IntoIterator<Item = Metric>) -> Vec<u8> {
        wire::encode_metrics(metrics.into_iter().flat_map(|metric| birth::shape(metric, &self.settings)))
    }
}
