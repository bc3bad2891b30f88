use std::sync::Arc;

use serde_json::{Value as Json, json};

use crate::config::Tool;
use crate::gem::host::{Fact, Host, Role};
use crate::mapping::{Mapper, Sink, TagTree};
use crate::model::Model;
use crate::secs::{Id, Message};
use crate::sparkplug::{DataType, Tags, json};
use crate::stored::State;
use crate::time::Now;
use crate::transport::Endpoint;

const PORTS: &str = r#"
[variables]
PortID = 1
CarrierID = 2
Code = { id = 3, labels = { 0 = "Idle", 1 = "Busy" } }
Wafers = 4
[events]
Loaded = 1
Done = 2
Gone = 3
Other = 4
[objects.Ports]
key = "PortID"
keys = [1, 2]
fields = { Carrier = "CarrierID", State = "Code", Wafers = "Wafers" }
on.Loaded = { State = "Loaded" }
on.Done = { State = "ReadyToUnload", Carrier = "" }
remove_on = ["Gone"]
[objects.Oven]
fields = { Mode = "Code" }
"#;

const GEM300: &str = r#"
gem300 = true
[variables]
PortID = 1
CarrierID = 2
CarrierIDStatus = 3
PRJobID = 4
PRJobState = 5
SubstIDList = 6
SubstLocIDList = 7
PortTransferStateList = 8
[events]
COSMSCT3 = 1
COSMSCT21 = 2
COSMSCT18 = 3
Other = 4
SOSMSCT2 = 5
SOSMSCT7 = 6
CarrierUnclamped = 7
"#;

/// Counts the records, and keeps none.
#[derive(Default)]
struct Counter(u64);

impl Sink for Counter {
    fn next_id(&mut self) -> u64 {
        self.0 += 1;
        self.0
    }

    fn record(&mut self, _: &Tags, _: u64, _: u64, _: &[u8], _: bool) {}

    fn live(&mut self, _: &Tags, _: &[u8]) {}
}

struct Bench {
    tool: Arc<Tool>,
    host: Host,
    mapper: Mapper,
    tree: TagTree,
    sink: Counter,
    state: State,
    millis: u64,
}

impl Bench {
    fn new(model: &str) -> Self {
        let mut tool = Tool::new("Tool".into(), Endpoint::Connect("tool:5000".into()));
        tool.model = Model::parse(model).unwrap().into();
        Self::start(tool.into(), State::new())
    }

    fn start(tool: Arc<Tool>, state: State) -> Self {
        let mut tree = TagTree::default();
        let mut mapper = Mapper::new(tool.clone(), &tool.model, &state, &mut tree.tags);
        mapper.restore(&state, &mut tree.tags);
        let host = Host::new(tool.clone(), Role::Listener { inject: false }, &state);
        Self { tool, host, mapper, tree, sink: Counter::default(), state, millis: 1000 }
    }

    fn save(&mut self) {
        self.mapper.save(&mut |key, value| match value {
            Some(value) => _ = self.state.insert(key.into(), value),
            None => _ = self.state.remove(key),
        });
    }

    fn restart(mut self) -> Self {
        self.save();
        Self::start(self.tool, self.state)
    }

    /// The tool raises an event whose report holds these variables, by ID.
    fn event(&mut self, id: u32, values: &[(u32, &str)]) {
        let pairs: String = values.iter().map(|(id, value)| format!("<L <U4 {id}> {value}>")).collect();
        let report = values.iter().map(|(id, _)| 1_u32 << id).sum::<u32>();
        let message = format!("S6F13 <L <U4 0> <U4 {id}> <L <L <U4 {report}> <L {pairs}>>>>").parse().unwrap();
        let received = self.host.on_message(&message, Now::read());
        self.millis += 100;
        self.mapper.apply(&mut self.tree.record(&mut self.sink, self.millis, false), &message, &received.facts);
    }

