//! `plan` and `simulate` without the rest of the command line, which takes far longer to build.

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use joulegate_planner::{BadInput, plan, simulate};

#[derive(Parser)]
struct Cli {
    /// Print one JSON value
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Plan(plan::Args),
    Simulate(simulate::Args),
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    let result = match cli.command {
        Command::Plan(args) => plan::run(args, cli.json),
        Command::Simulate(args) => simulate::run(args, cli.json),
    };
    let Err(error) = result else { return ExitCode::SUCCESS };
    eprintln!("error: {error:#}");
    ExitCode::from(if error.is::<BadInput>() { 2 } else { 1 })
}
