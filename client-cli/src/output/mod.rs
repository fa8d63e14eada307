//! Everything that the program prints. Results go to standard output, the rest to standard error.

mod coverage;
mod listing;
mod messages;
mod out;
mod progress;
mod report;
mod report_file;
mod tally;
mod text;
mod violation;

use anyhow::{Result, bail};
use clap::ValueEnum;

pub use self::coverage::{show_warning, write_coverage};
pub use self::listing::{Listing, Row};
pub use self::messages::{fail, is_closed_pipe, note, show_diagnostics, warn, with_help};
pub use self::out::Out;
pub use self::progress::Progress;
pub use self::report::Report;
pub use self::report_file::ReportArgs;
pub use self::text::{compact, count, is_compact, shorten, time, versioned};
pub use self::violation::{push_bindings, write_expected, write_recorded, write_violation};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum Format {
    #[default]
    #[value(alias = "table")]
    Text,
    #[value(alias = "jsonl")]
    Json,
    Csv,
    Verdicts,
}

impl Format {
    /// Fails unless this is text, JSON or one of the formats that the command has besides.
    pub fn require(self, besides: &[Format]) -> Result<Format> {
        let allowed = [&[Format::Text, Format::Json], besides].concat();
        if !allowed.contains(&self) {
            let values = allowed.iter().filter_map(Format::to_possible_value);
            let names: Vec<_> = values.map(|value| value.get_name().to_owned()).collect();
            bail!("for this command, --output is one of {}", names.join(", "));
        }
        Ok(self)
    }

    /// Prints the result of a change: a sentence for people, or `value` as JSON.
    pub fn confirm(self, sentence: &str, value: &impl serde::Serialize) -> Result<()> {
        let mut out = Out::stdout();
        match self {
            Format::Json => out.json(value)?,
            _ => out.line(sentence)?,
        }
        out.flush()
    }
}
