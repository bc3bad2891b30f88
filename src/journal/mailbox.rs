//! How tasks hand batches and questions to the writer's thread.

use std::pin::Pin;
use std::sync::{Arc, mpsc};
use std::task::{Context, Poll};

use tokio::sync::oneshot;

use super::batch::Batch;
use super::error::{Error, Result};
use super::writer::Writer;

pub(super) type Call = Box<dyn FnOnce(&mut Writer) + Send>;

pub(super) enum Request {
    Store(Arc<str>, Batch),
    Call(Call),
    Close(oneshot::Sender<Result<()>>),
}

/// The channel has no bound of its own. Senders watch `NodeJournal::pending_bytes`, and wait for their replies.
#[derive(Clone)]
pub(super) struct Mailbox(mpsc::Sender<Request>);

impl Mailbox {
    pub(super) fn new() -> (Self, mpsc::Receiver<Request>) {
        let (sender, receiver) = mpsc::channel();
        (Self(sender), receiver)
    }

    /// Hands over a batch. Returns false if the journal is closed.
    pub(super) fn hand_over(&self, node: Arc<str>, batch: Batch) -> bool {
        self.0.send(Request::Store(node, batch)).is_ok()
    }

    /// Has the writer make a call whose outcome nobody waits for.
    pub(super) fn tell(&self, call: impl FnOnce(&mut Writer) + Send + 'static) {
        let _ = self.0.send(Request::Call(Box::new(call)));
    }

    /// Has the writer make a call. One that meets damage is made again on what was saved.
    pub(super) fn ask<T: Send + 'static>(&self, call: impl Fn(&mut Writer) -> Result<T> + Send + 'static) -> Reply<T> {
        let (sender, receiver) = oneshot::channel();
        self.tell(move |writer| {
            if sender.is_closed() {
                return;
            }
            let mut outcome = call(writer);
            if let Err(damage @ Error::Damaged(_)) = &outcome {
                writer.database().recover(damage);
                outcome = call(writer);
                writer.report_damage();
            }
            let _ = sender.send(outcome);
        });
        Reply(receiver)
    }

    pub(super) fn close(&self) -> Reply<()> {
        let (sender, receiver) = oneshot::channel();
        let _ = self.0.send(Request::Close(sender));
        Reply(receiver)
    }
}

/// The reply to a request that has already left, behind every batch that was handed over before it.
///
/// Polling it by reference is cancel-safe, and dropping it does not undo the request.
#[derive(Debug)]
pub(crate) struct Reply<T>(oneshot::Receiver<Result<T>>);

impl<T> Future for Reply<T> {
    type Output = Result<T>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        Pin::new(&mut self.0).poll(context).map(|reply| reply.unwrap_or(Err(Error::Closed)))
    }
}
