//! Reads the keys of a link, and checks that no two links share an address or a serial device.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use super::{identity, path};
use crate::config::reader::{Table, Value};
use crate::config::{Address, parse};
use crate::transport::{Endpoint, LinkSettings, Protocol, Role, Secs1Settings, Timers};

/// The keys that say where a link goes.
struct Keys {
    connect: &'static str,
    listen: &'static str,
    allow_from: &'static str,
    serial: &'static str,
    protocol: &'static str,
    baud: &'static str,
}

const LINK_KEYS: Keys = Keys {
    connect: "connect",
    listen: "listen",
    allow_from: "allow_from",
    serial: "serial",
    protocol: "protocol",
    baud: "baud",
};

const MES_KEYS: Keys = Keys {
    connect: "mes_connect",
    listen: "mes_listen",
    allow_from: "mes_allow_from",
    serial: "mes_serial",
    protocol: "mes_protocol",
    baud: "mes_baud",
};

/// Reads the links of one site.
pub(super) struct Links<'a> {
    folder: &'a Path,
    /// Who listens on each port, and on which address.
    listeners: HashMap<u16, Vec<(SocketAddr, String)>>,
    /// Who opens each serial device.
    devices: HashMap<PathBuf, String>,
}

impl<'a> Links<'a> {
    pub(super) fn new(folder: &'a Path) -> Self {
        Self { folder, listeners: HashMap::new(), devices: HashMap::new() }
    }

    /// Reads every key of a table's link but `limits`. `owner` names the table in the faults of later ones.
    pub(super) fn read(&mut self, table: &Table<'_>, owner: &str, role: Role) -> Option<LinkSettings> {
        self.read_beside(table, owner, role, None)
    }

    /// Reads a tool's link, and the link to its MES if the bridge sits between the two.
    pub(super) fn read_with_mes(&mut self, table: &Table<'_>, owner: &str) -> [Option<LinkSettings>; 2] {
        match self.locate(table, &MES_KEYS, owner, Role::Equipment) {
            Some(mut mes) => [self.read_beside(table, owner, Role::Host, Some(&mut mes)), Some(mes)],
            None => [self.read(table, owner, Role::Host), None],
        }
    }

    /// Reads a link, and completes the one to the `mes` beside it. They share the timers, the retries and the check for
    /// duplicates.
    fn read_beside(
        &mut self,
        table: &Table<'_>,
        owner: &str,
        role: Role,
        mes: Option<&mut LinkSettings>,
    ) -> Option<LinkSettings> {
        let mut link = self.locate(table, &LINK_KEYS, owner, role);
        if ["connect", "listen", "serial"].into_iter().all(|key| table.get(key).is_none()) {
            let remedy = match role {
                Role::Host => "add `connect = \"HOST:PORT\"` with the tool's address, or `serial` with its port",
                Role::Equipment => "add `listen = \"0.0.0.0:5000\"` to wait for the MES, or `serial` with its port",
            };
            table.missing(&["connect", "listen"], remedy);
        }
        // A link whose address is faulty may be meant for either protocol.
        let is_hsms = |link: &LinkSettings| link.protocol == Protocol::Hsms;
        let may_be_secs1 = !link.as_ref().is_some_and(is_hsms);
        let has_line = may_be_secs1 || !mes.as_deref().is_none_or(is_hsms);
        let device_id = table.read("device_id", |value| value.integer(0..=0x7FFF)).unwrap_or_default();
        let (timers, line) = timers_and_line(table, role, has_line);
        let master = table.read("master", |value| for_secs1(value, may_be_secs1)?.boolean());
        for link in link.iter_mut().chain(mes) {
            link.device_id = device_id;
            link.timers = timers;
            if let Protocol::Secs1(own) = &mut link.protocol {
                let master = master.filter(|_| link.role == role).unwrap_or(own.master);
                *own = Secs1Settings { baud: own.baud, master, ..line };
            }
        }
        link
    }

    /// Reads where a link goes and which protocol it speaks.
    fn locate(&mut self, table: &Table<'_>, keys: &Keys, owner: &str, role: Role) -> Option<LinkSettings> {
        let address = self.address(table, keys, owner);
        let [protocol, baud] = [keys.protocol, keys.baud].map(|key| table.get(key));
        if [keys.connect, keys.listen, keys.serial].into_iter().all(|key| table.get(key).is_none()) {
            for value in [protocol, baud].into_iter().flatten().filter(|_| keys.connect == MES_KEYS.connect) {
                value.fault("applies only with `mes_listen`, `mes_connect` or `mes_serial`; leave it out");
            }
        }
        let Address { endpoint, is_secs1 } = address?;
        let is_secs1 = match protocol {
            None => is_secs1,
            Some(value) => match value.word(&[("hsms", false), ("secs1", true), ("secs-i", true)])? {
                false if is_secs1 => return value.refuse("this address is one for SECS-I; leave the protocol out"),
                chosen => chosen,
            },
        };
        let mut line = Secs1Settings::new(role);
        table.set(keys.baud, &mut line.baud, |_| for_secs1(baud?, is_secs1)?.integer(50..=4_000_000));
        let protocol = if is_secs1 { Protocol::Secs1(line) } else { Protocol::Hsms };
        Some(LinkSettings { protocol, ..LinkSettings::new(endpoint, role) })
    }

