//! Report definitions and links: S2F33, S2F35 and S2F37.
//!
//! They outlive the connection. A request with one bad entry changes nothing.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use serde::{Deserialize, Serialize};

use super::Codec;
use super::body::{Fault, MAX_MESSAGE, Reply, code, count, exactly, list, octet};
use super::catalog::Catalog;
use crate::secs::{Format, Id, IdKind, ItemRef};

/// The most variables in all reports, and the most links of all events.
const ROOM: usize = 1_000_000;

/// The variables of a report.
struct Report {
    ids: Vec<Id>,
    /// One that the model has lost since the report was stored keeps its place, with a position that has no value.
    positions: Vec<usize>,
}

/// The stored form of the reports, the links and the enabled events.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct ReportsRecord {
    reports: Vec<(Id, Vec<Id>)>,
    links: Vec<(Id, Vec<Id>)>,
    enabled: Vec<Id>,
}

#[derive(Default)]
pub(super) struct Reports {
    defined: BTreeMap<Id, Report>,
    /// The reports of each event, by its position. No list is empty.
    links: BTreeMap<usize, Vec<Id>>,
    enabled: BTreeSet<usize>,
    /// The sum of the lengths in `defined`.
    variable_count: usize,
    /// The sum of the lengths in `links`.
    link_count: usize,
}

impl Reports {
    pub(super) fn is_enabled(&self, event: usize) -> bool {
        self.enabled.contains(&event)
    }

    /// The reports that are linked to an event.
    pub(super) fn linked(&self, event: usize) -> &[Id] {
        self.links.get(&event).map_or(&[], Vec::as_slice)
    }

    /// The positions of a report's variables. A report that is not defined has none.
    pub(super) fn variables(&self, report: &Id) -> &[usize] {
        self.defined.get(report).map_or(&[], |report| &report.positions)
    }

    pub(super) fn enabled(&self) -> impl Iterator<Item = usize> {
        self.enabled.iter().copied()
    }

    pub(super) fn record(&self, catalog: &Catalog) -> ReportsRecord {
        let ceid = |event: usize| Some(catalog.model().events.get(event)?.id.clone());
        ReportsRecord {
            reports: self.defined.iter().map(|(id, report)| (id.clone(), report.ids.clone())).collect(),
            links: self.links.iter().filter_map(|(event, reports)| Some((ceid(*event)?, reports.clone()))).collect(),
            enabled: self.enabled().filter_map(ceid).collect(),
        }
    }

    pub(super) fn restore(&mut self, record: ReportsRecord, catalog: &Catalog) {
        let event = |ceid: &Id| Some(catalog.event(ceid)?.0);
        for (rptid, ids) in record.reports {
            let positions = ids.iter().map(|id| catalog.variable(id).map_or(usize::MAX, |(at, _)| at)).collect();
            self.defined.insert(rptid, Report { ids, positions });
        }
        self.links = record.links.into_iter().filter_map(|(ceid, reports)| Some((event(&ceid)?, reports))).collect();
        self.enabled = record.enabled.iter().filter_map(event).collect();
        self.recount();
    }

    fn delete(&mut self, gone: &HashSet<&Id>) {
        self.defined.retain(|id, _| !gone.contains(id));
        self.links.retain(|_, reports| {
            reports.retain(|id| !gone.contains(id));
            !reports.is_empty()
        });
        self.recount();
    }

    fn recount(&mut self) {
        self.variable_count = self.defined.values().map(|report| report.ids.len()).sum();
        self.link_count = self.links.values().map(Vec::len).sum();
    }

