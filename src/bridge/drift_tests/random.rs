//! A tool that changes at random and unannounced, against what must hold whenever it has been quiet for two periods.

use std::time::Duration;

use super::tool::{Class, FakeTool};
use super::{MODEL, Rig, Tool, Value, settings};
use crate::secs::Item;

const RECHECK: u64 = 60;
const SEEDS: u8 = 24;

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
    fn new(seed: u8, recheck: Option<Duration>) -> Self {
        let is_discovered = seed.is_multiple_of(2);
        let model =
            if is_discovered { String::new() } else { MODEL.replace("[variables]", "[variables]\nControlState = 28") };
        let lacks = [vec![], vec!["S6F21"], vec!["S6F15"]][usize::from(seed) % 3].clone();
        let mut tool = FakeTool { lacks, ..FakeTool::etcher() };
        tool.add(28, Class::Status, "ControlState", "<U1 5>");
        let rig = Rig::start(Tool { recheck, ..settings(&model) }, tool);
        Self { rig, random: fastrand::Rng::with_seed(seed.into()), is_discovered, counter: 0, events: 0 }
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(0..choices.len())]
    }

    fn act(&mut self) {
        self.counter += 1;
        let (event, alarm) = (self.pick(&[7501, 7502]), self.pick(&[5001, 5002]));
        let (variable, flag) = (self.pick(&[1510, 1511, 1515, 2000]), self.pick(&[false, true]));
        let (tool, counter) = (&mut self.rig.tool, self.counter);
        match self.random.u8(0..16) {
            0 => tool.forget(),
            1 if !tool.lacks.contains(&"S6F15") => _ = tool.links.remove(&event),
            2 => _ = tool.enabled.remove(&event),
            3 => tool.spool_active |= tool.spools,
            4 => tool.variable(variable).name = format!("Name{counter}"),
            5 => tool.offline = !tool.offline,
            6 => tool.variable(2000).value = format!("<F4 {counter}>"),
            7 => tool.variable(1510).value = format!("<F4 {counter}>"),
            8 => tool.variable(28).value = format!("<U1 {}>", 4 + u8::from(flag)),
            9 if flag => tool.alarms_enabled = false,
            9 => tool.greet(),
            10 | 11 => tool.set_alarm(alarm, flag),
            _ => self.events += usize::from(tool.fire(event)),
        }
        let pause = self.pick(&[0, 10, 700, 5000, 20_000]);
        self.rig.wait_millis(pause);
    }

    /// Checks that a tag is the truth, or null, or named in the problems.
    fn check(&self, path: &str, truth: &Value) -> Result<(), String> {
        let name = path.rsplit('/').next().unwrap();
        match self.rig.find(path) {
            Some(value) if value == truth || *value == Value::Null || self.rig.problems().contains(name) => Ok(()),
            found => Err(format!("{path} is {found:?}, and not {truth:?}")),
        }
    }

    /// The tag's name and true value for each variable that the bridge keeps up with, and for each name that it must not.
    fn truths(&mut self) -> Vec<(String, Value)> {
        let mut truths = Vec::new();
        for (id, device, declared) in [(2000, "Constants", "SetPoint"), (1510, "Variables", "GasFlow")] {
            let variable = self.rig.tool.variable(id).clone();
            let number = variable.value.parse::<Item>().unwrap().view().number().unwrap();
            let value = Value::Float(number.to_f64() as f32);
            if variable.name != declared {
                truths.push((format!("{device}/{declared}"), Value::Null));
            }
            // The model has no poll, so its status variables are as of their last report.
            if self.is_discovered || (variable.name == declared && id == 2000) {
                truths.push((format!("{device}/{}", variable.name), value));
            }
        }
        let alarms = &self.rig.tool.alarms;
        truths.extend(alarms.values().map(|(text, set)| (format!("Alarms/Set/{text}"), Value::from(*set))));
        truths
            .push(("Alarms/ActiveCount".into(), Value::Int32(alarms.values().filter(|(_, set)| *set).count() as i32)));
        truths
    }

    fn check_all(&mut self) -> Result<(), String> {
        if self.rig.tool.offline {
            return self
                .rig
                .problems()
                .contains("off-line")
                .then_some(())
                .ok_or("the tool is off-line in silence".into());
        }
        self.truths().iter().try_for_each(|(path, truth)| self.check(path, truth))?;
        let state = if self.rig.tool.variable(28).value == "<U1 4>" { "OnlineLocal" } else { "OnlineRemote" };
        (self.rig.control() == state).then_some(()).ok_or(format!("the control state is {}", self.rig.control()))?;
        // The next event has to come, and with its values.
        let lot = format!("LOT{}", self.counter);
        self.rig.tool.variable(1514).value = format!("<A '{lot}'>");
        self.events += usize::from(self.rig.tool.fire(7502));
        self.rig.wait(1);
        (self.rig.find("Variables/LOTID") == Some(&lot.into())).then_some(()).ok_or("an event has no values")?;
        let published = self.rig.history("EventMessage/LastEvent").len();
        (published == self.events).then_some(()).ok_or(format!("{published} of {} events have come out", self.events))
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
    for seed in 0..SEEDS {
        run(seed, Some(Duration::from_secs(RECHECK))).unwrap();
    }
}

#[test]
fn the_same_fails_with_the_periodic_checks_switched_off() {
    let failures = (0..SEEDS).filter(|seed| run(*seed, None).is_err()).count();
    assert!(failures > usize::from(SEEDS) * 3 / 4, "only {failures} seeds fail");
}
