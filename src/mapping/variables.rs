//! Every variable, its type, and the tags that show it: one in `Variables` or `Constants`, and one in
//! each report and trace that holds it.
//!
//! A declared type never changes. A learned one is fixed by the first value that is not empty, and after
//! that only widens. All that is learned is stored, so that a restart births the same tags.

use std::collections::{BTreeMap, HashMap};

use super::convert::{convert, describe, kind_of, natural_type, widen};
use super::output::{TagWriter, define_device};
use super::variable::{Key, Learned, Typing, Variable, properties};
use crate::config::Tool;
use crate::model::names;
use crate::model::{Model, VariableClass};
use crate::secs::{Dialect, Format, Id, ItemRef, ValueType};
use crate::sparkplug::{DeviceId, TagId, Tags, Value};
use crate::stored::{Save, State, StoredMap};

const VARIABLES: &str = "Variables";

/// A value that had no place in its tag. It is reported at least once, however soon a fitting one follows.
struct Misfit {
    text: String,
    reported: bool,
    mended: bool,
}

pub(super) struct Variables {
    dialect: Dialect,
    pub(super) all: Vec<Variable>,
    by_key: HashMap<Key, usize>,
    /// `Variables` and `Constants`.
    homes: [DeviceId; 2],
    types: StoredMap<Key, Learned>,
    /// The tags that no model calls for, by device and variable, with whether the device is a trace.
    extras: StoredMap<(String, Key), bool>,
    limit: usize,
    overflowed: bool,
    misfits: BTreeMap<usize, Misfit>,
}

impl Variables {
    pub(super) fn new(tool: &Tool, state: &State, tags: &mut Tags) -> Self {
        Self {
            dialect: tool.dialect,
            all: Vec::new(),
            by_key: HashMap::new(),
            homes: [VARIABLES, "Constants"].map(|name| define_device(tags, name)),
            types: StoredMap::load("type", state),
            extras: StoredMap::load("tag", state),
            limit: tool.limits.metrics,
            overflowed: false,
            misfits: BTreeMap::new(),
        }
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        self.types.save(save);
        self.extras.save(save);
    }

    pub(super) fn problems(&self) -> impl Iterator<Item = &str> {
        let overflow = "the tool sends more unknown variables than limits.metrics allows: the rest go to Messages";
        self.misfits.values().map(|misfit| misfit.text.as_str()).chain(self.overflowed.then_some(overflow))
    }

    /// Comes before each periodic look at [`Self::problems`].
    pub(super) fn age_misfits(&mut self) {
        self.misfits.retain(|_, misfit| !(std::mem::replace(&mut misfit.reported, true) && misfit.mended));
    }

    pub(super) fn find(&self, id: &Id) -> Option<&Variable> {
        self.by_key.get(&Key::Id(id.clone())).map(|index| &self.all[*index])
    }

    fn add(&mut self, key: Key, name: String, declared: Option<ValueType>) -> usize {
        let (value_type, typing) = match (declared, self.types.get(&key)) {
            (Some(declared), _) => (declared, Typing::Declared),
            (None, Some(learned)) => (learned.value_type, if learned.sure { Typing::Learned } else { Typing::Open }),
            (None, None) => (ValueType::scalar(Format::A), Typing::Open),
        };
        let properties = if let Key::Id(id) = &key { describe(id, None) } else { Vec::new() };
        self.by_key.insert(key.clone(), self.all.len());
        let kind = kind_of(value_type);
        self.all.push(Variable {
            key,
            name,
            range: (None, None),
            value_type,
            kind,
            typing,
            properties,
            home: None,
            places: Vec::new(),
        });
        self.all.len() - 1
    }

    pub(super) fn adopt(&mut self, model: &Model, tags: &mut Tags) {
        for declared in &model.variables {
            let key = Key::Id(declared.id.clone());
            let index = self
                .by_key
                .get(&key)
                .copied()
                .unwrap_or_else(|| self.add(key, declared.name.clone(), declared.value_type));
            let (variable, properties) = (&mut self.all[index], properties(declared));
            if variable.name != declared.name || variable.properties != properties {
                (variable.name, variable.properties) = (declared.name.clone(), properties);
                variable.range = (declared.min, declared.max);
                variable.redefine(tags);
            }
            let home = self.homes[usize::from(declared.class == VariableClass::Constant)];
            if variable.home.is_none_or(|(device, _)| device != home) {
                variable.home = Some((home, variable.place(home, tags)));
            }
        }
    }

    /// Defines the tags that earlier runs added. `device` adds a report's or a trace's device.
    pub(super) fn restore_learned(&mut self, tags: &mut Tags, device: impl Fn(&mut Tags, &str, bool) -> DeviceId) {
        for ((name, key), is_trace) in (*self.extras).clone() {
            let index = self.index(key, tags);
            if name != VARIABLES {
                let device = device(tags, &name, is_trace);
                self.all[index].place(device, tags);
            }
        }
    }

    /// The variable with this key. One that no model names is `VID_<id>` or `Value_<place>`.
    fn index(&mut self, key: Key, tags: &mut Tags) -> usize {
        if let Some(index) = self.by_key.get(&key) {
            return *index;
        }
        let id = match &key {
            Key::Id(id) => id,
            Key::Position(_, place) => return self.add(key.clone(), format!("Value_{}", place + 1), None),
        };
        let mut name = names::legal(&format!("VID_{id}"));
        while self.homes.iter().any(|home| tags[*home].find(&name).is_some()) {
            name.push('_');
        }
        self.extras.insert((VARIABLES.into(), key.clone()), false);
        let index = self.add(key, name, None);
        self.all[index].home = Some((self.homes[0], self.all[index].place(self.homes[0], tags)));
        index
    }

