//! What else a tool sends: operator text, recipes, the messages that the model declares, and all the rest.

use serde_json::Map;

use super::Mapper;
use super::convert::SML_CAP;
use super::fields::{Fields, id_type};
use super::output::{TagWriter, define_device};
use crate::config::Tool;
use crate::mapping::templates;
use crate::model::Exchange;
use crate::secs::{Encoding, Format, Item, ItemRef, Message};
use crate::sparkplug::{DataType, DeviceId, Fallback, Kind, TagId, Tags, Value};

pub(super) struct Messages {
    encoding: Encoding,
    raw: (DeviceId, [TagId; 1]),
    terminal: (DeviceId, [TagId; 2]),
    recipes: (DeviceId, [TagId; 3]),
    /// For each message with `receive`: its place in the model, its fields, and `Received`.
    declared: Vec<(usize, Fields, TagId)>,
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
        for (i, message) in tool.model.messages.iter().enumerate() {
            if let Exchange::Receive { receive, .. } = &message.exchange {
                let (device, [received]) = define(tags, &message.name, [("Received", text.clone())]);
                declared.push((i, Fields::define(tags, device, receive.body.as_ref(), id_type(tool)), received));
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
}

impl Mapper {
    /// Publishes a message that the model declares with `receive`, and gives its answer.
    pub(crate) fn receive_declared(&self, out: &mut TagWriter<'_>, message: &Message) -> Option<Message> {
        let (fields, received, answer, reading) = self.messages.declared.iter().find_map(|(i, fields, received)| {
            let Exchange::Receive { receive, answer } = &self.tool.model.messages[*i].exchange else { return None };
            ((receive.stream, receive.function) == message.kind()).then_some(())?;
            // A pattern with no body matches any, and `Received` shows it.
            Some((fields, received, answer, fields.read(receive.body.as_ref(), message, &self.tool).ok()?))
        })?;
        let build =
            |values: &Map<_, _>| answer.as_ref().map(|answer| answer.build(values, &self.tool.dialect)).transpose();
        let body: Result<Option<Item>, String> = build(&reading.json);
        let mut update = out.update(fields.device);
        reading.values.into_iter().for_each(|(tag, value)| update.set(tag, value));
        update.set(*received, message.sml(self.messages.encoding, SML_CAP).to_string());
        Some(body.map_or_else(|_| message.abort(), |body| message.reply(body)))
    }
}
