//! Reading a write: which of its metrics are parameters, and which say what to do.

use serde_json::{Map, Value as Json};

use super::{Action, Sender};
use crate::sparkplug::Device;

const LONGEST_REQUEST_ID: usize = 200;

/// A write, sorted by what each of its metrics is for.
#[derive(Default)]
pub(super) struct Parts {
    pub(super) send: bool,
    pub(super) enabled: Option<bool>,
    /// `Some(None)` clears it.
    pub(super) request_id: Option<Option<String>>,
    /// Parameters, by their own names.
    pub(super) values: Map<String, Json>,
    /// Whether the values come from `request`, and nothing staged is to be read.
    pub(super) whole: bool,
    /// The first thing that is wrong with it.
    pub(super) fault: Option<String>,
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

impl Parts {
    pub(super) fn sort(
        values: Vec<(String, Json)>,
        sender: Option<&Sender>,
        device: &Device,
        has_switch: bool,
    ) -> Self {
        let (mut parts, mut request) = (Self::default(), None);
        for (name, value) in values {
            let tag = device.find(&name);
            let parameter =
                sender.and_then(|sender| sender.parameters.iter().find(|parameter| Some(parameter.tag) == tag));
            let taken = match (name.as_str(), sender, parameter) {
                ("enabled", ..) if has_switch => flag(&name, &value).map(|enabled| parts.enabled = Some(enabled)),
                ("sendMessage", Some(_), _) if value.is_null() => Ok(()),
                ("sendMessage", Some(_), _) => flag(&name, &value).map(|send| parts.send = send),
                ("requestId", Some(_), _) => request_id(&value).map(|id| parts.request_id = Some(id)),
                ("request", Some(_), _) => {
                    request = Some(value).filter(|value| !value.is_null() && value != "");
                    Ok(())
                }
                (_, _, Some(parameter)) => {
                    Ok(_ = parts.values.insert(parameter.name.clone(), parameter.unquote(value)))
                }
                (_, Some(Sender { action: Action::Constants(_), .. }), _) => Ok(_ = parts.values.insert(name, value)),
                _ if tag.is_some() => Err(format!("{name} is read-only")),
                _ if device.find(&format!("{name}ParamValue")).is_some() => {
                    Err(format!("{} has no tag {name}; did you mean {name}ParamValue?", device.name))
                }
                _ => Err(format!("{} has no tag {name}", device.name)),
            };
            parts.fault = parts.fault.or(taken.err());
        }
        if let Some(request) = request {
            let taken = parts.take_request(request);
            parts.fault = parts.fault.or(taken.err());
        }
        parts
    }

    fn take_request(&mut self, request: Json) -> Result<(), String> {
        (self.send, self.whole) = (true, true);
        let request = match request {
            Json::String(text) => {
                serde_json::from_str(&text).map_err(|error| format!("request is not JSON: {error}"))?
            }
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
