//! Site and model files, checked once into types that cannot be wrong.

mod model;
mod site;
mod text;
mod tool;

pub use model::Model;
pub(crate) use model::*;
pub use site::Config;
pub(crate) use site::*;
pub(crate) use text::read_text;
pub(crate) use tool::*;
