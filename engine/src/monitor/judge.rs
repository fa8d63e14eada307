//! Judging an event.

use super::Monitor;
use crate::compiled::Form;
use crate::runtime::clock::Held;
use crate::runtime::findings::Recorder;
use crate::runtime::rules;
use crate::runtime::step::Planned;
use crate::time::Near;
use crate::{Findings, Limits, StepError, Time, Timing, Verdict};

/// How far [`Monitor::judge_bounded`] has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Judged {
    /// It has taken the event.
    Verdict(Verdict),
    /// It has done just what [`Monitor::advance`] does with this time and the same bound, and the
    /// clock is not there yet. The event is still to be given.
    Behind(Time),
}

/// Where the event being judged comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Origin {
    Caller,
    Held,
}

impl Monitor {
    /// Judges one event, given as JSON text. Explanations refer to it as event number `seq`.
    ///
    /// This is all that an untimed `Main` needs, where a violation or an error changes nothing.
    /// For the violations of rules and deadlines, use [`judge`](Monitor::judge).
    pub fn step(&mut self, seq: u64, event: &[u8]) -> Result<Verdict, StepError> {
        self.judge(seq, event, None, &mut Findings::discarding())
    }

    /// Moves the clock to an event's time, and then judges the event, or holds it under `reorder`.
    ///
    /// The verdict speaks of the event alone. `found` also gets what happened on the way, even if
    /// the event then meets an error. Under [`Timing::Arrival`], an event with no `arrival` is
    /// judged at the clock.
    #[inline]
    pub fn judge(
        &mut self,
        seq: u64,
        event: &[u8],
        arrival: Option<Time>,
        found: &mut Findings,
    ) -> Result<Verdict, StepError> {
        if self.needs_no_clock() {
            return self.judge_untimed(seq, event, found);
        }
        loop {
            if let Judged::Verdict(verdict) =
                self.judge_bounded(seq, event, arrival, usize::MAX, found)?
            {
                return Ok(verdict);
            }
        }
    }

    /// As [`judge`](Monitor::judge), but the clock takes at most `most` steps, as
    /// [`advance`](Monitor::advance) counts them.
    pub fn judge_bounded(
        &mut self,
        seq: u64,
        event: &[u8],
        arrival: Option<Time>,
        most: usize,
        found: &mut Findings,
    ) -> Result<Judged, StepError> {
        if !self.needs_no_clock() {
            self.read(event)?;
            if self.spec.timing() != Timing::Untimed {
                return self.judge_in_time(seq, event, arrival, most, found);
            }
            // An earlier spec held events, and this one has no clock to wait for.
            if !self.move_clock(self.state.clock.latest.unwrap_or(0), &mut { most }, found) {
                return Ok(Judged::Behind(self.latest_time().unwrap_or(Time::from_micros(0))));
            }
        }
        self.judge_untimed(seq, event, found).map(Judged::Verdict)
    }

    #[inline(always)]
    fn needs_no_clock(&self) -> bool {
        self.spec.timing() == Timing::Untimed && self.held_events() == 0
    }

    #[inline(never)]
    fn judge_untimed(
        &mut self,
        seq: u64,
        event: &[u8],
        found: &mut Findings,
    ) -> Result<Verdict, StepError> {
        self.read(event)?;
        self.take(seq, event, None, Origin::Caller, found)
    }

    #[inline(never)]
    fn judge_in_time(
        &mut self,
        seq: u64,
        event: &[u8],
        arrival: Option<Time>,
        most: usize,
        found: &mut Findings,
    ) -> Result<Judged, StepError> {
        let reorder = self.spec.program().reorder;
        let Some(time) = self.time_of_event(arrival)? else {
            self.count(seq, event);
            return Ok(Judged::Verdict(if reorder.is_some() {
                Verdict::Pending
            } else {
                self.status()
            }));
        };
        let target = time - reorder.unwrap_or(0);
        let had_held = self.held_events() > 0;
        if !self.move_clock(target, &mut { most }, found) {
            return Ok(Judged::Behind(Time::from_micros(target)));
        }
        let now = self.state.clock.move_to(target);
        let behind = now - time;
        let verdict = if behind < 0 {
            self.hold(Held { time, seq, text: event.into() })?
        } else {
            if had_held {
                self.read(event)?;
            }
            self.take(seq, event, Some(now), Origin::Caller, found)?
        };
        if behind > 0 && self.spec.timing() == Timing::Stamped {
            self.state.counters.count_disorder(seq, behind);
        }
        if self.state.clock.latest.is_none() {
            self.state.counters.note_first_time(self.spec.program(), seq, time);
        }
        self.state.clock.latest = self.state.clock.latest.max(Some(time));
        self.last_event_time = Some(Time::from_micros(time));
        Ok(Judged::Verdict(if reorder.is_some() { Verdict::Pending } else { verdict }))
    }

