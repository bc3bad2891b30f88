//! What else a tool sends: operator text, recipes, the messages that the model declares, and all the rest.

use super::convert::SML_CAP;
use super::fields::{Fields, id_type};
use super::output::{TagWriter, define_device};
use crate::config::Tool;
use crate::mapping::templates;
use crate::model::Exchange;
use crate::secs::{Encoding, Format, ItemRef, Message};
use crate::sparkplug::{DataType, DeviceId, Fallback, Kind, TagId, Tags, Value};

pub(super) struct Messages {
    encoding: Encoding,
    raw: (DeviceId, [TagId; 1]),
    terminal: (DeviceId, [TagId; 2]),
    recipes: (DeviceId, [TagId; 3]),
    declared: Vec<Declared>,
}

/// A message that the model declares with `receive`.
struct Declared {
    /// Its index among the model's messages.
    index: usize,
    fields: Fields,
    /// The tag `Received`, which shows the whole message.
    received: TagId,
}

fn define<const N: usize>(tags: &mut Tags, name: &str, metrics: [(&str, Kind); N]) -> (DeviceId, [TagId; N]) {
    let device = define_device(tags, name);
    (device, metrics.map(|(name, kind)| tags.define(device, name, kind, Vec::new())))
}

fn show<const N: usize>(out: &mut TagWriter<'_>, (device, tags): (DeviceId, [TagId; N]), values: [Value; N]) {
    let mut update = out.update(device);
    tags.into_iter().zip(values).for_each(|(tag, value)| update.set(tag, value));
}

impl Messages {
    pub(super) fn new(tool: &Tool, tags: &mut Tags) -> Self {
        let [text, number, bytes] = [DataType::String, DataType::Int32, DataType::Bytes].map(Kind::from);
        let mut declared = Vec::new();
        for (index, message) in tool.model.messages.iter().enumerate() {
            if let Exchange::Receive { receive, .. } = &message.exchange {
                let (device, [received]) = define(tags, &message.name, [("Received", text.clone())]);
                let fields = Fields::define(tags, device, receive.body.as_ref(), id_type(tool));
                declared.push(Declared { index, fields, received });
            }
        }
        let raw @ (device, [tag]) = define(tags, "Messages", [("Last", Kind::Template(templates::MESSAGE))]);
        let wrap = |json: String| Value::Template(vec![Value::Null, Value::Null, json.into(), Value::Null]);
        tags.set_fallback(Fallback { device, tag, wrap });
        tags.set_templates(templates::ALL);
        Self {
            encoding: tool.dialect.encoding,
            raw,
            terminal: define(tags, "Terminal", [("TID", number.clone()), ("TEXT", text.clone())]),
            recipes: define(tags, "Recipes", [("PPID", text), ("Size", number), ("PPBODY", bytes)]),
            declared,
        }
    }

    pub(super) fn show_raw(&self, out: &mut TagWriter<'_>, message: &Message) {
        let [stream, function] = [message.stream, message.function].map(|number| Value::Int32(number.into()));
        let sml = message.sml(self.encoding, SML_CAP).to_string();
        show(out, self.raw, [Value::Template(vec![stream, function, sml.into(), Value::Bytes(message.body.to_vec())])]);
    }

    pub(super) fn show_terminal(&self, out: &mut TagWriter<'_>, terminal: Option<i128>, text: &str) {
        show(out, self.terminal, [terminal.and_then(|id| i32::try_from(id).ok()).into(), text.into()]);
    }

    pub(super) fn show_recipe(&self, out: &mut TagWriter<'_>, name: &str, body: ItemRef<'_>) {
        let bytes = if body.format() == Format::L { body.encoded() } else { body.bytes() };
        show(out, self.recipes, [name.into(), (bytes.len() as i32).into(), Value::Bytes(bytes.to_vec())]);
    }

    /// Publishes a message that the model declares with `receive`, and returns its answer.
    pub(super) fn receive_declared(&self, out: &mut TagWriter<'_>, message: &Message, tool: &Tool) -> Option<Message> {
        for declared in &self.declared {
            let Exchange::Receive { receive, answer } = &tool.model.messages[declared.index].exchange else { continue };
            if (receive.stream, receive.function) != message.kind() {
                continue;
            }
            // A pattern with no body matches any body, which `Received` shows.
            let Ok(reading) = declared.fields.read(receive.body.as_ref(), message, tool) else { continue };
            let body = answer.as_ref().map(|answer| answer.build(&reading.json, &tool.dialect)).transpose();
            let mut update = out.update(declared.fields.device());
            reading.values.into_iter().for_each(|(tag, value)| update.set(tag, value));
            update.set(declared.received, message.sml(self.encoding, SML_CAP).to_string());
            return Some(body.map_or_else(|_| message.abort(), |body| message.reply(body)));
        }
        None
    }
}
