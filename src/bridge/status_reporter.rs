//! Shows how a tool is doing: in the node's `Status` tags, in the log, and to the monitor behind the HTTP pages.

use std::sync::Arc;

use super::introduction::Introduction;
use super::problems::{Incident, Problems};
use super::tag_publisher::TagPublisher;
use crate::config::{Config, Tool};
use crate::gem::host::Host;
use crate::mapping::NodeStatus;
use crate::ops::status::{NodeDescription, Role};
use crate::ops::{Monitor, ToolStats};
use crate::time::Now;
use crate::transport::Counters;

pub(super) struct StatusReporter {
    problems: Problems,
    clock_problem: Option<String>,
    introduction: Introduction,
    stats: Arc<ToolStats>,
    /// Whether anything may have changed since the status was last shown.
    changed: bool,
}

pub(super) fn describe(config: &Config, tool: &Tool) -> NodeDescription {
    NodeDescription {
        group: config.sparkplug.group.clone(),
        role: if tool.mes.is_some() { Role::PassThrough } else { Role::Host },
        address: tool.endpoint.to_string(),
    }
}

impl StatusReporter {
    pub(super) fn register(monitor: &Monitor, config: &Config, tool: &Tool) -> Self {
        let stats = monitor.register(&tool.node, describe(config, tool));
        Self {
            problems: Problems::default(),
            clock_problem: None,
            introduction: Introduction::default(),
            stats,
            changed: true,
        }
    }

    pub(super) fn stats(&self) -> &ToolStats {
        &self.stats
    }

    /// Has the status shown again at the end of this pass.
    pub(super) fn mark_changed(&mut self) {
        self.changed = true;
    }

    pub(super) fn has_changed(&self) -> bool {
        self.changed
    }

    /// Notes something that happened once. It stays in `Status/Problem` for some minutes.
    pub(super) fn note(&mut self, incident: Incident, text: impl Into<String>, now: Now) {
        self.problems.note(incident, text.into(), now.instant);
        self.changed = true;
    }

    /// Says why there is no link to the tool. `None` says that nothing is wrong with it.
    pub(super) fn set_link_problem(&mut self, problem: Option<String>) {
        self.problems.set_link_problem(problem);
        self.changed = true;
    }

    /// Says what is wrong with this machine's clock, and returns whether that is news.
    pub(super) fn set_clock_problem(&mut self, problem: Option<&str>) -> bool {
        let is_news = self.clock_problem.as_deref() != problem;
        if is_news {
            self.clock_problem = problem.map(String::from);
            self.changed = true;
        }
        is_news
    }

    pub(super) fn count_messages(&self, counters: Counters) {
        self.stats.messages_in.set(counters.received);
        self.stats.messages_out.set(counters.sent);
        if let Some(line) = counters.line {
            self.stats.line_errors.set(&line.named());
        }
    }

    /// Publishes the status, if it may have changed.
    pub(super) fn show(&mut self, host: &Host, publisher: &mut TagPublisher, now: Now) {
        if !std::mem::take(&mut self.changed) {
            return;
        }
        let journal = publisher.sink().journal();
        let uplink = publisher.sink().uplink();
        let standing = publisher
            .sink()
            .problems()
            .chain(self.clock_problem.as_deref())
            .chain(host.problems())
            .chain(publisher.mapper().problems());
        let problem = self.problems.text(standing, &[uplink.problem().as_deref()], now.instant);
        let status = NodeStatus { problem: &problem, backlog: uplink.backlog(), dropped: journal.dropped() };
        self.stats.selected.set(host.status().selected);
        self.stats.communicating.set(host.status().communicating);
        self.stats.broker_connected.set(uplink.connected());
        self.stats.born.set(uplink.born());
        self.stats.disk_slow.set(publisher.sink().disk_is_slow());
        self.stats.journal_failing.set(journal.is_failing());
        self.stats.backlog.set(status.backlog);
        self.stats.dropped.set(status.dropped);
        let control_state = Some(host.status().control.name()).filter(|name| *name != "Unknown");
        self.stats.report(&host.status().identity, control_state, &problem);
        self.introduction.follow(host, &self.stats.description.address);
        let (mapper, mut out) = publisher.live(now);
        mapper.show_status(&mut out, host, &status);
    }
}
