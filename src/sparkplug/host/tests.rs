use std::time::{Duration, Instant};

use prost::Message as _;

use super::Continuity::{BirthMissed, Gap, OldDeath, Unbroken};
use super::follower::{Follower, RebirthSpacing};
use super::{NodeId, NodeMessage};
use crate::sparkplug::proto::{self, Metric, Payload, metric::Value as Wire};
use crate::sparkplug::{Bounds, Command, Control, DataType, DeviceId, Tags, Topic, birth, json};

const SECOND: Duration = Duration::from_secs(1);

fn follower() -> Follower {
    Follower::new(RebirthSpacing { after_answer: SECOND, without_answer: 5 * SECOND })
}

fn hear(follower: &mut Follower, topic: &str, seq: Option<u64>, metrics: Vec<Metric>) -> NodeMessage {
    let payload = Payload { seq, metrics, ..Payload::default() }.encode_to_vec();
    follower.hear(Topic::parse(&format!("spBv1.0/G/{topic}")).unwrap(), &payload, false).unwrap()
}

fn instance(members: Vec<Metric>) -> Option<Wire> {
    Some(Wire::TemplateValue(proto::Template { metrics: members, ..Default::default() }))
}

#[test]
fn a_gap_stands_until_the_next_birth_and_seq_wraps() {
    let mut follower = follower();
    let steps = [
        ("NDATA/N", 7, BirthMissed),
        ("NBIRTH/N", 254, Unbroken),
        ("DBIRTH/N/D", 255, Unbroken),
        ("DDATA/N/D", 0, Unbroken),
        ("DCMD/N/D", 9, Unbroken),
        ("DDEATH/N/D", 1, Unbroken),
        ("DDATA/N/D", 2, BirthMissed),
        ("NDATA/N", 4, Gap),
        ("NDATA/N", 5, Gap),
        ("NBIRTH/N", 0, Unbroken),
        ("NDATA/N", 1, Unbroken),
    ];
    for (topic, seq, expected) in steps {
        assert_eq!(hear(&mut follower, topic, Some(seq), Vec::new()).continuity, expected, "{topic} {seq}");
    }
}

#[test]
fn only_the_death_with_the_bd_seq_of_the_birth_ends_the_session() {
    let mut follower = follower();
    hear(&mut follower, "NBIRTH/N", Some(0), vec![birth::bd_seq(4, 0)]);
    assert_eq!(hear(&mut follower, "NDEATH/N", None, vec![birth::bd_seq(3, 0)]).continuity, OldDeath);
    assert_eq!(hear(&mut follower, "NDATA/N", Some(1), Vec::new()).continuity, Unbroken);
    assert_eq!(hear(&mut follower, "NDEATH/N", None, vec![birth::bd_seq(4, 0)]).continuity, Unbroken);
    assert_eq!(hear(&mut follower, "NDATA/N", Some(2), Vec::new()).continuity, BirthMissed);
}

#[test]
fn aliases_and_the_types_of_members_come_from_the_birth_and_commands_use_the_aliases() {
    let mut follower = follower();
    let member = birth::scalar("Level", DataType::Int32, 0, 0);
    let tank = Metric { name: Some("Tank".into()), alias: Some(7), value: instance(vec![member]), ..Metric::default() };
    hear(&mut follower, "NBIRTH/N", Some(0), vec![tank]);
    let untyped = Metric { datatype: None, ..birth::scalar("Level", DataType::Int32, -1, 0) };
    let data = Metric { alias: Some(7), value: instance(vec![untyped]), ..Metric::default() };
    let message = hear(&mut follower, "NDATA/N", Some(1), vec![data]);
    assert_eq!(json::value(message.metric("Tank").unwrap())["Level"], -1);
    let unknown = Metric { alias: Some(8), ..Metric::default() };
    assert_eq!(hear(&mut follower, "NDATA/N", Some(2), vec![unknown]).continuity, BirthMissed);

    let write = Metric { name: Some("Tank".into()), ..Metric::default() };
    let (topic, payload) = follower.command(&NodeId::new("G", "N"), None, vec![write], 5);
    assert_eq!(topic, "spBv1.0/G/NCMD/N");
    assert_eq!(payload, b"\x08\x05\x12\x04\x10\x07\x18\x05");
}

#[test]
fn a_request_for_a_rebirth_that_comes_too_soon_waits_unless_a_birth_makes_it_needless() {
    let (mut follower, node, start) = (follower(), NodeId::new("G", "N"), Instant::now());
    follower.want_rebirth(&node);
    assert_eq!(follower.take_rebirth(start), Some(node.clone()));
    follower.want_rebirth(&node);
    assert_eq!(follower.take_rebirth(start + SECOND), None);
    assert_eq!(follower.next_rebirth(), Some(start + 5 * SECOND));
    hear(&mut follower, "NBIRTH/N", Some(0), Vec::new());
    assert_eq!(follower.next_rebirth(), None);
    follower.want_rebirth(&node);
    assert_eq!(follower.take_rebirth(start + SECOND), Some(node));
}

#[test]
fn a_node_tells_an_onlookers_request_for_a_rebirth_from_a_hosts() {
    for (is_onlooker, control) in [(true, Control::OnlookerRebirth), (false, Control::Rebirth)] {
        let (topic, payload) = Follower::rebirth_request(&NodeId::new("G", "N"), is_onlooker, 5);
        let command = Command::read(&payload, &Tags::default()[DeviceId::NODE], Bounds::COMMAND).unwrap();
        assert_eq!((topic.as_str(), command.controls), ("spBv1.0/G/NCMD/N", vec![control]));
    }
}
