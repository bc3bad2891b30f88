//! Parses settings as people type them, in a file or a flag.
//!
//! An error says what was expected and never repeats the input, which may hold a password.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use super::error::nearest;
use super::{Broker, MqttVersion};
use crate::model::names;
use crate::secs::{Encoding, Format, Id, ValueType};

/// The longest duration. It is far below the point at which adding it to an `Instant` overflows.
const MAX_SECONDS: f64 = 3650.0 * 86_400.0;

/// Gives the text in lower case and without `-`, `_` and spaces, so that spellings compare equal.
fn folded(text: &str) -> String {
    text.chars().filter(|c| !matches!(c, '-' | '_') && !c.is_whitespace()).flat_map(char::to_lowercase).collect()
}

/// Parses one of a few words, whatever its letter case.
pub(super) fn word<T: Copy>(text: &str, words: &[(&str, T)]) -> Result<T, String> {
    let given = folded(text);
    words.iter().find(|(word, _)| folded(word) == given).map(|(_, value)| *value).ok_or_else(|| {
        let all: Vec<_> = words.iter().map(|(word, _)| *word).collect();
        let hint = nearest(text, all.iter().copied()).map(|word| format!("; did you mean \"{word}\"?"));
        format!("expected \"{}\"{}", all.join("\" or \""), hint.unwrap_or_default())
    })
}

pub(super) fn boolean(text: &str) -> Result<bool, String> {
    match folded(text).as_str() {
        "true" | "yes" | "on" | "1" => Ok(true),
        "false" | "no" | "off" | "0" => Ok(false),
        _ => Err("expected true or false".into()),
    }
}

/// Parses a whole number in decimal, or in hexadecimal after `0x`. It may end in the `.0` that a spreadsheet adds.
pub(super) fn integer(text: &str) -> Option<i128> {
    match text.strip_prefix("0x").or_else(|| text.strip_prefix("0X")) {
        Some(digits) => u64::from_str_radix(digits, 16).ok().map(i128::from),
        None => text.strip_suffix(".0").unwrap_or(text).parse().ok(),
    }
}

/// Parses an ID. A decimal or hexadecimal number is that number, and any other text is a text ID.
pub(crate) fn id(text: &str) -> Result<Id, String> {
    let text = text.trim();
    match integer(text) {
        _ if text.is_empty() => Err("an ID cannot be empty".into()),
        Some(int) if int > u64::MAX.into() || int < i64::MIN.into() => Err("no ID format holds this number".into()),
        Some(_) if text.bytes().all(|byte| byte.is_ascii_digit()) => Ok(Id::from_text(text)),
        Some(int) if !text.starts_with('+') => Ok(Id::from_text(&int.to_string())),
        _ => Ok(Id::from_text(text)),
    }
}

/// Splits the text into the number that it starts with and the rest.
fn leading_number(text: &str) -> Option<(f64, &str)> {
    let (number, rest) = text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
    Some((number.parse().ok()?, rest.trim_start()))
}

/// Parses a duration such as `1500ms`, `1.5 s` or `1h 30min`.
pub(crate) fn duration(text: &str) -> Result<Duration, String> {
    const EXPECTED: &str = "expected a duration such as \"500ms\", \"1.5s\", \"10min\", \"24h\" or \"7d\"";
    let text = text.trim().to_lowercase();
    if let Some((number, "")) = leading_number(&text) {
        return Err(format!("a duration needs a unit; write \"{number}s\" for seconds, or add ms, min, h or d"));
    }
    let (mut rest, mut seconds) = (text.as_str(), 0.0);
    loop {
        let (number, after) = leading_number(rest).ok_or(EXPECTED)?;
        let (unit, after) = after.split_at(after.find(|c: char| !c.is_alphabetic()).unwrap_or(after.len()));
        seconds += number
            * match unit {
                "ms" | "msec" | "msecs" | "millisecond" | "milliseconds" => 0.001,
                "s" | "sec" | "secs" | "second" | "seconds" => 1.0,
                "m" | "min" | "mins" | "minute" | "minutes" => 60.0,
                "h" | "hr" | "hrs" | "hour" | "hours" => 3600.0,
                "d" | "day" | "days" => 86_400.0,
                _ => return Err(EXPECTED.into()),
            };
        rest = after.trim_start();
        if seconds > MAX_SECONDS {
            return Err("the longest duration is \"3650d\"".into());
        } else if rest.is_empty() {
            return Ok(Duration::from_micros((seconds * 1e6).round() as u64));
        }
    }
}

/// Parses a [`duration`] on the command line, where a number alone means seconds.
pub(crate) fn seconds(text: &str) -> Result<Duration, String> {
    match leading_number(text.trim()) {
        Some((_, "")) => duration(&format!("{text}s")),
        _ => duration(text),
    }
}

