//! The handle by which a tool's task starts the relay, hears from it, and sends through it.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Instant;

use tokio::sync::mpsc;
use tracing::Span;

use super::ToolInput;
use super::forwarder::{Forwarder, RelayCommand};
use super::line_use::LineUse;
use super::links::TapMaker;
use crate::config::Tool;
use crate::gem::host::{Cause, RequestError, Status};
use crate::secs::{Id, Message};
use crate::transport::{Endpoint, LinkEvent};

pub(crate) struct Relay {
    endpoints: (Endpoint, Endpoint),
    commands: mpsc::Sender<RelayCommand>,
    copies: mpsc::Receiver<VecDeque<ToolInput>>,
    batch: VecDeque<ToolInput>,
    last_number: u32,
    line_use: LineUse,
    /// The span names the node in the log.
    span: Span,
}

impl Relay {
    /// Starts the relay's thread. `traces` says of each TRID known on the tool whether it is ours.
    pub(crate) fn open(
        tool: &Arc<Tool>,
        mes: &Endpoint,
        traces: BTreeMap<Id, bool>,
        tap: TapMaker,
    ) -> Result<Self, String> {
        let (commands, inbox) = mpsc::channel(tool.limits.transactions.clamp(1, 1024) + 1);
        let (copy, copies) = mpsc::channel(2);
        let failed = |error: std::io::Error| format!("the relay cannot start: {error}");
        let endpoints = (tool.endpoint.clone(), mes.clone());
        let (tool, mes) = (tool.clone(), mes.clone());
        let line_use = LineUse::default();
        let shared = line_use.clone();
        let thread = std::thread::Builder::new().name("relay".into());
        let relay = move || match tokio::runtime::Builder::new_current_thread().enable_all().build() {
            Ok(runtime) => {
                runtime.block_on(async { Forwarder::new(tool, &mes, traces, tap, copy, shared).run(inbox).await })
            }
            Err(error) => _ = copy.try_send([ToolInput::Waiting(failed(error))].into()),
        };
        thread.spawn(relay).map_err(failed)?;
        Ok(Self {
            endpoints,
            commands,
            copies,
            batch: VecDeque::new(),
            last_number: 0,
            line_use,
            span: Span::current(),
        })
    }

    /// Whether the relay's thread is alive. It ends by itself only with a panic, or if it could not start.
    pub(crate) fn is_running(&self) -> bool {
        !self.commands.is_closed()
    }

    /// Whether the relay can stay open for these settings.
    pub(crate) fn serves(&self, tool: &Tool) -> bool {
        tool.endpoint == self.endpoints.0 && tool.mes.as_ref() == Some(&self.endpoints.1)
    }

    /// Leaves the next task what it needs to know of the link, ahead of the copies that wait for it.
    pub(crate) fn suspend(mut self, status: &Status) -> Self {
        if status.communicating {
            self.batch.push_front(ToolInput::Communicating);
        }
        if status.selected {
            self.batch.push_front(ToolInput::Link(LinkEvent::Up));
        }
        self
    }

    pub(crate) fn resume(self, tool: &Arc<Tool>) -> Self {
        // The channel has room: the last task has long sent its last request.
        let _ = self.commands.try_send(RelayCommand::Reconfigure(tool.clone()));
        self
    }

    /// Separates from both sides, and tells of the messages that passed after the task had ended.
    pub(crate) async fn close(mut self) {
        drop(self.commands);
        while let Some(batch) = self.copies.recv().await {
            self.batch.extend(batch);
        }
        let messages = |input: &ToolInput| match input {
            ToolInput::Link(LinkEvent::Message { .. }) | ToolInput::Exchange { .. } | ToolInput::FromMes(_) => 1,
            ToolInput::Missed(count) => *count,
            _ => 0,
        };
        if let count @ 1.. = self.batch.iter().map(messages).sum::<u64>() {
            let _span = self.span.enter();
            tracing::warn!(
                "{count} messages passed between the tool and the MES during the stop, and are not recorded"
            );
        }
    }

    /// Waits for the next copy. It is cancel-safe.
    pub(crate) async fn next(&mut self) -> ToolInput {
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

    pub(crate) fn try_next(&mut self) -> Option<ToolInput> {
        self.batch.pop_front()
    }

    /// Until when a slow line has held up any request of ours, or its reply.
    pub(crate) fn held_until(&self) -> Option<Instant> {
        self.line_use.held_until()
    }

    pub(crate) fn send(&mut self, message: &Message) -> Result<u32, RequestError> {
        self.last_number = self.last_number.wrapping_add(1);
        let sent = self.commands.try_send(RelayCommand::Send(self.last_number, message.clone()));
        sent.map(|()| self.last_number)
            .map_err(|_| RequestError::new(Cause::Congested, "too many requests are waiting (limits.transactions)"))
    }
}
