//! One equipment's task, which joins it to the MES's link, the broker and the journal.
//!
//! Each pass of the loop takes whatever has happened, and [`EquipmentTask::finish_pass`] then does what follows.

use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::oneshot;
use tokio::time::{sleep, sleep_until};

use super::inputs::{Input, next_input};
use super::mes_link::MesLink;
use super::source_client::SourceClient;
use super::spool_store::{SpoolStore, StoreEvent};
use super::status_reporter::StatusReporter;
use super::tag_equipment::TagEquipment;
use crate::config::{self, Config, WhenFull};
use crate::journal::{Journal, JournalEvent, Ticket};
use crate::ops::Monitor;
use crate::ops::problems::Incident;
use crate::sparkplug::host::HostEvent;
use crate::sparkplug::{Topic, Verb};
use crate::time::Now;
use crate::transport::{LinkEvent, Reason, Tap};

const TICK: Duration = Duration::from_secs(1);
/// How long a stop or a reload waits for the MES's answer to a message that is out.
const LAST_ANSWER: Duration = Duration::from_secs(2);
/// A write may then run on to its `write_timeout`, but not for so long that other equipments pass for stuck.
const LAST_WRITE: Duration = Duration::from_secs(10);

pub(super) struct EquipmentTask {
    machine: TagEquipment,
    mes: MesLink,
    source: SourceClient,
    store: SpoolStore,
    status: StatusReporter,
    /// Nothing goes to the MES until this is committed, so that what it is told has been set up is never lost.
    hold: Option<Ticket>,
    /// Whether what is saved in this pass may be the doing of the MES.
    has_heard_mes: bool,
    is_stopping: bool,
    next_tick: Instant,
}

impl EquipmentTask {
    /// Picks up where the last run of this equipment left off.
    pub(super) async fn open(
        config: &Config,
        settings: Arc<config::Equipment>,
        journal: &Journal,
        monitor: &Monitor,
        tap: Option<Tap>,
    ) -> Result<Box<Self>, String> {
        let source = SourceClient::new(config, &settings)?;
        let (store, state, queue) = SpoolStore::open(journal, &settings.name).await?;
        let now = Now::read();
        let mut status = StatusReporter::register(monitor, config, settings.clone());
        if let Some(notice) = journal.notice() {
            status.note(Incident::Damage, notice, now);
        }
        Ok(Box::new(Self {
            mes: MesLink::new(settings.link.clone(), tap),
            machine: TagEquipment::new(settings, &state, queue, config.journal.when_full == WhenFull::DropOldest, now),
            source,
            store,
            status,
            hold: None,
            has_heard_mes: true,
            is_stopping: false,
            next_tick: now.instant,
        }))
    }

    /// Shows that this task is the successor of so many that failed, the last with this cause.
    pub(super) fn note_restart(&mut self, count: u64, cause: &str) {
        self.status.note_restart(count, cause, Now::read());
    }

    /// Runs until `stop` is sent or dropped, and then leaves in good order.
    pub(super) async fn run(mut self: Box<Self>, stop: oneshot::Receiver<()>) {
        self.serve(stop).await;
        self.is_stopping = true;
        self.serve(sleep(LAST_ANSWER)).await;
        if self.machine.has_open_writes() {
            self.serve(sleep(LAST_WRITE)).await;
        }
        self.machine.cancel_writes("the equipment was stopped", true);
        self.finish_pass(Now::read());
        let Self { mes, source, .. } = *self;
        tokio::join!(mes.close(), source.close());
    }

    /// Serves until `end` comes, or until a task that is stopping awaits no answer.
    async fn serve(&mut self, end: impl Future) {
        let mut end = pin!(end);
        let mut timer = pin!(sleep_until(self.next_tick.into()));
        let mut due: tokio::time::Instant = self.finish_pass(Now::read()).into();
        while !self.is_stopping || self.mes.awaits_reply() || self.machine.has_open_writes() {
            if due < timer.deadline() || timer.is_elapsed() {
                timer.as_mut().reset(due);
            }
            let input =
                next_input(&mut self.source, &mut self.mes, &mut self.store, timer.as_mut(), end.as_mut()).await;
            let now = Now::read();
            self.machine.advance(now);
            match input {
                // The message is freed only after the pass, in which its events go out.
                Input::Source(ref event) => self.on_source_event(event, now),
                Input::Link(event) => {
                    self.on_link_event(event, now);
                    while let Some(event) = self.mes.try_next() {
                        self.on_link_event(event, now);
                    }
                }
                Input::Store(event) => self.on_store_event(event, now),
                Input::Timer => {}
                Input::End => return,
            }
            due = self.finish_pass(now).into();
        }
    }

    fn on_source_event(&mut self, event: &HostEvent, now: Now) {
        let needs_birth = match event {
            HostEvent::Message(message) => self.machine.hear(message),
            HostEvent::Connected => {
                self.status.set_broker_problem(None);
                self.source.has_waited(now.instant)
            }
            HostEvent::Disconnected(error) => {
                self.status.set_broker_problem(Some(format!("no connection to the broker: {error}")));
                self.machine.lose_broker();
                false
            }
            HostEvent::Unreadable { topic, reason } => {
                let is_command = Topic::parse(topic).is_some_and(|topic| matches!(topic.verb, Verb::NCmd | Verb::DCmd));
                self.status.note(Incident::Unreadable, format!("a message on {topic} was lost, as {reason}"), now);
                !is_command && self.machine.miss_message()
            }
            HostEvent::State { .. } => false,
        };
        if needs_birth {
            self.source.request_rebirth();
        }
    }

