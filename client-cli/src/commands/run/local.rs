//! Judges the program's events with monitors in this process.

use std::time::Duration;

use anyhow::{Context, Result};
use tracewarden_engine::Verdict;
use tracewarden_proto::v1;

use super::relay::{Checker, refusal};
use crate::judge::{Judge, Owed};
use crate::output::{self, Report};

const OBLIGATIONS_LISTED: usize = 20;
/// How soon a deadline that passes in silence is noticed.
const TICK: Duration = Duration::from_millis(20);

pub struct Local<'a> {
    pub judge: Judge,
    pub report: &'a mut Report,
    /// Whether a call that several specs reject is one fault, to be reported once.
    pub specs_overlap: bool,
}

impl Local<'_> {
    /// Ends the trace, and says what may be wrong with the specs named in `own`.
    pub fn finish(&mut self, owed: Owed, own: &[String]) -> Result<()> {
        self.judge.finish(owed, &mut |violation| self.report.violation(violation, None))?;
        self.report.excused = self.judge.excused();
        let is_one = self.judge.monitors().count() == 1;
        for (spec, coverage) in self.judge.coverage().filter(|it| own.iter().any(|own| own == it.0))
        {
            if self.report.events == 0 {
                self.report.warnings += 1;
                output::warn(&format!("the program made no call that {spec} can match"));
            }
            for warning in &coverage.warnings {
                self.report.warning((!is_one).then_some(spec), warning);
            }
        }
        Ok(())
    }

    /// A program that a signal stopped had no chance to finish, so what it owes is only a warning.
    pub fn mention_obligations(&self) {
        for owed in self.judge.obligations(OBLIGATIONS_LISTED) {
            let v1::Expectation { event_type, since, site, request, .. } = owed;
            let site = site.map(|site| format!(" at {site}")).unwrap_or_default();
            let request = request.map(|request| format!(" for {request}")).unwrap_or_default();
            let began = format!("since event {since}{site}{request}");
            output::warn(&format!("stopped while it owed {event_type}, {began}"));
        }
    }

    /// Judges an event, and gives each violation to `inspect` once it is reported.
    fn step(&mut self, event: &[u8], mut inspect: impl FnMut(&v1::Violation)) -> Result<Verdict> {
        let seq = self.report.events + 1;
        let verdict = self.judge.step(seq, event).with_context(|| format!("event {seq}"))?;
        self.report.verdict(verdict.as_str(), verdict == Verdict::Violated)?;
        if self.judge.has_findings() {
            let mut is_reported = false;
            self.judge.hand_over(&mut |violation| {
                if std::mem::replace(&mut is_reported, self.specs_overlap) {
                    return Ok(());
                }
                self.report.violation(violation, None).map(|()| inspect(violation))
            })?;
            self.report.out.flush()?;
        }
        Ok(verdict)
    }
}

impl Checker for Local<'_> {
    fn observe(&mut self, event: &[u8]) -> Result<()> {
        self.step(event, |_| {}).map(drop)
    }

    fn decide(&mut self, event: &[u8]) -> Result<Option<String>> {
        let mut cause = None;
        let verdict = self.step(event, |violation| {
            if cause.is_none() && violation.kind() != v1::ViolationKind::Late {
                cause = Some(violation.clone());
            }
        })?;
        let spec = cause.as_ref().map_or("a rule", |it| &it.spec);
        Ok((verdict == Verdict::Violated)
            .then(|| refusal(spec, self.report.events, cause.as_ref())))
    }

    fn flush(&mut self) -> Result<()> {
        self.judge.tick(&mut |violation| self.report.violation(violation, None))?;
        self.report.out.flush()
    }

    fn patience(&self) -> Option<Duration> {
        self.judge.reads_the_clock().map(|_| TICK)
    }
}
