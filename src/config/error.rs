//! The error that lists every fault in a configuration, each with its file, line and column.

use std::fmt;

use crate::terminal::{Escape, escaped};

/// Every fault found in a site file and its models. `Display` lists them all, and never shows a secret.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ConfigError {
    pub(super) faults: Vec<Fault>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Fault {
    pub(super) message: String,
    pub(super) place: Option<Place>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Place {
    pub(super) file: String,
    pub(super) line: usize,
    pub(super) column: usize,
    /// The part of the line that holds no secret, and so may be shown.
    pub(super) quote: String,
    /// How many characters of the quote stand before the fault.
    pub(super) caret: Option<usize>,
}

impl Fault {
    pub(super) fn unplaced(message: String) -> Self {
        Self { message, place: None }
    }
}

impl ConfigError {
    /// Returns the value if there are no faults, and otherwise the faults.
    pub(super) fn unless_faulty<T>(faults: Vec<Fault>, value: Option<T>) -> Result<T, Self> {
        value.filter(|_| faults.is_empty()).ok_or(Self { faults })
    }
}

impl std::error::Error for ConfigError {}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = |text| escaped(text, Escape::SameWidth);
        for (index, Fault { message, place }) in self.faults.iter().enumerate() {
            if index > 0 {
                f.write_str("\n\n")?;
            }
            let Some(Place { file, line, column, quote, caret }) = place else {
                write!(f, "error: {}", shown(message))?;
                continue;
            };
            write!(f, "{}:{line}:{column}: error: {}", shown(file), shown(message))?;
            write!(f, "\n{line:>6} | {}", shown(quote))?;
            if let Some(caret) = caret {
                write!(f, "\n       | {:caret$}^", "")?;
            }
        }
        if self.faults.len() > 1 {
            write!(f, "\n\n{} errors", self.faults.len())?;
        }
        Ok(())
    }
}

/// Returns the candidate of which `word` is most likely a misspelling.
pub(crate) fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    let tolerance = (word.chars().count() / 3).clamp(1, 3);
    candidates
        .into_iter()
        .filter(|candidate| candidate.len().abs_diff(word.len()) <= 4 * tolerance)
        .map(|candidate| (strsim::osa_distance(&word, &candidate.to_lowercase()), candidate))
        .filter(|(distance, _)| *distance <= tolerance)
        .min()
        .map(|(_, candidate)| candidate)
}
