//! A host and an equipment on a noisy line of 9600 baud, in virtual time.

use std::collections::{BTreeMap, HashMap, VecDeque};

use super::*;
use crate::secs::{Format, Item, Limits};

/// Ten bits at 9600 baud.
const BYTE_TIME: Duration = Duration::from_micros(1042);
const RUN_TIME: Duration = Duration::from_secs(600);
/// The sum that SECS-I checks cannot show two faults that cancel out, so one block gets at most one.
const FAULT_GAP: Duration = Duration::from_millis(300);

/// One direction of the line.
#[derive(Default)]
struct Wire {
    bytes: VecDeque<(Instant, u8)>,
    free_at: Option<Instant>,
    quiet_until: Option<Instant>,
    lost_acks: u64,
}

impl Wire {
    fn carry(&mut self, bytes: Vec<u8>, now: Instant, random: &mut fastrand::Rng) {
        let is_handshake = bytes.len() <= 2;
        for byte in bytes {
            let arrival = self.free_at.map_or(now, |free| free.max(now)) + BYTE_TIME;
            self.free_at = Some(arrival);
            let odds = if is_handshake { 25 } else { 1500 };
            if self.quiet_until.is_some_and(|until| arrival < until) || random.u32(..odds) != 0 {
                self.bytes.push_back((arrival, byte));
                continue;
            }
            self.quiet_until = Some(arrival + FAULT_GAP);
            match random.u8(..3) {
                0 => self.lost_acks += u64::from(is_handshake && byte == ACK),
                1 => self.bytes.extend([(arrival, byte); 2]),
                _ => self.bytes.push_back((arrival, byte ^ (1 << random.u8(..8)))),
            }
        }
    }
}

/// An end that sends numbered messages of one kind, and acknowledges the other end's.
struct End {
    session: Session,
    kind: (u8, u8),
    next_send: Instant,
    count: u32,
    open: HashMap<SystemBytes, u32>,
    outcomes: BTreeMap<u32, Result<(), Failure>>,
    received: Vec<u32>,
}

fn numbered(kind: (u8, u8), number: u32) -> Message {
    let filling: Vec<u8> = (0..number * 37 % 600).map(|index| (index + number) as u8).collect();
    let body = Item::of([Item::int(Format::U4, number).unwrap(), Item::bytes(Format::B, &filling).unwrap()]);
    Message::request(kind.0, kind.1, body)
}

impl End {
    fn new(role: Role, line: Secs1Settings, kind: (u8, u8), now: Instant) -> Self {
        let link = LinkSettings::new(Endpoint::Serial("port".into()), role);
        Self {
            session: Session::new(link, line, SystemBytes(u32::from(kind.0) << 24)),
            kind,
            next_send: now,
            count: 0,
            open: HashMap::new(),
            outcomes: BTreeMap::new(),
            received: Vec::new(),
        }
    }

    fn step(&mut self, inbound: &mut Wire, now: Instant, random: &mut fastrand::Rng) -> Vec<u8> {
        if self.session.is_closed() {
            self.session.connected(now);
        }
        while let Some((_, byte)) = inbound.bytes.pop_front_if(|(arrival, _)| *arrival <= now) {
            self.session.receive(&[byte], now);
        }
        if self.session.deadline().is_some_and(|due| due <= now) {
            self.session.handle_timeout(now);
        }
        while let Some(event) = self.session.poll_event() {
            self.on_event(event, now);
        }
        if self.next_send <= now {
            // Both ends keep to the same beat, so that they often ask at once.
            self.next_send += secs(random.u64(1..8));
            if let Ok(system) = self.session.send(&numbered(self.kind, self.count), now) {
                self.open.insert(system, self.count);
                self.count += 1;
            }
        }
        std::mem::take(self.session.output())
    }

    fn on_event(&mut self, event: LinkEvent, now: Instant) {
        match event {
            LinkEvent::Message { header, message } if header.is_primary() => {
                if matches!(message.kind(), (2, 41) | (6, 11)) {
                    let body = message.item(&Limits::default()).unwrap().unwrap();
                    let number = body.items().next().unwrap().integer().unwrap() as u32;
                    assert_eq!(message, numbered(message.kind(), number));
                    self.received.push(number);
                }
                let _ = self.session.reply(&header, &message.reply(Item::byte(0)), now);
            }
            LinkEvent::Reply { system, result } => {
                self.outcomes.insert(self.open.remove(&system).unwrap(), result.map(drop));
            }
            _ => {}
        }
    }

    /// What it was told of its messages is true, and each came at most once and in order.
    fn check_against(&self, peer: &Self, case: &str) {
        assert!(peer.received.is_sorted_by(|earlier, later| earlier < later), "{case}: {:?}", peer.received);
        for (number, outcome) in &self.outcomes {
            match outcome {
                Ok(()) => assert!(peer.received.contains(number), "{case}: {number} was acknowledged and lost"),
                Err(Failure::Timeout | Failure::LinkLost) => {}
                Err(_) => assert!(!peer.received.contains(number), "{case}: {number} came though it was called unsent"),
            }
        }
        let acknowledged = self.outcomes.values().filter(|outcome| outcome.is_ok()).count();
        assert!(acknowledged * 10 > self.count as usize * 8, "{case}: {acknowledged} of {} got through", self.count);
    }
}

#[test]
fn on_a_noisy_line_no_acknowledged_event_is_lost_and_no_command_arrives_twice() {
    let seeds = std::env::var("GEMSPARK_NOISE_SEEDS").map_or(8, |count| count.parse().unwrap());
    let mut met = [0; 5];
    for seed in 0..seeds {
        let mut random = fastrand::Rng::with_seed(seed);
        let start = Instant::now();
        // Every other tool has no check for duplicates, and in half of the runs the host is the master.
        let line = |role, master| Secs1Settings { t2: secs(2), master, ..Secs1Settings::new(role) };
        let tool_line = Secs1Settings { duplicate_check: seed & 1 == 0, ..line(Role::Equipment, seed & 2 == 0) };
        let mut tool = End::new(Role::Equipment, tool_line, (6, 11), start);
        let mut host = End::new(Role::Host, line(Role::Host, seed & 2 != 0), (2, 41), start);
        let [mut to_host, mut to_tool] = [(); 2].map(|()| Wire::default());
        let mut now = start;
        while now < start + RUN_TIME {
            to_tool.carry(host.step(&mut to_host, now, &mut random), now, &mut random);
            to_host.carry(tool.step(&mut to_tool, now, &mut random), now, &mut random);
            let arrivals = [&to_host, &to_tool].map(|wire| wire.bytes.front().map(|(arrival, _)| *arrival));
            let timers = [&host, &tool].into_iter().flat_map(|end| [end.session.deadline(), Some(end.next_send)]);
            now = timers.chain(arrivals).flatten().min().unwrap();
        }
        host.check_against(&tool, &format!("commands, seed {seed}"));
        tool.check_against(&host, &format!("events, seed {seed}"));
        let errors = host.session.counters().line.unwrap();
        let faults =
            [errors.retries, errors.bad_blocks, errors.duplicate_blocks, errors.contentions, to_host.lost_acks];
        met.iter_mut().zip(faults).for_each(|(sum, count)| *sum += count);
    }
    assert!(met.iter().all(|count| *count >= seeds), "too few faults were met: {met:?}");
}
