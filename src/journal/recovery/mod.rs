//! Finding damage in the journal's files, and saving what can still be read. SQLite is not trusted with either.

mod open_files;
mod pages;
mod salvage;

pub(super) use open_files::{OpenFiles, is_at};
pub(super) use pages::Pages;
pub(super) use salvage::salvage;
