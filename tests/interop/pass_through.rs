//! secsgem as the MES and as the tool: each sees the same data messages with and without the bridge between them.

use std::net::SocketAddr;
use std::sync::LazyLock;

use serde_json::{Value, json};

use crate::faults::disk::Disk;
use crate::peer::Peer;
use crate::support::{Host, Mosquitto, NODE, PRIMARY_HOST, Process, Site, free_address, poll, wait_until};

/// What the MES and the tool received, without the system bytes, which secsgem picks at random.
type Transcript = [Vec<Value>; 2];

struct Pair {
    mes: Peer,
    tool: Peer,
    /// Whether the tool's traffic with the bridge is left out of account.
    injecting: bool,
}

impl Pair {
    fn connect(tool: Peer, address: SocketAddr) -> Self {
        let mes = Peer::start("secsgem-host", &["--connect", &address.port().to_string()]);
        let mut pair = Self { mes, tool, injecting: false };
        pair.await_communication();
        pair
    }

    fn await_communication(&mut self) {
        self.mes.next("communicating");
        self.tool.next("communicating");
    }

    /// The data messages of one side, but for the opening, in which the two sides race.
    fn messages(peer: &mut Peer, direction: &str, without_bridge: bool) -> Vec<Value> {
        let is_opening = |event: &Value| event["stream"] == 1 && matches!(event["function"].as_u64(), Some(13 | 14));
        let is_bridges = |event: &Value| without_bridge && event["system"].as_u64().unwrap() >> 20 == 0xE5A;
        let events = peer.all(direction).into_iter().filter(|event| !is_opening(event) && !is_bridges(event));
        events.map(|event| json!(["system", "stream", "function", "w", "body"].map(|key| &event[key]))).collect()
    }

    /// All that each side has received, which must be exactly what the other has sent.
    fn received(&mut self) -> Transcript {
        let mut views = || {
            let Self { mes, tool, injecting } = self;
            let received = [Self::messages(mes, "received", false), Self::messages(tool, "received", *injecting)];
            (received, [Self::messages(tool, "sent", *injecting), Self::messages(mes, "sent", false)])
        };
        let (received, sent) = poll(|| Some(views()).filter(|(received, sent)| received == sent)).unwrap_or_else(views);
        assert_eq!(received, sent);
        received
    }

    fn transcribe(&mut self, script: impl FnOnce(&mut Self)) -> Transcript {
        let mut before = self.received().into_iter().map(|messages| messages.len());
        script(self);
        self.received().map(|messages| {
            let new = messages.into_iter().skip(before.next().unwrap());
            new.map(|message| json!(message.as_array().unwrap()[1..])).collect()
        })
    }

    fn fire(&mut self, event: &str) {
        assert_eq!(self.tool.call(json!({"cmd": "fire", "name": event}))["acknowledged"], true);
    }

    fn set_up(&mut self) -> Transcript {
        self.transcribe(|pair| {
            for command in [
                json!({"cmd": "define", "report": 100, "variables": [250, 1514, 1515, 1516]}),
                json!({"cmd": "define", "report": 7, "variables": [1510, 1520]}),
                json!({"cmd": "link", "ceid": 7501, "reports": [7, 100]}),
                json!({"cmd": "link", "ceid": 7502, "reports": [100]}),
                json!({"cmd": "enable", "ceids": [7501, 7502]}),
                json!({"cmd": "send", "stream": 5, "function": 3, "data": {"ALED": 128, "ALID": 5001}}),
            ] {
                assert_eq!(pair.mes.call(command)["data"], 0);
            }
        })
    }

    fn lot(&mut self) -> Transcript {
        self.transcribe(|pair| {
            let select = json!({"PPID": "RECIPE-B", "LOTID": "L7"});
            pair.mes.call(json!({"cmd": "command", "name": "PP-SELECT", "parameters": select}));
            pair.fire("STARTED");
            pair.tool.call(json!({"cmd": "set", "name": "ProcessTemperature", "value": 80.5}));
            pair.mes.call(json!({"cmd": "send", "stream": 1, "function": 3, "data": [1511]}));
            pair.tool.call(json!({"cmd": "alarm", "on": true}));
            pair.tool.next_with("received", json!({"stream": 5, "function": 2}));
            pair.fire("COMPLETED");
        })
    }
}

fn equipment() -> Peer {
    Peer::start("secsgem-equipment", &["--listen", "0"])
}

/// The set-up and the lot with no bridge.
static DIRECT: LazyLock<[Transcript; 2]> = LazyLock::new(|| {
    let tool = equipment();
    let address = tool.address();
    let mut pair = Pair::connect(tool, address);
    let transcripts = [pair.set_up(), pair.lot()];
    assert!(transcripts.iter().flatten().all(|messages| messages.len() >= 5), "{transcripts:?}");
    transcripts
});

