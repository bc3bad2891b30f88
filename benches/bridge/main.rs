//! The bridge under load, on a real Mosquitto: `cargo bench --bench bridge [-- peers|disk|fleet|scale|relay|large|equipment]`.
//!
//! Each part prints ratios taken within its own run. It needs Linux, and the Mosquitto and Python that
//! `.ci/peers` installs. Nothing here uses the library: every bridge is a process, measured from outside.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod disk;
mod equipment;
mod fleet;
mod floor;
mod hsms;
mod large;
mod peers;
mod process;
mod relay;
mod rig;
mod scale;
mod subscriber;
mod tool;

const PARTS: [(&str, fn()); 7] = [
    ("peers", peers::run),
    ("disk", disk::run),
    ("fleet", fleet::run),
    ("scale", scale::run),
    ("relay", relay::run),
    ("large", large::run),
    ("equipment", equipment::run),
];

fn main() {
    let args: Vec<String> = std::env::args().skip(1).filter(|arg| arg != "--bench").collect();
    match args.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["as-floor", tool, broker] => floor::bridge(tool, broker),
        ["as-relay", listen, tool] => floor::relay(listen, tool),
        ["as-equipment", listen, broker] => equipment::floor(listen, broker),
        ref names => {
            assert!(
                names.iter().all(|name| PARTS.iter().any(|(part, _)| part == name)),
                "the parts are peers, disk, fleet, scale, relay, large and equipment"
            );
            PARTS.iter().filter(|(name, _)| names.is_empty() || names.contains(name)).for_each(|(_, run)| run());
        }
    }
}

/// The value below which `share` of the values lie.
fn percentile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * share).round() as usize]
}

/// Each figure's median over several runs.
fn medians<const N: usize>(runs: &[[f64; N]]) -> [f64; N] {
    std::array::from_fn(|i| percentile(runs.iter().map(|run| run[i]), 0.5))
}

/// Prints one row of a table of targets.
fn judge(what: &str, ratio: f64, most: f64) {
    let show = |ratio: f64| if most < 0.2 { format!("1/{:.1}", 1.0 / ratio) } else { format!("{ratio:.2}") };
    println!("| {what} | {} | {} | {} |", show(ratio), show(most), if ratio <= most { "met" } else { "MISSED" });
}

const TARGETS: &str = "\n| Target | Measured | At most | |\n|---|---|---|---|";
