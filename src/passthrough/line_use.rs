//! Tells a tool's task, across threads, how long a slow line has held up its requests.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

#[derive(Clone, Default)]
pub(super) struct LineUse(Arc<Mutex<Option<Instant>>>);

impl LineUse {
    pub(super) fn set(&self, held_until: Option<Instant>) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = held_until;
    }

    pub(super) fn held_until(&self) -> Option<Instant> {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
