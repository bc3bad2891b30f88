use super::*;

fn message(body: Vec<u8>) -> Message {
    Message { stream: 1, function: 3, wait: true, body: body.into() }
}

#[test]
fn every_format_is_written() {
    for (sml, bytes) in FORMATS {
        assert_eq!(wire(bytes).to_string(), sml);
    }
}

#[test]
fn a_message_is_one_line_or_indented() {
    let message = message(hex("01 02 B1 04 00 00 00 01 01 02 41 01 78 01 00"));
    assert_eq!(message.to_string(), r#"S1F3 W <L <U4 1> <L <A "x"> <L>>>"#);
    assert_eq!(format!("{message:#}"), "S1F3 W\n<L\n  <U4 1>\n  <L\n    <A \"x\">\n    <L>\n  >\n>");
    assert_eq!(message.abort().to_string(), "S1F0");
}

#[test]
fn odd_bytes_are_shown_and_read_back() {
    for (sml, bytes) in [
        (r#"<A "a" 0x0D 0x0A 0x1B "[2J">"#, "41 07 61 0D 0A 1B 5B 32 4A"),
        (r#"<A '6"'>"#, "41 02 36 22"),
        (r#"<A "'" 0x22>"#, "41 02 27 22"),
        (r#"<A "C:\">"#, "41 03 43 3A 5C"),
        (r#"<A 0xB0 "C">"#, "41 02 B0 43"),
        (r#"<A "a" 0xE2 0x80 0xAE>"#, "41 04 61 E2 80 AE"),
        ("<A 0xC2 0x9B>", "41 02 C2 9B"),
        (r#"<A "">"#, "41 00"),
        (r#"<W 0x00 0x02 "a" 0x0A>"#, "49 04 00 02 61 0A"),
        ("<W 0x00 0x01 0x6E 0x29>", "49 04 00 01 6E 29"),
        ("<BOOLEAN 0xFF>", "25 01 FF"),
        ("<F4 NaN NaN(0xFFC00001) -inf -0.0>", "91 10 7F C0 00 00 FF C0 00 01 FF 80 00 00 80 00 00 00"),
        ("<L:3 <U1:2 1>>", "03 00 00 01 A6 00 01 01"),
    ] {
        assert_eq!(wire(bytes).to_string(), sml);
        assert_eq!(item(sml), wire(bytes));
    }
}

#[test]
fn text_is_shown_in_the_tools_encoding() {
    let (alarm, gbk) = (wire("41 04 CE C2 B6 C8"), dialect("gbk"));
    assert_eq!(alarm.view().sml(gbk.encoding, 100).to_string(), "<A \"温度\">");
    assert_eq!(Item::from_sml("<A \"温度\">", &gbk), Ok(alarm));
}

#[test]
fn bytes_that_are_no_item_are_shown_raw() {
    for (sml, bytes) in [
        ("S1F3 W /* the item at byte 0 runs past the end of the message */ <RAW 0x41 0x05>", "41 05"),
        ("S1F3 W <L> <RAW 0x00>", "01 00 00"),
    ] {
        assert_eq!(message(hex(bytes)).to_string(), sml);
        assert_eq!(sml.parse(), Ok(message(hex(bytes))));
    }
}

#[test]
fn a_cap_cuts_visibly_and_between_characters() {
    let text = item("<A 'ééé'>");
    assert_eq!(text.view().sml(Encoding::default(), 7).to_string(), "<A \"é… (cut; 8 bytes in all)");
    assert_eq!(text.view().sml(Encoding::default(), 12).to_string(), "<A \"ééé\">");
}

#[test]
fn no_depth_overflows_the_stack() {
    let deep = message(nested(50_000));
    assert_eq!(deep.to_string().parse().as_ref(), Ok(&deep));
    assert!(format!("{deep:#}").len() < 200 * 50_000);
}
