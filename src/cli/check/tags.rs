//! `check --tags`: the tag tree of a tool, as its model gives it.

use std::collections::HashSet;
use std::sync::Arc;

use crate::bridge::planned_tags;
use crate::cli::screen::{padded, width};
use crate::config::{Sparkplug, Tool};
use crate::sparkplug::born_metrics;

pub(super) fn list(tool: &Arc<Tool>, settings: &Sparkplug) -> String {
    let model = &tool.model;
    let untyped = model.variables.iter().filter(|variable| variable.value_type.is_none());
    let untyped: HashSet<&str> = untyped.map(|variable| variable.name.as_str()).collect();
    let groups = model.reports.iter().map(|report| &report.name).chain(model.traces.iter().map(|trace| &trace.name));
    let with_variables: HashSet<&str> = groups.map(String::as_str).chain(["Variables", "Constants"]).collect();

    let mut text = format!("{}/{}\n", settings.group, tool.node);
    for metrics in born_metrics(&planned_tags(tool), settings).chunk_by(|a, b| a.0 == b.0) {
        let device = metrics[0].0.as_str();
        if !device.is_empty() {
            text += &format!("{}/{}/{device}\n", settings.group, tool.node);
        }
        let columns = metrics.iter().map(|(_, name, _)| width(name)).max().unwrap_or(0);
        for (_, name, datatype) in metrics {
            let learned = with_variables.contains(device) && untyped.contains(name.as_str());
            text += &format!(
                "  {}  {}\n",
                padded(name, columns),
                if learned { "(learned from the tool)" } else { datatype }
            );
        }
    }
    if tool.discover {
        text += &format!("{} also gets the tags that it discovers.\n", tool.node);
    }
    text
}
