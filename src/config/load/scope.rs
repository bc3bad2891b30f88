//! The names and IDs that a model has declared, and references to them.

use std::collections::{HashMap, HashSet};

use super::dialect::fits;
use crate::config::parse;
use crate::config::reader::Value;
use crate::config::source::{Kind, Node};
use crate::model::names;
use crate::secs::{Dialect, Id, IdKind};

/// The declared entries of one kind, which is variables, alarms, reports, events or traces.
pub(super) struct Scope<'a> {
    /// The table that declares them.
    table: &'static str,
    dialect: Dialect,
    /// The entries by their names in lower case. One with a faulty ID is kept, so that using it is no further fault.
    names: HashMap<String, (&'a str, Option<Id>)>,
    /// The names by ID and by whether that is a constant's, as some tools number constants apart from variables.
    ids: HashMap<(Id, bool), &'a str>,
}

impl<'a> Scope<'a> {
    pub(super) fn new(table: &'static str, dialect: Dialect) -> Self {
        Self { table, dialect, names: HashMap::new(), ids: HashMap::new() }
    }

    /// Declares the entry under its key.
    pub(super) fn declare(&mut self, entry: Value<'a>, id: Option<Value<'a>>, kind: IdKind) -> Option<Id> {
        check_name(entry);
        let id = id.and_then(|value| {
            let id = value.check(self.id(value, &value.text()?, kind))?;
            value.check(fits(&self.dialect, kind, &id))?;
            match self.ids.insert((id.clone(), kind == IdKind::Ecid), entry.key) {
                Some(other) => value.refuse(format!("{id} is the ID of {other} too; give each its own")),
                None => Some(id),
            }
        });
        if let Some((other, _)) = self.names.insert(entry.key.to_lowercase(), (entry.key, id.clone())) {
            entry.key_fault(format!("{other} is declared already, and letter case does not count; rename one"));
        }
        id
    }

    fn holders(&self, id: &Id) -> usize {
        [false, true].into_iter().filter(|is_constant| self.ids.contains_key(&(id.clone(), *is_constant))).count()
    }

    /// Whether both a variable and a constant have this ID.
    pub(super) fn is_shared(&self, id: &Id) -> bool {
        self.holders(id) > 1
    }

    /// Whether this is the name of a constant whose ID a variable has too.
    pub(super) fn is_shared_constant(&self, name: &str) -> bool {
        let Some((key, Some(id))) = self.names.get(&name.trim().to_lowercase()) else { return false };
        self.is_shared(id) && self.ids.get(&(id.clone(), true)) == Some(key)
    }

    fn id(&self, value: Value<'_>, text: &str, kind: IdKind) -> Result<Id, String> {
        match value.node.kind {
            Kind::Float(float) if float.fract() != 0.0 || parse::integer(text).is_none() => {
                Err("expected a whole number, or text in quotes".into())
            }
            // To a tool whose IDs are text, "0x10" is not 16.
            Kind::Text(_) if self.dialect.ids.get(kind).is_text() && !text.trim().is_empty() => Ok(Id::from_text(text)),
            _ => parse::id(text),
        }
    }

    /// Finds the ID that a name or a number refers to. It will be sent as an ID of this kind.
    pub(super) fn resolve(&self, value: Value<'_>, kind: IdKind) -> Option<Id> {
        let text = value.text()?;
        let named = self.names.get(&text.trim().to_lowercase()).filter(|_| matches!(value.node.kind, Kind::Text(_)));
        let id = match named {
            Some((_, id)) => id.clone()?,
            None => self.id(value, &text, kind).ok().filter(|id| self.holders(id) > 0).or_else(|| {
                let remedy = match value.source.suggest(&text, self.names.values().map(|(name, _)| *name)) {
                    Some(name) => format!("did you mean \"{name}\"?"),
                    None => "declare it there, or take it out".into(),
                };
                value.refuse(format!("\"{text}\" is not in [{}]; {remedy}", self.table))
            })?,
        };
        value.check(fits(&self.dialect, kind, &id)).map(|()| id)
    }

    /// Finds the ID that the key of an entry refers to.
    pub(super) fn resolve_key(&self, entry: Value<'_>, kind: IdKind) -> Option<Id> {
        let node = Node { span: entry.key_at..entry.key_at, kind: Kind::Text(entry.key.into()) };
        self.resolve(Value { node: &node, ..entry }, kind)
    }

    /// Resolves a list of references, and refuses any that stands in it twice.
    pub(super) fn resolve_all(&self, values: impl Iterator<Item = Value<'a>>, kind: IdKind) -> Vec<Id> {
        let mut seen = HashSet::new();
        let resolve = |value: Value<'_>| match self.resolve(value, kind)? {
            id if seen.insert(id.clone()) => Some(id),
            _ => value.refuse("this one is in the list twice; take one out"),
        };
        values.filter_map(resolve).collect()
    }
}

/// The devices of a node, with what each comes from.
#[derive(Default)]
pub(super) struct Devices(HashMap<String, String>);

impl Devices {
    /// Takes the name of the device that an entry of this `kind` needs, and says whether it was free.
    pub(super) fn claim(&mut self, entry: Value<'_>, kind: &str, device: &str) -> bool {
        let owner = format!("{kind} {}", entry.key);
        let other = match names::is_builtin_device(device) {
            true => Some("the bridge itself".into()),
            false => self.0.insert(device.to_lowercase(), owner.clone()),
        };
        let fault = |other| entry.key_fault(format!("{owner} needs the device {device}, as does {other}; rename it"));
        other.map(fault).is_none()
    }
}

/// Checks that an entry's key is a legal name.
pub(super) fn check_name(entry: Value<'_>) {
    if let Err(error) = parse::name(entry.key) {
        entry.key_fault(format!("\"{}\" cannot be part of a tag's name: {error}", entry.key));
    }
}

pub(super) fn is_reserved(name: &str) -> bool {
    names::RESERVED_METRICS.iter().any(|reserved| reserved.eq_ignore_ascii_case(name))
}
