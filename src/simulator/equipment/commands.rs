//! Remote commands, checked against the model: S2F41, S2F49, S2F21 and S2F27.
//!
//! A command with one bad parameter does nothing. A parameter named like a variable sets it.

use std::collections::HashSet;

use super::Equipment;
use super::variables::{has_type, within};
use super::wire::{Fault, Reply, code, exactly, list, octet};
use crate::model::{Command, CommandForm, Parameter};
use crate::secs::{Format, IdKind, Item, ItemRef};
use crate::simulator::ControlState;

/// HCACK, and the name and CPACK of each parameter at fault.
type Verdict = (u8, Vec<(Item, u8)>);

impl Equipment {
    /// S2F41.
    pub(super) fn host_command(&mut self, body: ItemRef<'_>) -> Reply {
        let [rcmd, parameters] = exactly(body)?;
        verdict_item(self.run_command(rcmd, None, list(parameters)?)?, Format::B)
    }

    /// S2F49.
    pub(super) fn enhanced_command(&mut self, body: ItemRef<'_>) -> Reply {
        let [dataid, objspec, rcmd, parameters] = exactly(body)?;
        self.read_id(IdKind::Dataid, dataid)?;
        let object = self.read_text(objspec)?;
        verdict_item(self.run_command(rcmd, Some(&object), list(parameters)?)?, Format::U1)
    }

    /// S2F21, whose CMDA has no code for a missing parameter.
    pub(super) fn plain_command(&mut self, body: ItemRef<'_>) -> Reply {
        let (hcack, _) = self.run_command(body, None, std::iter::empty())?;
        Ok(Item::int(Format::U1, hcack.min(2))?)
    }

    /// S2F27.
    pub(super) fn initiate_processing(&mut self, body: ItemRef<'_>) -> Reply {
        let [loc, ppid, mids] = exactly(body)?;
        let [mid] = exactly(mids)?;
        octet(loc, Format::B)?;
        self.read_text(mid)?;
        if self.control.state() == ControlState::Local {
            return code(64);
        }
        if !self.recipes.contains_key(&self.read_text(ppid)?) {
            return code(66);
        }
        for (name, value) in [("PPID", ppid), ("MID", mid), ("LOTID", mid)] {
            self.set_by_command(name, value);
        }
        self.start_cycle();
        code(0)
    }

    /// An RCMD or a CPNAME: text, or a number as its digits.
    fn read_name(&self, item: ItemRef<'_>) -> Result<String, Fault> {
        item.number().map_or_else(|| self.read_text(item), |number| Ok(number.to_string()))
    }

    fn run_command<'a>(
        &mut self,
        rcmd: ItemRef<'_>,
        object: Option<&str>,
        parameters: impl Iterator<Item = ItemRef<'a>>,
    ) -> Result<Verdict, Fault> {
        let given: Vec<[ItemRef<'_>; 2]> = parameters.map(exactly).collect::<Result<_, _>>()?;
        let (model, name) = (self.model.clone(), self.read_name(rcmd)?);
        let named = model.commands.iter().filter(|command| {
            command.form != CommandForm::S2F27 && command.rcmd == name && command.rcmd_type.format == rcmd.format()
        });
        // Several of the model's commands may share an RCMD; the first that takes these parameters runs.
        let mut refusal = None;
        for command in named {
            let verdict = match self.check_parameters(command, &given)? {
                _ if self.control.state() == ControlState::Local => (2, Vec::new()),
                _ if object.is_some_and(|object| object != command.object) => (6, Vec::new()),
                faults if !faults.is_empty() => (3, faults),
                _ => return self.obey(command, &given),
            };
            refusal.get_or_insert(verdict);
        }
        Ok(refusal.unwrap_or((1, Vec::new())))
    }

    fn check_parameters(&self, command: &Command, given: &[[ItemRef<'_>; 2]]) -> Result<Vec<(Item, u8)>, Fault> {
        let (mut seen, mut faults) = (HashSet::new(), Vec::new());
        for [cpname, value] in given {
            let name = self.read_name(*cpname)?;
            let cpack = match command.parameters.iter().find(|parameter| parameter.cpname == name) {
                None => 1,
                Some(_) if !seen.insert(name) => 64,
                Some(parameter) if !has_type(*value, parameter.value_type) => 3,
                Some(parameter) if !self.allows(parameter, *value) => 2,
                Some(_) => continue,
            };
            faults.push((cpname.to_item(), cpack));
        }
        let missing = command.parameters.iter().filter(|p| !p.optional && !seen.contains(&p.cpname));
        faults.extend(missing.map(|parameter| (self.text(&parameter.cpname), 2)));
        Ok(faults)
    }

    fn allows(&self, parameter: &Parameter, value: ItemRef<'_>) -> bool {
        let rules = &parameter.rules;
        let Some(text) = value.text(self.encoding()) else {
            let listed = |number: crate::secs::Number| {
                let as_number = |allowed: &serde_json::Value| allowed.as_f64().or(allowed.as_bool().map(f64::from));
                let same = |allowed: f64| super::values::numbers(value.format(), [allowed]).view().number();
                rules.values.is_empty() || rules.values.iter().any(|v| as_number(v).and_then(same) == Some(number))
            };
            return within(value, rules.min.unwrap_or(f64::MIN), rules.max.unwrap_or(f64::MAX))
                && value.numbers().all(listed);
        };
        let is_recipe = [&parameter.name, &parameter.cpname].iter().any(|name| name.eq_ignore_ascii_case("PPID"));
        (rules.values.is_empty() || rules.values.iter().any(|allowed| allowed.as_str() == Some(&text)))
            && (!is_recipe || self.recipes.contains_key(text.as_ref()))
    }

    fn obey(&mut self, command: &Command, given: &[[ItemRef<'_>; 2]]) -> Result<Verdict, Fault> {
        for [cpname, value] in given {
            let cpname = self.read_name(*cpname)?;
            if let Some(parameter) = command.parameters.iter().find(|parameter| parameter.cpname == cpname) {
                self.set_by_command(&parameter.name, *value);
            }
        }
        let is = |word: &str| command.name.eq_ignore_ascii_case(word) || command.rcmd.eq_ignore_ascii_case(word);
        if is("START") {
            self.start_cycle();
        } else if is("STOP") {
            self.stop_cycle();
        }
        Ok((0, Vec::new()))
    }

    fn set_by_command(&mut self, name: &str, value: ItemRef<'_>) {
        if let Some(at) = self.variables.catalog.name(name) {
            self.variables.hold(at, value.to_item());
            self.cycle.lot_named |= name.eq_ignore_ascii_case("LOTID");
        }
    }
}

fn verdict_item((hcack, faults): Verdict, cpack_format: Format) -> Reply {
    let fault = |(name, cpack): (Item, u8)| Item::int(cpack_format, cpack).map(|cpack| Item::of([name, cpack]));
    Ok(Item::of([Item::byte(hcack), Item::try_list(faults.into_iter().map(fault))?]))
}
