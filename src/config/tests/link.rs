//! The keys of SECS-I links.

use std::time::Duration;

use super::*;
use crate::transport::{Endpoint, Protocol, Role, Secs1Settings};

fn with_tool(keys: &str) -> Result<Config, ConfigError> {
    site(&format!("{MQTT}[[tool]]\nnode = 'Etch1'\n{keys}"), &[])
}

#[test]
fn every_key_of_a_serial_line_is_read() {
    let keys = "serial = '/dev/ttyUSB0'\nbaud = 19200\nretries = 0\nmaster = true\nduplicate_check = false\n\
                timers = { t1 = '1s', t2 = '2s', t3 = '3s', t4 = '4s' }";
    let tool = &with_tool(keys).unwrap().tools[0];
    let [t1, t2, t3, t4] = [1, 2, 3, 4].map(Duration::from_secs);
    let line = Secs1Settings { baud: 19_200, t1, t2, t4, retries: 0, master: true, duplicate_check: false };
    assert_eq!(tool.endpoint, Endpoint::Serial("/dev/ttyUSB0".into()));
    assert_eq!((tool.protocol, tool.timers.t3), (Protocol::Secs1(line), t3));
}

#[test]
fn the_address_or_the_protocol_chooses_secs1() {
    for keys in [
        "connect = 'server:4001'\nprotocol = 'secs1'",
        "connect = 'server:4001'\nprotocol = 'SECS-I'",
        "connect = 'secs1://server:4001'",
        "listen = 'SECS1://0.0.0.0:4001'",
        "connect = '/dev/ttyS0'",
        "serial = '/dev/serial/by-path/pci-0000:00:14.0-usb-0:2:1.0-port0'\nprotocol = 'secs1'",
    ] {
        assert_eq!(
            with_tool(keys).unwrap().tools[0].protocol,
            Protocol::Secs1(Secs1Settings::new(Role::Host)),
            "{keys}"
        );
    }
}

#[test]
fn towards_an_mes_the_bridge_is_the_master_and_has_a_speed_of_its_own() {
    let keys = "serial = '/dev/ttyS0'\nmaster = false\nretries = 5\nmes_serial = '/dev/ttyS1'\nmes_baud = 4800";
    let tool = &with_tool(keys).unwrap().tools[0];
    let line = |role| Secs1Settings { retries: 5, ..Secs1Settings::new(role) };
    assert_eq!(tool.protocol, Protocol::Secs1(line(Role::Host)));
    assert_eq!(tool.mes_protocol, Protocol::Secs1(Secs1Settings { baud: 4800, ..line(Role::Equipment) }));
}

#[test]
fn a_key_that_cannot_apply_is_refused_with_the_remedy() {
    for (keys, line, remedy) in [
        ("connect = 'a:1'\nbaud = 9600", 6, "applies only to SECS-I"),
        ("connect = 'a:1'\ntimers.t2 = '1s'", 6, "applies only to SECS-I"),
        ("connect = 'a:1'\nmes_serial = '/dev/a'\nmaster = true", 7, "applies only to SECS-I"),
        ("connect = 'a:1'\nmes_protocol = 'secs1'", 6, "applies only with `mes_listen`"),
        ("connect = 'a:1'\nserial = '/dev/a'\nbaud = 9600", 6, "give this or `connect`"),
        ("serial = '/dev/a'\nprotocol = 'hsms'", 6, "leave the protocol out"),
        ("serial = '/dev/a'\nbaud = 0", 6, "from 50 to"),
        ("serial = '/dev/a'\nretries = 32", 6, "from 0 to 31"),
        ("serial = 'server:4001'", 5, "for a terminal server"),
        ("serial = 'COM3'", 5, "such as \"/dev/ttyUSB0\""),
        ("serial = '/dev/a'\n[[tool]]\nnode = 'Etch2'\nserial = '/dev/a'", 8, "Etch1 uses this serial port already"),
    ] {
        assert_faults(with_tool(keys), &[(line, remedy)]);
    }
}
