//! One tool's tags, with the mapper that sets them and the sink that stores and publishes each change.

use std::sync::Arc;

use super::record_sink::{RecordSink, SinkEvent};
use super::snapshots::Snapshots;
use crate::config::{Config, ReplayAs, Tool};
use crate::delivery::{Budget, Uplink, UplinkSettings};
use crate::journal::{NodeJournal, Stored};
use crate::mapping::{Mapper, TagTree, TagWriter};
use crate::model::Model;
use crate::sparkplug::Tags;
use crate::stored::State;
use crate::time::Now;

pub(super) struct TagPublisher {
    mapper: Mapper,
    tree: TagTree,
    sink: RecordSink,
    snapshots: Snapshots,
    /// Whether what comes from the tool's spool sets the tags, as `replay_as = "live"` has it.
    spool_is_live: bool,
}

/// The tags that a tool has before it has told anything.
pub(crate) fn planned_tags(tool: &Arc<Tool>) -> Tags {
    let mut tags = Tags::default();
    Mapper::new(tool.clone(), &tool.model, &State::new(), &mut tags);
    tags
}

impl TagPublisher {
    /// Defines the tags of `model`, and gives them the values that the last run left.
    pub(super) async fn open(
        config: &Config,
        budget: &Budget,
        tool: &Arc<Tool>,
        model: &Arc<Model>,
        journal: NodeJournal,
        stored: &Stored,
    ) -> Self {
        let mut tree = TagTree::default();
        let mut mapper = Mapper::new(tool.clone(), model, &stored.state, &mut tree.tags);
        let snapshots = Snapshots::restore(&mut tree.tags, &stored.state, journal.reader()).await;
        mapper.restore(&stored.state, &mut tree.tags);
        tree.tags.shrink();
        let settings = UplinkSettings {
            mqtt: &config.mqtt,
            sparkplug: &config.sparkplug,
            json: config.json.as_ref(),
            journal: config.journal,
            node: &tool.node,
            client_id: tool.client_id.as_deref(),
            max_command_age: tool.max_command_age,
        };
        let uplink = Uplink::new(&settings, budget.clone(), journal.reader(), stored);
        let spool_is_live = config.journal.replay_as == ReplayAs::Live;
        Self {
            mapper,
            tree,
            sink: RecordSink::new(config, tool, journal, uplink, stored.last_id),
            snapshots,
            spool_is_live,
        }
    }

    pub(super) fn tags(&self) -> &Tags {
        &self.tree.tags
    }

    pub(super) fn mapper(&self) -> &Mapper {
        &self.mapper
    }

    pub(super) fn mapper_mut(&mut self) -> &mut Mapper {
        &mut self.mapper
    }

    pub(super) fn sink(&self) -> &RecordSink {
        &self.sink
    }

    pub(super) fn sink_mut(&mut self) -> &mut RecordSink {
        &mut self.sink
    }

    /// Returns the mapper, and an output that is stored. What comes from the tool's spool is `historical`.
    pub(super) fn record(&mut self, now: Now, historical: bool) -> (&mut Mapper, TagWriter<'_>) {
        self.sink.uplink_mut().set_spooling(historical);
        (&mut self.mapper, self.tree.record(&mut self.sink, now.millis, historical && !self.spool_is_live))
    }

    /// Returns the mapper, and an output that is published without being stored.
    pub(super) fn live(&mut self, now: Now) -> (&mut Mapper, TagWriter<'_>) {
        (&mut self.mapper, self.tree.live(&mut self.sink, now.millis))
    }

    /// Makes the state of all objects unknown, as messages may have been missed.
    pub(super) fn doubt_objects(&mut self, now: Now) {
        let (mapper, mut out) = self.live(now);
        mapper.doubt_objects(&mut out);
    }

    /// Records the values that have waited for their tags. With `is_last`, none waits any longer.
    pub(super) fn show_gathered(&mut self, now: Now, is_last: bool) {
        let (mapper, mut out) = self.record(now, false);
        mapper.show_gathered(&mut out, is_last);
    }

    /// Has timestamps follow a wall clock that has stepped, and the node born again by it.
    pub(super) fn follow_clock(&mut self, now: Now) {
        self.tree.follow_clock(now.millis);
        self.sink.uplink_mut().follow_clock(now);
    }

    /// Adds the tags for what the tool has listed.
    pub(super) fn adopt(&mut self, model: &Arc<Model>) {
        self.mapper.adopt(model, &mut self.tree.tags);
    }

    /// Drives the broker connection, and waits for news from it or from the journal. It is cancel-safe.
    pub(super) async fn next(&mut self) -> SinkEvent {
        self.sink.next(&self.tree.tags).await
    }

    /// Stores the latest value of every tag with the next commit.
    pub(super) fn take_snapshot(&mut self, now: Now) {
        self.snapshots.take(&mut self.tree.tags, &mut self.sink, now.instant);
    }

    /// Hands the journal all that has been recorded and learned since the last call.
    pub(super) fn commit(&mut self, now: Now) {
        if self.snapshots.is_due(&self.sink, now.instant) {
            self.take_snapshot(now);
        }
        self.mapper.save(&mut |key, value| self.sink.save(key, value));
        self.sink.journal_mut().commit();
    }

    /// Delivers what it can in a few seconds, and publishes the node's death. Returns the latest live timestamp.
    pub(super) async fn close(mut self) -> u64 {
        self.sink.uplink_mut().close(&self.tree.tags).await;
        self.sink.uplink().latest_timestamp()
    }
}
