use super::*;

#[test]
fn every_format_is_read() {
    for (sml, bytes) in FORMATS {
        assert_eq!(item(sml).into_encoded(), hex(bytes), "{sml}");
    }
}

#[test]
fn what_people_paste_reads_like_clean_text() {
    let clean = Message::request(1, 3, wire("01 02 B1 04 00 00 00 10 41 01 78"));
    for text in [
        r#"S1F3 W <L <U4 16> <A "x">>"#,
        "s1f3 w <l<u4 0X10><a'x'>>.",
        "S01F03W <L [2] <U4 [1] 16> <A [1] “x”>> .",
        "S1F3 [W] <L[7] <U4[n] '16'> <A[0..40] ‘x’>>",
        "Status Request: 'S1F3' W\r\n<L,2 * the tool's IDs\r\n  <U4 16> /* one > two */\r\n  <ASCII \"x\"> // done\r\n>\r\n.",
        "S1F3: 'S1F3' W <LIST <U4 16>, <A 0x78>>",
        "\u{FEFF}[12:00:01] ask S1F3\u{A0}W <L <U4 +16> <A ”x”>>",
    ] {
        assert_eq!(text.parse(), Ok(clean.clone()), "{text}");
    }
}

#[test]
fn the_forms_of_logs_and_of_the_standard_read_like_sml() {
    for (pasted, clean) in [
        (r#""S1F3" S1F3 W <L>."#, "S1F3 W <L>"),
        ("S1F3 'S1F3' W <L>", "S1F3 W <L>"),
        ("S1,F3 W <L>", "S1F3 W <L>"),
        ("Status: S1, F3W", "S1F3 W"),
        ("S6 F11", "S6F11"),
        (r#"S2F41 W L,2 <A "START"> L,0"#, r#"S2F41 W <L <A "START"> <L>>"#),
        ("S2F41 W\nL,2\n 1. <A 'GO'>\n 2. L,1\n  1. <L L,0 <U1 1>>.", "S2F41 W <L <A 'GO'> <L <L <L> <U1 1>>>>"),
        ("S1F3 < <U1 1> >", "S1F3 <L <U1 1>>"),
        ("S1F3 <[2] <<U1 1>> <U1 2>>", "S1F3 <L <L <U1 1>> <U1 2>>"),
        ("S1F3 <L <U4 '4 4'> <F4 \"1.5, 2\"> <B '0x01 0x02'>>", "S1F3 <L <U4 4 4> <F4 1.5 2> <B 1 2>>"),
    ] {
        assert_eq!(pasted.parse(), Ok(clean.parse::<Message>().unwrap()), "{pasted}");
    }
    for wrong in ["S1F3 L,2 <U1 1>", "S1F3 L,1 <U1 1> <U1 2>", "S1F1 S2F17 W", "S1F3 <U4 ''>"] {
        assert!(wrong.parse::<Message>().is_err(), "{wrong}");
    }
}

#[test]
fn bytes_that_would_differ_as_hexadecimal_are_read_as_decimal_with_a_warning() {
    let pasted = "S5F3 W <L <B [1] 80> <U4>>";
    assert_eq!(pasted.parse(), "S5F3 W <L <B 0x50> <U4>>".parse::<Message>());
    let warning = "<B 80> is read as decimal, which is 0x50: if it is hexadecimal, write 0x80";
    assert_eq!(crate::secs::bare_hex_warnings(pasted), [warning]);
    for clear in ["<B 0x80>", "<B 128>", "<B 9>", "<B 00 80>", "<U1 80>", "<A '<B 80>'>", "<L> // <B 80>", "<B {X}>"] {
        assert_eq!(crate::secs::bare_hex_warnings(clear), [""; 0], "{clear}");
    }
}

#[test]
fn a_header_may_stand_alone() {
    for text in ["S1F1 W", "S1F1 W.", "AreYouThere:S1F1 w .", "'S1F1 W'"] {
        assert_eq!(text.parse(), Ok(Message::request(1, 1, None)), "{text}");
    }
    assert_eq!("S127F255.".parse(), Ok(Message::new(127, 255, None)));
}

#[test]
fn values_come_in_the_usual_spellings() {
    assert_eq!(item("<Boolean T f TRUE False 1 0x00>"), wire("25 06 01 00 01 00 01 00"));
    assert_eq!(item("<B 10 0x10 0b10>"), wire("21 03 0A 10 02"));
    assert_eq!(item("<F4 1 1e1>"), wire("91 08 3F 80 00 00 41 20 00 00"));
    assert_eq!(item("<A '*/* {x} <L>'>").view().bytes(), b"*/* {x} <L>");
    assert_eq!(item("<A>"), wire("41 00"));
}

#[test]
fn bytes_that_cannot_be_decimal_are_a_hex_dump() {
    assert_eq!(item("<B 00 00 82 17 73>"), wire("21 05 00 00 82 17 73"));
    assert_eq!(item("<B 1F 10>"), wire("21 02 1F 10"));
    assert_eq!(item("<B 82 17>"), wire("21 02 52 11"));
}

#[test]
fn an_error_points_at_line_and_column() {
    for (text, line, column, says) in [
        ("S1F3 W\n<L\n  <U1 256>\n>", 3, 7, "256 does not fit U1"),
        ("S1F3 <L <A 'é'> <X4 1>>", 1, 18, "`X4` is not a format"),
        ("S1F3\n <L <U1 1>", 2, 2, "no closing `>`"),
        ("S1F3 <A \"x>", 1, 9, "never closed"),
        ("S1F3 /* x", 1, 6, "no closing */"),
        ("S1F3 <A 50>", 1, 9, "put text in quotes"),
        ("S1F3 <U4 1.5>", 1, 10, "whole number"),
        ("S1F3 <F4 1e39>", 1, 10, "does not fit F4"),
        ("S1F3 <U4 1 <U4 2>>", 1, 12, "expected `>`"),
        ("S1F3 <L <U1 1> 5>", 1, 16, "an item or `>`"),
        ("S1F3 <L> <L>", 1, 10, "one item"),
        ("S1F1 W. S2F17 W", 1, 9, "expected the end"),
        ("S1F3 <U4 {SVID}>", 1, 6, "placeholder"),
        ("S128F1", 1, 1, "at most 127"),
        ("S1F256", 1, 1, "at most 255"),
        ("<L>", 1, 1, "such as S1F1"),
        ("", 1, 1, "the text ends"),
        ("S1F3 <U4 \u{1B}c>", 1, 10, "`\\u{1b}c`"),
    ] {
        let error = text.parse::<Message>().unwrap_err();
        assert_eq!((error.line, error.column), (line, column), "{text}: {error}");
        assert!(error.to_string().contains(says), "{text}: {error}");
    }
    assert_eq!("<L <A 'é'> x".parse::<Item>().unwrap_err().offset, 12);
}
