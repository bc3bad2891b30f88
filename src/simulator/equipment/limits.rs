//! Variable limits: S2F45 defines them, all or nothing, and S2F47 lists them.
//!
//! A variable takes limits if it holds one number and is not a constant.

use std::collections::{BTreeMap, HashSet};

use super::Equipment;
use super::values::{bounds, numbers, type_of};
use super::variables::{has_type, within};
use super::wire::{Fault, Reply, empty_list, exactly, is_integer, list, octet};
use crate::model::{Variable, VariableClass};
use crate::secs::{Format, IdKind, Item, ItemRef};

/// UPPERDB and LOWERDB by LIMITID.
type Bands = BTreeMap<u8, [Item; 2]>;

/// By the variable's position; never empty for a variable.
pub(super) type Limits = BTreeMap<usize, Bands>;

fn takes_limits(variable: &Variable) -> bool {
    let value_type = type_of(variable);
    let numeric = is_integer(value_type.format) || matches!(value_type.format, Format::F4 | Format::F8);
    numeric && !value_type.array && variable.class != VariableClass::Constant
}

/// The LIMITACK for a pair of bounds, if they are wrong.
fn check_band(variable: &Variable, upper: ItemRef<'_>, lower: ItemRef<'_>) -> Option<u8> {
    let (least, greatest) = bounds(variable);
    let value = |item: ItemRef<'_>| item.number().map(|number| number.to_f64());
    if !has_type(upper, type_of(variable)) || !has_type(lower, type_of(variable)) {
        Some(5)
    } else if !within(upper, f64::MIN, greatest) {
        Some(2)
    } else if !within(lower, least, f64::MAX) {
        Some(3)
    } else {
        (value(upper) < value(lower)).then_some(4)
    }
}

/// Applies a variable's entries to `bands`. The first LIMITID at fault and its LIMITACK, if any.
fn apply(variable: &Variable, entries: ItemRef<'_>, bands: &mut Bands) -> Result<Option<[u8; 2]>, Fault> {
    if entries.is_empty() {
        bands.clear();
    }
    let mut seen = HashSet::new();
    for entry in list(entries)? {
        let [limitid, band] = exactly(entry)?;
        let id = octet(limitid, Format::B)?;
        let limitack = if !(1..=7).contains(&id) {
            Some(1)
        } else if !seen.insert(id) {
            Some(7)
        } else if list(band)?.len() == 0 {
            bands.remove(&id);
            None
        } else {
            let [upper, lower] = exactly(band)?;
            bands.insert(id, [upper.to_item(), lower.to_item()]);
            check_band(variable, upper, lower)
        };
        if let Some(limitack) = limitack {
            return Ok(Some([id, limitack]));
        }
    }
    Ok(None)
}

impl Equipment {
    /// S2F45.
    pub(super) fn define_limits(&mut self, body: ItemRef<'_>) -> Reply {
        let [dataid, entries] = exactly(body)?;
        self.read_id(IdKind::Dataid, dataid)?;
        let (mut changes, mut faults) = (Limits::new(), Vec::new());
        for entry in list(entries)? {
            let [vid, limits] = exactly(entry)?;
            let (lvack, detail) = match self.variable(&self.read_id(IdKind::Vid, vid)?) {
                None => (1, empty_list()),
                Some((_, variable)) if !takes_limits(variable) => (2, empty_list()),
                Some((at, _)) if changes.contains_key(&at) => (3, empty_list()),
                Some((at, variable)) => {
                    let bands = changes.entry(at).or_insert(self.limits.get(&at).cloned().unwrap_or_default());
                    let Some(fault) = apply(variable, limits, bands)? else { continue };
                    (4, Item::of(fault.map(Item::byte)))
                }
            };
            faults.push(Item::of([vid.to_item(), Item::byte(lvack), detail]));
        }
        if !faults.is_empty() {
            return Ok(Item::of([Item::byte(1), Item::list(faults)?]));
        }
        if entries.is_empty() {
            self.limits.clear();
        }
        for (at, bands) in changes {
            _ = if bands.is_empty() { self.limits.remove(&at) } else { self.limits.insert(at, bands) };
        }
        Ok(Item::of([Item::byte(0), empty_list()]))
    }

    /// S2F47.
    pub(super) fn list_limits(&self, body: ItemRef<'_>) -> Reply {
        let mut ids = self.read_ids(IdKind::Vid, body)?;
        if ids.is_empty() {
            ids.extend(self.limits.keys().filter_map(|at| Some(self.model.variables.get(*at)?.id.clone())));
        }
        Item::try_list(ids.iter().map(|id| {
            let vid = self.id(IdKind::Vid, id);
            let Some((at, variable)) = self.variable(id).filter(|(_, variable)| takes_limits(variable)) else {
                return Ok(Item::of([vid, empty_list()]));
            };
            let band =
                |(id, [upper, lower]): (&u8, &[Item; 2])| Item::of([Item::byte(*id), upper.clone(), lower.clone()]);
            let bands = Item::list(self.limits.get(&at).into_iter().flatten().map(band))?;
            let [min, max] = <[f64; 2]>::from(bounds(variable)).map(|bound| numbers(type_of(variable).format, [bound]));
            let units = self.text(variable.units.as_deref().unwrap_or_default());
            Ok(Item::of([vid, Item::of([units, min, max, bands])]))
        }))
    }
}
