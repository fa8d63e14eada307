//! Judges one trace against several specs in this process, for `check`, `run` and `test`.
//!
//! The specs are independent: each has its own monitor, and sees every event. What they find waits
//! in the judge until the caller takes it with a [`Sink`].

mod arrival;
mod excuses;
mod places;

use std::time::Duration;

use anyhow::{Result, anyhow};
use tracewarden_convert as convert;
use tracewarden_engine::{Findings, Limits, Monitor, Spec, StepError, Time, Timing, Verdict};
use tracewarden_proto::v1;

use self::arrival::Arrival;
use self::excuses::Excuses;
pub use self::excuses::IgnoreArgs;
use self::places::Places;
use crate::output::{Report, compact, is_compact, warn};
use crate::spec_source;
use crate::trace::{SKIPS_NAMED, Skip};

/// How many deadlines pass before what they found is handed over, which bounds the memory it takes.
const STEPS_AT_ONCE: usize = 1024;
/// How many of a spec's waiting instances keep their places, however long they wait.
const OBLIGATIONS_PLACED: usize = 1000;
/// How long after its arrival a live event may be stamped, as on a server.
const MOST_AHEAD: Duration = Duration::from_secs(5 * 60);

/// Takes each violation as it is found.
pub type Sink<'a> = &'a mut dyn FnMut(&v1::Violation) -> Result<()>;

/// Whether a trace may end while events are owed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Owed {
    Violates,
    IsAllowed,
}

struct Checked {
    name: String,
    monitor: Monitor,
    timing: Timing,
    /// Whether each stamp is compared with its event's arrival.
    bounds_stamps: bool,
    found: Findings,
    /// How many of the violations that it has found were dropped as excused.
    excused: u64,
}

pub struct Judge {
    specs: Vec<Checked>,
    arrival: Arrival,
    places: Places,
    excuses: Excuses,
    /// What to do about an event that only some specs refuse, or that `reorder` held before it was
    /// refused. The caller has taken such an event for judged.
    pub skip: Skip,
    skipped: u64,
    /// The last one handed over. The next is made in its place.
    violation: v1::Violation,
}

impl Judge {
    /// Each spec comes with its name. `report` learns of their rules.
    pub fn new(
        specs: Vec<(String, Spec)>,
        semantics: Option<v1::Semantics>,
        report: &mut Report,
    ) -> Judge {
        let checked = |(name, spec): (String, Spec)| {
            let main = spec.has_main().then_some("");
            spec.rule_names().chain(main).for_each(|rule| report.checks(&name, rule));
            let monitor = Monitor::new(&spec, spec_source::semantics(semantics, &spec));
            let found = report.findings(&spec).keeping_events();
            Checked {
                name,
                monitor,
                timing: spec.timing(),
                bounds_stamps: false,
                found,
                excused: 0,
            }
        };
        let specs = specs.into_iter().map(checked).collect();
        let (places, excuses, violation) = Default::default();
        let (arrival, skip) = (Arrival::now(), Skip::Nothing);
        Judge { specs, arrival, places, excuses, skip, skipped: 0, violation }
    }

    /// Drops the violations that `excuses` cover. Call it before the first event.
    pub fn excuse(&mut self, excuses: Excuses) {
        if !excuses.is_empty() {
            self.specs
                .iter_mut()
                .for_each(|spec| spec.found = Findings::default().keeping_events());
        }
        self.excuses = excuses;
    }

    /// Refuses events from the future, so that one device's wrong clock cannot pass every deadline.
    pub fn bound_stamps(&mut self) {
        let mut limits = Limits::default();
        limits.ahead = Some(MOST_AHEAD);
        for spec in &mut self.specs {
            spec.monitor.set_limits(limits);
            spec.bounds_stamps = true;
        }
    }

    /// How many violations have been excused.
    pub fn excused(&self) -> u64 {
        self.excuses.count
    }

    /// Each spec's name and monitor.
    pub fn monitors(&self) -> impl Iterator<Item = (&str, &Monitor)> {
        self.specs.iter().map(|spec| (spec.name.as_str(), &spec.monitor))
    }

    /// A spec that would take the time of reading for an event's time, if there is one.
    pub fn reads_the_clock(&self) -> Option<&str> {
        let untold =
            |spec: &&Checked| spec.timing == Timing::Arrival && !self.arrival.is_recorded();
        self.specs.iter().find(untold).map(|spec| spec.name.as_str())
    }

    /// Gives the worst of the specs' verdicts. It fails only if every spec refuses the event.
    #[inline(always)]
    pub fn step(&mut self, seq: u64, event: &[u8]) -> Result<Verdict, StepError> {
        if self.places.is_full() {
            self.forget_old_places();
        }
        let verdict = match &mut self.specs[..] {
            [only] => only.step(seq, event, &self.arrival)?,
            _ => self.step_each(seq, event)?,
        };
        self.places.note(seq, event);
        let is_excused = verdict == Verdict::Violated && self.excuses_event(seq);
        Ok(if is_excused { Verdict::Ok } else { verdict })
    }

