//! The loop of `check`: from the trace, through the judge, to the report.

use anyhow::Result;
use tracewarden_convert::read_mark;
use tracewarden_engine::{Monitor, StepError, Timing, Verdict, validate_event};
use tracewarden_proto::v1;

use super::steps;
use crate::judge::{Judge, Owed, Sink};
use crate::output::{self, Report};
use crate::trace::{Lines, Next, Source, Trace};

const PREFETCH_EVENTS: u64 = Monitor::PREFETCH_EVENTS as u64;
/// How many violations are gathered and then printed together. The code that finds one and the code
/// that prints it do not both fit in a processor's instruction cache.
const VIOLATIONS_AT_ONCE: usize = 16;

pub struct Judging<'a> {
    trace: &'a mut Trace,
    judge: &'a mut Judge,
    report: &'a mut Report,
    shows_steps: bool,
    /// Whether a violation may name an earlier event than its own, as a missed deadline does.
    is_timed: bool,
    /// The lines of the events that a violation may yet name.
    lines: Lines,
}

/// What a line of the trace turned out to be.
enum Taken {
    Event(Verdict),
    /// What an export says of the clock.
    Mark(Box<v1::ClockMark>),
    /// An event of a file, for a spec that needs to know when it arrived.
    Timeless,
}

impl<'a> Judging<'a> {
    pub fn new(
        trace: &'a mut Trace,
        judge: &'a mut Judge,
        report: &'a mut Report,
        shows_steps: bool,
    ) -> Judging<'a> {
        if trace.label().source == Source::Broker {
            judge.bound_stamps();
        }
        let is_timed = judge.monitors().any(|(_, it)| it.spec().timing() != Timing::Untimed);
        Judging { trace, judge, report, shows_steps, is_timed, lines: Lines::default() }
    }

    /// Judges the trace to its end. Returns whether it owes events.
    pub fn run(mut self, owed: Owed) -> Result<bool> {
        let judged = self.judge_events();
        // A deadline can pass just before an event is refused.
        self.reporting(Judge::hand_over)?;
        judged?;
        self.reporting(|judge, sink| judge.finish(owed, sink))
    }

    #[inline(never)]
    fn judge_events(&mut self) -> Result<()> {
        let is_file = self.trace.label().source == Source::File;
        let mut lacks_time = is_file && self.judge.reads_the_clock().is_some();
        let lists_events = self.shows_steps || self.report.lists_verdicts();
        loop {
            if !lists_events {
                self.judge_lines();
                self.report_findings()?;
            }
            if self.report.events.is_multiple_of(PREFETCH_EVENTS) {
                self.judge.prefetch(self.trace.peek());
            }
            let seq = self.trace.next_seq().unwrap_or(self.report.events + 1);
            match self.trace.next(
                #[inline(always)]
                |event| take(self.judge, seq, event, lacks_time),
            )? {
                Next::Event { json, line, judged: Taken::Event(verdict) } => {
                    self.report.verdict(verdict.as_str(), verdict == Verdict::Violated)?;
                    if self.shows_steps {
                        let mut monitors = self.judge.monitors();
                        monitors
                            .try_for_each(|(_, it)| steps::write(self.report, json, verdict, it))?;
                    }
                    if self.is_timed || self.judge.has_findings() {
                        self.lines.push(seq, line);
                    }
                    self.report_findings()?;
                }
                Next::Event { judged: Taken::Mark(mark), .. } => {
                    self.reporting(|judge, sink| judge.replay(&mark, sink))?;
                    lacks_time &= self.judge.reads_the_clock().is_some();
                }
                Next::Event { judged: Taken::Timeless, .. } => return Err(self.timeless()),
                Next::Noted => self.report_findings()?,
                Next::Drained => {
                    self.reporting(Judge::tick)?;
                    self.report.out.flush()?;
                }
                Next::End => return Ok(()),
            }
        }
    }

    /// A shortcut for the usual case, JSON Lines and a lone monitor. It stops once there is enough to
    /// report, and before a mark, a line that is not one object, or an event that meets an error.
    ///
    /// The caller judges that event again, to report the error. That is safe, since an error changes
    /// no instance. The clock may have moved to the event, but then it has no further to go, so no
    /// deadline is missed twice.
    #[inline]
    fn judge_lines(&mut self) {
        let Judging { trace, judge, report, lines, is_timed, .. } = self;
        let Some((monitor, found)) = judge.lone_monitor() else { return };
        loop {
            let until = (report.events + 1).next_multiple_of(PREFETCH_EVENTS);
            trace.pass_while(|event, line| {
                let seq = report.events + 1;
                if seq > until || !found.refused.is_empty() || read_mark(event).is_some() {
                    return false;
                }
                let Ok(verdict) = monitor.judge(seq, event, None, found) else { return false };
                report.count(verdict == Verdict::Violated);
                if *is_timed || verdict == Verdict::Violated {
                    lines.push(seq, line);
                }
                true
            });
            if report.events < until || found.violations.len() >= VIOLATIONS_AT_ONCE {
                return;
            }
            monitor.prefetch(trace.peek());
        }
    }

    #[inline]
    fn report_findings(&mut self) -> Result<()> {
        if self.judge.has_findings() { self.reporting(Judge::hand_over) } else { Ok(()) }
    }

    /// Does `work` with a sink that reports each violation.
    #[inline(never)]
    fn reporting<T>(&mut self, work: impl FnOnce(&mut Judge, Sink<'_>) -> Result<T>) -> Result<T> {
        let has_lines = matches!(self.trace.label().source, Source::File | Source::Live);
        let done = work(self.judge, &mut |violation| {
            // An incomplete trace is no fault of its last line.
            let has_line = has_lines && violation.kind() != v1::ViolationKind::Incomplete;
            self.report.violation(violation, self.lines.of(violation.seq).filter(|_| has_line))
        });
        if !self.is_timed {
            self.lines.clear();
        }
        if self.judge.is_violated() {
            self.report.note_violation();
        }
        done
    }

    fn timeless(&self) -> anyhow::Error {
        let (spec, trace) = (self.judge.reads_the_clock().unwrap_or_default(), self.trace.name());
        output::with_help(
            format!(
                "{spec} has deadlines or windows, and {trace} is a file, whose events have no time of arrival"
            ),
            "name the field that holds each event's time, as in `time ts;` at the top of the spec",
        )
    }
}

#[inline(always)]
fn take(judge: &mut Judge, seq: u64, event: &[u8], lacks_time: bool) -> Result<Taken, StepError> {
    match read_mark(event) {
        Some(mark) => Ok(Taken::Mark(Box::new(mark))),
        None if lacks_time => validate_event(event).map(|()| Taken::Timeless),
        None => judge.step(seq, event).map(Taken::Event),
    }
}
