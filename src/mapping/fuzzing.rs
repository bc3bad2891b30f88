//! The fuzz target of DCMD handling: from a payload's bytes to a request, and from a reply to the outcome.

use std::sync::{Arc, LazyLock};

use prost::Message as _;

use super::{Mapper, Sink, TagTree};
use crate::config::{SiteDraft, Tool};
use crate::gem::host::HostRequest;
use crate::model::Model;
use crate::response_status::ResponseStatus;
use crate::secs::Message;
use crate::sparkplug::{Bounds, Command, DataType, Device, DeviceId, Tags, Value, proto};
use crate::stored::State;

const EXTRAS: &str = r#"
[commands.TUNE]
message = "S2F49"
parameters = [
    { name = "Port", type = "U1", min = 1, max = 4, default = 1 },
    { name = "Mode", values = ["a", "b"], optional = true },
    { name = "Flows", type = "F4[]", optional = true },
    { name = "Slots", type = "L", optional = true },
]

[messages.Carrier]
send = 'S3F17 W <L <CEID {Event=1}> {Extra=null} <L {Rows=[]}... <L <U1 {Slot}> <A {Lot}>>>>'
reply = '<L <U1 {CAACK}> <L {Errors}... <L <U2 {ERRCODE}> {ERRTEXT}>>>'
"#;
const FORBIDDEN: &str = "HostCommandSTOP";

static TOOL: LazyLock<Arc<Tool>> = LazyLock::new(|| {
    let model = Model::parse(&format!("{}{EXTRAS}", include_str!("../../config/gem-tool.toml"))).unwrap();
    let allow = ["HostCommandSTART", "*SELECT", "*TUNE", "Carrier", "Constants/*", "Limits*", "Re*", "Terminal*"];
    let config = SiteDraft::for_tool("127.0.0.1:5000", "mqtt://127.0.0.1").load("".as_ref()).unwrap();
    config.with_model(model, &allow).tools[0].clone()
});

/// Checks that all output decodes, and holds only metrics of the births, each of its type.
struct Checker;

impl Sink for Checker {
    fn next_id(&mut self) -> u64 {
        1
    }

    fn record(&mut self, tags: &Tags, _: u64, _: u64, body: &[u8], _: bool) {
        self.live(tags, body);
    }

    fn live(&mut self, tags: &Tags, body: &[u8]) {
        for part in proto::RecordBody::decode(body).unwrap().parts {
            let device = &tags[tags.find(&part.device).unwrap_or(DeviceId::NODE)];
            for metric in &part.metrics {
                let kind = &device[device.find(metric.name()).unwrap()].kind;
                let fits = match Value::from_metric(metric, kind).unwrap() {
                    Value::Int32(_) => kind.datatype() == DataType::Int32,
                    Value::Int64(_) => kind.datatype() == DataType::Int64,
                    Value::Double(_) => kind.datatype() == DataType::Double,
                    Value::String(_) => kind.datatype() == DataType::String,
                    _ => true,
                };
                assert!(fits, "{metric:?}");
            }
        }
    }
}

/// A payload with a text metric for each line, whose first byte picks the tag. Chance alone seldom spells a name.
fn spelled(lines: &[u8], device: &Device) -> Vec<u8> {
    let metrics = lines.split(|byte| *byte == b'\n').filter_map(|line| {
        let (pick, text) = line.split_first()?;
        let name = &device.tags()[usize::from(*pick) % device.tags().len()].name;
        Some(Value::from(&*String::from_utf8_lossy(text)).to_metric(name, &DataType::String.into(), 1))
    });
    proto::Payload { metrics: metrics.collect(), ..proto::Payload::default() }.encode_to_vec()
}

/// A byte picks the device. Then come writes, parted by 0xFE: each a byte of flags, a payload, 0xFD and a reply's body.
pub fn write(data: &[u8]) {
    let Some((pick, writes)) = data.split_first() else { return };
    let (mut tree, sink) = (TagTree::default(), &mut Checker);
    let mut mapper = Mapper::new(TOOL.clone(), &TOOL.model, &State::new(), &mut tree.tags);
    let (device, revision) = (DeviceId(1 + usize::from(*pick) % tree.tags.devices().count()), tree.tags.revision());
    for (flags, write) in writes.split(|byte| *byte == 0xFE).filter_map(<[u8]>::split_first) {
        let mut pieces = write.splitn(2, |byte| *byte == 0xFD);
        let (payload, reply) = (pieces.next().unwrap_or_default(), pieces.next().unwrap_or_default());
        let payload = if flags & 1 == 0 { payload.to_vec() } else { spelled(payload, &tree.tags[device]) };
        let payload = if flags & 16 == 0 { payload } else { crate::sparkplug::fuzzing::compressed(&payload) };
        let Ok(command) = Command::read(&payload, &tree.tags[device], Bounds::COMMAND) else { continue };
        let refusal = (flags & 14 == 14).then(|| "too old".to_owned());
        let effect = mapper.write(&mut tree.live(sink, 1), device, command.values, refusal.clone());
        assert!(refusal.is_none() || effect.switch.is_none());
        let Some((command, decision)) = effect.command else { continue };
        let mut outcome = decision.map_or_else(
            |outcome| outcome,
            |request| {
                assert!(refusal.is_none() && command.device_name != FORBIDDEN);
                let (HostRequest::Send(request) | HostRequest::WriteConstants(request, _)) = request else {
                    return Ok(None).into();
                };
                if !request.body.is_empty() {
                    assert_eq!(request.to_string().parse::<Message>().unwrap().body, request.body);
                }
                Ok(Some(Message { body: reply.to_vec().into(), ..request.reply(None) })).into()
            },
        );
        mapper.conclude(&mut tree.live(sink, 1), &command, &mut outcome, true);
        assert_ne!(outcome.status, ResponseStatus::Waiting);
        if command.device_name == "HostCommandPPSELECT" {
            let again = mapper.write(&mut tree.live(sink, 1), device, vec![("sendMessage".into(), true.into())], None);
            assert!(again.command.unwrap().1.is_err(), "a staged value served twice");
        }
    }
    assert_eq!(tree.tags.revision(), revision, "a write changed a birth");
}
