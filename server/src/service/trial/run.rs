//! Judges a trial's trace as `tracewarden check` would, for a limited time.

use std::time::{Duration, Instant};

use bytes::Bytes;
use prost::Message;
use tracewarden_convert as convert;
use tracewarden_engine::{Findings, Judged, Monitor, StepError, Time, Timing};
use tracewarden_proto::v1::{ClockMark, TrySpecResponse};

use super::trace::Trace;
use crate::error::{Error, Result};

const LONGEST: Duration = Duration::from_secs(2);
/// How many deadlines pass between two looks at the time.
const STEPS: usize = 64;
const LISTED_EVENTS: usize = 500;
const LISTED_VIOLATIONS: usize = 200;
const LISTED_DOUBTS: usize = 50;
/// The room for each of the two lists.
const LIST_BYTES: usize = 1 << 20;

/// Why a trial ends early.
enum Stop {
    /// What was judged so far stands.
    Limit(String),
    /// The events do not suit the spec.
    Refusal(Error),
}

impl Stop {
    fn at(seq: u64, cause: StepError) -> Stop {
        match Error::from(cause) {
            Error::InvalidEvent(cause) => {
                Stop::Refusal(Error::InvalidEvent(format!("event {seq}: {cause}")))
            }
            limit => Stop::Limit(format!("event {seq}: {limit}")),
        }
    }
}

pub(super) struct Trial {
    monitor: Monitor,
    started: Instant,
    /// The server's time when the trial began.
    now: Time,
    /// When the events that come next arrived, if a mark has said.
    arrival: Option<Time>,
    found: Findings,
    response: TrySpecResponse,
    event_bytes: usize,
    violation_bytes: usize,
}

impl Trial {
    pub(super) fn run(monitor: Monitor, mut trace: Trace, now: Time) -> Result<TrySpecResponse> {
        let (first_seq, warnings) = (trace.first_seq, std::mem::take(&mut trace.warnings));
        let mut trial = Trial {
            monitor,
            started: Instant::now(),
            now,
            arrival: None,
            found: Findings::default(),
            response: TrySpecResponse { first_seq, warnings, ..TrySpecResponse::default() },
            event_bytes: 0,
            violation_bytes: 0,
        };
        let judged = trial.judge(trace);
        let Trial { monitor, mut response, .. } = trial;
        match judged {
            Ok(()) => {}
            Err(Stop::Refusal(error)) => return Err(error),
            Err(Stop::Limit(limit)) => {
                response.warnings.push(format!("the trial stopped early: {limit}"));
                response.truncated = true;
            }
        }
        if response.event_count == 0 {
            response.warnings.push("no event was judged".to_owned());
        }
        let doubts = monitor.coverage().warnings.into_iter().take(LISTED_DOUBTS);
        response.warnings.extend(doubts.map(|it| format!("{}; {}", it.message, it.help)));
        Ok(response)
    }

    fn judge(
        &mut self,
        Trace { first_seq, events, mut marks, ends, cut, .. }: Trace,
    ) -> Result<(), Stop> {
        let is_empty = events.is_empty();
        for (index, event) in (0..).zip(events) {
            while let Some(mark) = marks.pop_front_if(|mark| mark.index == index) {
                self.replay(&mark)?;
            }
            self.step(first_seq + u64::from(index), event)?;
        }
        marks.iter().try_for_each(|mark| self.replay(mark))?;
        if let Some(limit) = cut {
            return Err(Stop::Limit(limit));
        }
        self.advance(self.monitor.latest_time())?;
        if ends && !is_empty {
            self.repeat(&[], |monitor, found| Ok(monitor.finish(STEPS, found).then_some(())))?;
        }
        Ok(())
    }

    fn step(&mut self, seq: u64, event: Bytes) -> Result<(), Stop> {
        let arrival = match self.monitor.spec().timing() {
            Timing::Untimed => None,
            Timing::Arrival => Some(self.arrival.ok_or_else(timeless)?),
            // It gives a year to a first stamp that has none.
            Timing::Stamped => Some(self.arrival.unwrap_or(self.now)),
        };
        let verdict = self.repeat(&event, |monitor, found| {
            match monitor.judge_bounded(seq, &event, arrival, STEPS, found) {
                Ok(Judged::Verdict(verdict)) => Ok(Some(verdict)),
                Ok(Judged::Behind(_)) => Ok(None),
                Err(cause) => Err(Stop::at(seq, cause)),
            }
        })?;
        self.response.event_count += 1;
        self.event_bytes += event.len();
        if self.response.events.len() < LISTED_EVENTS && self.event_bytes <= LIST_BYTES {
            self.response.verdicts.push(convert::verdict(verdict).into());
            // A copy, since a slice would keep a page of the log in memory.
            self.response.events.push(Bytes::copy_from_slice(&event));
        }
        Ok(())
    }

    /// Does to the clock what the server did to the session's.
    fn replay(&mut self, mark: &ClockMark) -> Result<(), Stop> {
        if let Some(to) = mark.advance_time {
            self.advance(Some(convert::time(to)))?;
        }
        if let Some(time) = mark.arrival_time {
            self.arrival = Some(convert::time(time));
            self.monitor.hold_deadlines(mark.hold_deadlines);
        }
        Ok(())
    }

    fn advance(&mut self, to: Option<Time>) -> Result<(), Stop> {
        self.monitor.hold_deadlines(false);
        self.repeat(&[], |monitor, found| {
            Ok(to.is_none_or(|to| monitor.advance(to, STEPS, found)).then_some(()))
        })
    }

    /// Repeats a piece of work until it has a result, and lists what it finds about `event`.
    fn repeat<T>(
        &mut self,
        event: &[u8],
        mut piece: impl FnMut(&mut Monitor, &mut Findings) -> Result<Option<T>, Stop>,
    ) -> Result<T, Stop> {
        while self.started.elapsed() < LONGEST {
            let outcome = piece(&mut self.monitor, &mut self.found);
            let refused = self.found.refused.drain(..).next();
            self.list_violations(event);
            if let Some((seq, cause)) = refused {
                return Err(Stop::at(seq, cause));
            }
            if let Some(result) = outcome? {
                return Ok(result);
            }
        }
        Err(Stop::Limit(format!("a trial may judge for {} seconds", LONGEST.as_secs())))
    }

    fn list_violations(&mut self, event: &[u8]) {
        self.response.violation_count += std::mem::take(&mut self.found.count);
        for found in std::mem::take(&mut self.found.violations) {
            let mut violation = convert::found(&found, event);
            if violation.event.len() > LIST_BYTES / 2 {
                (violation.event, violation.truncated) = (Bytes::new(), true);
            }
            self.violation_bytes += violation.encoded_len();
            let listed = &mut self.response.violations;
            if listed.len() == LISTED_VIOLATIONS || self.violation_bytes > LIST_BYTES {
                self.found = Findings::discarding();
                return;
            }
            listed.push(violation);
        }
    }
}

fn timeless() -> Stop {
    Stop::Refusal(Error::InvalidRequest(
        "the spec has deadlines or windows, and these events have no time of arrival; name the \
         field that holds each event's time, as in `time ts;` at the top of the spec"
            .to_owned(),
    ))
}
