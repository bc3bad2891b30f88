//! What the daemon tells systemd, heard on a socket of the test's own.

use std::fs;
use std::os::unix::net::UnixDatagram;
use std::process::Command;
use std::time::Instant;

use super::site;
use crate::support::{Broker, MODEL, PATIENCE, Process, Tool, binary};

/// The next notification that starts with `prefix`.
#[track_caller]
fn expect(socket: &UnixDatagram, prefix: &str) -> String {
    let (mut buffer, deadline) = ([0; 1024], Instant::now() + PATIENCE);
    while Instant::now() < deadline {
        let size = socket.recv(&mut buffer).expect(prefix);
        if buffer[..size].starts_with(prefix.as_bytes()) {
            return String::from_utf8_lossy(&buffer[..size]).into();
        }
    }
    panic!("the daemon never said {prefix}");
}

#[test]
fn systemd_hears_of_the_start_each_reload_the_stop_and_signs_of_life() {
    let (broker, tool) = (Broker::start(), Tool::start(MODEL, &[]));
    let site = site(&broker, tool.address());
    let socket = UnixDatagram::bind(site.path("notify")).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    let mut command = Command::new("sh");
    command.args(["-c", r#"WATCHDOG_PID=$$ exec "$0" "$@""#]).arg(binary()).args(["run", "--config", &site.file()]);
    let daemon = Process::spawn(command.env("NOTIFY_SOCKET", site.path("notify")).env("WATCHDOG_USEC", "900000"));

    expect(&socket, "READY=1");
    expect(&socket, "STATUS=1 of 1 tools publishing");
    (0..3).for_each(|_| _ = expect(&socket, "WATCHDOG=1"));
    // systemd waits for READY even after a reload that failed.
    for text in [site.settings.to_string(), "[[tool".into()] {
        fs::write(site.path("site.toml"), text).unwrap();
        daemon.signal("HUP");
        assert!(expect(&socket, "RELOADING=1").contains("MONOTONIC_USEC="));
        expect(&socket, "READY=1");
    }
    daemon.signal("TERM");
    expect(&socket, "STOPPING=1");
    drop(socket);
    daemon.finish().success();
}
