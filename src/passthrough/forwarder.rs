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

use super::ToolInput;
use super::copier::{Copier, Kind};
use super::line_use::LineUse;
use super::links::{Links, Side, TapMaker};
use super::router::Router;
use crate::config::Tool;
use crate::secs::{Id, Message};
use crate::transport::{Endpoint, Header, LinkEvent, Reason};

/// The least that a message counts for while it waits for the tool's link.
const EARLY_OVERHEAD: usize = 256;
/// How often the task is told of a slow line while it waits for a reply. It is well within the host's patience.
const LINE_WATCH: Duration = Duration::from_millis(200);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    /// There is no MES.
    Idle,
    /// The MES's link is up, and the tool's has until then to follow.
    Connecting(Instant),
    Open,
    /// One side has gone, and the other is being given its last messages.
    Draining,
}

/// What the tool's task asks of the relay.
pub(super) enum RelayCommand {
    /// Send this to the tool. The reply comes back under the number.
    Send(u32, Message),
    /// Go by these settings, as far as that needs no new connection.
    Reconfigure(Arc<Tool>),
}

pub(super) struct Forwarder {
    settings: Arc<Tool>,
    links: Links,
    phase: Phase,
    router: Router,
    copier: Copier,
    line_use: LineUse,
    /// Whether the task has been told that the relay is open, and not yet that it has closed.
    is_reported_up: bool,
    /// What the MES sent before the tool's link was up, and its size.
    early: Vec<(Header, Message)>,
    early_bytes: usize,
    /// Why the relay was last not open.
    problem: String,
}

/// How long the tool's link may take to follow the MES's. A dead SECS-I line has the time to name its fault.
fn time_to_connect(settings: &Tool) -> Duration {
    let on_line = settings.protocol.secs1().map_or(Duration::ZERO, |line| line.time_to_give_up());
    settings.timers.t5 + settings.timers.t7 + on_line
}

impl Forwarder {
    pub(super) fn new(
        settings: Arc<Tool>,
        mes_endpoint: &Endpoint,
        traces: BTreeMap<Id, bool>,
        tap: TapMaker,
        task: mpsc::Sender<VecDeque<ToolInput>>,
        line_use: LineUse,
    ) -> Self {
        Self {
            links: Links::new(&settings, mes_endpoint, tap),
            phase: Phase::Idle,
            router: Router::new(settings.clone(), traces),
            copier: Copier::new(task),
            line_use,
            is_reported_up: false,
            early: Vec::new(),
            early_bytes: 0,
            problem: format!("waiting for the MES on {mes_endpoint}"),
            settings,
        }
    }

    /// Runs until the task's end is dropped.
    pub(super) async fn run(mut self, mut commands: mpsc::Receiver<RelayCommand>) {
        let mut timer = pin!(sleep_until(Instant::now()));
        self.report_problem();
        loop {
            let patience = if let Phase::Connecting(until) = self.phase { Some(until) } else { None };
            let due = [self.copier.deadline(), self.router.deadline(), patience, self.watch_line()]
                .into_iter()
                .flatten()
                .min();
            if let Some(due) = due.filter(|due| *due != timer.deadline()) {
                timer.as_mut().reset(due);
            }
            tokio::select! {
                polled = poll_fn(|cx| self.poll_links(cx)) => if let Some((side, event)) = polled {
                    self.on_events(side, event);
                },
                command = commands.recv() => match command {
                    Some(RelayCommand::Send(number, message)) => self.inject(number, &message),
                    Some(RelayCommand::Reconfigure(settings)) => self.reconfigure(settings),
                    None => break,
                },
                () = &mut timer, if due.is_some() => self.on_timer(),
            }
            self.links.flush();
        }
        self.links.close().await;
        self.copier.close().await;
    }

    /// Tells the task of a slow line, and gives the time to look again.
    fn watch_line(&self) -> Option<Instant> {
        let held_until = self.router.held_until(self.links.tool())?;
        self.line_use.set(Some(held_until));
        Some(Instant::now() + LINE_WATCH)
    }

    /// Gives the next event of either link.
    ///
    /// No event tells that a link has emptied its queue, so what waits for that is looked at after each poll. If that
    /// leaves a copy for the task, this gives `None`, so that the caller sets the copier's timer.
    fn poll_links(&mut self, cx: &mut Context<'_>) -> Poll<Option<(Side, LinkEvent)>> {
        let was_reported_up = self.is_reported_up;
        self.regulate();
        loop {
            if self.is_reported_up != was_reported_up {
                return Poll::Ready(None);
            }
            if let Poll::Ready(event) = self.links.poll_next(cx) {
                return Poll::Ready(Some(event));
            }
            if !self.regulate() {
                return Poll::Pending;
            }
        }
    }

    /// Acts on how much waits to be written, and says whether that changed anything.
    fn regulate(&mut self) -> bool {
        let drained = self.phase == Phase::Draining && self.links.are_drained();
        if drained {
            if self.is_reported_up {
                self.report_down();
                self.report_problem();
            }
            self.links.start_over();
            self.phase = Phase::Idle;
            self.links.renew(&self.settings);
        }
        self.links.regulate_reading(self.early_bytes) || drained
    }

    /// Takes an event, and the rest of the read that brought it.
    fn on_events(&mut self, side: Side, first: LinkEvent) {
        let mut next = Some(first);
        while let Some(event) = next {
            match side {
                Side::Tool => self.on_tool(event),
                Side::Mes => self.on_mes(event),
            }
            next = self.links.try_next(side);
        }
    }

