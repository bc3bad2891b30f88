//! A child process, with its CPU time and peak memory as Linux counts them.

use std::fs;
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

/// The process is killed when this is dropped.
pub(crate) struct Process(Child);

/// CPU time in microseconds: exact for the threads alive, and in ticks for all that ever were.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cpu {
    living: f64,
    all: f64,
}

const TICK: f64 = 10_000.0;

impl Process {
    pub(crate) fn spawn(command: &mut Command) -> Self {
        let child = command.stdin(Stdio::null()).stdout(Stdio::null()).spawn();
        Self(child.unwrap_or_else(|error| panic!("{:?} cannot start ({error}): run .ci/peers", command.get_program())))
    }

    /// This benchmark, in one of its other roles.
    pub(crate) fn of_ourselves(role: &str, addresses: [SocketAddr; 2]) -> Self {
        Self::spawn(
            Command::new(std::env::current_exe().unwrap()).arg(role).args(addresses.map(|address| address.to_string())),
        )
    }

    /// `GEMSPARK_BINARY` names another build than the one made for the benchmark.
    pub(crate) fn gemspark(site: &Path) -> Self {
        let binary = std::env::var_os("GEMSPARK_BINARY").unwrap_or(env!("CARGO_BIN_EXE_gemspark").into());
        // The allocator is set as in the packaged service and in the image.
        Self::spawn(Command::new(binary).env("MALLOC_MMAP_THRESHOLD_", "1048576").args(["run", "--config"]).arg(site))
    }

    pub(crate) fn mosquitto(address: SocketAddr, folder: &Path) -> Self {
        // With no limit on the queue, the broker drops nothing for a subscriber that lags.
        let settings = "allow_anonymous true\nset_tcp_nodelay true\nmax_queued_messages 0\nlog_dest none";
        fs::write(folder.join("mosquitto.conf"), format!("listener {} 127.0.0.1\n{settings}\n", address.port()))
            .unwrap();
        let broker = Self::spawn(Command::new(peer("bin/mosquitto")).arg("-c").arg(folder.join("mosquitto.conf")));
        wait_until("Mosquitto listens", || TcpStream::connect(address).is_ok());
        broker
    }

    fn file(&self, name: &str) -> String {
        format!("/proc/{}/{name}", self.0.id())
    }

    pub(crate) fn cpu(&self) -> Cpu {
        let threads = fs::read_dir(self.file("task"))
            .unwrap()
            .filter_map(|thread| fs::read_to_string(thread.ok()?.path().join("schedstat")).ok());
        let living: f64 = threads.map(|line| line.split(' ').next().unwrap().parse::<f64>().unwrap()).sum();
        let stat = fs::read_to_string(self.file("stat")).unwrap();
        let ticks =
            stat.rsplit(") ").next().unwrap().split(' ').skip(11).take(2).map(|ticks| ticks.parse::<f64>().unwrap());
        Cpu { living: living / 1e3, all: ticks.sum::<f64>() * TICK }
    }

    /// Microseconds of CPU since `before`.
    pub(crate) fn cpu_since(&self, before: Cpu) -> f64 {
        let now = self.cpu();
        let (living, all) = (now.living - before.living, now.all - before.all);
        if all > living + 2.0 * TICK { all } else { living }
    }

    /// The bytes that the process has handed to `write` and its kin, and those that they have sent to the disk.
    /// Sockets are written with `send`, which counts for neither.
    pub(crate) fn bytes_written(&self) -> [f64; 2] {
        let io = fs::read_to_string(self.file("io")).unwrap();
        ["wchar:", "write_bytes:"].map(|key| field(&io, key))
    }

    /// How often the process's threads have gone to sleep, and so been woken.
    pub(crate) fn wake_ups(&self) -> f64 {
        let threads = fs::read_dir(self.file("task")).unwrap();
        let statuses = threads.filter_map(|thread| fs::read_to_string(thread.ok()?.path().join("status")).ok());
        statuses.map(|status| field(&status, "voluntary_ctxt_switches:")).sum()
    }

    /// Stops the process with SIGTERM, and waits for it to end.
    pub(crate) fn terminate(mut self) {
        kill_process(Pid::from_child(&self.0), Signal::TERM).unwrap();
        assert!(self.0.wait().unwrap().success());
    }

    /// The most resident memory so far, in MiB.
    pub(crate) fn peak_memory(&self) -> f64 {
        field(&fs::read_to_string(self.file("status")).unwrap(), "VmHWM:") / 1024.0
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).ok();
    }
}

/// The number after `key` in a file under `/proc`.
fn field(text: &str, key: &str) -> f64 {
    let value = text.lines().find_map(|line| line.strip_prefix(key)).unwrap();
    value.trim_end_matches("kB").trim().parse().unwrap()
}

/// A file that `.ci/peers` has installed.
pub(crate) fn peer(name: &str) -> PathBuf {
    std::env::var_os("GEMSPARK_PEERS")
        .map_or(Path::new(env!("CARGO_MANIFEST_DIR")).join("target/peers"), PathBuf::from)
        .join(name)
}

pub(crate) fn free_address() -> SocketAddr {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap()
}

pub(crate) fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(180);
    while !condition() {
        assert!(Instant::now() < deadline, "timed out waiting until {what}");
        std::thread::sleep(Duration::from_millis(2));
    }
}
