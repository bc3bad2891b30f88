//! One tool's task, which joins its session, its tags and its status.
//!
//! Each pass of the loop takes whatever has happened. [`ToolTask::finish_pass`] then does what follows from it, with
//! one write to the broker, one commit and one write to the tool. Nothing here waits for the disk.

use std::pin::{Pin, pin};
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{mpsc, oneshot};
use tokio::time::{Sleep, sleep, sleep_until, timeout};

use super::large_work;
use super::outputs::Outputs;
use super::problems::Incident;
use super::record_sink::SinkEvent;
use super::status_reporter::StatusReporter;
use super::tag_publisher::TagPublisher;
use super::tool_link::{self, ToolLink};
use super::tool_session::{SessionEvent, ToolSession};
use crate::clock_watch::ClockWatch;
use crate::config::{Config, Tool};
use crate::delivery;
use crate::gem::host::{Host, Role};
use crate::journal::{self, Journal, JournalEvent, NodeJournal, Stored};
use crate::ops::Monitor;
use crate::passthrough::Relay;
use crate::time::Now;

const TICK: Duration = Duration::from_secs(1);
/// How long each stage of stopping may take.
const STOP_STAGE: Duration = Duration::from_secs(2);

const WRONG_CLOCK: &str = "timestamps may be wrong and the tool is not told the time";

/// How a task is to stop.
pub(super) enum Stop {
    Now,
    /// The task takes no more commands, and drops `waiting` once those under way are answered or T3 has passed.
    /// It serves the tool until `go` is dropped, which also ends the wait for commands.
    AfterCommands {
        waiting: mpsc::Sender<()>,
        go: oneshot::Receiver<()>,
    },
}

/// How often the tool's task has failed, and why it did last.
#[derive(Default)]
pub(super) struct Restarts {
    pub(super) count: u64,
    pub(super) last_cause: String,
}

/// What a task leaves to the next.
#[derive(Default)]
pub(super) struct Handover {
    /// The relay, if it is still open.
    pub(super) relay: Option<Relay>,
    /// The latest timestamp that went out live. It may be ahead of the clock, and need not be stored.
    pub(super) latest_timestamp: u64,
}

pub(super) struct ToolTask {
    session: ToolSession,
    publisher: TagPublisher,
    status: StatusReporter,
    clock: ClockWatch,
    /// Whether the task runs on a stand-in, because the state folder cannot be used.
    lacks_journal: bool,
    t3: Duration,
    next_tick: Instant,
}

fn role(tool: &Tool) -> Role {
    if tool.mes.is_some() { Role::Listener { inject: tool.inject } } else { Role::Host }
}

impl ToolTask {
    /// Picks up where the last run of this node left off. It takes that run's `relay`, if it is still open.
    pub(super) async fn open(
        config: &Config,
        budget: &delivery::Budget,
        tool: &Arc<Tool>,
        journal: &Journal,
        monitor: &Monitor,
        restarts: &Restarts,
        relay: &mut Option<Relay>,
    ) -> Result<Box<Self>, String> {
        let failure = journal.failure();
        let (node_journal, stored) = match &failure {
            Some(error) => (NodeJournal::unavailable(&tool.node, error), Stored::default()),
            None => journal.node(&tool.node).await.map_err(|error| error.to_string())?,
        };
        tool.model.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        let mut host = Host::new(tool.clone(), role(tool), &stored.state);
        if let Some(mark) = journal::folder_mark(&config.state_dir) {
            host.set_folder(&mark);
        }
        let publisher = TagPublisher::open(config, budget, tool, host.model(), node_journal, &stored).await;
        let now = Now::read();
        let link = match (&tool.mes, relay.take()) {
            (None, _) => ToolLink::direct(tool),
            (Some(_), Some(relay)) => ToolLink::Relay(relay.resume(tool).into()),
            (Some(mes), None) => ToolLink::Relay(Relay::open(tool, mes, host.trace_owners(), tool_link::tap)?.into()),
        };
        let mut status = StatusReporter::register(monitor, config, tool);
        if let Some(notice) = journal.notice() {
            status.note(Incident::Damage, notice, now);
        }
        if restarts.count > 0 {
            status.stats().restarts.set(restarts.count);
            let text = format!("the tool's task was started again, as {}; please report this", restarts.last_cause);
            status.note(Incident::Restart, text, now);
        }
        Ok(Box::new(Self {
            session: ToolSession::new(tool.clone(), link, host, &config.state_dir, now.instant),
            publisher,
            status,
            clock: ClockWatch::new(&stored.state, stored.last_time, WRONG_CLOCK, now),
            lacks_journal: failure.is_some(),
            t3: tool.timers.t3,
            next_tick: now.instant,
        }))
    }

