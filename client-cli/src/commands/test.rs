//! `tracewarden test`: runs the traces that a spec's comments say it accepts and rejects.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use serde_json::value::RawValue;
use tracewarden_engine::{Spec, Verdict};
use tracewarden_proto::v1;

use crate::Outcome;
use crate::args::{self, Global};
use crate::judge::{Judge, Owed, Sink};
use crate::output::{self, Format, Out, Report, count};
use crate::spec_source::{self, SpecSource, SpecText};

const HOW_TO_WRITE: &str =
    r#"write a trace on one line, as in `// accepts {"ask":1} +5s {"answer":1}`"#;

/// Run the `// accepts` and `// rejects` lines of specs
#[derive(Debug, clap::Args)]
#[command(after_help = r#"Examples:
  tracewarden test pumps.rml
  tracewarden test specs/*.rml

Each such line is a trace of JSON objects. Between them, +30s lets that much time pass:
  // accepts {"ask":1} +30s {"answer":1}
  // rejects {"ask":1} +31s {"answer":1}"#)]
pub struct Test {
    /// .rml or .pl files, or the names of library or pushed specs
    #[arg(required = true, value_name = "SPEC", value_hint = clap::ValueHint::FilePath)]
    specs: Vec<String>,

    /// What to do when an event fits in several ways [default: ordered for .rml, exact for .pl]
    #[arg(long, value_parser = args::word::<v1::Semantics>())]
    semantics: Option<v1::Semantics>,
}

#[derive(Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
enum Claim {
    /// The trace has no violation of any kind, and may end.
    Accepts,
    Rejects,
}

/// A line of a spec, and what came of it.
#[derive(serde::Serialize)]
struct Case<'a> {
    file: &'a str,
    line: usize,
    claim: Claim,
    passed: bool,
    violations: Vec<v1::Violation>,
}

enum Item<'a> {
    Event(&'a str),
    Pause(Duration),
}

impl Test {
    pub fn run(self, global: &Global) -> Result<Outcome> {
        let (format, mut out) = (global.output.require(&[])?, Out::stdout());
        let (mut tests, mut failed, mut errors) = (0, 0, 0);
        for argument in &self.specs {
            let source = SpecSource::parse(argument).and_then(|it| it.text(&global.remote));
            let tested = source.and_then(|source| {
                for case in self.cases(&source)? {
                    (tests, failed) = (tests + 1, failed + u64::from(!case.passed));
                    if format == Format::Json { out.json(&case)? } else { case.write(&mut out)? }
                }
                out.flush()
            });
            if let Err(error) = tested {
                output::fail(&error);
                errors += 1;
            }
        }
        if format == Format::Text {
            let untested = format!("; {} could not be tested", count(errors, "spec"));
            let untested = if errors > 0 { &untested } else { "" };
            out.line(format_args!("{}, {failed} failed{untested}", count(tests, "test")))?;
        }
        out.flush()?;
        Ok(match (errors, failed) {
            (1.., _) => Outcome::Failed,
            (0, 1..) => Outcome::Violated,
            (0, 0) => Outcome::Clean,
        })
    }

    fn cases<'a>(&self, source: &'a SpecText) -> Result<Vec<Case<'a>>> {
        let (spec, file) = (source.compile()?, source.origin.as_str());
        let named = [(source.name.clone(), spec.clone())];
        spec_source::blind_spots(&named).for_each(|it| output::show_warning(None, &it));
        let mut cases = Vec::new();
        for (line, text) in (1..).zip(source.text.lines()) {
            let Some((claim, trace)) = claim_of(text) else { continue };
            let place = format!("{file}, line {line}");
            if !(trace.is_empty() || trace.starts_with(['{', '[', '+'])) {
                output::warn(&format!("{place}: this is no test; {HOW_TO_WRITE}"));
                continue;
            }
            let judged = self.judge(&source.name, &spec, trace, &place);
            let (is_violated, violations) = judged.context(place)?;
            let passed = is_violated == (claim == Claim::Rejects);
            cases.push(Case { file, line, claim, passed, violations });
        }
        if cases.is_empty() {
            let message = format!("{file} has no `// accepts` or `// rejects` line");
            return Err(output::with_help(message, HOW_TO_WRITE));
        }
        Ok(cases)
    }

    /// Whether the trace at `place` violates the spec, and how.
    fn judge(
        &self,
        name: &str,
        spec: &Spec,
        trace: &str,
        place: &str,
    ) -> Result<(bool, Vec<v1::Violation>)> {
        // A report's format decides how much detail is found, and JSON has it all.
        let mut unprinted = Report::new(Out::to(std::io::sink()), Format::Json)?;
        let mut judge =
            Judge::new(vec![(name.into(), spec.clone())], self.semantics, &mut unprinted);
        let mut violations = Vec::new();
        let sink: Sink<'_> = &mut |violation| {
            violations.push(violation.clone());
            Ok(())
        };
        judge.wait(Duration::ZERO, sink)?;
        let (mut seq, mut is_rejected) = (0, false);
        for item in items(trace)? {
            match item {
                Item::Pause(length) => judge.wait(length, sink)?,
                Item::Event(event) => {
                    seq += 1;
                    let verdict = judge.step(seq, event.as_bytes());
                    is_rejected |=
                        verdict.with_context(|| format!("event {seq}"))? == Verdict::Violated;
                    judge.hand_over(sink)?;
                }
            }
        }
        judge.finish(Owed::Violates, sink)?;
        let is_violated = is_rejected || judge.is_violated();
        if !is_violated {
            // A misspelt key is enough to make rules accept a trace.
            let warnings = judge.coverage().flat_map(|(_, coverage)| coverage.warnings);
            warnings.for_each(|warning| output::show_warning(Some(place), &warning));
        }
        Ok((is_violated, violations))
    }
}

impl Case<'_> {
    fn write(&self, out: &mut Out) -> Result<()> {
        let fault = match (self.passed, self.claim) {
            (true, _) => return Ok(()),
            (false, Claim::Accepts) => "should accept this trace, but does not",
            (false, Claim::Rejects) => "should reject this trace, but accepts it",
        };
        out.line(format_args!("{}, line {}: the spec {fault}", self.file, self.line))?;
        match self.violations.first() {
            Some(first) => output::write_recorded(out, first),
            None => out.end_line(),
        }
    }
}

/// What a line claims, and of which trace, if it is such a comment in RML or in Prolog.
fn claim_of(line: &str) -> Option<(Claim, &str)> {
    let line = line.trim();
    let comment = line.strip_prefix("//").or_else(|| line.strip_prefix('%'))?.trim_start();
    let word_ends = comment.find(|it: char| !it.is_alphabetic()).unwrap_or(comment.len());
    let (word, trace) = comment.split_at(word_ends);
    let claim = match word {
        "accepts" => Claim::Accepts,
        "rejects" => Claim::Rejects,
        _ => return None,
    };
    Some((claim, trace.trim_start_matches(':').trim_start()))
}

fn items(mut trace: &str) -> Result<Vec<Item<'_>>> {
    let mut items = Vec::new();
    while !trace.is_empty() {
        let word = trace.split([' ', '\t', '{']).next().unwrap_or_default();
        let length = if let Some(pause) = word.strip_prefix('+') {
            items.push(Item::Pause(args::duration(pause).map_err(|why| anyhow!("{word}: {why}"))?));
            word.len()
        } else if word.is_empty() {
            let mut values = serde_json::Deserializer::from_str(trace).into_iter::<&RawValue>();
            let number = items.iter().filter(|it| matches!(it, Item::Event(_))).count() + 1;
            let event =
                values.next().transpose().with_context(|| format!("event {number} is not JSON"))?;
            items.extend(event.map(|event| Item::Event(event.get())));
            values.byte_offset()
        } else {
            bail!("`{word}` is neither a JSON object nor a pause such as +30s");
        };
        trace = trace[length..].trim_start();
    }
    Ok(items)
}

#[cfg(test)]
mod tests {
    use tracewarden_engine::Notation;

    use super::*;

    #[test]
    fn the_violations_of_an_untimed_main_have_their_summaries() {
        let spec = Spec::compile("a matches {k:'a'}; Main = a;", Notation::Rml).unwrap();
        let test = Test { specs: Vec::new(), semantics: None };
        let (_, violations) = test.judge("t", &spec, r#"{"k":"b"}"#, "t.rml").unwrap();
        let summaries: Vec<_> = violations.iter().map(|it| it.summary.as_str()).collect();
        assert_eq!(
            summaries,
            ["Main: Event 1 came in place of a.", "Main: The trace ended without a."]
        );
    }
}
