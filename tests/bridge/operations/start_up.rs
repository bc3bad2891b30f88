//! What keeps the daemon from starting, and its exit codes.

use std::net::TcpListener;

use super::{add_tool, site};
use crate::support::{Broker, Host, free_address, gemspark};

#[track_caller]
fn assert_says(error: &str, words: &[&str]) {
    assert!(words.iter().all(|word| error.contains(word)), "{words:?} are not all in:\n{error}");
}

#[test]
fn bad_usage_or_settings_exit_with_2_and_leave_no_state() {
    let broker = Broker::start();
    assert_says(&gemspark(["run"]).finish().failure(2), &["--config"]);
    assert_says(&gemspark(["run", "--tool", "127.0.0.1:1"]).finish().failure(2), &["--broker"]);
    let mut twins = site(&broker, free_address());
    let missing = twins.path("missing.toml").display().to_string();
    assert_says(&gemspark(["run", "--config", &missing]).finish().failure(2), &["missing.toml"]);
    add_tool(&mut twins, "GEMHost", free_address());
    for (site, words) in [
        (twins, ["GEMHost", "node"]),
        (site(&broker, free_address()).set("tool.devise_id = 1"), ["devise_id", "device_id"]),
        (site(&broker, free_address()).set("tool.inject = true"), ["inject", "mes_listen"]),
    ] {
        assert_says(&site.run().finish().failure(2), &words);
        assert!(!site.path("state").exists());
    }
}

#[test]
fn a_port_or_a_state_folder_that_cannot_be_had_exits_with_1() {
    let (broker, taken) = (Broker::start(), TcpListener::bind("127.0.0.1:0").unwrap());
    let http = site(&broker, free_address()).set(&format!("http.listen = '{}'", taken.local_addr().unwrap()));
    assert_says(&http.run().finish().failure(1), &["cannot listen for HTTP", "[http]"]);
    let folder = site(&broker, free_address()).set("state_dir = 'gem-tool.toml/state'");
    assert_says(&folder.run().finish().failure(1), &["gem-tool.toml/state", "state_dir"]);
}

#[test]
fn a_second_daemon_on_the_same_state_exits_with_1_and_the_first_goes_on_until_ctrl_c() {
    let broker = Broker::start();
    let mut host = Host::connect(broker.address);
    let site = site(&broker, free_address());
    let first = site.run();
    host.next("NBIRTH", "");
    assert_says(&site.run().finish().failure(1), &["another", "state"]);
    first.signal("INT");
    first.finish().success();
    host.next("NDEATH", "");
    assert_eq!(host.all("NBIRTH", "").len(), 1);
}

#[test]
fn a_tools_port_that_is_in_use_is_reported_and_taken_once_it_is_free() {
    let (broker, taken) = (Broker::start(), TcpListener::bind("127.0.0.1:0").unwrap());
    let address = taken.local_addr().unwrap();
    let site = site(&broker, address).unset("tool.connect").set(&format!("tool.listen = '{address}'"));
    let mut daemon = site.run();
    daemon.wait_for_stderr("the port is in use");
    drop(taken);
    crate::pass_through::wire::Wire::dial(address);
}