/// Parses a size in bytes such as `4096`, `64MiB` or `1.5 GB`. A bare `K`, `M` or `G` counts in 1024s, as in systemd.
pub(crate) fn size(text: &str) -> Result<u64, String> {
    const EXPECTED: &str = "expected a size such as \"512 KiB\", \"64 MiB\" or \"1.5 GB\"";
    let text = text.trim().to_lowercase();
    let (number, unit) = leading_number(&text).ok_or(EXPECTED)?;
    let scale = match unit.split_at_checked(1) {
        _ if matches!(unit, "" | "b" | "byte" | "bytes") => 1.0,
        Some((prefix, base @ ("" | "i" | "ib" | "b"))) => {
            let power = "kmgt".find(prefix).ok_or(EXPECTED)? as i32 + 1;
            f64::powi(if base == "b" { 1000.0 } else { 1024.0 }, power)
        }
        _ => return Err(EXPECTED.into()),
    };
    Ok((number * scale).round() as u64)
}

/// Parses a type such as `U4`, `f4[]`, `A[40]`, `ASCII` or `Float`.
///
/// Any count but 1 makes a number an array. The length of text is ignored.
pub(crate) fn value_type(text: &str) -> Result<ValueType, String> {
    const EXPECTED: &str = "expected a type: A, J, W, B, BOOLEAN, I1, I2, I4, I8, U1, U2, U4, U8, F4, F8 or L, \
                            with [] after it for an array";
    let text = folded(text);
    let text = text.strip_prefix('<').and_then(|text| text.strip_suffix('>')).unwrap_or(&text);
    let (name, count) = match text.split_once(['[', '(']) {
        Some((name, count)) => (name, Some(count.strip_suffix([']', ')']).ok_or(EXPECTED)?)),
        None => text.strip_suffix("array").map_or((text, None), |name| (name, Some(""))),
    };
    if count.is_some_and(|count| !count.chars().all(|c| c.is_ascii_digit() || ".,:*nm".contains(c))) {
        return Err(EXPECTED.into());
    }
    let format = match name {
        "ascii" | "asc" | "string" | "str" | "text" | "char" => Format::A,
        "jis" | "jis8" => Format::J,
        "list" => Format::L,
        "binary" | "bin" | "bi" | "byte" => Format::B,
        "bool" | "bo" | "tf" => Format::Boolean,
        "float" | "float32" | "single" | "f32" | "ft4" => Format::F4,
        "double" | "float64" | "f64" | "ft8" => Format::F8,
        "int8" | "si1" => Format::I1,
        "int16" | "i16" | "si2" => Format::I2,
        "int32" | "i32" | "si4" => Format::I4,
        "int64" | "i64" | "si8" => Format::I8,
        "uint8" | "ui1" => Format::U1,
        "uint16" | "u16" | "ui2" => Format::U2,
        "uint32" | "u32" | "ui4" => Format::U4,
        "uint64" | "u64" | "ui8" => Format::U8,
        _ => Format::from_name(name).ok_or(EXPECTED)?,
    };
    let array = count.is_some_and(|count| count != "1") && !format.is_text() && format != Format::L;
    Ok(ValueType { format, array })
}

/// Parses the format of an ID or an RCMD.
pub(crate) fn id_format(text: &str) -> Result<Format, String> {
    use Format::*;
    match value_type(text) {
        Ok(ValueType { format: format @ (A | U1 | U2 | U4 | U8 | I1 | I2 | I4 | I8), array: false }) => Ok(format),
        _ => Err("expected U1, U2, U4, U8, I1, I2, I4, I8 or A".into()),
    }
}

pub(crate) fn encoding(text: &str) -> Result<Encoding, String> {
    Encoding::from_label(text).ok_or_else(|| {
        "expected an encoding such as auto, utf-8, ascii, latin1, shift_jis, gbk, big5 or euc-kr".to_owned()
    })
}

pub(crate) fn mqtt_version(text: &str) -> Result<MqttVersion, String> {
    match folded(text).trim_start_matches("mqtt").trim_start_matches('v') {
        "3.1.1" | "311" | "3" => Ok(MqttVersion::V311),
        "5" | "5.0" => Ok(MqttVersion::V5),
        _ => Err("expected \"3.1.1\" or \"5\"".into()),
    }
}

/// Parses a group or host ID. A site often has these already, so only what Sparkplug forbids is refused.
pub(crate) fn topic_level(text: &str) -> Result<String, String> {
    let text = text.trim();
    if text.is_empty() || text.len() > 255 || text.contains(|c: char| c.is_control() || "/+#".contains(c)) {
        return Err("expected 1 to 255 bytes with no `/`, `+`, `#` or control character".into());
    }
    Ok(text.into())
}

/// Parses `GROUP/NODE` into the group and the name of an edge node.
pub(crate) fn edge_node(text: &str) -> Result<(String, String), String> {
    let parts = text.split_once('/').and_then(|(group, node)| topic_level(group).ok().zip(topic_level(node).ok()));
    parts.ok_or_else(|| "expected an edge node as GROUP/NODE, such as Fab1/OvenPLC, with no `+` or `#`".into())
}

