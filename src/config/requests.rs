//! `requests`: which of the standard request devices a tool's node has.

use super::Tool;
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

impl Tool {
    /// Whether the node has the device of this standard request.
    pub(crate) fn has_request(&self, name: &str) -> bool {
        self.requests.iter().any(|choice| match choice {
            RequestChoice::All => true,
            RequestChoice::Common => COMMON.contains(&name) || self.allows(name),
            RequestChoice::Named(chosen) => *chosen == name,
        })
    }
}
