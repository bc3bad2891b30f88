//! Exchanges of several messages, written as plain `async` code that no runtime ever sees.
//!
//! A procedure leaves its next action in a mailbox and yields. The host performs the action and polls it
//! again, so a procedure has neither socket nor clock, and dropping it cancels it.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use super::definitions::Shape;
use super::list::Subject;
use super::request_style::RequestStyle;
use super::{Cause, ControlState, RequestError};
use crate::config::Tool;
use crate::model::Model;
use crate::secs::{
    Dialect, Format, Id, IdFormats, IdKind, Item, ItemRef, Message, ONE_BLOCK, inquiry_kind, is_set_up_request,
};

/// How a procedure ends: with the reply that its caller wants to see, if any.
pub(super) type Outcome = Result<Option<Message>, RequestError>;

pub(super) enum Action {
    Send(Message),
    /// Sends, and stops waiting after this long. A later reply is still observed.
    Try(Message, Duration),
    Pause(Duration),
    Note(Note),
}

/// What a procedure found out that no single exchange shows.
pub(super) enum Note {
    Communicating,
    Control(ControlState),
    /// We are about to define this report. If the answer is lost, the tool may have it.
    Defining(Id, Arc<[Id]>),
    /// The tool has this report as we want it. It is ours to replace later only if `ours`.
    Kept {
        id: Id,
        variables: Arc<[Id]>,
        ours: bool,
    },
    /// The tool has deleted all its reports.
    Cleared,
    /// The tool has this link as we want it.
    Linked(Id, Vec<Id>),
    /// The tool's reports cannot be defined: they are as the model says.
    FixedReports,
    /// The spool is taking so long that the rest of the set-up should not wait for it.
    LongDrain,
    /// The spool seems to be empty, though the tool does not say so. It is asked for a while longer, beside the rest.
    QuietSpool,
    /// The tool has been asked which alarms are set, whether or not it could tell.
    AlarmsRead,
    /// The tool has this report of the model in this shape.
    Shaped(Id, Option<Shape>),
    /// The tool had lost a report or a link of ours.
    DefinitionLost,
    /// The tool objects to any request that names this variable or constant.
    Unreadable(Subject, Id, RequestError),
    /// The tool has accepted these formats for IDs that it does not list.
    IdFormats(IdFormats),
    /// All of a poll's variables were read.
    Polled(usize),
}

/// What came of an action.
pub(super) struct ActionResult {
    pub(super) reply: Outcome,
    /// How long the action took.
    pub(super) took: Duration,
    /// How many events, alarms and samples the tool has sent so far.
    pub(super) received: u64,
}

#[derive(Default)]
struct Mailbox {
    action: Option<Action>,
    result: Option<ActionResult>,
    /// The formats that the procedure is trying, in place of the model's.
    id_formats: Option<IdFormats>,
}

pub(super) fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The request style of one link, which all its procedures read and add to.
pub(super) type SharedRequestStyle = Arc<Mutex<RequestStyle>>;

/// What a procedure reaches the tool through. It must await nothing else.
pub(super) struct ProcedureContext {
    mailbox: Arc<Mutex<Mailbox>>,
    request_style: SharedRequestStyle,
    pub(super) tool: Arc<Tool>,
    pub(super) model: Arc<Model>,
}

impl ProcedureContext {
    pub(super) async fn perform(&self, action: Action) -> ActionResult {
        lock(&self.mailbox).action = Some(action);
        poll_fn(|_| lock(&self.mailbox).result.take().map_or(Poll::Pending, Poll::Ready)).await
    }

    pub(super) async fn note(&self, note: Note) {
        self.perform(Action::Note(note)).await;
    }

    /// Sends a message, and waits for its reply if it asks for one.
    pub(super) async fn send(&self, message: Message) -> Outcome {
        self.perform(Action::Send(message)).await.reply
    }

    /// Sends a request and waits for its reply.
    pub(super) async fn ask(
        &self,
        stream: u8,
        function: u8,
        item: impl Into<Option<Item>>,
    ) -> Result<Message, RequestError> {
        let request = Message::request(stream, function, item);
        let empty = request.reply(None);
        // A long request may be sent twice, which only a set-up request bears.
        let may_need_inquiry = is_set_up_request(request.kind()) && inquiry_kind(request.kind()).is_some();
        let is_long = may_need_inquiry && request.body.len() > ONE_BLOCK;
        let reply = if is_long { self.send_long(request).await } else { self.send(request).await };
        Ok(reply?.unwrap_or(empty))
    }

    /// Sends a long definition. If the tool rejects it, it is announced with S2F39 and sent again.
    async fn send_long(&self, request: Message) -> Outcome {
        if self.request_style().inquires {
            // A tool that does not know S2F39 needs none.
            return match self.inquire(&request).await {
                Err(error) if matches!(error.cause, Cause::Busy | Cause::Declined) => Err(error),
                _ => self.send(request).await,
            };
        }
        let error = match self.send(request.clone()).await {
            Err(error) if matches!(error.cause, Cause::Rejected | Cause::Aborted) => error,
            outcome => return outcome,
        };
        self.inquire(&request).await.map_err(|refusal| if refusal.cause == Cause::Busy { refusal } else { error })?;
        self.send(request).await.inspect(|_| self.learn(|style| style.inquires = true))
    }

