//! Words for the codes that a variable or a field holds.

use std::collections::BTreeMap;

use serde_json::Value as Json;

/// The word for each code. A code is kept as its text.
#[derive(Clone, Debug, Default, PartialEq, serde::Deserialize)]
pub(crate) struct Labels(BTreeMap<String, String>);

impl Labels {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds a word. Returns false if the code has one already.
    pub(crate) fn insert(&mut self, code: &str, word: String) -> bool {
        self.0.insert(canonical(code), word).is_none()
    }

    /// The codes and their words, with numbers in rising order.
    pub(crate) fn entries(&self) -> Vec<(&str, &str)> {
        let mut entries: Vec<_> = self.0.iter().map(|(code, word)| (code.as_str(), word.as_str())).collect();
        entries.sort_by_key(|(code, _)| code.parse::<i128>().ok());
        entries
    }

    /// The word for a value, or a list of words for a list. A code that has no word is shown as it is, as text.
    pub(crate) fn apply(&self, value: &Json) -> Json {
        let code = match value {
            Json::Null => return Json::Null,
            Json::Array(values) => return values.iter().map(|value| self.apply(value)).collect(),
            Json::String(text) => text.clone(),
            other => other.to_string(),
        };
        self.0.get(&canonical(&code)).cloned().unwrap_or(code).into()
    }
}

/// One spelling for the ways in which a code can be written: `1`, `01`, `1.0` and `true` are all `1`.
fn canonical(code: &str) -> String {
    let code = code.trim();
    let whole = code.strip_suffix(".0").unwrap_or(code).parse::<i128>().ok();
    let flag = || code.to_ascii_lowercase().parse::<bool>().ok().map(i128::from);
    whole.or_else(flag).map_or_else(|| code.to_owned(), |number| number.to_string())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_code_finds_its_word_in_any_format_and_an_unknown_one_stays() {
        let mut labels = Labels::default();
        assert!(labels.insert("1", "Auto".into()) && labels.insert("R", "Running".into()));
        assert!(!labels.clone().insert("01", "Again".into()));
        let values = json!([1, "01", 1.0, true, "R ", 7, "r", null, [1]]);
        let words = json!(["Auto", "Auto", "Auto", "Auto", "Running", "7", "r", null, ["Auto"]]);
        assert_eq!(labels.apply(&values), words);
    }
}
