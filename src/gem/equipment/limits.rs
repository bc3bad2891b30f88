//! Variable limits: S2F45 defines them, all or nothing, and S2F47 lists them.
//!
//! A variable takes limits if it holds one number and is not a constant.

use std::collections::{BTreeMap, HashSet};

use super::body::{Fault, Reply, empty_list, exactly, is_integer, list, octet};
use super::ranges::{bounds, has_type, numbers, within};
use super::readings::Readings;
use crate::model::{Variable, VariableClass};
use crate::secs::{Format, IdKind, Item, ItemRef, ValueType};

/// UPPERDB and LOWERDB by LIMITID.
type Bands = BTreeMap<u8, [Item; 2]>;

#[derive(Default)]
pub(super) struct Limits {
    /// The bands by the variable's position. No variable is here without one.
    bands: BTreeMap<usize, Bands>,
}

/// A variable that takes limits.
struct Monitored<'a> {
    variable: &'a Variable,
    value_type: ValueType,
}

impl<'a> Monitored<'a> {
    fn new(at: usize, variable: &'a Variable, readings: Readings<'_>) -> Option<Self> {
        let value_type = readings.value_type(at, variable);
        let numeric = is_integer(value_type.format) || matches!(value_type.format, Format::F4 | Format::F8);
        (numeric && !value_type.array && variable.class != VariableClass::Constant)
            .then_some(Self { variable, value_type })
    }

    /// The LIMITACK for a pair of bounds, if they are wrong.
    fn check(&self, upper: ItemRef<'_>, lower: ItemRef<'_>) -> Option<u8> {
        let (least, greatest) = bounds(self.variable, self.value_type.format);
        let value = |item: ItemRef<'_>| item.number().map(|number| number.to_f64());
        if !has_type(upper, self.value_type) || !has_type(lower, self.value_type) {
            Some(5)
        } else if !within(upper, f64::MIN, greatest) {
            Some(2)
        } else if !within(lower, least, f64::MAX) {
            Some(3)
        } else {
            (value(upper) < value(lower)).then_some(4)
        }
    }

    /// Applies the host's entries to `bands`. Returns the first LIMITID at fault and its LIMITACK.
    fn apply(&self, entries: ItemRef<'_>, bands: &mut Bands) -> Result<Option<[u8; 2]>, Fault> {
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
                self.check(upper, lower)
            };
            if let Some(limitack) = limitack {
                return Ok(Some([id, limitack]));
            }
        }
        Ok(None)
    }
}

impl Limits {
    /// Serves S2F45.
    pub(super) fn define(&mut self, body: ItemRef<'_>, readings: Readings<'_>) -> Reply {
        let [dataid, entries] = exactly(body)?;
        readings.codec.read_id(IdKind::Dataid, dataid)?;
        let mut changes = BTreeMap::new();
        let mut faults = Vec::new();
        for entry in list(entries)? {
            let [vid, limits] = exactly(entry)?;
            let found = readings.catalog.variable(&readings.codec.read_id(IdKind::Vid, vid)?);
            let (lvack, detail) = match found.map(|(at, variable)| (at, Monitored::new(at, variable, readings))) {
                None => (1, empty_list()),
                Some((_, None)) => (2, empty_list()),
                Some((at, _)) if changes.contains_key(&at) => (3, empty_list()),
                Some((at, Some(monitored))) => {
                    let bands = changes.entry(at).or_insert(self.bands.get(&at).cloned().unwrap_or_default());
                    let Some(fault) = monitored.apply(limits, bands)? else { continue };
                    (4, Item::of(fault.map(Item::byte)))
                }
            };
            faults.push(Item::of([vid.to_item(), Item::byte(lvack), detail]));
        }
        if !faults.is_empty() {
            return Ok(Item::of([Item::byte(1), Item::list(faults)?]));
        }
        if entries.is_empty() {
            self.bands.clear();
        }
        for (at, bands) in changes {
            _ = if bands.is_empty() { self.bands.remove(&at) } else { self.bands.insert(at, bands) };
        }
        Ok(Item::of([Item::byte(0), empty_list()]))
    }

    /// Serves S2F47.
    pub(super) fn list(&self, body: ItemRef<'_>, readings: Readings<'_>) -> Reply {
        let Readings { catalog, codec, .. } = readings;
        let mut ids = codec.read_ids(IdKind::Vid, body)?;
        if ids.is_empty() {
            ids.extend(self.bands.keys().filter_map(|at| Some(catalog.model().variables.get(*at)?.id.clone())));
        }
        Item::try_list(ids.iter().map(|id| {
            let vid = codec.id(IdKind::Vid, id);
            let found =
                catalog.variable(id).and_then(|(at, variable)| Some((at, Monitored::new(at, variable, readings)?)));
            let Some((at, Monitored { variable, value_type })) = found else {
                return Ok(Item::of([vid, empty_list()]));
            };
            let band =
                |(id, [upper, lower]): (&u8, &[Item; 2])| Item::of([Item::byte(*id), upper.clone(), lower.clone()]);
            let bands = Item::list(self.bands.get(&at).into_iter().flatten().map(band))?;
            let format = value_type.format;
            let [min, max] = <[f64; 2]>::from(bounds(variable, format)).map(|bound| numbers(format, [bound]));
            let units = codec.text(variable.units.as_deref().unwrap_or_default());
            Ok(Item::of([vid, Item::of([units, min, max, bands])]))
        }))
    }
}
