//! The ways in which the simulated tool strays from the standard, as real tools do.

use std::borrow::Cow;
use std::cell::Cell;
use std::collections::{BTreeMap, HashMap};

use super::machine::Machine;
use super::setting_values::{IdStyle, Naming, TextFormat};
use super::settings::Settings;
use super::{Answer, ControlState};
use crate::gem::equipment::{Equipment, Style, exactly, octet, stream9};
use crate::secs::{Format, IdKind, Item, Limits, Message};
use crate::transport::Header;

/// How the settings make the tool write its IDs and names.
pub(super) struct Spelling {
    ids: IdStyle,
    /// Which width the next ID gets, when they vary.
    id_turn: Cell<usize>,
    text_format: TextFormat,
    pad: usize,
    naming: Naming,
    names: BTreeMap<String, String>,
}

impl Spelling {
    pub(super) fn new(settings: &Settings) -> Box<Self> {
        Box::new(Self {
            ids: settings.ids,
            id_turn: Cell::new(0),
            text_format: settings.text_format,
            pad: settings.pad.into(),
            naming: settings.names,
            names: settings.name.clone(),
        })
    }
}

impl Style for Spelling {
    fn id_formats(&self) -> Option<&'static [Format]> {
        use Format::*;
        const WIDTHS: &[Format] = &[U1, I2, U2, I4, U4, I8, U8];
        match self.ids {
            IdStyle::Model => None,
            IdStyle::Narrow => Some(&[U1, U2, U4, U8]),
            IdStyle::Text => Some(&[A]),
            IdStyle::Varying => WIDTHS.get(self.id_turn.replace((self.id_turn.get() + 1) % WIDTHS.len())..),
        }
    }

    fn label<'a>(&self, text: &'a str) -> (Format, Cow<'a, str>) {
        let format = match self.text_format {
            TextFormat::A => Format::A,
            TextFormat::J => Format::J,
            TextFormat::W => Format::Localized,
        };
        (format, format!("{text:<width$}", width = self.pad).into())
    }

    fn name<'a>(&'a self, name: &'a str, description: Option<&'a str>) -> &'a str {
        let described = description.filter(|_| self.naming == Naming::Description);
        self.names.get(name).map(String::as_str).or(described).unwrap_or(name)
    }

    fn alarm_text<'a>(&'a self, name: &'a str, text: Option<&'a str>) -> &'a str {
        self.names.get(name).map(String::as_str).or(text).unwrap_or(name)
    }
}

/// What stands in for the tool's own answers.
#[derive(Default)]
pub(super) struct Overrides {
    /// The operator's choices, by stream and function.
    chosen: HashMap<(u8, u8), Answer>,
}

impl Overrides {
    pub(super) fn choose(&mut self, kind: (u8, u8), answer: Answer) {
        self.chosen.insert(kind, answer);
    }

    /// What the operator's choices and the settings make of a message from the host.
    pub(super) fn answer(
        &self,
        header: Header,
        message: &Message,
        settings: &Settings,
        equipment: &Equipment<Machine>,
    ) -> Answer {
        let kind = message.kind();
        if !header.is_primary() || message.stream == 9 || settings.ignore.contains(&kind) {
            return Answer::Silence;
        }
        let state = equipment.control_state();
        let reply = match self.chosen.get(&kind) {
            _ if header.session_id != settings.device_id => return Answer::Usual,
            Some(Answer::Silence) => return Answer::Silence,
            Some(Answer::Reply(reply)) if reply.stream == 9 && reply.body.is_empty() => stream9(reply.function, header),
            Some(Answer::Reply(reply)) => reply.clone(),
            _ if !equipment.hears(kind) => return Answer::Usual,
            _ if settings.unknown.contains(&kind) => stream9(5, header),
            _ if settings.refuse_online
                && kind == (1, 17)
                && state == ControlState::HostOffline
                && message.body.is_empty() =>
            {
                message.reply(Item::byte(1))
            }
            _ if settings.abort_all_alarms && kind == (5, 3) && is_for_all_alarms(message, equipment) => {
                message.abort()
            }
            _ => return Answer::Usual,
        };
        Answer::Reply(reply)
    }
}

/// Whether this is a well-formed S5F3 that names no alarm.
fn is_for_all_alarms(message: &Message, equipment: &Equipment<Machine>) -> bool {
    let Ok(Some(body)) = message.item(&Limits::default()) else { return false };
    let Ok([aled, alid]) = exactly(body) else { return false };
    let ids = equipment.codec().read_id_vector(IdKind::Alid, alid);
    octet(aled, Format::B).is_ok() && alid.format() != Format::L && ids.is_ok_and(|ids| ids.is_empty())
}
