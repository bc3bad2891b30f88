use std::sync::Mutex;

use tracing::{debug, error, info, warn};

use super::*;

const HOSTILE: &str = "door\n INFO forged \u{1b}[2J\u{9b}\u{202e} 温度";

#[derive(Clone, Default)]
struct Sink(Arc<Mutex<Vec<u8>>>);

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn logged(style: Style, rust_log: &str, run: impl FnOnce(&Logging, &Sink)) -> String {
    let sink = Sink::default();
    let (subscriber, logging) = build(style, sink.clone()).unwrap();
    tracing::subscriber::with_default(subscriber, || {
        logging.set_filter(Level::INFO, rust_log);
        run(&logging, &sink);
    });
    assert!(logging.output.0.queue.flush(Duration::from_secs(60)));
    String::from_utf8(sink.0.lock().unwrap().clone()).unwrap()
}

#[test]
fn text_from_a_tool_cannot_forge_a_line_or_drive_the_terminal() {
    let log = logged(Style::Plain, "", |_, _| {
        let _span = tracing::info_span!("tool", node = %HOSTILE).entered();
        warn!(text = %HOSTILE, "alarm {HOSTILE}");
    });
    assert_eq!(log.matches(r"door\n INFO forged \u{1b}[2J\u{9b}\u{202e} 温度").count(), 3, "{log}");
    assert_eq!(log.matches(is_hidden).collect::<Vec<_>>(), ["\n"]);
}

#[test]
fn json_lines_keep_the_text_and_hold_no_raw_control_character() {
    let log = logged(Style::Json, "", |_, _| warn!(tool = "Etch1", "{HOSTILE}"));
    assert_eq!(log.matches(is_hidden).collect::<Vec<_>>(), ["\n"]);
    let line: serde_json::Value = serde_json::from_str(&log).unwrap();
    assert_eq!([&line["message"], &line["level"], &line["tool"]], [HOSTILE, "WARN", "Etch1"]);
    assert!(line["timestamp"].is_string());
}

#[test]
fn journald_gets_a_priority_and_no_timestamp() {
    let log = logged(Style::Journal, "", |_, _| {
        error!("a");
        warn!("b");
        info!("c");
    });
    assert_eq!(log, "<3>a\n<4>b\n<6>c\n");
}

#[test]
fn rust_log_overrides_the_level_and_the_embedded_broker_stays_quiet_unless_named() {
    let emit = |_: &Logging, _: &Sink| {
        debug!("ours");
        error!(target: "mqtt5::broker", "broker");
    };
    assert_eq!(logged(Style::Journal, "", emit), "");
    assert_eq!(logged(Style::Journal, "debug", emit), "<7>ours\n");
    assert_eq!(logged(Style::Journal, "mqtt5=info", emit), "<3>broker\n");
    assert!(logged(Style::Journal, "a=b=c=loud", emit).starts_with("<4>RUST_LOG is ignored"));
}

#[test]
fn a_reload_changes_the_level() {
    let log = logged(Style::Journal, "", |logging, _| {
        debug!("before");
        logging.set_filter(Level::DEBUG, "");
        debug!("after");
    });
    assert_eq!(log, "<7>after\n");
}

#[test]
fn a_stuck_reader_costs_lines_that_are_counted_and_never_blocks() {
    let filler = "x".repeat(1000);
    let log = logged(Style::Json, "", |_, sink| {
        let _stuck = sink.0.lock().unwrap();
        (0..3000).for_each(|_| info!("{filler}"));
    });
    let lines: Vec<serde_json::Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let kept = lines.iter().filter(|line| line["message"] == filler).count();
    assert!(log.contains(&format!("\"{} log lines were dropped", 3000 - kept)), "{kept} kept");
}
