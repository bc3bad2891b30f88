//! Packets to and from bytes: the only place where MQTT 3.1.1 and 5 differ.
//!
//! rumqttc's codec does the packets that have many fields. PUBLISH is framed here so that a payload is
//! copied once, and DISCONNECT because that codec mishandles a reason code without properties.

use bytes::{Bytes, BytesMut};
use rumqttc::mqttbytes::{self as bytes4, v4};
use rumqttc::v5::mqttbytes::{self as bytes5, v5};

use super::{ConnectOptions, Error};
use crate::config::{Mqtt, MqttVersion};

pub(super) const PING: [u8; 2] = [0xC0, 0];
pub(super) const CONNACK: u8 = 0x20;
/// The largest packet that MQTT can frame.
pub(super) const LARGEST: usize = 268_435_455;

pub(super) enum Packet {
    Accepted {
        max_packet_size: Option<u32>,
        keep_alive: Option<u16>,
        receive_maximum: Option<u16>,
    },
    /// A PUBACK. On MQTT 5 its reason `code` can be a refusal.
    Acknowledged {
        id: u16,
        code: u8,
    },
    /// The index of the first subscription that was refused.
    Subscribed {
        refused: Option<usize>,
    },
    /// `id` is 0 at QoS 0.
    Publish {
        topic: String,
        payload: Bytes,
        retained: bool,
        id: u16,
        duplicate: bool,
    },
    /// A packet that is being read past, with its `id` if it is to be acknowledged.
    Oversized {
        id: u16,
    },
    Pong,
}

fn unwritable(_: impl std::error::Error) -> Error {
    Error::Settings("the client ID, login or a topic is too long for MQTT".into())
}

pub(super) fn connect(settings: &Mqtt, options: &ConnectOptions, keep_alive: u16) -> Result<BytesMut, Error> {
    let mut out = BytesMut::new();
    let client_id = options.client_id.clone();
    let text = |secret: &Option<crate::config::Secret>| secret.as_ref().map_or("", |text| text.expose()).to_owned();
    let login = settings.username.is_some().then(|| (text(&settings.username), text(&settings.password)));
    let will = options.will.clone();
    match settings.version {
        MqttVersion::V311 => v4::Connect {
            protocol: bytes4::Protocol::V4,
            keep_alive,
            client_id,
            clean_session: true,
            last_will: will
                .map(|will| v4::LastWill::new(will.topic, will.payload, bytes4::QoS::AtLeastOnce, will.retain)),
            login: login.map(|(user, password)| v4::Login::new(user, password)),
        }
        .write(&mut out)
        .map_err(unwritable)?,
        MqttVersion::V5 => {
            let properties = v5::ConnectProperties { session_expiry_interval: Some(0), ..v5::ConnectProperties::new() };
            let will = will
                .map(|will| v5::LastWill::new(will.topic, will.payload, bytes5::QoS::AtLeastOnce, will.retain, None));
            v5::Connect { keep_alive, client_id, clean_start: true, properties: Some(properties) }
                .write(&will, &login.map(|(user, password)| v5::Login::new(user, password)), &mut out)
                .map_err(unwritable)?
        }
    };
    Ok(out)
}

/// Subscribes at QoS 1. On MQTT 5 the retain flag is kept on live delivery too.
pub(super) fn subscribe(version: MqttVersion, filters: &[String]) -> Result<BytesMut, Error> {
    let mut out = BytesMut::new();
    match version {
        MqttVersion::V311 => {
            let filter = |path: &String| v4::SubscribeFilter::new(path.clone(), bytes4::QoS::AtLeastOnce);
            v4::Subscribe { pkid: 1, filters: filters.iter().map(filter).collect() }
                .write(&mut out)
                .map_err(unwritable)?
        }
        MqttVersion::V5 => {
            let filter = |path| v5::Filter { preserve_retain: true, ..v5::Filter::new(path, bytes5::QoS::AtLeastOnce) };
            v5::Subscribe { pkid: 1, filters: filters.iter().map(filter).collect(), properties: None }
                .write(&mut out)
                .map_err(unwritable)?
        }
    };
    Ok(out)
}

/// A PUBLISH to be written.
#[derive(Clone, Copy)]
pub(super) struct Publish<'a> {
    pub(super) topic: &'a str,
    /// The pieces that make up the payload.
    pub(super) payload: &'a [&'a [u8]],
    /// The packet ID at QoS 1, and `None` at QoS 0.
    pub(super) id: Option<u16>,
    pub(super) retain: bool,
}