    pub(super) fn lacks_journal(&self) -> bool {
        self.lacks_journal
    }

    /// Runs until `stop` is sent or dropped, and then winds down. [`ToolTask::close`] follows, unless this fails.
    pub(super) async fn run(&mut self, stop: oneshot::Receiver<Stop>) -> Result<(), String> {
        let mut timer = pin!(sleep_until(self.next_tick.into()));
        let stop = self.serve(timer.as_mut(), stop, ToolSession::has_lost_relay).await;
        if let Ok(Stop::AfterCommands { waiting, mut go }) = stop.ok_or("its relay has ended")? {
            self.session.host_and_commands().1.stop_accepting("the bridge is taking new settings");
            let ended = self.serve(timer.as_mut(), timeout(self.t3, &mut go), ToolSession::has_no_commands).await;
            drop(waiting);
            if !matches!(ended, Some(Ok(_))) {
                self.serve(timer.as_mut(), go, |_| false).await;
            }
        }

        let (host, commands) = self.session.host_and_commands();
        commands.stop_accepting("the bridge is stopping");
        host.wind_down(Now::read());
        self.serve(timer.as_mut(), sleep(STOP_STAGE), ToolSession::is_idle).await;

        // All that was read is acknowledged, so that the tool sends none of it again.
        self.session.stop_reading();
        self.serve(timer.as_mut(), sleep(STOP_STAGE), ToolSession::has_answered_all).await;

        let now = Now::read();
        let (session, mut outputs) = self.parts(now);
        session.host_and_commands().1.close(&mut outputs);
        self.publisher.show_gathered(now, true);
        self.publisher.take_snapshot(now);
        self.finish_pass(now);
        Ok(())
    }

    /// Leaves the tool and the broker in good order. A relay stays open.
    pub(super) async fn close(self: Box<Self>) -> Handover {
        let Self { session, publisher, .. } = *self;
        let (relay, latest_timestamp) = tokio::join!(session.close(), publisher.close());
        Handover { relay, latest_timestamp }
    }

    /// Ends a task that has failed, and whose state is therefore not to be relied on. A relay that runs stays open.
    pub(super) fn abandon(self: Box<Self>) -> Handover {
        self.status.stats().failed.set(true);
        let latest_timestamp = self.publisher.sink().uplink().latest_timestamp();
        Handover { relay: self.session.into_relay(), latest_timestamp }
    }

    /// Serves the tool and the broker until `end` comes, whose output is returned, or until `done` holds.
    async fn serve<T>(
        &mut self,
        mut timer: Pin<&mut Sleep>,
        end: impl Future<Output = T>,
        done: impl Fn(&ToolSession) -> bool,
    ) -> Option<T> {
        let mut end = pin!(end);
        let mut due: tokio::time::Instant = {
            let now = self.now();
            self.finish_pass(now).into()
        };
        loop {
            if done(&self.session) {
                return None;
            }
            if due < timer.deadline() || timer.is_elapsed() {
                timer.as_mut().reset(due);
            }
            let now = tokio::select! {
                // The tool comes first. Its link gives way after each large read, so the rest is never starved.
                biased;
                event = self.session.next() => {
                    let now = self.now();
                    let (session, mut outputs) = self.parts(now);
                    let bytes = if let SessionEvent::Input(it) = &event { large_work::size_of_input(it) } else { 0 };
                    large_work::run(bytes, || session.handle(event, &mut outputs));
                    now
                }
                event = self.publisher.next() => {
                    let now = self.now();
                    match event {
                        SinkEvent::Journal(JournalEvent::Committed(_)) if self.needs_only_answers(now, due.into()) => {
                            let (session, outputs) = self.parts(now);
                            session.send_stored_answers(&outputs);
                            session.flush(&outputs);
                            continue;
                        }
                        SinkEvent::Journal(event) => self.on_journal_event(event, now),
                        SinkEvent::Uplink(event) => self.on_uplink_event(event, now),
                    }
                    now
                }
                () = &mut timer => self.now(),
                output = &mut end => return Some(output),
            };
            due = self.finish_pass(now).into();
        }
    }

    /// Whether a commit has nothing to set going but the answers to the tool, so that it needs no whole pass.
    fn needs_only_answers(&self, now: Now, next_pass: Instant) -> bool {
        now.instant < next_pass && self.session.has_no_commands() && !self.status.has_changed()
    }