struct Bridged {
    pair: Pair,
    host: Host,
    daemon: Option<Process>,
    site: Site,
    broker: Mosquitto,
}

impl Bridged {
    /// The MES has set the tool up through the bridge.
    fn start(settings: &str) -> Self {
        let (broker, tool, address) = (Mosquitto::start(), equipment(), free_address());
        let mut host = Host::primary(broker.address, PRIMARY_HOST);
        let site = Site::new(&broker.url(), tool.address()).set(&format!("tool.mes_listen = '{address}'\n{settings}"));
        let daemon = Some(site.run());
        host.next("NBIRTH", "");
        let injecting = site.settings["tool"][0].get("inject").is_some();
        let mut pair = Pair { injecting, ..Pair::connect(tool, address) };
        assert_eq!(pair.set_up(), DIRECT[0]);
        Self { pair, host, daemon, site, broker }
    }

    /// Stops the daemon, does something, and starts it again.
    fn restart(&mut self, meanwhile: impl FnOnce()) {
        self.daemon.take().unwrap().terminate();
        self.pair.mes.next("disconnected");
        self.pair.tool.next("disconnected");
        self.host.next("NDEATH", "");
        meanwhile();
        self.daemon = Some(self.site.run());
        self.host.next("NBIRTH", "");
        self.pair.await_communication();
    }

    fn run_lot(&mut self) {
        assert_eq!(self.pair.lot(), DIRECT[1]);
    }

    fn expect_tags_of_the_lot(&mut self) {
        let host = &mut self.host;
        host.data("HostCommandReply", json!({"Command": "PPSELECT", "Origin": "mes", "HCACK": 0}));
        host.data("Report_7", json!({"GasFlow": 12.5, "VID_1520": "FOUP-1"}));
        host.data("LotEndReport", json!({"LOTID": "L7", "PPID": "RECIPE-B", "WaferCount": 25}));
        host.data("Variables", json!({"ProcessTemperature": 80.5}));
        host.data("Alarms", json!({"Set/DoorOpen": true}));
        host.data("EventMessage", json!({"LastEventName": "STARTED"}));
        host.data("EventMessage", json!({"LastEventName": "COMPLETED"}));
    }
}

#[test]
fn both_sides_see_the_same_messages_while_the_tags_appear() {
    let mut line = Bridged::start("");
    line.run_lot();
    line.expect_tags_of_the_lot();
}

#[test]
fn a_dead_broker_changes_nothing_for_them_and_gets_the_tags_later() {
    let mut line = Bridged::start("");
    line.broker.stop();
    line.run_lot();
    line.broker.restart();
    line.expect_tags_of_the_lot();
}

#[test]
fn a_full_disk_changes_nothing_for_them_and_what_is_not_stored_is_counted() {
    let disk = Disk::mount();
    let mut line = Bridged::start(&format!("state_dir = '{}'", disk.state_dir().display()));
    line.restart(|| disk.fill());
    wait_until("the journal drops a record", || {
        disk.fill();
        line.pair.fire("COMPLETED");
        line.host.latest("GEMHost", "Status/Dropped").is_some_and(|dropped| dropped.as_i64() > Some(0))
    });
    line.host.wait_for_tag("GEMHost", "Status/Problem", |text| text.to_string().contains("without being stored"));
    line.run_lot();
    line.expect_tags_of_the_lot();
}

#[test]
fn the_bridges_own_requests_and_their_answers_never_reach_the_mes() {
    let mut line = Bridged::start("tool.inject = true");
    line.host.next("DBIRTH", "HostCommandPPSELECT");
    line.run_lot();
    line.expect_tags_of_the_lot();
    line.pair.fire("STARTED");
    line.host.next("DDATA", "SendS1F3Poll");
    let unseen = line.pair.transcribe(|pair| {
        line.host.write(&format!("{NODE}/HostCommandPPSELECT"), json!({"request": {"PPID": "X", "LOTID": "L8"}}));
        line.host.data("HostCommandReply", json!({"Origin": "bridge", "HCACK": 3}));
        // secsgem has no traces, and says so with a stream 9 error.
        line.host.write(&format!("{NODE}/ProcessTrace"), json!({"enabled": true}));
        line.host.wait_for_tag("GEMHost", "Status/Problem", |text| text.to_string().contains("S9F5"));
        pair.mes.call(json!({"cmd": "send", "stream": 1, "function": 1}));
    });
    assert_eq!(unseen.map(|messages| messages.len()), [1, 1]);
}

#[test]
fn after_a_restart_the_tags_are_the_same_though_the_mes_defines_nothing_anew() {
    let mut line = Bridged::start("");
    line.pair.fire("COMPLETED");
    line.host.data("EventMessage", json!({"LastEventName": "COMPLETED"}));
    line.restart(|| ());
    line.run_lot();
    line.expect_tags_of_the_lot();
}
