//! Topics of edge nodes and devices: `spBv1.0/<group>/<verb>/<node>[/<device>]`.

use std::fmt;

pub(super) const NAMESPACE: &str = "spBv1.0";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verb {
    NBirth,
    NDeath,
    NData,
    NCmd,
    DBirth,
    DDeath,
    DData,
    DCmd,
}

impl Verb {
    const ALL: [Self; 8] =
        [Self::NBirth, Self::NDeath, Self::NData, Self::NCmd, Self::DBirth, Self::DDeath, Self::DData, Self::DCmd];

    /// Whether a message of this kind is a birth or data, which only a live node sends.
    pub(crate) fn shows_life(self) -> bool {
        matches!(self, Self::NBirth | Self::DBirth | Self::NData | Self::DData)
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::NBirth => "NBIRTH",
            Self::NDeath => "NDEATH",
            Self::NData => "NDATA",
            Self::NCmd => "NCMD",
            Self::DBirth => "DBIRTH",
            Self::DDeath => "DDEATH",
            Self::DData => "DDATA",
            Self::DCmd => "DCMD",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Topic<'a> {
    pub(crate) group: &'a str,
    pub(crate) verb: Verb,
    pub(crate) node: &'a str,
    pub(crate) device: Option<&'a str>,
}

impl<'a> Topic<'a> {
    /// `None` for any other topic, a host's STATE included.
    pub(crate) fn parse(topic: &'a str) -> Option<Self> {
        let mut levels = topic.split('/');
        let (namespace, group, verb, node) = (levels.next()?, levels.next()?, levels.next()?, levels.next()?);
        let (verb, device) = (Verb::ALL.into_iter().find(|known| known.name() == verb)?, levels.next());
        let valid = namespace == NAMESPACE && device.is_some() == verb.name().starts_with('D');
        (valid && levels.next().is_none()).then_some(Self { group, verb, node, device })
    }
}

impl fmt::Display for Topic<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{NAMESPACE}/{}/{}/{}", self.group, self.verb.name(), self.node)?;
        self.device.map_or(Ok(()), |device| write!(f, "/{device}"))
    }
}

/// Whether a topic is in Sparkplug's namespace.
pub(crate) fn is_sparkplug(topic: &str) -> bool {
    topic.split('/').next() == Some(NAMESPACE)
}
