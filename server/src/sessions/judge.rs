//! Steps a monitor through a batch, a slice of time at a go.

use std::time::{Duration, Instant};

use tracewarden_convert as convert;
use tracewarden_engine::{
    self as engine, Findings, Judged, Limits, Monitor, StepError, Time, Timing, validate_event,
};
use tracewarden_proto::v1::{SessionState, Verdict};

use super::account::Shortage;
use super::batch::Batch;
use super::draft::Logged;
use super::loaded::Loaded;
use super::session_time::{LIVE_WITHIN, STEPS};
use crate::store::{Arrival, Unfinished};

/// A thread hop costs more than a few cheap events, so those are judged on the async thread. These
/// bounds keep that brief, whatever the spec.
pub(super) const INLINE_BYTES: usize = 32 << 10;
const INLINE_WORK: u64 = 4000;
const INLINE_TIME: Duration = Duration::from_micros(250);
/// The first violation of `Main` takes time in proportion to its state.
const INLINE_MAIN_BYTES: usize = 1 << 20;
/// How long a session keeps one of its tenant's threads while others wait for it.
pub(super) const THREAD_TIME: Duration = Duration::from_millis(50);
/// The time taken is looked at after this many events at most.
const LONGEST_STRIDE: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pace {
    Inline,
    Thread,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Slice {
    Finished,
    /// Events remain.
    Paused,
    /// The next event needs room for about this many bytes of state.
    NeedsMemory(u64),
}

/// What one slice carries from event to event.
struct Judging<'a> {
    batch: &'a mut Batch,
    found: Findings,
    /// The time of the latest event that gave its own.
    stamp: Option<Time>,
    /// Whether the latest event met an error after it had moved the clock.
    is_unlogged_advance: bool,
}

impl Judging<'_> {
    fn fall_short(&mut self, shortage: Shortage) -> Slice {
        match shortage {
            Shortage::Memory(bytes) => Slice::NeedsMemory(bytes),
            Shortage::Quota(_) => {
                self.batch.stop(&shortage.into());
                Slice::Finished
            }
        }
    }
}

impl Loaded {
    /// Whether an event that is too much for the async thread can be given up and tried again. One
    /// that `reorder` has held cannot.
    pub(super) fn can_judge_inline(&self) -> bool {
        !self.may_hold_events()
            && self.row.clock.unfinished.is_none()
            && (!self.monitor.spec().has_main() || self.monitor.size() < INLINE_MAIN_BYTES)
    }

    /// Held events outlast an update to a spec without `reorder`.
    pub(super) fn may_hold_events(&self) -> bool {
        self.monitor.spec().reorder().is_some() || self.monitor.held_events() > 0
    }

    /// Lets the monitor grow as far as its account allows.
    fn set_limits(&mut self, pace: Pace) {
        let mut limits = Limits::default();
        limits.state_bytes = limits.state_bytes.min(self.account.limit() as usize);
        limits.ahead = Some(LIVE_WITHIN);
        if pace == Pace::Inline {
            limits.work = INLINE_WORK;
        }
        self.monitor.set_limits(limits);
    }

    /// Judges the batch's next events. `now` is the server's time.
    pub(super) fn judge(&mut self, batch: &mut Batch, pace: Pace, now: u64) -> Slice {
        let (started, first) = (Instant::now(), batch.response.verdicts.len());
        batch.response.verdicts.reserve(batch.end - first);
        self.account.reserve_ahead();
        self.set_limits(pace);
        self.draft.begin(&batch.request.producer);

        let mut judging =
            Judging { batch, found: Findings::default(), stamp: None, is_unlogged_advance: false };
        let slice = self.judge_events(&mut judging, pace, started);
        self.log_advance(&mut judging);
        let Judging { batch, stamp, .. } = judging;
        self.monitor.hold_deadlines(false);

        let done = batch.response.verdicts.len();
        if done > first && batch.producer().is_some() {
            let last = batch.request.first_number + done as u64 - 1;
            self.producers.insert(batch.request.producer.clone(), last);
            self.draft.producers.insert(batch.request.producer.clone(), last);
            batch.has_written = true;
        }
        if let Some(arrival) = batch.arrival {
            if let Some(stamp) = stamp.filter(|_| self.monitor.spec().timing() == Timing::Stamped) {
                self.follow_stamp(stamp, arrival.time, now);
            }
            self.note_clock();
        }
        if pace == Pace::Thread && slice == Slice::Finished {
            self.monitor.release();
        }
        self.draft.has_progress |= batch.has_written;
        self.draft.end();
        self.measure();
        self.tail.judging += started.elapsed();
        slice
    }

