//! Lets the user pull the simulated tool's cable with the Enter key, to see what an outage looks like.

use std::convert::Infallible;
use std::io::{self, IsTerminal as _};

use tokio::sync::mpsc;

use crate::Simulator;
use crate::cli::{remark, screen};
use crate::simulator::LinkState;

/// Whether there is a keyboard to read. A job in a shell's background would be stopped for reading it.
pub(super) fn has_keyboard() -> bool {
    let foreground = rustix::termios::tcgetpgrp(io::stdin());
    io::stdin().is_terminal() && !foreground.is_ok_and(|group| group != rustix::process::getpgrp())
}

pub(super) async fn follow_keyboard(tool: &Simulator) -> Infallible {
    let (sender, mut presses) = mpsc::channel(1);
    if has_keyboard() {
        // A read of standard input cannot be cancelled, so it has a thread of its own.
        std::thread::spawn(move || {
            io::stdin().lines().map_while(Result::ok).try_for_each(|_| sender.blocking_send(()))
        });
    }
    let mut is_plugged = true;
    while presses.recv().await.is_some() {
        screen::undo_enter();
        is_plugged = !is_plugged;
        tool.set_link(if is_plugged { LinkState::Up } else { LinkState::Down });
        remark(if is_plugged { "Plugging the tool in again:" } else { "Unplugging the tool:" });
    }
    std::future::pending().await
}
