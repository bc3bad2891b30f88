//! Reading a write: which of its metrics are parameters, and which say what to do.

use serde_json::{Map, Value as Json};

use super::sender::Sender;
use crate::secs::json::{self, ParseError};
use crate::sparkplug::Device;

const LONGEST_REQUEST_ID: usize = 200;

/// A write to one device, sorted by what each of its metrics is for.
#[derive(Default)]
pub(super) struct Write {
    /// Whether `sendMessage` or `request` asks for the command to be sent.
    pub(super) send: bool,
    pub(super) enabled: Option<bool>,
    /// The new `requestId`, if one was written. `Some(None)` clears it.
    pub(super) request_id: Option<Option<String>>,
    /// The values of parameters, by the parameters' own names.
    pub(super) values: Map<String, Json>,
    /// Whether the values come from `request`, in which case nothing that is staged is read.
    pub(super) from_request: bool,
    /// The first thing that is wrong with the write.
    pub(super) error: Option<String>,
}

impl Write {
    pub(super) fn read(
        metrics: Vec<(String, Json)>,
        sender: Option<&Sender>,
        device: &Device,
        has_switch: bool,
    ) -> Self {
        let mut write = Self::default();
        let mut request = None;
        for (name, value) in metrics {
            let taken = match (name.as_str(), sender) {
                ("enabled", _) if has_switch => flag(&name, &value).map(|enabled| write.enabled = Some(enabled)),
                ("sendMessage", Some(_)) if value.is_null() => Ok(()),
                ("sendMessage", Some(_)) => flag(&name, &value).map(|send| write.send = send),
                ("requestId", Some(_)) => request_id(&value).map(|id| write.request_id = Some(id)),
                ("request", Some(_)) => {
                    request = Some(value).filter(|value| !value.is_null() && value != "");
                    Ok(())
                }
                _ => write.take_value(name, value, sender, device),
            };
            write.error = write.error.or(taken.err());
        }
        if let Some(request) = request {
            let taken = write.take_request(request);
            write.error = write.error.or(taken.err());
        }
        write
    }

    fn take_value(
        &mut self,
        name: String,
        value: Json,
        sender: Option<&Sender>,
        device: &Device,
    ) -> Result<(), String> {
        let tag = device.find(&name);
        if let Some(parameter) = sender.zip(tag).and_then(|(sender, tag)| sender.parameter_with_tag(tag)) {
            self.values.insert(parameter.name().into(), parameter.unquote(value)?);
        } else if sender.is_some_and(Sender::sets_constants) {
            self.values.insert(name, value);
        } else if tag.is_some() {
            return Err(format!("{name} is read-only"));
        } else if device.find(&format!("{name}ParamValue")).is_some() {
            return Err(format!("{} has no tag {name}; did you mean {name}ParamValue?", device.name));
        } else {
            return Err(format!("{} has no tag {name}", device.name));
        }
        Ok(())
    }

    fn take_request(&mut self, request: Json) -> Result<(), String> {
        self.send = true;
        self.from_request = true;
        let request = match request {
            Json::String(text) => json::parse(&text).map_err(|error| match error {
                ParseError::TooLarge => format!("request is too large: {error}"),
                ParseError::Invalid(_) => format!("request is not JSON: {error}"),
            })?,
            other => other,
        };
        let Json::Object(mut values) = request else { return Err("request takes a JSON object".into()) };
        if let Some(id) = values.shift_remove("requestId") {
            self.request_id = Some(request_id(&id)?);
        }
        let mixed = !self.values.is_empty();
        self.values = values;
        if mixed { Err("parameters go either in request or in their own tags, not both".into()) } else { Ok(()) }
    }
}

fn flag(name: &str, value: &Json) -> Result<bool, String> {
    match value.as_str().map_or_else(|| value.to_string(), |text| text.trim().to_ascii_lowercase()).as_str() {
        "true" | "1" => Ok(true),
        "false" | "0" => Ok(false),
        _ => Err(format!("{name} takes true or false")),
    }
}

fn request_id(value: &Json) -> Result<Option<String>, String> {
    match value {
        Json::Null => Ok(None),
        Json::String(text) if text.len() <= LONGEST_REQUEST_ID => {
            Ok(Some(text.clone()).filter(|text| !text.is_empty()))
        }
        Json::Number(number) => Ok(Some(number.to_string())),
        _ => Err(format!("requestId takes text of at most {LONGEST_REQUEST_ID} bytes")),
    }
}
