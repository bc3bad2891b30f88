//! A write to `Constants`, and the reply to it. Each constant needs its own entry in `allow`.

use serde_json::{Map, Value as Json};

use super::CommandOutcome;
use super::command::Decision;
use super::parameter::checked_item;
use super::permission::check_allow;
use crate::config::Tool;
use crate::gem::host::HostRequest;
use crate::mapping::fields::Reading;
use crate::mapping::variable::Variable;
use crate::mapping::variables::Variables;
use crate::model::Rules;
use crate::secs::{Id, IdKind, Item, ItemRef, Message, codes};
use crate::sparkplug::{DataType, DeviceId, TagId, Tags};

pub(super) struct Constants {
    device: DeviceId,
    eac: TagId,
    meaning: TagId,
}

impl Constants {
    pub(super) fn new(tags: &mut Tags, device: DeviceId) -> Self {
        Self {
            device,
            eac: tags.define(device, "EAC", DataType::Int32, Vec::new()),
            meaning: tags.define(device, "Meaning", DataType::String, Vec::new()),
        }
    }

    pub(super) fn reply_tags(&self) -> Vec<TagId> {
        vec![self.eac, self.meaning]
    }

    /// The constant whose tag has this name, and that tag.
    pub(super) fn find<'a>(&self, name: &str, tags: &Tags, variables: &'a Variables) -> Option<(&'a Variable, TagId)> {
        let tag = tags[self.device].find(name)?;
        Some((variables.with_main_tag(self.device, tag)?, tag))
    }

    /// Makes one S2F15 for all the values. With no values, it asks for the constants to be read again.
    pub(super) fn request(
        &self,
        values: &Map<String, Json>,
        tags: &Tags,
        variables: &Variables,
        tool: &Tool,
    ) -> Decision {
        let mut pairs = Vec::new();
        let mut ids = Vec::new();
        for (name, value) in values {
            let found = self.find(name, tags, variables).and_then(|(constant, _)| Some((constant, constant.id()?)));
            let Some((constant, id)) = found else {
                return Err(CommandOutcome::bad_parameter(format!("there is no constant {name}")));
            };
            check_allow(tool, "Constants").or_else(|_| check_allow(tool, &format!("Constants/{name}")))?;
            pairs.push(pair(constant, id, value, tool).map_err(CommandOutcome::bad_parameter)?);
            ids.push(id.clone());
        }
        if ids.is_empty() {
            return Ok(HostRequest::ReadConstants);
        }
        let body = Item::list(pairs).map_err(|error| CommandOutcome::bad_parameter(error.to_string()))?;
        Ok(HostRequest::WriteConstants(Message::request(2, 15, body), ids))
    }

    /// Reads an S2F16.
    pub(super) fn read_reply(&self, reply: &Message, tool: &Tool) -> Result<Reading, String> {
        let body = reply.item(&tool.limits.body).ok().flatten();
        let code = body.and_then(ItemRef::integer).ok_or("EAC is missing")?;
        let meaning = codes::meaning("EAC", code).unwrap_or_default().into_owned();
        let code = i32::try_from(code).unwrap_or(i32::MAX);
        Ok(Reading {
            values: vec![(self.eac, code.into()), (self.meaning, meaning.as_str().into())],
            json: Map::from_iter([("EAC".into(), code.into())]),
            accepted: Some(code == 0),
            meaning,
        })
    }
}

/// One constant's ID and new value, as S2F15 carries them.
fn pair(constant: &Variable, id: &Id, value: &Json, tool: &Tool) -> Result<Item, String> {
    let name = constant.name();
    let Some(value_type) = constant.value_type() else {
        return Err(format!("the type of {name} is not known; declare it in the model"));
    };
    if value.is_null() {
        return Err(format!("{name}: it needs a value"));
    }
    let (min, max) = constant.range();
    let rules = Rules { min, max, ..Rules::default() };
    let item = checked_item(value, value_type, &rules, &tool.dialect).map_err(|error| format!("{name}: {error}"))?;
    let id = tool.dialect.id_item(IdKind::Ecid, id).map_err(|error| format!("{name}: {error}"))?;
    Ok(Item::of([id, item]))
}
