//! Joins the tool to its link.
//!
//! One task polls the driver, and the operator's actions lock it, so each has taken effect when its
//! call returns.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};

use tokio::sync::{mpsc, oneshot};
use tokio::time::Sleep;

use super::tool::{Output, SimulatedTool};
use super::{Activity, LinkState, SimulatorError};
use crate::config::Address;
use crate::gem::equipment::{MAX_MESSAGE, MAX_QUEUED, as_reply, stream9};
use crate::secs::Message;
use crate::time::Now;
use crate::transport::{
    Failure, Header, Limits, Link, LinkEvent, LinkSettings, Protocol, Reason, Role, Secs1Settings, SendError,
    SystemBytes, Timers,
};

/// How far a subscriber may fall behind.
const MAX_UNREAD: usize = 1 << 20;

/// Other tasks get their turn after this many rounds of work.
const ROUNDS: usize = 64;

type Outcome = Result<Message, Failure>;

/// Who waits for a reply.
enum Asker {
    Tool(u64),
    Operator(oneshot::Sender<Outcome>),
}

pub(super) struct Driver {
    tool: SimulatedTool,
    link: Link,
    state: LinkState,
    open: HashMap<SystemBytes, (Header, Asker)>,
    subscribers: Vec<mpsc::Sender<Activity>>,
    /// Why the last attempt to connect failed, so that it is logged once.
    failed: Option<Reason>,
    timer: Pin<Box<Sleep>>,
    waker: Waker,
}

impl Driver {
    /// Binds at once, and gives the address if the link is passive.
    pub(super) fn new(tool: SimulatedTool, address: Address) -> Result<(Self, Option<SocketAddr>), SimulatorError> {
        let settings = tool.settings();
        let timers = Timers { t3: *settings.t3, t5: *settings.retry, ..Timers::default() };
        let limits = Limits { message_size: MAX_MESSAGE as usize, transactions: 1 << 17 };
        let line = Secs1Settings {
            baud: settings.baud.get(),
            t2: *settings.t2,
            retries: settings.retries,
            master: settings.master,
            duplicate_check: settings.duplicate_check,
            ..Secs1Settings::new(Role::Equipment)
        };
        let mut link = Link::new(LinkSettings {
            protocol: if address.is_secs1 { Protocol::Secs1(line) } else { Protocol::Hsms },
            device_id: settings.device_id,
            timers,
            limits,
            ..LinkSettings::new(address.endpoint, Role::Equipment)
        });
        let address = link.bind().map_err(|reason| SimulatorError::Link(reason.to_string()))?;
        let driver = Self {
            tool,
            link,
            state: LinkState::Up,
            open: HashMap::new(),
            subscribers: Vec::new(),
            failed: None,
            timer: Box::pin(tokio::time::sleep_until(tokio::time::Instant::now())),
            waker: Waker::noop().clone(),
        };
        Ok((driver, address))
    }

    pub(super) fn tool(&mut self) -> &mut SimulatedTool {
        &mut self.tool
    }

    /// Does an operator's action now, and leaves the writing to the task.
    pub(super) fn act<T>(&mut self, action: impl FnOnce(&mut Self) -> T) -> T {
        self.tool.advance(Now::read());
        let result = action(self);
        self.pump();
        self.waker.wake_by_ref();
        result
    }

    pub(super) fn subscribe(&mut self) -> mpsc::Receiver<Activity> {
        let (sender, receiver) = mpsc::channel(MAX_UNREAD);
        self.subscribers.push(sender);
        receiver
    }

    pub(super) fn set_link(&mut self, state: LinkState) {
        if std::mem::replace(&mut self.state, state) == state {
            return;
        }
        if state == LinkState::Silent {
            self.lose_link();
        } else {
            self.drop_link();
            self.link.set_enabled(state == LinkState::Up);
        }
    }

    pub(super) fn drop_link(&mut self) {
        self.link.disconnect();
        while let Some(event) = self.link.try_next() {
            self.handle(event);
        }
    }

    /// Sends the operator's message. The receiver is there if it asks for a reply.
    pub(super) fn send(&mut self, message: &Message) -> Result<Option<oneshot::Receiver<Outcome>>, SendError> {
        let (sender, receiver) = oneshot::channel();
        self.transmit(message, Asker::Operator(sender))?;
        Ok(message.wait.then_some(receiver))
    }

    pub(super) async fn close(mut self) {
        if self.state == LinkState::Silent {
            self.link.disconnect();
        }
        self.link.close().await;
    }

