//! The relay's own task: two links, with every data message passed from one to the other as it came.
//!
//! The tool is approached only while the MES is there, and when either drops so does the other. So neither
//! ever takes the bridge for the peer that it has lost.

use std::collections::{BTreeMap, VecDeque};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until};

use super::Wish;
use super::ledger::Ledger;
use crate::bridge::port::{self, Input};
use crate::config::Tool;
use crate::gem::{Cause, Setback};
use crate::hsms::{Endpoint, Event, Header, Link, Reason, SystemBytes};
use crate::secs::{Format, Id, Item, Message};

/// Copies wait this long, so that waking the station never comes between a request and its reply.
const COPY_DELAY: Duration = Duration::from_millis(2);
/// The most that copies may take. Those that change definitions may take twice as much.
const COPY_ROOM: usize = 8 << 20;
/// What each copy takes besides its body.
const COPY_OVERHEAD: usize = 256;
/// A side is not read while this much waits to be written to the other.
const WRITE_ROOM: usize = 256 << 10;
/// The MES is not read further while this many of its messages wait for the tool's Select.
const MOST_EARLY: usize = 64;

pub(super) struct Forwarder {
    tool: Link,
    mes: Link,
    mes_endpoint: Endpoint,
    ledger: Ledger,
    /// What the MES sent before the tool was selected, and how long the tool has for that.
    early: Vec<(Header, Message)>,
    patience: Option<Instant>,
    /// Whether the station has been told that both sides are there.
    open: bool,
    copies: VecDeque<Input>,
    copied_bytes: usize,
    missed: u64,
    copy_at: Option<Instant>,
    station: mpsc::Sender<VecDeque<Input>>,
}

impl Forwarder {
    pub(super) fn new(
        tool: Arc<Tool>,
        mes: Endpoint,
        traces: BTreeMap<Id, bool>,
        station: mpsc::Sender<VecDeque<Input>>,
    ) -> Self {
        let mut link = port::link(&tool);
        link.set_enabled(false);
        Self {
            tool: link,
            mes: Link::new(mes.clone(), tool.device_id, tool.timers, tool.limits),
            mes_endpoint: mes,
            ledger: Ledger::new(tool, traces),
            early: Vec::new(),
            patience: None,
            open: false,
            copies: VecDeque::new(),
            copied_bytes: 0,
            missed: 0,
            copy_at: None,
            station,
        }
    }

    /// Runs until the station's end is dropped.
    pub(super) async fn run(mut self, mut wishes: mpsc::Receiver<Wish>) {
        let mut timer = pin!(sleep_until(Instant::now()));
        self.say(format!("waiting for the MES on {}", self.mes_endpoint));
        loop {
            let due = self.copy_at.into_iter().chain(self.patience).min();
            if let Some(due) = due.filter(|due| *due != timer.deadline()) {
                timer.as_mut().reset(due);
            }
            tokio::select! {
                event = self.tool.next() => {
                    self.on_tool(event);
                    while let Some(event) = self.tool.try_next() {
                        self.on_tool(event);
                    }
                }
                event = self.mes.next() => {
                    self.on_mes(event);
                    while let Some(event) = self.mes.try_next() {
                        self.on_mes(event);
                    }
                }
                wish = wishes.recv() => match wish {
                    Some(Wish::Send(number, message)) => self.inject(number, &message),
                    Some(Wish::Follow(tool)) => self.ledger.tool = tool,
                    None => break,
                },
                () = &mut timer, if due.is_some() => self.on_timer(),
            }
            self.mes.flush();
            self.tool.flush();
            self.tool.set_reading(self.mes.queued() < WRITE_ROOM);
            self.mes.set_reading(self.tool.queued() < WRITE_ROOM && self.early.len() < MOST_EARLY);
        }
        tokio::join!(self.tool.close(), self.mes.close());
    }

    fn on_mes(&mut self, event: Event) {
        match event {
            Event::Message { header, message } if self.open => self.pass_to_tool(header, message),
            Event::Message { header, message } => self.early.extend(self.patience.map(|_| (header, message))),
            Event::Selected => {
                let timers = self.ledger.tool.timers;
                self.patience = Some(Instant::now() + timers.t5 + timers.t7);
                self.tool.set_enabled(true);
            }
            Event::Down(Reason::Local) => {}
            Event::Down(reason) | Event::Failed(reason) => {
                self.part(format!("no link to the MES on {}: {reason}", self.mes_endpoint))
            }
            Event::TurnedAway(_) => self.copy(Input::Link(event), 0, false),
            Event::Reply { .. } | Event::Late { .. } => {}
        }
    }

    fn on_tool(&mut self, event: Event) {
        match event {
            Event::Message { header, message } => self.pass_to_mes(header, message),
            Event::Selected => {
                (self.open, self.patience) = (true, None);
                self.copy(Input::Link(event), 0, false);
                std::mem::take(&mut self.early)
                    .into_iter()
                    .for_each(|(header, message)| self.pass_to_tool(header, message));
            }
            Event::Reply { system, result } => {
                if let Some(number) = self.ledger.ours.remove(&system) {
                    self.copy(Input::Link(Event::Reply { system: SystemBytes(number), result }), 0, false);
                }
            }
            Event::Down(Reason::Local) => {}
            Event::Down(reason) | Event::Failed(reason) => {
                self.part(format!("no link to the tool on {}: {reason}", self.ledger.tool.endpoint))
            }
            Event::Late { .. } | Event::TurnedAway(_) => self.copy(Input::Link(event), 0, true),
        }
    }

