//! Scenarios in virtual time. A script has a line for each thing that happens:
//!
//! - `H sml`: the host sends this; a reply answers the tool's oldest open request of its stream.
//! - `E sml`: the tool's next message is this. One that no line expects fails the test.
//! - `wait 1s`, `up`, `down`, `timeout`, `fire EVENT`, `alarm NAME true`, `control STATE`, `set key=value`.

mod collection;
mod dialects;
mod lots;
mod services;
mod sockets;
mod spool;
mod states;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::*;
use crate::transport::{Header, SystemBytes};

const REFERENCE: &str = include_str!("../../../config/gem-tool.toml");

/// Report 1 holds WaferCount and is linked to STARTED, which is enabled.
const SET_UP: &str = "
    H S2F33 W <L <U4 0> <L <L <U4 1> <L <U4 1516>>>>>
    E S2F34 <B 0>
    H S2F35 W <L <U4 0> <L <L <U4 7501> <L <U4 1>>>>>
    E S2F36 <B 0>
    H S2F37 W <L <BOOLEAN TRUE> <L <U4 7501>>>
    E S2F38 <B 0>";

const CONNECT: &str = r#"
    up
    E S1F13 W <L <A "GEMSIM"> <A "1.0">>
    H S1F14 <L <B 0> <L>>"#;

struct Bench {
    tool: SimulatedTool,
    now: Now,
    sent: VecDeque<Message>,
    open: Vec<(u64, u8)>,
    acknowledged: Vec<u64>,
}

impl Bench {
    /// A tool with no link, at 2026-03-01 12:00:00 UTC.
    fn unplugged(model: &str, settings: &[&str], lots: bool) -> Self {
        let settings = Settings::new(&settings.iter().map(|text| text.to_string()).collect::<Vec<_>>()).unwrap();
        let now = Now { instant: Instant::now(), millis: 1_772_366_400_000 };
        let tool = SimulatedTool::new(Model::parse(model).unwrap(), settings, lots, now).unwrap();
        Self { tool, now, sent: VecDeque::new(), open: Vec::new(), acknowledged: Vec::new() }
    }

    /// A communicating tool that runs no lots.
    fn new(model: &str, settings: &[&str]) -> Self {
        Self::unplugged(model, settings, false).play(CONNECT)
    }

    fn reference(settings: &[&str]) -> Self {
        Self::new(REFERENCE, settings)
    }

    fn collect(&mut self) {
        while let Some(output) = self.tool.poll_output(true) {
            match output {
                Output::Send(token, message) => {
                    self.open.extend(message.wait.then_some((token, message.stream)));
                    self.sent.push_back(message);
                }
                Output::Reply(_, message) => self.sent.push_back(message),
                Output::Activity(Activity::Acknowledged { number, .. }) => self.acknowledged.push(number),
                Output::Activity(_) => {}
            }
        }
    }

    fn host_sends(&mut self, message: &Message) {
        if message.function % 2 == 1 {
            return self.tool.receive(Header::data(0, message, SystemBytes(0x73)), message);
        }
        let at = self.open.iter().position(|open| open.1 == message.stream).expect("no request is open");
        self.tool.learn_from(message);
        self.tool.answered(self.open.remove(at).0, Some(message));
    }

    /// The tool's answer to a request.
    fn ask(&mut self, sml: &str) -> crate::secs::Item {
        self.host_sends(&sml.parse().unwrap());
        self.collect();
        self.sent.pop_back().unwrap().item(&Default::default()).unwrap().unwrap().to_item()
    }

    fn wait(&mut self, time: Duration) {
        let end = self.now + time;
        while let Some(due) = self.tool.deadline().filter(|due| *due <= end.instant) {
            self.tool.advance(self.now + (due - self.now.instant));
        }
        self.now = end;
        self.tool.advance(end);
    }

    #[track_caller]
    fn play(mut self, script: &str) -> Self {
        for line in script.lines().map(str::trim).filter(|line| !line.is_empty()) {
            let (verb, rest) = line.split_once(' ').unwrap_or((line, ""));
            if verb == "E" {
                let (sent, expected) = (self.sent.pop_front(), rest.parse::<Message>().unwrap());
                assert!(sent.as_ref() == Some(&expected), "{line}\nbut: {:?}", sent.map(|sent| sent.to_string()));
                continue;
            }
            assert_eq!(self.sent.front().map(Message::to_string), None, "unexpected before: {line}");
            match verb {
                "H" => self.host_sends(&rest.parse().unwrap()),
                "wait" => self.wait(crate::config::parse::duration(rest).unwrap()),
                "up" => self.tool.link_up(),
                "down" => {
                    self.open.clear();
                    self.tool.link_down();
                }
                "timeout" => self.tool.answered(self.open.remove(0).0, None),
                "fire" => _ = self.tool.fire(rest).unwrap(),
                "alarm" => {
                    let (name, set) = rest.split_once(' ').unwrap();
                    self.tool.set_alarm(name, set.parse().unwrap()).unwrap();
                }
                "value" => {
                    let (name, item) = rest.split_once(' ').unwrap();
                    self.tool.set_variable(name, item.parse().unwrap()).unwrap();
                }
                "control" => self.tool.set_control(serde_json::from_value(rest.into()).unwrap()),
                "set" => self.tool.set(rest).unwrap(),
                _ => panic!("bad line: {line}"),
            }
            self.collect();
        }
        assert_eq!(self.sent.front().map(Message::to_string), None, "unexpected at the end");
        self
    }
}