    /// Asks with S2F39 for leave to send a request.
    async fn inquire(&self, request: &Message) -> Result<(), RequestError> {
        let dataid = self.dialect().id_item(IdKind::Dataid, &Id::Number(0))?;
        let length = Item::int(Format::U4, request.body.len() as u64)?;
        let Some(reply) = self.send(Message::request(2, 39, Item::of([dataid, length]))).await? else { return Ok(()) };
        match acknowledge_code(self.body(&reply)?) {
            Some(0) | None => Ok(()),
            Some(2) => Err(RequestError::refused(Cause::Declined, "GRANT", 2)),
            Some(code) => Err(RequestError::refused(Cause::Busy, "GRANT", code)),
        }
    }

    /// Sends a request and reads the acknowledge code of its reply.
    pub(super) async fn code(
        &self,
        stream: u8,
        function: u8,
        item: impl Into<Option<Item>>,
    ) -> Result<i128, RequestError> {
        let reply = self.ask(stream, function, item).await?;
        let code = acknowledge_code(self.body(&reply)?);
        code.ok_or_else(|| RequestError::new(Cause::Unreadable, format!("{} holds no acknowledge code", reply.name())))
    }

    /// A reply's item, or `<L>` if it has none.
    pub(super) fn body<'a>(&self, reply: &'a Message) -> Result<ItemRef<'a>, RequestError> {
        match reply.item(&self.tool.limits.body) {
            Ok(item) => Ok(item.unwrap_or(ItemRef::EMPTY_LIST)),
            Err(error) => Err(RequestError::new(Cause::Unreadable, format!("{}: {error}", reply.name()))),
        }
    }

    pub(super) fn dialect(&self) -> Dialect {
        let dialect = self.model.dialect;
        Dialect {
            ids: lock(&self.mailbox).id_formats.or(self.request_style().id_formats).unwrap_or(dialect.ids),
            ..dialect
        }
    }

    /// Has the rest of this procedure write IDs in these formats.
    pub(super) fn use_id_formats(&self, formats: IdFormats) {
        lock(&self.mailbox).id_formats = Some(formats);
    }

    pub(super) fn request_style(&self) -> RequestStyle {
        *lock(&self.request_style)
    }

    pub(super) fn learn(&self, change: impl FnOnce(&mut RequestStyle)) {
        change(&mut lock(&self.request_style));
    }
}

/// The code of a reply that is a code, or a list that opens with one. Some tools mean 0 by an empty item.
pub(super) fn acknowledge_code(body: ItemRef<'_>) -> Option<i128> {
    let code = body.items().next().unwrap_or(body);
    if code.is_empty() { Some(0) } else { code.integer() }
}

pub(super) struct Procedure {
    mailbox: Arc<Mutex<Mailbox>>,
    future: Pin<Box<dyn Future<Output = Outcome> + Send>>,
}

pub(super) enum Progress {
    Wants(Action),
    Ended(Outcome),
}

impl Procedure {
    pub(super) fn new<F>(
        tool: &Arc<Tool>,
        model: &Arc<Model>,
        request_style: &SharedRequestStyle,
        body: impl FnOnce(ProcedureContext) -> F,
    ) -> Self
    where
        F: Future<Output = Outcome> + Send + 'static,
    {
        let mailbox = Arc::<Mutex<Mailbox>>::default();
        let future = Box::pin(body(ProcedureContext {
            mailbox: mailbox.clone(),
            request_style: request_style.clone(),
            tool: tool.clone(),
            model: model.clone(),
        }));
        Self { mailbox, future }
    }

    /// Starts the procedure, or resumes it with the result of its last action.
    pub(super) fn resume(&mut self, result: Option<ActionResult>) -> Progress {
        lock(&self.mailbox).result = result;
        match self.future.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(outcome) => Progress::Ended(outcome),
            Poll::Pending => lock(&self.mailbox).action.take().map_or_else(stalled, Progress::Wants),
        }
    }
}

/// Ends a procedure that awaits something other than its context, as nothing would ever wake it.
fn stalled() -> Progress {
    let text = "internal error: a GEM procedure awaited a future that the host does not drive";
    tracing::error!("{text}");
    Progress::Ended(Err(RequestError::new(Cause::Unanswered, text)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transport::Endpoint;

    #[test]
    fn a_procedure_that_awaits_a_foreign_future_fails() {
        let tool = Arc::new(Tool::new("Etch1".into(), Endpoint::Connect("tool:5000".into())));
        let mut procedure = Procedure::new(&tool, &tool.model, &Arc::default(), |_| std::future::pending());
        assert!(matches!(procedure.resume(None), Progress::Ended(Err(error)) if error.text.contains("internal error")));
    }
}
