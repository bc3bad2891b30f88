//! `gemspark init`, and `--set`.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use tempfile::TempDir;

use crate::support::{Broker, Finished, Host, MODEL, Process, Tool, binary, free_address, gemspark};

fn init(folder: &TempDir, tool: &str, flags: &[&str]) -> Finished {
    let mut command = Command::new(binary());
    command.current_dir(folder).args(["init", "--tool", tool, "--broker", "mqtt://broker.invalid"]).args(flags);
    Process::spawn(&mut command).finish()
}

fn files(folder: &TempDir) -> Vec<String> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
}

#[test]
fn init_changes_nothing_writes_the_recommended_settings_and_says_what_run_will_do() {
    let (tool, folder) = (Tool::start(MODEL, &["device_id=3"]), TempDir::new().unwrap());
    fs::write(folder.path().join("secret"), "hunter2").unwrap();
    let flags = ["--dir", "a site", "--node", "Etch1", "--device-id", "3", "--set", "spool=false"];
    let login = ["--set", "username=007", "--set", "password_file=secret"];
    let said = init(&folder, &tool.address().to_string(), &[&flags[..], &login].concat()).success();
    tool.assert_only_read();
    for text in ["GEMSIM, software 1.0", "(S1F17)", "enable 3 events", "(S5F3)", "run --config 'a site/site.toml'"] {
        assert!(said.contains(text), "{text}: {said}");
    }
    assert!(!said.contains("S2F43") && !said.contains("hunter2"), "{said}");

    let path = folder.path().join("a site/site.toml");
    let site: toml::Table = fs::read_to_string(&path).unwrap().parse().unwrap();
    let settings = &site["tool"][0];
    assert_eq!((settings["requests"].as_str(), settings["device_id"].as_integer()), (Some("common"), Some(3)));
    assert_eq!((site["http"]["values"].as_bool(), site["mqtt"]["username"].as_str()), (Some(true), Some("007")));
    assert!(settings.get("allow").is_none());
    let checked = gemspark(["check", "--config", path.to_str().unwrap(), "--live"]).finish().success();
    assert!(!checked.contains("nothing refreshes"), "{checked}");

    // Every suggestion in a comment is a valid setting.
    let text = fs::read_to_string(&path).unwrap();
    assert!(text.contains("\n# verify = true"), "{text}");
    fs::write(&path, text.replace("\n# ", "\n")).unwrap();
    gemspark(["check", "--config", path.to_str().unwrap()]).finish().success();
}

#[test]
fn run_changes_nothing_on_the_tool_that_init_did_not_announce() {
    let (broker, folder) = (Broker::start(), TempDir::new().unwrap());
    let tool = Tool::start(include_str!("../../../config/three-tools/furnace.toml"), &[]);
    let (brokers, http) = (format!("brokers={}", broker.url()), format!("http.listen={}", free_address()));
    let said = init(&folder, &tool.address().to_string(), &["--set", &brokers, "--set", &http]).success();
    let daemon = gemspark(["run", "--config", folder.path().join("site.toml").to_str().unwrap()]);
    tool.expect_set_up();
    daemon.terminate().success();
    let changes = tool.changes();
    assert!(changes.iter().any(|sml| sml.starts_with("S2F33 ")), "{changes:?}");
    for sml in changes {
        assert!(said.contains(sml.split(' ').next().unwrap()), "{sml} is not in\n{said}");
    }
}

#[test]
fn init_announces_what_discovery_adds_to_a_model_of_the_user() {
    let (tool, folder) = (Tool::start(MODEL, &[]), TempDir::new().unwrap());
    fs::write(folder.path().join("own.toml"), "events.LOADED = 7500").unwrap();
    let flags = ["--set", "model=own.toml", "--set", "discover=true"];
    let said = init(&folder, &tool.address().to_string(), &flags).success();
    assert!(said.contains("(S2F33, S2F35)") && said.contains("enable all events"), "{said}");
}

#[test]
fn init_overwrites_nothing_and_leaves_nothing_when_it_fails() {
    for existing in ["site.toml", "model.toml"] {
        let (tool, folder) = (Tool::start(MODEL, &[]), TempDir::new().unwrap());
        fs::write(folder.path().join(existing), "mine").unwrap();
        assert!(init(&folder, &tool.address().to_string(), &[]).failure(2).contains(existing));
        assert_eq!(fs::read_to_string(folder.path().join(existing)).unwrap(), "mine");
        assert_eq!((files(&folder).len(), tool.received("").len()), (1, 0));
    }
    let (folder, nobody) = (TempDir::new().unwrap(), free_address().to_string());
    assert!(init(&folder, &nobody, &["--dir", "new"]).failure(1).contains("nothing listens there"));
    assert!(init(&folder, &nobody, &["--set", "devcie_id=1"]).failure(2).contains("did you mean `device_id`?"));
    let tool = Tool::start(MODEL, &[]);
    let error = init(&folder, &tool.address().to_string(), &["--set", "allow=Constants/Nothing"]).failure(2);
    assert!(error.contains("matches nothing"), "{error}");
    assert_eq!(files(&folder), [""; 0]);
}

#[test]
fn a_site_file_hides_a_password_from_other_users_and_values_from_other_machines() {
    let (tool, folder) = (Tool::start(MODEL, &[]), TempDir::new().unwrap());
    let flags = ["--set", "username=me", "--set", "password=a\"b\\c", "--set", "http.listen=0.0.0.0:9464"];
    init(&folder, &tool.address().to_string(), &flags).success();
    let path = folder.path().join("site.toml");
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600);
    let site: toml::Table = fs::read_to_string(&path).unwrap().parse().unwrap();
    assert_eq!((site["mqtt"]["password"].as_str(), site["http"]["values"].as_bool()), (Some("a\"b\\c"), Some(false)));
}

#[test]
fn set_works_wherever_a_tool_is_given() {
    let (broker, tool, state) = (Broker::start(), Tool::start(MODEL, &["device_id=5"]), TempDir::new().unwrap());
    let address = tool.address().to_string();
    let flags = ["--tool", &address, "--set", "device_id=5"];
    assert!(gemspark(["discover"].iter().chain(&flags)).finish().success().contains("GasFlow"));
    assert!(gemspark(["send", "S1F1 W"].iter().chain(&flags)).finish().success().contains("GEMSIM"));

    let mut host = Host::connect(broker.address);
    let run = ["run", "--broker", &broker.url(), "--state-dir", state.path().to_str().unwrap(), "--set", "version=5"];
    let mut daemon = gemspark(run.iter().chain(&flags));
    assert_eq!(host.next("DBIRTH", "configuration")["DeviceID"], 5);
    let line = daemon.wait_for_stderr("GEMSIM");
    assert!(line.contains(&format!("GEMSIM, software 1.0, on {address} has ")) && line.contains("3 events"), "{line}");
}
