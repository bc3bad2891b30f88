//! What the integration tests share: brokers, child processes, and a Sparkplug host that checks all it receives.
//!
//! Everything blocks, so tests are plain `#[test]` functions. Every wait ends at [`PATIENCE`] with a panic that shows
//! what happened instead.

// Each test binary uses a part of this module.
#![allow(dead_code, unused_imports)]

mod broker;
pub(crate) mod cable;
#[path = "../../src/cli/embedded_broker.rs"]
mod embedded_broker;
mod host;
mod line;
pub(crate) mod mes;
mod message;
pub(crate) mod plc;
mod process;
mod rules;
mod session;
mod site;
pub(crate) mod stories;
mod terminal;
mod tool;

use std::net::{SocketAddr, TcpStream};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

pub(crate) use broker::{Broker, Mosquitto};
pub(crate) use host::Host;
pub(crate) use line::{LINE_MODEL, Line, exported_numbers};
pub(crate) use message::{Message, metric, payload};
pub(crate) use process::{Finished, Process, binary, gemspark, run_tool};
pub(crate) use session::HostOptions;
pub(crate) use site::{CARRIER_MESSAGES, MODEL, NODE, PRIMARY_HOST, Site};
pub(crate) use terminal::Terminal;
pub(crate) use tool::Tool;

#[allow(unreachable_pub, clippy::enum_variant_names)]
pub(crate) mod proto {
    include!(concat!(env!("OUT_DIR"), "/sparkplug_b.rs"));
}

/// Long enough for a heavily loaded machine. A passing test never waits it out.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);

/// A loopback address that nothing listens on, and that no other test gets while its server is away.
///
/// The ports lie below those that the system hands out, and each test process starts somewhere else among them.
pub(crate) fn free_address() -> SocketAddr {
    static NEXT: LazyLock<AtomicU32> = LazyLock::new(|| fastrand::u32(..20_000).into());
    let candidates = std::iter::repeat_with(|| 12_000 + (NEXT.fetch_add(1, Relaxed) % 20_000) as u16);
    let mut addresses = candidates.map(|port| SocketAddr::from(([127, 0, 0, 1], port))).take(1000);
    // Not by binding: a child that another test is just starting would hold the socket for a moment.
    addresses.find(|address| TcpStream::connect(address).is_err()).unwrap()
}

/// Milliseconds since 1970.
pub(crate) fn now() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_millis() as u64
}

/// Tries until there is an answer; `None` once [`PATIENCE`] has run out.
pub(crate) fn poll<T>(mut attempt: impl FnMut() -> Option<T>) -> Option<T> {
    let deadline = Instant::now() + PATIENCE;
    loop {
        match attempt() {
            None if Instant::now() < deadline => std::thread::sleep(Duration::from_millis(5)),
            answer => return answer,
        }
    }
}

/// Waits for a condition that nothing announces.
#[track_caller]
pub(crate) fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    assert!(poll(|| condition().then_some(())).is_some(), "timed out waiting until {what}");
}
