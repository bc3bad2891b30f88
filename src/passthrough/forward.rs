//! The relay's own task: two links that rise and fall together.
//!
//! The tool is approached only while the MES is there, and when either drops so does the other, once it has
//! been given all that came before. So neither ever takes the bridge for the peer that it has lost.

use std::collections::{BTreeMap, VecDeque};
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until};

use super::Wish;
use super::copier::{Copier, Kind};
use super::ours::Ours;
use super::transactions::MesTransactions;
use crate::bridge::port::{self, Input};
use crate::config::{Limits, Tool};
use crate::secs::{Id, Message};
use crate::transport::{Endpoint, Event, Failure, Header, Link, Reason, Timers};

/// A side is not read while this much waits to be written to the other.
const WRITE_ROOM: usize = 256 << 10;
/// The least that a message counts for while it waits for the tool's Select.
const EARLY_OVERHEAD: usize = 256;
/// The MES's attempts set the pace towards the tool. A full T5 of ours on top would keep the MES waiting.
const TOOL_T5: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    /// There is no MES.
    Apart,
    /// The MES is selected, and the tool has until then to follow.
    Joining(Instant),
    Open,
    /// One side has gone, and the other is being given its last messages.
    Parting,
}

enum Side {
    Tool,
    Mes,
}

pub(super) struct Forwarder {
    pub(super) settings: Arc<Tool>,
    pub(super) tool: Link,
    pub(super) mes: Link,
    pub(super) phase: Phase,
    pub(super) ledger: MesTransactions,
    pub(super) ours: Ours,
    pub(super) copier: Copier,
    mes_endpoint: Endpoint,
    /// What the links were made with.
    link_settings: (Timers, Limits),
    /// What the MES sent before the tool was selected, and its size.
    early: Vec<(Header, Message)>,
    early_bytes: usize,
    /// Whether the tool and the MES are read.
    reading: (bool, bool),
    /// Why the relay was last not open.
    why: String,
}

/// The links to the tool and to the MES.
fn links(settings: &Tool, mes: &Endpoint) -> (Link, Link) {
    let timers = Timers { t5: settings.timers.t5.min(TOOL_T5), ..settings.timers };
    let mut tool = port::link(&Tool { timers, ..settings.clone() });
    tool.set_enabled(false);
    (tool, Link::new(mes.clone(), settings.device_id, settings.timers, settings.limits))
}

impl Forwarder {
    pub(super) fn new(
        settings: Arc<Tool>,
        mes_endpoint: Endpoint,
        traces: BTreeMap<Id, bool>,
        station: mpsc::Sender<VecDeque<Input>>,
    ) -> Self {
        let (tool, mes) = links(&settings, &mes_endpoint);
        Self {
            tool,
            mes,
            phase: Phase::Apart,
            ledger: MesTransactions::new(settings.clone(), traces),
            ours: Ours::default(),
            copier: Copier::new(station),
            link_settings: (settings.timers, settings.limits),
            early: Vec::new(),
            early_bytes: 0,
            reading: (true, true),
            why: format!("waiting for the MES on {mes_endpoint}"),
            mes_endpoint,
            settings,
        }
    }

    /// Runs until the station's end is dropped.
    pub(super) async fn run(mut self, mut wishes: mpsc::Receiver<Wish>) {
        let mut timer = pin!(sleep_until(Instant::now()));
        self.say_why();
        loop {
            let patience = if let Phase::Joining(until) = self.phase { Some(until) } else { None };
            let due = [self.copier.deadline(), self.ours.deadline(), patience].into_iter().flatten().min();
            if let Some(due) = due.filter(|due| *due != timer.deadline()) {
                timer.as_mut().reset(due);
            }
            tokio::select! {
                (side, event) = poll_fn(|cx| self.poll_links(cx)) => self.on_events(side, event),
                wish = wishes.recv() => match wish {
                    Some(Wish::Send(number, message)) => self.inject(number, &message),
                    Some(Wish::Follow(settings)) => self.follow(settings),
                    None => break,
                },
                () = &mut timer, if due.is_some() => self.on_timer(),
            }
            self.mes.flush();
            self.tool.flush();
        }
        tokio::join!(self.tool.close(), self.mes.close());
        self.copier.close().await;
    }

    /// A link empties its queue with no event to tell of it, so what waits for that is looked at after each poll.
    fn poll_links(&mut self, cx: &mut Context<'_>) -> Poll<(Side, Event)> {
        self.regulate();
        loop {
            if let Poll::Ready(event) = pin!(self.mes.next()).poll(cx) {
                return Poll::Ready((Side::Mes, event));
            }
            if let Poll::Ready(event) = pin!(self.tool.next()).poll(cx) {
                return Poll::Ready((Side::Tool, event));
            }
            if !self.regulate() {
                return Poll::Pending;
            }
        }
    }

