//! Every variable, its type, and the tags that show it: one in `Variables` or `Constants`, and one in
//! each report and trace that holds it.
//!
//! A declared type never changes, and any other follows the values. All that is learned is stored, so that a restart
//! births the same tags.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::labels::LabelTags;
use super::learned_type::{LearnedType, Origin};
use super::new_tags::{KeptValue, NewTags};
use super::output::{TagWriter, define_device, reuse_abandoned_tags};
use super::variable::{Key, Variable};
use crate::config::Tool;
use crate::model::names;
use crate::model::{Model, VariableClass};
use crate::secs::{Dialect, Format, Id, ItemRef, ValueType};
use crate::sparkplug::{DeviceId, TagId, Tags, Value};
use crate::stored::{Save, State, StoredMap};

pub(super) const VARIABLES: &str = "Variables";
pub(super) const TYPE_PREFIX: &str = "type";
pub(super) const TAG_PREFIX: &str = "tag";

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
    /// For `Variables` it is false if the tag may be a constant's: the first release showed those as `VID_<id>` too.
    learned_tags: StoredMap<(String, Key), bool>,
    labels: LabelTags,
    limit: usize,
    overflowed: bool,
    mismatches: BTreeMap<usize, TypeMismatch>,
    /// The variables that the model names.
    named: HashSet<Key>,
    new_tags: NewTags,
}

/// The key of each of the model's variables and constants.
fn keys(model: &Model) -> Vec<Key> {
    let is_constant = |variable: &crate::model::Variable| variable.class == VariableClass::Constant;
    let others: HashSet<&Id> =
        model.variables.iter().filter(|variable| !is_constant(variable)).map(|variable| &variable.id).collect();
    let key = |variable: &crate::model::Variable| match variable.id.clone() {
        id if is_constant(variable) && others.contains(&id) => Key::Constant(id),
        id => Key::Id(id),
    };
    model.variables.iter().map(key).collect()
}

