//! What the parts of a tool's task are lent while they handle one event.

use super::status_reporter::StatusReporter;
use super::tag_publisher::TagPublisher;
use crate::time::Now;

/// Where the consequences of an event go, and when it happened.
pub(super) struct Outputs<'a> {
    pub(super) publisher: &'a mut TagPublisher,
    pub(super) status: &'a mut StatusReporter,
    pub(super) now: Now,
}
