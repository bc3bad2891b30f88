//! The made-up PLC of `demo --equipment`: an oven that bakes batch after batch, as a Sparkplug edge node.

use std::time::Duration;

use prost::Message as _;

use crate::cli::Failure;
use crate::config::Mqtt;
use crate::mqtt::{ConnectOptions, Connection, Connector, Incoming, Will};
use crate::sparkplug::host::NodeId;
use crate::sparkplug::proto::{Metric, Payload};
use crate::sparkplug::{self, DataType, Topic, Value, Verb};
use crate::time::Now;

const DEVICE: &str = "Oven";
const SCAN: Duration = Duration::from_millis(500);
/// The scans in one batch.
const BATCH: u32 = 8;

struct Tag {
    name: &'static str,
    datatype: DataType,
    value: Value,
}

pub(super) struct Plc {
    node: NodeId,
    connection: Connection,
    seq: u8,
    tags: Vec<Tag>,
    scans: u32,
}

fn metric(name: &str, datatype: DataType, value: &Value) -> Metric {
    value.to_metric(name, &datatype.into(), Now::read().millis)
}

fn bd_seq() -> Metric {
    metric("bdSeq", DataType::Int64, &Value::Int64(0))
}

fn topic(node: &NodeId, verb: Verb, device: Option<&str>) -> String {
    Topic { group: &node.group, verb, node: &node.node, device }.to_string()
}

fn failure(error: impl std::fmt::Display) -> Failure {
    Failure::Other(format!("the made-up PLC: {error}"))
}

impl Plc {
    pub(super) async fn connect(mqtt: &Mqtt, node: NodeId) -> Result<Self, Failure> {
        let death = Payload { metrics: vec![bd_seq()], ..Payload::default() }.encode_to_vec();
        let options = ConnectOptions {
            client_id: format!("gemspark{:08x}", fastrand::u32(..)),
            will: Some(Will { topic: topic(&node, Verb::NDeath, None), payload: death, retain: false }),
            subscriptions: vec![topic(&node, Verb::NCmd, None), topic(&node, Verb::DCmd, Some(DEVICE))],
        };
        let connection =
            Connector::new(mqtt).map_err(failure)?.connect(&mqtt.brokers[0], options).await.map_err(failure)?;
        let tags = [
            ("Temp", DataType::Float, Value::Float(25.0)),
            ("SetPoint", DataType::Float, Value::Float(180.0)),
            ("Recipe", DataType::String, "BAKE1".into()),
            ("Batch", DataType::Int32, Value::Int32(0)),
            ("DoorOpened", DataType::Boolean, false.into()),
            ("TooHot", DataType::Boolean, false.into()),
            ("Select", DataType::Boolean, false.into()),
            ("Result", DataType::Int32, Value::Int32(0)),
        ];
        let tags = tags.map(|(name, datatype, value)| Tag { name, datatype, value }).into();
        Ok(Self { node, connection, seq: 0, tags, scans: 0 })
    }

    /// Runs until the connection to the broker is lost.
    pub(super) async fn run(mut self) -> Result<(), Failure> {
        let mut scans = tokio::time::interval(SCAN);
        self.publish_births()?;
        loop {
            tokio::select! {
                _ = scans.tick() => self.scan()?,
                incoming = self.connection.next() => match incoming.map_err(failure)? {
                    Incoming::Message { topic, .. } if topic.contains("/NCMD/") => self.publish_births()?,
                    Incoming::Message { payload, .. } => self.apply_command(&sparkplug::decode(&payload).unwrap_or_default())?,
                    _ => {}
                },
            }
        }
    }

    fn publish(&mut self, verb: Verb, device: Option<&str>, metrics: Vec<Metric>) -> Result<(), Failure> {
        let payload =
            Payload { timestamp: Some(Now::read().millis), seq: Some(self.seq.into()), metrics, ..Payload::default() };
        self.seq = self.seq.wrapping_add(1);
        self.connection.publish(&topic(&self.node, verb, device), &[&payload.encode_to_vec()]).map_err(failure)?;
        self.connection.flush();
        Ok(())
    }

    fn publish_births(&mut self) -> Result<(), Failure> {
        self.seq = 0;
        self.publish(
            Verb::NBirth,
            None,
            vec![bd_seq(), metric("Node Control/Rebirth", DataType::Boolean, &false.into())],
        )?;
        let metrics = self.tags.iter().map(|tag| metric(tag.name, tag.datatype, &tag.value)).collect();
        self.publish(Verb::DBirth, Some(DEVICE), metrics)
    }

    /// Gives tags new values, and publishes those that changed. `Result` is published for each command.
    fn set(&mut self, values: Vec<(&str, Value)>) -> Result<(), Failure> {
        let mut metrics = Vec::new();
        for (name, value) in values {
            if let Some(tag) =
                self.tags.iter_mut().find(|tag| tag.name == name && (tag.value != value || name == "Result"))
            {
                metrics.push(metric(name, tag.datatype, &value));
                tag.value = value;
            }
        }
        if metrics.is_empty() { Ok(()) } else { self.publish(Verb::DData, Some(DEVICE), metrics) }
    }

    /// The oven heats up, overshoots in every third batch, and cools when its door opens.
    fn scan(&mut self) -> Result<(), Failure> {
        self.scans += 1;
        let (batch, step) = (self.scans / BATCH, self.scans % BATCH);
        let set_point = match self.tags.iter().find(|tag| tag.name == "SetPoint") {
            Some(Tag { value: Value::Float(degrees), .. }) => *degrees,
            _ => 0.0,
        };
        let too_hot = batch % 3 == 1 && step == 5;
        let temperature = set_point * (1.0 - 0.5_f32.powi(step as i32 + 1)) + if too_hot { 30.0 } else { 0.0 };
        self.set(vec![
            ("Temp", Value::Float((temperature * 10.0).round() / 10.0)),
            ("TooHot", too_hot.into()),
            ("Batch", Value::Int32(((self.scans + 1) / BATCH) as i32)),
            ("DoorOpened", (step == 0).into()),
        ])
    }

    fn apply_command(&mut self, command: &Payload) -> Result<(), Failure> {
        let mut values = Vec::new();
        for written in &command.metrics {
            let tag = self.tags.iter().find(|tag| tag.name == written.name());
            match tag.and_then(|tag| Some((tag.name, Value::from_metric(written, &tag.datatype.into())?))) {
                Some(("Select", _)) => values.push(("Result", Value::Int32(0))),
                other => values.extend(other),
            }
        }
        self.set(values)
    }
}
