//! What a new user meets: `init`, `status`, the guide, the samples, and the terminal.

mod guide;
mod init;
mod lean_tags;
mod status;
mod terminal;

use crate::support::{Finished, gemspark, poll};

/// Runs `gemspark status` until it exits with `code` and prints `text`, and returns what it printed.
#[track_caller]
fn await_status(arguments: &[&str], code: i32, text: &str) -> String {
    let mut last = None::<Finished>;
    let found = poll(|| {
        let finished = last.insert(gemspark(["status"].iter().chain(arguments)).finish());
        (finished.code == Some(code) && finished.stdout.contains(text)).then(|| finished.stdout.clone())
    });
    found.unwrap_or_else(|| panic!("status never gave {code} and {text:?}: {last:?}"))
}
