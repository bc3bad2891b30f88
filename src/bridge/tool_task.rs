//! One tool's task: its link, its GEM host, its tags and its broker connection.
//!
//! The loop takes whatever has happened, then [`ToolTask::settle`] does what follows from it, with one write
//! to the broker, one commit and one write to the tool. Nothing here waits for the disk.

use std::collections::VecDeque;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::oneshot;
use tokio::time::{Sleep, sleep_until};

use super::command_queue::CommandQueue;
use super::problems::{Incident, Problems};
use super::recipes::Recipes;
use super::record_sink::RecordSink;
use super::tool_link::{self, ToolLink};
use crate::config::{Config, OnLinkLoss, Tool, WhenFull};
use crate::delivery::{self, Uplink};
use crate::gem::host::{Host, Role};
use crate::journal::{self, Journal, Ticket};
use crate::mapping::{self, Mapper, NodeStatus, Tree};
use crate::ops::{Monitor, ToolStats};
use crate::passthrough::Relay;
use crate::secs::Message;
use crate::sparkplug::Tags;
use crate::stored::State;
use crate::time::Now;
use crate::transport::{Counters, Header};

const TICK: Duration = Duration::from_secs(1);
/// How long each stage of stopping may take.
const STOP_STAGE: Duration = Duration::from_secs(2);
/// The key of the last record that the stored values include.
const SNAPSHOT: &str = "snapshot";
/// The latest values are stored this often, or after this many records, which a restart reads again.
const SNAPSHOT_PERIOD: Duration = Duration::from_secs(30);
const SNAPSHOT_RECORDS: u64 = 10_000;

/// An answer that waits for the journal.
pub(super) struct Held {
    pub(super) ticket: Ticket,
    pub(super) primary: Header,
    pub(super) answer: Message,
    pub(super) since: Instant,
}

pub(super) struct ToolTask {
    pub(super) tool: Arc<Tool>,
    pub(super) port: ToolLink,
    pub(super) host: Host,
    pub(super) mapper: Mapper,
    pub(super) tree: Tree,
    pub(super) outlet: RecordSink,
    pub(super) desk: CommandQueue,
    pub(super) recipes: Recipes,
    pub(super) held: VecDeque<Held>,
    pub(super) problems: Problems,
    pub(super) stats: Arc<ToolStats>,
    pub(super) status_changed: bool,
    pub(super) stopping: bool,
    /// Whether nothing more is taken from the tool, as the station is about to leave it.
    deaf: bool,
    drops_oldest: bool,
    next_tick: Instant,
    /// When the last snapshot was taken, and after how many records.
    snapshot: (Instant, u64),
}

fn role(tool: &Tool) -> Role {
    if tool.mes.is_some() { Role::Listener { inject: tool.inject } } else { Role::Host }
}

/// The tags that a tool has before it has told anything.
pub(crate) fn planned_tags(tool: &Arc<Tool>) -> Tags {
    let mut tags = Tags::default();
    Mapper::new(tool.clone(), &tool.model, &State::new(), &mut tags);
    tags
}

