//! The loop of `check`: from the trace, through the judge, to the report.

use anyhow::Result;
use tracewarden_convert::read_mark;
use tracewarden_engine::{Monitor, StepError, Timing, Verdict, validate_event};
use tracewarden_proto::v1;

use super::steps;
use crate::judge::{Judge, Owed, Sink};
use crate::output::{self, Report};
use crate::trace::{Lines, Next, Source, Trace};

pub struct Judging<'a> {
    pub judge: &'a mut Judge,
    pub report: &'a mut Report,
    pub shows_steps: bool,
    /// The lines of the events that a violation may yet name.
    pub lines: Lines,
}

/// What a line of the trace turned out to be.
#[derive(Clone, Copy)]
enum Taken {
    Event(Verdict),
    /// What an export says of the clock.
    Mark,
    /// An event of a file, for a spec that needs to know when it arrived.
    Timeless,
}

impl Judging<'_> {
    /// Judges the trace to its end. Returns whether it owes events.
    pub fn run(mut self, trace: &mut Trace, owed: Owed) -> Result<bool> {
        let judged = self.judge_events(trace);
        // A deadline can pass just before an event is refused.
        self.reporting(|judge, sink| judge.hand_over(&[], sink))?;
        judged?;
        self.reporting(|judge, sink| judge.finish(owed, sink))
    }

    #[inline(never)]
    fn judge_events(&mut self, trace: &mut Trace) -> Result<()> {
        let source = trace.label().source;
        if source == Source::Broker {
            self.judge.bound_stamps();
        }
        let is_timed = self.judge.monitors().any(|(_, it)| it.spec().timing() != Timing::Untimed);
        let mut lacks_time = source == Source::File && self.judge.reads_the_clock().is_some();
        let has_lines = matches!(source, Source::File | Source::Live);
        let lists_events = self.shows_steps || self.report.lists_verdicts();
        loop {
            let mut judged =
                if lists_events { None } else { self.pass_accepted(trace, is_timed && has_lines) };
            let seq = trace.next_seq().unwrap_or(self.report.events + 1);
            if is_time_to_prefetch(seq)
                && let Some(events) = trace.peek()
            {
                self.judge.prefetch(events);
            }
            match trace.next(
                #[inline(always)]
                |event| match judged.take() {
                    Some(judged) => judged.map(Taken::Event),
                    None => take(self.judge, seq, event, lacks_time),
                },
            )? {
                Next::Event { json, line, judged: Taken::Event(verdict) } => {
                    self.report.verdict(verdict.as_str(), verdict == Verdict::Violated)?;
                    if self.shows_steps {
                        let mut monitors = self.judge.monitors();
                        monitors
                            .try_for_each(|(_, it)| steps::write(self.report, json, verdict, it))?;
                    }
                    let has_findings = self.judge.has_findings();
                    if (is_timed || has_findings) && has_lines {
                        self.lines.push(seq, line);
                    }
                    if has_findings {
                        self.reporting(|judge, sink| judge.hand_over(json, sink))?;
                    }
                }
                Next::Event { json, judged: Taken::Mark, .. } => {
                    let mark = read_mark(json).unwrap_or_default();
                    self.reporting(|judge, sink| judge.replay(&mark, sink))?;
                    lacks_time &= self.judge.reads_the_clock().is_some();
                }
                Next::Event { judged: Taken::Timeless, .. } => return Err(self.timeless(trace)),
                Next::Noted => self.reporting(|judge, sink| judge.hand_over(&[], sink))?,
                Next::Drained => {
                    self.reporting(Judge::tick)?;
                    self.report.out.flush()?;
                }
                Next::End => return Ok(()),
            }
        }
    }

    /// Counts the events in which a lone monitor finds nothing, in a loop that does little else, up to
    /// the next prefetch. If that ends at an event which has been judged, it returns the outcome, and
    /// the event is the trace's next.
    #[inline]
    fn pass_accepted(
        &mut self,
        trace: &mut Trace,
        notes_lines: bool,
    ) -> Option<Result<Verdict, StepError>> {
        let (monitor, found) = self.judge.lone_monitor()?;
        let (events, lines, mut last) = (&mut self.report.events, &mut self.lines, None);
        trace.pass_while(|event, line| {
            let seq = *events + 1;
            if is_time_to_prefetch(seq) || read_mark(event).is_some() {
                return false;
            }
            let judged = monitor.judge(seq, event, None, found);
            if matches!(judged, Err(_) | Ok(Verdict::Violated)) || !found.is_empty() {
                last = Some(judged);
                return false;
            }
            *events = seq;
            if notes_lines {
                lines.push(seq, line);
            }
            true
        });
        last
    }

    /// Does `work` with a sink that reports each violation.
    #[inline(never)]
    fn reporting<T>(&mut self, work: impl FnOnce(&mut Judge, Sink<'_>) -> Result<T>) -> Result<T> {
        let done = work(self.judge, &mut |violation| {
            // An incomplete trace is no fault of its last line.
            let has_line = violation.kind() != v1::ViolationKind::Incomplete;
            let line = self.lines.of(violation.seq).filter(|_| has_line);
            self.report.violation(&violation, line)
        });
        if self.judge.is_violated() {
            self.report.note_violation();
        }
        done
    }

    fn timeless(&self, trace: &Trace) -> anyhow::Error {
        let (spec, trace) = (self.judge.reads_the_clock().unwrap_or_default(), trace.name());
        output::with_help(
            format!(
                "{spec} has deadlines or windows, and {trace} is a file, whose events have no time of arrival"
            ),
            "name the field that holds each event's time, as in `time ts;` at the top of the spec",
        )
    }
}

fn is_time_to_prefetch(seq: u64) -> bool {
    seq.is_multiple_of(Monitor::PREFETCH_EVENTS as u64)
}

#[inline(always)]
fn take(judge: &mut Judge, seq: u64, event: &[u8], lacks_time: bool) -> Result<Taken, StepError> {
    match read_mark(event) {
        Some(_) => Ok(Taken::Mark),
        None if lacks_time => validate_event(event).map(|()| Taken::Timeless),
        None => judge.step(seq, event).map(Taken::Event),
    }
}
