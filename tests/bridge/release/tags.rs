//! The released topics, tag names and types, as a subscriber gets them.

use std::sync::Arc;

use serde_json::Value;

use super::{frozen_lines, json_lines, site, tool};
use crate::support::{Broker, Host, Message, PRIMARY_HOST, gemspark, poll};

#[test]
fn every_released_tag_is_born_on_its_topic_with_its_type() {
    let (broker, tool) = (Broker::start(), tool());
    let _host = Host::primary(broker.address, PRIMARY_HOST);
    let mut watch = gemspark(["watch", "--broker", &broker.url(), "--json"]);
    watch.wait_for_stderr("watching");
    let site = site(&broker, tool.address());
    let _daemon = site.run();

    let released = frozen_lines("tags.jsonl");
    assert!(released.len() > 80);
    let mut lost = Vec::new();
    poll(|| {
        let messages = json_lines(&watch.stdout());
        lost = released.iter().flat_map(|device| lost_tags(device, &messages)).collect();
        lost.is_empty().then_some(())
    });
    assert_eq!(lost, Vec::<String>::new());
}

#[test]
fn every_released_template_has_its_members_with_their_types() {
    let (broker, tool) = (Broker::start(), tool());
    let host = Host::primary(broker.address, PRIMARY_HOST);
    let site = site(&broker, tool.address());
    let _daemon = site.run();

    let released = frozen_lines("members.jsonl");
    assert!(released.len() > 5);
    for line in released {
        let (device, tag) = (line[0].as_str().unwrap(), line[1].as_str().unwrap());
        let is_its_birth = |message: &Arc<Message>| message.verb.ends_with("BIRTH") && message.device == device;
        let birth = poll(|| host.messages().into_iter().filter(is_its_birth).find(|birth| birth.has(tag)));
        let members = birth.and_then(|birth| birth.member_types(tag)).unwrap_or_default();
        for (member, datatype) in line[2].as_object().unwrap() {
            assert_eq!(&members[member], datatype, "{member} of {device}/{tag}");
        }
    }
}

/// The tags of a released device that none of its births has.
fn lost_tags(device: &Value, messages: &[Value]) -> Vec<String> {
    let topic = match device[0].as_str().unwrap() {
        "" => "spBv1.0/Fab1/NBIRTH/GEMHost".to_owned(),
        name => format!("spBv1.0/Fab1/DBIRTH/GEMHost/{name}"),
    };
    let births = messages.iter().filter(|message| message["topic"] == topic.as_str());
    let born: Vec<_> = births.flat_map(|birth| birth["metrics"].as_array().unwrap()).collect();
    let tags = device[1].as_object().unwrap().iter();
    tags.filter(|(name, kind)| !born.iter().any(|metric| metric["name"] == name.as_str() && metric["type"] == **kind))
        .map(|(name, kind)| format!("{topic}: {name} as {kind}"))
        .collect()
}