    fn on_mes(&mut self, event: LinkEvent) {
        match (event, self.phase) {
            (LinkEvent::Message { header, message }, Phase::Open) => {
                if let Err(why) = self.router.pass_to_tool(self.links.tool_mut(), &mut self.copier, header, message) {
                    self.drain(why);
                }
            }
            (LinkEvent::Message { header, message }, Phase::Connecting(_)) => {
                self.early_bytes += message.body.len() + EARLY_OVERHEAD;
                self.early.push((header, message));
            }
            (LinkEvent::Up, Phase::Idle) => {
                self.phase = Phase::Connecting(Instant::now() + time_to_connect(&self.settings));
                self.links.tool_mut().set_enabled(true);
            }
            (LinkEvent::Down(Reason::Local), _) | (_, Phase::Draining) => {}
            (LinkEvent::Down(reason) | LinkEvent::Failed(reason), phase) => {
                let why = reason.no_link_to("the MES", self.links.mes_endpoint());
                if phase == Phase::Idle {
                    self.problem = why;
                    return self.report_problem();
                }
                self.links.mes_mut().set_enabled(false);
                self.drain(why);
            }
            (event @ LinkEvent::TurnedAway(_), _) => self.copier.copy(Kind::Data, 0, ToolInput::Link(event)),
            _ => {}
        }
    }

    fn on_tool(&mut self, event: LinkEvent) {
        match (event, self.phase) {
            (LinkEvent::Message { header, message }, Phase::Open) => {
                if let Err(why) = self.router.pass_to_mes(&mut self.links, &mut self.copier, header, message) {
                    self.drain(why);
                }
            }
            // The MES has gone, but a SECS-I tool has had its ACK and will not send this again.
            (LinkEvent::Message { header, message }, Phase::Draining) if self.is_reported_up && header.is_primary() => {
                let size = message.body.len();
                self.copier.copy(Kind::Data, size, ToolInput::Link(LinkEvent::Message { header, message }));
            }
            (LinkEvent::Reply { system, result: Err(failure) }, _) => {
                self.router.on_given_up(&mut self.copier, system, failure)
            }
            (LinkEvent::Delivered(system), _) => self.router.on_delivered(&mut self.copier, system),
            (event @ LinkEvent::Up, Phase::Connecting(_)) => {
                self.phase = Phase::Open;
                self.early_bytes = 0;
                self.is_reported_up = true;
                self.copier.copy(Kind::State, 0, ToolInput::Link(event));
                for (header, message) in std::mem::take(&mut self.early) {
                    self.on_mes(LinkEvent::Message { header, message });
                }
            }
            (LinkEvent::Down(Reason::Local), _) => {}
            (LinkEvent::Down(reason) | LinkEvent::Failed(reason), Phase::Open | Phase::Connecting(_)) => {
                self.links.tool_mut().set_enabled(false);
                self.drain(reason.no_link_to("the tool", &self.settings.endpoint));
            }
            (event @ LinkEvent::TurnedAway(_), _) => self.copier.copy(Kind::Data, 0, ToolInput::Link(event)),
            _ => {}
        }
    }

    fn inject(&mut self, number: u32, message: &Message) {
        let tool = (self.phase == Phase::Open).then_some(self.links.tool_mut());
        if let Err(error) = self.router.inject(tool, &mut self.copier, number, message) {
            self.copier.copy(Kind::State, 0, ToolInput::Unsent { system: number, error });
        }
    }

    /// Passes nothing more on. Each side is dropped once it has taken what is on its way to it.
    fn drain(&mut self, why: String) {
        // The requests of ours that were open end before the link does.
        self.router.end_requests(&mut self.copier);
        self.phase = Phase::Draining;
        // A SECS-I tool sends on until it has taken the MES's last messages, and the task records that.
        if !self.links.is_tool_up_on_secs1() {
            self.report_down();
        }
        self.early = Vec::new();
        self.early_bytes = 0;
        self.problem = why;
        self.report_problem();
    }

    fn report_down(&mut self) {
        if std::mem::take(&mut self.is_reported_up) {
            self.copier.copy(Kind::State, 0, ToolInput::Link(LinkEvent::Down(Reason::Local)));
        }
    }

    fn report_problem(&mut self) {
        self.copier.copy(Kind::State, self.problem.len(), ToolInput::Waiting(self.problem.clone()));
    }

    /// Takes the settings of a new task.
    fn reconfigure(&mut self, settings: Arc<Tool>) {
        if (&settings.sml_log, settings.dialect.encoding) != (&self.settings.sml_log, self.settings.dialect.encoding) {
            self.links.renew_tap(&settings);
        }
        self.router.reconfigure(settings.clone());
        self.settings = settings;
        // New timers and limits need new links, and so wait until there is no connection to lose.
        if self.phase == Phase::Idle {
            self.links.renew(&self.settings);
        }
        if self.phase != Phase::Open {
            self.report_problem();
        }
    }

    fn on_timer(&mut self) {
        let now = Instant::now();
        if matches!(self.phase, Phase::Connecting(until) if until <= now) {
            let tool = &self.settings.endpoint;
            self.drain(format!("no link to the tool on {tool}: it did not come within T5 and T7 of the MES"));
        }
        self.router.on_timer(self.links.tool(), &mut self.copier, now);
        self.copier.on_timer(self.links.tool().counters(), now);
    }
}
