//! The shapes in which vendors ship their lists.

use super::*;

const PRESSURE: &str = "variables.Pressure = { id = 11, type = 'F4', units = 'Pa', description = 'x' }";

#[test]
fn titles_may_be_chinese_japanese_or_korean_in_their_own_code_pages_too() {
    for (header, code_page) in [
        ("变量编号,变量名称,数据类型,单位,说明", encoding_rs::GBK),
        ("SVID,名稱,資料型態,單位,描述", encoding_rs::BIG5),
        ("変数ID,変数名,データ型,単位,備考", encoding_rs::SHIFT_JIS),
        ("상태 변수 ID,이름,데이터 타입,단위,설명", encoding_rs::EUC_KR),
    ] {
        let list = format!("{header}\n11,Pressure,F4,Pa,x\n");
        assert_eq!(assert_reads(&list, PRESSURE), "");
        assert!(assert_reads(code_page.encode(&list).0, PRESSURE).contains("in which its titles are words"));
    }
    assert_reads("序号,报警代码,报警内容\n1,7,门开\n", "alarms.'门开' = { id = 7, text = '门开' }");
    assert_reads("装置定数一覧\nID,名称,最小値,最大値\n1,A,2,3\n", "constants.A = { id = 1, min = 2, max = 3 }");
    assert_gives("이벤트 목록.csv", "ID,명칭\n1,A\n", &Options::default(), "events.A = 1");
}

#[test]
fn other_titles_are_known() {
    assert_reads("Code,AlarmText,Description\n1,Jam,Rear\n", "alarms.Jam = { id = 1, text = 'Jam' }");
    for header in ["Error Code,Error Message", "故障代码,故障信息", "ALID,English Text"] {
        assert_reads(format!("{header}\n1,Jam\n"), "alarms.Jam = { id = 1, text = 'Jam' }");
    }
    assert_reads("Code,ALID,Name\n9,1,A\n", "alarms.A = 1");
    for title in ["Value SML Type", "SECS Data Type", "SECS-II Format"] {
        assert_reads(format!("SVID,Name,{title}\n1,A,F4\n"), "variables.A = { id = 1, type = 'F4' }");
    }
}

#[test]
fn columns_with_no_header_are_inferred_or_named() {
    let expected = "variables = { Flow = { id = 11, type = 'F4' }, Lot = { id = 12, type = 'A' } }";
    for list in ["11\tFlow\tF4\n12\tLot\tA\n", "Etcher\nF4;11;Flow;gas, in\nA;12;Lot;\n", "Flow,11,SV,F4\nLot,12,SV,A"]
    {
        assert!(assert_reads(list, expected).contains("is read as --columns "), "{list}");
    }
    assert_gives("CEID.txt", "1,Start\n2,Stop\n", &Options::default(), "events = { Start = 1, Stop = 2 }");

    let options = |titles: &str| Options { columns: titles.split(',').map(Into::into).collect(), ..Options::default() };
    for list in ["1,11,Flow,F4\n2,12,Lot,A\n", "Nr,Kennung,Bezeichnung,Typ\n1,11,Flow,F4\n2,12,Lot,A\n"] {
        assert!(run("list.csv", list, &Options::default()).unwrap_err().contains("--columns id,name,type"), "{list}");
        assert_gives("list.csv", list, &options("-,id,name,type"), expected);
    }
    assert!(run("list.csv", "1,A\n", &options("name,type")).unwrap_err().contains("must name an ID"));
    assert!(run("list.csv", "1,A\n", &options("name,id")).unwrap_err().contains("where --columns says"));
}

#[test]
fn reports_and_links_are_read_in_every_usual_shape() {
    let variables = "SVID,Name\n11,Flow\n12,Lot\n";
    let expected = "variables = { Flow = 11, Lot = 12 }
        reports.Report_5 = { id = 5, variables = ['Lot', 'Flow'] }
        events = { Start = { id = 1, reports = 5 }, Stop = { id = 2, reports = 5 } }";
    for lists in [
        "CEID,Name,RPTID\n1,Start,5\n2,Stop,5\n\nRPTID,VIDs\n5,\"12,11\"\n",
        "CEID,Name,Linked Reports\n1,Start,5\n2,Stop,5\nReport ID,Variables\n5,Lot; Flow\n",
        "CEID,Name\n1,Start\n2,Stop\nRPTID,CEID\n5,1\n5,2\nRPTID,VID,Name\n5,12,Lot\n,11,Flow\n",
        "CEID,Name\n1,Start\n2,Stop\nCEID,RPTID\n1,5\n2,5\nRPTID,VID List\n5,12,11\n",
        "CEID,Name,RPTID\n1,Start,5\n2,Stop,5\nRPTID,VID,\n5,12,11\n",
        "CEID,Name,Report 1,Report 2\n1,Start,5,\n2,Stop,,5\nRPTID,VID1,VID2,VID3\n5,12,11,\n",
        "CEID,Name,RPTID\n1,Start,5\n2,Stop,5\nRPTID,VID,Order\n5,12,1\n5,11,2\n",
        "CEID,Name,RPTID,VID\n1,Start,5,12\n,,,11\n2,Stop,5,12 11\n",
    ] {
        assert_reads(format!("{lists}{variables}"), expected);
    }
    assert_reads(
        format!("CEID,Name,Valid DVs\n1,Start,12 (Lot); 99\n{variables}"),
        "variables = { Flow = 11, Lot = 12 }
        reports.StartReport = { id = 20000, variables = 'Lot' }
        events.Start = { id = 1, reports = 20000 }",
    );
}

