//! Random orders of inputs, for each role, against what must always hold.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::{Cable, REFERENCE, START, Tool, tool};
use crate::config::ExistingReports;
use crate::gem::host::{Asker, Host, HostRequest, Notice, Role, Sampler};
use crate::secs::{Item, Message};
use crate::stored::State;
use crate::time::Now;
use crate::transport::Failure;

const ROLES: [Role; 6] = [
    Role::Host,
    Role::Host,
    Role::Listener { inject: false },
    Role::Listener { inject: true },
    Role::Probe { explore: false },
    Role::Probe { explore: true },
];

const FROM_TOOL: [&str; 12] = [
    "S1F13 W <L>",
    "S1F1 W",
    "S2F17 W",
    "S5F1 W <L <B 0x81> <U4 5001> <A 'door'>>",
    "S6F11 W <L <U4 1> <U4 7500> <L>>",
    "S6F11 W <L <U4 1> <U4 7501> <L <L <U4 100> <L <U1 1> <U1 2> <U1 3> <U1 4>>>>>",
    "S6F11 W <L <U4 1> <U4 7502> <L>>",
    "S6F13 W <L <U4 1> <U4 1> <L <L <U4 1> <L <L <U4 28> <U1 5>>>>>>",
    "S6F13 W <L <U4 1> <U4 1> <L <L <U4 1> <L <L <U4 28> <U1 1>>>>>>",
    "S6F1 <L <U4 3000> <I8 -9223372036854775808> <A '260301120000'> <L <F4 1> <F8 2> <F4 1> <F8 2>>>",
    "S6F11 W <U1 1>",
    "S64F1 W",
];

const FROM_MES: [&str; 6] = [
    "S1F13 W <L>",
    "S1F15 W",
    "S1F17 W",
    "S6F23 W <U1 0>",
    "S2F33 W <L <U4 0> <L>>",
    "S2F23 W <L <U4 2147483646> <A '000001'> <U4 9> <U4 1> <L <U4 1>>>",
];

const BODIES: [&str; 12] = [
    "<B 0>",
    "<B 0>",
    "<B 0>",
    "<B 1>",
    "<B 2>",
    "<B 3>",
    "<B 4>",
    "<L>",
    "<L <U1 3>>",
    "<A '2026030112000050'>",
    "<L <L <U4 77> <A 'Name'> <L <U4 78>>>>",
    "<L <U4 0> <U4 7501> <L <L <U4 7> <L>>>>",
];

/// What a role may send of its own accord, or for a user.
fn may_send(role: Role, kind: (u8, u8)) -> bool {
    let opens = matches!(kind, (1, 1 | 13 | 65));
    let reads = matches!(kind, (1, 1 | 3 | 11 | 21 | 23) | (2, 13 | 17 | 29) | (5, 5));
    match role {
        Role::Host => true,
        Role::Listener { inject } => inject && (reads || matches!(kind, (2, 21 | 23) | (6, 21))),
        Role::Probe { explore } => opens || (explore && reads),
    }
}

struct World {
    host: Host,
    role: Role,
    cable: Cable,
    now: Now,
    open: Vec<(u32, Message)>,
    /// How often each command was sent, and how often it ended.
    commands: BTreeMap<u64, (u32, u32)>,
}

