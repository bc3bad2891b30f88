//! Reads the present state of the model's objects, as far as the tool has the messages for it.

use super::procedure::{Outcome, ProcedureContext, acknowledge_code};
use super::variables::{self, LeftOut};
use super::{Cause, RequestError};
use crate::model::{ObjectKind, VariableClass};
use crate::secs::{Format, Item};

/// Most hosts name the tool as the owner of its objects. A tool that objects to that is asked again with no owner.
const OWNERS: [&str; 2] = ["Equipment", ""];

/// Asks with S1F3, S14F1 and S16F19. The replies reach the objects as facts, like those to anyone else.
pub(super) async fn read(context: ProcedureContext, left_out: LeftOut) -> Outcome {
    let kinds = context.model.followed_objects();
    let is_read = |id| kinds.iter().flat_map(ObjectKind::readable_variables).any(|wanted| wanted == id);
    let status = context.model.variables.iter().filter(|variable| variable.class == VariableClass::Status);
    let ids: Vec<_> = status.map(|variable| &variable.id).filter(|id| is_read(*id)).collect();
    let mut errors = Vec::from_iter(variables::read_some(&context, &left_out, &ids).await.err());
    for object_type in kinds.iter().filter_map(|kind| kind.object_type.as_deref()) {
        match read_type(&context, object_type).await {
            // The next type would fare no better.
            Err(error) if error.is_general() => {
                errors.push(error);
                break;
            }
            result => errors.extend(result.err()),
        }
    }
    if kinds.iter().any(|kind| kind.has_type("ProcessJob")) {
        errors.extend(context.ask(16, 19, None).await.err());
    }
    // A tool may lack any of these. Only a request that got no answer is worth making again.
    errors.into_iter().find(|error| matches!(error.cause, Cause::Unanswered | Cause::Congested)).map_or(Ok(None), Err)
}

/// Asks for all attributes of all objects of one type.
async fn read_type(context: &ProcedureContext, object_type: &str) -> Result<(), RequestError> {
    for owner in OWNERS {
        let text = |text| context.dialect().text_item(text);
        let all = || Item::empty(Format::L);
        let request = Item::of([text(owner)?, text(object_type)?, all(), all(), all()]);
        match context.ask(14, 1, request).await {
            Ok(reply) if context.body(&reply)?.items().nth(1).and_then(acknowledge_code) == Some(0) => break,
            Err(error) if error.cause != Cause::Rejected => return Err(error),
            _ => {}
        }
    }
    Ok(())
}
