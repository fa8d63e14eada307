//! What `check`, `send` and `run` print as a trace is judged: violations or verdicts, then a summary.

use anyhow::Result;
use tracewarden_proto::v1::Violation;

use super::{Finding, Format, Out, count, warn, write_recorded};
use crate::Outcome;

pub struct Report {
    pub out: Out,
    pub format: Format,
    /// How many events have had a verdict.
    pub events: u64,
    pub violated: u64,
    /// How many of a server's violations are printed. The rest are only counted.
    pub most_shown: u64,
    shown: u64,
}

impl Report {
    pub fn new(mut out: Out, format: Format) -> Result<Report> {
        // A trace that was not judged to its end is not known to be clean.
        out.outcome_if_closed = Outcome::Failed;
        let format = format.require(&[Format::Verdicts])?;
        Ok(Report { out, format, events: 0, violated: 0, most_shown: u64::MAX, shown: 0 })
    }

    /// Counts the next event, whose verdict is spelled `word`.
    #[inline]
    pub fn verdict(&mut self, word: &'static str, violated: bool) -> Result<()> {
        self.events += 1;
        if violated {
            self.violated += 1;
            self.out.outcome_if_closed = Outcome::Violated;
        }
        if self.explains() { Ok(()) } else { self.out.word(word) }
    }

    /// Whether violations are printed, and so need explaining.
    #[inline]
    pub fn explains(&self) -> bool {
        self.format != Format::Verdicts
    }

    /// How many more of a server's violations would be printed.
    pub fn room(&self) -> u64 {
        if self.explains() { self.most_shown.saturating_sub(self.shown) } else { 0 }
    }

    /// Prints a violation that a local monitor found.
    pub fn found(&mut self, finding: &Finding<'_>) -> Result<()> {
        self.out.outcome_if_closed = Outcome::Violated;
        match self.format {
            Format::Text => finding.write(&mut self.out),
            Format::Json => self.out.json(&finding.to_violation()),
            _ => Ok(()),
        }
    }

    /// Prints a violation that a server recorded.
    pub fn recorded(&mut self, violation: &Violation) -> Result<()> {
        if self.room() == 0 {
            return Ok(());
        }
        self.shown += 1;
        match self.format {
            Format::Json => self.out.json(violation),
            _ => write_recorded(&mut self.out, violation, false),
        }
    }

    /// Whether no violation has been seen so far.
    pub fn is_clean(&self) -> bool {
        self.out.outcome_if_closed != Outcome::Violated
    }

    /// An export that failed leaves an empty trace, which most specs accept.
    pub fn warn_if_empty(&self, trace: &str) {
        if self.events == 0 {
            warn(&format!("{trace} holds no event"));
        }
    }

    /// Prints the summary, which ends in `remark`.
    pub fn finish(mut self, remark: &str) -> Result<Outcome> {
        if self.format == Format::Text {
            let (events, violated) =
                (count(self.events, "event"), count(self.violated, "violation"));
            self.out.line(format_args!("{events}, {violated}{remark}"))?;
        }
        self.out.flush()?;
        Ok(if self.is_clean() { Outcome::Clean } else { Outcome::Violated })
    }
}
