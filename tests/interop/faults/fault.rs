//! The faults. Each begins, lasts a while and ends, and says whether it bit: whether it met something to break.

use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::rig::Rig;
use crate::proxy::{Proxy, Trap};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fault {
    KillBroker,
    CutMqtt,
    StallMqtt,
    /// The primary host vanishes, and its will comes late: before or after its return.
    HostAway,
    /// The primary host reads slowly, or not at all.
    SlowHost,
    /// The broker comes back from a crash with the host still shown online, and the host stays away for over `rewind`.
    StaleState,
    /// The broker drops our births and data for a while, as its access rules have changed.
    RevokeRights,
    CutHsms,
    StallHsms,
    KillBridge,
    FillDisk,
    /// Every write to a file fails.
    FailDisk,
}

use Fault::{
    CutHsms, CutMqtt, FailDisk, FillDisk, HostAway, KillBridge, KillBroker, RevokeRights, SlowHost, StaleState,
    StallHsms, StallMqtt,
};

pub(super) const ALL: [Fault; 12] = [
    KillBroker,
    CutMqtt,
    StallMqtt,
    HostAway,
    SlowHost,
    StaleState,
    RevokeRights,
    CutHsms,
    StallHsms,
    KillBridge,
    FillDisk,
    FailDisk,
];

/// How long a fault waits for something to break.
const LURK: Duration = Duration::from_secs(3);

pub(super) fn pause(random: &mut Rng, millis: std::ops::Range<u64>) {
    thread::sleep(Duration::from_millis(random.u64(millis)));
}

fn lurk(mut has_bitten: impl FnMut() -> bool) -> bool {
    let end = Instant::now() + LURK;
    while !has_bitten() {
        if Instant::now() > end {
            return false;
        }
        thread::sleep(Duration::from_millis(20));
    }
    true
}

/// Two to four of `faults`, of which no two need the same trap.
pub(super) fn mix(faults: &[Fault], random: &mut Rng) -> Vec<Fault> {
    let count = random.usize(2..=4);
    let mut mix = random.choose_multiple(faults.iter().copied(), count);
    for pair in [
        [CutMqtt, StallMqtt],
        [CutHsms, StallHsms],
        [FillDisk, FailDisk],
        [KillBroker, StaleState],
        [HostAway, StaleState],
    ] {
        let spare = pair[random.usize(..2)];
        if pair.iter().all(|fault| mix.contains(fault)) {
            mix.retain(|fault| *fault != spare);
        }
    }
    mix
}

/// Lets the faults overlap, and gives those that bit.
pub(super) fn inflict(rig: &Rig, faults: &[Fault], random: &mut Rng) -> Vec<Fault> {
    let bit = thread::scope(|scope| {
        let start = |&fault: &Fault| {
            let mut random = random.fork();
            scope.spawn(move || {
                pause(&mut random, 0..400);
                fault.run(rig, &mut random).then_some(fault)
            })
        };
        let running: Vec<_> = faults.iter().map(start).collect();
        running.into_iter().filter_map(|fault| fault.join().unwrap()).collect()
    });
    rig.daemon().supervise();
    bit
}

impl Fault {
    fn run(self, rig: &Rig, random: &mut Rng) -> bool {
        match self {
            KillBroker => {
                let bit = lurk(|| rig.mqtt.is_connected());
                restart_broker(rig, random);
                bit
            }
            StaleState => {
                let bit = lurk(|| rig.consumer.heard().is_born());
                rig.broker.lock().unwrap().save();
                rig.host_link.set_refusing(true);
                restart_broker(rig, random);
                pause(random, 7000..9000);
                rig.host_link.set_refusing(false);
                bit
            }
            SlowHost => {
                rig.host_link.set_speed(random.choice([0, 20]));
                pause(random, 300..1500);
                rig.host_link.set_speed(None) > 0
            }
            RevokeRights => revoke_rights(rig, random),
            CutMqtt => trap(&rig.mqtt, None, random),
            StallMqtt => trap(&rig.mqtt, Some(4000), random),
            CutHsms => trap(&rig.hsms, None, random),
            StallHsms => trap(&rig.hsms, Some(2500), random),
            HostAway => {
                lurk(|| rig.consumer.heard().is_born());
                rig.host_link.set_refusing(true);
                rig.host_link.orphan();
                pause(random, 600..1300);
                rig.host_link.set_refusing(random.bool());
                pause(random, 0..300);
                let missed = rig.host_link.close_orphans();
                pause(random, 0..500);
                rig.host_link.set_refusing(false);
                missed > 0
            }
            KillBridge => {
                let bit = lurk(|| rig.hsms.is_connected() || rig.mqtt.is_connected());
                rig.daemon().supervise();
                rig.daemon().kill();
                pause(random, 0..600);
                rig.daemon().revive();
                bit
            }
            FillDisk => {
                rig.heavy.store(true, Relaxed);
                // The journal gives up its reserve, so the disk is filled again and again. It may then make do unheard.
                let reserve = rig.disk.reserve();
                let bit = spoil_disk(rig, random, || rig.disk.fill()) || rig.disk.reserve() < reserve;
                rig.heavy.store(false, Relaxed);
                rig.disk.free();
                bit
            }
            FailDisk => {
                let bit = spoil_disk(rig, random, || rig.daemon().fail_writes(true));
                rig.daemon().fail_writes(false);
                bit
            }
        }
    }
}

fn restart_broker(rig: &Rig, random: &mut Rng) {
    let lead_to = |broker| [&rig.mqtt, &rig.host_link].map(|proxy| proxy.set_server(broker));
    lead_to(None);
    rig.broker.lock().unwrap().kill();
    pause(random, 0..1000);
    lead_to(Some(rig.broker.lock().unwrap().start()));
}

/// Where only a gap in `seq` can tell of it, the loss must end within `rewind`.
fn revoke_rights(rig: &Rig, random: &mut Rng) -> bool {
    let was_born = lurk(|| rig.consumer.heard().is_born());
    rig.consumer.excuse_gaps(Duration::from_secs(20));
    let bit = rig.broker.lock().unwrap().set_rights(false) && was_born;
    pause(random, if rig.checks_broker { 300..7000 } else { 300..1000 });
    rig.broker.lock().unwrap().set_rights(true);
    bit
}

fn trap(proxy: &Proxy, longest_stall: Option<u64>, random: &mut Rng) -> bool {
    proxy.set_trap(Trap { to_server: random.bool(), part: random.f64(), stall: longest_stall.is_some() });
    lurk(|| !proxy.has_trap());
    let bit = proxy.clear_trap();
    if let Some(longest) = longest_stall {
        pause(random, 200..longest);
        proxy.end_stall(random.bool());
    }
    bit
}

/// It has bitten when the daemon says that its disk is in trouble.
fn spoil_disk(rig: &Rig, random: &mut Rng, spoil: impl Fn()) -> bool {
    let start = rig.daemon().log().len();
    let bit = lurk(|| {
        spoil();
        rig.daemon().log().get(start..).is_some_and(|log| log.contains("disk"))
    });
    pause(random, 100..1200);
    bit
}
