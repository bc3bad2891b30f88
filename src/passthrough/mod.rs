//! Pass-through: the tool's link and the MES's, joined on a thread of their own.
//!
//! Forwarding depends on nothing else. The station gets copies in batches, a moment later, and when it
//! falls behind the copies are dropped and counted. This file is the station's end of that.

mod copier;
mod forward;
mod ours;
mod route;
mod transactions;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use tokio::sync::mpsc;
use tracing::Span;

use self::forward::Forwarder;
use crate::bridge::port::Input;
use crate::config::Tool;
use crate::gem::host::{Cause, RequestError, Status};
use crate::secs::{Id, Message};
use crate::transport::{Endpoint, Event};

/// What the station asks of the relay.
enum Wish {
    /// Send this to the tool. The reply comes back under the number.
    Send(u32, Message),
    /// Go by these settings, as far as that needs no new connection.
    Follow(Arc<Tool>),
}

pub(crate) struct Relay {
    endpoints: (Endpoint, Endpoint),
    wishes: mpsc::Sender<Wish>,
    copies: mpsc::Receiver<VecDeque<Input>>,
    batch: VecDeque<Input>,
    last_number: u32,
    /// Names the node in the log.
    span: Span,
}

impl Relay {
    /// `traces` says of each TRID known on the tool whether it is ours.
    pub(crate) fn open(tool: &Arc<Tool>, mes: &Endpoint, traces: BTreeMap<Id, bool>) -> Result<Self, String> {
        let ((wishes, wished), (copy, copies)) =
            (mpsc::channel(tool.limits.transactions.clamp(1, 1024) + 1), mpsc::channel(2));
        let failed = |error: std::io::Error| format!("the relay cannot start: {error}");
        let endpoints = (tool.endpoint.clone(), mes.clone());
        let (tool, mes) = (tool.clone(), mes.clone());
        let thread = std::thread::Builder::new().name("relay".into());
        let relay = move || match tokio::runtime::Builder::new_current_thread().enable_all().build() {
            Ok(runtime) => runtime.block_on(async { Forwarder::new(tool, mes, traces, copy).run(wished).await }),
            Err(error) => _ = copy.try_send([Input::Waiting(Some(failed(error)))].into()),
        };
        thread.spawn(relay).map_err(failed)?;
        Ok(Self { endpoints, wishes, copies, batch: VecDeque::new(), last_number: 0, span: Span::current() })
    }

    /// Whether the relay can stay open for these settings.
    pub(crate) fn serves(&self, tool: &Tool) -> bool {
        tool.endpoint == self.endpoints.0 && tool.mes.as_ref() == Some(&self.endpoints.1)
    }

    /// Leaves the next station what it needs to know of the link, ahead of the copies that wait for it.
    pub(crate) fn suspend(mut self, status: &Status) -> Self {
        if status.communicating {
            self.batch.push_front(Input::Communicating);
        }
        if status.selected {
            self.batch.push_front(Input::Link(Event::Selected));
        }
        self
    }

    pub(crate) fn resume(self, tool: &Arc<Tool>) -> Self {
        // The channel has room: the last station has long sent its last request.
        let _ = self.wishes.try_send(Wish::Follow(tool.clone()));
        self
    }

    /// Separates from both sides, and tells of the messages that passed after the station had ended.
    pub(crate) async fn close(mut self) {
        drop(self.wishes);
        while let Some(batch) = self.copies.recv().await {
            self.batch.extend(batch);
        }
        let messages = |input: &Input| match input {
            Input::Link(Event::Message { .. }) | Input::Exchange { .. } | Input::FromMes(_) => 1,
            Input::Missed(count) => *count,
            _ => 0,
        };
        if let count @ 1.. = self.batch.iter().map(messages).sum::<u64>() {
            let _span = self.span.enter();
            tracing::warn!(
                "{count} messages passed between the tool and the MES during the stop, and are not recorded"
            );
        }
    }

    /// Cancel-safe.
    pub(crate) async fn next(&mut self) -> Input {
        loop {
            if let Some(input) = self.batch.pop_front() {
                return input;
            }
            match self.copies.recv().await {
                Some(batch) => self.batch = batch,
                None => return std::future::pending().await,
            }
        }
    }

    pub(crate) fn try_next(&mut self) -> Option<Input> {
        self.batch.pop_front()
    }

    pub(crate) fn send(&mut self, message: &Message) -> Result<u32, RequestError> {
        self.last_number = self.last_number.wrapping_add(1);
        let sent = self.wishes.try_send(Wish::Send(self.last_number, message.clone()));
        sent.map(|()| self.last_number)
            .map_err(|_| RequestError::new(Cause::Congested, "too many requests are waiting (limits.transactions)"))
    }
}
