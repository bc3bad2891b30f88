//! Site and model files, checked once into types that cannot be wrong.

mod address;
mod equipment;
mod error;
mod json_topic;
mod load;
pub(crate) mod parse;
mod print;
mod reader;
mod requests;
pub(crate) mod secrets;
mod site;
mod source;
#[cfg(test)]
mod tests;
mod text;
mod tool;

pub(crate) use address::Address;
pub(crate) use equipment::{Equipment, StartingState};
pub use error::ConfigError;
pub(crate) use error::nearest;
pub(crate) use json_topic::JsonTopic;
pub(crate) use load::{SiteDraft, SiteOutline};
pub(crate) use print::{print, print_objects};
pub(crate) use requests::RequestChoice;
pub use site::Config;
pub(crate) use site::*;
pub(crate) use text::read_text;
pub(crate) use tool::*;
