//! Plays any bytes against a session, and checks its invariants and that it writes only whole frames.

use std::time::{Duration, Instant};

use bytes::BufMut;

use super::session::Session;
use crate::secs::Message;
use crate::transport::{Limits, LinkEvent, Reason, SystemBytes, Timers};

/// The input is a script. Each step is one byte, with an action in its low three bits and an amount in the rest.
pub fn hsms(mut script: &[u8]) {
    let now = Instant::now();
    let limits = Limits { message_size: 512, transactions: 4 };
    let session = Session::new(0, Timers::default(), limits, SystemBytes(1), now);
    let mut run = Run { session, now, selected: false, open: Vec::new() };
    while let Some(&step) = script.split_off_first() {
        if run.session.is_closed() {
            run.session.connected(step & 8 != 0, run.now);
        }
        let amount = step >> 3;
        let mut take = |count: u8| script.split_off(..script.len().min(count.into())).unwrap_or_default();
        match step & 7 {
            0 | 1 => run.receive(take(amount + 1)),
            // A true length in front gets the fuzzer past framing.
            2 | 3 => {
                let frame = take(amount + 10);
                run.receive(&[&(frame.len() as u32).to_be_bytes(), frame].concat());
            }
            4 => run.send(&Message { wait: amount & 1 != 0, ..Message::new(1, amount | 1, None) }),
            5 => {
                run.now += Duration::from_secs(amount.into());
                run.session.handle_timeout(run.now);
                assert!(run.session.deadline().is_none_or(|deadline| deadline > run.now));
            }
            6 => run.session.set_reading(amount & 1 == 0, || run.now),
            _ if amount == 0 => run.session.close(Reason::Closed),
            _ => run.write(),
        }
        run.take_events();
    }
    run.session.close(Reason::Closed);
    run.take_events();
    assert!(!run.selected && run.open.is_empty());
}

struct Run {
    session: Session,
    now: Instant,
    selected: bool,
    /// Requests that have had no `Reply` yet.
    open: Vec<SystemBytes>,
}

impl Run {
    fn receive(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() && !self.session.is_closed() && self.session.wants_input() {
            let mut input = self.session.input();
            let (read, rest) = bytes.split_at(bytes.len().min(input.remaining_mut()));
            assert!(!read.is_empty(), "no room to read into");
            input.put_slice(read);
            bytes = rest;
            self.session.received(self.now);
            self.take_events();
        }
        self.session.idle();
    }

    fn send(&mut self, message: &Message) {
        if let Ok(system) = self.session.send(message, self.now) {
            assert!(self.selected && !self.open.contains(&system));
            self.open.extend(message.wait.then_some(system));
        }
    }

    fn write(&mut self) {
        let mut rest = self.session.output();
        while let Some((length, frames)) = rest.split_first_chunk() {
            let length = u32::from_be_bytes(*length) as usize;
            assert!(length >= 10);
            rest = &frames[length..];
        }
        assert!(rest.is_empty());
        self.session.wrote(self.session.output().len(), || self.now);
    }

    fn take_events(&mut self) {
        while let Some(event) = self.session.poll_event() {
            match event {
                LinkEvent::Up => assert!(!std::mem::replace(&mut self.selected, true)),
                LinkEvent::Down(_) => assert!(std::mem::take(&mut self.selected) && self.open.is_empty()),
                LinkEvent::Reply { system, .. } => {
                    assert!(self.open.contains(&system), "a reply to no open request");
                    self.open.retain(|open| *open != system);
                }
                LinkEvent::Message { header, message } => {
                    assert!(self.selected);
                    let _ = self.session.reply(&header, &message.abort());
                }
                _ => {}
            }
        }
    }
}
