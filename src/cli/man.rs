//! `gemspark man`: manual pages in roff, made of the text of `--help`.

use std::path::PathBuf;

use clap::CommandFactory as _;

use super::{Cli, Failure, emit};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  gemspark man | man -l -
  gemspark man write | man -l -
  gemspark man --dir /usr/local/share/man/man1")]
pub(super) struct Args {
    /// The command whose page to print instead of the main one
    command: Option<String>,
    /// Write all the pages into this folder
    #[arg(long, value_name = "FOLDER", conflicts_with = "command")]
    dir: Option<PathBuf>,
}

pub(super) fn run(args: Args) -> Result<(), Failure> {
    if let Some(folder) = args.dir {
        let written = std::fs::create_dir_all(&folder).and_then(|()| clap_mangen::generate_to(Cli::command(), &folder));
        return written.map_err(|error| Failure::Other(format!("cannot write into {}: {error}", folder.display())));
    }
    let mut top = Cli::command().disable_help_subcommand(true);
    top.build();
    let command = args.command.map_or(Ok(&top), |name| {
        top.find_subcommand(&name).ok_or(Failure::Usage(format!("there is no command {name:?}; see `gemspark --help`")))
    })?;
    let mut page = Vec::new();
    clap_mangen::Man::new(command.clone()).render(&mut page)?;
    emit(page)
}