    /// The monitor and its findings, if a [`step`](Judge::step) would do nothing but call it. That
    /// takes one spec, and no arrivals, places or excuses to keep track of.
    #[inline]
    pub fn lone_monitor(&mut self) -> Option<(&mut Monitor, &mut Findings)> {
        let [only] = &mut self.specs[..] else { return None };
        let is_lone =
            !only.needs_arrival() && !self.places.is_searching() && self.excuses.is_empty();
        is_lone.then_some((&mut only.monitor, &mut only.found))
    }

    /// See [`Monitor::prefetch`].
    pub fn prefetch<'a>(&mut self, events: impl Iterator<Item = &'a [u8]> + Clone) {
        self.specs.iter_mut().for_each(|spec| spec.monitor.prefetch(events.clone()));
    }

    #[cold]
    fn forget_old_places(&mut self) {
        let owed =
            self.specs.iter().flat_map(|it| it.monitor.obligations(OBLIGATIONS_PLACED).expected);
        self.places.forget_old(owed.map(|it| it.since));
    }

    /// Whether the rejection of this event is excused. A rule that has reported a fault rejects more
    /// of it with no violation, and those rejections are excused as long as all before them were.
    #[inline(never)]
    fn excuses_event(&mut self, seq: u64) -> bool {
        if self.excuses.is_empty() {
            return false;
        }
        let before = self.excuses.count;
        self.sift();
        let is_covered = self.places.of(seq).is_some_and(|it| self.excuses.cover_place(&it));
        let is_sifted = self.excuses.count > before && !self.has_findings();
        is_covered || is_sifted || !self.is_violated()
    }

    /// Drops what is excused from what has been found.
    fn sift(&mut self) {
        for Checked { name, found, excused, .. } in &mut self.specs {
            let before = found.violations.len();
            found.violations.retain_mut(|it| self.excuses.sift(name, it, &self.places));
            *excused += (before - found.violations.len()) as u64;
        }
    }

    #[inline(never)]
    fn step_each(&mut self, seq: u64, event: &[u8]) -> Result<Verdict, StepError> {
        let (mut verdict, mut refusals) = (Verdict::Satisfied, Vec::new());
        for (index, spec) in self.specs.iter_mut().enumerate() {
            match spec.step(seq, event, &self.arrival) {
                Ok(own) => verdict = std::cmp::max_by_key(verdict, own, |it| severity(*it)),
                Err(error) => refusals.push((index, error)),
            }
        }
        if refusals.len() == self.specs.len() && !refusals.is_empty() {
            return Err(refusals.swap_remove(0).1);
        }
        for (index, error) in refusals {
            self.specs[index].found.refused.push((seq, error));
        }
        Ok(verdict)
    }

    /// Whether [`hand_over`](Judge::hand_over) has anything to do.
    #[inline]
    pub fn has_findings(&self) -> bool {
        self.specs.iter().any(|spec| !spec.found.is_empty())
    }

    /// Whether any spec has been violated, even if nothing was handed over.
    pub fn is_violated(&self) -> bool {
        self.specs.iter().any(|spec| spec.found.count > spec.excused)
    }

    /// Hands over what has been found.
    pub fn hand_over(&mut self, sink: Sink<'_>) -> Result<()> {
        if !self.excuses.is_empty() {
            self.sift();
        }
        for Checked { name, found, .. } in &mut self.specs {
            let violation = &mut self.violation;
            let handed = found.violations.iter().try_for_each(|found| {
                convert::set_found(violation, found, &[]);
                violation.spec.clone_from(name);
                if !is_compact(&violation.event) {
                    violation.event = compact(&violation.event).into_owned().into();
                }
                violation.expected.iter_mut().for_each(|it| self.places.locate(it));
                sink(violation)
            });
            found.clear_violations();
            handed?;
            for (seq, error) in found.refused.drain(..) {
                let message = format!("event {seq}, under {name}: {error}");
                if self.skip < if error.is_invalid_event() { Skip::Invalid } else { Skip::Refused }
                {
                    return Err(anyhow!(message));
                }
                if self.skipped < SKIPS_NAMED {
                    warn(&message);
                }
                self.skipped += 1;
            }
        }
        Ok(())
    }

    /// Passes the deadlines that are due by now. A live trace calls this while it is silent.
    pub fn tick(&mut self, sink: Sink<'_>) -> Result<()> {
        if self.reads_the_clock().is_none() {
            return Ok(());
        }
        let now = self.arrival.time();
        // Before its first event, a trace may yet prove to be a recording of an earlier time.
        let runs =
            |spec: &Checked| spec.timing == Timing::Arrival && spec.monitor.clock().is_some();
        self.advance(|spec| runs(spec).then_some(now), sink)
    }

    /// Does to the clocks what a server did to its session's, as an export tells it.
    pub fn replay(&mut self, mark: &v1::ClockMark, sink: Sink<'_>) -> Result<()> {
        if let Some(to) = mark.advance_time.map(convert::time) {
            self.specs.iter_mut().for_each(|spec| spec.monitor.hold_deadlines(false));
            self.advance(|_| Some(to), sink)?;
        }
        if let Some(time) = mark.arrival_time.map(convert::time) {
            self.arrival = Arrival::Recorded(time);
            self.specs.iter_mut().for_each(|spec| spec.monitor.hold_deadlines(mark.hold_deadlines));
        }
        Ok(())
    }

    /// Lets time pass with no event, on a clock that only this moves, and that starts at 1970.
    pub fn wait(&mut self, length: Duration, sink: Sink<'_>) -> Result<()> {
        if self.specs.iter().any(|spec| spec.timing == Timing::Arrival) {
            let start =
                if self.arrival.is_recorded() { self.arrival.time() } else { Time::from_micros(0) };
            self.arrival = Arrival::Recorded(start + length);
        }
        let ends: Vec<_> =
            self.specs.iter().map(|it| it.monitor.clock().max(it.monitor.latest_time())).collect();
        for (index, end) in ends.into_iter().enumerate() {
            self.repeat(index, sink, |spec| end.is_none_or(|end| spec.advance(end + length)))?;
        }
        Ok(())
    }

    /// Ends the trace. Returns whether it owes events.
    pub fn finish(&mut self, owed: Owed, sink: Sink<'_>) -> Result<bool> {
        self.specs.iter_mut().for_each(|spec| spec.monitor.hold_deadlines(false));
        self.tick(sink)?;
        self.advance(|spec| spec.monitor.latest_time(), sink)?;
        let owes = self.specs.iter().any(|spec| spec.monitor.status() == Verdict::Pending);
        if owed == Owed::Violates {
            for index in 0..self.specs.len() {
                self.repeat(index, sink, |spec| {
                    spec.monitor.finish(STEPS_AT_ONCE, &mut spec.found)
                })?;
            }
        }
        if self.skipped > SKIPS_NAMED {
            warn(&format!("a spec passed over an event {} times", self.skipped));
        }
        Ok(owes)
    }

    /// At most `most` of the events that each spec is owed, with where each wait began.
    #[cfg(unix)]
    pub fn obligations(&self, most: usize) -> Vec<v1::Expectation> {
        let owed = |spec: &Checked| convert::obligations(&spec.monitor.obligations(most)).expected;
        let mut all: Vec<_> = self.specs.iter().flat_map(owed).collect();
        all.iter_mut().for_each(|it| self.places.locate(it));
        all
    }

    /// What each spec's types and rules have matched, and its reasons to doubt a clean result.
    pub fn coverage(&self) -> impl Iterator<Item = (&str, v1::Coverage)> {
        self.monitors().map(|(name, monitor)| (name, convert::coverage(&monitor.coverage())))
    }

    fn advance(&mut self, to: impl Fn(&Checked) -> Option<Time>, sink: Sink<'_>) -> Result<()> {
        for index in 0..self.specs.len() {
            if let Some(to) = to(&self.specs[index]) {
                self.repeat(index, sink, |spec| spec.advance(to))?;
            }
        }
        Ok(())
    }

    /// Repeats a piece of work on one spec until it says that it is done.
    fn repeat(
        &mut self,
        index: usize,
        sink: Sink<'_>,
        mut piece: impl FnMut(&mut Checked) -> bool,
    ) -> Result<()> {
        loop {
            let is_done = piece(&mut self.specs[index]);
            self.hand_over(sink)?;
            if is_done {
                return Ok(());
            }
        }
    }
}

impl Checked {
    #[inline(always)]
    fn step(&mut self, seq: u64, event: &[u8], arrival: &Arrival) -> Result<Verdict, StepError> {
        self.monitor.judge(
            seq,
            event,
            self.needs_arrival().then(|| arrival.time()),
            &mut self.found,
        )
    }

    #[inline]
    fn needs_arrival(&self) -> bool {
        match self.timing {
            Timing::Untimed => false,
            Timing::Arrival => true,
            // It also gives a year to a first stamp that has none.
            Timing::Stamped => self.bounds_stamps || self.monitor.latest_time().is_none(),
        }
    }

    fn advance(&mut self, to: Time) -> bool {
        self.monitor.advance(to, STEPS_AT_ONCE, &mut self.found)
    }
}

fn severity(verdict: Verdict) -> u8 {
    match verdict {
        Verdict::Satisfied => 0,
        Verdict::Ok => 1,
        Verdict::Pending => 2,
        Verdict::Violated => 3,
    }
}
