//! An MES's round trip to its tool: direct, through a plain TCP relay, and through gemspark's pass-through.

use std::io::Write as _;
use std::net::{SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use crate::hsms;
use crate::process::{Process, free_address, wait_until};
use crate::rig::{Rig, VALUES};
use crate::{TARGETS, judge, medians, percentile};

const RUNS: usize = 5;
const PAUSE: Duration = Duration::from_millis(5);

/// The median microseconds for an S1F3 of 20 variables: with a pause after each, and back to back.
fn round_trips(address: SocketAddr) -> [f64; 2] {
    let mut stream = None;
    wait_until("the port is open", || {
        stream = TcpStream::connect(address).ok();
        stream.is_some()
    });
    let (mut stream, mut scratch, mut buffer) = (stream.unwrap(), [0; 4096], Vec::new());
    stream.set_nodelay(true).unwrap();
    let mut exchange = |request: &[u8]| {
        let (start, mut answered) = (Instant::now(), false);
        stream.write_all(request).unwrap();
        while !answered {
            assert!(hsms::fill(&mut stream, &mut scratch, &mut buffer), "the link fell");
            hsms::take_frames(&mut buffer, |frame| answered |= frame.system() == hsms::Frame(request).system());
        }
        start.elapsed().as_secs_f64() * 1e6
    };
    exchange(&hsms::SELECT);
    let body: Vec<u8> = hsms::list(VALUES).into_iter().chain((1..=VALUES as u32).flat_map(hsms::u4)).collect();
    let mut system = 1;
    [(500, PAUSE), (10_000, Duration::ZERO)].map(|(count, pause)| {
        let time = |_| {
            let mut request = Vec::new();
            system += 1;
            hsms::data(0x81, 3, system, &body, &mut request);
            std::thread::sleep(pause);
            exchange(&request)
        };
        percentile((0..count).map(time), 0.5)
    })
}

fn measure(way: &str) -> [f64; 2] {
    let (rig, listen) = (Rig::new(1, VALUES).with_broker(), free_address());
    let tool = rig.tools[0].address;
    let _middle = match way {
        "direct" => return round_trips(tool),
        "TCP relay" => Process::of_ourselves("as-relay", [listen, tool]),
        _ => rig.gemspark("interval", VALUES, &format!("mes_listen = '{listen}'")),
    };
    round_trips(listen)
}

pub(crate) fn run() {
    let ways = ["direct", "TCP relay", "gemspark"];
    let runs: [[[f64; 2]; 3]; RUNS] = std::array::from_fn(|_| ways.map(measure));
    let figures: [[f64; 2]; 3] = std::array::from_fn(|way| medians(&runs.map(|run| run[way])));
    println!("\n| Way | Round trip, paced | Back to back |\n|---|---|---|");
    ways.iter().zip(figures).for_each(|(way, [paced, tight])| println!("| {way} | {paced:.0} µs | {tight:.0} µs |"));
    let [direct, relay, ours] = figures;
    println!("{TARGETS}");
    for (i, pace) in ["paced", "back to back"].iter().enumerate() {
        judge(
            &format!("Added round trip, to the relay's ({pace})"),
            (ours[i] - direct[i]) / (relay[i] - direct[i]),
            1.5,
        );
    }
}