    fn address(&mut self, table: &Table<'_>, keys: &Keys, owner: &str) -> Option<Address> {
        let [connect, listen, serial] = [keys.connect, keys.listen, keys.serial].map(|key| table.get(key));
        match table.get(keys.allow_from) {
            Some(value) if listen.is_none() => {
                value.fault(format!("applies only with `{}`; leave it out", keys.listen))
            }
            Some(value) if value.list().len() == 0 => value.fault("name an address, or leave it out to accept any"),
            _ => {}
        }
        let networks = table.list(keys.allow_from).filter_map(|value| value.parse(parse::network)).collect();
        let (value, mut address) = match (connect, listen, serial) {
            (None, None, None) => return None,
            (Some(value), None, None) => (value, value.parse(Address::to_connect)?),
            (None, Some(value), None) => (value, value.parse(Address::to_listen)?),
            (None, None, Some(value)) => (value, self.device(value)?),
            (Some(first), Some(second), _) | (Some(first), _, Some(second)) | (_, Some(first), Some(second)) => {
                return second.refuse(format!("give this or `{}`, not both", first.key));
            }
        };
        match &mut address.endpoint {
            Endpoint::Connect(_) => {}
            Endpoint::Listen { address, allow_from } => {
                *allow_from = networks;
                self.claim_address(value, *address, owner);
            }
            Endpoint::Serial(device) => {
                if let Some(other) = self.devices.insert(identity(device), owner.into()) {
                    value.fault(format!("{other} uses this serial port already; give each link its own"));
                }
            }
        }
        Some(address)
    }

    fn device(&self, value: Value<'_>) -> Option<Address> {
        let text = value.quoted()?.trim();
        let is_windows_name = text.to_uppercase().strip_prefix("COM").is_some_and(|rest| rest.parse::<u8>().is_ok());
        if is_windows_name || (!text.starts_with(['/', '.', '$']) && Address::to_connect(text).is_ok()) {
            return value.refuse(
                "expected a device such as \"/dev/ttyUSB0\"; for a terminal server use `connect` with `protocol = \"secs1\"`",
            );
        }
        Some(Address { endpoint: Endpoint::Serial(path(value, self.folder)?), is_secs1: true })
    }

    pub(super) fn claim_address(&mut self, value: Value<'_>, address: SocketAddr, owner: &str) {
        // Linux gives a listener on `::` the IPv4 addresses as well.
        let covers = |a: SocketAddr, b: SocketAddr| a == b || (a.ip().is_unspecified() && (a.is_ipv6() || b.is_ipv4()));
        let others = self.listeners.entry(address.port()).or_default();
        match others.iter().find(|(other, _)| covers(address, *other) || covers(*other, address)) {
            _ if address.port() == 0 => {}
            Some((other, owner)) => value.fault(format!("{owner} listens on {other} already; choose another port")),
            None => others.push((address, owner.into())),
        }
    }
}

/// Refuses a setting of SECS-I where there is none. The protocol has most likely been forgotten.
fn for_secs1(value: Value<'_>, is_secs1: bool) -> Option<Value<'_>> {
    if is_secs1 {
        return Some(value);
    }
    value.refuse("applies only to SECS-I; use `serial` or `protocol = \"secs1\"`, or leave it out")
}

fn timers_and_line(table: &Table<'_>, role: Role, has_line: bool) -> (Timers, Secs1Settings) {
    let mut timers = Timers::default();
    let mut line = Secs1Settings::new(role);
    if let Some(table) = table.read("timers", Value::table) {
        let Timers { t3, t5, t6, t7, t8, linktest } = &mut timers;
        for (key, timer) in [("t3", t3), ("t5", t5), ("t6", t6), ("t7", t7), ("t8", t8)] {
            table.set(key, timer, Value::period);
        }
        table.set("linktest", linktest, |value| value.parse(parse::duration));
        for (key, timer) in [("t1", &mut line.t1), ("t2", &mut line.t2), ("t4", &mut line.t4)] {
            table.set(key, timer, |value| for_secs1(value, has_line)?.period());
        }
    }
    table.set("retries", &mut line.retries, |value| for_secs1(value, has_line)?.integer(0..=31));
    table.set("duplicate_check", &mut line.duplicate_check, |value| for_secs1(value, has_line)?.boolean());
    (timers, line)
}
