//! The `gemspark` command.

fn main() -> std::process::ExitCode {
    gemspark::cli::main()
}
