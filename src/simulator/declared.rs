//! Serves the model's `[messages.*]`. A request that fits a `send` pattern gets its `reply` pattern, filled
//! with defaults or zeros.

use serde_json::{Map, Value, json};

use crate::gem::equipment::{Codec, Fault};
use crate::model::{Exchange, Model};
use crate::secs::{Format, Item, ItemRef, Message, Placeholder, Slot};

fn zero(placeholder: &Placeholder) -> Value {
    match placeholder.slot {
        Slot::Id(_) => json!(0),
        Slot::Typed(value_type) if !value_type.array => match value_type.format {
            // The one acknowledge code for which true is success.
            Format::Boolean => json!(placeholder.name.eq_ignore_ascii_case("ACKA")),
            Format::L => json!([]),
            format if format.is_text() => json!(""),
            _ => json!(0),
        },
        _ => json!([]),
    }
}

/// The body of the reply to a message outside the standard set. The fault is `unknown` if the model lacks its
/// stream too.
pub(super) fn reply(
    model: &Model,
    codec: &Codec,
    message: &Message,
    body: Option<ItemRef<'_>>,
    mut unknown: Fault,
) -> Result<Option<Item>, Fault> {
    let dialect = codec.dialect();
    for declared in &model.messages {
        let Exchange::Send { send, reply, .. } = &declared.exchange else { continue };
        if send.stream != message.stream {
            continue;
        }
        if send.function != message.function {
            unknown = if matches!(unknown, Fault::Stream) { Fault::Function } else { unknown };
        } else if send.read(body, dialect).is_err() {
            unknown = Fault::Data;
        } else if let Some(reply) = reply {
            let open = reply.placeholders().iter().filter(|placeholder| placeholder.default.is_none());
            let values: Map<_, _> = open.map(|placeholder| (placeholder.name.clone(), zero(placeholder))).collect();
            return reply.build(&values, dialect).map(Into::into).map_err(|error| {
                tracing::warn!("the simulator cannot write the reply to {}: {error}", declared.name);
                Fault::Abort
            });
        } else {
            return Ok(None);
        }
    }
    Err(unknown)
}