    /// Reads the clocks, and has all follow the wall clock if it has stepped.
    fn now(&mut self) -> Now {
        let now = Now::read();
        let step = self.clock.observe(now);
        if let Some(step) = step {
            let direction = if step < 0 { "back" } else { "forward" };
            let seconds = (step.unsigned_abs() + 500) / 1000;
            tracing::warn!(
                "the clock has stepped {direction} by {seconds} s; timestamps follow it, and the node is born again"
            );
            self.publisher.follow_clock(now);
        }
        if self.status.set_clock_problem(self.clock.problem()) || step.is_some() {
            self.session.host_and_commands().0.on_own_clock(self.clock.is_trusted(), step.unwrap_or(0), now);
        }
        now
    }

    /// Returns the session, and the outputs that it works on.
    fn parts(&mut self, now: Now) -> (&mut ToolSession, Outputs<'_>) {
        (&mut self.session, Outputs { publisher: &mut self.publisher, status: &mut self.status, now })
    }

    fn on_journal_event(&mut self, event: JournalEvent, now: Now) {
        let drops_oldest = self.publisher.sink().drops_oldest() && !self.lacks_journal;
        let (session, mut outputs) = self.parts(now);
        match event {
            JournalEvent::Committed(_) => return,
            JournalEvent::Failed { ticket, cause } => {
                session.host_and_commands().1.on_audit_failed(&cause, &mut outputs);
                if drops_oldest {
                    session.send_answers(|awaited| awaited <= ticket, &outputs);
                }
            }
            JournalEvent::Damaged(text) => outputs.status.note(Incident::Damage, text, now),
            JournalEvent::Changed => {}
        }
        self.status.mark_changed();
    }

    fn on_uplink_event(&mut self, event: delivery::UplinkEvent, now: Now) {
        let (session, mut outputs) = self.parts(now);
        let (host, commands) = session.host_and_commands();
        match event {
            delivery::UplinkEvent::Write { device, values, refusal } => {
                let bytes = values.iter().map(|(_, value)| large_work::size_of_value(value)).sum();
                large_work::run(bytes, || commands.on_write(device, values, refusal, host, &mut outputs));
            }
            delivery::UplinkEvent::Status => outputs.status.mark_changed(),
            delivery::UplinkEvent::GaveUp(count) => {
                outputs.publisher.sink_mut().journal_mut().count_dropped(count);
                outputs.status.mark_changed();
            }
        }
    }

    /// Does all that follows from what has happened, and returns when the next pass is due at the latest.
    fn finish_pass(&mut self, now: Now) -> Instant {
        self.publisher.sink_mut().uplink_mut().flush();
        let (session, mut outputs) = self.parts(now);
        let host_deadline = session.advance(&mut outputs);
        self.follow_communication();
        if now.instant >= self.next_tick {
            self.tick(now);
        }
        let (host, _) = self.session.host_and_commands();
        if host.take_status_changed() {
            self.status.mark_changed();
        }
        self.status.show(host, &mut self.publisher, now);
        host.save(&mut |key, value| self.publisher.sink_mut().save(key, value));
        self.publisher.commit(now);
        let (session, outputs) = self.parts(now);
        session.flush(&outputs);
        host_deadline.map_or(self.next_tick, |due| due.min(self.next_tick))
    }

    /// Has the devices born once the host has learned what the tool has.
    fn follow_communication(&mut self) {
        let (host, _) = self.session.host_and_commands();
        let sink = self.publisher.sink_mut();
        sink.set_communicating(host.is_established());
        if !sink.devices_are_alive() && host.has_learned() {
            sink.set_devices_alive(true);
            self.status.mark_changed();
        }
    }

    /// Does what is done once a second.
    fn tick(&mut self, now: Now) {
        self.next_tick = now.instant + TICK;
        self.status.mark_changed();
        self.status.stats().records.set(self.publisher.sink().record_count());
        self.publisher.sink_mut().watch_disk();
        self.clock.save(&mut |key, value| self.publisher.sink_mut().save(key, value));
        // Only a new process brings back the journal's thread, and the missing heartbeat asks for one.
        if self.lacks_journal || !self.publisher.sink().journal().is_closed() {
            self.status.stats().beat();
        }
        self.status.stats().tags.offer(self.publisher.tags());
        self.publisher.show_gathered(now, false);
        let (mapper, mut out) = self.publisher.live(now);
        mapper.refresh(&mut out);
        drop(out);
        if self.publisher.sink_mut().take_missed() {
            let text = "the journal is full or slow, so messages pass to the MES without being stored: \
                        Status/Dropped counts them";
            self.status.note(Incident::Missed, text, now);
        }
    }
}
