//! The monitor in the Prometheus text format.

use std::fmt::{self, Display, Formatter};

use super::monitor::BUCKETS;
use super::{Monitor, ToolStats};

/// A metric's name, its help text and its value. Names that end in `_total` are counters, the others gauges.
type Scalar = (&'static str, &'static str, fn(&ToolStats) -> u64);

const SCALARS: [Scalar; 12] = [
    ("task_live", "1 while the tool's task is running.", |tool| tool.is_live().into()),
    ("task_restarts_total", "Times that the task or its relay failed and was started again.", |tool| {
        tool.restarts.get()
    }),
    ("disk_slow", "1 while a write to the journal has been under way for seconds.", |tool| tool.disk_slow.get().into()),
    ("link_selected", "1 while the link is up: selected for HSMS, answering for SECS-I.", |tool| {
        tool.selected.get().into()
    }),
    ("communicating", "1 while GEM communication is established.", |tool| tool.communicating.get().into()),
    ("broker_connected", "1 while connected to a broker.", |tool| tool.broker_connected.get().into()),
    ("node_born", "1 between NBIRTH and NDEATH.", |tool| tool.born.get().into()),
    ("messages_received_total", "SECS messages from the tool.", |tool| tool.messages_in.get()),
    ("messages_sent_total", "SECS messages to the tool.", |tool| tool.messages_out.get()),
    ("records_total", "Records made of the tool's messages.", |tool| tool.records.get()),
    ("backlog_records", "Records that are not yet delivered.", |tool| tool.backlog.get()),
    ("dropped_records_total", "Records given up undelivered.", |tool| tool.dropped.get()),
];

pub(super) struct Metrics<'a>(pub(super) &'a Monitor);

fn heading(f: &mut Formatter<'_>, name: &str, kind: &str, help: &str) -> fmt::Result {
    writeln!(f, "# HELP gemspark_{name} {help}\n# TYPE gemspark_{name} {kind}")
}

fn label(node: &str) -> String {
    format!("tool=\"{}\"", node.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n"))
}

fn seconds(micros: u64) -> f64 {
    micros as f64 / 1e6
}

impl Display for Metrics<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let tools: Vec<_> = self.0.tools().into_iter().map(|(node, stats)| (label(&node), stats)).collect();
        heading(f, "build_info", "gauge", "Always 1.")?;
        writeln!(f, "gemspark_build_info{{version=\"{}\"}} 1", env!("CARGO_PKG_VERSION"))?;
        for (name, help, value) in SCALARS {
            heading(f, name, if name.ends_with("_total") { "counter" } else { "gauge" }, help)?;
            for (tool, stats) in &tools {
                writeln!(f, "gemspark_{name}{{{tool}}} {}", value(stats))?;
            }
        }
        heading(f, "line_errors_total", "counter", "What has gone wrong on a SECS-I line.")?;
        for (tool, stats) in &tools {
            for (kind, count) in stats.line_errors.get() {
                writeln!(f, "gemspark_line_errors_total{{{tool},kind=\"{kind}\"}} {count}")?;
            }
        }
        heading(f, "commands_total", "counter", "Commands by responseStatus.")?;
        for (tool, stats) in &tools {
            for (status, count) in stats.commands.iter().enumerate() {
                writeln!(f, "gemspark_commands_total{{{tool},status=\"{status}\"}} {}", count.get())?;
            }
        }
        heading(f, "latency_seconds", "histogram", "From a message's arrival to its acknowledgement.")?;
        for (tool, stats) in &tools {
            let bounds = BUCKETS.iter().map(|&bound| seconds(bound).to_string()).chain(["+Inf".into()]);
            let mut total = 0_u64;
            for (bound, count) in bounds.zip(&stats.latency.buckets) {
                total = total.saturating_add(count.get());
                writeln!(f, "gemspark_latency_seconds_bucket{{{tool},le=\"{bound}\"}} {total}")?;
            }
            writeln!(f, "gemspark_latency_seconds_sum{{{tool}}} {}", seconds(stats.latency.micros.get()))?;
            writeln!(f, "gemspark_latency_seconds_count{{{tool}}} {total}")?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn values_come_out_with_escaped_labels_and_cumulative_buckets() {
        let monitor = Monitor::default();
        monitor.register("a\"b\\c\nd", Default::default()).backlog.set(7);
        let stats = monitor.register("Etch1", Default::default());
        stats.selected.set(true);
        stats.command(5);
        stats.latency.observe(Duration::from_micros(250), 2);
        stats.latency.observe(Duration::from_secs(60), 1);
        let text = Metrics(&monitor).to_string();
        for line in [
            r#"gemspark_backlog_records{tool="a\"b\\c\nd"} 7"#,
            "# TYPE gemspark_records_total counter",
            r#"gemspark_link_selected{tool="Etch1"} 1"#,
            r#"gemspark_commands_total{tool="Etch1",status="5"} 1"#,
            r#"gemspark_latency_seconds_bucket{tool="Etch1",le="0.0001"} 0"#,
            r#"gemspark_latency_seconds_bucket{tool="Etch1",le="0.00025"} 2"#,
            r#"gemspark_latency_seconds_bucket{tool="Etch1",le="10"} 2"#,
            r#"gemspark_latency_seconds_bucket{tool="Etch1",le="+Inf"} 3"#,
            r#"gemspark_latency_seconds_sum{tool="Etch1"} 60.0005"#,
            r#"gemspark_latency_seconds_count{tool="Etch1"} 3"#,
        ] {
            assert!(text.lines().any(|found| found == line), "{line} is not in\n{text}");
        }
    }
}
