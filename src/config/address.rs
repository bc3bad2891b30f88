//! The address of a link, as a setting or a flag gives it.

use super::parse;
use crate::transport::Endpoint;

const SECS1_SCHEMES: [&str; 2] = ["secs1", "secs-i"];

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Address {
    pub(crate) endpoint: Endpoint,
    /// Whether the address itself calls for SECS-I.
    pub(crate) is_secs1: bool,
}

impl Address {
    /// Reads `HOST:PORT`, `secs1://HOST:PORT` or the path of a serial device.
    pub(crate) fn to_connect(text: &str) -> Result<Self, String> {
        Self::read(text, |text| parse::host_port(text).map(Endpoint::Connect))
    }

    /// Reads `ADDRESS:PORT`, `secs1://ADDRESS:PORT` or the path of a serial device.
    pub(crate) fn to_listen(text: &str) -> Result<Self, String> {
        Self::read(text, |text| Ok(Endpoint::Listen { address: parse::listen_address(text)?, allow_from: Vec::new() }))
    }

    fn read(text: &str, tcp: impl FnOnce(&str) -> Result<Endpoint, String>) -> Result<Self, String> {
        let text = text.trim();
        if text.starts_with('/') || text.starts_with("./") || text.starts_with("../") {
            return Ok(Self { endpoint: Endpoint::Serial(text.into()), is_secs1: true });
        }
        match text.split_once("://") {
            Some((scheme, rest)) if SECS1_SCHEMES.iter().any(|known| known.eq_ignore_ascii_case(scheme)) => {
                Ok(Self { endpoint: tcp(rest)?, is_secs1: true })
            }
            _ => Ok(Self { endpoint: tcp(text)?, is_secs1: false }),
        }
    }
}