    fn exchange(&mut self, request: &str, reply: &str) {
        let [request, reply]: [Message; 2] = [request, reply].map(|sml| sml.parse().unwrap());
        self.millis += 100;
        self.mapper.follow_exchange(&mut self.tree.record(&mut self.sink, self.millis, false), &request, &reply);
    }

    /// The tool tells the value of one constant or status variable.
    fn read(&mut self, id: &Id, value: u32, is_constant: bool) {
        let message: Message = format!("S2F14 <U4 {value}>").parse().unwrap();
        let values = vec![(id.clone(), message.item(&self.tool.limits.body).unwrap().unwrap())];
        let fact = if is_constant { Fact::Constants(values) } else { Fact::Values(values) };
        self.millis += 100;
        self.mapper.apply(&mut self.tree.record(&mut self.sink, self.millis, false), &message, &[fact]);
        self.mapper.show_gathered(&mut self.tree.record(&mut self.sink, self.millis, false), true);
    }

    fn notice(&mut self, sml: &str) -> Option<String> {
        self.millis += 100;
        let mut out = self.tree.record(&mut self.sink, self.millis, false);
        self.mapper.receive_declared(&mut out, &sml.parse().unwrap()).map(|answer| answer.to_string())
    }

    fn tick(&mut self, millis: u64) {
        self.millis += millis;
        self.mapper.refresh(&mut self.tree.live(&mut self.sink, self.millis));
    }

    fn tag(&self, path: &str) -> Json {
        let (device, name) = path.split_once('/').unwrap();
        let device = &self.tree.tags[self.tree.tags.find(device).unwrap()];
        let tag = &device[device.find(name).unwrap()];
        json::value(&tag.value.to_metric(name, &tag.kind, 0))
    }

    fn json(&self, path: &str) -> Json {
        serde_json::from_str(self.tag(path).as_str().unwrap()).unwrap()
    }
}

#[test]
fn one_report_serves_every_port_and_a_variable_wins_over_the_events_name() {
    let mut bench = Bench::new(PORTS);
    bench.event(1, &[(1, "<U1 1>"), (2, "<A 'CAR1    '>")]);
    bench.event(1, &[(1, "<A '02'>"), (2, "<A 'CAR2'>"), (3, "<U1 1>")]);
    let expected = json!({
        "1": {"Carrier": "CAR1", "State": "Loaded", "Wafers": null},
        "2": {"Carrier": "CAR2", "State": "Busy", "Wafers": null},
    });
    assert_eq!(bench.json("Ports/Json"), expected);
    assert_eq!(
        [bench.tag("Ports/Count"), bench.tag("Variables/Code_Text"), bench.tag("Oven/Mode")],
        [json!(2), json!("Busy"), json!("Busy")]
    );

    bench.event(2, &[(1, "<U1 1>"), (2, "<A 'CAR1'>")]);
    assert_eq!([bench.tag("Ports/1/State"), bench.tag("Ports/1/Carrier")], ["ReadyToUnload", ""]);
    let changed = bench.json("Ports/Changed");
    assert_eq!((&changed["event"], &changed["changed"]), (&json!("Done"), &json!(["Carrier", "State"])));
    assert_eq!(changed["RecordId"], bench.tag("Ports/RecordId"));
    assert_eq!(changed["RecordId"], bench.tag("EventMessage/RecordId"));

    bench.event(3, &[(1, "<U1 2>")]);
    assert_eq!([bench.tag("Ports/2/State"), bench.tag("Ports/Count")], [Json::Null, json!(1)]);
    assert_eq!(bench.json("Ports/Changed")["change"], "removed");
}

