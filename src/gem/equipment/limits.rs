//! Variable limits: S2F45 defines them, all or nothing, S2F47 lists them, and a value may cross them.
//!
//! A variable takes limits if it holds one number and is not a constant.

use std::cmp::Ordering;
use std::collections::{BTreeMap, HashSet};

use serde::{Deserialize, Serialize};

use super::body::{Fault, Reply, empty_list, exactly, is_integer, list, octet};
use super::catalog::Catalog;
use super::ranges::{as_type, bounds, numbers, within};
use super::readings::Readings;
use super::zones::{Crossing, Origin, Zone, ZoneLog};
use crate::model::{Variable, VariableClass};
use crate::secs::{Format, Id, IdKind, Item, ItemRef, ValueType};

/// One limit, with UPPERDB and LOWERDB as items on the wire.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Band {
    bounds: [Vec<u8>; 2],
    #[serde(default)]
    zones: ZoneLog,
}

impl Band {
    fn bounds(&self) -> [ItemRef<'_>; 2] {
        self.bounds.each_ref().map(|bytes| ItemRef::decode(bytes, &Default::default()).unwrap_or(ItemRef::EMPTY_LIST))
    }

    /// Moves to the zone of this value. Returns the zones before and after it, if that is something to remember.
    fn follow(&mut self, value: Option<f64>, origin: Origin, time: u64) -> Option<[Zone; 2]> {
        let orders = self.bounds().map(|bound| value?.partial_cmp(&bound.number()?.to_f64()));
        self.zones.follow(origin, time, |before| match orders {
            [None, _] | [_, None] => Zone::Unknown,
            // A limit with no deadband is not crossed by a value that sits on it.
            [Some(Ordering::Equal), Some(Ordering::Equal)] | [Some(Ordering::Less), Some(Ordering::Greater)] => {
                if before == Zone::Unknown {
                    Zone::Between
                } else {
                    before
                }
            }
            [Some(Ordering::Less), _] => Zone::Below,
            _ => Zone::Above,
        })
    }
}

/// The limits of one variable, by LIMITID.
type Bands = BTreeMap<u8, Band>;

#[derive(Default)]
pub(super) struct Limits {
    /// The bands by the variable's position. No variable is here without one.
    bands: BTreeMap<usize, Bands>,
    /// Whether a value has changed its zone since [`Limits::take_moved`].
    has_moved: bool,
}

/// A variable that takes limits.
struct Monitored<'a> {
    variable: &'a Variable,
    value_type: ValueType,
    lenient: bool,
}

impl<'a> Monitored<'a> {
    fn new(at: usize, variable: &'a Variable, readings: Readings<'_>) -> Option<Self> {
        let value_type = readings.value_type(at, variable);
        let numeric = is_integer(value_type.format) || matches!(value_type.format, Format::F4 | Format::F8);
        (numeric && !value_type.array && variable.class != VariableClass::Constant).then_some(Self {
            variable,
            value_type,
            lenient: readings.session.options().lenient,
        })
    }

    /// The band with these bounds, or the LIMITACK if they are wrong.
    fn band(&self, upper: ItemRef<'_>, lower: ItemRef<'_>) -> Result<Band, u8> {
        let (least, greatest) = bounds(self.variable, self.value_type.format);
        let typed = |bound| as_type(bound, self.value_type, self.lenient).ok_or(5);
        let [upper, lower] = [typed(upper)?, typed(lower)?];
        let value = |item: &Item| item.view().number().map(|number| number.to_f64());
        if !within(upper.view(), f64::MIN, greatest) {
            Err(2)
        } else if !within(lower.view(), least, f64::MAX) {
            Err(3)
        } else if value(&upper) < value(&lower) {
            Err(4)
        } else {
            Ok(Band { bounds: [upper, lower].map(Item::into_encoded), zones: ZoneLog::default() })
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
                self.band(upper, lower).map(|band| bands.insert(id, band)).err()
            };
            if let Some(limitack) = limitack {
                return Ok(Some([id, limitack]));
            }
        }
        Ok(None)
    }
}

impl Limits {
    pub(super) fn record<'a>(&'a self, catalog: &'a Catalog) -> Vec<(&'a Id, &'a Bands)> {
        self.bands.iter().filter_map(|(at, bands)| Some((&catalog.model().variables.get(*at)?.id, bands))).collect()
    }

    pub(super) fn restore(&mut self, record: Vec<(Id, Bands)>, catalog: &Catalog) {
        self.bands = record.into_iter().filter_map(|(id, bands)| Some((catalog.variable(&id)?.0, bands))).collect();
    }

    pub(super) fn is_monitored(&self, variable: usize) -> bool {
        self.bands.contains_key(&variable)
    }

    /// Whether the zones have changed since the last call, so that the limits must be stored again.
    pub(super) fn take_moved(&mut self) -> bool {
        std::mem::take(&mut self.has_moved)
    }

    /// Dates back what a variable's limits remember of the future, as a live value has shown an earlier time.
    pub(super) fn correct_future(&mut self, variable: usize, readings: Readings<'_>, now: u64) {
        let time = readings.backend.value_time(variable).unwrap_or_default();
        let bands = self.bands.get_mut(&variable).into_iter().flat_map(|bands| bands.values_mut());
        bands.for_each(|band| band.zones.correct_future(time, now));
    }

    /// Moves a variable's limits to the zones of its value. A value that was unknown crosses none.
    pub(super) fn follow(&mut self, variable: usize, origin: Origin, readings: Readings<'_>) -> Vec<Crossing> {
        let Some(bands) = self.bands.get_mut(&variable) else { return Vec::new() };
        let value = readings.value(variable).view().number().map(|number| number.to_f64());
        let time = readings.backend.value_time(variable).unwrap_or_default();
        let moves: Vec<_> =
            bands.iter_mut().filter_map(|(id, band)| Some((*id, band.follow(value, origin, time)?))).collect();
        self.has_moved |= !moves.is_empty();
        let crossing = |into: Zone| {
            let crossed = moves.iter().filter(|(_, [before, after])| *before != Zone::Unknown && *after == into);
            let limits: Vec<_> = crossed.map(|(id, _)| *id).collect();
            (origin != Origin::Found && !limits.is_empty()).then_some(Crossing { limits, upwards: into == Zone::Above })
        };
        [Zone::Above, Zone::Below].into_iter().filter_map(crossing).collect()
    }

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
            self.follow(at, Origin::Found, readings);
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
            let Some((at, Monitored { variable, value_type, .. })) = found else {
                return Ok(Item::of([vid, empty_list()]));
            };
            let band = |(id, band): (&u8, &Band)| {
                let [upper, lower] = band.bounds().map(ItemRef::to_item);
                Item::of([Item::byte(*id), upper, lower])
            };
            let bands = Item::list(self.bands.get(&at).into_iter().flatten().map(band))?;
            let format = value_type.format;
            let [min, max] = <[f64; 2]>::from(bounds(variable, format)).map(|bound| numbers(format, [bound]));
            let units = codec.text(variable.units.as_deref().unwrap_or_default());
            Ok(Item::of([vid, Item::of([units, min, max, bands])]))
        }))
    }
}
