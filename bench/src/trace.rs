//! Complete traces in files, and `check` run on them.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, bail, ensure};
use tempfile::TempDir;
use tracewarden_proto::Word;
use tracewarden_proto::v1::Verdict;

use crate::bench::{self, Bench};
use crate::process;
use crate::source::Source;
use crate::workload::Workload;

/// A trace grows to `live` instances, works on them for `events` events, and then ends them all.
#[derive(Clone, Copy, clap::Args)]
pub struct Shape {
    pub workload: Workload,
    /// How many instances are live
    pub live: usize,
    /// How many events to make while they are
    pub events: usize,
    /// Make every tenth event a violation
    #[arg(long)]
    pub faulty: bool,
}

impl Shape {
    pub fn clean(workload: Workload, live: usize, events: usize) -> Shape {
        Shape { workload, live, events, faulty: false }
    }

    /// Hands each event to `take`, and returns the verdicts that they must get.
    pub fn generate(self, mut take: impl FnMut(&str) -> Result<()>) -> Result<Vec<Verdict>> {
        let mut source = Source::new(self.workload, self.live);
        let mut verdicts = Vec::new();
        loop {
            let growing = verdicts.len() < self.live + self.events;
            let can_fail =
                self.workload == Workload::Pingpong || verdicts.last() == Some(&Verdict::Pending);
            let verdict = if self.faulty && can_fail && verdicts.len() % 10 == 9 {
                Some(source.misstep())
            } else if growing {
                Some(source.advance())
            } else {
                source.wind_down()
            };
            let Some(verdict) = verdict else { return Ok(verdicts) };
            take(source.event())?;
            verdicts.push(verdict);
        }
    }

    pub fn write(self, out: impl Write) -> Result<Vec<Verdict>> {
        self.write_as(out, |out, event| Ok(writeln!(out, "{event}")?))
    }

    fn write_as<W: Write>(
        self,
        mut out: W,
        spell: impl Fn(&mut W, &str) -> Result<()>,
    ) -> Result<Vec<Verdict>> {
        let verdicts = self.generate(|event| spell(&mut out, event))?;
        out.flush()?;
        Ok(verdicts)
    }
}

pub struct Trace {
    pub path: PathBuf,
    pub verdicts: Vec<Verdict>,
    folder: TempDir,
}

impl Trace {
    pub fn new(shape: Shape) -> Result<Trace> {
        Trace::spelled(shape, |out, event| Ok(writeln!(out, "{event}")?))
    }

    /// A trace whose events `spell` writes in another format.
    pub fn spelled(
        shape: Shape,
        spell: impl Fn(&mut BufWriter<&File>, &str) -> Result<()>,
    ) -> Result<Trace> {
        let folder = bench::folder()?;
        let path = folder.path().join("trace.jsonl");
        let file = File::create(&path)?;
        let verdicts = shape.write_as(BufWriter::with_capacity(1 << 20, &file), spell)?;
        // Or the system would write it out during a timed run.
        file.sync_all()?;
        Ok(Trace { path, verdicts, folder })
    }

    pub fn violations(&self) -> usize {
        self.verdicts.iter().filter(|verdict| **verdict == Verdict::Violated).count()
    }

    /// Runs `command`, which must exit with `status`. Returns its events a second and its output.
    pub fn time(&self, command: &mut Command, status: i32) -> Result<(f64, String)> {
        let (seconds, output) = process::time(command, status, &self.folder.path().join("output"))?;
        Ok((self.verdicts.len() as f64 / seconds, output))
    }

    /// Runs `check` or `send` on the trace, and requires the right summary and an explanation
    /// for each violation. Returns the events a second.
    pub fn speed_of(&self, command: &mut Command) -> Result<f64> {
        let violations = self.violations();
        let (speed, output) = self.time(command.arg(&self.path), i32::from(violations > 0))?;
        require_summary(&output, self.verdicts.len(), violations)?;
        let explained = output.lines().filter(|line| line.trim().starts_with("expected")).count();
        ensure!(explained == violations, "{explained} of {violations} violations are explained");
        Ok(speed)
    }

