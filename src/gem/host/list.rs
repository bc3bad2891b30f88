//! The lists of names that a tool can give.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum List {
    Constants,
    Status,
    Data,
    Events,
    Alarms,
}

impl List {
    /// The order in which they are asked for. Constants come first, as some tools list them among the variables too.
    pub(super) const ALL: [Self; 5] = [Self::Constants, Self::Status, Self::Data, Self::Events, Self::Alarms];

    /// The stream and function that ask for it.
    pub(super) fn kind(self) -> (u8, u8) {
        match self {
            Self::Constants => (2, 29),
            Self::Status => (1, 11),
            Self::Data => (1, 21),
            Self::Events => (1, 23),
            Self::Alarms => (5, 5),
        }
    }
}