    /// Acts on how much waits to be written, and says whether that changed anything.
    fn regulate(&mut self) -> bool {
        let is_done = |link: &Link| link.queued() == 0 || !link.is_selected();
        let parted = self.phase == Phase::Parting && is_done(&self.tool) && is_done(&self.mes);
        if parted {
            self.tool.set_enabled(false);
            self.mes.set_enabled(false);
            self.mes.set_enabled(true);
            self.phase = Phase::Apart;
            self.renew_links();
        }
        let reading = (self.mes.queued() < WRITE_ROOM, self.tool.queued() + self.early_bytes < WRITE_ROOM);
        self.tool.set_reading(reading.0);
        self.mes.set_reading(reading.1);
        std::mem::replace(&mut self.reading, reading) != reading || parted
    }

    /// Takes an event, and the rest of the read that brought it.
    fn on_events(&mut self, side: Side, first: Event) {
        let mut next = Some(first);
        while let Some(event) = next {
            next = match side {
                Side::Tool => {
                    self.on_tool(event);
                    self.tool.try_next()
                }
                Side::Mes => {
                    self.on_mes(event);
                    self.mes.try_next()
                }
            };
        }
    }

    fn on_mes(&mut self, event: Event) {
        match (event, self.phase) {
            (Event::Message { header, message }, Phase::Open) => self.pass_to_tool(header, message),
            (Event::Message { header, message }, Phase::Joining(_)) => {
                self.early_bytes += message.body.len() + EARLY_OVERHEAD;
                self.early.push((header, message));
            }
            (Event::Selected, Phase::Apart) => {
                self.phase = Phase::Joining(Instant::now() + self.settings.timers.t5 + self.settings.timers.t7);
                self.tool.set_enabled(true);
            }
            (Event::Down(Reason::Local), _) | (_, Phase::Parting) => {}
            (Event::Down(reason) | Event::Failed(reason), phase) => {
                let why = format!("no link to the MES on {}: {reason}", self.mes_endpoint);
                if phase == Phase::Apart {
                    self.why = why;
                    return self.say_why();
                }
                self.mes.set_enabled(false);
                self.part(why);
            }
            (event @ Event::TurnedAway(_), _) => self.copier.copy(Kind::Data, 0, Input::Link(event)),
            _ => {}
        }
    }

    fn on_tool(&mut self, event: Event) {
        match (event, self.phase) {
            (Event::Message { header, message }, Phase::Open) => self.pass_to_mes(header, message),
            (event @ Event::Selected, Phase::Joining(_)) => {
                (self.phase, self.early_bytes) = (Phase::Open, 0);
                self.copier.copy(Kind::State, 0, Input::Link(event));
                for (header, message) in std::mem::take(&mut self.early) {
                    self.on_mes(Event::Message { header, message });
                }
            }
            (Event::Down(Reason::Local), _) => {}
            (Event::Down(reason) | Event::Failed(reason), Phase::Open | Phase::Joining(_)) => {
                self.tool.set_enabled(false);
                self.part(format!("no link to the tool on {}: {reason}", self.settings.endpoint));
            }
            (event @ Event::TurnedAway(_), _) => self.copier.copy(Kind::Data, 0, Input::Link(event)),
            _ => {}
        }
    }

    /// Passes nothing more on. Each side is dropped once it has taken what is on its way to it.
    pub(super) fn part(&mut self, why: String) {
        // The requests of ours that were open end before the link does.
        while let Some(event) = self.ours.fail_oldest(Failure::LinkLost) {
            self.copier.copy(Kind::State, 0, Input::Link(event));
        }
        if std::mem::replace(&mut self.phase, Phase::Parting) == Phase::Open {
            self.copier.copy(Kind::State, 0, Input::Link(Event::Down(Reason::Local)));
        }
        (self.early, self.early_bytes, self.why) = (Vec::new(), 0, why);
        self.ledger.forget_requests();
        self.say_why();
    }

    fn say_why(&mut self) {
        self.copier.copy(Kind::State, self.why.len(), Input::Waiting(Some(self.why.clone())));
    }

    /// Takes the settings of a new station.
    fn follow(&mut self, settings: Arc<Tool>) {
        if (&settings.sml_log, settings.dialect.encoding) != (&self.settings.sml_log, self.settings.dialect.encoding) {
            self.tool.set_tap(port::tap(&settings).unwrap_or_else(|| Box::new(|_, _, _| {})));
        }
        self.ledger.follow(settings.clone());
        self.settings = settings;
        if self.phase == Phase::Apart {
            self.renew_links();
        }
        if self.phase != Phase::Open {
            self.say_why();
        }
    }

    /// New timers and limits need new links, and so wait until there is no connection to lose.
    fn renew_links(&mut self) {
        let wanted = (self.settings.timers, self.settings.limits);
        if std::mem::replace(&mut self.link_settings, wanted) != wanted {
            (self.tool, self.mes) = links(&self.settings, &self.mes_endpoint);
        }
    }

    fn on_timer(&mut self) {
        let now = Instant::now();
        if matches!(self.phase, Phase::Joining(until) if until <= now) {
            let tool = &self.settings.endpoint;
            self.part(format!("no link to the tool on {tool}: it did not come within T5 and T7 of the MES"));
        }
        while self.ours.deadline().is_some_and(|due| due <= now)
            && let Some(event) = self.ours.fail_oldest(Failure::Timeout)
        {
            self.copier.copy(Kind::State, 0, Input::Link(event));
        }
        self.copier.on_timer(self.tool.counters(), now);
    }
}
