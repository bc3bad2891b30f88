//! An equipment's promises under seeded faults, while the PLC counts batches and the MES selects recipes.
//!
//! `GEMSPARK_FAULTS` is the number of faults, and `GEMSPARK_SEED` chooses them and their timing.

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use fastrand::Rng;
use gemspark::secs::Message;
use serde_json::json;

use crate::faults::setting;
use crate::support::mes::{Mes, OVEN, batch};
use crate::support::plc::Plc;
use crate::support::{Mosquitto, Process, Site, free_address, wait_until};

#[derive(Clone, Copy, Debug)]
enum Fault {
    BrokerRestart,
    MesAway,
    Kill,
    /// The daemon is killed while the MES is away, so that the spool must outlive it.
    KillWhileSpooling,
    PlcDeath,
    LostMessage,
}

const FAULTS: [Fault; 6] =
    [Fault::BrokerRestart, Fault::MesAway, Fault::Kill, Fault::KillWhileSpooling, Fault::PlcDeath, Fault::LostMessage];

/// Selects a recipe as PP-SELECT does, but awaits no result, so that it keeps its pace when one is overdue.
const LOAD: &str = "[commands.LOAD]\ntag = 'Oven/Load'\nparameters = [{ name = 'PPID', tag = 'Oven/Recipe' }]";

/// Lets the load run for a while. The time is part of the fault, and nothing waits on it.
fn pause(random: &mut Rng) {
    thread::sleep(Duration::from_millis(random.u64(5..150)));
}

fn inflict(
    fault: Fault,
    random: &mut Rng,
    broker: &mut Mosquitto,
    daemon: &mut Option<Process>,
    site: &Site,
    plc: &Plc,
    mes: &Mes,
) {
    if matches!(fault, Fault::MesAway | Fault::KillWhileSpooling) {
        mes.set_away(true);
        pause(random);
    }
    match fault {
        Fault::BrokerRestart => broker.stop(),
        Fault::Kill | Fault::KillWhileSpooling => *daemon = None,
        Fault::PlcDeath => plc.die(),
        Fault::LostMessage => plc.lose_a_message(),
        Fault::MesAway => {}
    }
    pause(random);
    match fault {
        Fault::BrokerRestart => {
            broker.restart();
            plc.connect();
        }
        Fault::Kill | Fault::KillWhileSpooling => *daemon = Some(site.run()),
        Fault::PlcDeath => plc.connect(),
        Fault::LostMessage | Fault::MesAway => {}
    }
    if matches!(fault, Fault::MesAway | Fault::KillWhileSpooling) {
        mes.set_away(false);
    }
}

/// What is wrong with the messages that the MES got, given the batches that were published and those in the journal.
fn breaches(received: &[Message], published: &HashSet<u64>, stored: &[u64]) -> Vec<String> {
    let mut breaches = Vec::new();
    let mut seen = HashSet::new();
    let mut arrived = HashSet::new();
    let mut last = 0;
    let mut is_told = false;
    for message in received {
        is_told |= message.stream == 5;
        // A message that is sent again after a fault is the same to the byte, DATAID included.
        let Some(number) = batch(message).filter(|_| seen.insert(message.body.clone())) else { continue };
        if !published.contains(&number) {
            breaches.push(format!("batch {number} was made up"));
        } else if number <= last {
            breaches.push(format!("batch {number} came after {last}"));
        } else if number > last + 1 && !is_told {
            breaches.push(format!("the gap before batch {number} was not told"));
        }
        arrived.insert(number);
        (last, is_told) = (number, false);
    }
    breaches.extend(
        stored.iter().filter(|number| !arrived.contains(number)).map(|number| format!("batch {number} was lost")),
    );
    breaches
}

/// Counts batches until `stop`, and returns those that were published. The others show only in a birth.
fn count_batches(plc: &Plc, counted: &AtomicU64, stop: &AtomicBool) -> HashSet<u64> {
    let publish = |batch: &u64| {
        thread::sleep(Duration::from_millis(10));
        counted.store(*batch, Relaxed);
        plc.set(json!({ "Batch": batch }))
    };
    (1..).take_while(|_| !stop.load(Relaxed)).filter(publish).collect()
}

