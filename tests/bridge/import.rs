//! `gemspark import`. The workbook was written by openpyxl.

use gemspark::Model;

use crate::support::gemspark;

const MODEL: &str = r#"
[variables]
GasFlow = { id = 1510, type = "F4", units = "sccm", description = "Flow of gas 1, at the inlet" }
Temperature = { id = 1511, type = "F8", units = "°C" }
LOTID = { id = 1514, class = "data", type = "A" }
[constants]
SetPoint = { id = 2000, type = "F4", units = "°C", min = 0.125, max = 1500 }
[events]
STARTED = 7501
COMPLETED = 7502
[alarms]
DoorOpen = { id = 5001, category = 2, text = "The door is open" }
[polls.StatusPoll]
period = "10s"
variables = ["GasFlow", "Temperature"]
"#;
const WORKBOOK: &str = "tests/bridge/lists/etcher.xlsx";

#[test]
fn text_lists_and_a_workbook_give_the_same_model() {
    let lists = ["variables.csv", "events.csv", "alarms.tsv"].map(|name| format!("tests/bridge/lists/{name}"));
    let from_text = gemspark(["import", &lists[0], &lists[1], &lists[2]]).finish().success();
    assert_eq!(Model::parse(&from_text).unwrap(), Model::parse(MODEL).unwrap());

    let from_workbook = gemspark(["import", WORKBOOK]).finish();
    assert_eq!(
        from_workbook.stderr,
        format!("note: {WORKBOOK}, sheet \"Cover\": passed over, as it has no header row\n")
    );
    assert_eq!(from_workbook.success(), from_text);
}

#[test]
fn sheets_can_be_chosen() {
    let model = gemspark(["import", WORKBOOK, "--sheet", "events"]).finish().success();
    assert_eq!(Model::parse(&model).unwrap(), Model::parse("events = { STARTED = 7501, COMPLETED = 7502 }").unwrap());
    assert!(gemspark(["import", WORKBOOK, "--sheet", "Alarms"]).finish().failure(2).contains("\"Sheet4\""));
}

#[test]
fn a_list_with_errors_prints_them_all_and_no_model() {
    let mut import = gemspark(["import", "-"]);
    import.write_line("CEID,Name\n1A,Start\n2,Stop\n2,Halt");
    let finished = import.finish();
    assert_eq!(finished.stdout, "");
    let errors = finished.failure(2);
    assert!(errors.contains("row 2: the ID \"1A\"") && errors.contains("row 4: ID 2"), "{errors}");
    assert!(gemspark(["import", "missing.csv"]).finish().failure(2).contains("missing.csv"));
}
