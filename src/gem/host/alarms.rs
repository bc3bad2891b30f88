//! Alarms: their three forms, enabling them, and reading which are set.

use std::collections::{HashMap, HashSet, VecDeque};
use std::time::Duration;

use super::procedure::{Action, Note, Outcome, ProcedureContext, acknowledge_code};
use super::{Alarm, Cause, Fact, RequestError};
use crate::config::Tool;
use crate::secs::{Dialect, Format, Id, IdKind, Item, ItemRef, Message};

/// GEM's status variable that lists the alarms that are set.
pub(super) const SET_VARIABLE: &str = "AlarmsSet";
/// Some tools never answer the standard's form of S5F5, so the other follows after this long.
const LIST_PATIENCE: Duration = Duration::from_secs(1);

/// Asks for every alarm's code and text. "Every" is an empty vector by the standard, and an empty list for some tools.
pub(super) async fn list(context: &ProcedureContext) -> Result<Message, RequestError> {
    let vector = Item::empty(context.dialect().ids.get(IdKind::Alid));
    let first = match context.perform(Action::Try(Message::request(5, 5, vector.clone()), LIST_PATIENCE)).await.reply {
        Ok(Some(reply)) => return Ok(reply),
        Err(error) if error.is_general() && error.cause != Cause::Unanswered => return Err(error),
        result => result,
    };
    match context.ask(5, 5, Item::empty(Format::L)).await {
        // The tool wants the vector, and was only slow.
        Err(error) if !error.is_general() && first.is_err_and(|first| first.cause == Cause::Unanswered) => {
            context.ask(5, 5, vector).await
        }
        result => result,
    }
}

/// Enables all alarms at once, or else those that we know of one by one. Gives the last reply.
pub(super) async fn enable_all(context: ProcedureContext) -> Outcome {
    let dialect = context.dialect();
    let enable = async |id: Item| {
        let reply = context.ask(5, 3, Item::of([Item::byte(0x80), id])).await?;
        match acknowledge_code(context.body(&reply)?) {
            Some(0) | None => Ok(reply),
            Some(code) => Err(RequestError::refused(Cause::Declined, "ACKC5", code)),
        }
    };
    let mut last = match enable(Item::empty(dialect.ids.get(IdKind::Alid))).await {
        // Some tools never answer for "all", so silence is no reason to give up.
        Err(error) if !error.is_general() || error.cause == Cause::Unanswered => Err(error),
        result => return result.map(Some).map_err(|error| error.of("the alarms were not enabled")),
    };
    // The model's come first, as they need not wait for the tool's list.
    let mut known: VecDeque<Id> = context.model.alarms.iter().map(|alarm| alarm.id.clone()).collect();
    let (mut seen, mut errors, mut listed) = (HashSet::new(), Vec::new(), false);
    loop {
        if known.is_empty()
            && !std::mem::replace(&mut listed, true)
            && let Ok(reply) = list(&context).await
        {
            let alarms =
                context.body(&reply).into_iter().flat_map(ItemRef::items).filter_map(|entry| standard(entry, dialect));
            known.extend(alarms.filter(|alarm| !is_unknown(alarm)).map(|alarm| alarm.id));
        }
        let Some(id) = known.pop_front() else { break };
        if seen.insert(id.clone()) {
            last = async { enable(dialect.id_item(IdKind::Alid, &id)?).await }.await;
            errors.extend(last.clone().err().map(|error| error.of(format_args!("alarm {id} was not enabled"))));
            if last.as_ref().is_err_and(RequestError::is_general) {
                break;
            }
        }
    }
    RequestError::gather(errors)?;
    last.map(Some)
        .map_err(|error| error.of("the alarms were not enabled").hint("list them under [alarms] in the model"))
}

/// Reads which alarms are set: from `variable` if the tool has it, as not all tools show the state in S5F6.
pub(super) async fn read_states(context: ProcedureContext, variable: Option<Id>) -> Outcome {
    let listed = list(&context).await;
    let mut told =
        listed.as_ref().is_ok_and(|reply| context.body(reply).is_ok_and(|body| shows_states(body, context.dialect())));
    if let Some(variable) = variable {
        told |= context.ask(1, 3, context.dialect().id_list_item(IdKind::Svid, [&variable])?).await.is_ok();
    }
    if told {
        return Ok(None);
    }
    context.note(Note::AlarmsUnknown).await;
    listed.map(|_| None)
}

