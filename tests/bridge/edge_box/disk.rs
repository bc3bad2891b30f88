//! A disk that hangs, and a state folder that vanishes.

use std::fs;
use std::net::TcpStream;
use std::process::Command;

use serde_json::json;

use super::{Faults, expect_problem};
use crate::operations::http::expect_page;
use crate::pass_through::wire::{End, Frame};
use crate::support::{
    Broker, Host, Line, NODE, PRIMARY_HOST, Process, Site, binary, exported_numbers, free_address, wait_until,
};

#[test]
fn a_sync_that_hangs_is_told_everywhere_and_the_tool_is_left_to_spool() {
    let (broker, tool, faults, http) = (Broker::start(), Line::start(&[]), Faults::new(), free_address());
    let site = tool.site(&broker.url()).set(&format!("tool.timers.t3 = '6s'\nhttp.listen = '{http}'"));
    let mut host = Host::primary(broker.address, PRIMARY_HOST);
    let _daemon = faults.run(&site);
    tool.expect_set_up();
    tool.produce(1..=2, 0);
    host.lot(2);

    faults.set_hang(true);
    tool.raise(3, 0);
    expect_problem(&host, "the disk has not finished a write to the journal, so the tool is left alone and can spool");
    for page in ["/healthz", "/readyz"] {
        expect_page(http, page, 503, "GEMHost: the disk has not finished a write to the journal\n");
    }
    wait_until("the tool is left", || !tool.is_communicating());
    tool.raise(4, 0);

    faults.set_hang(false);
    host.lot(4);
    host.wait_for_tag(NODE, "Status/Problem", |problem| problem == "");
    expect_page(http, "/healthz", 200, "ok\n");
    assert!((1..=4).all(|number| host.numbers().contains(&number)), "{:?}", host.numbers());
}

#[test]
fn a_reload_that_waits_for_the_disk_does_not_make_the_tool_look_well() {
    let (broker, tool, faults, http) = (Broker::start(), Line::start(&[]), Faults::new(), free_address());
    let site = tool.site(&broker.url()).set(&format!("tool.timers.t3 = '6s'\nhttp.listen = '{http}'"));
    let mut host = Host::primary(broker.address, PRIMARY_HOST);
    let mut daemon = faults.run(&site);
    tool.expect_set_up();
    faults.set_hang(true);
    tool.raise(1, 0);
    expect_problem(&host, "the disk has not finished a write");

    let site = site.set("tool.timers.t3 = '7s'");
    site.file();
    daemon.signal("HUP");
    host.next("NDEATH", NODE);
    expect_page(http, "/healthz", 503, "GEMHost: its task is stuck\n");
    faults.set_hang(false);
    daemon.wait_for_stderr("reloaded the settings");
    expect_page(http, "/healthz", 200, "ok\n");
}

#[test]
fn beside_an_mes_a_reload_stops_nothing_while_the_disk_hangs() {
    let (broker, faults, tool, mes) = (Broker::start(), Faults::new(), End::passive(), End::active());
    let mut host = Host::connect(broker.address);
    let site = Site::new(&broker.url(), tool.address()).unset("sparkplug.primary_host");
    let site = site.set(&format!("tool.mes_listen = '{}'\njournal.sync = 'always'", mes.address()));
    let site = site.set("tool.timers = { t3 = '6s', t6 = '60s', t7 = '60s', t8 = '60s', linktest = '120s' }");
    let mut daemon = faults.run(&site);
    host.next("NBIRTH", NODE);
    let (mut mes, mut tool) = (mes.join(), tool.join());
    let mut pass_event = |number: u32| {
        let event = Frame::new(&format!("S6F11 <L <U4 0> <U4 {number}> <L>>"), number);
        tool.send(&event);
        assert_eq!(mes.next(), event);
    };

    faults.set_hang(true);
    pass_event(1);
    expect_problem(&host, "the disk has not finished a write");
    let site = site.set("tool.command_rate = 5");
    site.file();
    daemon.signal("HUP");
    daemon.wait_for_stderr("the reload waits until the disk");
    pass_event(2);
    host.data("EventMessage", json!({"LastEvent": 2}));
    assert!(host.all("NDEATH", NODE).is_empty());

    faults.set_hang(false);
    daemon.wait_for_stderr("reloaded the settings");
    host.next("NDEATH", NODE);
    pass_event(3);
}

#[test]
fn a_disk_that_hangs_from_the_start_keeps_neither_an_mes_nor_a_stop_waiting() {
    let (broker, tool, faults, mes) = (Broker::start(), Line::start(&[]), Faults::new(), free_address());
    let site = tool.site(&broker.url()).set(&format!("tool.mes_listen = '{mes}'"));
    faults.set_hang(true);
    let mut daemon = faults.run(&site);
    daemon.wait_for_stderr("the disk has not finished a write");
    wait_until("the MES's port is open", || TcpStream::connect(mes).is_ok());
    daemon.terminate().success();

    let mut daemon = faults.run(&site);
    daemon.wait_for_stderr("the disk has not finished a write");
    faults.set_hang(false);
    daemon.wait_for_stderr("can be used now");
}

#[test]
fn with_drop_oldest_a_tool_is_served_through_a_sync_that_hangs() {
    let (broker, tool, faults) = (Broker::start(), Line::start(&[]), Faults::new());
    let site = tool.site(&broker.url()).set("tool.timers.t3 = '6s'\njournal.when_full = 'drop-oldest'");
    let mut host = Host::primary(broker.address, PRIMARY_HOST);
    let _daemon = faults.run(&site);
    tool.expect_set_up();
    tool.produce(1..=1, 0);
    host.lot(1);

    faults.set_hang(true);
    tool.produce(2..=5, 0);
    expect_problem(&host, "the disk has not finished a write to the journal, so records wait in memory");
    faults.set_hang(false);
    wait_until("all is stored", || exported_numbers(&site.export("records")) == [1, 2, 3, 4, 5]);
    assert_eq!(tool.received("S2F43").len(), 1);
}

#[test]
fn nothing_is_lost_when_the_state_folder_is_deleted_under_the_daemon() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let site = tool.site(&broker.url());
    let mut daemon = tool.run(&site);
    tool.produce(1..=5, 0);
    // In one step, so that the daemon cannot put files back into the folder while it is being emptied.
    fs::rename(site.path("state"), site.path("doomed")).unwrap();
    fs::remove_dir_all(site.path("doomed")).unwrap();
    tool.produce(6..=10, 0);
    daemon.wait_for_stderr("were deleted or moved while the bridge ran");
    tool.produce(11..=15, 0);
    drop(daemon);

    let mut command = Command::new(binary());
    command.env("STATE_DIRECTORY", site.path("state")).args(["journal", "--export", "undelivered"]);
    let export = Process::spawn(&mut command).finish().success();
    let records: Vec<_> = export.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let numbers = exported_numbers(&records);
    assert!((1..=15).all(|number| numbers.contains(&number)), "{numbers:?}");
}
