//! A tool that changes at random and unannounced, against what must hold whenever it has been quiet for two periods.

use std::time::Duration;

use super::tool::{Class, FakeTool, Variable};
use super::{MODEL, Rig, Tool, Value, settings};

const RECHECK: u64 = 60;
const SEEDS: u8 = 24;
/// The tags of `Constants` that are no constants.
const COMMAND_TAGS: [&str; 7] =
    ["sendMessage", "responseStatus", "responseText", "requestId", "request", "EAC", "Meaning"];

struct World {
    rig: Rig,
    random: fastrand::Rng,
    is_discovered: bool,
    /// Makes each new name and value differ from all before.
    counter: u32,
    /// How many events the tool has sent or spooled.
    events: usize,
}

impl World {
    /// The tool as it begins, and as the model names it.
    fn tool() -> FakeTool {
        let mut tool = FakeTool::etcher();
        tool.add(28, Class::Status, "ControlState", "<U1 5>");
        tool
    }

    fn new(seed: u8, recheck: Option<Duration>) -> Self {
        let is_discovered = seed.is_multiple_of(2);
        let model =
            if is_discovered { String::new() } else { MODEL.replace("[variables]", "[variables]\nControlState = 28") };
        let lacks = [vec![], vec!["S6F21"], vec!["S6F15"]][usize::from(seed) % 3].clone();
        let tool = FakeTool { lacks, ..Self::tool() };
        let rig = Rig::start(Tool { recheck, ..settings(&model) }, tool);
        Self { rig, random: fastrand::Rng::with_seed(seed.into()), is_discovered, counter: 0, events: 0 }
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(0..choices.len())]
    }

    fn act(&mut self) {
        self.counter += 1;
        let (event, alarm) = (self.pick(&[7501, 7502]), self.pick(&[5001, 5002]));
        let (variable, flag) = (self.pick(&[1510, 1511, 1514, 1515, 2000]), self.pick(&[false, true]));
        let (tool, counter) = (&mut self.rig.tool, self.counter);
        // Letters, as digits in the text of an alarm that is set count as readings.
        let letters: String = counter.to_string().bytes().map(|digit| char::from(digit - b'0' + b'a')).collect();
        let name = format!("Name{letters}");
        match self.random.u8(0..19) {
            0 => tool.forget(),
            1 if !tool.lacks.contains(&"S6F15") => _ = tool.links.remove(&event),
            2 => _ = tool.enabled.remove(&event),
            3 => tool.spool_active |= tool.spools,
            4 => tool.variable(variable).name = name,
            5 => tool.offline = !tool.offline,
            6 => tool.variable(2000).value = format!("<F4 {counter}>"),
            7 => tool.variable(1510 + u64::from(flag)).value = format!("<F4 {counter}>"),
            8 => tool.variable(28).value = format!("<U1 {}>", 4 + u8::from(flag)),
            9 if flag => tool.alarms_enabled = false,
            9 => tool.greet(),
            10 | 11 => tool.set_alarm(alarm, flag),
            12 => tool.events.get_mut(&event).unwrap().0 = name,
            13 => tool.alarms.get_mut(&alarm).unwrap().0 = name,
            14 if flag => tool.revision = counter,
            14 => tool.model_name = name,
            _ => self.events += usize::from(tool.fire(event)),
        }
        let pause = self.pick(&[0, 10, 700, 5000, 20_000]);
        self.rig.wait_millis(pause);
    }

    /// Whether the problems have this name as a word.
    fn is_named(&self, name: &str) -> bool {
        self.rig.problems().split(|c: char| !c.is_alphanumeric() && c != '_').any(|word| word == name)
    }

    /// The variables in a device, if it is that of a report which the tool has.
    fn variables_of_report(&self, device: &str) -> Option<&[u64]> {
        let events = &self.rig.tool.events;
        let event = if self.is_discovered {
            events.values().find(|(name, _)| device == format!("{name}Report"))
        } else {
            events.get(&7502).filter(|_| device == "Lot")
        };
        event.map(|(_, offered)| &offered[..])
    }

    /// What the tool's state says that a tag is. That is null if the tool has nothing of the name, and `None` if the
    /// tag is the bridge's own or tells of the past.
    fn truth(&self, device: &str, tag: &str) -> Option<Value> {
        let tool = &self.rig.tool;
        let variable = |belongs: &dyn Fn(&Variable) -> bool| {
            Some(tool.variables.iter().find(|it| it.name == tag && belongs(it)).map_or(Value::Null, value_of))
        };
        match (device, tag.split_once('/').unwrap_or((tag, ""))) {
            (_, ("RecordId" | "Device Control", _)) => None,
            ("Constants", _) if COMMAND_TAGS.contains(&tag) => None,
            ("Variables", _) => variable(&|it| it.class != Class::Constant),
            ("Constants", _) => variable(&|it| it.class == Class::Constant),
            ("Alarms", ("Set", name)) => {
                Some(tool.alarms.values().find(|(text, _)| text == name).map(|(_, set)| *set).into())
            }
            ("Alarms", ("ActiveCount", _)) => {
                Some(Value::Int32(tool.alarms.values().filter(|(_, set)| *set).count() as i32))
            }
            ("EventMessage", ("Count", name)) => tool.events.values().all(|(it, _)| it != name).then_some(Value::Null),
            _ if device == "Lot" || device.ends_with("Report") || device.starts_with("Report_") => {
                variable(&|it| self.variables_of_report(device).is_some_and(|ids| ids.contains(&it.id)))
            }
            _ => None,
        }
    }

    /// Checks that each tag of the next birth is the truth, or null, or named in the problems.
    fn check_tags(&self) -> Result<(), String> {
        for (_, device) in self.rig.tree.tags.devices().filter(|(_, device)| !device.retired) {
            for tag in device.tags().iter().filter(|tag| tag.value != Value::Null) {
                let truth = self.truth(&device.name, &tag.name).filter(|truth| *truth != tag.value);
                if truth.is_some() && !self.is_named(tag.name.rsplit('/').next().unwrap()) {
                    return Err(format!("{}/{} is {:?}, and not {truth:?}", device.name, tag.name, tag.value));
                }
            }
        }
        Ok(())
    }

    /// Checks that a tag has this name of the tool's, or one that the problems name.
    fn check_name(&self, shown: Option<&Value>, truth: &str) -> Result<(), String> {
        let is_right = matches!(shown, Some(Value::String(name)) if name == truth || self.is_named(name));
        is_right.then_some(()).ok_or(format!("{truth} is called {shown:?}"))
    }

    fn check_active_alarms(&self) -> Result<(), String> {
        let Some(Value::DataSet(rows)) = self.rig.find("Alarms/Active") else { return Err("no alarm table".into()) };
        let set: Vec<_> = self.rig.tool.alarms.iter().filter(|(_, (_, set))| *set).collect();
        (rows.len() == set.len()).then_some(()).ok_or(format!("the active alarms are {rows:?}"))?;
        for (row, (id, (text, _))) in rows.iter().zip(set) {
            let is_right = row[0] == Value::Int64(id.cast_signed()) && row[3] == Value::from(text.as_str());
            is_right.then_some(()).ok_or(format!("alarm {id}, {text}, is {row:?}"))?;
            self.check_name(row.get(1), text)?;
        }
        Ok(())
    }

    fn check_status(&mut self) -> Result<(), String> {
        let state = if self.rig.tool.variable(28).value == "<U1 4>" { "OnlineLocal" } else { "OnlineRemote" };
        (self.rig.control() == state).then_some(()).ok_or(format!("the control state is {}", self.rig.control()))?;
        let truth = (self.rig.tool.model_name.clone(), self.rig.tool.revision.to_string());
        let shown = self.rig.host.status().identity.clone();
        (shown == Some(truth)).then_some(()).ok_or(format!("MDLN and SOFTREV are {shown:?}"))
    }

    /// Checks that the next events come under their names and with their values, and that none before them is missing.
    fn check_events(&mut self) -> Result<(), String> {
        for id in [1514, 1515] {
            self.rig.tool.variable(id).value = format!("<A '{id}-{}'>", self.counter);
        }
        for event in [7501, 7502] {
            self.events += usize::from(self.rig.tool.fire(event));
            self.rig.wait(1);
            self.check_name(self.rig.find("EventMessage/LastEventName"), &self.rig.tool.events[&event].0)?;
        }
        let published = self.rig.history("EventMessage/LastEvent").len();
        (published == self.events).then_some(()).ok_or(format!("{published} of {} events have come out", self.events))
    }

    /// Checks that all which the tool has is in a tag with a value, so that null cannot pass for everything.
    fn check_complete(&self) -> Result<(), String> {
        let (tool, first) = (&self.rig.tool, Self::tool());
        let named = if self.is_discovered { tool } else { &first };
        let mut paths: Vec<String> = named.alarms.values().map(|(text, _)| format!("Alarms/Set/{text}")).collect();
        for (event, (name, _)) in &named.events {
            paths.push(format!("EventMessage/Count/{name}"));
            let device = if self.is_discovered { format!("{name}Report") } else { "Lot".into() };
            let offered = named.variables.iter().filter(|variable| tool.events[event].1.contains(&variable.id));
            paths.extend(offered.map(|variable| format!("{device}/{}", variable.name)));
        }
        for Variable { class, name, .. } in &named.variables {
            paths.push(format!("{}/{name}", if *class == Class::Constant { "Constants" } else { "Variables" }));
        }
        let missing = paths.iter().find(|path| self.rig.find(path).is_none_or(|value| *value == Value::Null));
        missing.map_or(Ok(()), |path| Err(format!("{path} has no value")))
    }

    fn check_all(&mut self) -> Result<(), String> {
        if self.rig.tool.offline {
            let is_told = self.rig.problems().contains("off-line");
            return is_told.then_some(()).ok_or("the tool is off-line in silence".into());
        }
        self.check_tags()?;
        self.check_active_alarms()?;
        self.check_status()?;
        self.check_events()?;
        self.check_tags()?;
        self.check_complete()
    }
}

