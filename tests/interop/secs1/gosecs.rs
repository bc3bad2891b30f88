//! Contention, retries and long messages with go-secs, through a cable that makes the faults.

use prost::Message as _;
use serde_json::json;
use tempfile::TempDir;

use super::{Medium, serial_site};
use crate::peer::Peer;
use crate::support::cable::{Cable, ENQ, Plug, Way, kind_of};
use crate::support::proto::metric::Value::BytesValue;
use crate::support::{Host, Message, Mosquitto, NODE, PRIMARY_HOST, Process, Site, free_address, metric, payload};

const MODEL: &str = include_str!("../../peers/gosecs/model.toml");
/// It takes 410 blocks.
const RECIPE_SIZE: usize = 100_000;
/// From Python: `hashlib.sha256(bytes(i % 251 for i in range(100_000))).hexdigest()`.
const RECIPE_SHA256: &str = "cd2df694e424bc7968cc37f47751019e5ca0cd1bdf2e479ea537c3a1c32ee1aa";

struct Bench {
    _daemon: Process,
    host: Host,
    tool: Peer,
    cable: Cable,
    _site: Site,
    _folder: TempDir,
    _broker: Mosquitto,
}

impl Bench {
    fn open(medium: Medium) -> Self {
        let (broker, folder) = (Mosquitto::start(), TempDir::new().unwrap());
        let mut tool = Peer::start("gosecs-equipment", &["--secs1", "--listen", "0"]);
        let (device, address) = (folder.path().join("ttyUSB0"), free_address());
        let (site, plug) = match medium {
            Medium::Serial => (serial_site(&broker, &device), Plug::Device(device)),
            Medium::Tcp => (Site::new(&broker.url(), address).set("tool.protocol = 'secs1'"), Plug::Listen(address)),
        };
        let cable = Cable::new(plug, Plug::Dial(tool.address()));
        let site = site.model(&format!("{MODEL}\n[commands.START]")).set("tool.allow = ['HostCommand*', 'Recipe*']");
        let mut host = Host::primary(broker.address, PRIMARY_HOST);
        let daemon = site.run();
        host.next("DBIRTH", "SpoolPurge");
        crate::support::wait_until("events are enabled", || {
            tool.call(json!({"cmd": "fire", "name": "TraceOff"}))["acknowledged"] == true
        });
        Self { _daemon: daemon, host, tool, cable, _site: site, _folder: folder, _broker: broker }
    }

    #[track_caller]
    fn fire(&mut self) {
        assert_eq!(self.tool.call(json!({"cmd": "fire", "name": "EveryFormat"}))["acknowledged"], true);
        self.host.data("Scalars", json!({"Text": "plain text"}));
    }

    fn command(&self) {
        self.host.write(&format!("{NODE}/HostCommandSTART"), json!({"sendMessage": true}));
    }

    #[track_caller]
    fn count(&mut self, what: &str) -> u64 {
        self.tool.call(json!({"cmd": "line_counts"}))[what].as_u64().unwrap()
    }

    /// Changes a bit in the next block of this kind.
    fn spoil(&self, kind: (u8, u8)) {
        let mut done = false;
        self.cable.tamper(move |way, mut unit| {
            if kind_of(&unit) == Some(kind) && !std::mem::replace(&mut done, true) {
                unit[8] ^= 0x10;
            }
            vec![(way, unit)]
        });
    }
}

fn we_give_way_when_both_ask_at_once(mut bench: Bench) {
    for _ in 0..4 {
        // Our ENQ is held back until the tool sends its own.
        let (asked, has_asked) = std::sync::mpsc::channel();
        let (mut held, mut crossed) = (false, false);
        bench.cable.tamper(move |way, unit| match way {
            Way::ToTool if unit == [ENQ] && !crossed => {
                held = true;
                asked.send(()).ok();
                Vec::new()
            }
            Way::ToHost if unit == [ENQ] && held && !crossed => {
                crossed = true;
                vec![(Way::ToTool, vec![ENQ]), (way, unit)]
            }
            _ => vec![(way, unit)],
        });
        bench.command();
        has_asked.recv_timeout(crate::support::PATIENCE).unwrap();
        bench.fire();
        bench.tool.next("command");
        bench.host.wait_for_tag("HostCommandSTART", "responseStatus", |status| status == 0);
    }
    assert_eq!((bench.tool.all("command").len(), bench.count("retries"), bench.count("naks")), (4, 0, 0));
}

