//! The requests with which a host sets up a tool's data collection.

/// Whether a request of this stream and function sets a trace, the clock, a report, a link, the enabling of events or
/// alarms, or spooling. The tool ends up the same whether it gets such a request once or twice.
pub(crate) fn is_set_up_request(kind: (u8, u8)) -> bool {
    matches!(kind, (2, 23 | 31 | 33 | 35 | 37 | 43) | (5, 3))
}
