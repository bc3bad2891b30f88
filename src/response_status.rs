//! The numbers of `responseStatus`, which say what became of a command.
//!
//! Consumers, the audit trail and the metrics all hold these numbers, so they never change.

/// What became of a command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ResponseStatus {
    /// The tool replied. Its reply says whether it accepted the command.
    Done = 0,
    /// The command was not sent, because the tool is not communicating.
    NoLink = 1,
    /// The command was sent and no reply came, so the tool may have acted.
    Unknown = 2,
    /// The tool aborted the transaction.
    Aborted = 3,
    /// The tool rejected the message.
    Rejected = 4,
    /// The settings forbid the command.
    NotAllowed = 5,
    /// A parameter is missing or wrong.
    BadParameter = 6,
    /// The tool's reply does not have the expected shape.
    Unreadable = 7,
    /// The command was not sent, for a reason that `responseText` gives.
    NotSent = 8,
    /// The command is about to go out, or has no reply yet.
    Waiting = 9,
}

impl ResponseStatus {
    /// Every status, in the order of the numbers.
    const ALL: [Self; 10] = [
        Self::Done,
        Self::NoLink,
        Self::Unknown,
        Self::Aborted,
        Self::Rejected,
        Self::NotAllowed,
        Self::BadParameter,
        Self::Unreadable,
        Self::NotSent,
        Self::Waiting,
    ];

    pub(crate) const COUNT: usize = Self::ALL.len();

    pub(crate) const fn code(self) -> u8 {
        self as u8
    }

    /// The status with this number. A number that this build does not know is [`Self::Unknown`].
    pub(crate) fn from_code(code: impl Into<u64>) -> Self {
        let code = code.into();
        Self::ALL.into_iter().find(|status| u64::from(status.code()) == code).unwrap_or(Self::Unknown)
    }

    /// Whether the command reached the tool, or may have. The audit table's `sent` column says the same.
    pub(crate) fn was_sent(self) -> bool {
        !matches!(self, Self::NoLink | Self::NotAllowed | Self::BadParameter | Self::NotSent)
    }
}

/// What a command came to, for a person who does not know the numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum CommandResult {
    /// The tool replied with something that is neither a yes nor a no.
    Done,
    Accepted,
    Refused,
    NotSent,
    Unknown,
}

impl CommandResult {
    /// Reads the fields of `Status/LastCommand`.
    pub(crate) fn of(outcome: &serde_json::Value) -> Self {
        let status = outcome["responseStatus"].as_u64().map_or(ResponseStatus::Unknown, ResponseStatus::from_code);
        match (status, outcome["accepted"].as_bool()) {
            (ResponseStatus::Done, Some(true)) => Self::Accepted,
            (ResponseStatus::Done, None) => Self::Done,
            (ResponseStatus::Done, Some(false)) | (ResponseStatus::Aborted | ResponseStatus::Rejected, _) => {
                Self::Refused
            }
            _ if !status.was_sent() => Self::NotSent,
            _ => Self::Unknown,
        }
    }
}
