//! The flags with which `init`, `discover` and `send` reach a tool, and the progress that they print.

use std::path::Path;
use std::time::Duration;

use super::{Failure, remark};
use crate::bridge::{Probe, ProbeEvent};
use crate::config::{Address, SiteDraft, Tool, parse};
use crate::secs::{Encoding, Format};

/// Progress is shown for every so many values read.
const PROGRESS_STEP: usize = 2000;
const LONGEST_SML: usize = 1 << 20;

#[derive(clap::Args)]
#[command(next_help_heading = "Tool")]
#[group(skip)]
pub(super) struct Flags {
    /// The tool's HSMS port, or for SECS-I a device such as /dev/ttyUSB0 or secs1://HOST:PORT
    #[arg(long, short, value_name = "HOST:PORT", required_unless_present = "listen")]
    tool: Option<String>,
    /// Wait here for a tool that connects by itself; put secs1:// in front for SECS-I
    #[arg(long, value_name = "ADDR", value_parser = Address::to_listen, conflicts_with = "tool")]
    listen: Option<Address>,
    /// The device ID in the tool's communication settings [default: 0]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(..=32767))]
    device_id: Option<u16>,
    /// The format in which the tool expects IDs, such as U4
    #[arg(long, value_name = "FORMAT", value_parser = parse::id_format)]
    id_format: Option<Format>,
    /// The encoding of the tool's text, such as shift_jis or gbk
    #[arg(long, value_name = "NAME", value_parser = parse::encoding)]
    encoding: Option<Encoding>,
    /// How long to wait for each reply [default: 45s]
    #[arg(long, value_name = "DURATION", value_parser = parse::seconds)]
    t3: Option<Duration>,
    /// Any key of [[tool]] or [mqtt] in a site file, such as timers.t6=10s; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl Flags {
    /// The tool that the flags describe, for a command that uses no broker.
    pub(super) fn tool(&self) -> Result<Tool, Failure> {
        let mut draft = SiteDraft::new();
        // A site must name a broker. This one is never contacted, and has TLS so that every key of [mqtt] is valid.
        draft.broker("mqtts://localhost");
        self.apply(&mut draft, Path::new(""));
        Ok(Tool::clone(&draft.load(Path::new(""))?.tools[0]))
    }

    /// Puts the flags that were given into a site. Relative paths in `--set` start in `base`.
    pub(super) fn apply(&self, draft: &mut SiteDraft, base: &Path) {
        if let Some(address) = &self.tool {
            draft.tool(address);
        }
        if let Some(address) = &self.listen {
            draft.address(address);
        }
        let given = [
            ("tool.device_id", self.device_id.map(|id| i64::from(id).into())),
            ("tool.id_format", self.id_format.map(|format| format.name().into())),
            ("tool.encoding", self.encoding.map(|encoding| encoding.name().into())),
            ("tool.timers.t3", self.t3.map(|t3| toml::Value::from(format!("{}s", t3.as_secs_f64())))),
        ];
        for (key, value) in given {
            value.into_iter().for_each(|value| draft.put(key, value));
        }
        draft.set(&self.set, base);
    }
}

/// Connects to the tool. With `explore`, it also asks for all names and values.
pub(super) async fn open(tool: Tool, explore: bool) -> Result<Probe<impl FnMut(ProbeEvent<'_>)>, Failure> {
    if explore {
        remark(&format!("asking the tool on {} what it has", tool.endpoint));
    }
    let (encoding, mut shown) = (tool.dialect.encoding, 0);
    let show_progress = move |event: ProbeEvent<'_>| match event {
        ProbeEvent::Unacknowledged(message) => remark(&format!(
            "warning: the tool sent this, and it was neither stored nor acknowledged: {}",
            message.sml(encoding, LONGEST_SML)
        )),
        ProbeEvent::Listed(model) => remark(&format!("  {}", model.summary())),
        ProbeEvent::Read(count) if count / PROGRESS_STEP > shown => {
            shown = count / PROGRESS_STEP;
            remark(&format!("  {count} values read"));
        }
        ProbeEvent::Read(_) => {}
    };
    Probe::open(tool, explore, show_progress).await.map_err(Failure::Other)
}
