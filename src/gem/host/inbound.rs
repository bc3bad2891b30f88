//! Messages that the tool sends of its own accord, and our answers. The tool is never left waiting.

use super::{Fact, Host, Role};
use crate::secs::{Format, Item, ItemRef, Message};
use crate::time::Now;

#[derive(Debug)]
pub(crate) struct Received<'a> {
    pub(crate) facts: Vec<Fact<'a>>,
    /// Whether the message comes from the tool's spool.
    pub(crate) spooled: bool,
    /// What to send if the tool waits for an answer.
    pub(crate) answer: Answer,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Answer {
    /// A reply that promises nothing.
    Now(Message),
    /// An acknowledgement, to be sent only once the message is stored.
    Stored(Message),
    /// S7F2, if there is room for a recipe of this size.
    RecipeRoom(u64),
    /// S7F4, once the recipe of this name is kept.
    RecipeKept(String),
    /// S7F6, with the recipe of this name.
    Recipe(String),
}

/// The acknowledge code 0, which needs no allocation.
fn accepted(message: &Message) -> Message {
    Message { body: bytes::Bytes::from_static(&[0x21, 1, 0]), ..message.reply(None) }
}

impl Host {
    /// Takes any data message that is not the reply to a request of ours.
    pub(crate) fn on_message<'a>(&mut self, message: &'a Message, now: Now) -> Received<'a> {
        let is_data = matches!(message.kind(), (5, 1 | 71 | 73) | (6, 1 | 3 | 9 | 11 | 13));
        let spooled = is_data && self.is_spooled(message, now);
        if is_data {
            self.received += 1;
            self.on_sign_of_life(now);
            self.talks_while_offline = !self.status.control.is_online();
        }
        let body = message.item(&self.tool.limits.body).ok().map(|body| body.unwrap_or(ItemRef::EMPTY_LIST));
        let (facts, answer) = if is_data {
            // Data that cannot be read is kept as it came. Refusing it would only make the tool send it again.
            let facts = body.and_then(|body| self.data(message.kind(), body, spooled, now));
            let answer =
                if message.kind() == (5, 71) { message.reply(Item::empty(Format::L)) } else { accepted(message) };
            (facts.unwrap_or_else(|| vec![Fact::Unexplained]), Answer::Stored(answer))
        } else {
            // These need no body, so one that cannot be read is no reason to refuse them.
            let plain = matches!(message.kind(), (1, 1 | 13 | 65) | (2, 17) | (6, 5));
            let body = body.or(plain.then_some(ItemRef::EMPTY_LIST));
            let known = body.and_then(|body| self.request(message, body, now));
            known.unwrap_or_else(|| (vec![Fact::Unexplained], Answer::Now(message.abort())))
        };
        Received { facts, spooled, answer }
    }

    fn data<'a>(&mut self, kind: (u8, u8), body: ItemRef<'a>, spooled: bool, now: Now) -> Option<Vec<Fact<'a>>> {
        Some(match kind {
            (5, function) => self.alarms(body, function)?.into_iter().map(Fact::Alarm).collect(),
            (_, 1) => vec![Fact::Samples(self.on_samples(body, spooled, now)?)],
            (_, function) => {
                let mut event = self.event(body, function)?;
                self.on_event(&mut event, spooled, now);
                vec![Fact::Event(event)]
            }
        })
    }

    fn request<'a>(&mut self, message: &Message, body: ItemRef<'a>, now: Now) -> Option<(Vec<Fact<'a>>, Answer)> {
        let dialect = self.tool.dialect;
        let name =
            |item: ItemRef<'_>| dialect.text(item).map(String::from).or_else(|| Some(dialect.id(item)?.to_string()));
        let reply = match message.kind() {
            (1, 1) => {
                self.on_greeting(now);
                message.reply(Item::empty(Format::L))
            }
            (1, 13 | 65) => {
                self.set_identity(body);
                // Beside an MES, its answer decides.
                if !matches!(self.role, Role::Listener { .. }) {
                    self.on_opening(now);
                }
                message.reply(Item::of([Item::byte(0), Item::empty(Format::L)]))
            }
            (2, 17) => {
                self.on_clock_set(now);
                message.reply(dialect.text_item(&self.clock_text(now)).ok()?)
            }
            (2, 25) => Message { body: message.body.clone(), ..message.reply(None) },
            (6, 5) => accepted(message),
            (7, 1) => {
                let size = body.items().nth(1).and_then(ItemRef::integer).and_then(|size| size.try_into().ok());
                return Some((Vec::new(), Answer::RecipeRoom(size.unwrap_or(0))));
            }
            (7, 3) => {
                let [id, body] = body.fields()?;
                return Some((vec![Fact::Recipe { name: name(id)?, body }], Answer::RecipeKept(name(id)?)));
            }
            (7, 5) => return Some((Vec::new(), Answer::Recipe(name(body.items().next().unwrap_or(body))?))),
            (10, 1) => {
                let (terminal, lines) =
                    body.fields().map_or((None, body), |[terminal, text]| (terminal.integer(), text));
                let lines: Option<Vec<_>> =
                    super::events::values(lines).into_iter().map(|line| dialect.text(line)).collect();
                return Some((
                    vec![Fact::Terminal { terminal, text: lines?.join("\n") }],
                    Answer::Stored(accepted(message)),
                ));
            }
            _ => return None,
        };
        Some((Vec::new(), Answer::Now(reply)))
    }

    /// The MES answered a message of the tool's.
    pub(crate) fn observe_answer(&mut self, answer: &Message, now: Now) {
        let code = || super::procedure::acknowledge_code(answer.item(&self.tool.limits.body).ok()??);
        if matches!(answer.kind(), (1, 14 | 66)) && code() == Some(0) {
            self.on_opening(now);
        }
    }
}
