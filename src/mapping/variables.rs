//! Every variable, its type, and the tags that show it: one in `Variables` or `Constants`, and one in
//! each report and trace that holds it.
//!
//! A declared type never changes. A learned one is fixed by the first value that is not empty, and after
//! that only widens. All that is learned is stored, so that a restart births the same tags.

use std::collections::{BTreeMap, HashMap};

use super::labels::LabelTags;
use super::output::{TagWriter, define_device};
use super::variable::{Key, LearnedType, TypeChange, Variable};
use crate::config::Tool;
use crate::model::names;
use crate::model::{Model, VariableClass};
use crate::secs::{Dialect, Format, Id, ItemRef, ValueType};
use crate::sparkplug::{DeviceId, TagId, Tags, Value};
use crate::stored::{Save, State, StoredMap};

const VARIABLES: &str = "Variables";

/// A value that did not fit its tag's type. It is reported at least once, however soon a fitting one follows.
struct TypeMismatch {
    text: String,
    reported: bool,
    mended: bool,
}

pub(super) struct Variables {
    dialect: Dialect,
    all: Vec<Variable>,
    by_key: HashMap<Key, usize>,
    /// The devices `Variables` and `Constants`.
    main_devices: [DeviceId; 2],
    types: StoredMap<Key, LearnedType>,
    /// The tags that no model calls for, by device and variable, with whether the device is a trace.
    learned_tags: StoredMap<(String, Key), bool>,
    labels: LabelTags,
    limit: usize,
    overflowed: bool,
    mismatches: BTreeMap<usize, TypeMismatch>,
}

impl Variables {
    pub(super) fn new(tool: &Tool, state: &State, tags: &mut Tags) -> Self {
        Self {
            dialect: tool.dialect,
            all: Vec::new(),
            by_key: HashMap::new(),
            main_devices: [VARIABLES, "Constants"].map(|name| define_device(tags, name)),
            types: StoredMap::load("type", state),
            learned_tags: StoredMap::load("tag", state),
            labels: LabelTags::default(),
            limit: tool.limits.metrics,
            overflowed: false,
            mismatches: BTreeMap::new(),
        }
    }

    pub(super) fn set_labels(&mut self, labels: LabelTags) {
        self.labels = labels;
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        self.types.save(save);
        self.learned_tags.save(save);
    }

    pub(super) fn problems(&self) -> impl Iterator<Item = &str> {
        let overflow = "the tool sends more unknown variables than limits.metrics allows: the rest go to Messages";
        self.mismatches.values().map(|mismatch| mismatch.text.as_str()).chain(self.overflowed.then_some(overflow))
    }

    /// Drops the mismatches that are reported and mended. It runs before each periodic look at [`Self::problems`].
    pub(super) fn age_mismatches(&mut self) {
        self.mismatches.retain(|_, mismatch| !(std::mem::replace(&mut mismatch.reported, true) && mismatch.mended));
    }

    pub(super) fn find(&self, id: &Id) -> Option<&Variable> {
        self.by_key.get(&Key::Id(id.clone())).map(|index| &self.all[*index])
    }

    /// The variable that has this tag in `Variables` or `Constants`.
    pub(super) fn with_main_tag(&self, device: DeviceId, tag: TagId) -> Option<&Variable> {
        self.all.iter().find(|variable| variable.main_tag() == Some((device, tag)))
    }

    pub(super) fn name(&self, index: usize) -> &str {
        self.all[index].name()
    }

    fn add(&mut self, key: Key, name: String, declared: Option<ValueType>) -> usize {
        let learned = self.types.get(&key).copied();
        self.by_key.insert(key.clone(), self.all.len());
        self.all.push(Variable::new(key, name, declared, learned));
        self.all.len() - 1
    }

    pub(super) fn adopt(&mut self, model: &Model, tags: &mut Tags) {
        for declared in &model.variables {
            let key = Key::Id(declared.id.clone());
            let known = self.by_key.get(&key).copied();
            let index = known.unwrap_or_else(|| self.add(key, declared.name.clone(), declared.value_type));
            let device = self.main_devices[usize::from(declared.class == VariableClass::Constant)];
            self.all[index].adopt(declared, tags);
            self.all[index].define_main_tag(device, tags);
        }
    }

    /// Defines the tags that earlier runs added. `device` adds a report's or a trace's device.
    pub(super) fn restore_learned(&mut self, tags: &mut Tags, device: impl Fn(&mut Tags, &str, bool) -> DeviceId) {
        for ((name, key), is_trace) in (*self.learned_tags).clone() {
            let index = self.index(key, tags);
            if name != VARIABLES {
                let device = device(tags, &name, is_trace);
                self.all[index].define_tag(device, tags);
            }
        }
    }