impl Variables {
    pub(super) fn new(tool: &Tool, state: &State, tags: &mut Tags) -> Self {
        Self {
            dialect: tool.dialect,
            all: Vec::new(),
            by_key: HashMap::new(),
            main_devices: [VARIABLES, "Constants"].map(|name| define_device(tags, name)),
            labels: LabelTags::default(),
            types: StoredMap::load(TYPE_PREFIX, state),
            learned_tags: StoredMap::load(TAG_PREFIX, state),
            limit: tool.limits.metrics,
            overflowed: false,
            mismatches: BTreeMap::new(),
            named: HashSet::new(),
            new_tags: NewTags::default(),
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
        let keys = keys(model);
        let names: HashMap<&Key, &str> =
            keys.iter().zip(model.variables.iter().map(|declared| declared.name.as_str())).collect();
        for key in std::mem::replace(&mut self.named, keys.iter().cloned().collect()) {
            let name = self.by_key.get(&key).map_or("", |index| self.name(*index));
            // Under another name it may be another thing, so neither its value nor its type carries over.
            if names.get(&key).is_none_or(|new| *new != name && !name.starts_with("VID_")) {
                self.drop_variable(&key, tags);
            }
        }
        reuse_abandoned_tags(tags, model.variables.iter().map(|declared| declared.name.clone()));
        for (key, declared) in keys.iter().zip(&model.variables) {
            if let (Key::Id(id), VariableClass::Constant) = (key, declared.class) {
                self.drop_unnamed_constant(id, tags);
            }
            let known = self.by_key.get(key).copied();
            let index = known.unwrap_or_else(|| self.add(key.clone(), declared.name.clone(), declared.value_type));
            self.new_tags.remove(index);
            let device = self.main_devices[usize::from(declared.class == VariableClass::Constant)];
            self.all[index].adopt(declared, tags);
            self.all[index].define_main_tag(device, tags);
        }
    }

    /// Drops the `ECID_<id>` of a constant that has got a name.
    fn drop_unnamed_constant(&mut self, id: &Id, tags: &mut Tags) {
        let key = Key::Constant(id.clone());
        self.by_key.get(&key).into_iter().for_each(|index| self.new_tags.remove(*index));
        self.drop_variable(&key, tags);
        self.learned_tags.remove(&(VARIABLES.into(), key));
    }

    fn drop_variable(&mut self, key: &Key, tags: &mut Tags) {
        let Some(index) = self.by_key.remove(key) else { return };
        self.all[index].abandon(tags);
        self.mismatches.remove(&index);
        self.types.remove(key);
    }

    /// Forgets the tags that were learned for a device that has left the births.
    pub(super) fn forget_device(&mut self, name: &str) {
        self.learned_tags.retain(|(device, _)| device != name);
        self.overflowed = false;
    }

    /// The names of the devices that have learned tags.
    pub(super) fn devices_with_learned_tags(&self) -> impl Iterator<Item = &str> {
        self.learned_tags.keys().map(|(device, _)| device.as_str()).filter(|device| *device != VARIABLES)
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
        self.add_new_tags(tags, 0);
    }

    /// Gives the new variables their tags in `Variables` or `Constants`.
    fn add_new_tags(&mut self, tags: &mut Tags, now: u64) {
        for index in self.new_tags.take_waiting(now) {
            let is_constant = matches!(self.all[index].key(), Key::Constant(_));
            self.all[index].define_main_tag(self.main_devices[usize::from(is_constant)], tags);
        }
    }

    /// Gives the new variables their tags if it is time or if `now_or_never`, and publishes the values kept for them.
    pub(super) fn show_gathered(&mut self, out: &mut TagWriter<'_>, now_or_never: bool) {
        let (now, count) = (out.arrival(), out.tags()[self.main_devices[0]].tags().len());
        if now_or_never || self.new_tags.is_due(count, now) {
            self.add_new_tags(out.tags(), now);
        }
        let kept = self.new_tags.take_kept();
        for together in kept.chunk_by(|one, next| one.timestamp == next.timestamp && one.variable < next.variable) {
            self.show_kept(out, together);
        }
    }

    /// Publishes kept values of one time. If a type has changed since, its tag goes back to the old one for that.
    fn show_kept(&mut self, out: &mut TagWriter<'_>, kept: &[KeptValue]) {
        let is_outdated = |kept: &&KeptValue| kept.value != Value::Null && kept.kind != *self.all[kept.variable].kind();
        let outdated: Vec<&KeptValue> = kept.iter().filter(is_outdated).collect();
        for (kept, (device, tag)) in
            outdated.iter().filter_map(|kept| Some((kept, self.all[kept.variable].main_tag()?)))
        {
            let properties = out.tags()[device][tag].properties.to_vec();
            out.tags().define(device, self.name(kept.variable), kept.kind.clone(), properties);
        }
        out.date(kept.first().map(|kept| kept.timestamp));
        self.show_main(out, &mut kept.iter().map(|kept| (kept.variable, kept.value.clone())).collect::<Vec<_>>());
        out.finish();
        outdated.iter().for_each(|kept| self.all[kept.variable].redefine(out.tags()));
    }

    /// Finds or adds the variable with this key. One that no model names is `VID_<id>`, `ECID_<id>` or `Value_<place>`.
    fn index(&mut self, key: Key, tags: &mut Tags) -> usize {
        if let Some(index) = self.by_key.get(&key) {
            return *index;
        }
        let name = match &key {
            Key::Id(id) => format!("VID_{id}"),
            Key::Constant(id) => format!("ECID_{id}"),
            Key::Position(_, place) => return self.add(key.clone(), format!("Value_{}", place + 1), None),
        };
        let mut name = names::legal(&name);
        while self.main_devices.iter().any(|device| tags[*device].find(&name).is_some()) {
            name.push('_');
        }
        let entry = (VARIABLES.to_owned(), key.clone());
        if !self.learned_tags.contains_key(&entry) {
            self.learned_tags.insert(entry, true);
        }
        let index = self.add(key, name, None);
        self.new_tags.add(index);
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
        let known = self.by_key.get(&key).and_then(|index| Some((*index, self.all[*index].tag_on(device)?)));
        let is_restored = known.is_some()
            && (self.named.contains(&key) || self.learned_tags.contains_key(&(tags[device].name.clone(), key.clone())));
        if is_restored || !self.has_room() {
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
        origin: Origin,
        values: &mut Vec<(usize, Value)>,
        tags: &mut Tags,
    ) -> bool {
        loop {
            let (revision, mut all_fit) = (tags.revision(), true);
            values.clear();
            for (index, item) in items.clone() {
                let value = self.value(index, item, origin, tags);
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
    fn value(&mut self, index: usize, item: ItemRef<'_>, origin: Origin, tags: &mut Tags) -> Option<Value> {
        let variable = &self.all[index];
        if origin == Origin::Read && variable.is_stand_in(item) {
            return Some(Value::Null);
        }
        if variable.has_settled_type()
            && let Some(value) = variable.convert(item, &self.dialect)
        {
            if let Some(mismatch) = self.mismatches.get_mut(&index) {
                mismatch.mended |= !item.is_empty();
            }
            return Some(value);
        }
        self.learn(index, item, origin, tags)
    }

    /// Takes a value for a variable whose type is not known yet, or does not hold the value.
    #[cold]
    fn learn(&mut self, index: usize, item: ItemRef<'_>, origin: Origin, tags: &mut Tags) -> Option<Value> {
        let variable = &mut self.all[index];
        match variable.learn(item, origin, &self.dialect, tags) {
            Ok(Some(learned)) => {
                self.mismatches.entry(index).and_modify(|mismatch| mismatch.mended = true);
                self.types.insert(variable.key().clone(), learned);
            }
            Ok(None) => {}
            Err(text) => {
                self.mismatches.insert(index, TypeMismatch { text, reported: false, mended: false });
                return None;
            }
        }
        variable.convert(item, &self.dialect)
    }

    /// Publishes the values that changed, in `Variables` and `Constants`.
    pub(super) fn show(&mut self, out: &mut TagWriter<'_>, values: &mut [(usize, Value)]) {
        if !self.new_tags.is_empty() {
            let (now, count) = (out.arrival(), out.tags()[self.main_devices[0]].tags().len());
            if out.is_historical() || self.new_tags.is_due(count, now) {
                self.add_new_tags(out.tags(), now);
            }
            for (variable, value) in values.iter() {
                if self.new_tags.is_waiting(*variable) {
                    let (kind, timestamp) = (self.all[*variable].kind().clone(), out.timestamp());
                    self.new_tags.keep(KeptValue { variable: *variable, kind, value: value.clone(), timestamp });
                }
            }
        }
        self.show_main(out, values);
    }

    /// The key of the variable or the constant with this ID.
    fn key_of(&self, id: &Id, is_constant: bool) -> Key {
        let key = Key::Id(id.clone());
        let main_tag = || self.all[*self.by_key.get(&key)?].main_tag();
        let is_declared_constant = || main_tag().is_some_and(|(device, _)| device == self.main_devices[1]);
        if is_constant && !is_declared_constant() && !self.may_be_constant(&key) {
            Key::Constant(id.clone())
        } else {
            key
        }
    }

    /// Whether this is a `VID_<id>` from the first release that may be a constant's, which then keeps that tag.
    fn may_be_constant(&self, key: &Key) -> bool {
        !self.named.contains(key) && self.learned_tags.get(&(VARIABLES.to_owned(), key.clone())) == Some(&false)
    }

    /// Publishes null for variables or constants whose values are no longer known.
    pub(super) fn show_unknown(&self, out: &mut TagWriter<'_>, ids: &[Id], are_constants: bool) {
        let known = ids.iter().filter_map(|id| self.by_key.get(&self.key_of(id, are_constants)));
        self.show_main(out, &mut known.map(|index| (*index, Value::Null)).collect::<Vec<_>>());
    }

    fn show_main(&self, out: &mut TagWriter<'_>, values: &mut [(usize, Value)]) {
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
    pub(super) fn show_read(
        &mut self,
        out: &mut TagWriter<'_>,
        read: &[(Id, ItemRef<'_>)],
        are_constants: bool,
    ) -> bool {
        let (mut items, mut values, mut all_fit) = (Vec::new(), Vec::new(), true);
        for (id, item) in read {
            let key = self.key_of(id, are_constants);
            if !are_constants && !item.is_empty() && self.may_be_constant(&key) {
                self.learned_tags.insert((VARIABLES.to_owned(), key.clone()), true);
            }
            // An empty list for an unknown ID says that the tool has no such variable either.
            match self.by_key.contains_key(&key) {
                false if item.format() == Format::L && item.is_empty() => {}
                false if !self.has_room() => all_fit = false,
                _ => items.push((self.index(key, out.tags()), *item)),
            }
        }
        all_fit &= self.resolve(items.iter().copied(), Origin::Read, &mut values, out.tags());
        self.show(out, &mut values);
        all_fit
    }
}
