use std::time::Duration;

use crate::config::parse;
use crate::secs::Id;

#[test]
fn durations_take_any_common_spelling() {
    let cases =
        [("1500ms", 1500), ("1.5s", 1500), (" 1.5 S ", 1500), ("0.07s", 70), ("1h 30min", 5_400_000), ("0s", 0)];
    for (text, millis) in cases {
        assert_eq!(parse::duration(text), Ok(Duration::from_millis(millis)), "{text}");
    }
    for text in ["", "s", "-1s", "1,5s", "1m30", "1e9s", "3651d", "1 month", "00:00:05"] {
        assert!(parse::duration(text).is_err(), "{text}");
    }
    assert!(parse::duration("45").unwrap_err().contains("needs a unit; write \"45s\""));
}

#[test]
fn sizes_are_binary_unless_the_unit_is_decimal() {
    for (text, bytes) in [("4096", 4096), ("1 GiB", 1 << 30), ("64m", 64 << 20), ("1.5kB", 1500), ("2Mi", 2 << 20)] {
        assert_eq!(parse::size(text), Ok(bytes), "{text}");
    }
    for text in ["", "GiB", "-1", "1,5 GB", "1 XB", "1温"] {
        assert!(parse::size(text).is_err(), "{text}");
    }
}

#[test]
fn types_take_the_names_that_manuals_use() {
    for (text, expected) in [
        ("u4", "U4"),
        ("F4[]", "F4[]"),
        ("U2 [8]", "U2[]"),
        ("U2[1]", "U2"),
        ("A[40]", "A"),
        ("<A[0..80]>", "A"),
        ("ASCII", "A"),
        ("Float", "F4"),
        ("Double Array", "F8[]"),
        ("Bool", "BOOLEAN"),
        ("Binary", "B"),
        ("List[n]", "L"),
        ("uint8", "U1"),
    ] {
        assert_eq!(parse::value_type(text).unwrap().to_string(), expected);
    }
    for text in ["", "U3", "int", "F4[", "F4[x]"] {
        assert!(parse::value_type(text).is_err(), "{text}");
    }
}

#[test]
fn ids_are_numbers_in_either_base_or_text() {
    for text in ["255", " 0255 ", "0xFF", "255.0"] {
        assert_eq!(parse::id(text), Ok(Id::Number(255)));
    }
    assert_eq!(parse::id("LotStart"), Ok(Id::Text("LotStart".into())));
    assert!(parse::id(" ").is_err() && parse::id("18446744073709551616").is_err());
}

#[test]
fn a_broker_needs_neither_scheme_nor_port() {
    for (text, expected) in [
        ("broker", "mqtt://broker:1883"),
        ("TCP://Broker.fab:1884/", "mqtt://broker.fab:1884"),
        ("ssl://10.0.0.7", "mqtts://10.0.0.7:8883"),
        ("broker:8883", "mqtts://broker:8883"),
        ("mqtt://broker:8883", "mqtt://broker:8883"),
        ("mqtts://[::1]:9", "mqtts://[::1]:9"),
        ("[::1]", "mqtt://[::1]:1883"),
    ] {
        assert_eq!(parse::broker(text).unwrap().to_string(), expected);
    }
    for text in ["", "ws://broker", "broker:0", "broker:65536", "broker/path", "10.0.0.010", "10.0.7", "a b", "a,b"] {
        assert!(parse::broker(text).is_err(), "{text}");
    }
}

#[test]
fn a_tool_address_needs_its_host_and_port() {
    assert_eq!(parse::host_port(" tcp://etch1:5000 ").unwrap(), "etch1:5000");
    assert_eq!(parse::host_port("[::1]:5000").unwrap(), "[::1]:5000");
    assert_eq!(parse::listen_address("localhost:5000").unwrap().to_string(), "127.0.0.1:5000");
    for text in ["etch1", "5000", ":5000"] {
        assert!(parse::host_port(text).is_err() && parse::listen_address(text).is_err(), "{text}");
    }
}

#[test]
fn a_flag_takes_seconds_alone_and_keeps_any_unit() {
    for (text, millis) in [("2", 2000), ("0.1", 100), ("2m", 120_000), ("2ms", 2), ("1h 30m", 5_400_000)] {
        assert_eq!(crate::config::parse::seconds(text).unwrap().as_millis(), millis, "{text}");
    }
    assert!(crate::config::parse::seconds("1m30").is_err());
}