    /// Finds or adds the variable with this key. One that no model names is `VID_<id>` or `Value_<place>`.
    fn index(&mut self, key: Key, tags: &mut Tags) -> usize {
        if let Some(index) = self.by_key.get(&key) {
            return *index;
        }
        let id = match &key {
            Key::Id(id) => id,
            Key::Position(_, place) => return self.add(key.clone(), format!("Value_{}", place + 1), None),
        };
        let mut name = names::legal(&format!("VID_{id}"));
        while self.main_devices.iter().any(|device| tags[*device].find(&name).is_some()) {
            name.push('_');
        }
        self.learned_tags.insert((VARIABLES.into(), key.clone()), false);
        let index = self.add(key, name, None);
        self.all[index].define_main_tag(self.main_devices[0], tags);
        index
    }

    fn has_room(&mut self) -> bool {
        self.overflowed |= self.learned_tags.len() >= self.limit;
        !self.overflowed
    }

    /// Defines a variable's tag in a report or trace of the model.
    pub(super) fn declare(&mut self, id: &Id, device: DeviceId, tags: &mut Tags) {
        let index = self.index(Key::Id(id.clone()), tags);
        self.all[index].define_tag(device, tags);
    }

    /// Finds a variable and its tag in a report or trace. It adds them if need be, as far as the limit allows.
    pub(super) fn slot(
        &mut self,
        key: Key,
        device: DeviceId,
        is_trace: bool,
        tags: &mut Tags,
    ) -> Option<(usize, TagId)> {
        let known = self.by_key.get(&key).and_then(|index| Some((*index, tags[device].find(self.name(*index))?)));
        if known.is_some() || !self.has_room() {
            return known;
        }
        self.learned_tags.insert((tags[device].name.clone(), key.clone()), is_trace);
        let index = self.index(key, tags);
        Some((index, self.all[index].define_tag(device, tags)))
    }

    /// Converts values for their variables' tags into `values`, and returns whether all of them fit.
    pub(super) fn resolve<'a>(
        &mut self,
        items: impl Iterator<Item = (usize, ItemRef<'a>)> + Clone,
        values: &mut Vec<(usize, Value)>,
        tags: &mut Tags,
    ) -> bool {
        loop {
            let (revision, mut all_fit) = (tags.revision(), true);
            values.clear();
            for (index, item) in items.clone() {
                let value = self.value(index, item, tags);
                all_fit &= value.is_some();
                values.push((index, value.unwrap_or_default()));
            }
            // If a type changed, an earlier value of the same variable is of the old one.
            if tags.revision() == revision {
                return all_fit;
            }
        }
    }

    #[inline(always)]
    fn value(&mut self, index: usize, item: ItemRef<'_>, tags: &mut Tags) -> Option<Value> {
        let variable = &self.all[index];
        if variable.has_settled_type()
            && let Some(value) = variable.convert(item, &self.dialect)
        {
            if let Some(mismatch) = self.mismatches.get_mut(&index) {
                mismatch.mended |= !item.is_empty();
            }
            return Some(value);
        }
        self.learn(index, item, tags)
    }

    /// Takes a value for a variable whose type is not known yet, or does not hold the value.
    #[cold]
    fn learn(&mut self, index: usize, item: ItemRef<'_>, tags: &mut Tags) -> Option<Value> {
        let variable = &mut self.all[index];
        match variable.type_change(item, self.types.contains_key(variable.key()), &self.dialect) {
            TypeChange::To(learned) => {
                self.mismatches.entry(index).and_modify(|mismatch| mismatch.mended = true);
                self.types.insert(variable.key().clone(), learned);
                variable.set_type(learned, tags);
            }
            TypeChange::None => {}
            TypeChange::Impossible(text) => {
                self.mismatches.insert(index, TypeMismatch { text, reported: false, mended: false });
                return None;
            }
        }
        variable.convert(item, &self.dialect)
    }

    /// Publishes the values that changed, in `Variables` and `Constants`.
    pub(super) fn show(&self, out: &mut TagWriter<'_>, values: &mut [(usize, Value)]) {
        for device in self.main_devices {
            let tag = |index: usize| self.all[index].main_tag().filter(|(main, _)| *main == device).map(|(_, tag)| tag);
            if values.iter().any(|(index, _)| tag(*index).is_some()) {
                let mut update = out.update(device);
                for (index, value) in values.iter_mut() {
                    if let Some(tag) = tag(*index) {
                        self.labels.show(&mut update, device, tag, value);
                        update.change(tag, std::mem::take(value));
                    }
                }
            }
        }
    }

    /// Publishes values that were read, and returns whether all of them have found a tag.
    pub(super) fn show_read(&mut self, out: &mut TagWriter<'_>, read: &[(Id, ItemRef<'_>)]) -> bool {
        let (mut items, mut values, mut all_fit) = (Vec::new(), Vec::new(), true);
        for (id, item) in read {
            let key = Key::Id(id.clone());
            // An empty list for an unknown ID says that the tool has no such variable either.
            match self.by_key.contains_key(&key) {
                false if item.format() == Format::L && item.is_empty() => {}
                false if !self.has_room() => all_fit = false,
                _ => items.push((self.index(key, out.tags()), *item)),
            }
        }
        all_fit &= self.resolve(items.iter().copied(), &mut values, out.tags());
        self.show(out, &mut values);
        all_fit
    }
}
