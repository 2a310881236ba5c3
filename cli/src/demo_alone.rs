//! `joulegate demo` as a program of its own, which builds sooner than the whole command. A first
//! `cargo xtask demo` runs it.

#![allow(dead_code, unused_imports, reason = "these modules also hold the other commands")]

mod commands;
mod demo;
mod deploy;
mod failure;
mod files;
mod output;
mod site;

use std::process::ExitCode;

use clap::Parser;

use crate::output::Output;

/// Run a throw-away site with emulated tags
#[derive(Parser)]
#[command(bin_name = "cargo xtask demo")]
struct Cli {
    /// Print one JSON value on standard output
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    demo: demo::Args,
}

fn main() -> ExitCode {
    let Cli { json, demo } = Cli::parse();
    let out = Output { json };
    demo::run(&demo, out).map_or_else(|error| failure::report(&error, out), |()| ExitCode::SUCCESS)
}
