//! The limit on open files, and an audit trail that would outgrow a small journal.

use std::process::Command;

use serde_json::json;

use crate::capabilities::rig::Rig;
use crate::operations::{add_tool, site};
use crate::support::{Broker, Host, MODEL, NODE, Process, Site, binary, free_address};

/// Runs the daemon after `ulimit` with these flags.
fn run_limited(site: &Site, flags: &str) -> Process {
    let script = format!(r#"ulimit {flags} && exec "$0" run --config "$1""#);
    Process::spawn(Command::new("sh").args(["-c", &script]).arg(binary()).arg(site.file()))
}

#[test]
fn a_low_soft_limit_on_files_is_raised_and_a_low_hard_one_is_refused_with_the_number() {
    let broker = Broker::start();
    let mut site = site(&broker, free_address())
        .model("[events]\nTick = 1")
        .set("tool.requests = []\ntool.timers.t5 = '60s'\ntool.allow = []");
    (1..40).for_each(|number| add_tool(&mut site, &format!("Tool{number}"), free_address()));
    let refusal = run_limited(&site, "-n 32").finish().failure(1);
    assert!(refusal.contains("needs 128 open files") && refusal.contains("only 32"), "{refusal}");
    assert!(!site.path("state").exists());

    let mut host = Host::connect(broker.address);
    let daemon = run_limited(&site, "-Sn 32");
    (1..40).for_each(|number| _ = host.next("NBIRTH", &format!("Tool{number}")));
    assert!(!daemon.stderr().contains("open files"), "{}", daemon.stderr());
}

#[test]
fn long_replies_never_fill_a_small_journal_and_their_request_ids_stay() {
    let variables: String =
        (0..400).map(|i| format!("AStatusVariableWithALongName{i} = {{ id = {}, type = 'U4' }}\n", 9000 + i)).collect();
    let model = MODEL.replacen("[variables]\n", &format!("[variables]\n{variables}"), 1);
    let (mut rig, tool) = Rig::simulated(&model, &[], "journal = { max_size = '1MiB', rewind = '0s' }");
    for number in 0..50 {
        assert_eq!(rig.ask("SVIDList", json!({"requestId": number.to_string()}))["responseStatus"], 0);
    }
    let sent = tool.received("S1F11").len();
    let repeat = rig.ask("SVIDList", json!({"requestId": "0"}));
    repeat.assert(json!({"responseStatus": 0, "responseText": "the reply is no longer kept"}));
    assert_eq!((tool.received("S1F11").len(), tool.received("S2F43").len()), (sent, 1));
    assert_eq!(rig.host.latest(NODE, "Status/Link"), Some(json!(true)));
}
