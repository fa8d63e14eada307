//! The top of the command line. Each command declares its own options.

use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use tracewarden_proto::Word;

use crate::client::Remote;
use crate::commands::{check, completions, lint, run, send, session, spec, tenant, token};
use crate::commands::{violations, watch};
use crate::output::Format;

const AFTER_HELP: &str = "\
Examples:
  tracewarden check fs-async trace.jsonl              Check a file, with no server
  tracewarden session create pumps --spec pumps.rml   Start a monitor on the server
  tail -f events.jsonl | tracewarden send pumps       Feed it
  tracewarden violations --since 2h --value pump-17   Find out what broke

Exit status: 0 clean, 1 a violation, 2 an error.";

/// Checks streams of JSON events against specs, offline or on a server
#[derive(Debug, clap::Parser)]
#[command(name = "tracewarden", version, after_help = AFTER_HELP, max_term_width = 100)]
pub struct Cli {
    #[command(flatten)]
    pub global: Global,
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Global options")]
pub struct Global {
    /// How to print results
    #[arg(short, long, global = true, value_enum, default_value_t, value_name = "FORMAT")]
    pub output: Format,
    #[command(flatten)]
    pub remote: Remote,
}

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    Check(check::Check),
    Lint(lint::Lint),
    Run(run::Run),
    #[command(subcommand)]
    Spec(spec::SpecCommand),
    #[command(subcommand)]
    Session(session::SessionCommand),
    Send(send::SendEvents),
    Watch(watch::Watch),
    Violations(violations::Violations),
    #[command(subcommand)]
    Tenant(tenant::TenantCommand),
    #[command(subcommand)]
    Token(token::TokenCommand),
    Completions(completions::Completions),
}

/// Parses one of an API enum's words, and lists them in the help.
pub fn word<E: Word + Send + Sync + 'static>() -> impl TypedValueParser<Value = E> {
    PossibleValuesParser::new(&E::WORDS[1..]).try_map(|word| E::from_word(&word).ok_or("unknown"))
}

/// Parses a length of time, such as `90s` or `1h30m`.
pub fn duration(text: &str) -> Result<Duration, String> {
    humantime::parse_duration(text)
        .map_err(|_| "expected a length such as 30s, 15m, 2h or 7d".into())
}

/// Parses a name. The API reads an empty one as "all" or "mine", which an unset shell variable
/// must not ask for.
pub fn name(text: &str) -> Result<String, &'static str> {
    if text.is_empty() { Err("it is empty") } else { Ok(text.to_owned()) }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn the_options_are_consistent_and_every_command_has_examples() {
        Cli::command().debug_assert();
        for command in Cli::command().get_subcommands() {
            let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            assert!(help.contains(&format!("tracewarden {}", command.get_name())), "{command}");
        }
    }
}
