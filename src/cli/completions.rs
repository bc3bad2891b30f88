//! `gemspark completions`: the completion script for a shell.

use clap::CommandFactory as _;
use clap_complete::Shell;

use super::{Cli, Failure, emit};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  gemspark completions bash > ~/.local/share/bash-completion/completions/gemspark
  gemspark completions fish > ~/.config/fish/completions/gemspark.fish")]
pub(super) struct Args {
    /// The shell
    #[arg(ignore_case = true)]
    shell: Shell,
}

pub(super) fn run(args: Args) -> Result<(), Failure> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "gemspark", &mut script);
    emit(script)
}
