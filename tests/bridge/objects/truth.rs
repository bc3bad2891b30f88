//! After every step of a seeded run, the tags equal the simulator's own state.

use gemspark::simulator::LinkState;
use serde_json::Value;

use super::mes::Mes;
use crate::pass_through::wire::End;
use crate::support::{Broker, Host, NODE, Process, Site, Tool, poll, wait_until};

const STYLES: [&str; 3] = ["numbered", "worded", "punctuated"];

struct Run {
    daemon: Option<Process>,
    host: Host,
    tool: Tool,
    site: Site,
    _broker: Broker,
}

/// The first way in which the objects that a device shows differ from the true ones.
fn difference(shown: &Value, truth: &Value) -> Option<String> {
    let keys =
        |objects: &Value| objects.as_object().map(|all| all.keys().cloned().collect::<std::collections::BTreeSet<_>>());
    if keys(shown) != keys(truth) {
        return Some(format!("has {:?}, not {:?}", keys(shown), keys(truth)));
    }
    let mut fields =
        truth.as_object()?.iter().flat_map(|(key, object)| object.as_object().unwrap().iter().map(move |it| (key, it)));
    let (key, (name, value)) = fields.find(|(key, (name, value))| shown[key][name] != **value)?;
    Some(format!("has {key}.{name} = {}, not {value}", shown[key][name]))
}

impl Run {
    /// The bridge is told nothing of the tool but `gem300 = true`.
    fn start(style: &str, settings: &[&str], keys: &str) -> Self {
        let tool = Tool::start("", &[&[format!("gem300={style}").as_str(), "wafers=3"], settings].concat());
        let broker = Broker::start();
        let host = Host::connect(broker.address);
        let site = Site::new(&broker.url(), tool.address()).unset("sparkplug.primary_host").model("gem300 = true");
        let site = site.set("journal.sync = 'interval'").set(keys);
        Self { daemon: Some(site.run()), host, tool, site, _broker: broker }
    }

    fn state(&self) -> Value {
        serde_json::from_str(&self.tool.objects().unwrap()).unwrap()
    }

    fn shown(&self, device: &str) -> Value {
        let json = self.host.latest(device, "Json").unwrap_or_default();
        json.as_str().map_or(Value::Null, |json| serde_json::from_str(json).unwrap())
    }

    #[track_caller]
    fn expect_truth(&self) {
        let truth = self.state();
        let port_tag = |(port, fields): (&String, &Value)| {
            let shown = self.host.latest("LoadPorts", &format!("{port}/PortTransferState"));
            (shown.as_ref() != Some(&fields["PortTransferState"])).then(|| format!("port {port} is {shown:?}"))
        };
        let wrong = || {
            let mut devices = truth.as_object().unwrap().iter();
            let wrong = devices
                .find_map(|(device, truth)| Some(format!("{device} {}", difference(&self.shown(device), truth)?)));
            wrong.or_else(|| truth["LoadPorts"].as_object().unwrap().iter().find_map(port_tag))
        };
        assert!(poll(|| wrong().is_none().then_some(())).is_some(), "{}", wrong().unwrap_or_default());
    }

    /// Takes steps until `done` holds, and checks the tags after each. An `mes` does what the tool waits for.
    #[track_caller]
    fn run_until(&self, mut mes: Option<&mut Mes>, done: impl Fn(&Value) -> bool) {
        for _ in 0..1000 {
            let state = self.state();
            if done(&state) {
                return;
            }
            if !mes.as_mut().is_some_and(|mes| mes.serve(&state)) {
                self.tool.step().unwrap();
            }
            self.expect_truth();
        }
        panic!("the tool is stuck at {}", self.state());
    }

    fn steps_unseen(&self, count: usize) {
        (0..count).for_each(|_| _ = self.tool.step().unwrap());
    }

    /// Waits until the journal has every record that the host has seen. A record is published before it is stored.
    fn await_journal(&self) {
        let published = self.host.all("DDATA", "").iter().filter_map(|data| data["RecordId"].as_u64()).max();
        wait_until("all that was published is stored", || {
            self.site.export("records").iter().filter_map(|record| record["record_id"].as_u64()).max() >= published
        });
    }

    /// Kills the daemon, lets the tool go on without it, and starts it again.
    fn restart(&mut self) {
        let daemon = self.daemon.take().unwrap();
        daemon.signal("KILL");
        daemon.finish();
        self.host.next("NDEATH", "");
        self.steps_unseen(7);
        self.host.skip();
        self.daemon = Some(self.site.run());
        self.host.next("NBIRTH", "");
    }