/// Selects a new recipe again and again until `stop`, and returns each with its HCACK if one came.
fn select_recipes(mes: &Mes, rcmd: &str, stop: &AtomicBool) -> Vec<(String, Option<u8>)> {
    let select = |number: u64| {
        thread::sleep(Duration::from_millis(20));
        let reply = mes.try_ask(&format!("S2F41 W <L <A '{rcmd}'> <L <L <A 'PPID'> <A '{rcmd}{number}'>>>>"));
        (format!("{rcmd}{number}"), reply.map(|reply| reply.body[4]))
    };
    (1..).take_while(|_| !stop.load(Relaxed)).map(select).collect()
}

/// Waits until the MES has so many batches that were counted from now on. Older ones may come from the spool, and
/// do not show that the way from the PLC is open.
#[track_caller]
fn wait_for_new_batches(mes: &Mes, counted: &AtomicU64, wanted: usize) {
    let before = counted.load(Relaxed);
    wait_until("batches come again", || mes.batches().iter().filter(|number| **number > before).count() >= wanted);
}

/// Ends the load when the test ends, also by a panic.
struct StopOnDrop<'a>(&'a AtomicBool);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

#[test]
fn under_seeded_faults_no_seen_event_is_lost_or_made_up_and_no_command_is_sent_twice() {
    let mut random = Rng::with_seed(setting("GEMSPARK_SEED", 1));
    let count = setting("GEMSPARK_FAULTS", 18) as usize;
    let mut broker = Mosquitto::start();
    let address = free_address();
    let site = Site::for_equipment(&broker.url(), address).model(&format!("{OVEN}\n{LOAD}"));
    let site = site.set("equipment.write_timeout = '1s'");
    let mut daemon = Some(site.run());
    let plc = Plc::start(broker.address);
    let mes = Mes::start(address);
    mes.collect_batches();

    let stop = AtomicBool::new(false);
    let counted = AtomicU64::new(0);
    let (published, commands) = thread::scope(|scope| {
        let batches = scope.spawn(|| count_batches(&plc, &counted, &stop));
        let selections = scope.spawn(|| select_recipes(&mes, "PP-SELECT", &stop));
        let loads = scope.spawn(|| select_recipes(&mes, "LOAD", &stop));
        let running = StopOnDrop(&stop);
        let mut faults: Vec<_> = FAULTS.into_iter().cycle().take(count).collect();
        random.shuffle(&mut faults);
        for fault in faults {
            inflict(fault, &mut random, &mut broker, &mut daemon, &site, &plc, &mes);
            // A third of the faults strike while the one before is still being recovered from.
            if random.u8(..3) > 0 {
                wait_for_new_batches(&mes, &counted, 1);
            }
            pause(&mut random);
        }
        wait_for_new_batches(&mes, &counted, count);
        wait_until("a command has reached the PLC", || !plc.selected().is_empty());
        drop(running);
        (batches.join().unwrap(), [selections.join().unwrap(), loads.join().unwrap()].concat())
    });
    wait_until("the last batch arrives", || mes.batches().iter().max() == published.iter().max());
    daemon.unwrap().terminate().success();

    let records = site.export("records");
    let messages = records.iter().map(|record| record["metrics"][0]["value"].as_str().unwrap().parse().unwrap());
    let stored: Vec<_> = messages.filter_map(|message| batch(&message)).collect();
    assert_eq!(breaches(&mes.received(), &published, &stored), [""; 0]);
    let selected = plc.selected();
    let once: HashSet<_> = selected.iter().collect();
    assert_eq!(once.len(), selected.len(), "a command reached the PLC twice");
    for (recipe, hcack) in &commands {
        assert!(*hcack != Some(2) || !once.contains(recipe), "{recipe} was refused, and yet sent");
        assert!(*hcack != Some(0) || once.contains(recipe), "{recipe} was done, and yet never sent");
    }
    assert!(stored.len() >= count && !selected.is_empty(), "the load did not run");
    println!(
        "{count} faults: {} of {} batches were seen, {} commands were sent",
        stored.len(),
        published.len(),
        selected.len()
    );
}

#[test]
fn the_verdict_finds_each_kind_of_breach() {
    let event = |(dataid, number): (u32, u64)| format!("S6F11 W <L <U4 {dataid}> <U4 {number}>>").parse().unwrap();
    let received = [(1, 1), (1, 1), (2, 3), (3, 2), (4, 9)].map(event);
    let expected =
        ["the gap before batch 3 was not told", "batch 2 came after 3", "batch 9 was made up", "batch 4 was lost"];
    assert_eq!(breaches(&received, &HashSet::from([1, 2, 3, 4]), &[1, 4]), expected);
}
