//! What the host is to its tool, and who asked the tool a question.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// We are the tool's host.
    Host,
    /// We sit between the tool and its host, and ask read-only questions of our own if `inject`.
    Listener { inject: bool },
    /// We visit the tool and change nothing. We ask what it has if `explore`.
    Probe { explore: bool },
}

impl Role {
    /// Whether the host asks the tool anything of its own accord, once it is communicating.
    pub(super) fn asks(self) -> bool {
        !matches!(self, Self::Listener { inject: false } | Self::Probe { explore: false })
    }

    pub(super) fn is_listener(self) -> bool {
        matches!(self, Self::Listener { .. })
    }

    pub(super) fn is_probe(self) -> bool {
        matches!(self, Self::Probe { .. })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Asker {
    /// The host asked of its own accord.
    SetUp,
    /// A command asked, and its device shows the reply.
    User,
    Mes,
}