    fn on_link_event(&mut self, event: LinkEvent, now: Now) {
        match event {
            LinkEvent::Up => {
                self.status.set_link_problem(None);
                self.machine.equipment_mut().link_up();
            }
            LinkEvent::Message { header, message } => {
                self.has_heard_mes = true;
                self.machine.receive(header, &message);
            }
            LinkEvent::Reply { system, result } => self.mes.finish(system, result, self.machine.equipment_mut()),
            LinkEvent::Late { .. } | LinkEvent::Delivered(_) => {}
            LinkEvent::Down(reason) => {
                self.status.set_link_problem(Some(reason).filter(|reason| *reason != Reason::Local));
                self.lose_link();
            }
            LinkEvent::Failed(reason) => self.status.set_link_problem(Some(reason)),
            LinkEvent::TurnedAway(reason) => self.status.note(Incident::TurnedAway, reason.to_string(), now),
        }
    }

    fn lose_link(&mut self) {
        self.mes.forget_transactions();
        self.machine.link_down();
    }

    fn on_store_event(&mut self, event: StoreEvent, now: Now) {
        match event {
            StoreEvent::Read(Ok(page), last_id) => {
                if let Some(queue) = self.machine.equipment_mut().spool_queue() {
                    SpoolStore::load(&page, last_id, queue);
                }
            }
            StoreEvent::Read(Err(error), _) => {
                self.status.note(Incident::Damage, format!("the spool cannot be read: {error}"), now)
            }
            StoreEvent::Journal(JournalEvent::Failed { cause, .. }) => {
                self.machine.cancel_writes(&format!("the audit entry cannot be stored: {cause}"), false);
                self.hold = None;
            }
            StoreEvent::Journal(JournalEvent::Damaged(text)) => {
                self.status.note(Incident::Damage, text, now);
                self.machine.tell_gap();
            }
            StoreEvent::Journal(_) => {}
        }
    }

    /// Does all that follows from what has happened, and returns when the next pass is due at the latest.
    fn finish_pass(&mut self, now: Now) -> Instant {
        if now.instant >= self.next_tick {
            self.tick(now);
        }
        // A source that takes us as its primary host keeps its data while we are away.
        let is_full = self.store.journal().is_full();
        self.machine.equipment_mut().set_spool_full(is_full);
        if self.source.set_wanted(!is_full) {
            self.machine.lose_broker();
        }
        if self.mes.set_enabled(self.machine.allows_communication()) {
            self.lose_link();
        }
        self.send_writes();
        // What the MES has set up is stored ahead of the reply. All else is stored behind the message that tells of it.
        if self.has_heard_mes {
            self.store_changes(now);
        } else if let Some(queue) = self.machine.equipment_mut().spool_queue() {
            self.store.assign_ids(queue);
        }
        self.hold.take_if(|ticket| self.store.journal().is_committed(*ticket) || self.store.journal().is_failing());
        if self.hold.is_none() {
            self.mes.pump(self.machine.equipment_mut(), !self.is_stopping);
        }
        self.store_changes(now);
        self.source.confirm(self.store.journal());
        if let Some(queue) = self.machine.equipment_mut().spool_queue() {
            self.store.commit(queue);
            self.status.set_backlog(queue.len());
        }
        self.status.show(&self.machine, &self.mes, &self.store, self.source.is_connected(), now);
        self.machine.deadline().map_or(self.next_tick, |due| due.min(self.next_tick))
    }

    fn send_writes(&mut self) {
        while let Some(number) = self.store.take_audited() {
            self.machine.send_write(number, |device, metrics| self.source.command(device, metrics));
        }
    }

    fn store_changes(&mut self, now: Now) {
        for audit in self.machine.take_audits() {
            self.status.count_write(&audit, now);
            self.store.audit(audit);
        }
        let queue = self.machine.equipment_mut().spool_queue();
        if let Some(reason) = queue.and_then(|queue| self.store.follow(queue, now.millis)) {
            let text = format!("a message was set aside, as {reason}; `gemspark journal --export refused` has it");
            self.status.note(Incident::Complaint, text, now);
        }
        self.store.count_lost(self.status.note_losses(self.machine.equipment().losses(), now));
        let has_set_up = self.machine.save(&mut |key, value| self.store.save(key, value));
        if std::mem::take(&mut self.has_heard_mes) && has_set_up {
            self.hold = Some(self.store.journal().ticket());
        }
    }

    /// Does what is done once a second.
    fn tick(&mut self, now: Now) {
        self.next_tick = now.instant + TICK;
        self.store.allow_reads();
        if self.machine.source().needs_birth() && self.source.has_waited(now.instant) {
            self.source.request_rebirth();
        }
        if self.store.has_dropped_more() {
            self.status.note_full_journal(now);
            self.machine.tell_gap();
        }
        self.status.tick(&self.machine, now);
    }
}