fn value_of(variable: &Variable) -> Value {
    let (format, value) = variable.value.trim_matches(['<', '>']).split_once(' ').unwrap();
    match format {
        "F4" => Value::Float(value.parse().unwrap()),
        "U1" => Value::Int32(value.parse().unwrap()),
        _ => value.trim_matches('\'').into(),
    }
}

fn run(seed: u8, recheck: Option<Duration>) -> Result<(), String> {
    let mut world = World::new(seed, recheck);
    for spell in 0..12 {
        (0..=spell).for_each(|_| world.act());
        world.rig.wait(2 * RECHECK);
        world
            .check_all()
            .map_err(|error| format!("seed {seed}, spell {spell}: {error}; problems: {}", world.rig.problems()))?;
    }
    Ok(())
}

#[test]
fn after_two_quiet_periods_every_tag_is_true_or_null_or_named_and_every_event_is_out() {
    let failures: Vec<_> = (0..SEEDS).filter_map(|seed| run(seed, Some(Duration::from_secs(RECHECK))).err()).collect();
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn the_same_fails_with_the_periodic_checks_switched_off() {
    let failures = (0..SEEDS).filter(|seed| run(*seed, None).is_err()).count();
    assert!(failures > usize::from(SEEDS) * 3 / 4, "only {failures} seeds fail");
}
