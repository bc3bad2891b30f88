//! What a message from the broker asks of us, and whether it may be obeyed.

use std::time::Duration;

use serde_json::Value as Json;

use crate::sparkplug::{Bounds, Command, Control, DeviceId, RecentCommands, Tags, Topic, Verb};

/// A command that is not a duplicate. `refusal` concerns the values; controls that may not be obeyed are left out.
#[derive(Debug, PartialEq)]
pub(super) struct InboundCommand {
    pub(super) device: DeviceId,
    pub(super) controls: Vec<Control>,
    pub(super) values: Vec<(String, Json)>,
    pub(super) refusal: Option<String>,
}

/// How a message came.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Arrival {
    pub(super) retained: bool,
    pub(super) at_least_once: bool,
    pub(super) host_offline: bool,
    /// Milliseconds since 1970.
    pub(super) now: u64,
}

#[derive(Debug)]
pub(super) struct CommandReader {
    max_age: Duration,
    seen: RecentCommands,
}

impl CommandReader {
    pub(super) fn new(max_age: Duration) -> Self {
        Self { max_age, seen: RecentCommands::default() }
    }

    /// Reads an NCMD or a DCMD. Fails with the reason for ignoring it.
    pub(super) fn read(
        &mut self,
        tags: &Tags,
        topic: &str,
        payload: &[u8],
        arrival: Arrival,
    ) -> Result<InboundCommand, String> {
        let device = match Topic::parse(topic) {
            Some(Topic { verb: Verb::NCmd, .. }) => DeviceId::NODE,
            Some(Topic { verb: Verb::DCmd, device: Some(name), .. }) => {
                tags.find(name).ok_or("the node has no such device")?
            }
            _ => return Err("it is not a command".into()),
        };
        let bounds = if arrival.retained || arrival.host_offline { Bounds::REFUSED_COMMAND } else { Bounds::COMMAND };
        let mut command = Command::read(payload, &tags[device], bounds)?;
        if arrival.at_least_once && command.timestamp.is_some() && !self.seen.is_new(topic, payload) {
            return Err("it is a second delivery of the same command".into());
        }
        let refusal = if arrival.retained {
            Some("the command is retained: clear it on the broker, and publish commands without that flag".into())
        } else if arrival.host_offline {
            Some("the primary host is offline".into())
        } else {
            command.too_old(arrival.now, self.max_age)
        };
        if refusal.is_some() {
            // A late birth does no harm, and a host whose clock is wrong must still get one.
            // The number in a receipt shows by itself that it is fresh.
            let late = !arrival.retained && !arrival.host_offline;
            command.controls.retain(|control| {
                late && matches!(control, Control::Rebirth | Control::OnlookerRebirth | Control::Receipt(_))
            });
        }
        let Command { controls, mut values, .. } = command;
        let unwritable = device == DeviceId::NODE && !std::mem::take(&mut values).is_empty();
        match (controls.is_empty() && values.is_empty(), refusal) {
            // An empty message is how a retained one is cleared.
            (true, Some(refusal)) if !payload.is_empty() => Err(refusal),
            (true, None) if unwritable => Err("only the metrics under Node Control can be written".into()),
            (_, refusal) => Ok(InboundCommand { device, controls, values, refusal }),
        }
    }
}
