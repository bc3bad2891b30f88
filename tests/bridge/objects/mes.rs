//! A scripted MES that runs the simulator's GEM300 tool through the bridge.

use gemspark::secs::{ItemRef, Limits};
use serde_json::Value;

use crate::pass_through::wire::{End, Frame, Wire};

pub(super) struct Mes {
    wire: Wire,
    system: u32,
    /// The tool's status variables, as SML.
    status_variables: String,
}

fn rows(body: &[u8]) -> impl Iterator<Item = Vec<ItemRef<'_>>> {
    ItemRef::decode(body, &Limits::default()).unwrap().items().map(|row| row.items().collect())
}

fn id(item: ItemRef<'_>) -> String {
    format!("<U4 {}>", item.number().unwrap())
}

impl Mes {
    pub(super) fn connect(end: &End) -> Self {
        let mut mes = Self { wire: end.join(), system: 0, status_variables: String::new() };
        mes.ask("S1F13 W <L>");
        mes.status_variables = rows(&mes.ask("S1F11 W <L>")).map(|row| id(row[0])).collect();
        mes
    }

    /// Sends a request and returns the body of its reply. The tool's own messages are passed over.
    #[track_caller]
    pub(super) fn ask(&mut self, sml: &str) -> Vec<u8> {
        self.system += 1;
        let request = Frame::new(sml, self.system);
        self.wire.send(&request);
        let (stream, function) = request.kind();
        loop {
            let frame = self.wire.next();
            assert!(frame.kind().0 != 9 && frame.kind().1 != 0, "the tool refused {sml}");
            if frame.kind() == (stream, function + 1) && frame.system() == self.system {
                return frame.body;
            }
        }
    }

    /// Gives each event a report with all that it offers.
    pub(super) fn set_up(&mut self) {
        self.ask("S1F21 W <L>");
        let events = self.ask("S1F23 W <L>");
        let mut reports = String::new();
        let mut links = String::new();
        for row in rows(&events) {
            let event = id(row[0]);
            reports += &format!("<L {event} <L {}>>", row[2].items().map(id).collect::<String>());
            links += &format!("<L {event} <L {event}>>");
        }
        self.ask(&format!("S2F33 W <L <U4 1> <L {reports}>>"));
        self.ask(&format!("S2F35 W <L <U4 2> <L {links}>>"));
        self.ask("S2F37 W <L <BOOLEAN TRUE> <L>>");
    }

    /// Reads the state of the tool, as an MES does after it connects.
    pub(super) fn read_state(&mut self) {
        self.ask(&format!("S1F3 W <L {}>", self.status_variables));
        for object_type in ["Carrier", "ProcessJob", "ControlJob", "Substrate", "EPTTracker"] {
            self.ask(&format!("S14F1 W <L <A 'Equipment'> <A '{object_type}'> <L> <L> <L>>"));
        }
    }

    /// Does what one of the carriers in `state` waits for. Returns false if none waits.
    pub(super) fn serve(&mut self, state: &Value) -> bool {
        let mut carriers = state["Carriers"].as_object().unwrap().iter();
        let request = carriers.find_map(|(id, carrier)| request_for(id, carrier, state));
        request.map(|request| self.ask(&request)).is_some()
    }
}

fn request_for(id: &str, carrier: &Value, state: &Value) -> Option<String> {
    let proceed =
        |attributes: &str| format!("S3F17 W <L <U4 9> <A 'ProceedWithCarrier'> <A '{id}'> <U1> <L {attributes}>>");
    if carrier["CarrierIDStatus"] == "WaitingForHost" {
        return Some(proceed(""));
    }
    if carrier["SlotMapStatus"] == "WaitingForHost" {
        let entry = |(slot, state): (usize, &Value)| match state == "Empty" {
            true => "<L <A ''> <A ''>>".to_owned(),
            false => format!("<L <A 'L-{id}'> <A 'W-{id}-{slot}'>>"),
        };
        let content: String = carrier["SlotMap"].as_array()?.iter().enumerate().map(entry).collect();
        return Some(proceed(&format!("<L <A 'ContentMap'> <L {content}>>")));
    }
    if carrier["SlotMapStatus"] != "Verified" || carrier["CarrierAccessingStatus"] != "NotAccessed" {
        return None;
    }
    if state["ProcessJobs"][format!("P-{id}")].is_null() {
        let material = format!("<L <L <A '{id}'> <L>>>");
        return Some(format!(
            "S16F11 W <L <U4 9> <A 'P-{id}'> <B 13> {material} <L <U1 1> <A 'ETCH'> <L>> <BOOLEAN TRUE> <L>>"
        ));
    }
    state["ControlJobs"][format!("C-{id}")].is_null().then(|| {
        let jobs = format!("<L <A 'ProcessingCtrlSpec'> <L <L <A 'P-{id}'> <L> <L>>>>");
        format!("S14F9 W <L <A ''> <A 'ControlJob'> <L <L <A 'ObjID'> <A 'C-{id}'>> {jobs}>>")
    })
}