/// Some tools set the top bit of ALCD in S5F6 for every alarm, to mean "enabled".
fn shows_states(list: ItemRef<'_>, dialect: &Dialect) -> bool {
    !list.is_empty()
        && (list.len() < 8 || !list.items().all(|entry| standard(entry, dialect).is_some_and(|alarm| alarm.set)))
}

/// Reads `[ALCD, ALID, ALTX]`, as in S5F1 and the lists.
pub(super) fn standard(entry: ItemRef<'_>, dialect: &Dialect) -> Option<Alarm> {
    let [code, id] = entry.fields()?;
    let code = match code.format() {
        Format::Boolean => code.integer().map(|set| set << 7),
        Format::A if code.len() == 1 => code.bytes().first().map(|byte| i128::from(*byte)),
        _ => code.integer(),
    };
    let text = entry.items().nth(2).and_then(|text| dialect.text(text)).filter(|text| !text.is_empty());
    let set = code.is_some_and(|code| code & 0x80 != 0);
    Some(Alarm {
        id: dialect.id(id)?,
        set,
        category: code.map(|code| (code & 0x7F) as u8),
        text: text.map(String::from),
    })
}

/// Whether a row of a list says that the tool has no such alarm.
pub(super) fn is_unknown(alarm: &Alarm) -> bool {
    alarm.category.is_none() && alarm.text.is_none()
}

/// Reads alarm messages and lists, and fills in what they leave out.
pub(super) struct Alarms {
    dialect: Dialect,
    /// The category and text from S5F6, for the alarm messages that carry neither.
    texts: HashMap<Id, (u8, String)>,
    limit: usize,
}

impl Alarms {
    pub(super) fn new(tool: &Tool) -> Self {
        Self { dialect: tool.dialect, texts: HashMap::new(), limit: tool.limits.metrics }
    }

    /// Reads the alarms in S5F1, S5F71 or S5F73.
    pub(super) fn read(&self, body: ItemRef<'_>, function: u8) -> Option<Vec<Alarm>> {
        let dialect = &self.dialect;
        let legacy = |entry: ItemRef<'_>| {
            let [id, state] = entry.fields()?;
            Some(self.completed(Alarm { id: dialect.id(id)?, set: state.integer()? != 0, category: None, text: None }))
        };
        match function {
            1 => Some(vec![self.completed(standard(body, dialect).filter(|alarm| alarm.category.is_some())?)]),
            71 => {
                body.items().nth(1)?.items().map(legacy).collect::<Option<Vec<_>>>().filter(|alarms| !alarms.is_empty())
            }
            _ => Some(vec![legacy(body)?]),
        }
    }

    /// Fills in the category and text that a message lacks.
    fn completed(&self, mut alarm: Alarm) -> Alarm {
        if let Some((category, text)) = self.texts.get(&alarm.id) {
            alarm.category.get_or_insert(*category);
            alarm.text = alarm.text.or_else(|| Some(text.clone()).filter(|text| !text.is_empty()));
        }
        alarm
    }

    /// Takes in an S5F6, which lists all alarms if the request named none. If the tool `has_variable`, that tells the states.
    pub(super) fn observe_list<'a>(
        &mut self,
        request: ItemRef<'_>,
        reply: ItemRef<'_>,
        has_variable: bool,
    ) -> Option<Fact<'a>> {
        let dialect = self.dialect;
        let alarms: Vec<Alarm> =
            reply.items().filter_map(|entry| standard(entry, &dialect)).filter(|alarm| !is_unknown(alarm)).collect();
        for alarm in &alarms {
            if self.texts.len() < self.limit {
                self.texts
                    .insert(alarm.id.clone(), (alarm.category.unwrap_or(0), alarm.text.clone().unwrap_or_default()));
            }
        }
        let trusted = !has_variable && shows_states(reply, &dialect);
        trusted.then(|| Fact::AlarmStates { alarms, complete: request.is_empty() })
    }

    /// Reads the value of [`SET_VARIABLE`].
    pub(super) fn read_set_variable<'a>(&self, value: ItemRef<'_>) -> Option<Fact<'a>> {
        let ids = self.dialect.id_list(value)?;
        let alarms = ids.into_iter().map(|id| self.completed(Alarm { id, set: true, category: None, text: None }));
        Some(Fact::AlarmStates { alarms: alarms.collect(), complete: true })
    }
}