    /// Serves S2F33.
    pub(super) fn define(&mut self, body: ItemRef<'_>, catalog: &Catalog, codec: &Codec) -> Reply {
        let entries = read_entries(body, codec, IdKind::Rptid, IdKind::Vid)?;
        if entries.is_empty() {
            *self = Self { enabled: std::mem::take(&mut self.enabled), ..Self::default() };
        }
        let mut gone = HashSet::new();
        let mut added = HashMap::new();
        for (id, variables) in &entries {
            if variables.is_empty() {
                added.remove(id);
                gone.insert(id);
            } else if added.contains_key(id) || (self.defined.contains_key(id) && !gone.contains(id)) {
                return code(3);
            } else {
                let Some(positions) = catalog.variable_positions(variables) else { return code(4) };
                added.insert(id.clone(), Report { ids: variables.clone(), positions });
            }
        }
        let size: usize = added.values().map(|report| report.ids.len()).sum();
        if self.variable_count + size > ROOM {
            return code(1);
        }
        if !gone.is_empty() {
            self.delete(&gone);
        }
        self.variable_count += size;
        self.defined.extend(added);
        code(0)
    }

    /// Serves S2F35. With `disable`, an event that gets reports is disabled.
    pub(super) fn link(&mut self, body: ItemRef<'_>, catalog: &Catalog, codec: &Codec, disable: bool) -> Reply {
        let entries = read_entries(body, codec, IdKind::Ceid, IdKind::Rptid)?;
        let mut changes: HashMap<usize, Vec<Id>> = HashMap::new();
        for (ceid, ids) in entries {
            let Some((event, _)) = catalog.event(&ceid) else { return code(4) };
            let linked = changes.get(&event).or(self.links.get(&event)).is_some_and(|ids| !ids.is_empty());
            if linked && !ids.is_empty() {
                return code(3);
            }
            if !ids.iter().all(|id| self.defined.contains_key(id)) {
                return code(5);
            }
            if ids.iter().collect::<HashSet<_>>().len() < ids.len() {
                return code(2);
            }
            changes.insert(event, ids);
        }
        if self.link_count + changes.values().map(Vec::len).sum::<usize>() > ROOM {
            return code(1);
        }
        for (event, ids) in changes {
            self.link_count -= self.links.remove(&event).map_or(0, |old| old.len());
            if !ids.is_empty() {
                self.link_count += ids.len();
                self.links.insert(event, ids);
                if disable {
                    self.enabled.remove(&event);
                }
            }
        }
        code(0)
    }

    /// Serves S2F37. Returns whether the events were enabled or disabled, or `None` if one is unknown.
    pub(super) fn enable(
        &mut self,
        body: ItemRef<'_>,
        catalog: &Catalog,
        codec: &Codec,
    ) -> Result<Option<bool>, Fault> {
        let [ceed, ceids] = exactly(body)?;
        let enable = octet(ceed, Format::Boolean)? != 0;
        let events: Option<Vec<_>> = match codec.read_ids(IdKind::Ceid, ceids)?.as_slice() {
            [] => Some((0..catalog.model().events.len()).collect()),
            ids => ids.iter().map(|id| Some(catalog.event(id)?.0)).collect(),
        };
        let Some(events) = events else { return Ok(None) };
        if enable {
            self.enabled.extend(events);
        } else {
            events.iter().for_each(|event| _ = self.enabled.remove(event));
        }
        Ok(Some(enable))
    }
}

/// Reads the `[DATAID, [[ID, [ID…]]…]]` of S2F33 and S2F35.
fn read_entries(body: ItemRef<'_>, codec: &Codec, outer: IdKind, inner: IdKind) -> Result<Vec<(Id, Vec<Id>)>, Fault> {
    let [dataid, entries] = exactly(body)?;
    codec.read_id(IdKind::Dataid, dataid)?;
    let entry = |entry| {
        let [id, members] = exactly(entry)?;
        Ok((codec.read_id(outer, id)?, codec.read_ids(inner, members)?))
    };
    list(entries)?.map(entry).collect()
}

/// Serves S2F39, which asks for room for a long message.
pub(super) fn grant_multiblock(body: ItemRef<'_>, codec: &Codec) -> Reply {
    let [dataid, length] = exactly(body)?;
    codec.read_id(IdKind::Dataid, dataid)?;
    code(if count(length)? > MAX_MESSAGE { 2 } else { 0 })
}