fn spoilt_blocks_and_lost_acks_cost_no_message_and_double_none(mut bench: Bench) {
    bench.spoil((6, 11));
    bench.fire();
    assert_eq!(bench.count("retries"), 1);
    // Our ENQ for the reply comes where go-secs expects the ACK, so it sends the event's block again.
    bench.cable.lose_ack_for((6, 11));
    assert_eq!(bench.tool.call(json!({"cmd": "fire", "name": "TraceOn"}))["acknowledged"], true);
    bench.host.data("EventMessage", json!({"LastEventName": "TraceOn"}));
    assert_eq!(bench.tool.call(json!({"cmd": "fire", "name": "TraceOff"}))["acknowledged"], true);
    bench.host.data("EventMessage", json!({"LastEventName": "TraceOff"}));
    let events = bench.host.all("DDATA", "EventMessage");
    assert_eq!(events.iter().filter(|event| event["LastEventName"] == "TraceOn").count(), 1);
    assert_eq!(bench.count("retries"), 2);

    bench.spoil((2, 41));
    bench.command();
    bench.host.data("HostCommandReply", json!({"Command": "START"}));
    assert_eq!(bench.count("naks"), 1);
    bench.cable.lose_ack_for((2, 41));
    bench.command();
    bench.host.data("HostCommandReply", json!({"Command": "START"}));
    bench.fire();
    assert_eq!((bench.tool.all("command").len(), bench.count("duplicates"), bench.count("failures")), (2, 0, 0));
}

fn a_recipe_of_many_blocks_crosses_both_ways(mut bench: Bench) {
    let recipe: Vec<u8> = (0..RECIPE_SIZE).map(|i| (i % 251) as u8).collect();
    let mut command = payload(&json!({"PPID": "Big", "sendMessage": true}));
    command.metrics.push(metric("PPBODY", &json!(recipe)));
    bench.spoil((7, 3));
    bench.host.publish("spBv1.0/Fab1/DCMD/GEMHost/RecipeSend", command.encode_to_vec(), false);
    bench.tool.next_with("inquiry", json!({"ppid": "Big", "size": RECIPE_SIZE}));
    bench.tool.next_with("recipe", json!({"ppid": "Big", "size": RECIPE_SIZE, "sha256": RECIPE_SHA256}));
    bench.host.data("RecipeSend", json!({"ACKC7": 0}));

    bench.spoil((7, 6));
    bench.host.write(&format!("{NODE}/RecipeRequest"), json!({"PPID": "Big", "sendMessage": true}));
    let body = Some(BytesValue(recipe));
    bench.host.next_where("DDATA", "RecipeRequest", |reply: &Message| {
        reply.has("PPBODY") && reply.metric("PPBODY").value == body
    });
    assert_eq!((bench.count("naks"), bench.count("retries")), (1, 1));
}

#[test]
fn contention_on_a_serial_port() {
    we_give_way_when_both_ask_at_once(Bench::open(Medium::Serial));
}

#[test]
fn contention_over_tcp() {
    we_give_way_when_both_ask_at_once(Bench::open(Medium::Tcp));
}

#[test]
fn retries_on_a_serial_port() {
    spoilt_blocks_and_lost_acks_cost_no_message_and_double_none(Bench::open(Medium::Serial));
}

#[test]
fn retries_over_tcp() {
    spoilt_blocks_and_lost_acks_cost_no_message_and_double_none(Bench::open(Medium::Tcp));
}

#[test]
fn a_recipe_on_a_serial_port() {
    a_recipe_of_many_blocks_crosses_both_ways(Bench::open(Medium::Serial));
}

#[test]
fn a_recipe_over_tcp() {
    a_recipe_of_many_blocks_crosses_both_ways(Bench::open(Medium::Tcp));
}