impl Publish<'_> {
    /// The size of the whole packet.
    pub(super) fn size(&self, version: MqttVersion) -> usize {
        let remaining = self.remaining_length(version);
        let length_bytes = remaining.ilog2() as usize / 7 + 1;
        1 + length_bytes + remaining
    }

    pub(super) fn write(&self, out: &mut Vec<u8>, version: MqttVersion) {
        out.push(0x30 | u8::from(self.id.is_some()) << 1 | u8::from(self.retain));
        let mut remaining = self.remaining_length(version);
        while remaining >= 0x80 {
            out.push(remaining as u8 | 0x80);
            remaining >>= 7;
        }
        out.push(remaining as u8);
        out.extend_from_slice(&(self.topic.len() as u16).to_be_bytes());
        out.extend_from_slice(self.topic.as_bytes());
        if let Some(id) = self.id {
            out.extend_from_slice(&id.to_be_bytes());
        }
        if version == MqttVersion::V5 {
            // There are no properties.
            out.push(0);
        }
        self.payload.iter().for_each(|piece| out.extend_from_slice(piece));
    }

    fn remaining_length(&self, version: MqttVersion) -> usize {
        let id = if self.id.is_some() { 2 } else { 0 };
        let properties = usize::from(version == MqttVersion::V5);
        let payload: usize = self.payload.iter().map(|piece| piece.len()).sum();
        2 + self.topic.len() + id + properties + payload
    }
}

pub(super) fn acknowledge(id: u16) -> [u8; 4] {
    let [high, low] = id.to_be_bytes();
    [0x40, 2, high, low]
}

pub(super) fn disconnect(version: MqttVersion, with_will: bool) -> &'static [u8] {
    if with_will && version == MqttVersion::V5 { &[0xE0, 2, 0x04, 0] } else { &[0xE0, 0] }
}

/// The sizes of the next packet's fixed header and of all of it, once the header is there.
pub(super) fn frame(input: &[u8]) -> Result<Option<(usize, usize)>, Error> {
    let mut remaining = 0;
    for (i, byte) in input.iter().skip(1).take(4).enumerate() {
        remaining |= usize::from(byte & 0x7F) << (7 * i);
        if byte & 0x80 == 0 {
            return Ok(Some((i + 2, i + 2 + remaining)));
        }
    }
    if input.len() > 4 { Err(Error::Protocol("its length is malformed".into())) } else { Ok(None) }
}

/// The packet ID of a PUBLISH of which only the start is there: 0 at QoS 0, `None` if more is needed.
pub(super) fn publish_id(start: &[u8], header: usize) -> Option<u16> {
    let number = |at: usize| Some(u16::from_be_bytes(*start.get(at..)?.first_chunk()?));
    if start.first()? & 0xF6 == 0x32 { number(header + 2 + usize::from(number(header)?)) } else { Some(0) }
}

/// Reads one whole packet. A refusal or a DISCONNECT is an error.
pub(super) fn read(version: MqttVersion, mut packet: BytesMut, header: usize) -> Result<Packet, Error> {
    let kind = packet.first().map_or(0, |first| first & 0xF0);
    match (kind, packet.get(header..).unwrap_or_default()) {
        (0xD0, _) => return Ok(Packet::Pong),
        (0x40, [high, low, rest @ ..]) => {
            let id = u16::from_be_bytes([*high, *low]);
            return Ok(Packet::Acknowledged { id, code: rest.first().copied().unwrap_or(0) });
        }
        (0xE0, [0x8E, ..]) => return Err(Error::TakenOver),
        (0xE0, body) => return Err(Error::Disconnected(body.first().copied().unwrap_or(0))),
        // A broker that lacks our version refuses in its own, and the code is in the same place in both.
        (CONNACK, [_, code @ 1..=u8::MAX, ..]) => return Err(Error::ConnectRefused(*code)),
        _ => {}
    }
    let malformed = |error: &dyn std::error::Error| Error::Protocol(error.to_string());
    let unexpected = Err(Error::Protocol(format!("packet type {} was not expected", kind >> 4)));
    match version {
        MqttVersion::V311 => Ok(match v4::Packet::read(&mut packet, LARGEST).map_err(|error| malformed(&error))? {
            v4::Packet::ConnAck(_) => {
                Packet::Accepted { max_packet_size: None, keep_alive: None, receive_maximum: None }
            }
            v4::Packet::SubAck(ack) => Packet::Subscribed {
                refused: ack.return_codes.iter().position(|code| !matches!(code, v4::SubscribeReasonCode::Success(_))),
            },
            v4::Packet::Publish(v4::Publish { topic, payload, retain, pkid, dup, .. }) => {
                Packet::Publish { topic, payload, retained: retain, id: pkid, duplicate: dup }
            }
            _ => return unexpected,
        }),
        MqttVersion::V5 => Ok(match v5::Packet::read(&mut packet, None).map_err(|error| malformed(&error))? {
            v5::Packet::ConnAck(v5::ConnAck { properties, .. }) => Packet::Accepted {
                max_packet_size: properties.as_ref().and_then(|properties| properties.max_packet_size),
                receive_maximum: properties.as_ref().and_then(|properties| properties.receive_max),
                keep_alive: properties.and_then(|properties| properties.server_keep_alive),
            },
            v5::Packet::SubAck(ack) => Packet::Subscribed {
                refused: ack.return_codes.iter().position(|code| !matches!(code, v5::SubscribeReasonCode::Success(_))),
            },
            v5::Packet::Publish(v5::Publish { topic, payload, retain, pkid, dup, .. }) => {
                let topic = String::from_utf8_lossy(&topic).into_owned();
                Packet::Publish { topic, payload, retained: retain, id: pkid, duplicate: dup }
            }
            _ => return unexpected,
        }),
    }
}
