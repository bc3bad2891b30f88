//! `Status/LastCommand`: the latest outcome, which outlives its device and the process.

use serde_json::{Value as Json, json};

use super::outcome::LONGEST_TEXT;
use super::{CommandOutcome, Commands, ResponseStatus, ToolCommand};
use crate::mapping::Mapper;
use crate::mapping::fields::Reading;
use crate::sparkplug::{DeviceId, Tags};
use crate::stored::{Save, State};

/// The key under which the latest outcome is stored.
const LAST_COMMAND: &str = "last-command";

impl Commands {
    pub(in crate::mapping) fn save(&mut self, save: Save<'_>) {
        if let Some(outcome) = self.unsaved.take() {
            save(LAST_COMMAND, Some(outcome.into_bytes()));
        }
    }
}

impl Mapper {
    /// Notes that an order is about to go, so that a restart can say that its outcome is unknown.
    pub(crate) fn note_sending(&mut self, order: &ToolCommand, millis: u64) {
        self.last_command(order, &CommandOutcome::new(ResponseStatus::Waiting, ""), Reading::default(), millis);
    }

    pub(super) fn last_command(
        &mut self,
        order: &ToolCommand,
        verdict: &CommandOutcome,
        reading: Reading,
        time: u64,
    ) -> String {
        let mut outcome = json!({
            "time": time, "device": order.device_name, "requestId": order.request_id,
            "responseStatus": verdict.status as u8, "responseText": verdict.text,
        });
        if let Some(accepted) = reading.accepted {
            outcome["accepted"] = accepted.into();
        }
        let reply = Json::Object(reading.json);
        if verdict.reply.is_some() && reply.to_string().len() <= LONGEST_TEXT {
            outcome["reply"] = reply;
        }
        self.commands.unsaved.insert(outcome.to_string()).clone()
    }

    /// After a restart: nothing is staged, and the last command shows as it ended, or as unknown if it had not.
    pub(crate) fn restore_commands(&self, state: &State, tags: &mut Tags) {
        self.commands.senders.iter().for_each(|(device, sender)| sender.rest(tags, *device));
        let Some(Json::Object(mut outcome)) =
            state.get(LAST_COMMAND).and_then(|text| serde_json::from_slice(text).ok())
        else {
            return;
        };
        if outcome.get("responseStatus") == Some(&json!(ResponseStatus::Waiting as u8)) {
            outcome.insert("responseStatus".into(), json!(ResponseStatus::Unknown as u8));
            outcome.insert(
                "responseText".into(),
                json!("the bridge went down before the reply came; the tool may have acted"),
            );
        }
        let device = outcome.get("device").and_then(Json::as_str).and_then(|name| tags.find(name));
        if let Some((device, sender)) = device.and_then(|device| Some((device, self.commands.senders.get(&device)?))) {
            tags.preset(
                device,
                sender.status,
                outcome.get("responseStatus").and_then(Json::as_i64).map(|status| status as i32),
                0,
            );
            tags.preset(device, sender.text, outcome.get("responseText").and_then(Json::as_str), 0);
        }
        tags.preset(DeviceId::NODE, self.commands.last_command, Json::Object(outcome).to_string(), 0);
    }
}
