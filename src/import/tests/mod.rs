mod kinds;
mod sedd;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::config::print;

const CLEAN: &str = "\
SVID,Name,Format,Units,Min,Max
1510,Gas Flow,F4,sccm,0.5,1500
1511,Température,F8,°C,,
1514,LOTID,A,,,
";
const MODEL: &str = r#"[variables]
"Gas Flow" = { id = 1510, type = "F4", units = "sccm", min = 0.5, max = 1500 }
"Température" = { id = 1511, type = "F8", units = "°C" }
LOTID = { id = 1514, type = "A" }"#;

fn run(name: &str, bytes: impl AsRef<[u8]>, options: &Options) -> Result<(Model, String), String> {
    let text = |messages: Diagnostics| messages.lines().collect::<Vec<_>>().join("\n");
    import(&[(name.into(), bytes.as_ref().into())], options).map(|(model, notes)| (model, text(notes))).map_err(text)
}

/// Returns the notes.
#[track_caller]
fn assert_gives(name: &str, bytes: impl AsRef<[u8]>, options: &Options, expected: &str) -> String {
    let shown = String::from_utf8_lossy(bytes.as_ref()).into_owned();
    let (mut model, notes) = run(name, bytes, options).unwrap_or_else(|errors| panic!("{errors}\n{shown}"));
    let status = model.variables.iter().filter(|variable| variable.class == crate::model::VariableClass::Status);
    let status: Vec<_> = status.map(|variable| variable.id.clone()).collect();
    assert_eq!(model.polls.pop().map(|poll| poll.sampling.variables).unwrap_or_default(), status, "{shown}");
    assert_eq!(print(&model, ""), print(&Model::parse(expected).unwrap(), ""), "{shown}");
    notes
}

#[track_caller]
fn assert_reads(bytes: impl AsRef<[u8]>, expected: &str) -> String {
    assert_gives("list.csv", bytes, &Options::default(), expected)
}

#[test]
fn a_list_gives_the_same_model_however_it_was_saved() {
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    for saved in [
        CLEAN.into(),
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")).into_bytes(),
        CLEAN.replace('\n', "\r").into(),
        utf16(&format!("\u{feff}{}", CLEAN.replace(',', "\t"))),
        format!("sep=;\n{}", CLEAN.replace(',', ";").replace("0.5;1500", "0,5;1.500")).into(),
        format!("Etcher 3000, rev. B, GEM manual\n\n,,,\n{}\n\n,,\nPage 1\n", CLEAN.replace("1514", "\n1514")).into(),
        CLEAN.replace("SVID,Name,Format,Units,Min,Max", "sv_id, SVNAME ,Data Type,UNIT,Min. value,Maximum").into(),
        CLEAN.replace("1510", "0x5E6").replace("1511", "05E7h").replace("1514", "\"1,514\"").into(),
        CLEAN.replace("1510", "1510.0").replace("1511", "１５１１").replace("1514", "=\"01514\"").into(),
        CLEAN.replace("F4", "Float").replace("F8", "<f8>").replace(",A,,,", ",ASCII[40],-,0,40").into(),
        CLEAN.replace("Gas Flow", " \"Gas\u{a0}\nFlow\"").replace("1500", "1 500 sccm").into(),
        CLEAN.replace('é', "e\u{301}").replace("1510", "-,,,,-,-\n1.510E+03").into(),
        format!("{CLEAN}{CLEAN}\u{1a}").into(),
    ] {
        assert_reads(saved, MODEL);
    }
}

#[test]
fn a_code_page_is_named_by_the_user_or_announced() {
    let notes = assert_reads(encoding_rs::WINDOWS_1252.encode(CLEAN).0, MODEL);
    assert!(notes.contains("read as windows-1252, as row 3 is not UTF-8"), "{notes}");

    let japanese = b"SVID,Name\n1,\x89\xB7\x93\x78\n";
    let error = run("list.csv", japanese, &Options::default()).unwrap_err();
    assert!(error.starts_with("list.csv, row 2:") && error.contains("shift_jis reads \"温度\""), "{error}");
    let options = |label| Options { encoding: Encoding::from_label(label), ..Options::default() };
    assert_gives("list.csv", japanese, &options("shift_jis"), "variables.'温度' = 1");
    assert!(run("list.csv", japanese, &options("euc-jp")).unwrap_err().contains("row 2: this is not EUC-JP"));
}

#[test]
fn the_kind_comes_from_the_header_a_class_column_a_title_or_the_file_name() {
    let classes = "variables = { A = 1, B = { id = 2, class = 'data' } }\nconstants.C = 3";
    assert_reads("VID,Name,Class\n3,C,EC\n1,A,SV\n2,B,DVVAL\n", classes);
    assert_reads("No.,Type,ID,Name\n7,SV,1,A\n8,DV,2,B\n9,ECV,3,C\n", classes);
    assert_reads("SVID,Name\n1,A\n\nName,DVID\nB,2\nECID,ECNAME\n3,C\n", classes);
    assert_reads("VID,Name\nStatus Variables\n1,A\nData Variables\n2,B\nConstants\n3,C\n", classes);
    assert_reads(
        "Table 4: Collection events\nID,Name\n1,A\n\nAlarm list\nID,Name\n1,A\n",
        "events.A = 1\nalarms.A = 1",
    );
    assert_reads("ID,Name,Format\n1,A,U4\n", "variables.A = { id = 1, type = 'U4' }");
    for (name, expected) in [("a/EtchEventList.csv", "events.A = 1"), ("tool_EC.txt", "constants.A = 1")] {
        assert_gives(name, "ID,Name\n1,A\n", &Options::default(), expected);
    }
    let options = Options { kind: Some(Kind::Alarm), ..Options::default() };
    assert_gives("events.csv", "ID,Name\n1,A\n", &options, "alarms.A = 1");
}

