//! `Status/LastCommand`: the latest outcome, which outlives its device and the process.

use serde_json::{Value as Json, json};

use super::command::LONGEST_TEXT;
use super::{CommandOutcome, ToolCommand};
use crate::mapping::TagWriter;
use crate::mapping::fields::Reading;
use crate::response_status::ResponseStatus;
use crate::sparkplug::{DataType, DeviceId, TagId, Tags};
use crate::stored::{Save, State};

/// The key under which the latest outcome is stored.
const KEY: &str = "last-command";

pub(super) struct LastCommand {
    tag: TagId,
    unsaved: Option<String>,
}

impl LastCommand {
    pub(super) fn new(tags: &mut Tags) -> Self {
        Self { tag: tags.define(DeviceId::NODE, "Status/LastCommand", DataType::String, Vec::new()), unsaved: None }
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        if let Some(outcome) = self.unsaved.take() {
            save(KEY, Some(outcome.into_bytes()));
        }
    }

    /// Notes that a command is about to go, so that a restart can say that its outcome is unknown.
    pub(super) fn note_sending(&mut self, command: &ToolCommand, millis: u64) {
        let waiting = CommandOutcome::new(ResponseStatus::Waiting, "");
        self.unsaved = Some(describe(command, &waiting, Reading::default(), millis).to_string());
    }

    pub(super) fn show(
        &mut self,
        out: &mut TagWriter<'_>,
        command: &ToolCommand,
        outcome: &CommandOutcome,
        reply: Reading,
        is_repeat: bool,
    ) {
        let mut json = describe(command, outcome, reply, out.timestamp());
        if is_repeat {
            json["repeated"] = true.into();
        }
        let text = json.to_string();
        out.update(DeviceId::NODE).set(self.tag, text.as_str());
        self.unsaved = Some(text);
    }

    /// Sets the tag from the stored outcome, and returns that. A command that was still waiting becomes unknown.
    pub(super) fn restore(&self, state: &State, tags: &mut Tags) -> Option<Json> {
        let mut outcome = serde_json::from_slice(state.get(KEY)?).ok().filter(Json::is_object)?;
        if outcome["responseStatus"] == ResponseStatus::Waiting.code() {
            outcome["responseStatus"] = ResponseStatus::Unknown.code().into();
            outcome["responseText"] = "the bridge went down before the reply came; the tool may have acted".into();
        }
        tags.preset(DeviceId::NODE, self.tag, outcome.to_string(), 0);
        Some(outcome)
    }
}

fn describe(command: &ToolCommand, outcome: &CommandOutcome, reading: Reading, time: u64) -> Json {
    let mut json = json!({
        "time": time,
        "device": command.device_name,
        "requestId": command.request_id,
        "responseStatus": outcome.status.code(),
        "responseText": outcome.text,
    });
    if let Some(accepted) = reading.accepted {
        json["accepted"] = accepted.into();
    }
    let reply = Json::Object(reading.json);
    if outcome.reply.is_some() && reply.to_string().len() <= LONGEST_TEXT {
        json["reply"] = reply;
    }
    json
}
