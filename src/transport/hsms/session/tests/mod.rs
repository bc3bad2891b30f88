//! A session in virtual time, with frames written out by hand.

mod control;
mod random;
mod requests;
mod timers;

use std::time::Duration;

use bytes::BufMut;

use super::*;

/// The system bytes of the first message that a rig sends.
const FIRST: u32 = 0x70;
const NOTHING: [LinkEvent; 0] = [];

/// A frame from its header and body in hexadecimal.
fn frame(hex: &str) -> Vec<u8> {
    let digits: Vec<_> = hex.chars().filter_map(|c| c.to_digit(16)).collect();
    let bytes: Vec<_> = digits.chunks(2).map(|pair| (pair[0] * 16 + pair[1]) as u8).collect();
    [&(bytes.len() as u32).to_be_bytes()[..], &bytes].concat()
}

fn secs(count: u64) -> Duration {
    Duration::from_secs(count)
}

fn failed(system: u32, failure: Failure) -> LinkEvent {
    LinkEvent::Reply { system: SystemBytes(system), result: Err(failure) }
}

struct Rig {
    session: Session,
    now: Instant,
}

impl Rig {
    fn with(active: bool, timers: Timers, limits: Limits) -> Self {
        let now = Instant::now();
        let mut session = Session::new(7, timers, limits, SystemBytes(FIRST), now);
        session.connected(active, now);
        Self { session, now }
    }

    fn new(active: bool) -> Self {
        Self::with(active, Timers::default(), Limits::default())
    }

    /// Has the peer select a passive rig.
    fn select(mut self) -> Self {
        assert_eq!(self.take("FFFF 0000 0001 00000001"), [LinkEvent::Up]);
        self.written();
        self
    }

    fn selected() -> Self {
        Self::new(false).select()
    }

    fn without_linktest() -> Self {
        Self::with(false, Timers { linktest: Duration::ZERO, ..Timers::default() }, Limits::default()).select()
    }

    fn events(&mut self) -> Vec<LinkEvent> {
        std::iter::from_fn(|| self.session.poll_event()).collect()
    }

    fn feed(&mut self, mut bytes: &[u8]) -> Vec<LinkEvent> {
        let mut events = Vec::new();
        while !bytes.is_empty() && !self.session.is_closed() {
            let mut space = self.session.input();
            let (now, later) = bytes.split_at(space.chunk_mut().len().min(bytes.len()));
            space.put_slice(now);
            bytes = later;
            self.session.received(self.now);
            events.extend(self.events());
        }
        events
    }

    fn take(&mut self, hex: &str) -> Vec<LinkEvent> {
        self.feed(&frame(hex))
    }

    fn written(&mut self) -> Vec<u8> {
        let output = self.session.output().to_vec();
        self.session.wrote(output.len(), || self.now);
        output
    }

    fn request(&mut self, stream: u8, function: u8) -> u32 {
        let system = self.session.send(&Message::request(stream, function, None), self.now).unwrap();
        self.written();
        system.0
    }

    /// Lets time pass, waking the session only at the deadlines that it names.
    fn wait(&mut self, time: Duration) -> Vec<LinkEvent> {
        let end = self.now + time;
        while let Some(due) = self.session.deadline().filter(|&due| due <= end) {
            self.now = self.now.max(due);
            self.session.handle_timeout(self.now);
            assert!(self.session.deadline().is_none_or(|next| next > self.now));
        }
        self.now = end;
        self.events()
    }

    /// The events at the end of `time`, having checked that there are none before.
    fn after_exactly(&mut self, time: Duration) -> Vec<LinkEvent> {
        let tick = Duration::from_millis(1);
        assert_eq!(self.wait(time - tick), NOTHING);
        self.wait(tick)
    }
}

fn only_message(events: &[LinkEvent]) -> (Header, &Message) {
    match events {
        [LinkEvent::Message { header, message }] => (*header, message),
        _ => panic!("not one message: {events:?}"),
    }
}