impl ToolTask {
    /// Picks up where the last run of this node left off. `relay` is that run's, if it is still open.
    pub(super) async fn open(
        config: &Config,
        tool: Arc<Tool>,
        journal: &Journal,
        monitor: &Monitor,
        relay: Option<Relay>,
    ) -> Result<Box<Self>, String> {
        let (node, stored) = journal.node(&tool.node).await.map_err(|error| error.to_string())?;
        let now = Now::read();
        let host = Host::new(tool.clone(), role(&tool), &stored.state);
        let mut tree = Tree::default();
        let mapper = Mapper::new(tool.clone(), host.model(), &stored.state, &mut tree.tags);
        mapping::restore(&mut tree.tags, &stored.state, now.millis);
        let mut after = stored.state.get(SNAPSHOT).and_then(|id| serde_json::from_slice(id).ok()).unwrap_or(0);
        while let Some((page, last)) =
            node.reader().read(after, 1000, 1 << 18).await.ok().and_then(|page| page.last_id().map(|last| (page, last)))
        {
            page.records().for_each(|record| mapping::absorb(&mut tree.tags, record.body, now.millis));
            after = last;
        }
        mapper.restore_commands(&stored.state, &mut tree.tags);

        let port = match (&tool.mes, relay) {
            (None, _) => ToolLink::direct(&tool),
            (Some(_), Some(relay)) => ToolLink::Relay(relay.resume(&tool)),
            (Some(mes), None) => ToolLink::Relay(Relay::open(&tool, mes, host.trace_owners(), tool_link::tap)?),
        };
        let (mqtt, sparkplug) = (config.mqtt.clone(), config.sparkplug.clone());
        let uplink =
            Uplink::new(mqtt, sparkplug, config.journal, &tool.node, tool.max_command_age, node.reader(), &stored);
        let mut problems = Problems::default();
        if let Some(notice) = journal.notice() {
            problems.note(Incident::Damage, || notice.into(), now.instant);
        }
        Ok(Box::new(Self {
            outlet: RecordSink::new(
                node,
                uplink,
                stored.last_id,
                tool.mes.is_some(),
                tool.on_link_loss == OnLinkLoss::NodeDeath,
            ),
            desk: CommandQueue::new(tool.command_rate, now.instant),
            recipes: Recipes::new(&config.state_dir, &tool.node),
            held: VecDeque::new(),
            stats: monitor.register(&tool.node),
            status_changed: true,
            stopping: false,
            deaf: false,
            drops_oldest: config.journal.when_full == WhenFull::DropOldest,
            next_tick: now.instant,
            snapshot: (now.instant, 0),
            tool,
            port,
            host,
            mapper,
            tree,
            problems,
        }))
    }

    /// Runs until `stop` is sent or dropped, then leaves in good order.
    pub(super) async fn run(mut self: Box<Self>, stop: oneshot::Receiver<()>) -> Option<Relay> {
        let mut timer = pin!(sleep_until(self.next_tick.into()));
        self.serve(timer.as_mut(), stop, |_| false).await;

        self.stopping = true;
        self.host.wind_down(Now::read());
        self.serve(timer.as_mut(), tokio::time::sleep(STOP_STAGE), |station| {
            station.host.is_idle() && station.desk.is_idle()
        })
        .await;
        // All that was read is acknowledged, so that the tool sends none of it again.
        self.deaf = true;
        self.serve(timer.as_mut(), tokio::time::sleep(STOP_STAGE), |station| {
            station.held.is_empty() && station.recipes.is_idle()
        })
        .await;

        let now = Now::read();
        self.close_desk(now);
        self.take_snapshot(now);
        self.settle(now);
        let Self { port, mut outlet, tree, host, .. } = *self;
        let status = host.status().clone();
        let leave = async {
            match port {
                ToolLink::Direct(link) => link.close().await,
                ToolLink::Relay(relay) => return Some(relay.suspend(&status)),
            }
            None
        };
        tokio::join!(leave, outlet.uplink.close(&tree.tags)).0
    }

    /// Serves the tool and the broker until `end` comes or `done` holds.
    async fn serve(&mut self, mut timer: Pin<&mut Sleep>, end: impl Future, done: impl Fn(&Self) -> bool) {
        let (mut end, mut now) = (pin!(end), Now::read());
        loop {
            self.settle(now);
            if done(self) {
                return;
            }
            let due = self.host.deadline().map_or(self.next_tick, |due| due.min(self.next_tick)).into();
            if due < timer.deadline() || timer.is_elapsed() {
                timer.as_mut().reset(due);
            }
            tokio::select! {
                // The tool comes first. Its link gives way after each large read, so the rest is never starved.
                biased;
                input = self.port.next() => {
                    now = Now::read();
                    self.on_input(input, now);
                    while let Some(input) = self.port.try_next() {
                        self.on_input(input, now);
                    }
                }
                event = self.outlet.journal.next() => {
                    now = Now::read();
                    self.on_journal(event, now);
                }
                event = self.outlet.uplink.next(&self.tree.tags) => {
                    now = Now::read();
                    match event {
                        delivery::Event::Write { device, values, refusal } => self.on_write(device, values, refusal, now),
                        delivery::Event::Status => self.status_changed = true,
                    }
                }
                found = self.desk.found() => {
                    now = Now::read();
                    self.on_found(found, now);
                }
                done = self.recipes.next() => {
                    now = Now::read();
                    self.hold(done.primary, done.answer, now);
                    done.trouble.into_iter().for_each(|text| self.problems.note(Incident::Recipe, || text, now.instant));
                }
                () = &mut timer => now = Now::read(),
                _ = &mut end => return,
            }
        }
    }

