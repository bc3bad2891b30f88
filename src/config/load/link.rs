//! The keys of a link, and the addresses that no two links may share.

use std::collections::HashMap;
use std::net::SocketAddr;

use crate::config::parse;
use crate::config::reader::{Table, Value};
use crate::transport::{Endpoint, LinkSettings, Role, Timers};

const LINK_KEYS: [&str; 3] = ["connect", "listen", "allow_from"];
const MES_KEYS: [&str; 3] = ["mes_connect", "mes_listen", "mes_allow_from"];

/// Reads the links of one site.
#[derive(Default)]
pub(super) struct Links {
    /// Who listens on each port, and on which address.
    listeners: HashMap<u16, Vec<(SocketAddr, String)>>,
}

impl Links {
    /// Reads every key of a table's link but `limits`. `owner` names the table in the faults of later ones.
    pub(super) fn read(&mut self, table: &Table<'_>, owner: &str, role: Role) -> Option<LinkSettings> {
        let endpoint = self.endpoint(table, LINK_KEYS, owner);
        if table.get("connect").or(table.get("listen")).is_none() {
            let remedy = match role {
                Role::Host => "add `connect = \"HOST:PORT\"` with the tool's address",
                Role::Equipment => "add `listen = \"0.0.0.0:5000\"` to wait for the MES",
            };
            table.missing(&["connect", "listen"], remedy);
        }
        let device_id = table.read("device_id", |value| value.integer(0..=0x7FFF)).unwrap_or_default();
        let timers = table.read("timers", timers).unwrap_or_default();
        Some(LinkSettings { device_id, timers, ..LinkSettings::new(endpoint?, role) })
    }

    /// Reads where a tool's MES is, if the bridge sits between the two.
    pub(super) fn read_mes(&mut self, table: &Table<'_>, owner: &str) -> Option<Endpoint> {
        self.endpoint(table, MES_KEYS, owner)
    }

    fn endpoint(&mut self, table: &Table<'_>, keys: [&'static str; 3], owner: &str) -> Option<Endpoint> {
        let [connect, listen, allow_from] = keys.map(|key| table.get(key));
        match allow_from {
            Some(value) if listen.is_none() => value.fault(format!("applies only with `{}`; leave it out", keys[1])),
            Some(value) if value.list().len() == 0 => value.fault("name an address, or leave it out to accept any"),
            _ => {}
        }
        let allow_from = table.list(keys[2]).filter_map(|value| value.parse(parse::network)).collect();
        match (connect, listen) {
            (None, None) => None,
            (Some(connect), None) => connect.parse(parse::host_port).map(Endpoint::Connect),
            (Some(connect), Some(listen)) => listen.refuse(format!("give this or `{}`, not both", connect.key)),
            (None, Some(listen)) => {
                let address = listen.parse(parse::listen_address)?;
                self.claim_address(listen, address, owner);
                Some(Endpoint::Listen { address, allow_from })
            }
        }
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

fn timers(value: Value<'_>) -> Option<Timers> {
    let (table, mut timers) = (value.table()?, Timers::default());
    let Timers { t3, t5, t6, t7, t8, linktest } = &mut timers;
    for (key, timer) in [("t3", t3), ("t5", t5), ("t6", t6), ("t7", t7), ("t8", t8)] {
        table.set(key, timer, Value::period);
    }
    table.set("linktest", linktest, |value| value.parse(parse::duration));
    Some(timers)
}