impl World {
    fn act(&mut self, action: u8, a: usize, b: usize) {
        let (now, up) = (self.now, self.cable.up);
        match action {
            0..4 if !up => {
                self.cable.up = true;
                self.host.on_selected(now);
            }
            0 if a < 64 => self.disconnect(),
            1 | 2 => self.now = now + Duration::from_millis([1, 300, 2000, 11_000, 4_000_000][a % 5]),
            3 | 4 if up => _ = self.host.on_message(&FROM_TOOL[a % FROM_TOOL.len()].parse().unwrap(), now),
            5 if matches!(self.role, Role::Host | Role::Listener { inject: true }) => {
                let token = self.commands.len() as u64;
                self.commands.insert(token, (0, 0));
                self.host.start_request(
                    token,
                    HostRequest::Send(format!("S2F21 W <U8 {token}>").parse().unwrap()),
                    now,
                );
            }
            6 => self.host.set_running([Sampler::Trace(0), Sampler::Poll(0)][a % 2], b.is_multiple_of(2), now),
            7 if up && matches!(self.role, Role::Listener { .. }) => {
                let request: Message = FROM_MES[a % FROM_MES.len()].parse().unwrap();
                self.host.observe(&request, &request.reply(Item::byte(b as u8 % 2)), Asker::Mes, now);
            }
            8.. if !self.open.is_empty() => {
                let (system, request) = self.open.remove(a % self.open.len());
                let reply = request.reply(BODIES[b % BODIES.len()].parse::<Item>().unwrap());
                let failures = [Failure::Timeout, Failure::Aborted, Failure::Stream9(5), Failure::Stream9(7)];
                let result = if action == 8 { Err((&failures[b % 4]).into()) } else { Ok(&reply) };
                self.host.on_reply(system, result, now);
            }
            _ => {}
        }
    }

    fn disconnect(&mut self) {
        self.cable.up = false;
        for (system, _) in self.open.drain(..) {
            self.host.on_reply(system, Err((&Failure::LinkLost).into()), self.now);
        }
        self.advance();
        self.host.on_link_down();
        assert_eq!(self.host.deadline(), None);
    }

    fn advance(&mut self) {
        let due = self.host.deadline().is_some_and(|due| due <= self.now.instant);
        self.host.advance(&mut self.cable, self.now);
        assert!(self.host.deadline().is_none_or(|due| due > self.now.instant), "a deadline stays in the past");
        assert!(due || self.cable.to_tool.is_empty(), "no deadline announced {:?}", self.cable.to_tool);
        for (system, message) in self.cable.to_tool.drain(..) {
            assert!(may_send(self.role, message.kind()), "{:?} sent {message}", self.role);
            assert!(message.kind() != (6, 23) || message.body[..] == [0xA5, 1, 0], "{message} purges");
            if let ((2, 21), Some(token)) = (message.kind(), message.body.last_chunk()) {
                self.commands.get_mut(&u64::from_be_bytes(*token)).unwrap().0 += 1;
            }
            self.open.push((system, message));
        }
        while let Some(notice) = self.host.next_notice() {
            if let Notice::RequestDone(token, _) = notice {
                self.commands.get_mut(&token).unwrap().1 += 1;
            }
        }
    }
}

proptest! {
    #![proptest_config(Config { cases: 300, rng_seed: RngSeed::Fixed(30), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_order_of_inputs_keeps_the_hosts_promises(
        role in 0..ROLES.len(),
        existing in 0..3_usize,
        discover: bool,
        actions in vec((0..20_u8, 0..256_usize, 0..256_usize, 0..4_u8), 0..400),
    ) {
        let existing_reports = [ExistingReports::Keep, ExistingReports::Replace, ExistingReports::DeleteAll][existing];
        let model = REFERENCE.replace("[variables]", "[variables]\nControlState = 28");
        let heartbeat = Some(Duration::from_secs(10));
        let settings = Tool { existing_reports, discover, heartbeat, set_clock: true, ..tool(&model) };
        let mut world = World {
            host: Host::new(Arc::new(settings), ROLES[role], &State::new()),
            role: ROLES[role],
            cable: Cable::default(),
            now: Now { instant: Instant::now(), millis: START },
            open: Vec::new(),
            commands: BTreeMap::new(),
        };
        for (action, a, b, batched) in actions {
            world.act(action, a, b);
            if batched > 0 {
                world.advance();
            }
        }
        world.disconnect();
        for (token, (sent, ended)) in world.commands {
            prop_assert!(sent <= 1 && ended == 1, "command {token} was sent {sent} times and ended {ended} times");
        }
    }
}
