//! GEM's control state.

/// The tool's control state, as far as it lets us know.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum ControlState {
    #[default]
    Unknown,
    /// The tool is off-line, and has not said in which way.
    Offline,
    EquipmentOffline,
    AttemptOnline,
    HostOffline,
    /// The tool is on-line, and has not said whether local or remote.
    Online,
    OnlineLocal,
    OnlineRemote,
}

impl ControlState {
    /// The state that GEM's ControlState variable gives as `number`.
    pub(super) fn from_number(number: i128) -> Option<Self> {
        let states =
            [Self::EquipmentOffline, Self::AttemptOnline, Self::HostOffline, Self::OnlineLocal, Self::OnlineRemote];
        states.get(usize::try_from(number.checked_sub(1)?).ok()?).copied()
    }

    pub(crate) fn is_online(self) -> bool {
        matches!(self, Self::Online | Self::OnlineLocal | Self::OnlineRemote)
    }

    pub(super) fn is_offline(self) -> bool {
        self != Self::Unknown && !self.is_online()
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Unknown => "Unknown",
            Self::Offline => "Offline",
            Self::EquipmentOffline => "EquipmentOffline",
            Self::AttemptOnline => "AttemptOnline",
            Self::HostOffline => "HostOffline",
            Self::Online => "Online",
            Self::OnlineLocal => "OnlineLocal",
            Self::OnlineRemote => "OnlineRemote",
        }
    }
}