    /// Drops both sides, after what is on its way to each.
    fn part(&mut self, why: String) {
        self.tool.set_enabled(false);
        // The requests of ours that were open end before the link does.
        while let Some(event) = self.tool.try_next() {
            self.on_tool(event);
        }
        if self.mes.is_selected() {
            self.mes.set_enabled(false);
            self.mes.set_enabled(true);
        }
        self.early.clear();
        self.patience = None;
        self.ledger.forget_requests();
        if std::mem::take(&mut self.open) {
            self.copy(Input::Link(Event::Down(Reason::Local)), 0, false);
        }
        self.say(why);
    }

    fn say(&mut self, why: String) {
        self.copy(Input::Waiting(Some(why)), 0, true);
    }

    fn pass_to_tool(&mut self, mut header: Header, message: Message) {
        let (original, is_request) = (header.system, header.is_primary() && message.wait);
        // Our system bytes keep far from the MES's. If it lands on open ones all the same, it borrows others.
        while is_request
            && (self.tool.is_open(header.system) || (header.system != original && self.ledger.is_open(header.system)))
        {
            header.system = SystemBytes(fastrand::u32(..));
        }
        if let Err(error) = self.tool.forward(&header, &message.body) {
            return self.part(format!("{} could not be passed to the tool: {error}", message.name()));
        }
        if is_request {
            self.ledger.asked(header.system, original, message);
        } else if header.is_primary() || matches!(message.kind(), (1, 14 | 66)) || self.ledger.tool.publish_all_messages
        {
            let size = message.body.len();
            self.copy(Input::FromMes(message), size, true);
        }
    }

    fn pass_to_mes(&mut self, mut header: Header, mut message: Message) {
        let size = message.body.len();
        if self.ledger.is_our_trace_data(&message) {
            if message.wait {
                // If the link has just fallen, there is no one to acknowledge to.
                let _ = self.tool.reply(&header, &message.reply(Item::byte(0)));
            }
            return self.copy(Input::Link(Event::Message { header, message }), size, true);
        }
        let open = self.ledger.answered(&header, &message);
        if let Some(open) = &open {
            give_back(&mut header, &mut message, open.original);
        }
        if let Err(error) = self.mes.forward(&header, &message.body) {
            return self.part(format!("{} could not be passed to the MES: {error}", message.name()));
        }
        match open {
            Some(open) => {
                let (size, defines) =
                    (size + open.request.body.len(), matches!(open.request.kind(), (2, 23 | 33 | 35)));
                self.copy(Input::Exchange { request: open.request, reply: message }, size, !defines);
            }
            None => self.copy(Input::Link(Event::Message { header, message }), size, true),
        }
    }

    fn inject(&mut self, number: u32, message: &Message) {
        let sent = match self.ledger.claim(message) {
            true => self.tool.send(message).map_err(Setback::from),
            false => Err(Setback::new(Cause::Busy, "the MES uses this TRID")),
        };
        match sent {
            Ok(system) if message.wait => _ = self.ledger.ours.insert(system, number),
            Ok(_) => {}
            Err(setback) => self.copy(Input::Unsent { system: number, setback }, 0, false),
        }
    }

    /// Queues something for the station, or counts it if there is no room.
    fn copy(&mut self, input: Input, size: usize, expendable: bool) {
        if self.copied_bytes > if expendable { COPY_ROOM } else { 2 * COPY_ROOM } {
            self.missed += 1;
        } else {
            self.copied_bytes += size + COPY_OVERHEAD;
            self.copies.push_back(input);
        }
        self.copy_at.get_or_insert_with(|| Instant::now() + COPY_DELAY);
    }

    fn on_timer(&mut self) {
        let now = Instant::now();
        if self.patience.is_some_and(|until| until <= now) {
            self.part(format!(
                "no link to the tool on {}: it did not come within T5 and T7 of the MES",
                self.ledger.tool.endpoint
            ));
        }
        if self.copy_at.is_none_or(|at| at > now) {
            return;
        }
        let Ok(permit) = self.station.try_reserve() else { return self.copy_at = Some(now + COPY_DELAY) };
        let missed = Some(std::mem::take(&mut self.missed)).filter(|missed| *missed > 0);
        self.copies.extend(missed.map(Input::Missed).into_iter().chain([Input::Counted(self.tool.counters())]));
        permit.send(std::mem::take(&mut self.copies));
        (self.copied_bytes, self.copy_at) = (0, None);
    }
}

/// Puts the MES's own system bytes into an answer to a request that had borrowed others.
fn give_back(header: &mut Header, message: &mut Message, original: SystemBytes) {
    match Header::quoted_in(message).filter(|_| message.stream == 9) {
        Some(mut quoted) if quoted.system != original => {
            header.system = if header.system == quoted.system { original } else { header.system };
            quoted.system = original;
            if let Ok(item) = Item::bytes(Format::B, &quoted.to_bytes()) {
                message.body = item.into_encoded().into();
            }
        }
        Some(_) => {}
        None => header.system = original,
    }
}
