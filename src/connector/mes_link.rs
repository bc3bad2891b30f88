//! The link to the MES, and the equipment's open transactions on it.

use super::tag_values::TagValues;
use crate::gem::equipment::{Equipment, MAX_QUEUED, Output, as_reply, stream9};
use crate::secs::{Item, Message};
use crate::transport::{Counters, Failure, Header, Link, LinkEvent, LinkSettings, SendError, SystemBytes, Tap};

pub(super) struct MesLink {
    link: Link,
    device_id: u16,
    /// The header and the equipment's token of each message that waits for a reply. There are only a few.
    open: Vec<(Header, u64)>,
    is_enabled: bool,
}

impl MesLink {
    pub(super) fn new(settings: LinkSettings, tap: Option<Tap>) -> Self {
        let device_id = settings.device_id;
        let mut link = Link::new(settings);
        tap.into_iter().for_each(|tap| link.set_tap(tap));
        Self { link, device_id, open: Vec::new(), is_enabled: true }
    }

    /// Connects, writes and reads until something happens. It is cancel-safe.
    pub(super) async fn next(&mut self) -> LinkEvent {
        self.link.next().await
    }

    /// The next event from what has been read already.
    pub(super) fn try_next(&mut self) -> Option<LinkEvent> {
        self.link.try_next()
    }

    pub(super) fn is_up(&self) -> bool {
        self.link.is_up()
    }

    pub(super) fn awaits_reply(&self) -> bool {
        !self.open.is_empty()
    }

    pub(super) fn counters(&self) -> Counters {
        self.link.counters()
    }

    /// A link that is disabled leaves the MES, and stays away. Returns whether this call disabled it.
    pub(super) fn set_enabled(&mut self, enabled: bool) -> bool {
        let changed = std::mem::replace(&mut self.is_enabled, enabled) != enabled;
        if changed {
            self.link.set_enabled(enabled);
        }
        changed && !enabled
    }

    pub(super) fn forget_transactions(&mut self) {
        self.open.clear();
    }

    /// Tells the equipment how a transaction of its own has ended.
    pub(super) fn finish(
        &mut self,
        system: SystemBytes,
        result: Result<Message, Failure>,
        equipment: &mut Equipment<TagValues>,
    ) {
        let Some(at) = self.open.iter().position(|(header, _)| header.system == system) else { return };
        let (header, token) = self.open.swap_remove(at);
        let reply = match as_reply(header, result) {
            Ok(reply) => Some(reply),
            // A long message on SECS-I is announced first. Code 1 says that the MES is busy, and any other is final.
            Err(Failure::NotGranted { code, .. }) if code != 1 => {
                Some(header.message(Default::default()).reply(Item::byte(code.try_into().unwrap_or(u8::MAX))))
            }
            // The equipment hears next that the link is down, and keeps what was unanswered.
            Err(Failure::LinkLost) => return,
            Err(failure) => {
                if failure == Failure::Timeout {
                    _ = self.link.send(&stream9(9, header));
                }
                None
            }
        };
        equipment.answered(token, reply.as_ref());
    }

    /// Moves the equipment's outputs to the link, and writes them. Without `data`, only replies go.
    pub(super) fn pump(&mut self, equipment: &mut Equipment<TagValues>, data: bool) {
        while let Some(output) = equipment.poll_output(data && self.link.is_up() && self.link.queued() < MAX_QUEUED) {
            match output {
                Output::Reply(header, reply) => match self.link.reply(&header, &reply) {
                    Ok(()) | Err(SendError::Down) => {}
                    Err(error) => {
                        tracing::warn!("{} cannot be sent, so the request is aborted: {error}", reply.name());
                        _ = self.link.reply(&header, &reply.abort());
                    }
                },
                Output::Send(token, message) => self.send(token, &message, equipment),
                Output::Notice(_) => {}
            }
        }
        self.link.flush();
    }

    fn send(&mut self, token: u64, message: &Message, equipment: &mut Equipment<TagValues>) {
        match self.link.send(message) {
            Ok(system) if message.wait => self.open.push((Header::data(self.device_id, message, system), token)),
            Ok(_) | Err(SendError::Down) => {}
            Err(error) => {
                tracing::warn!("{} cannot be sent: {error}", message.name());
                // A message that is too long will never go, just as if the MES had said so with S9F11.
                let verdict = (error == SendError::TooLong).then(|| Message::new(9, 11, None));
                equipment.answered(token, verdict.as_ref());
            }
        }
    }

    pub(super) async fn close(self) {
        self.link.close().await;
    }
}
