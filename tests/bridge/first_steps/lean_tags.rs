//! `requests`, and what `check` says of a model's tags.

use std::collections::BTreeSet;

use serde_json::json;

use crate::support::{Broker, Host, MODEL, NODE, Site, Tool, free_address, gemspark};

/// The devices that `check --tags` lists with these settings, and the number of tags.
fn listed(settings: &str) -> (BTreeSet<String>, usize) {
    let site = Site::new("mqtt://127.0.0.1", free_address()).set(settings);
    let listing = gemspark(["check", "--config", &site.file(), "--tags"]).finish().success();
    let devices = listing.lines().filter_map(|line| line.strip_prefix(&format!("{NODE}/")).map(String::from));
    let tags = listing.lines().skip_while(|line| *line != NODE).filter(|line| line.starts_with("  "));
    (devices.collect(), tags.count())
}

#[test]
fn requests_chooses_the_standard_devices() {
    let (none, _) = listed("tool.requests = []");
    let added = |settings| listed(settings).0.difference(&none).cloned().collect::<Vec<_>>().join(" ");
    assert_eq!(listed("").0.len(), none.len() + 42);
    assert_eq!(listed("tool.requests = 'all'"), listed(""));
    assert_eq!(
        added("tool.requests = 'common'\ntool.allow = ['Clock*']"),
        "CEIDList CEIDListReply ClockRequest ClockSet ECIDReply ECIDRequest SVIDList SVIDListReply SVIDReply SVIDRequest"
    );
    assert_eq!(added("tool.requests = ['recipelist', 'SVIDRequest']"), "RecipeList SVIDReply SVIDRequest");

    let site = Site::new("mqtt://127.0.0.1", free_address()).set("tool.requests = ['RecipeLsit']");
    assert!(gemspark(["check", "--config", &site.file()]).finish().failure(2).contains(r#"mean "RecipeList""#));
}

#[test]
fn a_discovered_tool_of_six_variables_has_under_180_tags_and_its_common_requests_work() {
    let (broker, tool) = (Broker::start(), Tool::start(MODEL, &[]));
    let mut host = Host::connect(broker.address);
    let site = Site::new(&broker.url(), tool.address()).unset("sparkplug.primary_host");
    let site = site.unset("tool.model").unset("tool.allow").set("tool.requests = 'common'");
    let _daemon = site.run();
    host.next("DBIRTH", "SendStatusPoll");
    host.write(&format!("{NODE}/SVIDRequest"), json!({"request": {"SVID": 1510}}));
    host.data("SVIDReply", json!({"SVID": 1510}));
    let births = [host.all("NBIRTH", ""), host.all("DBIRTH", "")].concat();
    let names = births.iter().flat_map(|birth| birth.names().into_iter().map(|name| (&birth.topic, name)));
    let count = names.collect::<BTreeSet<_>>().len();
    assert!(count < 180, "{count}");
}

#[test]
fn check_names_the_variables_that_nothing_refreshes_and_lists_a_models_tags() {
    let model = "[variables]\nPolled = 1\nTraced = 2\nReported = 3\nUnlinked = 4\nAlone = 5\n[constants]\nLimit = 6\n\
                 [reports]\nA = { id = 1, variables = [3] }\nB = { id = 2, variables = [4] }\n\
                 [events]\nDone = { id = 1, reports = ['A'] }\n\
                 [polls.P]\nperiod = '1s'\nvariables = [1]\n[traces.T]\nid = 1\nperiod = '1s'\nvariables = [2]";
    let site = Site::new("mqtt://127.0.0.1", free_address()).unset("tool.allow").model(model);
    let path = site.path("gem-tool.toml").display().to_string();
    for flags in [["--config", &site.file()], ["--model", &path]] {
        let said = gemspark(["check", "--tags"].iter().chain(&flags)).finish().success();
        assert!(said.contains("nothing refreshes 2 variables") && said.contains("\n  Unlinked, Alone\n"), "{said}");
        assert!(said.contains("/Constants\n") && said.contains("  Limit "), "{said}");
    }
}
