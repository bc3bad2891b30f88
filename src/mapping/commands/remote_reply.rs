//! `HostCommandReply`: the tool's reply to a remote command, whether ours or the MES's.

use serde_json::{Map, Value as Json, json};

use crate::config::Tool;
use crate::mapping::fields::{Reading, item_json};
use crate::mapping::output::define_device;
use crate::secs::{Dialect, ItemRef, Message, codes};
use crate::sparkplug::{DataType, DeviceId, Kind, TagId, Tags, Value};

/// The command that a reply answers.
pub(super) struct AnsweredCommand<'a> {
    pub(super) name: &'a str,
    /// Who sent it: `bridge` or `mes`.
    pub(super) origin: &'static str,
    pub(super) request_id: Option<&'a str>,
    pub(super) parameters: &'a Map<String, Json>,
}

/// Why the tool refused one parameter.
struct Reason {
    parameter: String,
    code: Option<i32>,
    meaning: String,
}

#[derive(Clone, Copy)]
pub(super) struct RemoteReply {
    device: DeviceId,
    tags: [TagId; 10],
}

impl RemoteReply {
    pub(super) fn new(tags: &mut Tags) -> Self {
        use DataType::{Boolean, Int32, String};
        let device = define_device(tags, "HostCommandReply");
        let metrics = [
            ("Command", String.into()),
            ("Origin", String.into()),
            ("requestId", String.into()),
            ("HCACK", Int32.into()),
            ("accepted", Boolean.into()),
            ("Meaning", String.into()),
            ("ReasonList", Kind::data_set(&[("CPNAME", String), ("CPACK", Int32), ("Meaning", String)])),
            ("ReasonList_Count", Int32.into()),
            ("ReasonList_Text", String.into()),
            ("Json", String.into()),
        ];
        Self { device, tags: metrics.map(|(name, kind)| tags.define(device, name, kind, Vec::new())) }
    }

    pub(super) fn device(&self) -> DeviceId {
        self.device
    }

    pub(super) fn tags(&self) -> Vec<TagId> {
        self.tags.to_vec()
    }

    /// Reads an S2F42, S2F50, S2F22 or S2F28. Some tools send the bare code.
    pub(super) fn read(&self, command: &AnsweredCommand<'_>, reply: &Message, tool: &Tool) -> Result<Reading, String> {
        let body = reply.item(&tool.limits.body).map_err(|error| error.to_string())?.unwrap_or(ItemRef::EMPTY_LIST);
        let (code_name, reason_name) = match reply.function {
            42 => ("HCACK", "CPACK"),
            50 => ("HCACK", "CEPACK"),
            _ => ("CMDA", "CPACK"),
        };
        let code = body.items().next().unwrap_or(body).integer().and_then(|code| i32::try_from(code).ok());
        let code = code.ok_or_else(|| format!("{code_name} is missing"))?;
        let accepted = codes::accepted(code_name, code.into());
        let meaning = codes::meaning(code_name, code.into()).unwrap_or_default().into_owned();
        let reasons = Reason::all(body.items().nth(1).unwrap_or(ItemRef::EMPTY_LIST), reason_name, &tool.dialect);
        let text = reasons.iter().map(Reason::text).collect::<Vec<_>>().join("; ");
        let json = json!({
            "Command": command.name,
            "Origin": command.origin,
            "requestId": command.request_id,
            "parameters": command.parameters,
            "HCACK": code,
            "accepted": accepted,
            "Meaning": meaning,
            "ReasonList": reasons.iter().map(Reason::json).collect::<Json>(),
        });
        let values: [Value; 10] = [
            command.name.into(),
            command.origin.into(),
            command.request_id.into(),
            code.into(),
            accepted.into(),
            meaning.as_str().into(),
            Value::DataSet(reasons.iter().map(Reason::row).collect()),
            (reasons.len() as i32).into(),
            text.as_str().into(),
            json.to_string().into(),
        ];
        Ok(Reading {
            values: self.tags.into_iter().zip(values).collect(),
            json: if let Json::Object(json) = json { json } else { Map::new() },
            accepted: Some(accepted),
            meaning: if text.is_empty() { meaning } else { format!("{meaning} ({text})") },
        })
    }
}

impl Reason {
    fn all(list: ItemRef<'_>, code_name: &str, dialect: &Dialect) -> Vec<Self> {
        let mut reasons: Vec<_> = list.items().filter_map(|pair| Self::read(pair, code_name, dialect)).collect();
        if reasons.is_empty() {
            // Some tools leave out the list around a single reason.
            reasons.extend(Self::read(list, code_name, dialect));
        }
        reasons
    }

    fn read(pair: ItemRef<'_>, code_name: &str, dialect: &Dialect) -> Option<Self> {
        let [parameter, acknowledge] = pair.fields()?;
        let code = acknowledge.integer().and_then(|code| i32::try_from(code).ok());
        let meaning = code.and_then(|code| codes::meaning(code_name, code.into())).map(String::from);
        // The CEPACK of a list is a list of the same shape, which is shown as JSON.
        let meaning = meaning.unwrap_or_else(|| item_json(acknowledge, dialect).to_string());
        Some(Self { parameter: dialect.id(parameter)?.to_string(), code, meaning })
    }

    fn text(&self) -> String {
        format!("{}: {}", self.parameter, self.meaning)
    }

    fn json(&self) -> Json {
        json!({ "CPNAME": self.parameter, "CPACK": self.code, "Meaning": self.meaning })
    }

    fn row(&self) -> Vec<Value> {
        vec![self.parameter.as_str().into(), self.code.into(), self.meaning.as_str().into()]
    }
}
