//! The model's `[messages.*]`: a request that fits a `send` pattern gets its `reply` pattern, filled
//! with defaults or zeros.

use serde_json::{Map, Value, json};

use super::Equipment;
use super::wire::Fault;
use crate::model::Exchange;
use crate::secs::{Dialect, Format, ItemRef, Message, Placeholder, Slot};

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

impl Equipment {
    /// The reply to a message outside the standard set; `unknown` if the model lacks its stream too.
    pub(super) fn declared(
        &self,
        message: &Message,
        body: Option<ItemRef<'_>>,
        mut unknown: Fault,
    ) -> Result<Message, Fault> {
        let dialect = Dialect { encoding: self.encoding(), ..self.model.dialect };
        for declared in &self.model.messages {
            let Exchange::Send { send, reply, .. } = &declared.exchange else { continue };
            if send.stream != message.stream {
                continue;
            }
            if send.function != message.function {
                unknown = if matches!(unknown, Fault::Stream) { Fault::Function } else { unknown };
            } else if send.read(body, &dialect).is_err() {
                unknown = Fault::Data;
            } else if let Some(reply) = reply {
                let open = reply.placeholders().iter().filter(|placeholder| placeholder.default.is_none());
                let values: Map<_, _> = open.map(|placeholder| (placeholder.name.clone(), zero(placeholder))).collect();
                return reply.build(&values, &dialect).map(|item| message.reply(item)).map_err(|error| {
                    tracing::warn!("the simulator cannot write the reply to {}: {error}", declared.name);
                    Fault::Abort
                });
            } else {
                return Ok(message.reply(None));
            }
        }
        Err(unknown)
    }
}
