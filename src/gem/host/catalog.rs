//! The model that is in force: the model file, with what the tool has listed.

use std::sync::Arc;

use super::inventory::Inventory;
use super::list::List;
use super::{Role, alarms, extend};
use crate::config::Tool;
use crate::model::Model;
use crate::secs::{Id, ItemRef};
use crate::stored::{Save, State};

pub(super) struct Catalog {
    tool: Arc<Tool>,
    role: Role,
    inventory: Inventory,
    model: Arc<Model>,
    control_variable: Option<Id>,
    alarms_variable: Option<Id>,
}

impl Catalog {
    pub(super) fn load(tool: Arc<Tool>, role: Role, state: &State) -> Self {
        let inventory = Inventory::load(state, tool.limits.metrics);
        let model = tool.model.clone();
        let mut catalog = Self { tool, role, inventory, model, control_variable: None, alarms_variable: None };
        catalog.extend_model();
        catalog
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        self.inventory.save(save);
    }

    pub(super) fn problem(&self) -> Option<&str> {
        self.inventory.overflow()
    }

    pub(super) fn model(&self) -> &Arc<Model> {
        &self.model
    }

    /// The variable that holds the control state.
    pub(super) fn control_variable(&self) -> Option<&Id> {
        self.control_variable.as_ref()
    }

    /// The variable that lists the alarms that are set.
    pub(super) fn alarms_variable(&self) -> Option<&Id> {
        self.alarms_variable.as_ref()
    }

    /// What the tool has listed, with nothing from its model file.
    pub(super) fn listed(&self) -> Model {
        extend::extend(&Tool { model: Arc::default(), ..Tool::clone(&self.tool) }, &self.inventory, self.role)
    }

    /// Takes in one of the tool's lists, and says whether that changed the model.
    pub(super) fn observe(&mut self, list: List, request: ItemRef<'_>, reply: ItemRef<'_>) -> bool {
        self.learns_names() && self.inventory.observe(list, request, reply, &self.tool.dialect) && self.extend_model()
    }

    /// Whether what the tool lists is added to the model.
    fn learns_names(&self) -> bool {
        self.tool.discover || self.role != Role::Host
    }

    /// Adds the inventory to the model, and says whether that changed it.
    fn extend_model(&mut self) -> bool {
        let extended = self.learns_names().then(|| extend::extend(&self.tool, &self.inventory, self.role));
        let changed =
            extended.filter(|model| *model != *self.model).map(|model| self.model = Arc::new(model)).is_some();
        self.control_variable =
            self.model.control_state_variable.clone().or_else(|| self.variable_named("ControlState"));
        self.alarms_variable = self.variable_named(alarms::SET_VARIABLE);
        changed
    }

    /// Finds a variable by the name that GEM gives it.
    fn variable_named(&self, name: &str) -> Option<Id> {
        let letters = |text: &str| {
            text.bytes().filter(u8::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()).collect::<Vec<_>>()
        };
        let wanted = letters(name);
        let found = self.model.variables.iter().find(|variable| letters(&variable.name) == wanted);
        found.map(|variable| variable.id.clone())
    }
}
