use super::*;

#[test]
fn identifiers_match_by_value_in_any_format() {
    let id = |sml| Dialect::default().id(item(sml).view());
    for sml in ["<U1 50>", "<U4 50>", "<I4 50>", "<A '50'>", "<A '050 '>", "<B 0x00 0x32>", "<L <U2 50>>"] {
        assert_eq!(id(sml), Some(Id::Number(50)), "{sml}");
    }
    assert_eq!(id("<A 'LotStart'>"), Some(Id::Text("LotStart".into())));
    assert_eq!(id("<I2 -5>"), id("<A '-5'>"));
    assert_eq!([id("<U4>"), id("<U4 1 2>"), id("<L>")], [None, None, None]);
}

#[test]
fn a_list_of_identifiers_may_be_one_array() {
    for sml in ["<L <U1 1> <A '2'>>", "<U4 1 2>"] {
        assert_eq!(Dialect::default().id_list(item(sml).view()), Some(vec![Id::Number(1), Id::Number(2)]));
    }
}

#[test]
fn identifiers_go_out_in_the_tools_format_and_never_shrink_to_fit() {
    let mut ids = IdFormats::all(Format::U2);
    ids.set(IdKind::Dataid, Format::U1);
    ids.set(IdKind::Ceid, Format::A);
    let dialect = Dialect { ids, ..Dialect::default() };
    let body = Item::from_sml("<L <DATAID 0> <L <L <RPTID 7> <L <VID 12>>>>>", &dialect).unwrap();
    assert_eq!(body, wire("01 02 A5 01 00 01 01 01 02 A9 02 00 07 01 01 A9 02 00 0C"));
    assert_eq!(dialect.id_item(IdKind::Ceid, &Id::Number(50)), Ok(wire("41 02 35 30")));
    assert_eq!(dialect.id_item(IdKind::Vid, &Id::from_text("T1")), Ok(wire("41 02 54 31")));
    assert!(dialect.id_item(IdKind::Vid, &Id::Number(65_536)).is_err());
    assert_eq!(Dialect::default().id_item(IdKind::Vid, &Id::Number(1)), Ok(wire("B1 04 00 00 00 01")));
}

#[test]
fn text_follows_the_tools_encoding_in_both_directions() {
    let cases = [
        ("gbk", Format::A, "41 04 CE C2 B6 C8", "温度"),
        ("Shift_JIS", Format::A, "41 04 89 B7 93 78", "温度"),
        ("latin-1", Format::A, "41 02 B0 43", "°C"),
        ("auto", Format::A, "41 03 C2 B0 43", "°C"),
        ("gbk", Format::J, "45 02 B1 B2", "ｱｲ"),
    ];
    for (label, format, bytes, text) in cases {
        assert_eq!(dialect(label).text(wire(bytes).view()).unwrap(), text);
        assert_eq!(Item::text(format, text, dialect(label).encoding), Ok(wire(bytes)));
    }
}

#[test]
fn reading_text_never_fails() {
    assert_eq!(dialect("auto").text(wire("41 02 B0 43").view()).unwrap(), "°C");
    assert_eq!(dialect("auto").text(wire("49 06 00 01 6E 29 5E A6").view()).unwrap(), "温度");
    assert_eq!(dialect("gbk").text(wire("41 02 41 CE").view()).unwrap(), "A\u{FFFD}");
}

#[test]
fn a_character_that_the_encoding_lacks_is_refused() {
    for label in ["ascii", "latin1", "shift_jis"] {
        assert!(matches!(dialect(label).text_item("한"), Err(EncodeError::Text(_))), "{label}");
    }
    assert_eq!([Encoding::from_label("utf-16"), Encoding::from_label("klingon")], [None, None]);
}

#[test]
fn padding_is_trimmed_unless_that_is_switched_off() {
    let padded = wire("41 04 20 41 20 00");
    assert_eq!(Dialect::default().text(padded.view()).unwrap(), " A");
    assert_eq!(Dialect { trim: false, ..Dialect::default() }.text(padded.view()).unwrap(), " A \0");
}
