//! Report definitions and links: S2F33, S2F35 and S2F37.
//!
//! They outlive the connection. A request with one bad entry changes nothing.

use std::collections::{HashMap, HashSet};

use super::Equipment;
use super::wire::{Fault, Reply, code, exactly, list, octet};
use crate::secs::{Format, Id, IdKind, ItemRef};

/// Most variables in all reports, and most links of all events.
const ROOM: usize = 1_000_000;

#[derive(Default)]
pub(super) struct Reports {
    /// The positions of each report's variables.
    pub(super) defined: HashMap<Id, Vec<usize>>,
    /// By the event's position; never an empty list.
    pub(super) links: HashMap<usize, Vec<Id>>,
    pub(super) enabled: HashSet<usize>,
    /// The lengths of all of `defined`, and of all of `links`.
    used: (usize, usize),
}

impl Reports {
    fn delete(&mut self, gone: &HashSet<&Id>) {
        self.defined.retain(|id, _| !gone.contains(id));
        self.links.retain(|_, reports| {
            reports.retain(|id| !gone.contains(id));
            !reports.is_empty()
        });
        self.used = (self.defined.values().map(Vec::len).sum(), self.links.values().map(Vec::len).sum());
    }
}

impl Equipment {
    /// The `[DATAID, [[ID, [ID…]]…]]` of S2F33 and S2F35.
    fn read_entries(&self, body: ItemRef<'_>, outer: IdKind, inner: IdKind) -> Result<Vec<(Id, Vec<Id>)>, Fault> {
        let [dataid, entries] = exactly(body)?;
        self.read_id(IdKind::Dataid, dataid)?;
        let entry = |entry| {
            let [id, members] = exactly(entry)?;
            Ok((self.read_id(outer, id)?, self.read_ids(inner, members)?))
        };
        list(entries)?.map(entry).collect()
    }

    /// S2F33.
    pub(super) fn define_reports(&mut self, body: ItemRef<'_>) -> Reply {
        let entries = self.read_entries(body, IdKind::Rptid, IdKind::Vid)?;
        let reports = &mut self.reports;
        if entries.is_empty() {
            *reports = Reports { enabled: std::mem::take(&mut reports.enabled), ..Reports::default() };
        }
        let (mut gone, mut added) = (HashSet::new(), HashMap::new());
        for (id, variables) in &entries {
            if variables.is_empty() {
                added.remove(id);
                gone.insert(id);
            } else if added.contains_key(id) || (reports.defined.contains_key(id) && !gone.contains(id)) {
                return code(3);
            } else {
                let positions: Option<Vec<_>> = variables.iter().map(|id| self.variables.catalog.id(id)).collect();
                let Some(positions) = positions else { return code(4) };
                added.insert(id.clone(), positions);
            }
        }
        let size: usize = added.values().map(Vec::len).sum();
        if reports.used.0 + size > ROOM {
            return code(1);
        }
        if !gone.is_empty() {
            reports.delete(&gone);
        }
        reports.used.0 += size;
        reports.defined.extend(added);
        code(0)
    }

    /// S2F35.
    pub(super) fn link_reports(&mut self, body: ItemRef<'_>) -> Reply {
        let entries = self.read_entries(body, IdKind::Ceid, IdKind::Rptid)?;
        let reports = &mut self.reports;
        let mut changes: HashMap<usize, Vec<Id>> = HashMap::new();
        for (ceid, ids) in entries {
            let Some(event) = self.events.catalog.id(&ceid) else { return code(4) };
            let linked = changes.get(&event).or(reports.links.get(&event)).is_some_and(|ids| !ids.is_empty());
            if linked && !ids.is_empty() {
                return code(3);
            }
            if !ids.iter().all(|id| reports.defined.contains_key(id)) {
                return code(5);
            }
            if ids.iter().collect::<HashSet<_>>().len() < ids.len() {
                return code(2);
            }
            changes.insert(event, ids);
        }
        if reports.used.1 + changes.values().map(Vec::len).sum::<usize>() > ROOM {
            return code(1);
        }
        for (event, ids) in changes {
            reports.used.1 -= reports.links.remove(&event).map_or(0, |old| old.len());
            if !ids.is_empty() {
                reports.used.1 += ids.len();
                reports.links.insert(event, ids);
                if self.settings.link_disables {
                    reports.enabled.remove(&event);
                }
            }
        }
        code(0)
    }

    /// S2F37.
    pub(super) fn enable_events(&mut self, body: ItemRef<'_>) -> Reply {
        let [ceed, ceids] = exactly(body)?;
        let enable = octet(ceed, Format::Boolean)? != 0;
        let events: Option<Vec<_>> = match self.read_ids(IdKind::Ceid, ceids)?.as_slice() {
            [] => Some((0..self.model.events.len()).collect()),
            ids => ids.iter().map(|id| self.events.catalog.id(id)).collect(),
        };
        let Some(events) = events else { return code(1) };
        if enable {
            self.reports.enabled.extend(events);
            self.host_listens();
        } else {
            events.iter().for_each(|event| _ = self.reports.enabled.remove(event));
        }
        code(0)
    }

    /// S2F39.
    pub(super) fn grant_multiblock(&self, body: ItemRef<'_>) -> Reply {
        let [dataid, length] = exactly(body)?;
        self.read_id(IdKind::Dataid, dataid)?;
        code(if super::wire::count(length)? > super::MAX_MESSAGE { 2 } else { 0 })
    }
}
