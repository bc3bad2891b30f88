//! What procedures have found out about how this tool likes to be asked. It is forgotten when the link falls.

use crate::secs::IdFormats;

#[derive(Clone, Copy, Debug)]
pub(super) struct RequestStyle {
    /// Whether a long request has to be announced with S2F39.
    pub(super) inquires: bool,
    /// How many variables one request may ask for.
    pub(super) chunk: usize,
    /// Whether S5F5 has to hold a list, where the standard has a vector.
    pub(super) wants_alarm_list: bool,
    /// Whether S6F15 may tell which reports an event has.
    pub(super) tells_links: bool,
    /// Whether S6F21 may tell which variables a report has.
    pub(super) tells_layouts: bool,
    /// Whether the tool accepts a report that it has already, so that sending one again proves nothing.
    pub(super) accepts_repeats: bool,
    /// Whether other formats for RPTID and DATAID are still worth trying.
    pub(super) may_want_other_formats: bool,
    /// The formats for IDs, if they have been learned on this link. Procedures that are under way switch to them.
    pub(super) id_formats: Option<IdFormats>,
}

impl Default for RequestStyle {
    fn default() -> Self {
        Self {
            inquires: false,
            chunk: 100,
            wants_alarm_list: false,
            tells_links: true,
            tells_layouts: true,
            accepts_repeats: false,
            may_want_other_formats: true,
            id_formats: None,
        }
    }
}
