//! Finds entries of `allow` that match nothing. Such an entry would leave a command refused when it is needed.

use std::collections::HashMap;

use wildmatch::WildMatch;

use crate::config::error::nearest;
use crate::model::names;
use crate::model::{Model, VariableClass};

const COMMAND: &str = "HostCommand";
const CONSTANT: &str = "Constants/";

/// What `allow` can name for the tools of one model.
pub(super) struct AllowTargets {
    names: Vec<String>,
    results: HashMap<String, Result<(), String>>,
}

impl AllowTargets {
    pub(super) fn new(model: &Model) -> Self {
        let constants = model.variables.iter().filter(|variable| variable.class == VariableClass::Constant);
        let names = (names::builtin_devices().map(String::from))
            .chain(model.device_names())
            .chain(constants.map(|constant| format!("{CONSTANT}{}", constant.name)))
            .collect();
        Self { names, results: HashMap::new() }
    }

    /// With `discover`, the tool may have constants that the model lacks.
    pub(super) fn check(&mut self, entry: &str, discover: bool) -> Result<(), String> {
        if discover && entry.starts_with(CONSTANT) {
            return Ok(());
        }
        self.results.entry(entry.into()).or_insert_with(|| check_entry(&self.names, entry)).clone()
    }
}

fn check_entry(names: &[String], entry: &str) -> Result<(), String> {
    // A site gives these two to all its tools, whether or not each has commands and constants.
    let families = ["HostCommand*", "Constants/*"];
    let candidates = || names.iter().map(String::as_str).chain(families);
    let pattern = WildMatch::new(entry);
    if candidates().any(|name| pattern.matches(name)) {
        return Ok(());
    }
    let prefixed = [COMMAND, CONSTANT].map(|prefix| format!("{prefix}{entry}").to_lowercase());
    let meant = candidates().find(|name| prefixed.contains(&name.to_lowercase()));
    match meant.or_else(|| nearest(entry, candidates())) {
        Some(name) => Err(format!("\"{entry}\" matches nothing; did you mean \"{name}\"?")),
        None => Err(format!("\"{entry}\" matches nothing; declare it in the model, or take it out")),
    }
}
