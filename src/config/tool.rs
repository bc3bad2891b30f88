//! The settings of one `[[tool]]`.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use wildmatch::WildMatch;

use super::RequestChoice;
use crate::model::Model;
use crate::secs::{self, ClockFormat, Dialect};
use crate::transport::{self, Endpoint, LinkSettings, Protocol, Role, Timers};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Tool {
    pub(crate) node: String,
    /// Where the link goes, as `connect`, `listen` with `allow_from`, or `serial` says.
    pub(crate) endpoint: Endpoint,
    pub(crate) protocol: Protocol,
    pub(crate) device_id: u16,
    /// The model is empty if the tool has no model file.
    pub(crate) model: Arc<Model>,
    /// Whether to add what the tool lists to the model. That is the default only without a model file.
    pub(crate) discover: bool,
    /// How often discovered status variables are read, at the most.
    pub(crate) discover_poll: Duration,
    /// Patterns with `*` for the devices that may change the tool.
    pub(crate) allow: Vec<String>,
    /// The standard requests that become devices. [`Tool::has_request`] reads it.
    pub(crate) requests: Vec<RequestChoice>,
    pub(crate) timers: Timers,
    pub(crate) limits: Limits,
    /// The tool's `encoding`, `id_format` and `trim`. Where it sets none, its model's apply.
    pub(crate) dialect: Dialect,
    /// The zone of the tool's clock. By default it is this machine's.
    pub(crate) timezone: jiff::tz::TimeZone,
    /// Whether `timezone` is set. If not, the tool is told the time in the zone that its clock shows.
    pub(crate) has_timezone: bool,
    /// The format in which the tool's clock is set. By default it is the one that the tool itself uses.
    pub(crate) clock_format: Option<ClockFormat>,
    pub(crate) set_clock: bool,
    /// How often S1F1 is sent as a heartbeat, if at all.
    pub(crate) heartbeat: Option<Duration>,
    /// How often the tool is compared with what we know of it. Without it, only hints lead to checks.
    pub(crate) recheck: Option<Duration>,
    pub(crate) request_online: bool,
    pub(crate) spool: bool,
    pub(crate) existing_reports: ExistingReports,
    pub(crate) on_link_loss: OnLinkLoss,
    pub(crate) publish_all_messages: bool,
    /// The MQTT client ID, in place of `<prefix>:<group>:<node>`.
    pub(crate) client_id: Option<String>,
    pub(crate) max_command_age: Duration,
    /// How many commands may be sent each second, which is also the most in one burst.
    pub(crate) command_rate: u32,
    pub(crate) sml_log: Option<SmlLog>,
    /// Where the link to the MES goes, if the bridge sits between the tool and its host.
    pub(crate) mes: Option<Endpoint>,
    pub(crate) mes_protocol: Protocol,
    pub(crate) inject: bool,
}

impl Tool {
    /// The default of `recheck`.
    pub(crate) const RECHECK: Duration = Duration::from_secs(300);

    /// The defaults, for a tool with no model.
    pub(crate) fn new(node: String, endpoint: Endpoint) -> Self {
        Self {
            node,
            protocol: LinkSettings::new(endpoint.clone(), Role::Host).protocol,
            endpoint,
            device_id: 0,
            model: Arc::default(),
            discover: true,
            discover_poll: Duration::from_secs(10),
            allow: Vec::new(),
            requests: vec![RequestChoice::All],
            timers: Timers::default(),
            limits: Limits::default(),
            dialect: Dialect::default(),
            timezone: jiff::tz::TimeZone::system(),
            has_timezone: false,
            clock_format: None,
            set_clock: false,
            heartbeat: None,
            recheck: Some(Self::RECHECK),
            request_online: true,
            spool: true,
            existing_reports: ExistingReports::Keep,
            on_link_loss: OnLinkLoss::DeviceDeath,
            publish_all_messages: false,
            client_id: None,
            max_command_age: Duration::from_secs(30),
            command_rate: 20,
            sml_log: None,
            mes: None,
            mes_protocol: Protocol::Hsms,
            inject: false,
        }
    }

    /// Takes a model, and the defaults that come with it.
    pub(super) fn set_model(&mut self, model: Arc<Model>) {
        (self.discover, self.dialect, self.clock_format) = (false, model.dialect, model.clock_format);
        self.model = model;
    }

    /// Whether the node has the device of this standard request.
    pub(crate) fn has_request(&self, name: &str) -> bool {
        let is_allowed = self.allows(name);
        self.requests.iter().any(|choice| choice.includes(name, is_allowed))
    }

    /// Whether `allow` matches this device or constant.
    pub(crate) fn allows(&self, name: &str) -> bool {
        is_allowed(&self.allow, name)
    }

    /// The settings of the link to the tool.
    pub(crate) fn link_settings(&self) -> LinkSettings {
        LinkSettings {
            endpoint: self.endpoint.clone(),
            protocol: self.protocol,
            role: Role::Host,
            device_id: self.device_id,
            timers: self.timers,
            limits: self.limits.of_link(),
        }
    }
}

/// Whether any pattern of an `allow` list matches the name.
pub(super) fn is_allowed(allow: &[String], name: &str) -> bool {
    allow.iter().any(|pattern| WildMatch::new(pattern).matches(name))
}

/// The `limits` table of a tool.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Limits {
    pub(crate) message_size: usize,
    /// The keys `nesting` and `items` bound the body of a message.
    pub(crate) body: secs::Limits,
    /// How many requests of ours may wait for a reply.
    pub(crate) transactions: usize,
    /// How many devices may be learned from the tool, beyond its model.
    pub(crate) devices: usize,
    /// How many metrics may be learned from the tool, beyond its model.
    pub(crate) metrics: usize,
}

impl Limits {
    pub(crate) fn of_link(&self) -> transport::Limits {
        transport::Limits { message_size: self.message_size, transactions: self.transactions }
    }
}

impl Default for Limits {
    fn default() -> Self {
        let transport::Limits { message_size, transactions } = transport::Limits::default();
        Self { message_size, body: secs::Limits::default(), transactions, devices: 10_000, metrics: 200_000 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ExistingReports {
    Keep,
    Replace,
    DeleteAll,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OnLinkLoss {
    DeviceDeath,
    NodeDeath,
}

/// The setting `sml_log`, which is a file's path or a table that also has `max_size` and `files`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct SmlLog {
    pub(crate) path: PathBuf,
    pub(crate) max_size: u64,
    pub(crate) files: u32,
}
