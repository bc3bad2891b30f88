//! The Sparkplug tags that stand behind a model's entries when it is served as an `[[equipment]]`.

use std::collections::HashMap;
use std::fmt;
use std::str::FromStr;

/// One metric of the source. A member of a template is named as if the template were a folder.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct TagPath {
    /// This is empty for a metric of the node itself.
    pub(crate) device: String,
    pub(crate) metric: String,
}

impl FromStr for TagPath {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.split_once('/') {
            Some((device, _)) if device.contains(['+', '#']) => Err("a device's name has no `+` or `#`".into()),
            Some((device, metric)) if !metric.is_empty() => Ok(Self { device: device.into(), metric: metric.into() }),
            _ => Err(r#"expected "DEVICE/metric", or "/metric" for a metric of the node"#.into()),
        }
    }
}

impl fmt::Display for TagPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.device, self.metric)
    }
}

/// The tags of one remote command.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct CommandTags {
    /// The Boolean that is written as true, after the parameters.
    pub(crate) trigger: TagPath,
    /// The tags of the parameters, by name. They are all on the trigger's device.
    pub(crate) parameters: HashMap<String, TagPath>,
    /// Where the PLC puts its HCACK.
    pub(crate) result: Option<TagPath>,
}

/// The operator's switches, each a Boolean.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct SwitchTags {
    pub(crate) communication: Option<TagPath>,
    pub(crate) online: Option<TagPath>,
    pub(crate) remote: Option<TagPath>,
}

/// The operator's terminal.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct TerminalTags {
    /// The MES's text is written here.
    pub(crate) display: Option<TagPath>,
    /// A new text here goes to the MES.
    pub(crate) input: Option<TagPath>,
    /// This tag fires when the operator has read the MES's text.
    pub(crate) acknowledge: Option<TagPath>,
}

/// Every `tag` of a model. The maps are by the names of the entries.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct SourceTags {
    pub(crate) variables: HashMap<String, TagPath>,
    pub(crate) alarms: HashMap<String, TagPath>,
    pub(crate) events: HashMap<String, TagPath>,
    pub(crate) commands: HashMap<String, CommandTags>,
    pub(crate) switches: SwitchTags,
    pub(crate) terminal: TerminalTags,
}