    /// Waits for the end of the bridge's own snapshot.
    #[track_caller]
    fn expect_snapshot(&self) {
        self.tool.expect("S16F19");
        self.expect_truth();
    }

    fn births(&self) -> usize {
        self.state().as_object().unwrap().keys().map(|device| self.host.all("DBIRTH", device).len()).sum()
    }
}

fn is_in_mid_job(state: &Value) -> bool {
    state["Substrates"].as_object().unwrap().values().any(|wafer| wafer["SubstProcState"] == "InProcess")
}

fn has_carrier(number: u32) -> impl Fn(&Value) -> bool {
    move |state| state["Carriers"][format!("FOUP{number:04}")].is_object()
}

#[test]
fn as_host_across_a_link_loss_and_a_restart_in_mid_job() {
    for (seed, style) in (1..).zip(STYLES) {
        let mut run = Run::start(style, &[&format!("seed={seed}")], "");
        run.expect_snapshot();
        let births = run.births();
        run.run_until(None, has_carrier(3));
        assert_eq!(run.births(), births);

        run.run_until(None, is_in_mid_job);
        run.tool.set_link(LinkState::Down);
        run.host.wait_for_tag(NODE, "Status/Link", |up| up == false);
        run.steps_unseen(25);
        run.tool.set_link(LinkState::Up);
        run.expect_snapshot();

        run.run_until(None, is_in_mid_job);
        run.restart();
        run.expect_snapshot();
        run.run_until(None, has_carrier(5));
        let commands = ["S3F", "S14F3", "S14F9", "S16F5", "S16F11", "S16F15", "S16F27", "S2F41"];
        assert_eq!(commands.iter().flat_map(|name| run.tool.received(name)).count(), 0);
    }
}

#[test]
fn carriers_of_25_wafers_and_a_tool_that_does_not_spool() {
    let run = Run::start("numbered", &["wafers=25", "unknown=S2F43,S6F23"], "");
    run.expect_snapshot();
    run.steps_unseen(60);
    run.expect_truth();
    assert_eq!(run.host.latest("Substrates", "Count").unwrap(), 50);
    run.tool.set_link(LinkState::Down);
    run.steps_unseen(150);
    run.tool.set_link(LinkState::Up);
    run.expect_snapshot();
}

fn beside_an_mes(style: &str, keys: &str) -> (Run, End, Mes) {
    let end = End::active();
    let settings = ["operator=false", "open_with=none", "wbit=false", "window=1000"];
    let mut run = Run::start(style, &settings, &format!("tool.mes_listen = '{}'\n{keys}", end.address()));
    let mut mes = Mes::connect(&end);
    mes.set_up();
    run.host.next_where("DBIRTH", "EventMessage", |birth| birth.names().len() > 30);
    mes.read_state();
    run.expect_truth();
    (run, end, mes)
}

#[test]
fn in_pass_through_from_what_the_mes_asks_and_commands() {
    for style in STYLES {
        let (mut run, end, mut mes) = beside_an_mes(style, "");
        run.run_until(Some(&mut mes), has_carrier(3));
        run.run_until(Some(&mut mes), is_in_mid_job);

        let carriers = run.state()["Carriers"].as_object().unwrap().len();
        run.await_journal();
        run.restart();
        let mut mes = Mes::connect(&end);
        let birth = run.host.next("DBIRTH", "Carriers");
        assert_eq!(birth["Count"], carriers);
        let is_unknown = |carrier: &Value| carrier.as_object().unwrap().values().all(Value::is_null);
        assert!(birth.json("Json").as_object().unwrap().values().all(is_unknown));
        mes.read_state();
        run.expect_truth();
        run.run_until(Some(&mut mes), has_carrier(4));
        assert_eq!(run.tool.received("S14F1").len(), 10, "the bridge asked a question of its own");
    }
}

#[test]
fn in_pass_through_with_inject_the_bridge_reads_the_state_itself_after_a_link_loss() {
    let (run, end, mut mes) = beside_an_mes("worded", "tool.inject = true");
    run.run_until(Some(&mut mes), is_in_mid_job);
    drop(mes);
    run.host.wait_for_tag(NODE, "Status/Link", |up| up == false);
    run.steps_unseen(9);
    let mut mes = Mes::connect(&end);
    run.expect_truth();
    run.run_until(Some(&mut mes), has_carrier(3));
}
