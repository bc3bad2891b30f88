//! What real equipment does, played byte for byte to the daemon.

mod bodies;
mod frames;
mod limits;
pub(crate) mod raw;
mod set_up;

/// Report 1000 on event 50, alarm 25, and a command.
const MODEL: &str = "
[variables]
Count = { id = 12, type = 'U4' }
[alarms]
Door = 25
[reports.Counts]
id = 1000
variables = ['Count']
[events]
Counted = { id = 50, reports = ['Counts'] }
Bare = 220
[commands.START]
";

/// The event of [`MODEL`], with this count.
fn counted(count: u32) -> String {
    format!("S6F11 W <L <U4 1> <U4 50> <L <L <U4 1000> <L <U4 {count}>>>>>")
}

const ACCEPTED: &str = "S6F12 <B 0x00>";
