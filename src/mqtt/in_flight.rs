//! The QoS 1 publishes that the broker has not acknowledged yet.
//!
//! An MQTT 5 broker disconnects a client that has more of them under way than it allows. So writing stops
//! in front of the first one too many, and everything behind it waits, which keeps the order.

use std::collections::VecDeque;

/// The most that are under way when the broker names no lower limit.
const MOST: usize = 1024;

pub(super) struct InFlight {
    /// The packet ID of each, and where its packet starts in the stream.
    packets: VecDeque<(u16, u64)>,
    last_id: u16,
    limit: usize,
}

impl InFlight {
    pub(super) fn new(receive_maximum: Option<u16>) -> Self {
        let limit = receive_maximum.map_or(MOST, usize::from).clamp(1, MOST);
        // SUBSCRIBE has taken the ID 1.
        Self { packets: VecDeque::new(), last_id: 1, limit }
    }

    /// Gives out the ID for a packet that starts at `position`.
    pub(super) fn add(&mut self, position: u64) -> u16 {
        self.last_id = self.last_id.checked_add(1).unwrap_or(1);
        self.packets.push_back((self.last_id, position));
        self.last_id
    }

    /// Returns whether a packet with this ID was under way.
    pub(super) fn acknowledge(&mut self, id: u16) -> bool {
        let index = self.packets.iter().take(self.limit).position(|(sent, _)| *sent == id);
        index.and_then(|index| self.packets.remove(index)).is_some()
    }

    /// The position in the stream at which writing must stop for now.
    pub(super) fn barrier(&self) -> Option<u64> {
        self.packets.get(self.limit).map(|(_, position)| *position)
    }
}
