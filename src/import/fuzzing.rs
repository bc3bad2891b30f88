//! The fuzz target of the importer.

use super::{IdStyle, Kind, Options};
use crate::config::print;
use crate::model::Model;
use crate::secs::Encoding;

/// Any file is either refused with a message, or gives a model that loads back the same once printed.
pub fn import(data: &[u8]) {
    // The length picks the options, so that plain lists can seed the corpus.
    let options = match data.len() % 4 {
        0 => Options { ids: Some(IdStyle::Text), kind: Some(Kind::Event), ..Options::default() },
        1 => Options { ids: Some(IdStyle::Hex), encoding: Encoding::from_label("shift_jis"), ..Options::default() },
        _ => Options::default(),
    };
    match super::import(&[("list".into(), data.into())], &options) {
        Ok((model, _)) => assert_eq!(Model::parse(&print(&model, "")).map_err(|error| error.to_string()), Ok(model)),
        Err(errors) => assert!(errors.lines().next().is_some()),
    }
}
