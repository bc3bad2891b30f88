//! What the tool saw against what the primary host holds.

use std::collections::{BTreeMap, BTreeSet};

use gemspark::secs::{Limits, Message};
use gemspark::simulator::Activity;

use super::consumer::Heard;

#[derive(Default)]
pub(super) struct ToolLog {
    pub(super) acknowledged: BTreeSet<u64>,
    /// The numbers of the events as they went out: some twice, for want of an acknowledgement.
    sent: Vec<u64>,
    /// How often each command came.
    pub(super) commands: BTreeMap<String, usize>,
}

/// The first value of the first report.
fn number(event: &Message) -> Option<u64> {
    let reports = event.item(&Limits::default()).ok()??.items().nth(2)?;
    let values = reports.items().next()?.items().nth(1)?;
    values.items().next()?.number()?.to_int()?.try_into().ok()
}

impl ToolLog {
    pub(super) fn note(&mut self, activity: Activity) {
        match activity {
            Activity::Acknowledged { number, .. } => _ = self.acknowledged.insert(number),
            Activity::Sent(event) if (event.stream, event.function) == (6, 11) => {
                self.sent.push(number(&event).unwrap())
            }
            Activity::Received(command) if (command.stream, command.function) == (2, 41) => {
                *self.commands.entry(command.to_string()).or_default() += 1;
            }
            _ => {}
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Verdict {
    pub(super) acknowledged: usize,
    pub(super) commands: usize,
    /// Messages that were dropped by their `RecordId`.
    pub(super) repeats: usize,
    /// Events that came with a second `RecordId`, since the tool sent them twice.
    pub(super) sent_again: usize,
    pub(super) births: usize,
    /// Acknowledged events that a device never showed.
    pub(super) lost: BTreeSet<u64>,
    /// Every other way in which the promise was broken.
    pub(super) breaches: Vec<String>,
}

impl Verdict {
    pub(super) fn of(tool: &ToolLog, heard: &Heard) -> Self {
        let mut verdict = Self {
            acknowledged: tool.acknowledged.len(),
            commands: tool.commands.len(),
            repeats: heard.repeats,
            births: heard.births,
            breaches: heard.breaches.clone(),
            ..Self::default()
        };
        for device in ["Lot", "EventMessage"] {
            let events = &heard.devices[device].events;
            let (mut held, mut sent, mut last_id) = (BTreeSet::new(), tool.sent.iter(), 0);
            for &(id, number) in events {
                let overtaken = held.last().is_some_and(|last| *last > number);
                if held.insert(number) && overtaken || id < std::mem::replace(&mut last_id, id) {
                    verdict.breaches.push(format!("{device}: event {number} (record {id}) is out of order"));
                }
            }
            if let Some((id, number)) = events.iter().find(|(_, number)| !sent.any(|sent| sent == number)) {
                verdict.breaches.push(format!("{device}: the tool did not send event {number} (record {id}) then"));
            }
            verdict.lost.extend(tool.acknowledged.difference(&held));
            verdict.sent_again = events.len() - held.len();
        }
        let repeated = tool.commands.iter().filter(|(_, count)| **count > 1);
        verdict.breaches.extend(repeated.map(|(command, count)| format!("the tool got {count} times: {command}")));
        verdict
    }

    #[track_caller]
    pub(super) fn assert_kept(&self) {
        assert!(self.lost.is_empty() && self.breaches.is_empty(), "the promise is broken: {self:?}");
    }
}

#[test]
fn the_verdict_tells_a_loss_a_swap_an_invention_and_a_repeated_command_from_a_second_sending() {
    let judge = |events: &[(u64, u64)], commands: usize| {
        let commands = [("S2F41".into(), commands)].into();
        let tool = ToolLog { acknowledged: [1, 2, 3].into(), sent: vec![1, 2, 3, 2, 3], commands };
        let mut heard = Heard::default();
        for device in ["Lot", "EventMessage"] {
            heard.devices.entry(device.into()).or_default().events = events.into();
        }
        let verdict = Verdict::of(&tool, &heard);
        (verdict.lost.len(), !verdict.breaches.is_empty())
    };
    assert_eq!(judge(&[(10, 1), (11, 2), (12, 3), (20, 2), (21, 3)], 1), (0, false));
    assert_eq!(judge(&[(10, 1), (12, 3)], 1), (1, false));
    assert_eq!(judge(&[(10, 1), (12, 3), (20, 2)], 1), (0, true));
    assert_eq!(judge(&[(10, 1), (20, 2), (12, 3)], 1), (0, true));
    assert_eq!(judge(&[(10, 1), (11, 1), (12, 2), (13, 3)], 1), (0, true));
    assert_eq!(judge(&[(10, 1), (11, 2), (12, 3)], 2), (0, true));
}
