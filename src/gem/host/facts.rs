//! What a message from the tool says, in one form for all dialects. Values borrow from the frame.

use std::sync::Arc;

use crate::secs::{Id, ItemRef, Message};

#[derive(Debug)]
pub(crate) enum Fact<'a> {
    Event(Event<'a>),
    /// Reports that were asked for, outside any event.
    Reports(Vec<Report<'a>>),
    /// Variables that were read.
    Values(Vec<(Id, ItemRef<'a>)>),
    /// Constants that were read or written. Some tools number them apart from their variables.
    Constants(Vec<(Id, ItemRef<'a>)>),
    /// An alarm was set or cleared.
    Alarm(Alarm),
    /// Alarms as they stand. If `complete`, any other alarm is clear.
    AlarmStates {
        alarms: Vec<Alarm>,
        complete: bool,
    },
    Samples(Samples<'a>),
    /// Text from the operator.
    Terminal {
        terminal: Option<i128>,
        text: String,
    },
    /// A recipe that the tool sent.
    Recipe {
        name: String,
        body: ItemRef<'a>,
    },
    /// The message is the reply to this request of ours, which may concern objects such as carriers and jobs.
    ReplyTo(Message),
    /// Nothing that GEM explains: the message is to be shown as it is.
    Unexplained,
}

#[derive(Debug)]
pub(crate) struct Event<'a> {
    pub(crate) id: Id,
    pub(crate) reports: Vec<Report<'a>>,
    /// When it happened by the tool's clock, on ours. Only for a spooled event that tells.
    pub(crate) time: Option<u64>,
}

impl<'a> Event<'a> {
    /// The value of a variable, in whichever report has it.
    pub(crate) fn value_of(&self, variable: &Id) -> Option<ItemRef<'a>> {
        self.reports.iter().find_map(|report| report.value_of(variable))
    }
}

#[derive(Debug)]
pub(crate) struct Report<'a> {
    pub(crate) id: Id,
    /// One for each value; `None` unless it is certain what the values are.
    pub(crate) variables: Option<Arc<[Id]>>,
    pub(crate) values: Vec<ItemRef<'a>>,
}

impl<'a> Report<'a> {
    pub(super) fn value_of(&self, variable: &Id) -> Option<ItemRef<'a>> {
        self.values.get(self.variables.as_ref()?.iter().position(|id| id == variable)?).copied()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Alarm {
    pub(crate) id: Id,
    pub(crate) set: bool,
    /// The low seven bits of ALCD, if known.
    pub(crate) category: Option<u8>,
    pub(crate) text: Option<String>,
}

/// The samples of one trace message.
#[derive(Debug)]
pub(crate) struct Samples<'a> {
    /// The TRID: as in the model for a trace of ours.
    pub(crate) id: Id,
    pub(crate) ours: bool,
    /// One for each value of a sample; `None` unless it is certain what the values are.
    pub(crate) variables: Option<Arc<[Id]>>,
    /// Oldest first.
    pub(crate) samples: Vec<Sample<'a>>,
    /// When the last was taken by the tool's clock, on ours. Only for spooled samples that tell.
    pub(crate) time: Option<u64>,
}

#[derive(Debug)]
pub(crate) struct Sample<'a> {
    pub(crate) number: Option<i64>,
    /// STIME, in the tool's own form.
    pub(crate) clock: String,
    /// Milliseconds before the message's last sample.
    pub(crate) age: u64,
    pub(crate) values: Vec<ItemRef<'a>>,
}
