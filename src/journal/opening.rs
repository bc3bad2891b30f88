//! Opens a journal whose state folder is not usable yet, by trying again every second.

use std::path::Path;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use tokio::sync::watch;

use super::error::Error;
use super::mailbox::Request;
use super::writer::Writer;
use crate::config;

const RETRY: Duration = Duration::from_secs(1);

/// What the handles of a journal know of its opening.
#[derive(Clone)]
pub(super) struct Opening {
    pub(super) settings: config::Journal,
    /// Why the journal is not open yet.
    pub(super) failure: Option<Error>,
}

/// Returns the writer once `dir` can be used, or `None` if the journal is closed first. All calls fail meanwhile.
pub(super) fn keep_trying(
    dir: &Path,
    opening: &watch::Sender<Opening>,
    requests: &Receiver<Request>,
) -> Option<Writer> {
    let mut next_try = Instant::now() + RETRY;
    loop {
        match requests.recv_timeout(next_try.saturating_duration_since(Instant::now())) {
            Ok(Request::Close(closer)) => {
                let _ = closer.send(Ok(()));
                return None;
            }
            Err(RecvTimeoutError::Disconnected) => return None,
            Ok(Request::Store(..) | Request::Call(_)) => continue,
            Err(RecvTimeoutError::Timeout) => next_try = Instant::now() + RETRY,
        }
        let settings = opening.borrow().settings;
        match Writer::open(dir, settings) {
            // Any damage has been logged.
            Ok((writer, _)) => {
                tracing::info!("the state folder {} can be used now", dir.display());
                opening.send_modify(|opening| opening.failure = None);
                return Some(writer);
            }
            Err(error) => opening.send_modify(|opening| opening.failure = Some(error)),
        }
    }
}
