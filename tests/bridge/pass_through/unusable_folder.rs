//! A state folder that cannot be used at the start.

use std::fs;

use serde_json::json;

use super::{MODEL, Rig};
use crate::support::{NODE, wait_until};

#[test]
fn the_mes_is_served_without_a_state_folder_and_stays_connected_when_that_becomes_usable() {
    let mut rig = Rig::start(MODEL, "state_dir = 'in-the-way/state'");
    rig.daemon.signal("TERM");
    rig.daemon.finish();
    rig.host.next("NDEATH", "");
    rig.host.forget(NODE);
    rig.host.skip();
    fs::rename(rig.site.path("in-the-way"), rig.site.path("volume")).unwrap();
    fs::write(rig.site.path("in-the-way"), "a file").unwrap();
    rig.daemon = rig.site.run();
    rig.host.next("NBIRTH", "");
    rig.host
        .wait_for_tag(NODE, "Status/Problem", |text| text.as_str().unwrap().contains("cannot use the state folder"));

    let mut line = rig.open();
    line.define(100, "<U4 1> <U4 2>", 0);
    rig.host.next("DBIRTH", "Main");
    line.report(100, "<U4 7> <A 'L1'>");
    rig.host.data("Main", json!({"Flow": 7}));
    rig.host.wait_for_tag(NODE, "Status/Dropped", |count| count.as_i64() > Some(0));

    // The folder comes back in one step, as a volume does when it is mounted.
    std::os::unix::fs::symlink("volume", rig.site.path("link")).unwrap();
    fs::rename(rig.site.path("link"), rig.site.path("in-the-way")).unwrap();
    rig.host.next("NBIRTH", "");
    line.define(100, "<U4 1> <U4 2>", 0);
    line.report(100, "<U4 8> <A 'L2'>");
    rig.host.data("Main", json!({"Flow": 8}));
    wait_until("the record is stored", || rig.site.export("records").iter().any(|it| it.to_string().contains("L2")));
}
