//! The `tracewarden` command: offline checks, and a client of the server.

mod args;
mod client;
mod commands;
mod output;
mod spec_source;
mod trace;

use std::process::ExitCode;

use clap::Parser;

use crate::args::{Cli, Command};

/// How a command ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Outcome {
    Clean = 0,
    Violated = 1,
    Failed = 2,
}

impl From<Outcome> for ExitCode {
    fn from(outcome: Outcome) -> ExitCode {
        ExitCode::from(outcome as u8)
    }
}

fn main() -> ExitCode {
    let Cli { global, command } = Cli::parse();
    let result = match command {
        Command::Check(args) => args.run(&global).map(ExitCode::from),
        Command::Lint(args) => args.run(&global).map(ExitCode::from),
        Command::Run(args) => args.run(&global),
        Command::Spec(args) => online(args.run(&global)),
        Command::Session(args) => online(args.run(&global)),
        Command::Send(args) => online(args.run(&global)),
        Command::Watch(args) => online(args.run(&global)),
        Command::Violations(args) => online(args.run(&global)),
        Command::Tenant(args) => online(args.run(&global)),
        Command::Token(args) => online(args.run(&global)),
        Command::Completions(args) => args.run().map(ExitCode::from),
    };
    result.unwrap_or_else(|error| output::fail(&error).into())
}

fn online(command: impl Future<Output = anyhow::Result<Outcome>>) -> anyhow::Result<ExitCode> {
    client::block_on(command).map(ExitCode::from)
}