    /// Does all that can be done without waiting.
    pub(super) fn poll(&mut self, cx: &mut Context<'_>) {
        self.waker.clone_from(cx.waker());
        for _ in 0..ROUNDS {
            self.tool.advance(Now::read());
            self.pump();
            if !self.poll_link(cx) && !self.poll_timer(cx) {
                return;
            }
        }
        cx.waker().wake_by_ref();
    }

    /// Whether anything happened that calls for another round.
    fn poll_link(&mut self, cx: &mut Context<'_>) -> bool {
        if self.state == LinkState::Silent {
            return false;
        }
        let was_full = !self.has_room();
        self.link.flush();
        let Poll::Ready(first) = pin!(self.link.next()).poll(cx) else { return was_full && self.has_room() };
        self.tool.advance(Now::read());
        let mut next = Some(first);
        while let Some(event) = next {
            self.handle(event);
            self.pump();
            next = self.link.try_next();
        }
        true
    }

    fn poll_timer(&mut self, cx: &mut Context<'_>) -> bool {
        let Some(due) = self.tool.deadline().map(tokio::time::Instant::from_std) else { return false };
        if due != self.timer.deadline() {
            self.timer.as_mut().reset(due);
        }
        self.timer.as_mut().poll(cx).is_ready()
    }

    fn has_room(&self) -> bool {
        self.link.queued() < MAX_QUEUED
    }

    fn handle(&mut self, event: LinkEvent) {
        match event {
            LinkEvent::Up => {
                self.failed = None;
                self.tool.link_up();
            }
            LinkEvent::Message { header, message } => {
                self.tool.receive(header, &message);
                self.tell(|| Activity::Received(message.clone()));
            }
            LinkEvent::Late { message, .. } => self.tell(|| Activity::Received(message.clone())),
            LinkEvent::Reply { system, result } => self.finish(system, result),
            LinkEvent::Delivered(_) => {}
            LinkEvent::Down(reason) => {
                tracing::info!("the simulator's link is down: {reason}");
                self.lose_link();
            }
            LinkEvent::Failed(reason) | LinkEvent::TurnedAway(reason) => {
                if self.failed.as_ref() != Some(&reason) {
                    tracing::warn!("simulator: {reason}");
                }
                self.failed = Some(reason);
            }
        }
    }

    fn lose_link(&mut self) {
        self.open.clear();
        self.tool.link_down();
    }

    fn finish(&mut self, system: SystemBytes, result: Outcome) {
        let Some((header, asker)) = self.open.remove(&system) else { return };
        let result = as_reply(header, result);
        match &result {
            Ok(reply) => {
                self.tell(|| Activity::Received(reply.clone()));
                self.tool.learn_from(reply);
            }
            Err(Failure::Timeout) => _ = self.send(&stream9(9, header)),
            Err(_) => {}
        }
        match asker {
            Asker::Operator(sender) => _ = sender.send(result),
            // The tool spools these when it hears that the link is down.
            Asker::Tool(_) if result == Err(Failure::LinkLost) => {}
            Asker::Tool(token) => self.tool.answered(token, result.ok().as_ref()),
        }
    }

    fn transmit(&mut self, message: &Message, asker: Asker) -> Result<(), SendError> {
        if self.state != LinkState::Up {
            return Err(SendError::Down);
        }
        let system = self.link.send(message)?;
        if message.wait {
            self.open.insert(system, (Header::data(self.tool.settings().device_id, message, system), asker));
        }
        self.tell(|| Activity::Sent(message.clone()));
        Ok(())
    }

    /// Moves the tool's outputs to the link and the subscribers.
    fn pump(&mut self) {
        while let Some(output) = self.tool.poll_output(self.link.is_up() && self.has_room()) {
            match output {
                Output::Activity(activity) => self.tell(|| activity.clone()),
                Output::Reply(header, reply) => match self.link.reply(&header, &reply) {
                    Ok(()) => self.tell(|| Activity::Sent(reply.clone())),
                    Err(SendError::Down) => {}
                    Err(error) => tracing::warn!("the simulator cannot send {}: {error}", reply.name()),
                },
                Output::Send(token, message) => match self.transmit(&message, Asker::Tool(token)) {
                    Ok(()) | Err(SendError::Down) => {}
                    Err(error) => {
                        tracing::warn!("the simulator cannot send {}: {error}", message.name());
                        self.tool.answered(token, None);
                    }
                },
            }
        }
    }

    /// A subscriber that cannot take it is ended, so that none ever sees a gap.
    fn tell(&mut self, activity: impl Fn() -> Activity) {
        self.subscribers.retain(|subscriber| subscriber.try_send(activity()).is_ok());
    }
}