/// Checks that a name is legal for a node, a device or a tag.
pub(crate) fn name(text: &str) -> Result<String, String> {
    let legal = names::legal(text);
    let rule = format!("a name has 1 to {} letters, digits, `_`, `-` and single spaces", names::MAX_LENGTH);
    if legal.is_empty() {
        Err(rule)
    } else if legal != text {
        Err(format!("{rule}; did you mean \"{legal}\"?"))
    } else {
        Ok(legal)
    }
}

/// Splits an address into its host, without the brackets of IPv6, and its port if it has one.
fn split_host(text: &str) -> Result<(&str, Option<u16>), String> {
    let text = text.trim_end_matches('/');
    let (host, port) = match text.rsplit_once(':') {
        Some((host, port)) if !host.contains(':') || host.ends_with(']') => (host.trim(), Some(port.trim())),
        _ => (text, None),
    };
    let port = port.map(str::parse).transpose().map_err(|_| "the port must be a number up to 65535, with no path")?;
    let host = host.strip_prefix('[').and_then(|host| host.strip_suffix(']')).unwrap_or(host);
    let valid = if host.contains(':') {
        host.parse::<Ipv6Addr>().is_ok()
    } else if host.chars().all(|c| c.is_ascii_digit() || c == '.') {
        // The resolver would read 010 as octal, and 10.1 as 10.0.0.1.
        host.parse::<Ipv4Addr>().is_ok()
    } else {
        host.len() <= 253 && host.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c))
    };
    if !valid {
        return Err("expected HOST:PORT, with a host name or an address such as 10.0.0.7 (no leading zeros)".into());
    }
    Ok((host, port))
}

/// Parses `mqtt://HOST:PORT` or one of its other spellings. With no scheme, port 8883 means TLS.
pub(crate) fn broker(text: &str) -> Result<Broker, String> {
    if text.contains('@') {
        return Err("a broker URL cannot hold credentials; give the user name and password as settings of their own, \
                    such as `username` and `password_file`"
            .into());
    }
    let (scheme, rest) = text.trim().split_once("://").unwrap_or(("", text.trim()));
    let tls = match scheme.to_ascii_lowercase().as_str() {
        "" => None,
        "mqtt" | "tcp" => Some(false),
        "mqtts" | "ssl" | "tls" | "mqtt+ssl" => Some(true),
        "ws" | "wss" => {
            return Err("MQTT over WebSocket is not supported; give the broker's plain MQTT port, \
                        as mqtt://HOST:1883, or mqtts://HOST:8883 for TLS"
                .into());
        }
        _ => return Err("a broker URL starts with mqtt://, or mqtts:// for TLS".into()),
    };
    let (host, port) = split_host(rest)?;
    let tls = tls.unwrap_or(port == Some(8883));
    match port {
        Some(0) => Err("a broker's port cannot be 0; it is usually 1883, or 8883 for TLS".into()),
        _ => Ok(Broker { host: host.to_ascii_lowercase(), port: port.unwrap_or(if tls { 8883 } else { 1883 }), tls }),
    }
}

fn without_scheme(text: &str) -> &str {
    match text.trim().split_once("://") {
        Some((scheme, rest)) if matches!(folded(scheme).as_str(), "tcp" | "hsms" | "http") => rest,
        _ => text.trim(),
    }
}

/// Parses an address to connect to, and gives it as `HOST:PORT`.
pub(crate) fn host_port(text: &str) -> Result<String, String> {
    match split_host(without_scheme(text))? {
        (_, None | Some(0)) => Err("expected HOST:PORT; add the port, which for HSMS is often 5000".into()),
        (host, Some(port)) if host.contains(':') => Ok(format!("[{host}]:{port}")),
        (host, Some(port)) => Ok(format!("{host}:{port}")),
    }
}

/// Parses a host's name. A port after it is ignored.
pub(super) fn host_name(text: &str) -> Result<String, String> {
    let (host, _) = split_host(without_scheme(text)).map_err(|_| "expected a host name such as bridge.example.com")?;
    Ok(host.trim_end_matches('.').into())
}

/// Parses an address to listen on. The interface is never guessed, as it decides who can connect.
pub(crate) fn listen_address(text: &str) -> Result<SocketAddr, String> {
    let address = match split_host(without_scheme(text)) {
        Ok((host, Some(port))) if host.eq_ignore_ascii_case("localhost") => Some((Ipv4Addr::LOCALHOST, port).into()),
        Ok((host, Some(port))) => host.parse::<IpAddr>().ok().map(|ip| (ip, port).into()),
        _ => None,
    };
    address.ok_or_else(|| "expected ADDRESS:PORT, with 127.0.0.1 for this machine only or 0.0.0.0 for any".into())
}

/// Parses an address, or a network in CIDR form.
pub(super) fn network(text: &str) -> Result<ipnet::IpNet, String> {
    let network = text.parse().ok().or_else(|| text.parse::<IpAddr>().ok().map(Into::into));
    network.ok_or_else(|| "expected an address such as \"10.0.0.7\" or a network such as \"10.0.0.0/24\"".into())
}
