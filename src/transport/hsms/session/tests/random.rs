//! Random orders of inputs against what the owner of a link relies on.

use std::collections::BTreeSet;

use super::*;

/// What an owner would believe from the events alone.
#[derive(Default)]
struct Owner {
    selected: bool,
    open: BTreeSet<SystemBytes>,
    replies: usize,
}

impl Owner {
    fn see(&mut self, event: LinkEvent) {
        assert_eq!(self.selected, !matches!(event, LinkEvent::Up | LinkEvent::Failed(_)), "{event:?}");
        match event {
            LinkEvent::Up => self.selected = true,
            LinkEvent::Down(_) => {
                assert!(self.open.is_empty());
                self.selected = false;
            }
            LinkEvent::Reply { system, result } => {
                assert!(self.open.remove(&system));
                self.replies += usize::from(result.is_ok());
            }
            LinkEvent::Late { system, .. } => assert!(!self.open.contains(&system)),
            _ => {}
        }
    }
}

fn random_frame(rng: &mut fastrand::Rng, latest: u32) -> Vec<u8> {
    let system = latest.wrapping_sub(rng.u32(0..3));
    let kinds =
        ["0102 0000", "0102 0000", "0100 0000", "860B 0000", "0905 0000", "0000 0001", "0000 0002", "0004 0007"];
    let kind = match kinds.get(rng.usize(..10)) {
        Some(kind) => kind.to_string(),
        None => format!("{:02X}{:02X} {:02X}{:02X}", rng.u8(..), rng.u8(..5), rng.u8(..9) / 8, rng.u8(..11)),
    };
    frame(&format!("0007 {kind} {system:08X}"))
}

fn run(seed: u64) -> usize {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut rig = Rig::with(rng.bool(), Timers::default(), Limits { transactions: 4, ..Limits::default() });
    let (mut owner, mut latest) = (Owner::default(), FIRST);
    for _ in 0..300 {
        match rng.u8(..40) {
            _ if rig.session.is_closed() => rig.session.connected(rng.bool(), rig.now),
            0..18 if rig.session.wants_input() => {
                rig.feed(&random_frame(&mut rng, latest)).into_iter().for_each(|event| owner.see(event));
            }
            18..27 => match rig.session.send(&Message::request(1, 1, None), rig.now) {
                Ok(system) => {
                    assert!(owner.selected && owner.open.insert(system) && owner.open.len() <= 4);
                    latest = system.0;
                }
                Err(error) => assert_eq!(error, if owner.selected { SendError::TooManyOpen } else { SendError::Down }),
            },
            27..31 => rig.wait(secs(rng.u64(..25))).into_iter().for_each(|event| owner.see(event)),
            31..33 => rig.session.set_reading(rng.u8(..3) > 0, || rig.now),
            33 => rig.session.close(Reason::Closed),
            34 => drop(rig.session.separate()),
            35 => rig.session.probe(rig.now),
            36 if rig.session.wants_input() => {
                let noise: Vec<_> = (0..rng.usize(..20)).map(|_| rng.u8(..) * rng.u8(..2)).collect();
                rig.feed(&noise).into_iter().for_each(|event| owner.see(event));
            }
            _ => rig.session.wrote(rng.usize(..60), || rig.now),
        }
        rig.events().into_iter().for_each(|event| owner.see(event));
        assert_eq!(owner.selected, rig.session.is_selected());
        assert_eq!(owner.open.len(), rig.session.transactions.len());
    }
    // Whatever came before, silence ends every request and the connection.
    rig.session.set_reading(true, || rig.now);
    rig.wait(secs(36)).into_iter().for_each(|event| owner.see(event));
    assert!(rig.session.is_closed() && !owner.selected && owner.open.is_empty());
    owner.replies
}

#[test]
fn each_request_ends_once_and_each_selection_ends_once() {
    let outcome = |seed| std::panic::catch_unwind(|| run(seed)).unwrap_or_else(|_| panic!("with seed {seed}"));
    assert!((0..300).map(outcome).sum::<usize>() > 300, "the runs hardly reach a good reply");
}
