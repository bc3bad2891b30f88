//! `check --live`: where a model and its tool disagree.

use std::collections::HashMap;

use super::line_load;
use crate::cli::{Failure, probe};
use crate::config::{Tool, print_objects};
use crate::mapping::natural_type;
use crate::model::gem300::Recognition;
use crate::model::{Model, Variable, VariableClass};
use crate::secs::{Format, Id, ItemRef, ValueType};

#[derive(Default)]
pub(super) struct Findings {
    pub(super) disagreements: Vec<String>,
    /// Differences that may be intended, and things that could not be checked.
    pub(super) notes: Vec<String>,
    /// The GEM300 objects that the names give, as a model file has them. It is empty for any other tool.
    pub(super) objects: String,
    /// The warning that a SECS-I line is too slow for the model and the variables that were discovered.
    pub(super) line_warning: Option<String>,
}

pub(super) async fn compare(tool: &Tool) -> Result<Findings, Failure> {
    let session = probe::open(tool.clone(), true).await?;
    let (model, listed, mut findings) = (&tool.model, session.host().listed(), Findings::default());
    let is_constant = |variable: &Variable| variable.class == VariableClass::Constant;
    let variables: HashMap<_, _> =
        listed.variables.iter().map(|theirs| ((&theirs.id, is_constant(theirs)), theirs)).collect();
    for ours in &model.variables {
        // The tool may list the ID in the other class, which is a disagreement and not an absence.
        let theirs =
            [is_constant(ours), !is_constant(ours)].iter().find_map(|class| variables.get(&(&ours.id, *class)));
        findings.compare_variable(ours, theirs.copied(), session.value(ours).map(|value| value.view()), &listed);
    }
    let events =
        |model: &Model| model.events.iter().map(|event| (event.id.clone(), event.name.clone())).collect::<Vec<_>>();
    let alarms =
        |model: &Model| model.alarms.iter().map(|alarm| (alarm.id.clone(), alarm.name.clone())).collect::<Vec<_>>();
    findings.compare_names("event", events(model), events(&listed));
    findings.compare_names("alarm", alarms(model), alarms(&listed));
    findings.notes.extend(session.host().problems().map(String::from));
    // The tool's own names count if the running bridge will learn them, or to suggest `gem300`.
    let learns = tool.discover || tool.mes.is_some() || !model.gem300;
    let named = if learns { session.model() } else { Model::clone(model) };
    if named.gem300 || Recognition::of(&named).is_gem300() {
        findings.objects = print_objects(&named);
    }
    if tool.discover {
        findings.line_warning = line_load::warning(tool, &named);
    }
    session.close().await;
    Ok(findings)
}

impl Findings {
    fn compare_variable(
        &mut self,
        ours: &Variable,
        theirs: Option<&Variable>,
        value: Option<ItemRef<'_>>,
        listed: &Model,
    ) {
        let subject = format!("{} ({})", ours.name, ours.id);
        let mut disagree = |text: String| self.disagreements.push(format!("{subject}: {text}"));
        let is_absent = value.is_some_and(|value| value.format() == Format::L && value.is_empty());
        match (value.filter(|value| !value.is_empty()).map(natural_type), ours.value_type) {
            (Some(sent), Some(declared)) if !agrees(declared, sent) => {
                disagree(format!("the model has type {declared}, the tool sends {sent}"))
            }
            _ => {}
        }
        let Some(theirs) = theirs else {
            if value.is_some() && !is_absent {
                return;
            }
            // A status variable that the tool lacks may be one of the data variables that it does not list.
            let lists = |class| listed.variables.iter().any(|variable| variable.class == class);
            let is_certain = if ours.class == VariableClass::Constant {
                is_absent || lists(ours.class)
            } else {
                lists(VariableClass::Data)
            };
            return match ours.class {
                _ if is_certain => disagree("the tool has no such ID".into()),
                VariableClass::Status if is_absent => disagree(
                    "the tool has no such status variable; if it is a data variable, add class = \"data\"".into(),
                ),
                _ => self
                    .notes
                    .push(format!("{subject}: the tool neither lists it nor gives a value, so it was not checked")),
            };
        };
        if theirs.class != ours.class {
            disagree(format!("the model has it as {}, the tool as {}", class(ours.class), class(theirs.class)));
        }
        if let Some((ours, theirs)) =
            ours.units.as_ref().zip(theirs.units.as_ref()).filter(|(ours, theirs)| !ours.eq_ignore_ascii_case(theirs))
        {
            disagree(format!("the model has the units {ours}, the tool {theirs}"));
        }
        if let Some((ours, theirs)) = ours.min.zip(theirs.min).filter(|(ours, theirs)| ours < theirs) {
            disagree(format!("the model allows values from {ours}, the tool from {theirs}"));
        }
        if let Some((ours, theirs)) = ours.max.zip(theirs.max).filter(|(ours, theirs)| ours > theirs) {
            disagree(format!("the model allows values up to {ours}, the tool up to {theirs}"));
        }
        if !theirs.name.eq_ignore_ascii_case(&ours.name) {
            self.notes
                .push(format!("{subject}: the tool calls it {}", theirs.description.as_ref().unwrap_or(&theirs.name)));
        }
    }

    fn compare_names(&mut self, what: &str, ours: Vec<(Id, String)>, theirs: Vec<(Id, String)>) {
        if theirs.is_empty() && !ours.is_empty() {
            return self.notes.push(format!("the tool lists no {what}s, so those of the model were not checked"));
        }
        let theirs: HashMap<Id, String> = theirs.into_iter().collect();
        for (id, name) in ours {
            match theirs.get(&id) {
                None => self.disagreements.push(format!("{what} {name} ({id}): the tool has no such ID")),
                Some(theirs) if !theirs.eq_ignore_ascii_case(&name) => {
                    self.notes.push(format!("{what} {name} ({id}): the tool calls it {theirs}"))
                }
                Some(_) => {}
            }
        }
    }
}

/// An array may hold one value, and text is text in any format.
fn agrees(declared: ValueType, sent: ValueType) -> bool {
    (declared.format == sent.format || (declared.format.is_text() && sent.format.is_text()))
        && (declared.array || !sent.array)
}

fn class(class: VariableClass) -> &'static str {
    match class {
        VariableClass::Status => "a status variable",
        VariableClass::Data => "a data variable (class = \"data\")",
        VariableClass::Constant => "a constant",
    }
}
