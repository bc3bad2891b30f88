//! What one birth declared. Many nodes leave names and datatypes out of their data, and want commands by alias.

use std::collections::{BTreeMap, HashMap};

use crate::sparkplug::proto::{Metric, metric::Value as Wire};

/// About what an entry of a map takes beside its name.
pub(super) const ENTRY_SIZE: usize = 64;

#[derive(Debug)]
struct Declaration {
    name: String,
    datatype: Option<u32>,
    alias: Option<u64>,
    /// The members, if the metric is a template instance.
    members: Option<Box<Declarations>>,
}

/// The metrics of a birth, or the members of a template instance in it.
#[derive(Debug, Default)]
pub(super) struct Declarations {
    declared: Vec<Declaration>,
    /// The positions in `declared`, by name and by alias.
    by_name: HashMap<String, usize>,
    by_alias: BTreeMap<u64, usize>,
    size: usize,
}

impl Declarations {
    pub(super) fn new(metrics: &[Metric]) -> Self {
        let mut all = Self { size: ENTRY_SIZE, ..Self::default() };
        for metric in metrics {
            let members = match &metric.value {
                Some(Wire::TemplateValue(instance)) => Some(Box::new(Self::new(&instance.metrics))),
                _ => None,
            };
            all.size += ENTRY_SIZE + metric.name().len() + members.as_ref().map_or(0, |members| members.size);
            let name = metric.name().to_owned();
            all.by_alias.extend(metric.alias.map(|alias| (alias, all.declared.len())));
            all.by_name.insert(name.clone(), all.declared.len());
            all.declared.push(Declaration { name, datatype: metric.datatype, alias: metric.alias, members });
        }
        all
    }

    /// About how many bytes of memory this takes.
    pub(super) fn size(&self) -> usize {
        self.size
    }

    /// The declaration of a metric, by its name if it has one and else by its alias.
    fn find(&self, metric: &Metric) -> Option<&Declaration> {
        let at = match (metric.name(), metric.alias) {
            ("", Some(alias)) => self.by_alias.get(&alias),
            (name, _) => self.by_name.get(name),
        };
        self.declared.get(*at?)
    }

    /// Fills in the names and datatypes that the metrics lack. Returns whether all of them are declared.
    pub(super) fn complete(&self, metrics: &mut [Metric]) -> bool {
        let mut all_declared = true;
        for metric in metrics {
            let Some(declaration) = self.find(metric) else {
                all_declared = false;
                continue;
            };
            if metric.name().is_empty() {
                metric.name = Some(declaration.name.clone());
            }
            metric.datatype = metric.datatype.filter(|datatype| *datatype != 0).or(declaration.datatype);
            if let (Some(Wire::TemplateValue(instance)), Some(members)) = (&mut metric.value, &declaration.members) {
                all_declared &= members.complete(&mut instance.metrics);
            }
        }
        all_declared
    }

    /// Replaces the names of a command's metrics by their aliases, as Sparkplug demands where there are any.
    pub(super) fn use_aliases(&self, metrics: &mut [Metric]) {
        for metric in metrics {
            let Some(declaration) = self.find(metric) else { continue };
            if let (Some(Wire::TemplateValue(instance)), Some(members)) = (&mut metric.value, &declaration.members) {
                members.use_aliases(&mut instance.metrics);
            }
            if declaration.alias.is_some() {
                metric.alias = declaration.alias;
                metric.name = None;
            }
        }
    }
}
