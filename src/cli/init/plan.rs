//! What `init` tells of the step after it: what `run` will change on the tool, and what to type.

use std::path::Path;

use crate::config::{Config, ExistingReports, Tool};
use crate::terminal::counted;

pub(super) fn changes(tool: &Tool) -> Vec<String> {
    let mut lines = vec![String::new()];
    if tool.mes.is_some() {
        lines.push(
            "`gemspark run` will pass messages between the tool and its MES, and leave the set-up to the MES.".into(),
        );
    } else {
        lines.push("`gemspark run` will change this on the tool:".into());
        lines.extend(set_up(tool).into_iter().flatten().map(|change| format!("  - {change}")));
    }
    lines.push(match tool.allow.as_slice() {
        [] => "It will send no command and change no constant until `allow` in the site file names one.".into(),
        allowed => format!("It will also send the commands that consumers write to {}.", allowed.join(", ")),
    });
    lines
}

fn set_up(tool: &Tool) -> [Option<String>; 9] {
    let model = &tool.model;
    let when = |applies: bool, text: &str| applies.then(|| text.to_owned());
    let existing = match tool.existing_reports {
        ExistingReports::Keep => "reports of other hosts are kept",
        ExistingReports::Replace | ExistingReports::DeleteAll => "a report with the same ID is replaced",
    };
    // Discovery adds reports and events to those of the model.
    let (reports, events) = if tool.discover {
        ("a report for each event that has data".into(), "all events".into())
    } else {
        (counted(model.reports.len(), "report"), counted(model.events.len(), "event"))
    };
    let has_reports = tool.discover || !model.reports.is_empty();
    [
        when(tool.request_online, "ask it to go on-line (S1F17)"),
        when(tool.spool, "collect what it has spooled (S6F23)"),
        when(tool.existing_reports == ExistingReports::DeleteAll, "delete all of its reports, once (S2F33)"),
        when(has_reports, &format!("define and link {reports} (S2F33, S2F35); {existing}")),
        when(!model.events.is_empty() || tool.discover, &format!("enable {events} (S2F37)")),
        when(true, "enable its alarms (S5F3)"),
        when(tool.spool, "replace its choice of what to spool, so that data is kept while the bridge is away (S2F43)"),
        when(tool.set_clock, "set its clock (S2F31)"),
        when(!model.traces.is_empty(), &format!("run {} (S2F23)", counted(model.traces.len(), "trace"))),
    ]
}

pub(super) fn next_steps(config: &Config, site: &Path) -> Vec<String> {
    let site = shell_word(&site.display().to_string());
    let mut lines = vec![String::new(), "Next:".into(), format!("  gemspark run --config {site}")];
    lines.push(format!("  gemspark status --config {site}"));
    lines.extend(config.http.as_ref().map(|http| format!("  http://{}/", http.local_address())));
    lines
}

/// Quotes the text, if a shell would not take it as one word.
pub(super) fn shell_word(text: &str) -> String {
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c));
    if is_plain { text.into() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
