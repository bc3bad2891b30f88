use serde_json::{Value, json};

use super::*;

fn typed(value: &Value, name: &str) -> Result<String, String> {
    let value_type =
        ValueType { format: Format::from_name(name.trim_end_matches("[]")).unwrap(), array: name.ends_with("[]") };
    crate::secs::json::typed(value, value_type, &Dialect::default()).map(|item| item.to_string())
}

fn any(value: &Value) -> Result<String, String> {
    crate::secs::json::any(value, &Dialect::default()).map(|item| item.to_string())
}

#[test]
fn a_typed_value_may_come_in_any_form_that_loses_nothing() {
    for (name, value, sml) in [
        ("U1", json!(7.0), "<U1 7>"),
        ("I2", json!(" -0x10 "), "<I2 -16>"),
        ("U4", json!("100.0"), "<U4 100>"),
        ("U8", json!("18446744073709551615"), "<U8 18446744073709551615>"),
        ("U4", json!(null), "<U4>"),
        ("F4", json!(0.1), "<F4 0.1>"),
        ("F8", json!("-Infinity"), "<F8 -inf>"),
        ("BOOLEAN", json!("False"), "<BOOLEAN FALSE>"),
        ("BOOLEAN", json!(1), "<BOOLEAN TRUE>"),
        ("F4[]", json!("[1, 2.5]"), "<F4 1.0 2.5>"),
        ("U2[]", json!(3), "<U2 3>"),
        ("B[]", json!({"base64": "AP8="}), "<B 0x00 0xFF>"),
        ("B[]", json!(r#"{"base64": "AP8"}"#), "<B 0x00 0xFF>"),
        ("A", json!({"base64": "sEM="}), "<A 0xB0 \"C\">"),
        ("A", json!(12), "<A \"12\">"),
        ("A", json!("[1]"), "<A \"[1]\">"),
        ("L", json!("[1, \"a\"]"), "<L <U4 1> <A \"a\">>"),
        ("L", json!("<L <U1 1>>"), "<L <U1 1>>"),
    ] {
        assert_eq!(typed(&value, name).as_deref(), Ok(sml), "{name} {value}");
    }
}

#[test]
fn a_typed_value_is_never_cut_to_fit() {
    for (name, value, says) in [
        ("U1", json!(256), "does not fit U1"),
        ("U4", json!(-1), "does not fit U4"),
        ("I4", json!(1.5), "does not fit I4"),
        ("I4", json!("1.5"), "whole number"),
        ("I4", json!(""), "whole number"),
        ("U8", json!(1e19), "exactly"),
        ("F4", json!(1e39), "does not fit F4"),
        ("F8", json!("1e999"), "does not fit F8"),
        ("F8", json!(true), "cannot hold"),
        ("BOOLEAN", json!(2), "does not fit"),
        ("BOOLEAN", json!("maybe"), "true or false"),
        ("U1", json!([1, 2]), "one value, not 2"),
        ("U1[]", json!([1, null]), "cannot hold null"),
        ("U1[]", json!("[1,"), "not valid JSON"),
        ("B[]", json!({"base64": "*"}), "not valid base64"),
        ("A", json!(["a"]), "takes text"),
        ("L", json!(1), "takes an array"),
    ] {
        let error = typed(&value, name).unwrap_err();
        assert!(error.contains(says), "{name} {value}: {error}");
    }
}

#[test]
fn an_untyped_value_suggests_its_format() {
    let value = json!([4294967295_u32, 4294967296_u64, -2147483648, -2147483649_i64, 0.5, "7", true, null, []]);
    let sml = r#"<L <U4 4294967295> <U8 4294967296> <I4 -2147483648> <I8 -2147483649> <F8 0.5> <A "7"> <BOOLEAN TRUE> <L> <L>>"#;
    assert_eq!(any(&value).unwrap(), sml);
}

#[test]
fn an_object_names_a_format() {
    let value = json!([{"U2": 7}, {"f4": [1, 2]}, {"sml": "<U1 3>"}, {"base64": "AQ=="}, {"L": [1]}]);
    assert_eq!(any(&value).unwrap(), "<L <U2 7> <F4 1.0 2.0> <U1 3> <B 0x01> <L <U4 1>>>");
    for value in
        [json!({}), json!({"X": 1}), json!({"U1": 1, "U2": 2}), json!({"sml": "<U1 3> <U1 4>"}), json!({"L": "[]"})]
    {
        assert!(any(&value).is_err(), "{value}");
    }
}

#[test]
fn an_item_is_written_as_plain_json() {
    for (sml, expected) in [
        ("<L <U1 2> <U1> <L> <L <L <I1 -1 1>>> <A>>", r#"[2,null,[],[[[-1,1]]],""]"#),
        ("<U8 18446744073709551615>", "18446744073709551615"),
        ("<F4 0.1 NaN inf -inf>", r#"[0.1,"NaN","Infinity","-Infinity"]"#),
        ("<BOOLEAN 0xFF F>", "[true,false]"),
        ("<B 0x81>", "129"),
        ("<A 'a\"' 0x0A '  '>", r#""a\"\n""#),
    ] {
        let mut out = Vec::new();
        crate::secs::json::write(item(sml).view(), &Dialect::default(), &mut out);
        assert_eq!(String::from_utf8(out).unwrap(), expected);
    }
}
