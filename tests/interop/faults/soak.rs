//! One daemon under faults for `GEMSPARK_SOAK_MINUTES`: what it uses must level off.

use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::disk::size_of_files;
use super::fault::{ALL, Fault};
use super::rig::Rig;
use super::{round, setting};

const MAX_SIZE_KIB: u64 = 2048;
/// What is sampled, and by how much it may still rise besides a tenth.
const MEASURES: [(&str, u64); 3] = [("memory, KiB", 512), ("file handles", 2), ("journal, KiB", 0)];

#[test]
#[ignore = "takes 20 minutes"]
fn memory_file_handles_and_the_journal_level_off() {
    let length = Duration::from_secs(60 * setting("GEMSPARK_SOAK_MINUTES", 20));
    let mut random = Rng::with_seed(setting("GEMSPARK_SEED", 1));
    // A restart would hide a leak.
    let faults: Vec<_> = ALL.into_iter().filter(|fault| *fault != Fault::KillBridge).collect();
    let rig = Rig::start(&format!("journal.max_size = '{MAX_SIZE_KIB} KiB'"));
    let (mut samples, mut bites) = (Vec::new(), 0);
    let verdict = rig.under_load(random.u64(..), || {
        let end = Instant::now() + length;
        thread::scope(|scope| {
            let faults = scope.spawn(|| {
                while Instant::now() < end {
                    bites += round(&rig, &faults, &mut random).0.len();
                }
            });
            while !faults.is_finished() {
                thread::sleep(Duration::from_secs(1));
                let daemon = rig.daemon();
                let journal = size_of_files(&rig.disk.state_dir()) / 1024;
                samples.push([daemon.memory("VmRSS"), daemon.file_handles(), journal]);
            }
        });
    });
    println!("{bites} faults, {verdict:?}");
    let peaks = [0, 1, 2].map(|measure| {
        let quarters = samples.chunks(samples.len().div_ceil(4));
        let peaks: Vec<u64> = quarters.filter_map(|part| part.iter().map(|sample| sample[measure]).max()).collect();
        println!("{}, the peak of each quarter: {peaks:?}", MEASURES[measure].0);
        peaks
    });
    verdict.assert_kept();
    for ((name, slack), peaks) in MEASURES.into_iter().zip(&peaks) {
        let (first_half, last_quarter) = (peaks[0].max(peaks[1]), peaks[3]);
        assert!(last_quarter <= first_half + first_half / 10 + slack, "{name}: it keeps rising");
    }
    assert!(peaks[2].iter().all(|size| *size <= MAX_SIZE_KIB * 11 / 10), "the journal outgrew max_size");
}
