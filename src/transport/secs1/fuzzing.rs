//! Plays any bytes against a session, and checks its invariants and all that it writes.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use bytes::Bytes;

use super::Secs1Settings;
use super::block::{ACK, Block, ENQ, EOT, NAK};
use super::session::Session;
use crate::secs::{Format, Item, Message};
use crate::transport::{Endpoint, Header, Limits, LinkEvent, LinkSettings, Reason, Role, SystemBytes};

const MESSAGE_SIZE: usize = 1024;

/// The input is a script. Each step is one byte, with an action in its low three bits and an amount in the rest.
#[cfg_attr(not(fuzzing), allow(unreachable_pub))]
pub fn secs1(mut script: &[u8]) {
    let Some(&choices) = script.split_off_first() else { return };
    let mut run = Run::new(choices);
    while let Some(&step) = script.split_off_first() {
        if run.session.is_closed() {
            run.session.connected(run.now);
            run.observe();
        }
        let amount = step >> 3;
        let mut take = |count: u8| script.split_off(..script.len().min(count.into())).unwrap_or_default();
        match step & 7 {
            0 => run.receive(take(amount + 1)),
            1 | 2 => run.receive(&[[ENQ, EOT, ACK, EOT, ACK, NAK][usize::from(amount % 6)]]),
            3 => run.receive_block(amount, take(2)),
            4 => run.send(amount),
            5 => run.wait(Duration::from_millis(u64::from(amount).pow(3) * 2)),
            6 => run.session.set_reading(amount & 3 != 0),
            _ if amount == 0 => run.session.close(Reason::Closed),
            _ if amount == 1 => run.session.leave(run.now),
            _ if amount == 2 && choices & 8 != 0 => run.session.wind_down(),
            _ => [EOT, ACK].into_iter().for_each(|byte| run.receive(&[byte])),
        }
        run.observe();
    }
    run.session.close(Reason::Closed);
    run.observe();
    assert!(!run.is_up && run.open.is_empty());
}

struct Run {
    session: Session,
    role: Role,
    now: Instant,
    is_up: bool,
    /// The requests that have had no `Reply` yet.
    open: Vec<SystemBytes>,
    /// The commands that have gone out whole since the last NAK.
    commands: HashSet<SystemBytes>,
    /// The latest header that went out, which a block of the script can answer.
    latest: Header,
}

impl Run {
    fn new(choices: u8) -> Self {
        let role = if choices & 1 == 0 { Role::Host } else { Role::Equipment };
        let line =
            Secs1Settings { master: choices & 2 != 0, duplicate_check: choices & 4 == 0, ..Secs1Settings::new(role) };
        let limits = Limits { message_size: MESSAGE_SIZE, transactions: 4 };
        let link = LinkSettings { limits, ..LinkSettings::new(Endpoint::Serial("port".into()), role) };
        Self {
            session: Session::new(link, line, SystemBytes(1)),
            role,
            now: Instant::now(),
            is_up: false,
            open: Vec::new(),
            commands: HashSet::new(),
            latest: Header::from_bytes([0; Header::SIZE]),
        }
    }

    fn receive(&mut self, bytes: &[u8]) {
        if bytes.contains(&NAK) {
            self.commands.clear();
        }
        self.session.receive(bytes, self.now);
        self.observe();
    }

    /// A true length and checksum get the fuzzer past the line.
    fn receive_block(&mut self, amount: u8, shape: &[u8]) {
        let &[kind, size] = shape else { return };
        let (stream, function) = self.latest.kind();
        let (message, system) = match kind % 4 {
            0 => (Message::new(stream, function.wrapping_add(1), None), self.latest.system),
            1 => (Message::new(9, kind >> 4, None), self.latest.system),
            _ => (Message::request(6, 11, None), SystemBytes((kind >> 2).into())),
        };
        let data =
            Bytes::from([0x21, 1, size & 1].into_iter().cycle().take(usize::from(size.min(244))).collect::<Vec<_>>());
        let header = Header::data(0, &message, system);
        let mut bytes = Vec::new();
        Block { header, to_host: true, number: u16::from(amount & 7), last: amount & 8 != 0, data }.encode(&mut bytes);
        self.receive(&[ENQ]);
        self.receive(&bytes);
    }

    fn send(&mut self, amount: u8) {
        let (stream, function) = [(1, 3), (2, 41), (2, 33), (7, 3)][usize::from(amount & 3)];
        let Ok(text) = Item::bytes(Format::B, &vec![0; usize::from(amount >> 3) * 200]) else { return };
        let message =
            Message { wait: amount & 4 == 0, ..Message::new(stream, function, Item::of([Item::byte(1), text])) };
        if let Ok(system) = self.session.send(&message, self.now) {
            assert!(!self.open.contains(&system));
            self.open.extend((message.wait || self.role == Role::Host).then_some(system));
        }
    }

    fn wait(&mut self, time: Duration) {
        self.now += time;
        self.session.handle_timeout(self.now);
        assert!(self.session.deadline().is_none_or(|deadline| deadline > self.now));
    }

    fn observe(&mut self) {
        while let Some(event) = self.session.poll_event() {
            match event {
                LinkEvent::Up => assert!(!std::mem::replace(&mut self.is_up, true)),
                LinkEvent::Down(_) => assert!(std::mem::take(&mut self.is_up) && self.open.is_empty()),
                LinkEvent::Reply { system, .. } | LinkEvent::Delivered(system) => {
                    assert!(self.open.contains(&system), "a reply to no open request");
                    self.open.retain(|open| *open != system);
                }
                LinkEvent::Message { header, message } => {
                    assert!(self.is_up && Header::SIZE + message.body.len() <= MESSAGE_SIZE);
                    let _ = self.session.reply(&header, &message.abort(), self.now);
                }
                _ => {}
            }
        }
        self.check_output();
    }

    fn check_output(&mut self) {
        let output = std::mem::take(self.session.output());
        let mut rest = &output[..];
        while let Some(&first) = rest.first() {
            // A length byte may have the value of NAK.
            let block = rest.get(..usize::from(first) + 3).and_then(Block::decode);
            rest = &rest[if block.is_some() { usize::from(first) + 3 } else { 1 }..];
            assert!(block.is_some() || [ENQ, EOT, ACK, NAK].contains(&first), "{output:02X?} has a bad block");
            let Some(Block { header, last, .. }) = block else { continue };
            self.latest = header;
            if last && self.role == Role::Host && header.kind() == (2, 41) {
                assert!(self.commands.insert(header.system), "a command went out twice");
            }
        }
        self.session.advance(self.now);
    }
}
