//! The events that wait for the link's owner.
//!
//! A master cannot be told to wait, and a slave gets no turn unless it takes the master's blocks. So the line goes on
//! while the owner has paused, and what comes is kept here, as a socket would keep it. The peer takes it for delivered,
//! so no pause holds once the owner is about to leave.

use std::collections::VecDeque;

use crate::transport::LinkEvent;

/// The line takes no more blocks while this much waits.
const ROOM: usize = 256 << 10;
/// What each event takes besides its body.
const OVERHEAD: usize = 128;

#[derive(Default)]
pub(super) struct Inbox {
    events: VecDeque<LinkEvent>,
    bytes: usize,
    paused: bool,
    is_winding_down: bool,
}

fn size(event: &LinkEvent) -> usize {
    match event {
        LinkEvent::Message { message, .. }
        | LinkEvent::Late { message, .. }
        | LinkEvent::Reply { result: Ok(message), .. } => OVERHEAD + message.body.len(),
        _ => OVERHEAD,
    }
}

impl Inbox {
    pub(super) fn push(&mut self, event: LinkEvent) {
        self.bytes += size(&event);
        self.events.push_back(event);
    }

    /// The next event. A pause holds back only what happens while the link is up.
    pub(super) fn pop(&mut self, is_up: bool) -> Option<LinkEvent> {
        let event = self.events.pop_front_if(|event| !self.paused || !is_up || *event == LinkEvent::Up)?;
        self.bytes -= size(&event);
        Some(event)
    }

    pub(super) fn set_paused(&mut self, paused: bool) {
        self.paused = paused && !self.is_winding_down;
    }

    pub(super) fn wind_down(&mut self) {
        self.is_winding_down = true;
        self.paused = false;
    }

    pub(super) fn is_winding_down(&self) -> bool {
        self.is_winding_down
    }

    pub(super) fn is_empty(&self) -> bool {
        self.events.is_empty()
    }

    pub(super) fn has_room(&self) -> bool {
        !self.paused || self.bytes < ROOM
    }
}
