//! Remote commands in their four forms, and `HostCommandReply`.

use serde_json::{Map, Value as Json, json};

use crate::config::Tool;
use crate::mapping::fields::{Reading, item_json};
use crate::mapping::output::define_device;
use crate::model::{Command, CommandForm, Model};
use crate::secs::{Dialect, Format, Id, IdKind, Item, ItemRef, Message, ValueType, codes, json};
use crate::sparkplug::{DataType, DeviceId, Kind, TagId, Tags, Value};

/// The message for a command whose values have been checked.
pub(super) fn build(command: &Command, values: &Map<String, Json>, dialect: &Dialect) -> Result<Message, String> {
    let rcmd = json::typed(&command.rcmd.as_str().into(), command.rcmd_type, dialect)?;
    let given = command.parameters.iter().filter_map(|parameter| Some((parameter, values.get(&parameter.name)?)));
    let pairs = Item::try_list(given.map(|(parameter, value)| {
        Ok::<_, String>(Item::of([
            dialect.text_item(&parameter.cpname)?,
            json::typed(value, parameter.value_type, dialect)?,
        ]))
    }))?;
    let text = |name: &str| {
        values.get(name).map(|value| json::typed(value, ValueType::scalar(Format::A), dialect)).transpose()
    };
    let (function, body) = match command.form {
        CommandForm::S2F41 => (41, Item::of([rcmd, pairs])),
        CommandForm::S2F49 => (
            49,
            Item::of([
                dialect.id_item(IdKind::Dataid, &Id::Number(0))?,
                dialect.text_item(&command.object)?,
                rcmd,
                pairs,
            ]),
        ),
        CommandForm::S2F21 => (21, rcmd),
        CommandForm::S2F27 => {
            (27, Item::of([Item::byte(0), text("PPID")?.unwrap_or(Item::empty(Format::A)), Item::list(text("MID")?)?]))
        }
    };
    Ok(Message::request(2, function, body))
}

/// The name and the parameters of a command that another host sent; `None` if the message is no command.
pub(super) fn overheard(request: &Message, model: &Model, tool: &Tool) -> Option<(String, Map<String, Json>)> {
    let (dialect, body) = (&tool.dialect, request.item(&tool.limits.body).ok()??);
    let name = |item| dialect.id(item).map(|id| id.to_string());
    let (rcmd, pairs) = match request.kind() {
        (2, 41) => (body.items().next()?, body.items().nth(1)),
        (2, 49) => (body.items().nth(2)?, body.items().nth(3)),
        (2, 21) => (body, None),
        (2, 27) => {
            let [_, recipe, lots] = body.fields()?;
            let parameters =
                [("PPID", recipe), ("MID", lots)].map(|(name, value)| (name.into(), item_json(value, dialect)));
            return Some((request.name(), parameters.into_iter().collect()));
        }
        _ => return None,
    };
    let pair = |pair: ItemRef<'_>| {
        pair.fields().and_then(|[key, value]| Some((dialect.id(key)?.to_string(), item_json(value, dialect))))
    };
    let rcmd = name(rcmd)?;
    let declared = model.commands.iter().find(|command| command.rcmd == rcmd);
    Some((
        declared.map_or(rcmd, |command| command.name.clone()),
        pairs.iter().flat_map(|pairs| pairs.items()).filter_map(pair).collect(),
    ))
}

/// Whose command a reply answers.
pub(super) struct Asked<'a> {
    pub(super) command: &'a str,
    pub(super) origin: &'static str,
    pub(super) request_id: Option<&'a str>,
    pub(super) parameters: &'a Map<String, Json>,
}

pub(super) struct ReplyTags {
    pub(super) device: DeviceId,
    pub(super) tags: [TagId; 10],
}

impl ReplyTags {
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

    /// Reads S2F42, S2F50, S2F22 or S2F28. Some tools send the bare code.
    pub(super) fn read(&self, asked: &Asked<'_>, reply: &Message, tool: &Tool) -> Result<Reading, String> {
        let body = reply.item(&tool.limits.body).map_err(|error| error.to_string())?.unwrap_or(ItemRef::EMPTY_LIST);
        let (name, reason_name) = match reply.function {
            42 => ("HCACK", "CPACK"),
            50 => ("HCACK", "CEPACK"),
            _ => ("CMDA", "CPACK"),
        };
        let code = body.items().next().unwrap_or(body).integer().and_then(|code| i32::try_from(code).ok());
        let code = code.ok_or_else(|| format!("{name} is missing"))?;
        let (accepted, meaning) =
            (codes::accepted(name, code.into()), codes::meaning(name, code.into()).unwrap_or_default().into_owned());

        let reason = |pair: ItemRef<'_>| {
            let [parameter, ack] = pair.fields()?;
            let code = ack.integer().and_then(|code| i32::try_from(code).ok());
            // For a list, CEPACK mirrors it.
            let words = code.and_then(|code| codes::meaning(reason_name, code.into())).map(String::from);
            Some((
                tool.dialect.id(parameter)?.to_string(),
                code,
                words.unwrap_or_else(|| item_json(ack, &tool.dialect).to_string()),
            ))
        };
        let list = body.items().nth(1).unwrap_or(ItemRef::EMPTY_LIST);
        let mut reasons: Vec<_> = list.items().filter_map(reason).collect();
        if reasons.is_empty() {
            // Some tools leave out the list around a single reason.
            reasons.extend(reason(list));
        }
        let text =
            reasons.iter().map(|(parameter, _, words)| format!("{parameter}: {words}")).collect::<Vec<_>>().join("; ");
        let rows = reasons
            .iter()
            .map(|(parameter, code, words)| vec![parameter.as_str().into(), (*code).into(), words.as_str().into()]);
        let listed = reasons
            .iter()
            .map(|(parameter, code, words)| json!({ "CPNAME": parameter, "CPACK": code, "Meaning": words }));
        let json = json!({
            "Command": asked.command, "Origin": asked.origin, "requestId": asked.request_id, "parameters": asked.parameters,
            "HCACK": code, "accepted": accepted, "Meaning": meaning, "ReasonList": listed.collect::<Json>(),
        });
        let values: [Value; 10] = [
            asked.command.into(),
            asked.origin.into(),
            asked.request_id.into(),
            code.into(),
            accepted.into(),
            meaning.as_str().into(),
            Value::DataSet(rows.collect()),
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