    #[inline(always)]
    pub(super) fn read(&mut self, event: &[u8]) -> Result<(), StepError> {
        self.spec.code().reader.read(event, &mut self.workspace.event)
    }

    /// `None` for an event that has no time, and needs none since nothing selects it.
    #[inline(always)]
    fn time_of_event(&mut self, arrival: Option<Time>) -> Result<Option<i64>, StepError> {
        let (now, arrived) = (self.state.clock.now, arrival.map(Time::as_micros));
        self.last_event_time = None;
        if self.spec.timing() == Timing::Arrival {
            return Ok(Some(arrived.or(now).unwrap_or(0)));
        }
        let near = now.map(Near::Clock).or(arrived.map(Near::Arrival)).unwrap_or_default();
        let time = match self.spec.code().reader.time(&self.workspace.event, near) {
            Ok(time) => time,
            Err(_) if matches!(self.is_selected(), Ok(false)) => return Ok(None),
            Err(cause) => return Err(StepError::Time(Box::new(cause))),
        };
        match (arrival, self.limits.ahead) {
            (Some(arrival), Some(most)) if time > (arrival + most).as_micros() => {
                Err(StepError::TooFarAhead { stamp: Time::from_micros(time), most })
            }
            _ => Ok(Some(time)),
        }
    }

    /// `Main` selects every event, unless it is `t >> E` and the event is not a `t`.
    #[cold]
    fn is_selected(&mut self) -> Planned<bool> {
        let (program, code) = (self.spec.program(), self.spec.code());
        let mut planner = self.workspace.planner(&self.spec, self.state.semantics);
        planner.limit(&self.limits, 0);
        for &index in code.dispatch.candidates(planner.event.mask, &mut Default::default()) {
            if rules::select(&program.rules[index as usize], &mut planner)?.is_some() {
                return Ok(true);
            }
        }
        let Some(main) = program.main_body() else { return Ok(false) };
        if let Form::Filter { test, otherwise, .. } = code[main].form
            && matches!(code[otherwise].form, Form::All)
        {
            return planner.passes_test(test);
        }
        Ok(true)
    }

    fn hold(&mut self, event: Held) -> Result<Verdict, StepError> {
        if self.state.bytes() + event.bytes() > self.limits.state_bytes {
            return Err(StepError::StateTooLarge(self.limits.state_bytes));
        }
        self.state.last_seq = event.seq;
        self.state.clock.hold(event);
        Ok(Verdict::Pending)
    }

    /// Judges the held event that is due first.
    pub(super) fn judge_held(&mut self, found: &mut Findings) {
        let Some(Held { time, seq, text }) = self.state.clock.release() else { return };
        let clock = Some(self.state.clock.move_to(time));
        let clock = clock.filter(|_| self.spec.timing() != Timing::Untimed);
        if let Err(error) =
            self.read(&text).and_then(|()| self.take(seq, &text, clock, Origin::Held, found))
        {
            found.refuse(seq, error);
        }
    }

    /// Gives the event that has been read to the instances. An untimed spec has no `clock`.
    #[inline(always)]
    fn take(
        &mut self,
        seq: u64,
        text: &[u8],
        clock: Option<i64>,
        origin: Origin,
        found: &mut Findings,
    ) -> Result<Verdict, StepError> {
        let state = &mut self.state;
        if let Some(now) = clock {
            self.workspace.event.near = Near::Clock(now);
        }
        let mut planner = self.workspace.planner(&self.spec, state.semantics);
        (planner.seq, planner.now) = (seq, clock.unwrap_or(0));
        match origin {
            Origin::Caller => planner.limit(&self.limits, state.bytes()),
            // It was counted when it was held, and its sender can no longer be told to wait.
            Origin::Held => planner.limit(&Limits { state_bytes: usize::MAX, ..self.limits }, 0),
        }
        let held_event = (origin == Origin::Held || found.keeps_events()).then_some(text);
        let mut recorder = Recorder { program: self.spec.program(), found, clock, held_event };
        let is_accepted = state
            .step(&mut planner, &mut recorder)
            .map_err(|halt| halt.into_error(&self.limits))?;
        if let Some(now) = clock {
            state.clock.started.get_or_insert(now);
        }
        self.count(seq, text);
        Ok(if is_accepted { self.state.status() } else { Verdict::Violated })
    }

    #[inline(always)]
    fn count(&mut self, seq: u64, text: &[u8]) {
        let state = &mut self.state;
        state.counters.count_event(&self.spec.code().reader, &self.workspace.event, seq, text);
        (state.last_seq, state.incomplete) = (state.last_seq.max(seq), 0);
    }
}
