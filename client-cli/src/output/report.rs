//! What `check`, `send` and `run` print as a trace is judged: violations or verdicts, then a summary.

use anyhow::{Result, bail};
use tracewarden_engine::{Findings, Spec};
use tracewarden_proto::v1::{Violation, Warning};

use super::report_file::{Ending, ReportFile};
use super::tally::{RuleId, Tally};
use super::violation::{EVENT_BYTES, may_show_summary, write_violation};
use super::{Format, Out, ReportArgs, count, show_warning, warn};
use crate::Outcome;

pub struct Report {
    pub out: Out,
    pub format: Format,
    /// How many events have had a verdict.
    pub events: u64,
    /// How many of those verdicts were `violated`. An event can have no violation or several, and
    /// a missed deadline has no event.
    pub violated: u64,
    /// How many violations are printed. The rest are only counted.
    pub most_shown: u64,
    /// How many reasons there have been to doubt a clean result.
    pub warnings: u64,
    /// How many violations `--ignore` has excused.
    pub excused: u64,
    is_strict: bool,
    tally: Tally,
    file: Option<ReportFile>,
}

impl Report {
    pub fn new(mut out: Out, format: Format) -> Result<Report> {
        // A trace that was not judged to its end is not known to be clean.
        out.outcome_if_closed = Outcome::Failed;
        let format = format.require(&[Format::Verdicts])?;
        Ok(Report {
            out,
            format,
            events: 0,
            violated: 0,
            most_shown: u64::MAX,
            warnings: 0,
            excused: 0,
            is_strict: false,
            tally: Tally::default(),
            file: None,
        })
    }

    /// Heeds `--strict` and `--report`. `trace` is the trace's path, if it has one. Unless the
    /// report is [finished](Report::finish), its file says that the check failed.
    pub fn save_as(&mut self, args: &ReportArgs, trace: Option<&str>) -> Result<()> {
        (self.file, self.is_strict) = (args.create(trace)?, args.strict);
        Ok(())
    }

    /// Notes a rule that is checked, so that it is known to have passed. The empty name is `Main`.
    pub fn checks(&mut self, spec: &str, rule: &str) {
        self.tally.rules.entry(RuleId::new(spec, rule)).or_default();
    }

    /// Counts the next event, and if verdicts are listed, prints its own, which is spelled `word`.
    #[inline]
    pub fn verdict(&mut self, word: &'static str, violated: bool) -> Result<()> {
        self.count(violated);
        if self.lists_verdicts() { self.out.word(word) } else { Ok(()) }
    }

    /// Counts the next event.
    #[inline]
    pub fn count(&mut self, violated: bool) {
        self.events += 1;
        if violated {
            self.violated += 1;
            self.note_violation();
        }
    }

    /// Whether each event's verdict is printed.
    pub fn lists_verdicts(&self) -> bool {
        self.format == Format::Verdicts
    }

    /// Whether violations are printed or saved, and so need explaining.
    #[inline]
    pub fn explains(&self) -> bool {
        self.format != Format::Verdicts || self.file.is_some()
    }

    /// Empty findings for a spec, with no more detail than will be printed or saved.
    pub fn findings(&self, spec: &Spec) -> Findings {
        match self.format {
            _ if !self.explains() => Findings::discarding(),
            Format::Text if !may_show_summary(spec) => Findings::without_summaries(),
            _ => Findings::default(),
        }
    }

    /// How many more violations are wanted in full.
    pub fn room(&self) -> u64 {
        match (&self.file, self.explains()) {
            (Some(_), _) => u64::MAX,
            (None, true) => self.most_shown.saturating_sub(self.tally.total),
            (None, false) => 0,
        }
    }

    /// Makes the outcome a violation, for one that is not explained.
    pub fn note_violation(&mut self) {
        self.out.outcome_if_closed = Outcome::Violated;
    }

    /// Counts, prints and saves a violation. Every one passes through here. `line` is that of its
    /// event in the trace.
    pub fn violation(&mut self, violation: &Violation, line: Option<u64>) -> Result<()> {
        self.note_violation();
        self.tally.add(violation);
        if let Some(file) = &mut self.file {
            file.add(violation, line)?;
        }
        match self.format {
            _ if self.tally.total > self.most_shown => Ok(()),
            Format::Text => write_violation(&mut self.out, violation, line, EVENT_BYTES),
            Format::Json => self.out.json(violation),
            Format::Csv | Format::Verdicts => Ok(()),
        }
    }

    /// Whether some violations were only counted.
    #[cfg(unix)]
    pub fn has_unshown(&self) -> bool {
        self.violated.max(self.tally.total) > self.most_shown && self.tally.total >= self.most_shown
    }

    /// Whether no violation has been seen so far.
    pub fn is_clean(&self) -> bool {
        self.out.outcome_if_closed != Outcome::Violated
    }

    /// Shows and counts a reason to doubt a clean result.
    pub fn warning(&mut self, spec: Option<&str>, warning: &Warning) {
        self.warnings += 1;
        show_warning(spec, warning);
    }

    /// An export that failed leaves an empty trace, which most specs accept.
    pub fn warn_if_empty(&mut self, trace: &str) {
        if self.events == 0 {
            self.warnings += 1;
            warn(&format!("{trace} holds no event"));
        }
    }

    /// Prints the summary, which ends in `remark`, and writes the file.
    pub fn finish(mut self, remark: &str) -> Result<Outcome> {
        if self.format == Format::Text {
            self.write_summary(remark)?;
        }
        self.finish_in_silence()
    }

    /// As [`finish`](Report::finish), with no summary.
    pub fn finish_in_silence(mut self) -> Result<Outcome> {
        self.out.flush()?;
        if self.is_strict && self.warnings > 0 {
            bail!("--strict allows no warning");
        }
        if let Some(file) = self.file.take() {
            file.write(&self.tally, Ending::Complete)?;
        }
        Ok(if self.is_clean() { Outcome::Clean } else { Outcome::Violated })
    }

    /// Ends a check that missed some of the trace. Only violations are worth a summary then, and the
    /// file says that the check failed.
    #[cfg(unix)]
    pub fn fail(mut self, remark: &str) -> Result<()> {
        if self.format == Format::Text && !self.is_clean() {
            self.write_summary(remark)?;
        }
        self.out.flush()
    }

    fn write_summary(&mut self, remark: &str) -> Result<()> {
        self.tally.write(&mut self.out)?;
        // Once no more are wanted, a server sends only verdicts.
        let least = if self.room() == 0 { self.violated } else { 0 };
        let violations = self.tally.total.max(least);
        self.out
            .push(&count(self.events, "event"))
            .push(", ")
            .push(&count(violations, "violation"));
        if self.violated > violations {
            self.out.push("; ").push(&count(self.violated, "event")).push(" violated");
        }
        if self.excused > 0 {
            self.out.push("; ").show(self.excused).push(" excused");
        }
        self.out.line(remark)
    }
}

impl Drop for Report {
    fn drop(&mut self) {
        if let Some(file) = self.file.take() {
            // The error that cut the check short is the one to show.
            let _ = file.write(&self.tally, Ending::Failed);
        }
    }
}
