//! `tracewarden check`: judges a trace with local monitors.

mod judging;
mod steps;

use anyhow::{Result, bail, ensure};
use tracewarden_engine::{Spec, Timing};
use tracewarden_proto::v1;

use self::judging::Judging;
use crate::Outcome;
use crate::args::{self, Global};
use crate::judge::{IgnoreArgs, Judge, Owed};
use crate::output::{self, Format, Out, Progress, Report, ReportArgs, count, note};
use crate::spec_source;
use crate::trace::{Consumer, Trace, TraceArgs};

/// Check a trace against a spec, with no server
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  tracewarden check pumps.rml events.jsonl
  tracewarden check fs-async trace.json.gz --output json
  tracewarden check --spec pumps.rml --spec valves.rml events.csv --strict --report junit.xml
  tracewarden check new.rml --session pumps")]
pub struct Check {
    /// A .rml or .pl file, or the name of a library or pushed spec. Leave it out with --spec
    #[arg(value_name = "SPEC", required_unless_present = "specs")]
    #[arg(value_hint = clap::ValueHint::FilePath)]
    first: Option<String>,

    #[command(flatten)]
    trace: TraceArgs,

    /// In place of a trace, take the events that this session on a server retains
    #[arg(long, value_name = "NAME", help_heading = "Trace")]
    session: Option<String>,

    /// Check against this spec. May be repeated
    #[arg(long = "spec", value_name = "SPEC", value_hint = clap::ValueHint::FilePath)]
    specs: Vec<String>,

    /// What to do when an event fits in several ways [default: ordered for .rml, exact for .pl]
    #[arg(long, value_parser = args::word::<v1::Semantics>())]
    semantics: Option<v1::Semantics>,

    /// Show each event with what remains of the spec after it
    #[arg(long)]
    steps: bool,

    /// Count the events of each type and each rule
    #[arg(long)]
    coverage: bool,

    /// Accept a trace that ends while events are still owed
    #[arg(long)]
    allow_unfinished: bool,

    #[command(flatten)]
    ignore: IgnoreArgs,

    #[command(flatten)]
    report: ReportArgs,
}

impl Check {
    pub fn run(mut self, global: &Global) -> Result<Outcome> {
        let mut report = Report::new(Out::stdout(), global.output)?;
        if self.steps || self.coverage {
            global.output.require(&[])?;
        }
        self.sort_out_arguments()?;
        report.save_as(&self.report, self.trace.file().and_then(|path| path.to_str()))?;
        let specs = spec_source::compile_all(&self.specs, &global.remote)?;
        ensure!(!self.steps || specs.len() == 1, "--steps shows one spec at a time");
        // These come first, since a live trace has no end.
        spec_source::blind_spots(&specs).for_each(|it| report.warning(None, &it));
        let (mut trace, progress) = self.open(global, &specs)?;
        let mut judge = Judge::new(specs, self.semantics, &mut report);
        judge.skip = trace.skips();
        judge.excuse(self.ignore.excuses()?);

        if self.steps {
            judge
                .monitors()
                .try_for_each(|(_, monitor)| steps::write_start(&mut report, monitor))?;
        }
        let owed =
            if self.allow_unfinished || trace.goes_on() { Owed::IsAllowed } else { Owed::Violates };
        let owes = Judging::new(&mut trace, &mut judge, &mut report, self.steps).run(owed)?;
        drop(progress);

        report.out.flush()?;
        report.excused = judge.excused();
        report.warnings += trace.warnings();
        report.warn_if_empty(trace.name());
        self.conclude(&judge, &mut report)?;
        report.finish(if owes { "; the trace is unfinished" } else { "" })
    }

    fn open(&self, global: &Global, specs: &[(String, Spec)]) -> Result<(Trace, Progress)> {
        let timed = |timing| specs.iter().find(|(_, spec)| spec.timing() == timing);
        let Some(session) = &self.session else {
            let (_, spec) = timed(Timing::Stamped).unwrap_or(&specs[0]);
            return self.trace.open(global, Consumer::Monitor(spec));
        };
        ensure!(!self.trace.is_given(), "--session takes the place of a trace and of its options");
        let timing = match (timed(Timing::Stamped), timed(Timing::Arrival)) {
            (Some((one, _)), Some((other, _))) => {
                bail!("{one} has a `time` and {other} goes by arrival, so check them apart")
            }
            (one, other) => one.or(other).map_or(Timing::Untimed, |(_, spec)| spec.timing()),
        };
        let trace = Trace::of_session(&global.remote, session, timing, self.trace.skip())?;
        Ok((trace, Progress::none()))
    }

    /// With `--spec`, the only argument is the trace, though it stands where a spec otherwise does.
    fn sort_out_arguments(&mut self) -> Result<()> {
        if let Some(first) = self.first.take() {
            let is_spec = self.specs.is_empty() || spec_source::names_a_file(&first);
            if is_spec || !self.trace.default_to(&first) {
                self.specs.insert(0, first);
            }
        }
        if self.trace.names_a_spec() {
            bail!("the spec comes first, and then the trace: tracewarden check SPEC TRACE");
        }
        Ok(())
    }

    /// Says what may be wrong with the specs, and what they covered.
    fn conclude(&self, judge: &Judge, report: &mut Report) -> Result<()> {
        let warnings: usize = judge.monitors().map(|(_, it)| it.spec().warnings().len()).sum();
        let is_one = judge.monitors().count() == 1;
        if report.violated > 0 && report.format == Format::Text && warnings > 0 {
            let subject = if is_one { "the spec has" } else { "the specs have" };
            let warnings = count(warnings as u64, "warning");
            note(&format!("{subject} {warnings}, which `tracewarden lint` shows"));
        }
        for (spec, coverage) in judge.coverage() {
            let named = (!is_one).then_some(spec);
            coverage.warnings.iter().for_each(|warning| report.warning(named, warning));
            if self.coverage && report.format == Format::Json {
                report.out.json(&serde_json::json!({ "spec": spec, "coverage": coverage }))?;
            } else if self.coverage {
                report.out.line(format_args!("coverage of {spec}"))?;
                output::write_coverage(&mut report.out, &coverage)?;
                report.out.end_line()?;
            }
        }
        Ok(())
    }
}
