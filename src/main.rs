//! The `gemspark` command.

use std::env;
use std::os::unix::process::CommandExt as _;
use std::path::Path;
use std::process::{Command, ExitCode};

/// The size from which on glibc maps a block by itself, and so gives it back when it is freed.
const THRESHOLD: &str = "MALLOC_MMAP_THRESHOLD_";
/// glibc takes the threshold out of a privileged program's environment, so this is what prevents a loop.
const THRESHOLD_TRIED: &str = "GEMSPARK_THRESHOLD_TRIED";

fn main() -> ExitCode {
    if cfg!(all(target_os = "linux", target_env = "gnu")) {
        start_again_with_threshold();
    }
    gemspark::cli::main()
}

/// Starts the daemon again with a fixed threshold.
///
/// Left alone, glibc raises the threshold up to 32 MiB, and keeps the freed copies of a large message. Safe code can
/// set it only through the environment, so the daemon replaces itself once. If it cannot, it runs as it is.
fn start_again_with_threshold() {
    let arguments: Vec<_> = env::args_os().collect();
    let [name, command, rest @ ..] = &arguments[..] else { return };
    if command != "run" || env::var_os(THRESHOLD).is_some() || env::var_os(THRESHOLD_TRIED).is_some() {
        return;
    }
    // Under another name, the file may be a loader that was given this program to run.
    if let Ok(program) = env::current_exe()
        && program.file_name() == Path::new(name).file_name()
    {
        let environment = [(THRESHOLD, "1048576"), (THRESHOLD_TRIED, "1")];
        let _ = Command::new(program).arg0(name).arg(command).args(rest).envs(environment).exec();
    }
}
