//! What the daemon says of a tool and does to it over time: health, the log of changes, births, copies and `forget`.

use std::fs;

use serde_json::json;

use crate::capabilities::rig::Rig;
use crate::support::{MODEL, NODE, PRIMARY_HOST, Process, Site, Tool, free_address, gemspark, wait_until};

const SHORT_REPORT: &str = "S6F11 W <L <U4 1> <U4 7502> <L <L <U4 100> <L <A 'x'>>>>>";

#[test]
fn a_tool_that_opens_by_itself_but_rejects_our_device_id_is_not_well_and_one_line_says_why() {
    const REMEDY: &str = "the tool answers none of our requests, and has device ID 1: set device_id = 1";
    let (tool, http) = (Tool::start(MODEL, &["device_id=1"]), free_address());
    let rig = Rig::new(tool.address(), MODEL, &format!("http.listen = '{http}'"));
    rig.problem(REMEDY);
    rig.status("Communicating", false);
    assert!(rig.host.messages().iter().all(|message| message["Status/Communicating"] != true));
    gemspark(["status", "--address", &http.to_string()]).finish().failure(1);
    let site = rig.site;
    rig.daemon.terminate().success();
    let mut check = gemspark(["check", "--config", &site.file(), "--live"]);
    check.wait_for_stdout(REMEDY);
    check.finish().failure(1);
}

#[test]
fn each_change_to_a_tool_is_logged_once_however_often_it_is_checked() {
    let (rig, tool) = Rig::simulated(MODEL, &["control=host-offline"], "tool.recheck = '100ms'");
    wait_until("three rounds of checks", || tool.received("S2F43").len() > 3);
    let log = rig.daemon.terminate().stderr;
    let changes: Vec<&str> = log.lines().filter_map(|line| line.split("changed the tool: ").nth(1)).collect();
    let expected = [
        "switched it on-line (S1F17)",
        "defined report 100 as variables 250, 1514, 1515, 1516 (S2F33)",
        "defined report 101 as variables 1510, 1511, 2000 (S2F33)",
        "linked event 7501 to reports 101, 100 (S2F35)",
        "linked event 7502 to reports 100 (S2F35)",
        "enabled events 7500, 7501, 7502 (S2F37)",
        "enabled all alarms (S5F3)",
        "set it to spool streams 5, 6, in place of any earlier choice (S2F43)",
    ];
    assert_eq!(changes, expected);
    assert!(!log.contains("WARN"), "{log}");
}

#[test]
fn a_tag_that_is_only_added_costs_its_device_no_death() {
    let (mut rig, tool) = Rig::simulated(MODEL, &[], "");
    for id in 1..=5 {
        tool.exchange(&format!("S6F13 W <L <U4 1> <U4 1> <L <L <U4 7> <L <L <U4 {id}> <U1 {id}>>>>>>"));
    }
    for id in 1..=5 {
        rig.tag("Variables", &format!("VID_{id}"), id);
    }
    rig.host.data("Report_7", json!({"VID_5": 5}));
    assert_eq!(rig.host.all("DDEATH", "").len(), 0);
}

#[test]
fn reports_are_defined_anew_from_a_copy_of_the_state_folder_and_not_from_the_original() {
    let (rig, tool) = Rig::simulated(MODEL, &["unknown=S6F21"], "state_dir = 'first'");
    let deletions = || tool.received("S2F33").iter().filter(|sml| sml.contains("<L>")).count();
    let rig = rig.restart(|site| site);
    tool.expect_set_up();
    assert_eq!(deletions(), 0);
    let rig = rig.restart(|site| {
        fs::create_dir(site.path("copy")).unwrap();
        for file in fs::read_dir(site.path("first")).unwrap().map(Result::unwrap).filter(|file| file.path().is_file()) {
            fs::copy(file.path(), site.path("copy").join(file.file_name())).unwrap();
        }
        site.set("state_dir = 'copy'")
    });
    tool.expect_set_up();
    assert_eq!(deletions(), 2);
    rig.status("Problem", "");
}

fn forget(site: &Site, arguments: &[&str]) -> Process {
    gemspark(["forget", "--config", &site.file()].iter().chain(arguments))
}

#[test]
fn forget_drops_a_learned_device_but_still_knows_our_reports_for_ours() {
    let (mut rig, tool) = Rig::simulated(MODEL, &["unknown=S6F21"], "");
    tool.exchange(SHORT_REPORT);
    rig.host.data("Report_100", json!({"Value_1": "x"}));
    assert!(forget(&rig.site, &["GEMHost"]).finish().failure(1).contains("stop the daemon first"));
    let mut rig = rig.restart(|site| {
        assert!(forget(&site, &["Etch9"]).finish().failure(2).contains("has no tool Etch9; it has GEMHost"));
        assert!(forget(&site, &["GEMHost"]).finish().success().contains("is forgotten"));
        site
    });
    tool.expect_set_up();
    tool.exchange("S6F11 W <L <U4 1> <U4 7502> <L <L <U4 100> <L <A> <A 'LOT'> <A> <U1 1>>>>>");
    rig.host.data("LotEndReport", json!({"LOTID": "LOT"}));
    assert_eq!(rig.host.all("DBIRTH", "Report_100").len(), 1);
    rig.status("Problem", "");
}

#[test]
fn forget_keeps_the_backlog_with_the_tags_that_it_needs() {
    let (mut rig, tool) = Rig::simulated(MODEL, &[], "");
    rig.host.set_state(PRIMARY_HOST, false);
    rig.host.next("NDEATH", NODE);
    tool.exchange(SHORT_REPORT);
    rig.daemon.terminate().success();
    assert!(forget(&rig.site, &["GEMHost"]).finish().success().contains("undelivered records are kept"));
    rig.host.set_state(PRIMARY_HOST, true);
    rig.daemon = rig.site.run();
    rig.host.data("Report_100", json!({"Value_1": "x"}));
}

#[test]
fn forget_on_tool_removes_our_reports_and_links_and_no_others() {
    let (rig, tool) = Rig::simulated(MODEL, &[], "");
    let (site, address) = (rig.site, tool.address().to_string());
    rig.daemon.terminate().success();
    let send = |sml: &str| gemspark(["send", "--tool", &address, sml]).finish().success();
    send("S2F33 W <L <U4 0> <L <L <U4 7> <L <U4 1510>>>>>");
    assert!(forget(&site, &["GEMHost", "--on-tool"]).finish().success().contains("are removed from it"));
    let has_values = |request: &str| send(request).contains("<F4");
    assert_eq!(["S6F19 W <U4 101>", "S6F15 W <U4 7501>", "S6F19 W <U4 7>"].map(has_values), [false, false, true]);
}

#[test]
fn send_warns_of_bytes_that_may_have_been_meant_as_hexadecimal() {
    let tool = Tool::start(MODEL, &[]);
    let mut send = gemspark(["send", "--tool", &tool.address().to_string(), "S5F3 W <L <B [1] 80> <U4>>"]);
    send.wait_for_stderr("if it is hexadecimal, write 0x80");
    send.finish().success();
    tool.expect("S5F3 W <L <B 0x50> <U4>>");
}
