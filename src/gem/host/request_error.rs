//! Why a request or a step of the set-up came to nothing.

use std::fmt;

use crate::secs::{EncodeError, codes};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    /// It was not sent, as there is no link.
    NoLink,
    /// It was not sent, as too much is waiting already.
    Congested,
    /// It was sent, but T3 ran out or the link fell. The tool may have acted.
    Unanswered,
    /// The tool answered with SxF0.
    Aborted,
    /// The tool does not know the message, and answered with S9F3 or S9F5.
    Unsupported,
    /// The tool answered with any other stream 9 error, or with Reject.req.
    Rejected,
    /// The answer makes no sense to us.
    Unreadable,
    /// The tool, or the settings, say no for good.
    Declined,
    /// The tool says no for now.
    Busy,
    /// It works, but not as the model asks.
    Degraded,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct RequestError {
    pub(crate) cause: Cause,
    pub(crate) text: String,
    /// How many bytes at the end of the text are the remedy.
    remedy: usize,
}

impl RequestError {
    pub(crate) fn new(cause: Cause, text: impl Into<String>) -> Self {
        Self { cause, text: text.into(), remedy: 0 }
    }

    /// A failure that counts for retries, but that is no problem to show.
    pub(super) fn unremarkable(cause: Cause) -> Self {
        Self::new(cause, "")
    }

    /// A refusal by acknowledge code, as in `DRACK 4, unknown variable`.
    pub(super) fn refused(cause: Cause, name: &str, code: i128) -> Self {
        Self::new(cause, format!("{name} {code}, {}", codes::meaning(name, code).unwrap_or_default()))
    }

    /// Puts what failed in front of the text.
    pub(super) fn of(self, what: impl fmt::Display) -> Self {
        let (reason, remedy) = self.text.split_at_checked(self.text.len() - self.remedy).unwrap_or((&self.text, ""));
        Self { text: format!("{what} ({reason}){remedy}"), ..self }
    }

    /// Puts the name of the request in front of the text.
    pub(super) fn about(self, request: &str) -> Self {
        Self { text: format!("{request}: {}", self.text), ..self }
    }

    /// Adds the reason or the remedy.
    pub(super) fn hint(self, hint: impl fmt::Display) -> Self {
        let text = format!("{}: {hint}", self.text);
        Self { remedy: self.remedy + text.len() - self.text.len(), text, ..self }
    }

    pub(super) fn worth_retrying(&self) -> bool {
        matches!(self.cause, Cause::Congested | Cause::Unanswered | Cause::Aborted | Cause::Busy)
    }

    /// Whether a like request about something else would fare no better just now.
    pub(super) fn is_general(&self) -> bool {
        matches!(self.cause, Cause::NoLink | Cause::Congested | Cause::Unanswered | Cause::Unsupported)
    }

    /// Joins many errors into one, which is worth retrying if any of them is.
    pub(super) fn gather(all: Vec<Self>) -> Result<(), Self> {
        const SHOWN: usize = 3;
        let Some(cause) = all.iter().find(|one| one.worth_retrying()).or(all.first()).map(|one| one.cause) else {
            return Ok(());
        };
        let mut text = all.iter().take(SHOWN).map(|one| one.text.as_str()).collect::<Vec<_>>().join("; ");
        if all.len() > SHOWN {
            text += &format!("; and {} more", all.len() - SHOWN);
        }
        Err(Self::new(cause, text))
    }
}

impl From<EncodeError> for RequestError {
    fn from(error: EncodeError) -> Self {
        Self::new(Cause::Declined, format!("{error}; see id_format and encoding"))
    }
}
