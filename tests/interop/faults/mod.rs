//! The delivery promise under seeded faults, with the daemon and Mosquitto as real processes.
//!
//! `GEMSPARK_FAULTS` is how many faults must bite, `GEMSPARK_SEED` chooses them, and `GEMSPARK_SITES` sites share them
//! side by side. The seed fixes each site's faults and their timing, but not how the processes are scheduled.

mod backlog;
mod broker;
mod consumer;
mod daemon;
pub(crate) mod disk;
mod fault;
mod overflow;
mod rig;
mod soak;
mod verdict;

use std::collections::BTreeMap;
use std::thread;
use std::time::Instant;

use fastrand::Rng;

use crate::support::wait_until;
use fault::{ALL, Fault, inflict, mix, pause};
use rig::Rig;
use verdict::Verdict;

pub(crate) fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap_or_else(|_| panic!("{name} must be a number")))
}

/// Some faults, alone or mixed. Most rounds begin with all at work, some in the recovery from the last.
fn round(rig: &Rig, faults: &[Fault], random: &mut Rng) -> (Vec<Fault>, bool) {
    let chosen = if random.u8(..3) == 0 { vec![faults[random.usize(..faults.len())]] } else { mix(faults, random) };
    let bit = inflict(rig, &chosen, random);
    match random.u8(..8) {
        0 | 1 if !chosen.contains(&Fault::StaleState) => {}
        // Longer than `rewind`, so that records become delivered and are never sent again.
        2 => {
            rig.recover();
            pause(random, 5000..7000);
        }
        _ => rig.recover(),
    }
    (bit, chosen.len() > 1)
}

/// Gives the faults that bit, and whether each was mixed with others.
fn run_site(site: usize, sites: usize, seed: u64, count: usize) -> (Vec<(Fault, bool)>, Verdict) {
    let (version, sync) = (["3.1.1", "5"][site % 2], ["always", "interval"][site / 2 % 2]);
    let (confirm, verify) =
        [("broker", false), ("receipt", false), ("receipt", true), ("broker", true)][(site + site / 4) % 4];
    let settings = format!(
        "mqtt = {{ version = '{version}', verify = {verify} }}\njournal = {{ sync = '{sync}', confirm = '{confirm}' }}"
    );
    let rig = Rig::start(&settings);
    let (mut random, mut bites) = (Rng::with_seed(seed), Vec::new());
    let verdict = rig.under_load(random.u64(..), || {
        for &fault in ALL.iter().skip(site).step_by(sites) {
            let mut own = random.fork();
            assert!((0..10).any(|_| !inflict(&rig, &[fault], &mut own).is_empty()), "{fault:?} never bites");
            bites.push((fault, false));
            rig.recover();
        }
        while bites.len() < count || bites.iter().all(|(_, mixed)| !mixed) {
            let (bit, mixed) = round(&rig, &ALL, &mut random);
            bites.extend(bit.into_iter().map(|fault| (fault, mixed)));
        }
    });
    println!(
        "site {site} (MQTT {version}, sync {sync}, confirm {confirm}, verify {verify}): {} faults, {verdict:?}",
        bites.len()
    );
    verdict.assert_kept();
    (bites, verdict)
}

#[test]
fn the_primary_host_holds_every_acknowledged_event_in_order_and_no_command_is_sent_twice() {
    let (seed, began) = (setting("GEMSPARK_SEED", 1), Instant::now());
    let (count, sites) = (setting("GEMSPARK_FAULTS", 40) as usize, setting("GEMSPARK_SITES", 4) as usize);
    let mut random = Rng::with_seed(seed);
    let (bites, verdicts): (Vec<_>, Vec<_>) = thread::scope(|scope| {
        let start = |site| {
            let seed = random.u64(..);
            scope.spawn(move || run_site(site, sites, seed, count.div_ceil(sites)))
        };
        let running: Vec<_> = (0..sites).map(start).collect();
        running.into_iter().map(|site| site.join().unwrap()).unzip()
    });
    let mut tally = BTreeMap::<Fault, [usize; 2]>::new();
    bites.concat().into_iter().for_each(|(fault, mixed)| tally.entry(fault).or_default()[usize::from(mixed)] += 1);
    let sum = |part: fn(&Verdict) -> usize| verdicts.iter().map(part).sum::<usize>();
    println!("seed {seed}: {} faults in {:.0?}; alone and mixed: {tally:?}", bites.concat().len(), began.elapsed());
    println!(
        "{} events, {} of them sent again by the tool; {} repeats dropped; {} commands; {} NBIRTHs",
        sum(|verdict| verdict.acknowledged),
        sum(|verdict| verdict.sent_again),
        sum(|verdict| verdict.repeats),
        sum(|verdict| verdict.commands),
        sum(|verdict| verdict.births),
    );
    assert!(sum(|verdict| verdict.repeats) > 0, "nothing was ever sent again");
}

/// Chance seldom lines these up, and only together do they show an acknowledgement that came before the commit.
#[test]
fn a_bridge_that_is_killed_with_a_failing_disk_and_no_broker_has_acknowledged_only_what_it_stored() {
    let rig = Rig::start("");
    let verdict = rig.under_load(1, || {
        rig.mqtt.set_refusing(true);
        assert!((0..10).any(|seed| !inflict(&rig, &[Fault::CutMqtt], &mut Rng::with_seed(seed)).is_empty()));
        rig.daemon().fail_writes(true);
        wait_until("the bridge leaves the tool", || !rig.hsms.is_connected());
        rig.daemon().kill();
        rig.mqtt.set_refusing(false);
        rig.daemon().revive();
    });
    verdict.assert_kept();
}

#[test]
fn a_bridge_starts_on_a_disk_that_is_full() {
    let rig = Rig::start("");
    let verdict = rig.under_load(1, || {
        rig.daemon().kill();
        std::fs::remove_file(rig.disk.state_dir().join("journal.reserve")).unwrap();
        rig.disk.fill();
        wait_until("the node is dead", || !rig.consumer.heard().is_born());
        rig.daemon().revive();
        wait_until("it is born again", || rig.consumer.heard().is_born());
        rig.disk.free();
    });
    verdict.assert_kept();
}

#[test]
fn with_no_rewind_the_same_checks_find_a_loss() {
    let lost_events = |seed| {
        let (rig, mut random) = (Rig::start("journal.rewind = '0s'"), Rng::with_seed(seed));
        let verdict = rig.under_load(seed, || {
            for _ in 0..3 {
                inflict(&rig, &[Fault::HostAway], &mut random);
                rig.recover();
            }
        });
        println!("with no rewind, {} of {} acknowledged events are lost", verdict.lost.len(), verdict.acknowledged);
        !verdict.lost.is_empty()
    };
    assert!((1..=3).any(lost_events));
}
