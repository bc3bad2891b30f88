use super::*;
use crate::config::parse;
use crate::secs::Item;

fn item(sml: &str) -> Item {
    sml.parse().unwrap()
}

fn converted(sml: &str, value_type: &str) -> Option<Value> {
    convert(item(sml).view(), &kind_of(parse::value_type(value_type).unwrap()), &Dialect::default())
}

#[test]
fn a_value_of_another_format_is_converted_if_nothing_is_lost() {
    for (sml, value_type, expected) in [
        ("<U8 7>", "U1", Value::Int32(7)),
        ("<F8 -3.0>", "I2", Value::Int32(-3)),
        ("<I1 5>", "U8", Value::UInt64(5)),
        ("<U4 16777216>", "F4", Value::Float(16_777_216.0)),
        ("<F8 0.5>", "F4", Value::Float(0.5)),
        ("<F4 0.5>", "F8", Value::Double(0.5)),
        ("<U1 1>", "BOOLEAN", Value::Boolean(true)),
        ("<BOOLEAN TRUE>", "U4", Value::Int64(1)),
        ("<A ' 42 '>", "U4", Value::Int64(42)),
        ("<A '0.1'>", "F4", Value::Float(0.1)),
        ("<A '1e3'>", "U2", Value::Int32(1000)),
        ("<A 'True'>", "BOOLEAN", Value::Boolean(true)),
        ("<U2 42>", "A", "42".into()),
        ("<L <U2 9>>", "U2", Value::Int32(9)),
        ("<L <U1 1> <I2 -1>>", "I2[]", Value::Bytes(vec![1, 0, 0, 0, 0xFF, 0xFF, 0xFF, 0xFF])),
        ("<U1 2>", "F4[]", Value::Bytes(vec![0, 0, 0, 0x40])),
        ("<U2 1 255>", "B[]", Value::Bytes(vec![1, 255])),
        ("<A 'hi'>", "B[]", Value::Bytes(b"hi".into())),
    ] {
        assert_eq!(converted(sml, value_type), Some(expected), "{sml} as {value_type}");
    }
}

#[test]
fn a_conversion_that_would_lose_anything_does_not_happen() {
    for (sml, value_type) in [
        ("<U4 2147483648>", "I4"),
        ("<I1 -1>", "U8"),
        ("<U8 9223372036854775808>", "I8"),
        ("<F4 1.5>", "U2"),
        ("<F8 0.1>", "F4"),
        ("<F8 1e300>", "F4"),
        ("<U4 16777217>", "F4"),
        ("<U8 18446744073709551615>", "F8"),
        ("<U1 2>", "BOOLEAN"),
        ("<A 'warm'>", "F8"),
        ("<A '1e999'>", "F8"),
        ("<A '9007199254740993.0'>", "I8"),
        ("<U2 1 2>", "U2"),
        ("<U2 1 2>", "A"),
        ("<L <A 'a'> <A 'b'>>", "A"),
        ("<L <U1 1> <A 'b'>>", "U1[]"),
        ("<L <U1 1> <A 'b'>>", "B[]"),
        ("<I1 -1 1>", "B[]"),
        ("<F8 1.0 1.5>", "I4[]"),
    ] {
        assert_eq!(converted(sml, value_type), None, "{sml} as {value_type}");
    }
}

#[test]
fn in_a_numeric_tag_any_empty_item_is_null() {
    for value_type in ["U1", "U4", "U8", "F4", "F8", "BOOLEAN", "B", "F4[]"] {
        for sml in ["<U4>", "<F8>", "<A>", "<A '  '>", "<B>", "<L>", "<L <L>>"] {
            assert_eq!(converted(sml, value_type), Some(Value::Null), "{sml} as {value_type}");
        }
    }
    assert_eq!(converted("<A>", "A"), Some("".into()));
}

#[test]
fn a_number_type_widens_no_further_than_it_must() {
    for (known, sml, expected) in [
        ("U2", "<U4 4000000000>", Some("I8")),
        ("U4", "<U8 18446744073709551615>", Some("U8")),
        ("U2", "<F4 1.5>", Some("F8")),
        ("F4", "<F8 0.1>", Some("F8")),
        ("U2", "<U2 1 2>", Some("U2[]")),
        ("I4", "<U8 18446744073709551615>", None),
        ("U2", "<A 'warm'>", None),
        ("A", "<U2 1 2>", None),
    ] {
        let wider = widen(parse::value_type(known).unwrap(), item(sml).view(), &Dialect::default());
        assert_eq!(wider, expected.map(|name| parse::value_type(name).unwrap()), "{known} and {sml}");
    }
}
