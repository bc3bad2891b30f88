//! The command line, one file per subcommand. Not part of the library's interface.
//!
//! Results go to standard output and logs to standard error.

mod check;
mod health;
mod journal;
mod simulate;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// A SECS/GEM host that shows fab tools as Sparkplug B edge nodes.
#[derive(Parser)]
#[command(name = "gemspark", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Check a site or model file, and list every error in it
    Check(check::Args),
    /// Ask a running daemon whether it is healthy
    Health(health::Args),
    /// Show what is stored and undelivered, or export records and the audit trail
    Journal(journal::Args),
    /// Play a GEM tool from a model file
    Simulate(simulate::Args),
}

/// Why a subcommand failed, in words for the user.
#[derive(Debug)]
enum Failure {
    /// Bad usage or configuration: exit code 2.
    Usage(String),
    /// Anything else: exit code 1.
    Other(String),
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

/// Runs a subcommand's future on this thread.
fn block_on(task: impl Future<Output = Result<(), Failure>>) -> Result<(), Failure> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(task)
}

/// Runs the `gemspark` command.
pub fn main() -> ExitCode {
    let outcome: Result<(), Failure> = match Cli::parse().command {
        Command::Check(args) => check::run(args),
        Command::Health(args) => health::run(args),
        Command::Journal(args) => journal::run(args),
        Command::Simulate(args) => simulate::run(args),
    };
    let (code, text) = match outcome {
        Ok(()) => return ExitCode::SUCCESS,
        Err(Failure::Usage(text)) => (2, text),
        Err(Failure::Other(text)) => (1, text),
    };
    eprintln!("{text}");
    ExitCode::from(code)
}