    fn on_journal(&mut self, event: journal::Event, now: Now) {
        match event {
            journal::Event::Committed(_) => return,
            journal::Event::Failed { ticket, cause } => {
                self.on_audit_failed(&cause, now);
                // "drop-oldest" serves the tool at any price, and counts what that costs.
                if self.drops_oldest {
                    self.release(|_, held| held <= ticket, now);
                }
            }
            journal::Event::Damaged(text) => self.problems.note(Incident::Damage, || text, now.instant),
            journal::Event::Changed => {}
        }
        self.status_changed = true;
    }

    /// Sends the held answers whose tickets are `ready`.
    fn release(&mut self, ready: impl Fn(&journal::Node, Ticket) -> bool, now: Now) {
        while let Some(held) = self.held.pop_front_if(|held| ready(&self.outlet.journal, held.ticket)) {
            self.port.answer(&held.primary, &held.answer);
            self.stats.latency.observe(now.instant.saturating_duration_since(held.since), 1);
        }
    }

    /// Does all that follows from what has happened.
    fn settle(&mut self, now: Now) {
        self.outlet.uplink.flush();
        self.release(journal::Node::is_committed, now);
        self.serve_desk(now);
        self.advance_host(now);
        self.outlet.may_live = self.host.status().communicating;
        if !self.outlet.is_alive() && self.host.has_learned() {
            self.status_changed = true;
            self.outlet.set_alive(true);
        }
        if now.instant >= self.next_tick {
            self.tick(now);
        }
        if self.host.take_status_changed() | std::mem::take(&mut self.status_changed) {
            self.show_status(now);
        }
        if self.outlet.records >= self.snapshot.1 + SNAPSHOT_RECORDS {
            self.take_snapshot(now);
        }
        let save = &mut |key: &str, value| self.outlet.save(key, value);
        self.host.save(save);
        self.mapper.save(save);
        self.outlet.journal.commit();

        let (has_room, journal) = (self.outlet.has_room(), &self.outlet.journal);
        if let Some(link) = self.port.own() {
            link.flush();
            link.set_reading(has_room && !self.deaf);
            // A full journal leaves the tool, so that it spools: once what is stored has been acknowledged.
            link.set_enabled(!journal.is_full() || (!self.held.is_empty() && !journal.is_failing()));
        }
    }

    fn tick(&mut self, now: Now) {
        self.next_tick = now.instant + TICK;
        self.status_changed = true;
        self.stats.beat();
        self.stats.records.set(self.outlet.records);
        if let Some(counters) = self.port.own().map(|link| link.counters()) {
            self.count(counters);
        }
        self.mapper.refresh(&mut self.tree.live(&mut self.outlet, now.millis));
        if std::mem::take(&mut self.outlet.unstored) > 0 {
            let text = "the journal is full or slow, so messages pass to the MES without being stored: Status/Dropped counts them";
            self.problems.note(Incident::Missed, || text.into(), now.instant);
        }
        if now.instant >= self.snapshot.0 + SNAPSHOT_PERIOD && self.outlet.records > self.snapshot.1 {
            self.take_snapshot(now);
        }
    }

    pub(super) fn count(&self, counters: Counters) {
        self.stats.messages_in.set(counters.received);
        self.stats.messages_out.set(counters.sent);
    }

    fn show_status(&mut self, now: Now) {
        let RecordSink { journal, uplink, .. } = &self.outlet;
        let standing = journal.problem().into_iter().chain(self.host.problems()).chain(self.mapper.problems());
        let problem = self.problems.text(standing, &[uplink.problem().as_deref()], now.instant);
        let status = NodeStatus { problem: &problem, backlog: uplink.backlog(), dropped: journal.dropped() };
        self.stats.selected.set(self.host.status().selected);
        self.stats.communicating.set(self.host.status().communicating);
        self.stats.broker_connected.set(uplink.connected());
        self.stats.born.set(uplink.born());
        self.stats.backlog.set(status.backlog);
        self.stats.dropped.set(status.dropped);
        self.mapper.show_status(&mut self.tree.live(&mut self.outlet, now.millis), &self.host, &status);
    }

    fn take_snapshot(&mut self, now: Now) {
        self.snapshot = (now.instant, self.outlet.records);
        mapping::snapshot(&mut self.tree.tags, &mut |key, value| self.outlet.save(key, value));
        self.outlet.journal.put(SNAPSHOT, self.outlet.last_id.to_string());
    }
}
