//! Cutting the broker's bytes into packets. The buffer grows with what has arrived, never on the word of
//! a length field.

use bytes::{Buf as _, BytesMut};

use super::Error;
use super::codec::{self, Packet};
use crate::config::MqttVersion;

/// Room for the largest SECS message as base64 text. Larger packets are read past.
pub(super) const MAX_INCOMING: usize = 96 << 20;

#[derive(Default)]
pub(super) struct Input {
    buffer: BytesMut,
    /// Whether the first byte was that of CONNACK.
    is_mqtt: bool,
    /// How much of an oversized packet is still to be read past.
    skip: usize,
    warned_of_size: bool,
}

impl Input {
    /// The buffer to read into.
    pub(super) fn room(&mut self) -> &mut BytesMut {
        if self.buffer.capacity() - self.buffer.len() < 64 {
            self.buffer.reserve(self.buffer.len().max(1024));
        }
        &mut self.buffer
    }

    /// Gives back the memory that a large packet took.
    pub(super) fn shrink(&mut self) {
        if self.buffer.is_empty() {
            self.buffer = BytesMut::new();
        }
    }

    /// The next packet, if all of it is there.
    pub(super) fn take(&mut self, version: MqttVersion) -> Result<Option<Packet>, Error> {
        let skipped = self.skip.min(self.buffer.len());
        self.buffer.advance(skipped);
        self.skip -= skipped;
        let Some(first) = self.buffer.first() else { return Ok(None) };
        self.is_mqtt |= *first == codec::CONNACK;
        if !self.is_mqtt {
            return Err(Error::NotMqtt);
        }
        let Some((header, size)) = codec::frame(&self.buffer)? else { return Ok(None) };
        if size <= MAX_INCOMING {
            let whole = (size <= self.buffer.len()).then(|| self.buffer.split_to(size));
            return whole.map(|packet| codec::read(version, packet, header)).transpose();
        }
        // Hanging up would not do: a retained message would come again with every connection.
        let Some(id) = codec::publish_id(&self.buffer, header) else { return Ok(None) };
        if !std::mem::replace(&mut self.warned_of_size, true) {
            tracing::warn!("ignored an MQTT message of {size} bytes: the limit is {MAX_INCOMING}");
        }
        self.skip = size;
        Ok(Some(Packet::Oversized { id }))
    }
}