#[test]
fn a_fields_tag_takes_the_type_of_its_variable_and_loses_no_value() {
    let mut bench = Bench::new(PORTS);
    bench.event(4, &[(1, "<U1 1>"), (4, "<U2 25>")]);
    assert_eq!(bench.tag("Ports/1/Wafers"), 25);
    bench.event(4, &[(1, "<U1 2>"), (4, "<A 'many'>")]);
    assert_eq!([bench.tag("Ports/1/Wafers"), bench.tag("Ports/2/Wafers")], ["25", "many"]);
    let ports = &bench.tree.tags[bench.tree.tags.find("Ports").unwrap()];
    assert_eq!(ports[ports.find("1/Since").unwrap()].kind, DataType::Int64.into());
}

#[test]
fn an_event_that_names_no_object_changes_none_and_says_so() {
    let mut bench = Bench::new(PORTS);
    bench.event(1, &[(1, "<U1 1>")]);
    bench.event(2, &[(1, "<A ' '>")]);
    assert_eq!(bench.mapper.problems().count(), 0);
    bench.event(2, &[(2, "<A 'CAR1'>")]);
    assert_eq!([bench.tag("Ports/1/State"), bench.tag("Ports/Count")], [json!("Loaded"), json!(1)]);
    assert!(bench.mapper.problems().next().unwrap().starts_with("Done did not say which of Ports"));
    bench.tick(61_000);
    assert_eq!(bench.mapper.problems().count(), 0);
}

#[test]
fn objects_survive_a_restart_and_their_fields_are_null_until_told_again() {
    let mut bench = Bench::new(PORTS);
    bench.event(1, &[(1, "<U1 1>"), (2, "<A 'CAR1'>")]);
    let mut bench = bench.restart();
    assert_eq!(bench.json("Ports/Json"), json!({"1": {"Carrier": null, "State": null, "Wafers": null}}));
    assert_eq!([bench.tag("Ports/Count"), bench.tag("Ports/1/Since")], [json!(1), Json::Null]);
    bench.event(1, &[(1, "<U1 1>")]);
    assert_eq!([bench.tag("Ports/1/State"), bench.tag("Ports/1/Carrier")], [json!("Loaded"), Json::Null]);
}

#[test]
fn at_the_limit_the_oldest_object_makes_room_and_a_large_table_waits_for_the_second() {
    let mut bench = Bench::new(&PORTS.replace("keys = [1, 2]", "limit = 200"));
    (1..=201).for_each(|port| bench.event(1, &[(1, &format!("<U2 {port}>"))]));
    assert_eq!(bench.tag("Ports/Count"), 200);
    assert!(bench.json("Ports/Json").as_object().unwrap().len() < 100);
    bench.tick(1000);
    let ports = bench.json("Ports/Json");
    assert!(ports["1"].is_null() && ports["2"].is_object() && ports["201"].is_object());
    assert!(bench.mapper.problems().next().unwrap().starts_with("Ports has 200 objects"));
}

#[test]
fn a_list_of_keys_changes_each_object_with_its_own_value() {
    let mut bench = Bench::new(GEM300);
    bench.event(5, &[(6, "<L <A 'W1'> <A ''> <A 'W3'>>"), (7, "<L <A 'PM1'> <A 'PM2'> <A 'PM3'>>")]);
    let wafers = bench.json("Substrates/Json");
    assert_eq!(
        [&wafers["W1"]["SubstLocID"], &wafers["W3"]["SubstLocID"], &wafers["W3"]["SubstState"]],
        ["PM1", "PM3", "AtWork"]
    );
    assert_eq!(bench.tag("Substrates/Count"), 2);
}

#[test]
fn a_carrier_is_found_by_its_port_and_a_stale_report_does_not_bring_it_back() {
    let mut bench = Bench::new(GEM300);
    let report = [(1, "<U1 2>"), (2, "<A 'C1'>"), (3, "<U1 2>")];
    bench.event(1, &report);
    bench.event(3, &[(1, "<U1 2>")]);
    assert_eq!(bench.json("Carriers/Json")["C1"]["CarrierAccessingStatus"], "InAccess");
    assert_eq!([bench.tag("LoadPorts/2/CarrierID"), bench.tag("Variables/CarrierIDStatus_Text")], ["C1", "Verified"]);
    bench.event(2, &report);
    assert_eq!(bench.tag("LoadPorts/2/CarrierID"), "");
    for late in [4, 7] {
        bench.event(late, &report);
        assert_eq!([bench.tag("Carriers/Count"), bench.tag("LoadPorts/2/CarrierID")], [json!(0), json!("")]);
    }
    bench.event(1, &report);
    assert_eq!([bench.tag("Carriers/Count"), bench.tag("LoadPorts/2/CarrierID")], [json!(1), json!("C1")]);
}

