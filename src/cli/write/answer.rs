//! Tells the answer to our write from the rest of a node's traffic.

use serde_json::{Map, Value as Json};

use crate::response_status::CommandResult;
use crate::response_status::ResponseStatus::{self, BadParameter, NotAllowed, NotSent, Waiting};
use crate::sparkplug::proto::Payload;
use crate::sparkplug::{Topic, Verb, json};
use crate::terminal::printable;

/// The statuses with which the bridge refuses a write outright.
const REFUSALS: [ResponseStatus; 3] = [NotAllowed, BadParameter, NotSent];

/// The message that will show that a write was taken.
pub(super) enum Awaited {
    /// `Status/LastCommand` with this `requestId`.
    Outcome(String),
    /// Data with one of these metrics.
    Echo(Vec<String>),
    /// A birth or a death.
    Message(Verb),
}

pub(super) struct Answer {
    /// The report for standard output.
    pub(super) text: String,
    /// Why the command is to exit with 1, if it is.
    pub(super) failure: Option<&'static str>,
    /// Whether the bridge answered from its record, and sent nothing.
    pub(super) is_repeat: bool,
}

impl Awaited {
    /// Returns the answer, if this message is it. `device` is the one written to.
    pub(super) fn answer(&self, device: Option<&str>, topic: Topic<'_>, payload: &Payload) -> Option<Answer> {
        let live = payload.metrics.iter().filter(|metric| !metric.is_historical());
        let values: Json = live.map(|metric| (metric.name(), json::value(metric))).collect();
        let last = values["Status/LastCommand"].as_str().filter(|_| topic.verb == Verb::NData);
        let last: Json = last.and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default();
        let is_refusal = |fields: &Json| status(fields).is_some_and(|status| REFUSALS.contains(&status));
        let about_device = last["device"].as_str().unwrap_or_default() == device.unwrap_or_default();
        // What has a RecordId came from the tool, not from our write.
        let is_echo =
            matches!(topic.verb, Verb::NData | Verb::DData) && topic.device == device && values["RecordId"].is_null();
        match self {
            Self::Outcome(id) => {
                (about_device && last["requestId"] == **id && status(&last)? != Waiting).then(|| outcome(&last))
            }
            _ if is_echo && is_refusal(&values) => Some(outcome(&values)),
            _ if about_device && is_refusal(&last) && last["requestId"].is_null() => Some(outcome(&last)),
            Self::Echo(names) if is_echo => {
                let echoed: Map<_, _> =
                    names.iter().filter_map(|name| Some((name.clone(), values.get(name)?.clone()))).collect();
                (!echoed.is_empty()).then(|| Answer {
                    text: report("written", &echoed),
                    failure: None,
                    is_repeat: false,
                })
            }
            Self::Message(verb) if topic.verb == *verb && topic.device == device => {
                Some(Answer { text: format!("done: {}\n", verb.name()), failure: None, is_repeat: false })
            }
            _ => None,
        }
    }
}

fn status(fields: &Json) -> Option<ResponseStatus> {
    fields["responseStatus"].as_u64().map(ResponseStatus::from_code)
}

fn outcome(fields: &Json) -> Answer {
    let (verdict, failure) = match CommandResult::of(fields) {
        CommandResult::Accepted => ("accepted", None),
        CommandResult::Done => ("done", None),
        CommandResult::Refused => ("refused by the tool", Some("The tool refused the command.")),
        CommandResult::NotSent => ("not sent", Some("The write was refused, and nothing reached the tool.")),
        CommandResult::Unknown => ("outcome unknown", Some("The outcome is unknown: the tool may have acted.")),
    };
    let own = ["responseStatus", "requestId"].map(|name| (name.to_owned(), fields[name].clone()));
    let reply = fields["reply"].as_object().cloned().unwrap_or_default();
    let shown = own.into_iter().chain(reply).filter(|(_, value)| !value.is_null()).collect();
    let title = match fields["responseText"].as_str() {
        Some(text) if text.starts_with(&format!("{verdict}: ")) => text.into(),
        Some(text) if !text.is_empty() => format!("{verdict}: {text}"),
        _ => verdict.into(),
    };
    Answer { text: report(&title, &shown), failure, is_repeat: fields["repeated"] == true }
}

fn report(title: &str, fields: &Map<String, Json>) -> String {
    let lines = fields.iter().map(|(name, value)| format!("  {name} = {value}"));
    [title.to_owned()].into_iter().chain(lines).map(|line| format!("{}\n", printable(&line))).collect()
}