#[test]
fn an_alarm_is_named_after_its_text_and_its_events_are_not_taken_for_it() {
    let notes = assert_reads(
        "ALID,ALCD,ALTX,CEID\n1,0x82,Door open!,50\n2,Personal Safety,,51\n",
        "[alarms]\n'Door open' = { id = 1, category = 2, text = 'Door open!' }\nALID_2 = { id = 2, category = 1 }",
    );
    assert_eq!(notes, "list.csv, row 1: these columns are not read: CEID");
}

#[test]
fn names_become_legal_and_unique() {
    assert_reads(
        "VID,Name,Description\n1,PM1/Temp,\n2,pm1.temp,\n3,RecordId,\n4,,\n5,ALID,Name\n",
        "[variables]\nPM1_Temp = 1\npm1_temp_2 = 2\nRecordId_3 = 3\nVID_4 = 4\nALID = { id = 5, description = 'Name' }",
    );
}

#[test]
fn a_type_with_an_open_width_is_left_to_the_tool() {
    for (text, expected) in [
        ("u4", Some("U4")),
        ("A[40]", Some("A")),
        ("A40", Some("A")),
        ("A:20", Some("A")),
        ("String (80)", Some("A")),
        ("UINT_16", Some("U2")),
        ("uint4", Some("U4")),
        ("F4[10]", Some("F4[]")),
        ("U4[1]", Some("U4")),
        ("L,n", Some("L")),
        ("Integer", None),
        ("int8", None),
        ("Float (8)", None),
        ("U2, U4", None),
    ] {
        assert_eq!(words::value_type(text).map(|found| found.to_string()).as_deref(), expected, "{text}");
    }
    assert!(assert_reads("SVID,Name,Type\n1,A,Integer\n", "variables.A = 1").contains("row 2: \"Integer\""));
}

#[test]
fn ids_may_be_hexadecimal_wide_or_text() {
    let options = |style| Options { ids: Some(style), ..Options::default() };
    assert_reads("CEID (hex),Name\n10,A\n1E3,B\n", "events = { A = 16, B = 483 }");
    assert_reads("CEID (hex),CEID,Name\n10,16,A\n", "events.A = 16");
    assert_reads("CEID,Name\n4294967296,A\n", "id_format.ceid = 'U8'\nevents.A = 4294967296");
    assert_gives("list.csv", "CEID,Name\n10,A\n", &options(IdStyle::Hex), "events.A = 16");
    assert_gives("list.csv", "CEID,Name\nEV-1,A\n", &options(IdStyle::Text), "id_format.ceid = 'A'\nevents.A = 'EV-1'");
}

#[test]
fn what_is_ambiguous_is_refused_with_its_row_and_cause() {
    for (list, row, cause) in [
        ("ECID;Name;Max\n\n\n1;A;1,500\n", 4, "1500 with --decimal point, and 1.5 with --decimal comma"),
        ("SVID,Name\r\n10,\"A\r\nB\"\r\n1A,C\r\n", 4, "--ids hex"),
        ("SVID,Name\n1.23457E+11,A\n", 2, "not a whole number"),
        ("SVID,Name\n1000-1010,A\n", 2, "not a whole number"),
        ("SVID,Name,Format\n,A,U4\n", 2, "no ID"),
        ("ID,Name\n1,A\n", 2, "--kind"),
        ("VID,Name,Class\n1,A,XV\n", 2, "\"XV\" is none of SV, DV and EC"),
        ("VID,Name,Class\n1,A,EC\n2,B,\n", 3, "no class"),
        ("SVID,Name\n1,A\n1,B\n", 3, "the name \"B\" here, but \"A\" in list.csv, row 2"),
        ("SVID,Name\n1,A\nECID,Name\n1,A\n", 4, "a constant here, but a status variable"),
        ("SVID,Name,Units\n1,Flow, gas,sccm\n", 2, "more cells than the header"),
        ("SVID\tName\n1\t\"6 inch\n2\tB\n3\t8\" wafer\n", 2, "a quote opens a cell"),
        ("SVID,Name,,CEID,Name\n1,A,,2,B\n", 1, "side by side"),
        ("CEID,VID,Name\n1,2,A\n", 1, "\"CEID\" and \"VID\""),
        ("ECID,Name,Min,Max\n1,A,5,2\n", 2, "above its maximum"),
        ("SVID,Name,Type,Format\n1,A,U4,F4\n", 2, "both \"F4\" and \"U4\""),
    ] {
        let error = run("list.csv", list, &Options::default()).err().unwrap_or_else(|| panic!("{list}"));
        assert!(error.starts_with(&format!("list.csv, row {row}: ")) && error.contains(cause), "{error}");
    }
    for (list, cause) in [("", "no row is a header"), ("SVID,Name\n", "no rows"), ("PK\u{3}\u{4}", "as xlsx")] {
        assert!(run("list.csv", list, &Options::default()).unwrap_err().contains(cause), "{list}");
    }
    let comma = Options { decimal: Some(Decimal::Comma), ..Options::default() };
    assert_gives("list.csv", "ECID;Name;Max\n1;A;1,500\n", &comma, "constants.A = { id = 1, max = 1.5 }");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn whatever_is_imported_loads_as_the_same_model(rows in "([0-9]{1,12},[ -!#-+\\--~é温]{0,9},(U4|A|x|),[0-9]{0,3},(SV|DV|EC)\n){1,9}") {
        if let Ok((model, _)) = run("list.csv", format!("VID,Name,Format,Max,Class\n{rows}"), &Options::default()) {
            prop_assert_eq!(Model::parse(&print(&model, "")).unwrap(), model);
        }
    }
}
