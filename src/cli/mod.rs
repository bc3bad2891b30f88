//! The command line, with a file or a folder for each subcommand. It is not part of the library's interface.
//!
//! Results go to standard output and logs to standard error.

mod broker;
mod check;
mod completions;
mod daemon;
mod demo;
mod discover;
#[cfg(feature = "demo")]
mod embedded_broker;
mod forget;
mod health;
mod import;
mod init;
mod journal;
mod man;
mod node_finder;
mod probe;
mod run;
mod screen;
mod send;
mod simulate;
mod status;
mod watch;
mod write;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::terminal::printable;

/// A SECS/GEM host that shows fab tools as Sparkplug B edge nodes.
#[derive(Parser)]
#[command(name = "gemspark", version)]
#[command(after_help = "Examples:
  gemspark demo
  gemspark init --tool 10.0.0.21:5000 --broker mqtt://127.0.0.1 --group Fab1
  gemspark run --config site.toml
  gemspark status --config site.toml
  gemspark watch --broker mqtt://127.0.0.1
  gemspark write --broker mqtt://127.0.0.1 Fab1/GEMHost/HostCommandSTART sendMessage=true

Exit code: 0 on success, 2 for bad usage or configuration, 1 otherwise.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Ask a tool what it has, and write a site file and a model for it
    Init(init::Args),
    /// Bridge the tools of a site file, or one tool with no file
    Run(run::Args),
    /// Ask a running daemon how each of its tools is doing
    Status(status::Args),
    /// Show a simulated tool as live tags, with nothing to set up
    Demo(demo::Args),
    /// Ask a tool what it has, and print a model file
    Discover(discover::Args),
    /// Send one SML message to a tool, and print the reply
    Send(send::Args),
    /// Check a site or model file, and list every error in it
    Check(check::Args),
    /// Ask a running daemon whether it is healthy
    Health(health::Args),
    /// Show what is stored and undelivered, or export records and the audit trail
    Journal(journal::Args),
    /// Drop what was learned of a tool, but never its backlog or audit trail
    Forget(forget::Args),
    /// Play a GEM tool from a model file
    Simulate(simulate::Args),
    /// Turn a vendor's lists of variables, events and alarms into a model file
    Import(import::Args),
    /// Show the tags on a broker as they change
    Watch(watch::Args),
    /// Write tags of a node or a device, and print the outcome
    Write(write::Args),
    /// Print the completion script for a shell
    Completions(completions::Args),
    /// Print the manual page
    Man(man::Args),
}

/// Why a subcommand failed, in words for the user.
#[derive(Debug)]
enum Failure {
    /// Bad usage or configuration: exit code 2.
    Usage(String),
    /// Anything else: exit code 1.
    Other(String),
    /// The output has already said what is wrong: exit code 1.
    Reported,
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        Self::Other(error.to_string())
    }
}

impl From<crate::ConfigError> for Failure {
    fn from(error: crate::ConfigError) -> Self {
        Self::Usage(error.to_string())
    }
}

impl From<crate::BridgeError> for Failure {
    fn from(error: crate::BridgeError) -> Self {
        Self::Other(error.to_string())
    }
}

/// Writes to standard output. It is no failure if the reader has closed the pipe, as `head` does.
fn emit(bytes: impl AsRef<[u8]>) -> Result<(), Failure> {
    emit_while_open(bytes).map(drop)
}

/// Writes each text as one line of standard output, with its hidden characters escaped.
fn emit_lines(lines: impl IntoIterator<Item = impl AsRef<str>>) -> Result<(), Failure> {
    emit(lines.into_iter().map(|line| format!("{}\n", printable(line.as_ref()))).collect::<String>())
}

/// Writes to standard output, and returns whether the reader still has it open.
fn emit_while_open(bytes: impl AsRef<[u8]>) -> Result<bool, Failure> {
    use std::io::{ErrorKind, Write as _};
    let mut out = std::io::stdout().lock();
    match screen::above_footer(|| out.write_all(bytes.as_ref()).and_then(|()| out.flush())) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(false),
        written => Ok(written.map(|()| true)?),
    }
}

/// Tells the user something on standard error. Unlike `eprintln!`, it survives a closed pipe.
fn remark(text: &str) {
    use std::io::Write as _;
    screen::above_footer(|| writeln!(std::io::stderr(), "{}", printable(text)).ok());
}

/// Waits for SIGTERM or Ctrl-C, both caught from this call on.
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

/// Runs a subcommand's future on this thread.
fn block_on(task: impl Future<Output = Result<(), Failure>>) -> Result<(), Failure> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(task)
}

/// Runs the `gemspark` command.
pub fn main() -> ExitCode {
    let outcome: Result<(), Failure> = match Cli::parse().command {
        Command::Init(args) => block_on(init::run(args)),
        Command::Status(args) => block_on(status::run(args)),
        Command::Run(args) => run::run(args),
        Command::Demo(args) => block_on(demo::run(args)),
        Command::Discover(args) => block_on(discover::run(args)),
        Command::Send(args) => block_on(send::run(args)),
        Command::Check(args) => check::run(args),
        Command::Health(args) => block_on(health::run(args)),
        Command::Journal(args) => journal::run(args),
        Command::Forget(args) => block_on(forget::run(args)),
        Command::Simulate(args) => simulate::run(args),
        Command::Import(args) => import::run(args),
        Command::Watch(args) => block_on(watch::run(args)),
        Command::Write(args) => block_on(write::run(args)),
        Command::Completions(args) => completions::run(args),
        Command::Man(args) => man::run(args),
    };
    let (code, text) = match outcome {
        Ok(()) => return ExitCode::SUCCESS,
        Err(Failure::Reported) => return ExitCode::FAILURE,
        Err(Failure::Usage(text)) => (2, text),
        Err(Failure::Other(text)) => (1, text),
    };
    text.lines().for_each(remark);
    ExitCode::from(code)
}