    fn has_room(&mut self) -> bool {
        self.overflowed |= self.extras.len() >= self.limit;
        !self.overflowed
    }

    /// A variable's tag in a report or trace of the model.
    pub(super) fn declare(&mut self, id: &Id, device: DeviceId, tags: &mut Tags) {
        let index = self.index(Key::Id(id.clone()), tags);
        self.all[index].place(device, tags);
    }

    /// A variable and its tag in a report or trace, added if need be and if the limit allows.
    pub(super) fn slot(
        &mut self,
        key: Key,
        device: DeviceId,
        is_trace: bool,
        tags: &mut Tags,
    ) -> Option<(usize, TagId)> {
        let known = self.by_key.get(&key).and_then(|index| Some((*index, tags[device].find(&self.all[*index].name)?)));
        if known.is_some() || !self.has_room() {
            return known;
        }
        self.extras.insert((tags[device].name.clone(), key.clone()), is_trace);
        let index = self.index(key, tags);
        Some((index, self.all[index].place(device, tags)))
    }

    /// Converts values for their variables' tags into `values`, and says whether all of them fit.
    pub(super) fn resolve<'a>(
        &mut self,
        items: impl Iterator<Item = (usize, ItemRef<'a>)> + Clone,
        values: &mut Vec<(usize, Value)>,
        tags: &mut Tags,
    ) -> bool {
        loop {
            let (revision, mut whole) = (tags.revision(), true);
            values.clear();
            for (index, item) in items.clone() {
                let value = self.value(index, item, tags);
                whole &= value.is_some();
                values.push((index, value.unwrap_or_default()));
            }
            // If a type changed, an earlier value of the same variable is of the old one.
            if tags.revision() == revision {
                return whole;
            }
        }
    }

    #[inline(always)]
    fn value(&mut self, index: usize, item: ItemRef<'_>, tags: &mut Tags) -> Option<Value> {
        let variable = &self.all[index];
        if variable.typing != Typing::Open
            && let Some(value) = convert(item, &variable.kind, &self.dialect)
        {
            if let Some(misfit) = self.misfits.get_mut(&index) {
                misfit.mended |= !item.is_empty();
            }
            return Some(value);
        }
        self.learn(index, item, tags)
    }

    /// Takes a value for a variable whose type is open, or does not hold it.
    #[cold]
    fn learn(&mut self, index: usize, item: ItemRef<'_>, tags: &mut Tags) -> Option<Value> {
        let variable = &mut self.all[index];
        let learned = match variable.typing {
            Typing::Open if !item.is_empty() => Some(Learned { value_type: natural_type(item), sure: true }),
            // An empty item's format is a fair guess, so that the first value needs no new birth.
            Typing::Open if item.format() != Format::L && !self.types.contains_key(&variable.key) => {
                Some(Learned { value_type: natural_type(item), sure: false })
            }
            Typing::Open => return convert(item, &variable.kind, &self.dialect),
            Typing::Learned => {
                widen(variable.value_type, item, &self.dialect).map(|value_type| Learned { value_type, sure: true })
            }
            Typing::Declared => None,
        };
        let Some(learned) = learned else {
            let (name, known, sent) = (&variable.name, variable.value_type, natural_type(item));
            let text = format!(
                "{name} is {known}, but the tool sent a value of {sent} that does not fit: it went to Messages; set the type in the model"
            );
            self.misfits.insert(index, Misfit { text, reported: false, mended: false });
            return None;
        };
        self.misfits.entry(index).and_modify(|misfit| misfit.mended = true);
        self.types.insert(variable.key.clone(), learned);
        (variable.value_type, variable.typing) =
            (learned.value_type, if learned.sure { Typing::Learned } else { Typing::Open });
        variable.redefine(tags);
        convert(item, &variable.kind, &self.dialect)
    }

    /// Publishes the values that changed, in `Variables` and `Constants`.
    pub(super) fn show(&self, out: &mut TagWriter<'_>, values: &mut [(usize, Value)]) {
        for device in self.homes {
            let tag = |index: usize| self.all[index].home.filter(|(home, _)| *home == device).map(|(_, tag)| tag);
            if values.iter().any(|(index, _)| tag(*index).is_some()) {
                let mut update = out.update(device);
                for (index, value) in values.iter_mut() {
                    if let Some(tag) = tag(*index) {
                        update.change(tag, std::mem::take(value));
                    }
                }
            }
        }
    }

    /// Publishes values that were read, and says whether all of them have found a tag.
    pub(super) fn show_read(&mut self, out: &mut TagWriter<'_>, read: &[(Id, ItemRef<'_>)]) -> bool {
        let (mut items, mut values, mut whole) = (Vec::new(), Vec::new(), true);
        for (id, item) in read {
            let key = Key::Id(id.clone());
            // An empty list for an unknown ID says that the tool has no such variable either.
            match self.by_key.contains_key(&key) {
                false if item.format() == Format::L && item.is_empty() => {}
                false if !self.has_room() => whole = false,
                _ => items.push((self.index(key, out.tags()), *item)),
            }
        }
        whole &= self.resolve(items.iter().copied(), &mut values, out.tags());
        self.show(out, &mut values);
        whole
    }
}