    fn judge_events(&mut self, judging: &mut Judging, pace: Pace, started: Instant) -> Slice {
        let time = if pace == Pace::Inline { INLINE_TIME } else { THREAD_TIME };
        let (mut stride, mut until_look) = (1, 1);
        if let Some(shortage) = self.overdraft() {
            return judging.fall_short(shortage);
        }
        loop {
            let index = judging.batch.response.verdicts.len();
            if index == judging.batch.end {
                if let Some(cut) = judging.batch.cut.take() {
                    judging.batch.stop(&cut);
                }
                return Slice::Finished;
            }
            if until_look == 0 {
                if started.elapsed() >= time || self.draft_is_full() {
                    return Slice::Paused;
                }
                stride = LONGEST_STRIDE.min(2 * stride);
                until_look = stride;
            }
            until_look -= 1;
            if index.is_multiple_of(Monitor::PREFETCH_EVENTS) && index + 1 < judging.batch.end {
                let coming = &judging.batch.request.events[index..judging.batch.end];
                self.monitor.prefetch(coming.iter().map(|event| &event[..]));
            }
            let recorded = self.row.progress.violation_count;
            let judged = self.judge_event(judging, index);
            let batch = &mut *judging.batch;
            if self.row.progress.violation_count > recorded {
                until_look = 0;
            }
            match judged {
                Ok(Some(verdict)) => batch.response.verdicts.push(verdict.into()),
                Ok(None) | Err(StepError::TooMuchWork(_)) if pace == Pace::Inline => {
                    return Slice::Paused;
                }
                // The next slice begins with a look at what the held events have grown to.
                Ok(None) if self.monitor.held_events() > 0 => return Slice::Paused,
                Ok(None) => until_look = 0,
                Err(StepError::StateTooLarge(limit)) if limit < Limits::default().state_bytes => {
                    match self.account.reserve_more() {
                        Ok(()) => {
                            self.set_limits(pace);
                            // A pause gives the reservation back, so a slow event would never fit.
                            until_look += usize::from(pace == Pace::Thread);
                        }
                        Err(shortage) => return judging.fall_short(shortage),
                    }
                }
                Err(cause) if batch.request.skip_invalid && cause.is_invalid_event() => {
                    batch.response.verdicts.push(Verdict::Skipped.into());
                    self.log_advance(judging);
                }
                Err(cause) => {
                    batch.stop(&cause.into());
                    return Slice::Finished;
                }
            }
        }
    }

    /// The log will lack an event that met an error, so it must have the advance that came of it.
    fn log_advance(&mut self, judging: &mut Judging) {
        if std::mem::take(&mut judging.is_unlogged_advance)
            && let Some(to) = judging.batch.arrival.and(self.monitor.clock())
        {
            judging.batch.has_written = true;
            self.note_steps(Unfinished { to: Some(to.as_micros()), steps: 0 }, true);
        }
    }

    /// `None` if the clock has only come part of the way to the event.
    #[inline]
    fn judge_event(
        &mut self,
        judging: &mut Judging,
        index: usize,
    ) -> Result<Option<Verdict>, StepError> {
        if self.row.clock.unfinished.is_some() {
            judging.batch.has_written = true;
            self.monitor.hold_deadlines(false);
            self.resume(|violation| judging.batch.report(violation));
            return Ok(None);
        }
        let seq = self.row.progress.last_seq + 1;
        let arrival = judging.batch.arrival.filter(|_| self.replay_needs_arrival());
        let verdict = match self.row.progress.state {
            SessionState::Halted => {
                validate_event(&judging.batch.request.events[index])?;
                engine::Verdict::Violated
            }
            _ => match self.step(judging, index, seq)? {
                Some(_) if self.row.progress.state == SessionState::Halted => {
                    engine::Verdict::Violated
                }
                Some(verdict) => verdict,
                None => return Ok(None),
            },
        };
        let (batch, verdict) = (&mut *judging.batch, convert::verdict(verdict));
        let (producer, first_number) = (&batch.request.producer, batch.request.first_number);
        let recorded = self.row.progress.violation_count;
        let logged = Logged {
            seq,
            number: if producer.is_empty() { 0 } else { first_number + index as u64 },
            verdict: verdict as u8,
            violations: (std::mem::replace(&mut batch.violations_before, recorded), recorded),
            advanced_to: self.row.clock.advanced_to.take(),
            arrival,
        };
        self.draft.log(producer, &batch.request.events[index], logged, batch.bytes + 2 * batch.end);
        self.row.progress.last_seq = seq;
        self.row.progress.verdict = verdict;
        if batch.response.first_seq == 0 {
            (batch.response.first_seq, batch.has_written) = (seq, true);
        }
        Ok(Some(verdict))
    }

    /// Events that give their own time need an arrival only to start the clock: a first stamp may
    /// lack its year.
    #[inline]
    fn replay_needs_arrival(&self) -> bool {
        self.monitor.spec().timing() == Timing::Arrival || self.monitor.latest_time().is_none()
    }

    /// Gives the monitor one event, and records what it finds.
    #[inline]
    fn step(
        &mut self,
        judging: &mut Judging,
        index: usize,
        seq: u64,
    ) -> Result<Option<engine::Verdict>, StepError> {
        let Judging { batch, found, stamp, is_unlogged_advance } = judging;
        let holds = batch.arrival.is_some_and(|arrival| arrival.holds_deadlines);
        let arrival = batch.arrival.map(|Arrival { time, .. }| Time::from_micros(time));
        // With deadlines held nothing is recorded on the way, so there is no need to stop.
        let most = if holds { usize::MAX } else { STEPS };
        self.monitor.hold_deadlines(holds);
        let event = &batch.request.events[index];
        let judged = self.monitor.judge_bounded(seq, event, arrival, most, found);
        if !found.is_empty() {
            batch.has_written = true;
            self.record(found, &event.clone(), |violation| batch.report(violation));
        }
        *is_unlogged_advance =
            judged.as_ref().is_err_and(|cause| !cause.changes_nothing() && !holds);
        match judged? {
            Judged::Verdict(verdict) => {
                *stamp = self.monitor.last_event_time().or(*stamp);
                Ok(Some(verdict))
            }
            Judged::Behind(to) => {
                batch.has_written = true;
                self.note_steps(
                    Unfinished { to: Some(to.as_micros()), steps: STEPS as u64 },
                    false,
                );
                Ok(None)
            }
        }
    }
}
