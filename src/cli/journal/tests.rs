use clap::Parser;
use prost::Message as _;
use serde_json::json;

use super::*;
use crate::journal::{AuditEntry, Journal};
use crate::sparkplug::proto::{self, metric::Value as Wire};

#[derive(Parser)]
struct Line {
    #[command(flatten)]
    args: Args,
}

/// 2026-01-01T00:00:00Z
const NEW_YEAR: u64 = 1_767_225_600_000;

struct Site {
    dir: tempfile::TempDir,
    ids: Vec<u64>,
    /// Still open, as in a running daemon.
    journal: Journal,
}

/// Three records a day apart, the first delivered and the last refused, and one command.
async fn site() -> Site {
    let dir = tempfile::tempdir().unwrap();
    let settings = config::Journal { retain: std::time::Duration::MAX, ..Default::default() };
    let journal = Journal::open(dir.path(), settings).unwrap();
    let (mut node, _) = journal.node("Etch1").await.unwrap();
    let values = [
        (10, Wire::DoubleValue(-1.5)),
        (12, Wire::StringValue("=HYPERLINK(\"x\");@a".into())),
        (12, Wire::StringValue("a\u{1b}[2J\u{9b}\nb".into())),
    ];
    let mut ids = Vec::new();
    for (time, (datatype, value)) in (NEW_YEAR..).step_by(86_400_000).zip(values) {
        let metric = proto::Metric {
            name: Some("Lot".into()),
            timestamp: Some(time),
            datatype: Some(datatype),
            value: Some(value),
            ..Default::default()
        };
        let body = proto::RecordBody { parts: vec![proto::Part { device: "Variables".into(), metrics: vec![metric] }] };
        ids.push(node.next_id());
        node.append(ids[ids.len() - 1], time, &body.encode_to_vec());
    }
    let (device, parameters) = ("HostCommandSTART".into(), r#"{"PPID":"R1"}"#.into());
    node.audit(AuditEntry { time: NEW_YEAR, device, parameters, request_id: Some("+1".into()), ..Default::default() });
    node.commit();
    node.reader().set_delivered(ids[0]);
    node.reader().set_sent(ids[1]);
    node.reader().refuse(ids[2], "too large");
    journal.reconfigure(settings);
    node.reader().count_after(0).await.unwrap();
    Site { dir, ids, journal }
}

impl Site {
    fn run(&self, flags: &str) -> Result<String, Failure> {
        let start = ["journal", "--state-dir", self.dir.path().to_str().unwrap()];
        let mut out = Vec::new();
        print(&Line::try_parse_from(start.into_iter().chain(flags.split_whitespace())).unwrap().args, &mut out)?;
        Ok(String::from_utf8(out).unwrap())
    }

    fn json(&self, flags: &str) -> Vec<serde_json::Value> {
        self.run(flags).unwrap().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    fn ids(&self, flags: &str) -> Vec<u64> {
        self.json(flags).iter().map(|line| line["record_id"].as_u64().unwrap()).collect()
    }
}

#[tokio::test]
async fn the_summary_counts_each_nodes_records() {
    assert_eq!(
        site().await.run("").unwrap(),
        "NODE   STORED  MiB  UNDELIVERED  DROPPED  REFUSED  COMMANDS  FIRST                     LAST                      WAITING  UNCONFIRMED\n\
         Etch1       3  0.0            2        0        1         1  2026-01-01T00:00:00.000Z  2026-01-03T00:00:00.000Z        1            1\n"
    );
}

#[tokio::test]
async fn json_lines_have_every_value_and_no_control_character() {
    let site = site().await;
    let (lines, time) = (site.json("--export records"), "2026-01-01T00:00:00.000Z");
    let metric = json!({"device": "Variables", "metric": "Lot", "type": "Double", "value": -1.5,
                        "timestamp": time, "historical": false});
    assert_eq!(lines[0], json!({"node": "Etch1", "record_id": site.ids[0], "time": time, "metrics": [metric]}));
    assert_eq!(lines[2]["metrics"][0]["value"], "a\u{1b}[2J\u{9b}\nb");
    assert!(!site.run("--export records").unwrap().contains(['\u{1b}', '\u{9b}']));
    assert_eq!(site.json("--export refused")[0]["reason"], "too large");
    assert_eq!(site.json("--export audit")[0]["parameters"], json!({"PPID": "R1"}));
}

#[tokio::test]
async fn csv_keeps_numbers_and_defuses_formulas() {
    let site = site().await;
    let text = site.run("--export records --format csv").unwrap();
    let values: Vec<_> =
        csv::Reader::from_reader(text.as_bytes()).records().map(|row| row.unwrap()[6].to_owned()).collect();
    assert_eq!(values, ["-1.5", "'=HYPERLINK(\"x\");'@a", r"a\u001b[2J\u009b\nb"]);
    assert_eq!(
        site.run("--export audit --format csv").unwrap(),
        "node,time,device,parameters,request_id,status,text\n\
         Etch1,2026-01-01T00:00:00.000Z,HostCommandSTART,\"{\"\"PPID\"\":\"\"R1\"\"}\",'+1,0,\n"
    );
}

#[tokio::test]
async fn filters_choose_by_delivery_id_and_time() {
    let site = site().await;
    let ids = &site.ids;
    assert_eq!(site.ids("--export undelivered --node Etch1"), ids[1..]);
    assert_eq!(site.ids(&format!("--export records --from-id {0} --to-id {0}", ids[1])), ids[1..2]);
    assert_eq!(site.ids("--export records --since 2026-01-02 --until 2026-01-03T01:00:00+01:00"), ids[1..2]);
    assert_eq!(site.run("--export audit --since 2026-01-02").unwrap(), "");
}

#[tokio::test]
async fn an_unknown_node_is_an_error_that_lists_the_known_ones() {
    let outcome = site().await.run("--node Etch2");
    assert!(matches!(&outcome, Err(Failure::Usage(text)) if text.contains("Etch1")), "{outcome:?}");
}

/// An output that has the daemon prune all it can before it takes the first byte, as happens behind a slow reader.
struct SlowReader<'a>(Option<&'a Journal>);

impl Write for SlowReader<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if let Some(journal) = self.0.take() {
            journal.reconfigure(config::Journal { retain: std::time::Duration::ZERO, ..Default::default() });
            tokio::runtime::Builder::new_current_thread().build()?.block_on(journal.orphans()).unwrap();
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn an_export_whose_records_are_pruned_under_it_fails_and_says_so() {
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    let site = runtime.block_on(site());
    let (node, _) = runtime.block_on(site.journal.node("Etch1")).unwrap();
    node.reader().set_delivered(site.ids[2]);
    let line = ["journal", "--state-dir", site.dir.path().to_str().unwrap(), "--export", "records", "--format", "csv"];
    let outcome = print(&Line::try_parse_from(line).unwrap().args, SlowReader(Some(&site.journal)));
    assert!(matches!(&outcome, Err(Failure::Other(text)) if text.contains("pruned 3 of")), "{outcome:?}");
}
