//! The model that is in force: the model file, with what the tool has listed and the formats of its IDs.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::id_widths::IdWidths;
use super::inventory::{self, Inventory};
use super::list::{List, Subject};
use super::model_names::ModelNames;
use super::standard_names::StandardNames;
use super::{Role, extend};
use crate::config::Tool;
use crate::model::{Model, gem300};
use crate::secs::{Id, IdKind, ItemRef};
use crate::stored::{Save, State};

/// What is new in the model that is in force.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Change {
    Entries,
    /// IDs are written in other formats, so what the tool has rejected may now work.
    IdFormats,
}

pub(super) struct Catalog {
    tool: Arc<Tool>,
    role: Role,
    inventory: Inventory,
    model_names: ModelNames,
    widths: IdWidths,
    /// Whether the tool has rejected a request. Until then a model's IDs go out as they always have.
    has_rejected: bool,
    model: Arc<Model>,
    standard: StandardNames,
    /// The events of the model that is in force.
    events: BTreeSet<Id>,
    /// Why a discovered report lacks a variable that its event offers, if one does.
    shared_id_problem: Option<String>,
}

impl Catalog {
    pub(super) fn load(tool: Arc<Tool>, role: Role, state: &State) -> Self {
        let mut catalog = Self {
            role,
            inventory: Inventory::load(state, tool.limits.metrics),
            model_names: ModelNames::load(state, &tool.model),
            widths: IdWidths::load(state),
            has_rejected: false,
            model: tool.model.clone(),
            standard: StandardNames::default(),
            events: BTreeSet::new(),
            shared_id_problem: None,
            tool,
        };
        catalog.rebuild();
        catalog
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        self.inventory.save(save);
        self.model_names.save(save);
        self.widths.save(save);
    }

    pub(super) fn problems(&self) -> impl Iterator<Item = &str> {
        self.model_names.problems().chain(self.inventory.overflow()).chain(self.shared_id_problem.as_deref())
    }

    pub(super) fn model(&self) -> &Arc<Model> {
        &self.model
    }

    pub(super) fn standard(&self) -> &StandardNames {
        &self.standard
    }

    /// Whether an event is missing from a list that the tool has given, so that the list may be out of date.
    pub(super) fn is_unlisted(&self, event: &Id) -> bool {
        self.tool.discover && !self.inventory.events().is_empty() && !self.events.contains(event)
    }

    /// What the tool has listed, with nothing from its model file.
    pub(super) fn listed(&self) -> Model {
        extend::extend(&Tool { model: Arc::default(), ..Tool::clone(&self.tool) }, &self.inventory, self.role)
    }

    /// The IDs of the model file that this list would name.
    pub(super) fn declared_in(&self, list: List) -> Vec<Id> {
        let variables = self.tool.model.variables.iter().filter(|variable| Some(variable.class) == list.class());
        let events = self.tool.model.events.iter().filter(|_| list == List::Events);
        variables.map(|variable| &variable.id).chain(events.map(|event| &event.id)).cloned().collect()
    }

    pub(super) fn on_rejection(&mut self) {
        self.has_rejected = true;
    }

    /// Takes in a list, which is `whole` if it was asked for with no IDs. Says whether the model has to be rebuilt.
    pub(super) fn observe(&mut self, list: List, reply: ItemRef<'_>, whole: bool, only_compares: bool) -> bool {
        let rows = inventory::rows(list, reply, &self.tool.dialect);
        let mut is_news = self.model_names.observe(list.subject(), &rows, &self.tool.model);
        if (self.tool.discover || self.role.is_probe() || self.has_rejected) && whole && !rows.is_empty() {
            is_news |= self.widths.observe(list, reply);
        }
        is_news | (self.learns_names() && !only_compares && self.inventory.observe(list, rows, whole))
    }

    /// Notes the format that the tool has accepted for a kind of ID that it does not list.
    pub(super) fn set_format(&mut self, kind: IdKind, format: crate::secs::Format) {
        self.widths.set(kind, format);
    }

    /// Whether what the tool lists is added to the model.
    fn learns_names(&self) -> bool {
        self.tool.discover || self.role != Role::Host
    }

    /// Works out the model anew, and says what that has changed.
    pub(super) fn rebuild(&mut self) -> Option<Change> {
        let mut dialect = self.tool.dialect;
        if !dialect.ids.is_given() {
            dialect.ids = self.widths.formats();
        }
        let mut model = if self.learns_names() {
            let tool = Tool { dialect, ..Tool::clone(&self.tool) };
            Arc::new(Model { dialect, ..extend::extend(&tool, &self.inventory, self.role) })
        } else if dialect == self.tool.model.dialect {
            self.tool.model.clone()
        } else {
            Arc::new(Model { dialect, ..Model::clone(&self.tool.model) })
        };
        if model.gem300 && self.role == Role::Host {
            gem300::add_reports(Arc::make_mut(&mut model), &dialect);
        }
        if self.tool.discover && self.role == Role::Host {
            self.shared_id_problem = extend::shared_id_problem(&self.tool.model, &self.inventory);
        }
        let names = |subject| self.model_names.of_tool(subject);
        self.standard = StandardNames::find(&model, names(Subject::Variable), names(Subject::Event));
        self.events = model.events.iter().map(|event| event.id.clone()).collect();
        let change = if dialect.ids == self.model.dialect.ids { Change::Entries } else { Change::IdFormats };
        (model != self.model).then(|| {
            self.model = model;
            change
        })
    }
}
