//! Turns `name=value` arguments into the metrics of a command.
//!
//! Values go as text, since only the bridge knows each tag's type: `007` may be a lot ID.

use std::fs::File;
use std::io::Read as _;

use serde_json::{Map, Value as Json};

use super::answer::Awaited;
use crate::config::read_text;
use crate::sparkplug::proto::Metric;
use crate::sparkplug::{DataType, Value, Verb};

/// A file may be as large as a SECS message is allowed to be by default.
const MAX_FILE_SIZE: usize = 64 << 20;
/// Controls that are not echoed, with the message that shows them done.
const CONTROLS: [(&str, Verb); 3] = [
    ("Node Control/Rebirth", Verb::NBirth),
    ("Node Control/Next Server", Verb::NDeath),
    ("Device Control/Rebirth", Verb::DBirth),
];

type Values<'a> = Vec<(&'a str, Value)>;

/// Returns the metrics to publish, and what will answer them.
pub(super) fn read(arguments: &[String], device: Option<&str>) -> Result<(Vec<Metric>, Awaited), String> {
    let mut values = Values::new();
    for argument in arguments {
        let pair =
            argument.split_once('=').map(|(name, text)| (name.trim(), text)).filter(|(name, _)| !name.is_empty());
        let (name, text) =
            pair.ok_or_else(|| format!("{argument:?} is not NAME=VALUE; put quotes around a pair with spaces"))?;
        if get(&values, name).is_some() {
            return Err(format!("{name:?} is given twice"));
        }
        values.push((name, value(name, text).map_err(|cause| format!("{name:?}: {cause}"))?));
    }
    let is_set = |name| get(&values, name) == Some(&Value::Boolean(true));
    let is_constant = |(name, _): &(&str, _)| *name != "requestId" && !is_control(name);
    let sends = is_set("sendMessage")
        || get(&values, "request").is_some()
        || (device == Some("Constants") && values.iter().any(is_constant));
    let awaited = match CONTROLS.into_iter().find(|(name, _)| is_set(name)) {
        _ if sends => Awaited::Outcome(request_id(&mut values)?),
        Some((_, verb)) => Awaited::Message(verb),
        None => Awaited::Echo(values.iter().map(|(name, _)| (*name).into()).collect()),
    };
    let metric = |(name, value): (&str, Value)| {
        let datatype = match value {
            Value::Boolean(_) => DataType::Boolean,
            Value::Bytes(_) => DataType::Bytes,
            _ => DataType::String,
        };
        value.to_metric(name, &datatype.into(), 0)
    };
    Ok((values.into_iter().map(metric).collect(), awaited))
}

fn get<'a>(values: &'a Values<'_>, wanted: &str) -> Option<&'a Value> {
    values.iter().find(|(name, _)| *name == wanted).map(|(_, value)| value)
}

fn is_control(name: &str) -> bool {
    CONTROLS.iter().any(|(control, _)| *control == name)
}

fn value(name: &str, text: &str) -> Result<Value, String> {
    if matches!(name, "sendMessage" | "enabled") || is_control(name) {
        return text.to_ascii_lowercase().parse().map(Value::Boolean).map_err(|_| "expected true or false".into());
    }
    let path = match text.strip_prefix('@') {
        Some(path) if !path.starts_with('@') => path,
        escaped => return Ok(escaped.unwrap_or(text).into()),
    };
    let mut bytes = Vec::new();
    match File::open(path).and_then(|file| file.take(MAX_FILE_SIZE as u64 + 1).read_to_end(&mut bytes)) {
        Ok(..=MAX_FILE_SIZE) if name == "request" => {
            read_text(&bytes).map(Value::String).map_err(|error| error.to_string())
        }
        Ok(..=MAX_FILE_SIZE) => Ok(Value::Bytes(bytes)),
        Ok(_) => Err(format!("{path:?} is over {} MiB", MAX_FILE_SIZE >> 20)),
        Err(error) => Err(format!("cannot read {path:?}: {error}. For text that starts with @, write @@")),
    }
}

/// Returns the ID that the user gave, or a new one. It goes inside `request` if there is one, as that reads nothing staged.
fn request_id(values: &mut Values<'_>) -> Result<String, String> {
    const EXPECTED: &str = "requestId must be text that is not empty";
    let given = match get(values, "requestId") {
        Some(Value::String(id)) if !id.is_empty() => Some(id.clone()),
        Some(_) => return Err(EXPECTED.into()),
        None => None,
    };
    let id = given.clone().unwrap_or_else(|| format!("cli-{:016x}", fastrand::u64(..)));
    values.retain(|(name, _)| *name != "requestId");
    let Some((_, Value::String(request))) = values.iter_mut().find(|(name, _)| *name == "request") else {
        values.insert(0, ("requestId", id.as_str().into()));
        return Ok(id);
    };
    let members: Map<_, _> = serde_json::from_str(request)
        .map_err(|error| format!("request is no JSON object ({error}); mind the shell's quotes"))?;
    match members.get("requestId") {
        Some(Json::String(inner)) if given.is_some_and(|given| given != *inner) => {
            Err("requestId differs from the one in request; give only one".into())
        }
        Some(Json::String(inner)) if !inner.is_empty() => Ok(inner.clone()),
        Some(_) => Err(EXPECTED.into()),
        None => {
            // The rest stays as typed, so that no number loses a digit.
            let member =
                format!("{{\"requestId\":{}{}", Json::from(id.as_str()), if members.is_empty() { "" } else { "," });
            *request = request.replacen('{', &member, 1);
            Ok(id)
        }
    }
}
