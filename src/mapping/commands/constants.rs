//! A write to `Constants`. Each constant needs its own entry in `allow`.

use serde_json::{Map, Value as Json};

use super::CommandOutcome;
use super::parameter::checked;
use super::write::{bad, permit};
use crate::config::Tool;
use crate::gem::host::HostRequest;
use crate::mapping::variable::Variable;
use crate::mapping::variables::Variables;
use crate::model::Rules;
use crate::secs::{IdKind, Item, Message};
use crate::sparkplug::{Device, DeviceId};

/// The constant that has this tag in `Constants`.
pub(super) fn find<'a>(name: &str, device: &Device, id: DeviceId, variables: &'a Variables) -> Option<&'a Variable> {
    let home = Some((id, device.find(name)?));
    variables.all.iter().find(|variable| variable.home == home)
}

/// One S2F15 for all the values, or with none a request to read the constants again.
pub(super) fn errand(
    values: &Map<String, Json>,
    device: &Device,
    id: DeviceId,
    variables: &Variables,
    tool: &Tool,
) -> Result<HostRequest, CommandOutcome> {
    let (mut pairs, mut ids) = (Vec::new(), Vec::new());
    for (name, value) in values {
        let constant = find(name, device, id, variables).and_then(|constant| Some((constant, constant.id()?)));
        let (constant, id) = constant.ok_or_else(|| bad(format!("there is no constant {name}")))?;
        permit(tool, "Constants").or_else(|_| permit(tool, &format!("Constants/{name}")))?;
        let value_type = constant
            .value_type()
            .ok_or_else(|| bad(format!("the type of {name} is not known; declare it in the model")))?;
        let rules = Rules { min: constant.range.0, max: constant.range.1, ..Rules::default() };
        let item = if value.is_null() {
            Err("it needs a value".into())
        } else {
            checked(value, value_type, &rules, &tool.dialect)
        };
        let pair = item.and_then(|item| Ok(Item::of([tool.dialect.id_item(IdKind::Ecid, id)?, item])));
        pairs.push(pair.map_err(|error| bad(format!("{name}: {error}")))?);
        ids.push(id.clone());
    }
    if ids.is_empty() {
        return Ok(HostRequest::ReadConstants);
    }
    Ok(HostRequest::WriteConstants(
        Message::request(2, 15, Item::list(pairs).map_err(|error| bad(error.to_string()))?),
        ids,
    ))
}
