//! One site under load: a tool that numbers its events, the daemon, Mosquitto and a primary host that sends commands,
//! with a proxy on each link.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use fastrand::Rng;
use gemspark::simulator::Activity;
use serde_json::json;
use tokio::sync::mpsc::Receiver;

use super::broker::Broker;
use super::consumer::Consumer;
use super::daemon::Daemon;
use super::disk::Disk;
use super::verdict::{ToolLog, Verdict};
use crate::proxy::{Proxy, hsms_frame, mqtt_frame};
use crate::support::{Line, poll, wait_until};

/// `rewind` is well above the longest time for which the primary host is away, or misses messages, unnoticed.
const SETTINGS: &str = "
mqtt.keep_alive = '2s'
journal = { rewind = '5s', max_size = '32 MiB', audit_records = 500 }
tool.timers = { t3 = '2s', t6 = '1s', t7 = '1s', t8 = '1s', linktest = '1s' }
";

pub(super) struct Rig {
    daemon: Mutex<Daemon>,
    pub(super) broker: Mutex<Broker>,
    pub(super) consumer: Consumer,
    pub(super) hsms: Proxy,
    pub(super) mqtt: Proxy,
    /// Between the primary host and the broker.
    pub(super) host_link: Proxy,
    pub(super) disk: Disk,
    /// Makes the events large, so that the journal must grow.
    pub(super) heavy: AtomicBool,
    /// Whether the site would notice by itself, however late, that the broker drops what it publishes.
    pub(super) checks_broker: bool,
    tool: Line,
    activity: Mutex<(Receiver<Activity>, ToolLog)>,
    fired: AtomicU64,
}

/// Ends the load, also when the test fails.
struct Stop<'a>(&'a AtomicBool);

impl Drop for Stop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

impl Rig {
    pub(super) fn start(settings: &str) -> Self {
        let (tool, mut broker, disk) = (Line::start(&["max_spool_transmit=50"]), Broker::new(), Disk::mount());
        let address = broker.start();
        let activity = Mutex::new((tool.subscribe(), ToolLog::default()));
        let hsms = Proxy::start(tool.address(), hsms_frame);
        let [mqtt, host_link] = [(); 2].map(|()| Proxy::start(address, mqtt_frame));
        let site = tool.site(&format!("mqtt://{}", mqtt.address)).set(SETTINGS);
        let site =
            site.set(&format!("state_dir = '{}'\ntool.connect = '{}'", disk.state_dir().display(), hsms.address));
        let (consumer, daemon) = (Consumer::start(host_link.address), Daemon::start(site.set(settings)));
        tool.expect_set_up();
        let (daemon, broker) = (Mutex::new(daemon), Mutex::new(broker));
        let checks_broker = settings.contains("verify = true") || settings.contains("'receipt'");
        let (heavy, fired) = Default::default();
        Self { daemon, broker, consumer, hsms, mqtt, host_link, disk, heavy, checks_broker, tool, activity, fired }
    }

    pub(super) fn daemon(&self) -> MutexGuard<'_, Daemon> {
        self.daemon.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Sends events and commands while `faults` runs, lets all come to rest, and judges what arrived.
    pub(super) fn under_load(&self, seed: u64, faults: impl FnOnce()) -> Verdict {
        let stopped = AtomicBool::new(false);
        thread::scope(|scope| {
            let _stop = Stop(&stopped);
            scope.spawn(|| self.load(Rng::with_seed(seed), &stopped));
            self.recover();
            wait_until("a command reaches the tool", || self.tool_log(|log| !log.commands.is_empty()));
            faults();
        });
        self.fire(0);
        self.recover();
        let fired = self.fired.load(Relaxed);
        self.wait("the tool has every acknowledgement", || self.tool_log(|log| log.acknowledged.len() as u64 == fired));
        self.tool_log(|log| Verdict::of(log, &self.consumer.heard()))
    }

    /// Waits until the consumer has an event that is no older than this call.
    pub(super) fn recover(&self) {
        let fired = self.fired.load(Relaxed).max(1);
        self.wait("events flow again", || {
            let heard = self.consumer.heard();
            heard.is_born() && heard.latest("EventMessage") >= fired
        });
    }

    /// Gives up only when nothing moves, as a busy machine is slow to drain a spool.
    fn wait(&self, what: &str, condition: impl Fn() -> bool) {
        let attempt = || {
            self.daemon().supervise();
            condition().then_some(())
        };
        let progress = || self.consumer.heard().latest("EventMessage");
        let mut before = progress();
        while poll(attempt).is_none() {
            if std::mem::replace(&mut before, progress()) < before {
                continue;
            }
            let (fired, heard) = (self.fired.load(Relaxed), self.consumer.heard().latest("EventMessage"));
            let acknowledged = self.tool_log(|log| log.acknowledged.len());
            let got = self.tool.received("");
            eprintln!("--- the tool's last messages\n{:#?}", &got[got.len().saturating_sub(20)..]);
            panic!("timed out waiting until {what}: {fired} fired, {acknowledged} acknowledged, {heard} heard");
        }
    }

    fn tool_log<T>(&self, read: impl FnOnce(&ToolLog) -> T) -> T {
        let (activity, log) = &mut *self.activity.lock().unwrap();
        std::iter::from_fn(|| activity.try_recv().ok()).for_each(|activity| log.note(activity));
        read(log)
    }

    fn fire(&self, ballast: usize) {
        let number = self.fired.load(Relaxed) + 1;
        self.tool.raise(number, ballast);
        self.fired.store(number, Relaxed);
    }

    /// About 35 events and 10 commands a second. Some commands are sent again, as by a client that saw no outcome.
    fn load(&self, mut random: Rng, stopped: &AtomicBool) {
        for round in (0_u64..).take_while(|_| !stopped.load(Relaxed)) {
            let burst = if random.u8(..20) == 0 { 15 } else { 1 };
            // A spool drains one round trip at a time, which a busy machine would not manage at the full rate.
            let behind = self.fired.load(Relaxed) - self.tool_log(|log| log.acknowledged.len() as u64);
            let burst = if behind > 60 { u32::from(round % 10 == 0) } else { burst };
            (0..burst).for_each(|_| self.fire(if self.heavy.load(Relaxed) { 1500 } else { 4 }));
            let request = |mark| json!({"request": {"requestId": format!("r{mark}"), "Mark": format!("m{mark}")}});
            let command = match round % 6 {
                0 => Some(json!({"MarkParamValue": format!("m{round}"), "sendMessage": true})),
                2 => Some(request(round)),
                4 => Some(request(round - 2 - 6 * random.u64(..=(round / 6).min(20)))),
                _ => None,
            };
            command.inspect(|command| self.consumer.command("HostCommandMARK", command));
            thread::sleep(Duration::from_millis(random.u64(..100)));
        }
    }
}
