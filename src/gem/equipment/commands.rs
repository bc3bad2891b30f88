//! Checks remote commands against the model: S2F41, S2F49 and S2F21.
//!
//! A command with one bad parameter does nothing.

use std::collections::HashSet;

use super::ControlState;
use super::body::{Fault, Reply, exactly, list};
use super::ranges::{as_type, numbers, within};
use super::readings::Readings;
use crate::model::{Command, CommandForm, Parameter};
use crate::secs::{Format, IdKind, Item, ItemRef, Number};

/// What a remote command comes to.
pub(super) enum Verdict {
    /// The command at this position in the model may run, with these values by the positions of its parameters.
    Accepted {
        command: usize,
        arguments: Vec<(usize, Item)>,
    },
    Refused(Refusal),
}

/// The HCACK, and the name and CPACK of each parameter at fault.
pub(super) struct Refusal {
    hcack: u8,
    faults: Vec<(Item, u8)>,
}

impl Refusal {
    fn plain(hcack: u8) -> Self {
        Self { hcack, faults: Vec::new() }
    }

    /// The refusal of a command for the value of the parameter with this CPNAME.
    pub(super) fn of_value(cpname: Item) -> Self {
        Self { hcack: 3, faults: vec![(cpname, 2)] }
    }

    pub(super) fn hcack(&self) -> u8 {
        self.hcack
    }

    /// The body of the reply to this function of stream 2.
    pub(super) fn reply(&self, function: u8) -> Reply {
        let format = match function {
            // CMDA has no code for a bad parameter.
            21 => return Ok(Item::int(Format::U1, self.hcack.min(2))?),
            41 => Format::B,
            _ => Format::U1,
        };
        let fault = |(name, cpack): (Item, u8)| Item::int(format, cpack).map(|cpack| Item::of([name, cpack]));
        Ok(Item::of([Item::byte(self.hcack), Item::try_list(self.faults.iter().cloned().map(fault))?]))
    }
}

/// A remote command as the host sent it.
pub(super) struct RemoteCommand<'a> {
    rcmd: ItemRef<'a>,
    /// The OBJSPEC of an S2F49.
    object: Option<String>,
    /// The CPNAME and the value of each parameter.
    given: Vec<[ItemRef<'a>; 2]>,
    readings: Readings<'a>,
}

impl<'a> RemoteCommand<'a> {
    /// Reads the body of this function of stream 2.
    pub(super) fn read(function: u8, body: ItemRef<'a>, readings: Readings<'a>) -> Result<Self, Fault> {
        let pairs = |parameters: ItemRef<'a>| list(parameters)?.map(exactly).collect::<Result<_, _>>();
        match function {
            21 => Ok(Self { rcmd: body, object: None, given: Vec::new(), readings }),
            41 => {
                let [rcmd, parameters] = exactly(body)?;
                Ok(Self { rcmd, object: None, given: pairs(parameters)?, readings })
            }
            _ => {
                let [dataid, objspec, rcmd, parameters] = exactly(body)?;
                readings.codec.read_id(IdKind::Dataid, dataid)?;
                let object = Some(readings.codec.read_text(objspec)?);
                Ok(Self { rcmd, object, given: pairs(parameters)?, readings })
            }
        }
    }

    /// Reads an RCMD or a CPNAME, which is text or a number that stands for its digits.
    fn read_name(&self, item: ItemRef<'_>) -> Result<String, Fault> {
        item.number().map_or_else(|| self.readings.codec.read_text(item), |number| Ok(number.to_string()))
    }

    /// Several of the model's commands may share an RCMD. The first that takes these parameters is accepted.
    pub(super) fn check(&self) -> Result<Verdict, Fault> {
        let name = self.read_name(self.rcmd)?;
        let named = self.readings.catalog.model().commands.iter().enumerate().filter(|(_, command)| {
            let has_format = command.rcmd_type.format == self.rcmd.format() || self.readings.session.options().lenient;
            command.form != CommandForm::S2F27 && command.rcmd == name && has_format
        });
        let mut first_refusal = None;
        for (at, command) in named {
            let refusal = match self.arguments(command)? {
                _ if self.readings.session.control().state() == ControlState::Local => Refusal::plain(2),
                _ if self.object.as_ref().is_some_and(|object| *object != command.object) => Refusal::plain(6),
                Err(refusal) => refusal,
                Ok(arguments) => return Ok(Verdict::Accepted { command: at, arguments }),
            };
            first_refusal.get_or_insert(refusal);
        }
        Ok(Verdict::Refused(first_refusal.unwrap_or(Refusal::plain(1))))
    }

    fn arguments(&self, command: &Command) -> Result<Result<Vec<(usize, Item)>, Refusal>, Fault> {
        let lenient = self.readings.session.options().lenient;
        let mut seen = HashSet::new();
        let mut arguments = Vec::new();
        let mut faults = Vec::new();
        for [cpname, value] in &self.given {
            let name = self.read_name(*cpname)?;
            let cpack = match command.parameters.iter().enumerate().find(|(_, parameter)| parameter.cpname == name) {
                None => 1,
                Some(_) if !seen.insert(name) => 64,
                Some((at, parameter)) => match as_type(*value, parameter.value_type, lenient) {
                    None => 3,
                    Some(value) if !self.allows(parameter, value.view()) => 2,
                    Some(value) => {
                        arguments.push((at, value));
                        continue;
                    }
                },
            };
            faults.push((cpname.to_item(), cpack));
        }
        let may_lack = |parameter: &Parameter| parameter.optional || (lenient && parameter.rules.default.is_some());
        let required = command.parameters.iter().filter(|parameter| !may_lack(parameter));
        let missing = required.filter(|parameter| !seen.contains(&parameter.cpname));
        faults.extend(missing.map(|parameter| (self.readings.codec.text(&parameter.cpname), 2)));
        Ok(if faults.is_empty() { Ok(arguments) } else { Err(Refusal { hcack: 3, faults }) })
    }

    fn allows(&self, parameter: &Parameter, value: ItemRef<'_>) -> bool {
        let rules = &parameter.rules;
        if let Some(text) = value.text(self.readings.codec.encoding()) {
            let listed = rules.values.iter().any(|allowed| allowed.as_str() == Some(&text));
            return (listed || rules.values.is_empty()) && self.readings.backend.accepts(parameter, &text);
        }
        let as_element = |allowed: &serde_json::Value| {
            let allowed = allowed.as_f64().or(allowed.as_bool().map(f64::from))?;
            numbers(value.format(), [allowed]).view().number()
        };
        let listed = |number: Number| rules.values.iter().any(|allowed| as_element(allowed) == Some(number));
        within(value, rules.min.unwrap_or(f64::MIN), rules.max.unwrap_or(f64::MAX))
            && (rules.values.is_empty() || value.numbers().all(listed))
    }
}
