//! Reads site and model files into the checked types. Each part of the settings has a file here.

mod allow;
mod commands;
mod dialect;
mod equipment;
mod flags;
mod http;
mod link;
mod messages;
mod model;
mod mqtt;
mod objects;
mod rules;
mod scope;
mod site;
mod source_tags;
mod tool;

use std::path::{Path, PathBuf};

pub(crate) use self::flags::SiteDraft;
pub(crate) use self::http::SiteOutline;
use super::reader::Value;
use super::secrets;

/// The folder in which a file's relative paths start.
fn folder_of(file: &Path) -> &Path {
    file.parent().unwrap_or(Path::new(""))
}

/// Returns the same path for all the paths that lead to one file.
fn identity(file: &Path) -> PathBuf {
    file.canonicalize().unwrap_or_else(|_| file.into())
}

/// Reads a path that starts in `folder`, and expands each `${NAME}` in it.
fn path(value: Value<'_>, folder: &Path) -> Option<PathBuf> {
    value.parse(|text| match secrets::expand(text)? {
        text if text.is_empty() => Err("the path is empty; fill it in, or leave the setting out".into()),
        text if text.contains("-----") => Err("expected the path of a PEM file, not its text".into()),
        text => Ok(folder.join(text)),
    })
}
