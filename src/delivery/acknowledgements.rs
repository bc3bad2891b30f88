//! The PUBACKs of plain JSON messages. The answer to a ping confirms nothing while one from before it is missing.
//!
//! A broker may answer a ping before it has stored, or refused, a message that came earlier.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// How long a PUBACK may stay out after the broker has read its message.
const PATIENCE: Duration = Duration::from_secs(30);
/// With this many messages unanswered, records wait in the journal.
const MOST_OPEN: usize = 1000;

#[derive(Debug)]
struct OpenMessage {
    id: u16,
    topic: Box<str>,
    /// Where the message ends in the stream.
    position: u64,
}

#[derive(Debug, Default)]
pub(super) struct Acknowledgements {
    open: VecDeque<OpenMessage>,
    /// The positions of the answered pings that are held back, and when each answer came.
    answers: VecDeque<(u64, Instant)>,
    refusal: Option<String>,
}

impl Acknowledgements {
    pub(super) fn sent(&mut self, id: u16, topic: &str, position: u64) {
        self.open.push_back(OpenMessage { id, topic: topic.into(), position });
    }

    pub(super) fn is_congested(&self) -> bool {
        self.open.len() >= MOST_OPEN
    }

    /// A refused message stays open, so that nothing after it is confirmed.
    pub(super) fn acknowledged(&mut self, id: u16, refusal: Option<u8>) {
        let Some(index) = self.open.iter().position(|message| message.id == id) else { return };
        let Some(code) = refusal else { return drop(self.open.remove(index)) };
        let remedy = match code {
            0x90 => "it does not take that name, so change the [json] topic",
            0x95 => "the message is too large for it, so raise its limit or give that limit as max_packet_size",
            0x97 => "a quota is used up, so raise that or set max_rate",
            _ => "its access rules must let this client write the [json] topic",
        };
        self.refusal.get_or_insert(format!(
            "the broker refused what we published to {} (reason 0x{code:02X}), so data waits in the journal: {remedy}",
            self.open[index].topic
        ));
    }

    pub(super) fn ping_answered(&mut self, position: u64, now: Instant) {
        self.answers.push_back((position, now));
    }

    /// The position of the next answered ping before which every message is acknowledged.
    pub(super) fn take_confirmed(&mut self) -> Option<u64> {
        let oldest_open = self.open.front().map_or(u64::MAX, |message| message.position);
        self.answers.pop_front_if(|(position, _)| *position < oldest_open).map(|(position, _)| position)
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.answers.front().map(|(_, at)| *at + PATIENCE)
    }

    /// What is wrong, if the broker has refused a message or left one unanswered.
    pub(super) fn failure(&self, now: Instant) -> Option<String> {
        let unanswered = self.open.front().filter(|_| self.deadline().is_some_and(|at| at <= now));
        let unanswered = unanswered.map(|message| {
            format!("the broker does not acknowledge what we publish to {}, so data waits in the journal: check its access rules", message.topic)
        });
        self.refusal.clone().or(unanswered)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ping_confirms_only_what_is_acknowledged() {
        let (mut acknowledgements, now) = (Acknowledgements::default(), Instant::now());
        acknowledgements.sent(1, "a", 10);
        acknowledgements.sent(2, "b", 30);
        acknowledgements.ping_answered(20, now);
        acknowledgements.ping_answered(40, now);
        assert_eq!(acknowledgements.take_confirmed(), None);
        acknowledgements.acknowledged(1, None);
        assert_eq!((acknowledgements.take_confirmed(), acknowledgements.failure(now)), (Some(20), None));
        assert!(
            acknowledgements.failure(now + PATIENCE).unwrap().contains("does not acknowledge what we publish to b")
        );

        acknowledgements.acknowledged(2, Some(0x87));
        assert_eq!(acknowledgements.take_confirmed(), None);
        assert!(acknowledgements.failure(now).unwrap().contains("refused what we published to b (reason 0x87)"));
    }

    #[test]
    fn a_refusal_has_the_remedy_for_its_reason() {
        for (code, remedy) in [(0x87, "access rules"), (0x95, "max_packet_size"), (0x97, "max_rate")] {
            let mut acknowledgements = Acknowledgements::default();
            acknowledgements.sent(1, "a", 10);
            acknowledgements.acknowledged(1, Some(code));
            assert!(acknowledgements.failure(Instant::now()).unwrap().contains(remedy), "{code}");
        }
    }
}