#[test]
fn after_a_gap_a_carriers_content_map_gives_the_known_wafers_their_slots_again() {
    let mut bench = Bench::new(GEM300);
    bench.event(5, &[(6, "<L <A 'W2'>>")]);
    let mut bench = bench.restart();
    bench.exchange(
        "S14F1 W <L <A ''> <A 'Carrier'> <L> <L> <L>>",
        "S14F2 <L <L <L <A 'C1'> <L <L <A 'ContentMap'> <L <L <A 'L'> <A 'Gone'>> <L <A 'L'> <A 'W2'>>>>>>> <L <U1 0> <L>>>",
    );
    let wafer = bench.json("Substrates/Json")["W2"].take();
    assert_eq!([&wafer["LotID"], &wafer["CarrierID"], &wafer["Slot"]], [&json!("L"), &json!("C1"), &json!(2)]);
    assert_eq!(bench.tag("Substrates/Count"), 1);
}

#[test]
fn an_unnamed_constant_keeps_the_tag_that_the_first_release_gave_it() {
    let id = Id::Number(77);
    let mut bench = Bench::new(PORTS);
    bench.read(&id, 1, false);
    let mut bench = bench.restart();
    bench.read(&id, 2, true);
    assert_eq!([bench.tag("Variables/VID_77"), bench.tag("Constants/ECID_77")], [Json::Null, json!(2)]);

    let tool = bench.tool.clone();
    let released = State::from([(r#"tag/["Variables",{"Id":77}]"#.to_owned(), b"false".to_vec())]);
    let mut bench = Bench::start(tool, released).restart();
    bench.read(&id, 3, true);
    assert_eq!(bench.tag("Variables/VID_77"), 3);

    // Once a status variable has shown that ID, the constant is another thing.
    bench.read(&id, 4, false);
    bench.read(&id, 5, true);
    assert_eq!([bench.tag("Variables/VID_77"), bench.tag("Constants/ECID_77")], [4, 5]);
}

#[test]
fn only_a_command_that_the_tool_accepts_tells_of_slots_lots_and_wafers() {
    let mut bench = Bench::new(GEM300);
    let proceed = "S3F17 W <L <U4 7> <A 'ProceedWithCarrier'> <A 'C1'> <B 1> \
                   <L <L <A 'ContentMap'> <L <L <A ''> <A ''>> <L <A 'LOT1'> <A 'W2'>>>>>>";
    bench.exchange(proceed, "S3F18 <L <U1 5> <L>>");
    assert_eq!(bench.tag("Carriers/Count"), 0);
    bench.exchange(proceed, "S3F18 <L <B 0> <L <L <U2 0> <A ''>>>>");
    assert_eq!(bench.json("Carriers/Json")["C1"]["ContentMap"], json!([["", ""], ["LOT1", "W2"]]));
    let wafer = bench.json("Substrates/Json")["W2"].take();
    assert_eq!([&wafer["LotID"], &wafer["CarrierID"], &wafer["Slot"]], [&json!("LOT1"), &json!("C1"), &json!(2)]);

    bench.exchange(
        "S2F41 W <L <A 'MAP'> <L <L <A 'PORT_ID'> <U1 1>> <L <A 'SLOTMAP'> <A '01'>>>>",
        "S2F42 <L <B 4> <L>>",
    );
    assert_eq!(bench.json("Carriers/Json")["C1"]["SlotMap"], json!(["Empty", "CorrectlyOccupied"]));
    bench.event(2, &[(2, "<A 'C1'>")]);
    assert_eq!([bench.tag("Substrates/Count"), bench.tag("LoadPorts/1/CarrierID")], [json!(0), json!("")]);
}

#[test]
fn only_a_complete_list_removes_what_it_lacks() {
    let mut bench = Bench::new(GEM300);
    bench.event(1, &[(1, "<U1 1>"), (2, "<A 'C1'>")]);
    let other = "S14F2 <L <L <L <A 'C2'> <L <L <A 'locationid'> <A 'FIMS2'>>>>> <L <U1 0> <L>>>";
    bench.exchange("S14F1 W <L <A ''> <A 'CARRIER'> <L <A 'C2'>> <L> <L>>", other);
    bench.exchange("S14F1 W <L <A ''> <A 'Carrier'> <L> <L> <L>>", "S14F2 <L <L> <L <U1 1> <L>>>");
    assert_eq!([bench.tag("Carriers/Count"), bench.tag("LoadPorts/2/CarrierID")], [json!(2), json!("C2")]);
    bench.exchange("S14F1 W <L <A ''> <A 'Carrier'> <L> <L> <L>>", other);
    assert_eq!([bench.tag("Carriers/Count"), bench.tag("LoadPorts/1/CarrierID")], [json!(1), json!("")]);
}

#[test]
fn job_notices_are_followed_and_answered_and_a_milestone_is_not_a_state_number() {
    let mut bench = Bench::new(GEM300);
    let alert =
        |milestone, errors| format!("S16F7 W <L <A '0'> <A 'J'> <U1 {milestone}> <L <BOOLEAN TRUE> <L {errors}>>>");
    for (sml, answer, state) in [
        (alert(2, ""), "S16F8", json!("Processing")),
        (alert(5, ""), "S16F8", json!("WaitingForStart")),
        ("S16F9 W <L <U1 2> <A '0'> <A 'J'> <L <L <U4 5> <U1 7>>>>".into(), "S16F10", json!("Paused")),
        ("S16F9 W <L <U1 2> <A '0'> <A 'J'> <L>>".into(), "S16F10", Json::Null),
        (alert(3, "<L <U2 25> <A 'aborted'>>"), "S16F8", json!("Aborted")),
    ] {
        assert_eq!(bench.notice(&sml).unwrap(), answer);
        assert_eq!(bench.json("ProcessJobs/Json")["J"]["PRJobState"], state);
    }
    bench.notice(&alert(4, ""));
    assert_eq!(bench.tag("ProcessJobs/Count"), 0);
    assert_eq!(Bench::new(PORTS).notice(&alert(2, "")), None);
}

#[test]
fn ten_thousand_carriers_in_turn_cause_no_birth_and_leave_nothing_behind() {
    let mut bench = Bench::new(GEM300);
    let run = |bench: &mut Bench, number: u32| {
        let carrier = format!("<A 'C{number}'>");
        let wafer = format!("<L <A 'W{number}'>>");
        bench.event(1, &[(1, "<U1 1>"), (2, &carrier)]);
        if number.is_multiple_of(4) {
            bench.event(5, &[(6, &wafer)]);
            bench.event(6, &[(6, &wafer)]);
        }
        bench.event(2, &[(1, "<U1 1>"), (2, &carrier)]);
        bench.save();
    };
    (0..2000).for_each(|number| run(&mut bench, number));
    let footprint = |bench: &Bench| {
        let held: Vec<_> =
            bench.mapper.objects.followed.iter().map(|followed| followed.objects().entries_held()).collect();
        (bench.tree.tags.revision(), bench.state.len(), held)
    };
    let early = footprint(&bench);
    (2000..10_000).for_each(|number| run(&mut bench, number));
    assert_eq!(footprint(&bench), early);
    assert_eq!(bench.json("Carriers/Changed")["key"], "C9999");
}