#[test]
fn one_table_may_define_events_with_their_reports_and_variables() {
    let list = "CEID,Event Name,Report ID,Report Name,VID,Variable Name\n1,Start,5,Run,11,Gas\n,,,,12,Lot\n\
        2,Stop,6,End,12,Lot\nSVID,Name\n11,Flow\n";
    let expected = "variables = { Flow = 11, Lot = { id = 12, class = 'data' } }
        reports = { Run = { id = 5, variables = ['Flow', 'Lot'] }, End = { id = 6, variables = 'Lot' } }
        events = { Start = { id = 1, reports = 5 }, Stop = { id = 2, reports = 6 } }";
    assert_eq!(assert_reads(list, expected), "");
}

#[test]
fn a_report_whose_rows_are_out_of_order_is_refused() {
    let error = run("list.csv", "RPTID,Order,VID\n5,2,11\n6,1,11\n5,1,12\n", &Options::default()).unwrap_err();
    assert!(error.starts_with("list.csv, row 4: its variable has place 1"), "{error}");
}

#[test]
fn of_columns_in_two_languages_the_english_one_is_read() {
    for header in ["SVID,中文名称,英文名称", "SVID,Name (JP),Name (EN)", "SVID,Korean Name,Name"] {
        assert_reads(format!("{header}\n11,圧力,Pressure\n"), "variables.Pressure = 11");
    }
}

#[test]
fn a_column_of_numbers_holds_the_ids_unless_it_may_count_the_rows() {
    for header in ["No.,Name,Type,Unit,Note", "番号,名称,型,単位,備考"] {
        assert!(assert_reads(format!("{header}\n11,Pressure,F4,Pa,x\n"), PRESSURE).contains("taken for the IDs"));
    }
    for list in ["No.,Name,Type\n1,Flow,F4\n", "No.,Kennung,Name,Type\n7,11,Flow,F4\n"] {
        assert!(run("list.csv", list, &Options::default()).unwrap_err().contains("--columns"), "{list}");
    }
}

#[test]
fn columns_may_be_parted_by_spaces_if_no_cell_can_shift() {
    let expected = "variables = { Flow = { id = 11, type = 'F4' }, Lot = { id = 12, type = 'A' } }";
    for list in ["11 Flow F4\n12 Lot A\n", "SVID   Name   SML Type\n  11   Flow   F4\n  12   Lot    A\n"] {
        assert_reads(list, expected);
    }
    assert_gives("CEID.txt", "1=Lot start\n2 = Stop\n", &Options::default(), "events = { 'Lot start' = 1, Stop = 2 }");
    for list in ["11 Gas flow\n12 Gas heat\n", "11  Flow  sccm  F4\n12  Lot         A\n"] {
        assert!(run("SVID.txt", list, &Options::default()).unwrap_err().contains("--columns"), "{list}");
    }
}

#[test]
fn units_with_no_header_are_not_taken_for_types() {
    assert_reads("11,Current,A,F4\n", "variables.Current = { id = 11, type = 'F4', units = 'A' }");
    assert_reads("11,Heat,F4,°C\n", "variables.Heat = { id = 11, type = 'F4', units = '°C' }");
}

#[test]
fn rows_above_the_first_header_get_a_note() {
    let notes = assert_reads("Kennung,Bezeichnung\n7,Start\nSVID,Name\n11,Flow\n", "variables.Flow = 11");
    assert!(notes.contains("row 3: the rows above are passed over"), "{notes}");
}

#[test]
fn a_variable_of_no_class_may_share_its_id_with_a_constant_of_another_name() {
    assert_reads("变量ID,名称\n1,Clock\n常量ID,名称\n1,ToolName\n", "variables.Clock = 1\nconstants.ToolName = 1");
    assert!(run("list.csv", "VID,Name\n1,Tool Name\nECID,Name\n1,ToolName\n", &Options::default()).is_err());
}

