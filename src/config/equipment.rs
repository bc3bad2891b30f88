//! The settings of one `[[equipment]]`.

use std::sync::Arc;
use std::time::Duration;

use super::SmlLog;
use super::tool::is_allowed;
use crate::model::ServedModel;
use crate::transport::LinkSettings;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Equipment {
    pub(crate) name: String,
    /// The link to the MES.
    pub(crate) link: LinkSettings,
    /// The Sparkplug group of the edge node that has the tags.
    pub(crate) group: String,
    /// The edge node that has the tags.
    pub(crate) node: String,
    pub(crate) served: Arc<ServedModel>,
    /// Patterns with `*` for what the MES may write to the PLC.
    pub(crate) allow: Vec<String>,
    /// The ID under which STATE is published, if it is.
    pub(crate) host_id: Option<String>,
    pub(crate) mdln: String,
    pub(crate) softrev: String,
    pub(crate) initial_state: StartingState,
    /// Where a failed attempt to go on-line leads, which is one of the two off-line states.
    pub(crate) online_failed_state: StartingState,
    /// The zone of the equipment's clock.
    pub(crate) timezone: jiff::tz::TimeZone,
    /// How long the PLC has to echo a constant or to give a command's result.
    pub(crate) write_timeout: Duration,
    pub(crate) sml_log: Option<SmlLog>,
}

impl Equipment {
    /// Whether the MES may write what has this name, such as `HostCommandSTART` or `Constants/SetPoint`.
    pub(crate) fn allows(&self, name: &str) -> bool {
        is_allowed(&self.allow, name)
    }
}

/// A control state that a setting can name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StartingState {
    EquipmentOffline,
    AttemptOnline,
    HostOffline,
    Local,
    Remote,
}
