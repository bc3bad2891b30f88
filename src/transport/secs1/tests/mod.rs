//! A session in virtual time, with the peer's bytes written out by hand.

mod assembly;
mod commands;
mod driver;
mod faults;
mod handshake;
mod inquiry;
mod leaving;
mod noise;
mod pacing;

use std::time::{Duration, Instant};

use super::block::{ACK, ENQ, EOT, NAK};
use super::session::Session;
use super::{LineFault, Secs1Settings};
use crate::secs::Message;
use crate::transport::{Endpoint, Failure, LineCounters, LinkEvent, LinkSettings, Reason, Role, SystemBytes};

const NOTHING: [LinkEvent; 0] = [];
const SILENCE: [u8; 0] = [];

fn hex(text: &str) -> Vec<u8> {
    let digits: Vec<_> = text.chars().filter_map(|digit| digit.to_digit(16)).collect();
    digits.chunks(2).map(|pair| (pair[0] * 16 + pair[1]) as u8).collect()
}

/// A block from its header and data in hexadecimal.
fn block(text: &str) -> Vec<u8> {
    let bytes = hex(text);
    let sum: u16 = bytes.iter().map(|byte| u16::from(*byte)).sum();
    [&[bytes.len() as u8][..], &bytes, &sum.to_be_bytes()].concat()
}

fn sml(text: &str) -> Message {
    text.parse().unwrap()
}

fn secs(count: u64) -> Duration {
    Duration::from_secs(count)
}

fn millis(count: u64) -> Duration {
    Duration::from_millis(count)
}

fn failed(system: u32, failure: Failure) -> LinkEvent {
    LinkEvent::Reply { system: SystemBytes(system), result: Err(failure) }
}

fn replied(system: u32, reply: &str) -> LinkEvent {
    LinkEvent::Reply { system: SystemBytes(system), result: Ok(sml(reply)) }
}

/// The stream and function of a block.
fn kind(block: &[u8]) -> (u8, u8) {
    (block[3] & 0x7F, block[4])
}

/// The device ID is 1, and the first message has the system bytes 1.
struct Rig {
    session: Session,
    now: Instant,
}

impl Rig {
    fn with(role: Role, adjust: impl FnOnce(&mut LinkSettings, &mut Secs1Settings)) -> Self {
        let mut link = LinkSettings { device_id: 1, ..LinkSettings::new(Endpoint::Serial("port".into()), role) };
        let mut line = Secs1Settings::new(role);
        adjust(&mut link, &mut line);
        let mut rig = Self { session: Session::new(link, line, SystemBytes(1)), now: Instant::now() };
        rig.session.connected(rig.now);
        rig
    }

    /// A host that has just opened its port.
    fn opening() -> Self {
        Self::with(Role::Host, |_, _| {})
    }

    /// A link that is up and never probes.
    fn up_with(role: Role, adjust: impl FnOnce(&mut LinkSettings, &mut Secs1Settings)) -> Self {
        let mut rig = Self::with(role, |link, line| {
            link.timers.linktest = Duration::ZERO;
            adjust(link, line);
        });
        assert_eq!(rig.events(), [LinkEvent::Up]);
        rig
    }

    fn host() -> Self {
        Self::up_with(Role::Host, |_, _| {})
    }

    fn events(&mut self) -> Vec<LinkEvent> {
        std::iter::from_fn(|| self.session.poll_event()).collect()
    }

    fn written(&mut self) -> Vec<u8> {
        let written = std::mem::take(self.session.output());
        self.session.advance(self.now);
        written
    }

    /// Takes bytes of the peer's, and gives our answer.
    fn feed(&mut self, bytes: &[u8]) -> Vec<u8> {
        self.session.receive(bytes, self.now);
        self.written()
    }

    /// Lets time pass, and gives what was written meanwhile.
    fn wait(&mut self, time: Duration) -> Vec<u8> {
        let end = self.now + time;
        while let Some(due) = self.session.deadline().filter(|due| *due <= end) {
            self.now = self.now.max(due);
            self.session.handle_timeout(self.now);
        }
        self.now = end;
        self.written()
    }

    fn send(&mut self, text: &str) {
        self.session.send(&sml(text), self.now).unwrap();
    }

    /// Clears the way for a block of ours, and gives it with no answer.
    #[track_caller]
    fn read_block(&mut self) -> Vec<u8> {
        assert_eq!(self.written(), [ENQ]);
        self.feed(&[EOT])
    }

    /// Takes a block of ours with the whole handshake.
    #[track_caller]
    fn accept(&mut self) -> Vec<u8> {
        let block = self.read_block();
        self.session.receive(&[ACK], self.now);
        block
    }

    /// Sends a block of the peer's with the whole handshake, as a master that waits its turn, and gives the events.
    #[track_caller]
    fn deliver(&mut self, text: &str) -> Vec<LinkEvent> {
        self.written();
        let mut answer = self.feed(&[ENQ]);
        if answer.is_empty() {
            answer = self.wait(millis(500));
        }
        assert_eq!(answer, [EOT]);
        self.session.receive(&block(text), self.now);
        assert_eq!(self.session.output().remove(0), ACK);
        self.events()
    }

    /// Takes an event from the peer, and queues its acknowledgement.
    #[track_caller]
    fn acknowledge_event(&mut self) {
        let [LinkEvent::Message { header, .. }] = self.deliver("8001 860B 8001 00000070")[..] else { panic!() };
        self.session.reply(&header, &sml("S6F12 <B 0>"), self.now).unwrap();
    }

    fn errors(&self) -> LineCounters {
        self.session.counters().line.unwrap()
    }
}

#[test]
fn any_script_keeps_the_invariants() {
    for seed in 0..1000 {
        let mut random = fastrand::Rng::with_seed(seed);
        super::fuzzing::secs1(&std::iter::repeat_with(|| random.u8(..)).take(600).collect::<Vec<_>>());
    }
}