#[test]
fn a_report_is_taken_whole_or_not_at_all() {
    let list = "SVID,Name\n11,A\nRPTID,Name,VIDs\n5,Alarms,11\n6,B,11 99\nCEID,RPTID\n1,5 6\n";
    let expected =
        "variables.A = 11\nreports.Alarms_5 = { id = 5, variables = 11 }\nevents.CEID_1 = { id = 1, reports = 5 }";
    let notes = assert_reads(list, expected);
    assert!(notes.contains("row 5: report 6 is left out, as no list has its variable 99"), "{notes}");
    assert!(notes.contains("row 7: the link to report 6 is left out"), "{notes}");
    let error = run("list.csv", "RPTID,VIDs\n5,1 2\n5,2 1\n", &Options::default()).unwrap_err();
    assert!(error.contains("row 3: ID 5 has other variables"), "{error}");
}

#[test]
fn a_report_whose_rows_repeat_a_variable_is_left_out_with_a_note() {
    for reports in [
        "RPTID,VID\n5,11\n5,11\n5,12\n",
        "RPTID,VID\n5,11\n,12\n,11\n",
        "RPTID,VID\n5,11\n5,12\nRPTID,VID\n5,11\n",
        "RPTID,VID\n5,11 12\n5,12\n",
    ] {
        let notes = assert_reads(format!("{reports}SVID,Name\n11,A\n12,B\n"), "variables = { A = 11, B = 12 }");
        assert_eq!(notes, "list.csv, row 2: report 5 is left out, as it has one variable twice", "{reports}");
    }
    let list = "CEID,Name,RPTID,VID\n1,Start,5,11\n,,,11\nSVID,Name\n11,A\n";
    assert!(assert_reads(list, "variables.A = 11\nevents.Start = 1").contains("it has one variable twice"));
}

#[test]
fn the_rows_of_a_report_may_come_again_under_each_event_if_they_are_the_same() {
    let list = "SVID,Name\n11,A\n12,B\nCEID,Name,RPTID,VID\n1,Start,5,12\n,,,11\n";
    let expected = "variables = { A = 11, B = 12 }
        reports.Report_5 = { id = 5, variables = ['B', 'A'] }
        events = { Start = { id = 1, reports = 5 }, Stop = { id = 2, reports = 5 } }";
    assert_eq!(assert_reads(format!("{list}2,Stop,5,12\n,,,11\n"), expected), "");
    for other in ["2,Stop,5,11\n,,,12\n", "2,Stop,5,11\n"] {
        let error = run("list.csv", format!("{list}{other}"), &Options::default()).unwrap_err();
        assert!(error.contains("row 7: ID 5 has other variables here than in list.csv, row 5"), "{error}");
    }
}

#[test]
fn the_last_references_of_a_table_are_not_taken_for_titles_of_the_next() {
    let list = "CEID,Name,RPTID\n1,Start,5\n,,6\nRPTID,VID\n5,11\n6,12\n,11\nConstants\nID,Name\n11,A\n12,B\n";
    let expected = "constants = { A = 11, B = 12 }
        reports = { Report_5 = { id = 5, variables = 11 }, Report_6 = { id = 6, variables = [12, 11] } }
        events.Start = { id = 1, reports = [5, 6] }";
    assert_eq!(assert_reads(list, expected), "");
}

#[test]
fn a_variable_with_a_name_and_no_id_keeps_its_place_in_its_report() {
    let list = |row| format!("SVID,Name\n11,A\n12,B\nRPTID,VID,Variable Name\n5,12,B\n{row}\n");
    for row in ["5,,A", ",,A", "5,N/A,A"] {
        assert_reads(list(row), "variables = { A = 11, B = 12 }\nreports.Report_5 = { id = 5, variables = [12, 11] }");
    }
    let notes = assert_reads(list("5,,C"), "variables = { A = 11, B = 12 }");
    assert!(notes.contains("report 5 is left out, as no list has its variable C"), "{notes}");
}

#[test]
fn a_format_that_cannot_be_read_is_named() {
    for (name, contents, what) in [
        ("a.pdf", "%PDF-1.7", "a PDF document"),
        ("a.txt", "[{\"SVID\": 1}]", "JSON"),
        ("a.yml", "- svid: 1", "YAML"),
        ("a.xls", "<html><table></table></html>", "a web page"),
        ("a.docx", "PK\u{3}\u{4}word/document.xml", "a Word document"),
        ("a.xml", "<Gem><SV id='1'/></Gem>", "XML with the root <Gem>"),
    ] {
        let error = run(name, contents, &Options::default()).unwrap_err();
        assert!(error.starts_with(&format!("{name}: this is {what}")), "{error}");
    }
}
