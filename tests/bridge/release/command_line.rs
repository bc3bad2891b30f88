//! The released commands, flags and simulator settings.

use crate::support::{MODEL, Tool, gemspark};

/// Each command with its flags, as its help lists them. A flag that ends in `<` takes a value.
const COMMANDS: [(&str, &[&str]); 13] = [
    ("run", &["-c, --config <", "--tool <", "--broker <", "--group <", "--node <", "--state-dir <"]),
    ("demo", &["-b, --broker <", "--seconds <"]),
    ("discover", &["-t, --tool <", "--listen <", "--device-id <", "--id-format <", "--encoding <", "--t3 <"]),
    ("send", &["-t, --tool <", "--listen <", "--device-id <", "--id-format <", "--encoding <", "--t3 <"]),
    ("check", &["-c, --config <", "-m, --model <", "--tags", "--live", "--node <"]),
    ("health", &["--address <"]),
    (
        "journal",
        &[
            "--config <",
            "--state-dir <",
            "--export <",
            "--format <",
            "--node <",
            "--from-id <",
            "--to-id <",
            "--since <",
            "--until <",
        ],
    ),
    ("simulate", &["--model <", "--listen <", "--connect <", "--set <", "--no-cycle", "--quiet"]),
    ("import", &["--encoding <", "--kind <", "--decimal <", "--ids <", "--sheet <"]),
    (
        "watch",
        &[
            "--seconds <",
            "-m, --metric <",
            "--json",
            "--short-births",
            "--no-rebirth",
            "--primary-host <",
            "--force",
            "-b, --broker <",
            "--username <",
            "--password-file <",
            "--password-env <",
            "--ca-file <",
            "--cert-file <",
            "--key-file <",
            "--mqtt-version <",
        ],
    ),
    (
        "write",
        &[
            "--timeout <",
            "-b, --broker <",
            "--username <",
            "--password-file <",
            "--password-env <",
            "--ca-file <",
            "--cert-file <",
            "--key-file <",
            "--mqtt-version <",
        ],
    ),
    ("completions", &[]),
    ("man", &["--dir <"]),
];

const SIMULATOR_SETTINGS: &[&str] = &[
    "mdln=GEMSIM",
    "softrev=1.0",
    "device_id=0",
    "t3=45s",
    "retry=1s",
    "open_with=s1f13",
    "control=remote",
    "refuse_online=false",
    "events=s6f11",
    "inquire=false",
    "link_disables=false",
    "alarms=s5f1",
    "abort_all_alarms=false",
    "wbit=true",
    "window=16",
    "ids=model",
    "strict_ids=false",
    "encoding=model",
    "text_format=a",
    "pad=0",
    "names=name",
    "whole_seconds=false",
    "sample_lists=false",
    "empty_stime=false",
    "max_traces=16",
    "max_spool_transmit=0",
    "spool_size=100000",
    "clock_format=model",
    "timezone=UTC",
    "clock_offset=0s",
    "ask_clock=false",
    "unknown=",
    "ignore=",
    "step=1s",
];

#[test]
fn every_released_command_still_has_its_flags() {
    for (command, flags) in COMMANDS {
        let help = gemspark([command, "-h"]).finish().success();
        for flag in flags {
            let is_listed = |line: &str| {
                let line = format!("{} ", line.trim_start());
                let start = if flag.starts_with("--") { line.find("--").filter(|at| *at <= 4) } else { Some(0) };
                let rest = start.and_then(|start| line[start..].strip_prefix(flag));
                rest.is_some_and(|rest| flag.ends_with('<') || (rest.starts_with(' ') && !rest.starts_with(" <")))
            };
            assert!(help.lines().any(is_listed), "{command} has lost {flag}:\n{help}");
        }
    }
}

/// Flags that the help does not list, and the words that a flag takes.
const WORDS: [(&str, &str, &[&str]); 8] = [
    ("watch", "--user", &["bridge"]),
    ("write", "--user", &["bridge"]),
    ("watch", "--mqtt-version", &["3.1.1", "5"]),
    ("journal", "--export", &["records", "undelivered", "refused", "audit"]),
    ("journal", "--format", &["jsonl", "csv"]),
    ("import", "--kind", &["status", "data", "constant", "event", "alarm"]),
    ("import", "--decimal", &["point", "comma"]),
    ("import", "--ids", &["hex", "text"]),
];

/// The help is printed only if all that comes before its flag has been accepted.
#[test]
fn every_released_flag_takes_its_words() {
    gemspark(["journal", "--format", "yaml", "-h"]).finish().failure(2);
    gemspark(["watch", "--nobody", "bridge", "-h"]).finish().failure(2);
    for (command, flag, words) in WORDS {
        for word in words {
            gemspark([command, flag, word, "-h"]).finish().success();
        }
    }
}

#[test]
fn the_simulator_takes_every_released_setting() {
    assert!(Tool::start(MODEL, SIMULATOR_SETTINGS).address().ip().is_loopback());
}
