//! What became of a command, as tags: on its device, on its reply device, and in `Status/LastCommand`.

use super::remote::{self, Asked};
use super::{Action, CommandOutcome, Commands, ResponseStatus, Sender, ToolCommand, constants};
use crate::gem::host::Sampler;
use crate::mapping::fields::Reading;
use crate::mapping::{Mapper, TagWriter};
use crate::secs::{ItemRef, Message, codes};
use crate::sparkplug::{DeviceId, TagId, Tags, Value};

/// The most of a reply that `responseText` and `Status/LastCommand` show.
pub(super) const LONGEST_TEXT: usize = 16 << 10;

/// A text for `responseText`. A refusal may quote a name of any length.
pub(super) fn abridged(text: &str) -> String {
    let end = text.floor_char_boundary(LONGEST_TEXT);
    if end == text.len() { text.into() } else { format!("{}…", &text[..end]) }
}

impl Commands {
    /// Where a sender's reply shows.
    pub(super) fn reply_tags(&self, sender: &Sender, device: DeviceId) -> (DeviceId, Vec<TagId>) {
        match &sender.action {
            Action::Remote(_) => (self.reply.device, self.reply.tags.to_vec()),
            Action::Request(_, fields) => (fields.device, fields.all_tags().collect()),
            Action::Constants(tags) => (device, tags.to_vec()),
            Action::Poll(..) => (device, Vec::new()),
        }
    }
}

impl Mapper {
    fn read_reply(
        &self,
        tags: &Tags,
        sender: &Sender,
        order: &ToolCommand,
        reply: &Message,
    ) -> Result<Reading, String> {
        match &sender.action {
            Action::Remote(i) => {
                let command = &self.commands.model.commands[*i].name;
                let asked = Asked {
                    command,
                    origin: "bridge",
                    request_id: order.request_id.as_deref(),
                    parameters: &order.parameters,
                };
                self.commands.reply.read(&asked, reply, &self.tool)
            }
            Action::Request(request, fields) => {
                let mut reading = fields.read(request.reply.as_ref(), reply, &self.tool)?;
                if request.reply.is_none() && !reply.body.is_empty() {
                    reading.meaning = reply.sml(self.tool.dialect.encoding, LONGEST_TEXT).to_string();
                }
                // A reply device of its own repeats what was asked.
                if fields.device != order.device {
                    let asked = sender.parameters.iter().filter_map(|parameter| {
                        Some((
                            parameter.name.as_str(),
                            parameter.check(order.parameters.get(&parameter.name)?, &self.tool.dialect).ok()?,
                        ))
                    });
                    let asked = asked.chain([("requestId", order.request_id.as_deref().into())]);
                    reading
                        .values
                        .extend(asked.filter_map(|(name, value)| Some((tags[fields.device].find(name)?, value))));
                }
                Ok(reading)
            }
            Action::Constants([eac, words]) => {
                let code = reply
                    .item(&self.tool.limits.body)
                    .ok()
                    .flatten()
                    .and_then(ItemRef::integer)
                    .ok_or("EAC is missing")?;
                let meaning = codes::meaning("EAC", code).unwrap_or_default().into_owned();
                let code = i32::try_from(code).unwrap_or(i32::MAX);
                let values = vec![(*eac, code.into()), (*words, meaning.as_str().into())];
                Ok(Reading {
                    values,
                    json: [("EAC".into(), code.into())].into_iter().collect(),
                    accepted: Some(code == 0),
                    meaning,
                })
            }
            Action::Poll(..) => Ok(Reading::default()),
        }
    }

    /// Publishes an outcome, and completes the verdict with what its reply says.
    ///
    /// A `fresh` reply has just come from the tool and becomes a record; any other is shown again from the audit trail.
    pub(crate) fn conclude(
        &mut self,
        out: &mut TagWriter<'_>,
        order: &ToolCommand,
        verdict: &mut CommandOutcome,
        fresh: bool,
    ) {
        let refused_by_tool = matches!(verdict.status, ResponseStatus::Aborted | ResponseStatus::Rejected);
        out.hurry(fresh && (verdict.reply.is_some() || refused_by_tool));
        verdict.text = abridged(&verdict.text);
        let mut reading = Reading::default();
        if let Some(sender) = self.commands.senders.get(&order.device) {
            match verdict.reply.as_ref().map(|reply| (reply, self.read_reply(out.tags(), sender, order, reply))) {
                Some((_, Ok(read))) => {
                    verdict.text = abridged(&read.meaning);
                    reading = read;
                }
                Some((reply, Err(error))) => {
                    verdict.status = ResponseStatus::Unreadable;
                    verdict.text = format!("{error}: {}", reply.sml(self.tool.dialect.encoding, LONGEST_TEXT));
                }
                None => {}
            }
            let (reply_device, _) = self.commands.reply_tags(sender, order.device);
            let device = &out.tags()[order.device];
            let written = order
                .parameters
                .keys()
                .filter_map(|name| Some(constants::find(name, device, order.device, &self.variables)?.home?.1));
            let written: Vec<TagId> = written.collect();
            if reply_device != order.device {
                let mut update = out.update(reply_device);
                reading.values.drain(..).for_each(|(tag, value)| update.set(tag, value));
            }
            let mut update = out.update(order.device);
            reading.values.drain(..).for_each(|(tag, value)| update.set(tag, value));
            // A consumer that wrote a constant waits to see its value, changed or not.
            written.into_iter().for_each(|tag| update.set(tag, update.get(tag).clone()));
            update.set(sender.status, verdict.status as i32);
            update.set(sender.text, verdict.text.as_str());
            sender.parameters.iter().for_each(|parameter| update.change(parameter.tag, parameter.shown()));
            update.change(sender.request_id, sender.staged_id.as_deref());
        }
        out.hurry(false);
        let outcome = self.last_command(order, verdict, reading, out.timestamp());
        out.update(DeviceId::NODE).set(self.commands.last_command, outcome);
    }

    /// Publishes a poll's heartbeat.
    pub(crate) fn show_cycle(&self, out: &mut TagWriter<'_>, poll: usize) {
        let device = self
            .commands
            .switches
            .iter()
            .find(|(_, (sampler, _))| *sampler == Sampler::Poll(poll))
            .map(|(device, _)| *device);
        let Some((device, sender)) = device.and_then(|device| Some((device, self.commands.senders.get(&device)?)))
        else {
            return;
        };
        if let Action::Poll(_, cycles) = sender.action {
            let mut update = out.update(device);
            update.set(cycles, if let Value::Int64(count) = update.get(cycles) { count.saturating_add(1) } else { 1 });
            update.set(sender.send_message, false);
        }
    }

    /// Publishes the reply to an MES's command, and says whether it was one.
    pub(crate) fn show_overheard(&self, out: &mut TagWriter<'_>, request: &Message, reply: &Message) -> bool {
        let Some((command, parameters)) = remote::overheard(request, &self.commands.model, &self.tool) else {
            return false;
        };
        let asked = Asked { command: &command, origin: "mes", request_id: None, parameters: &parameters };
        let Ok(reading) = self.commands.reply.read(&asked, reply, &self.tool) else { return false };
        let mut update = out.update(self.commands.reply.device);
        reading.values.into_iter().for_each(|(tag, value)| update.set(tag, value));
        true
    }
}
