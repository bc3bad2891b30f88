//! What the equipment needs of the machine behind it.

use super::body::{Reply, empty_list};
use super::{Codec, Fault};
use crate::model::{GemVariable, Parameter, Variable};
use crate::secs::{Format, Item, Message, ValueType};
use crate::transport::Header;

/// Gives the values of the model's variables. `at` is a variable's position in the model.
pub(crate) trait Backend {
    /// The value now, or an empty item if there is none.
    fn value(&self, at: usize, variable: &Variable, codec: &Codec) -> Item;

    /// When the variable got the value that [`Backend::value`] gives, in milliseconds since 1970, if that is known.
    fn value_time(&self, _at: usize) -> Option<u64> {
        None
    }

    /// The ECDEF of a constant, or an empty item if it has none.
    fn default_value(&self, at: usize, constant: &Variable, codec: &Codec) -> Item;

    /// The type of the variable's values, which the model may have left open.
    fn value_type(&self, at: usize, variable: &Variable) -> ValueType;

    /// Whether the machine takes this text for a command's parameter, when the model's rules do.
    fn accepts(&self, _parameter: &Parameter, _text: &str) -> bool {
        true
    }
}

/// Something that the host wants of the machine. It has been checked against the model.
#[derive(Debug)]
pub(crate) enum Request {
    /// A remote command, by its position in the model, with the values of its parameters by their positions.
    /// The ticket takes an HCACK.
    Command { ticket: Ticket, command: usize, arguments: Vec<(usize, Item)> },
    /// New values for constants, by their positions in the model. The ticket takes an EAC.
    SetConstants { ticket: Ticket, values: Vec<(usize, Item)> },
    /// Text for the operator. The ticket takes an ACKC10.
    Display { ticket: Ticket, lines: Vec<String> },
    /// A command, new constants or a text that the equipment has refused by itself, with this code.
    Refused { code: u8 },
    /// A message that no capability serves. `unknown` is the answer if the machine does not serve it either.
    Other { ticket: Ticket, unknown: Fault },
}

/// The right to answer one message of the host.
#[derive(Debug)]
pub(crate) struct Ticket {
    header: Header,
    wait: bool,
    /// The new values of GEM's own constants, which take effect if the rest of their S2F15 is accepted.
    builtin_constants: Vec<(GemVariable, u64)>,
}

impl Ticket {
    pub(crate) fn new(header: Header, message: &Message) -> Self {
        Self { header, wait: message.wait, builtin_constants: Vec::new() }
    }

    /// Has the message answered even if it lacks the W-bit.
    pub(super) fn awaited(self) -> Self {
        Self { wait: true, ..self }
    }

    /// Has the message go unanswered, as the link that it came on is gone.
    pub(crate) fn abandon(&mut self) {
        self.wait = false;
    }

    pub(super) fn with_builtin_constants(self, builtin_constants: Vec<(GemVariable, u64)>) -> Self {
        Self { builtin_constants, ..self }
    }

    pub(super) fn take_builtin_constants(&mut self) -> Vec<(GemVariable, u64)> {
        std::mem::take(&mut self.builtin_constants)
    }

    pub(super) fn header(&self) -> Header {
        self.header
    }

    /// Whether the host waits for a reply.
    pub(super) fn is_awaited(&self) -> bool {
        self.wait
    }

    /// The body of the reply that holds this acknowledge code and nothing else.
    pub(super) fn acknowledgement(&self, code: u8) -> Reply {
        Ok(match self.header.kind() {
            (2, 41 | 49) => Item::of([Item::byte(code), empty_list()]),
            // CMDA has one code for success, and none for a bad parameter.
            (2, 21) if code == 4 => Item::int(Format::U1, 0)?,
            (2, 21) => Item::int(Format::U1, code.min(2))?,
            _ => Item::byte(code),
        })
    }
}
