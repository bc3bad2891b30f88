//! Remote commands in their four forms: building ours, and reading those of another host.

use serde_json::{Map, Value as Json};

use super::parameter::Arguments;
use crate::config::Tool;
use crate::mapping::fields::item_json;
use crate::model::{Command, CommandForm, Parameter};
use crate::secs::{Dialect, Format, Id, IdKind, Item, ItemRef, Message, json};

/// Builds the message for a command whose values have been checked.
pub(super) fn build(command: &Command, arguments: &Arguments<'_>, dialect: &Dialect) -> Result<Message, String> {
    let rcmd = json::typed(&command.rcmd.as_str().into(), command.rcmd_type, dialect)?;
    let mut given: Vec<(&Parameter, Item)> = Vec::new();
    for parameter in &command.parameters {
        if let Some(argument) = arguments.get(&parameter.name) {
            let item =
                argument.item.clone().map_or_else(|| json::typed(&argument.json, parameter.value_type, dialect), Ok);
            given.push((parameter, item?));
        }
    }
    let (function, body) = match command.form {
        CommandForm::S2F41 => (41, Item::of([rcmd, pairs(given, dialect)?])),
        CommandForm::S2F49 => {
            let data_id = dialect.id_item(IdKind::Dataid, &Id::Number(0))?;
            (49, Item::of([data_id, dialect.text_item(&command.object)?, rcmd, pairs(given, dialect)?]))
        }
        CommandForm::S2F21 => (21, rcmd),
        CommandForm::S2F27 => {
            let item =
                |name: &str| given.iter().find(|(parameter, _)| parameter.name == name).map(|(_, item)| item.clone());
            let recipe = item("PPID").unwrap_or(Item::empty(Format::A));
            (27, Item::of([Item::byte(0), recipe, Item::list(item("MID"))?]))
        }
    };
    Ok(Message::request(2, function, body))
}

/// The list of CPNAME and CPVAL pairs.
fn pairs(given: Vec<(&Parameter, Item)>, dialect: &Dialect) -> Result<Item, String> {
    let pair = |(parameter, item): (&Parameter, Item)| Ok(Item::of([dialect.text_item(&parameter.cpname)?, item]));
    Item::try_list(given.into_iter().map(pair))
}

/// The name and the parameters of a command that another host sent, or `None` if the message is no command.
pub(super) fn read(request: &Message, tool: &Tool) -> Option<(String, Map<String, Json>)> {
    let dialect = &tool.dialect;
    let body = request.item(&tool.limits.body).ok()??;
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
    let parameter = |pair: ItemRef<'_>| {
        let [name, value] = pair.fields()?;
        Some((dialect.id(name)?.to_string(), item_json(value, dialect)))
    };
    let rcmd = dialect.id(rcmd)?.to_string();
    let declared = tool.model.commands.iter().find(|command| command.rcmd == rcmd);
    let name = declared.map_or(rcmd, |command| command.name.clone());
    Some((name, pairs.iter().flat_map(|pairs| pairs.items()).filter_map(parameter).collect()))
}
