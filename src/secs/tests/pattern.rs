use serde_json::{Value, json};

use super::*;

const ROWS: &str = "<L {Rows}... <L <A {Name}> {Value=null}>>";
const SVIDS: &str = "<L {SVIDs}... <SVID {SVID}>>";

fn pattern(text: &str) -> Pattern {
    text.parse().unwrap()
}

fn build(text: &str, values: Value) -> Result<String, String> {
    pattern(text).build(values.as_object().unwrap(), &Dialect::default()).map(|item| item.to_string())
}

fn read(text: &str, sml: &str) -> Result<String, String> {
    fn show(captured: &[Captured<'_>]) -> String {
        let each = captured.iter().map(|captured| match captured {
            Captured::Item(item) => item.to_string(),
            Captured::Rows(rows) => format!("[{}]", rows.iter().map(|row| show(row)).collect::<Vec<_>>().join("; ")),
            Captured::Absent => "-".into(),
        });
        each.collect::<Vec<_>>().join(" ")
    }
    pattern(text).read(item(sml).view(), &Dialect::default()).map(|captured| show(&captured))
}

#[test]
fn placeholders_are_listed_in_order_with_type_and_default() {
    let hole = |name: &str, slot, default| Placeholder { name: name.into(), slot, default };
    let typed = |format, array| Slot::Typed(ValueType { format, array });
    let text = r#"<L {A=[]} <u1[1] { B = 1 }> <F4[] {C}> <A[40] {D="}"}> <L[] {E}> <L {F}... <SVID {G='x'}>> <L {H}>>"#;
    let expected = [
        hole("A", Slot::Any, Some(json!([]))),
        hole("B", typed(Format::U1, false), Some(json!(1))),
        hole("C", typed(Format::F4, true), None),
        hole("D", typed(Format::A, false), Some(json!("}"))),
        hole("E", typed(Format::L, false), None),
        hole("F", Slot::Rows(vec![hole("G", Slot::Id(IdKind::Svid), Some(json!("x")))]), None),
        hole("H", Slot::Any, None),
    ];
    assert_eq!(pattern(text).placeholders(), expected);
}

#[test]
fn a_faulty_pattern_is_refused_with_its_place() {
    for (text, column, says) in [
        ("<L {A} {A}>", 8, "two placeholders named A"),
        ("<L <U1 {Port=300}>>", 4, "Port: 300 does not fit U1"),
        ("<L {Rows=1}... {A}>", 1, "array of rows"),
        ("<L {Rows}... {A} {B}>", 1, "holds one item"),
        ("<L {Rows}... <U1 1>>", 1, "needs a placeholder"),
        ("<A {}>", 5, "name"),
        ("<A {X} 'y'>", 8, "expected `>`"),
        (&("<L".repeat(9_000) + &">".repeat(9_000)), 129, "at most 64"),
    ] {
        let error = text.parse::<Pattern>().unwrap_err();
        assert!(error.column == column && error.message.contains(says), "{error}");
    }
}

#[test]
fn a_message_is_built_in_the_tools_dialect() {
    let send: MessagePattern =
        "S3F17 W <L <DATAID 0> <A '温'> <A {ID}> <U1 {Port=1}> <ALID {ALID=null}>>".parse().unwrap();
    let dialect = Dialect { ids: IdFormats::all(Format::U2), ..dialect("gbk") };
    let message = send.build(json!({"ID": "度", "Port": null}).as_object().unwrap(), &dialect);
    assert_eq!(message, Ok(Message::request(3, 17, wire("01 05 A9 02 00 00 41 02 CE C2 41 02 B6 C8 A5 01 01 A9 00"))));
}

#[test]
fn a_value_stays_a_value_whatever_it_says() {
    let text = r#""> <A "{B}"#;
    let built =
        pattern("<L <A {A}> {B}>").build(json!({"A": text, "B": text}).as_object().unwrap(), &Dialect::default());
    let built = built.unwrap();
    assert_eq!(built.view().items().map(ItemRef::bytes).collect::<Vec<_>>(), [text.as_bytes(); 2]);
}

#[test]
fn rows_are_objects_arrays_or_bare_values() {
    for rows in
        [json!([{"Value": 1, "Name": "a"}, {"Name": "b"}]), json!([["a", 1], ["b"]]), json!(r#"[["a", 1], ["b"]]"#)]
    {
        assert_eq!(build(ROWS, json!({"Rows": rows})).unwrap(), r#"<L <L <A "a"> <U4 1>> <L <A "b"> <L>>>"#);
    }
    let ids = build(SVIDS, json!({"SVIDs": [1, "2", [3], {"SVID": "T"}]}));
    assert_eq!(ids.unwrap(), r#"<L <U4 1> <U4 2> <U4 3> <A "T">>"#);
    let items = build("<L {R}... {V}>", json!({"R": [[1], {"U1": 2}, {"V": true}]}));
    assert_eq!(items.unwrap(), "<L <L <U4 1>> <U1 2> <BOOLEAN TRUE>>");
}

#[test]
fn repeated_lists_nest() {
    let text = "<L {Carriers}... <L <A {ID}> <L {Slots}... <U1 {Slot}>>>>";
    let sml = r#"<L <L <A "C1"> <L <U1 1> <U1 2>>> <L <A "C2"> <L>>>"#;
    assert_eq!(build(text, json!({"Carriers": [{"ID": "C1", "Slots": [1, 2]}, ["C2", []]]})).unwrap(), sml);
    assert_eq!(read(text, sml).unwrap(), r#"[<A "C1"> [<U1 1>; <U1 2>]; <A "C2"> []]"#);
}

#[test]
fn a_bad_value_is_named() {
    for (text, values, says) in [
        ("<U1 {Port}>", json!({}), "Port is missing"),
        ("<U1 {Port}>", json!({"Port": 256}), "Port: 256 does not fit U1"),
        (SVIDS, json!({"SVIDs": [1, 1.5]}), "SVIDs: row 2: SVID: an ID is a whole number or text, not 1.5"),
        (SVIDS, json!({"SVIDs": [" "]}), "SVIDs: row 1: SVID: an ID is a whole number or text, not \" \""),
        (SVIDS, json!({"SVIDs": "1"}), "SVIDs: expected an array of rows, not \"1\""),
        (
            ROWS,
            json!({"Rows": [{"Name": "a", "Valeu": 1}]}),
            "Rows: row 1: there is no column `Valeu`, only Name, Value",
        ),
        (ROWS, json!({"Rows": [["a", 1, 2]]}), "Rows: row 1: 3 values are too many for Name, Value"),
        (ROWS, json!({"Rows": [{"Value": 1}]}), "Rows: row 1: Name is missing"),
    ] {
        assert_eq!(build(text, values).unwrap_err(), says);
    }
}

#[test]
fn reading_is_generous() {
    let reply = "<L <U1 {CAACK}> <L {Errors}... <L {Code} {Text}>> <L>>";
    assert_eq!(read(reply, "<L <B 0> <L <L <I2 5>>> <L>>").unwrap(), "<B 0x00> [<I2 5> -]");
    assert_eq!(read(reply, "<L <U1> <A> <U1>>").unwrap(), "<U1> []");
    assert_eq!(read(reply, "<L <U1 0>>").unwrap(), "<U1 0> -");
    assert_eq!(read(reply, "<U1>").unwrap(), "- -");
    assert_eq!(read(SVIDS, "<U2 7>").unwrap(), "[<U2 7>]");
}

#[test]
fn a_shape_that_would_lose_values_is_an_error() {
    assert_eq!(read("<L {A}>", "<L <U1 1> <U1 2>>").unwrap_err(), "expected a list of 1, found <L <U1 1> <U1 2>>");
    assert!(read("<L {A} <L>>", "<L <U1 1> <L <U1 2>>>").is_err());
    assert!(read("<L {A} {B}>", "<U1 1>").is_err());
    assert!(read(SVIDS, "<U4 1 2>").is_err());
}

#[test]
fn literals_are_compared_by_value() {
    for (text, same, other) in [
        ("<A 'Start'>", "<J 'Start  '>", "<A 'Stop'>"),
        ("<U1 3>", "<I4 3>", "<U1 3 3>"),
        ("<CEID 3>", "<A '3'>", "<U4>"),
        ("<F4 0.1>", "<F8 0.1>", "<F8 0.2>"),
        ("<A ''>", "<A '  '>", "<U1 0>"),
        ("<L <U1 1>>", "<L <BOOLEAN T>>", "<L>"),
    ] {
        assert_eq!(read(text, same), Ok(String::new()), "{text}");
        assert!(read(text, other).is_err(), "{text}");
    }
}

#[test]
fn a_reply_is_a_bare_item_or_has_the_matching_header() {
    let send: MessagePattern = "S16F7 W".parse().unwrap();
    assert_eq!(send.parse_reply("<B {ACK}>"), "S16F8 <B {ACK}>".parse());
    assert_eq!(send.parse_reply("S16F8").unwrap().body, None);
    assert!(send.parse_reply("S16F10").unwrap_err().message.contains("is S16F8"));
}

#[test]
fn no_body_counts_as_an_empty_one() {
    let (bare, dialect) = ("S1F1".parse::<MessagePattern>().unwrap(), Dialect::default());
    assert_eq!(bare.read(Some(item("<L>").view()), &dialect), Ok(vec![]));
    assert!(bare.read(Some(item("<U1 1>").view()), &dialect).is_err());
    assert_eq!("S1F2 <L {A}>".parse::<MessagePattern>().unwrap().read(None, &dialect), Ok(vec![Captured::Absent]));
}

#[test]
fn a_text_id_keeps_its_leading_zeros() {
    let dialect = Dialect { ids: IdFormats::all(Format::A), ..Dialect::default() };
    let built = pattern(SVIDS).build(json!({"SVIDs": ["007", 7]}).as_object().unwrap(), &dialect);
    assert_eq!(built, Ok(wire("01 02 41 03 30 30 37 41 01 37")));
}
