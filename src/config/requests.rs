//! `requests`: which of the standard request devices a tool's node has.

use super::error::nearest;
use super::reader::Value;
use crate::model::names::REQUEST_DEVICES;

/// The requests that most sites use.
const COMMON: [&str; 4] = ["ECIDRequest", "SVIDRequest", "SVIDList", "CEIDList"];

/// One entry of `requests`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RequestChoice {
    All,
    /// The common requests, and those that `allow` matches.
    Common,
    Named(&'static str),
}

impl RequestChoice {
    pub(super) fn read(value: Value<'_>) -> Option<Self> {
        value.parse(Self::parse)
    }

    /// Whether this entry chooses the standard request of this name. `is_allowed` says whether `allow` matches it.
    pub(super) fn includes(self, name: &str, is_allowed: bool) -> bool {
        match self {
            Self::All => true,
            Self::Common => COMMON.contains(&name) || is_allowed,
            Self::Named(chosen) => chosen == name,
        }
    }

    fn parse(text: &str) -> Result<Self, String> {
        let names = || ["all", "common"].into_iter().chain(REQUEST_DEVICES);
        match names().find(|name| name.eq_ignore_ascii_case(text)) {
            Some("all") => Ok(Self::All),
            Some("common") => Ok(Self::Common),
            Some(name) if name.ends_with("Reply") => Err(format!("{name} comes with its request; name that instead")),
            Some(name) => Ok(Self::Named(name)),
            None => Err(match nearest(text, names()) {
                Some(name) => format!("there is no such standard request; did you mean \"{name}\"?"),
                None => r#"expected "all", "common", or a list of standard requests such as ["RecipeList"]"#.into(),
            }),
        }
    }
}
