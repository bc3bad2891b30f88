//! The released keys of site and model files.

use std::fs;
use std::process::Command;

use super::frozen;
use crate::support::{Process, Site, binary, free_address, gemspark};

#[test]
fn a_site_and_a_model_with_every_released_key_are_valid_and_mean_the_same() {
    let output = gemspark(["check", "--config", frozen("site.toml").to_str().unwrap()]).finish().success();
    for expected in [
        "4 tools in group Fab1 on mqtt://127.0.0.1:1883, mqtt://127.0.0.2:1883, mqtts://localhost:8883",
        "26 variables, 1 constant, 1 alarm, 1 report, 3 events, 1 trace, 1 poll, 5 commands, 22 messages",
        "Active: listens on 127.0.0.1:5001; discovers the tool; allows no commands",
        "for the MES it listens on 127.0.0.1:5003",
        "for the MES it connects to 127.0.0.1:5005",
    ] {
        assert!(output.contains(expected), "{expected} is not in {output}");
    }
}

#[test]
fn the_released_words_that_the_frozen_files_lack_are_valid() {
    let levels = ["error", "warn", "warning", "info", "trace"].map(|level| format!("log.level = '{level}'"));
    let others = [
        "log.format = 'text'",
        "mqtt.version = '3.1.1'",
        "journal = { sync = 'always', when_full = 'disconnect', replay_order = 'in-order' }",
        "tool = { timezone = 'local', clock_format = '12' }",
        "tool = { timezone = 'UTC', clock_format = '16' }",
    ];
    for keys in levels.iter().map(String::as_str).chain(others) {
        let site = Site::new("mqtt://localhost", free_address()).model("variables.Flow = { id = 1, class = 'status' }");
        let site = site.unset("tool.allow").set(keys);
        assert!(gemspark(["check", "--config", &site.file()]).finish().success().contains("is valid"), "{keys}");
    }
}

#[test]
fn the_released_keys_for_secrets_and_certificates_are_valid() {
    let identity = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
    for keys in [
        "username = 'bridge'\npassword = 'word'",
        "username_file = 'secret'\npassword_file = 'secret'",
        "username_env = 'SECRET'\npassword_env = 'SECRET'",
        "ca_file = 'cert.pem'\ncert_file = 'cert.pem'\nkey_file = 'key.pem'",
    ] {
        let site = Site::new("mqtts://localhost", free_address()).set(&format!("[mqtt]\n{keys}"));
        fs::write(site.path("secret"), "word\n").unwrap();
        fs::write(site.path("cert.pem"), identity.cert.pem()).unwrap();
        fs::write(site.path("key.pem"), identity.signing_key.serialize_pem()).unwrap();
        let mut check = Command::new(binary());
        check.args(["check", "--config", &site.file()]).env("SECRET", "word");
        assert!(Process::spawn(&mut check).finish().success().contains("is valid"), "{keys}");
    }
}
