//! The flags with which `discover`, `send` and `check --live` reach a tool, and the progress that they print.

use std::net::SocketAddr;
use std::time::Duration;

use super::{Failure, remark};
use crate::bridge::{Probe, ProbeEvent};
use crate::config::{Tool, parse};
use crate::secs::{Encoding, Format, IdFormats};
use crate::transport::Endpoint;

/// Progress is shown for every so many values read.
const PROGRESS_STEP: usize = 2000;
const LONGEST_SML: usize = 1 << 20;

#[derive(clap::Args)]
#[command(next_help_heading = "Tool")]
#[group(skip)]
pub(super) struct Flags {
    /// The tool's HSMS port
    #[arg(long, short, value_name = "HOST:PORT", value_parser = parse::host_port, required_unless_present = "listen")]
    tool: Option<String>,
    /// Wait here for a tool that connects by itself
    #[arg(long, value_name = "ADDR", value_parser = parse::listen_address, conflicts_with = "tool")]
    listen: Option<SocketAddr>,
    /// The device ID in the tool's HSMS settings
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = clap::value_parser!(u16).range(..=32767))]
    device_id: u16,
    /// The format in which the tool expects IDs
    #[arg(long, value_name = "FORMAT", default_value = "U4", value_parser = parse::id_format)]
    id_format: Format,
    /// The encoding of the tool's text, such as shift_jis or gbk
    #[arg(long, value_name = "NAME", default_value = "auto", value_parser = parse::encoding)]
    encoding: Encoding,
    /// How long to wait for each reply
    #[arg(long, value_name = "DURATION", default_value = "45s", value_parser = crate::config::parse::seconds)]
    t3: Duration,
}

impl Flags {
    pub(super) fn tool(self) -> Tool {
        let endpoint = match self.listen {
            Some(address) => Endpoint::Listen { address, allow_from: Vec::new() },
            None => Endpoint::Connect(self.tool.unwrap_or_default()),
        };
        let mut tool = Tool::new(String::new(), endpoint);
        (tool.device_id, tool.timers.t3) = (self.device_id, self.t3);
        (tool.dialect.ids, tool.dialect.encoding) = (IdFormats::all(self.id_format), self.encoding);
        tool
    }
}

/// Connects to the tool. With `explore`, it also asks for all names and values.
pub(super) async fn open(tool: Tool, explore: bool) -> Result<Probe<impl FnMut(ProbeEvent<'_>)>, Failure> {
    if explore {
        remark(&format!("asking the tool on {} what it has", tool.endpoint));
    }
    let (encoding, mut shown) = (tool.dialect.encoding, 0);
    let tell = move |news: ProbeEvent<'_>| match news {
        ProbeEvent::Unacknowledged(message) => remark(&format!(
            "warning: the tool sent this, and it was neither stored nor acknowledged: {}",
            message.sml(encoding, LONGEST_SML)
        )),
        ProbeEvent::Listed(model) => remark(&format!("  {}", super::check::contents(model))),
        ProbeEvent::Read(count) if count / PROGRESS_STEP > shown => {
            shown = count / PROGRESS_STEP;
            remark(&format!("  {count} values read"));
        }
        ProbeEvent::Read(_) => {}
    };
    Probe::open(tool, explore, tell).await.map_err(Failure::Other)
}
