//! Follows the getting-started guide and the three-tool sample as a user would, with free ports in place of theirs.

use std::fs;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use super::await_status;
use crate::support::{Broker, Host, Process, binary, free_address};

const GUIDE: &str = include_str!("../../../docs/guides/getting-started.md");
const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Runs a line that starts with `gemspark`, as the shell reads it.
fn type_in(folder: &Path, line: &str) -> Process {
    let arguments = line.strip_prefix("gemspark ").unwrap_or_else(|| panic!("the test cannot run {line}"));
    let script = format!(r#"exec "$0" {arguments}"#);
    Process::spawn(Command::new("sh").current_dir(folder).args(["-c", &script]).arg(binary()))
}

struct User {
    folder: TempDir,
    daemon: Option<Process>,
    simulator: Option<Process>,
    commands: Vec<String>,
}

impl User {
    fn run(&mut self, line: &str) {
        let command = line.split_whitespace().nth(1).unwrap_or_default();
        let site = self.folder.path().join("site.toml");
        // A tool has one host at a time, so the guide has the user stop the bridge for these.
        if let Some(daemon) = self.daemon.take_if(|_| matches!(command, "check" | "send")) {
            daemon.terminate().success();
        }
        if command == "status" {
            await_status(&["--config", site.to_str().unwrap()], 0, "Etch1");
        }
        let mut process = type_in(self.folder.path(), line);
        match command {
            "simulate" => {
                process.wait_for_stdout("listening");
                self.simulator = Some(process);
            }
            "run" => self.daemon = Some(process),
            "watch" => _ = process.wait_for_stdout("GasFlow"),
            "write" => assert!(process.finish().success().starts_with("accepted")),
            _ => _ = process.finish().success(),
        }
        if command == "init" {
            let text = fs::read_to_string(&site).unwrap();
            fs::write(&site, text.replace("127.0.0.1:9464", &free_address().to_string())).unwrap();
        }
        self.commands.push(command.into());
    }

    fn append(&self, block: &str) {
        let name = block.lines().next().unwrap().strip_prefix("# At the end of ").unwrap();
        let path = self.folder.path().join(name);
        fs::write(&path, fs::read_to_string(&path).unwrap() + block).unwrap();
    }
}

#[test]
fn every_command_of_the_getting_started_guide_works() {
    let broker = Broker::start();
    let guide = GUIDE.replace("\\\n", "").replace("mqtt://127.0.0.1", &broker.url());
    let guide = guide.replace("127.0.0.1:5000", &free_address().to_string());
    let mut user = User { folder: TempDir::new().unwrap(), daemon: None, simulator: None, commands: Vec::new() };
    std::os::unix::fs::symlink(Path::new(ROOT).join("config"), user.folder.path().join("config")).unwrap();
    for block in guide.split("```").skip(1).step_by(2) {
        match block.split_once('\n').unwrap() {
            ("sh", lines) => lines.lines().filter(|line| *line != "mosquitto").for_each(|line| user.run(line)),
            ("toml", text) => user.append(text),
            (language, _) => panic!("the test cannot follow a block of {language}"),
        }
    }
    for command in ["init", "run", "status", "watch", "check", "write", "send"] {
        assert!(user.commands.contains(&command.into()), "the guide no longer shows {command}");
    }
}

#[test]
fn the_site_of_three_tools_runs_as_its_comment_says() {
    let (broker, folder) = (Broker::start(), TempDir::new().unwrap());
    let host = Host::connect(broker.address);
    let sample = Path::new(ROOT).join("config/three-tools");
    let mut text =
        fs::read_to_string(sample.join("site.toml")).unwrap().replace("mqtt://127.0.0.1:1883", &broker.url());
    for port in 5001..=5003 {
        text = text.replace(&format!("127.0.0.1:{port}"), &free_address().to_string());
    }
    let text = text.replace("[http]", &format!("[http]\nlisten = '{}'", free_address()));
    let site = folder.path().join("site.toml");
    fs::write(&site, text.replace("\"../", &format!("\"{}/../", sample.display()))).unwrap();

    let mut commands: Vec<_> = text.lines().filter_map(|line| line.strip_prefix("#   ")).collect();
    let run = commands.pop().unwrap().replace("config/three-tools/site.toml", site.to_str().unwrap());
    let mut simulators: Vec<_> = commands.iter().map(|line| type_in(Path::new(ROOT), line)).collect();
    simulators[..2].iter_mut().for_each(|simulator| _ = simulator.wait_for_stdout("listening"));
    let _daemon = type_in(Path::new(ROOT), &run);
    await_status(&["--config", site.to_str().unwrap()], 0, "3 of 3 tools working");
    host.wait_for_tag("Fab1/Furnace1/Variables", "CentreZone", serde_json::Value::is_number);
}
