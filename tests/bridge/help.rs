//! Help, completions and manual pages.

use crate::support::gemspark;

fn commands() -> Vec<String> {
    let help = gemspark(["--help"]).finish().success();
    let lines =
        help.lines().skip_while(|line| *line != "Commands:").skip(1).map_while(|line| line.split_whitespace().next());
    let commands: Vec<_> = lines.filter(|command| *command != "help").map(String::from).collect();
    assert!(commands.contains(&"watch".into()), "{help}");
    commands
}

#[test]
fn every_command_shows_an_example() {
    for command in commands() {
        let help = gemspark([&command, "--help"]).finish().success();
        let examples = help.split_once("Example").map_or("", |(_, examples)| examples);
        assert!(examples.contains(&format!("gemspark {command}")), "{help}");
    }
}

#[test]
fn every_command_has_a_manual_page() {
    let folder = tempfile::tempdir().unwrap();
    gemspark(["man", "--dir", folder.path().to_str().unwrap()]).finish().success();
    for command in commands() {
        assert!(folder.path().join(format!("gemspark-{command}.1")).exists(), "{command}");
    }
    assert!(gemspark(["man"]).finish().success().contains(".TH gemspark 1"));
    assert!(gemspark(["man", "watch"]).finish().success().contains(r"primary\-host"));
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish", "powershell"] {
        assert!(gemspark(["completions", shell]).finish().success().contains("no-rebirth"), "{shell}");
    }
}
