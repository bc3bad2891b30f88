use super::*;

fn decode_error(bytes: &str) -> DecodeError {
    ItemRef::decode(&hex(bytes), &Limits::default()).unwrap_err()
}

#[test]
fn numbers_are_big_endian_behind_their_format_code() {
    let cases = [
        (Format::I1, Number::Int(-1), "65 01 FF"),
        (Format::I2, Number::Int(-32768), "69 02 80 00"),
        (Format::I4, Number::Int(0x0102_0304), "71 04 01 02 03 04"),
        (Format::I8, Number::Int(-2), "61 08 FF FF FF FF FF FF FF FE"),
        (Format::U1, Number::Int(200), "A5 01 C8"),
        (Format::U2, Number::Int(65535), "A9 02 FF FF"),
        (Format::U4, Number::Int(7501), "B1 04 00 00 1D 4D"),
        (Format::U8, Number::Int(1 << 63), "A1 08 80 00 00 00 00 00 00 00"),
        (Format::F4, Number::F4(1.5), "91 04 3F C0 00 00"),
        (Format::F8, Number::F8(1.5), "81 08 3F F8 00 00 00 00 00 00"),
        (Format::B, Number::Int(0x81), "21 01 81"),
        (Format::Boolean, Number::Int(1), "25 01 01"),
    ];
    for (format, number, bytes) in cases {
        assert_eq!(Item::numbers(format, [number]).unwrap().into_encoded(), hex(bytes));
        assert_eq!((wire(bytes).view().format(), wire(bytes).view().number()), (format, Some(number)));
    }
}

#[test]
fn the_short_constructors_give_the_same_bytes() {
    let list = Item::of([Item::byte(3), Item::boolean(true), Item::empty(Format::U4), Item::of([])]);
    assert_eq!(list.into_encoded(), hex("01 04 21 01 03 25 01 01 B1 00 01 00"));
}

#[test]
fn a_number_that_does_not_fit_is_refused() {
    for (format, value) in
        [(Format::U1, 256), (Format::U4, -1), (Format::I1, 128), (Format::Boolean, 2), (Format::A, 1)]
    {
        assert!(matches!(Item::int(format, value), Err(EncodeError::Range(..))), "{format} {value}");
    }
    assert!(Item::numbers(Format::U4, [Number::F8(1.5)]).is_err());
    assert!(Item::numbers(Format::F4, [Number::F8(1e39)]).is_err());
    assert!(Item::bytes(Format::U4, &[0; 3]).is_err());
}

#[test]
fn a_length_takes_one_to_three_bytes() {
    for (length, header) in [(255, "21 FF"), (256, "22 01 00"), (65_535, "22 FF FF"), (65_536, "23 01 00 00")] {
        let expected = [hex(header), vec![7; length]].concat();
        assert_eq!(Item::bytes(Format::B, &vec![7; length]).unwrap().into_encoded(), expected);
        assert_eq!(Item::numbers(Format::B, vec![Number::Int(7); length]).unwrap().into_encoded(), expected);
        assert_eq!(ItemRef::decode(&expected, &Limits::default()).unwrap().len(), length);
    }
    assert_eq!(Item::bytes(Format::B, &vec![0; 1 << 24]), Err(EncodeError::TooLong(1 << 24)));
    assert_eq!(wire("B3 00 00 04 00 00 00 09").view().number(), Some(Number::Int(9)));
}

#[test]
fn a_list_counts_items_and_not_bytes() {
    let list = Item::list((0..70_000).map(|_| Item::byte(1))).unwrap();
    assert_eq!(list.view().encoded()[..7], hex("03 01 11 70 21 01 01"));
    assert_eq!(list.view().items().count(), 70_000);
}

#[test]
fn empty_items_keep_later_values_in_position() {
    let list = wire("01 04 A5 01 02 A5 00 01 00 A5 01 09");
    let [first, empty, no_reports, last] = list.view().fields().unwrap();
    assert_eq!([first, empty, last].map(ItemRef::number), [Some(Number::Int(2)), None, Some(Number::Int(9))]);
    assert!(empty.is_empty() && no_reports.is_empty());
    assert!(list.view().fields::<5>().is_none());
}

#[test]
fn any_byte_but_zero_is_true() {
    assert_eq!(wire("25 03 00 01 FF").view().numbers().collect::<Vec<_>>(), [0, 1, 1].map(Number::Int));
}

#[test]
fn a_bad_body_names_its_fault_and_the_place() {
    assert_eq!(decode_error("01 02 A5 01 01"), DecodeError::Truncated(5));
    assert_eq!(decode_error("01 01 43 FF FF FF 00"), DecodeError::Truncated(2));
    assert_eq!(decode_error("42 00"), DecodeError::Truncated(0));
    assert_eq!(decode_error("01 01 FD 00"), DecodeError::Format(2));
    assert_eq!(decode_error("40"), DecodeError::Format(0));
    assert_eq!(decode_error("B1 03 00 00 00"), DecodeError::Length(0, Format::U4));
    assert_eq!(decode_error("01 00 01 00"), DecodeError::Trailing(2));
}

#[test]
fn limits_hold_at_their_edge() {
    assert!(ItemRef::decode(&nested(64), &Limits::default()).is_ok());
    assert_eq!(ItemRef::decode(&nested(65), &Limits::default()), Err(DecodeError::Nesting(64)));
    assert_eq!(decode_error("03 FF FF FF"), DecodeError::Items(1_000_000));
    let three = hex("01 02 A5 00 A5 00");
    assert!(ItemRef::decode(&three, &Limits { items: 3, ..Limits::default() }).is_ok());
    assert_eq!(ItemRef::decode(&three, &Limits { items: 2, ..Limits::default() }), Err(DecodeError::Items(2)));
}

#[test]
fn zeros_behind_a_body_are_padding_but_other_bytes_are_not() {
    let message = |body| Message { stream: 1, function: 2, wait: false, body: hex(body).into() };
    assert_eq!(message("21 01 00 00 00").item(&Limits::default()), Ok(Some(Item::byte(0).view())));
    assert_eq!(message("21 01 00 00 07").item(&Limits::default()), Err(DecodeError::Trailing(3)));
    assert_eq!(message("").item(&Limits::default()), Ok(None));
}

#[test]
fn a_code_is_read_however_it_is_sent() {
    for sml in ["<B 4>", "<U1 4>", "<I4 4>", "<F4 4>", "<A '4 '>", "<L <B 4>>"] {
        assert_eq!(item(sml).view().integer(), Some(4), "{sml}");
    }
    for sml in ["<B>", "<A 'x'>", "<F4 4.5>", "<L <B 4> <B 4>>"] {
        assert_eq!(item(sml).view().integer(), None, "{sml}");
    }
}