    /// Runs `check` or `send` on the trace, and requires the right verdict for every event.
    pub fn verify(&self, command: &mut Command) -> Result<()> {
        command.arg(&self.path).args(["--output", "verdicts"]);
        let (_, output) = self.time(command, i32::from(self.violations() > 0))?;
        let mut words = output.lines();
        for (seq, expected) in (1..).zip(&self.verdicts) {
            let (expected, word) = (expected.word(), words.next().unwrap_or("nothing"));
            ensure!(word == expected, "event {seq} got {word} for {expected} from {command:?}");
        }
        ensure!(words.next().is_none(), "more verdicts than events from {command:?}");
        Ok(())
    }

    /// Verifies `check` under `spec`, and returns a timed run of it.
    pub fn checker(&self, bench: &Bench, spec: &Path) -> Result<impl FnMut() -> Result<f64>> {
        self.verify(bench.cli().arg("check").arg(spec))?;
        Ok(move || self.speed_of(bench.cli().arg("check").arg(spec)))
    }
}

/// The median events a second of `check` on a trace of this shape.
pub fn check_speed(bench: &Bench, shape: Shape) -> Result<f64> {
    let (trace, spec) = (Trace::new(shape)?, shape.workload.spec());
    Ok(bench.repeat(trace.checker(bench, &spec)?)?.median())
}

/// Requires that `output` ends in a summary such as `1,000 events, 0 violations`.
pub fn require_summary(output: &str, events: usize, violations: usize) -> Result<()> {
    let summary = output.lines().last().unwrap_or_default();
    let plain = summary.replace(',', "");
    let mut numbers = plain.split(' ').filter_map(|word| word.parse::<usize>().ok());
    if (numbers.next(), numbers.next()) != (Some(events), Some(violations)) {
        bail!("the summary is `{summary}` for {events} events with {violations} violations");
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use tracewarden_engine::{Monitor, Notation, Semantics, Spec};

    use super::*;

    fn assert_verdicts(shape: Shape, spec: &Path, notation: Notation, semantics: Semantics) {
        let spec = Spec::compile(&std::fs::read_to_string(spec).unwrap(), notation).unwrap();
        let mut monitor = Monitor::new(&spec, semantics);
        let mut got = Vec::new();
        let expected = shape.generate(|event| {
            got.push(monitor.step(got.len() as u64 + 1, event.as_bytes())?.as_str());
            Ok(())
        });
        let expected: Vec<_> = expected.unwrap().iter().map(|verdict| verdict.word()).collect();
        assert_eq!(got, expected, "{} with {} live", shape.workload, shape.live);
        assert_eq!(got.contains(&"violated"), shape.faulty);
        assert_eq!(monitor.status().as_str(), "ok");
    }

    #[test]
    fn every_trace_is_complete_and_gets_the_verdicts_that_its_source_foretells() {
        for (live, faulty) in [(1, false), (1, true), (50, false), (50, true)] {
            for workload in Workload::all() {
                let shape = Shape { workload, live, events: 500, faulty };
                assert_verdicts(shape, &workload.spec(), Notation::Rml, Semantics::Ordered);
            }
            let shape = Shape { workload: Workload::AsyncFiles, live, events: 500, faulty };
            let spec = shape.workload.spec().with_extension("pl");
            assert_verdicts(shape, &spec, Notation::Prolog, Semantics::Exact);
        }
    }

    #[test]
    fn a_summary_with_other_counts_is_refused() {
        assert!(
            require_summary("x\n1,200 events, 1 violation; last verdict ok\n", 1200, 1).is_ok()
        );
        assert!(require_summary("1199 events, 1 violation\n", 1200, 1).is_err());
        assert!(require_summary("1200 events, 0 violations\n", 1200, 1).is_err());
        assert!(require_summary("", 0, 0).is_err());
    }
}
