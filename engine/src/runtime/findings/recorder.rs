//! Makes a [`Violation`] of a fault, in as much detail as the caller wants.

use std::sync::Arc;

use super::{Detail, Findings, Violation, ViolationKind, summary};
use crate::program::{Piece, Program, Rule};
use crate::runtime::explain::{self, Spares};
use crate::runtime::residual::{Term, Timer};
use crate::runtime::step::{Planner, Residuals};
use crate::value::{Value, write_unquoted};
use crate::{Binding, Explanation, Json, StepError, Time};

/// A message may repeat its key any number of times, so it is cut while it is written.
const MESSAGE_BYTES: usize = 4096;

/// An instance: a rule with the values of its key, or `Main`.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub rule: Option<&'a Rule>,
    pub key: &'a [Value],
}

pub(crate) enum Fault {
    Unexpected,
    /// With the deadline that was still running, if any.
    Incomplete(Option<Time>),
    Late(Timer),
    Forbidden,
    Threshold {
        length: i64,
        aggregates: Vec<Binding>,
    },
}

pub(crate) struct Recorder<'a> {
    pub program: &'a Program,
    pub found: &'a mut Findings,
    pub clock: Option<i64>,
    /// The event being judged, if its violations are to hold it.
    pub held_event: Option<&'a [u8]>,
}

impl<'a> Subject<'a> {
    pub const MAIN: Subject<'static> = Subject { rule: None, key: &[] };

    pub fn name(&self) -> &'a str {
        self.rule.map_or("", |rule| &rule.name)
    }

    pub fn bindings(&self, program: &Program) -> Vec<Binding> {
        let variables = self.rule.iter().flat_map(|rule| &rule.key);
        let names = variables.map(|var| program.variables[var.0 as usize].clone());
        names
            .zip(self.key)
            .map(|(name, value)| Binding { name, value: Json(value.clone()) })
            .collect()
    }

    fn message(&self) -> String {
        let mut message = String::new();
        for piece in self.rule.iter().flat_map(|rule| &rule.message) {
            match piece {
                Piece::Text(text) => message.push_str(text),
                Piece::Argument(index) => write_unquoted(&mut message, &self.key[*index]),
            }
            if message.len() > MESSAGE_BYTES {
                return format!("{}…", &message[..message.floor_char_boundary(MESSAGE_BYTES)]);
            }
        }
        message
    }
}

impl Findings {
    #[inline]
    pub(crate) fn keeps_events(&self) -> bool {
        self.keeps_events
    }

    pub(crate) fn refuse(&mut self, seq: u64, error: StepError) {
        if self.detail != Detail::CountOnly {
            self.refused.push((seq, error));
        }
    }
}

impl Recorder<'_> {
    /// Records that `terms` reject the planner's event.
    #[cold]
    pub fn unexpected(&mut self, subject: Subject, terms: &[Term], planner: &mut Planner) {
        let explanation =
            self.explained(|program, spares| explain::violation(program, planner, terms, spares));
        self.record(subject, planner.seq, Fault::Unexpected, explanation);
    }

    /// Records a fault of the planner's event that no residual explains.
    #[cold]
    pub fn rejected(&mut self, subject: Subject, fault: Fault, planner: &mut Planner) {
        let explanation =
            self.explained(|program, spares| explain::violation(program, planner, &[], spares));
        self.record(subject, planner.seq, fault, explanation);
    }

    /// Records that `state` owes when the trace ends with event `seq`.
    pub fn incomplete(
        &mut self,
        subject: Subject,
        seq: u64,
        state: &Residuals,
        planner: &mut Planner,
    ) {
        const MOST_OWED: usize = 100;
        let owed = self
            .explained(|program, _| explain::awaited(program, planner, state.terms(), MOST_OWED));
        self.record(subject, seq, Fault::Incomplete(Time::of_due(state.due())), owed);
    }

    /// Passes the earliest deadlines of `state`, and records those that it misses. Returns whether
    /// there are any.
    pub fn pass_deadlines(
        &mut self,
        subject: Subject,
        state: &mut Residuals,
        planner: &mut Planner,
    ) -> bool {
        let missed = state.pass_deadlines(planner, state.due(), |planner, deadline| {
            let body = std::slice::from_ref(&deadline.body);
            let awaited = |program: &Program, _: &mut Spares| {
                explain::awaited(program, planner, body, explain::MOST_EXPECTED)
            };
            (deadline.timer, self.explained(awaited))
        });
        let any = !missed.is_empty();
        for (timer, awaited) in missed {
            self.record(subject, timer.set_by, Fault::Late(timer), awaited);
        }
        any
    }

    fn explained(
        &mut self,
        explain: impl FnOnce(&Program, &mut Spares) -> Explanation,
    ) -> Explanation {
        match self.found.detail {
            Detail::CountOnly => Explanation::default(),
            Detail::NoSummaries | Detail::Full => explain(self.program, &mut self.found.spares),
        }
    }

    /// One copy of an event serves every rule that rejects it.
    fn shared_copy(&self, seq: u64, event: &[u8]) -> Arc<[u8]> {
        let rejects_it = |last: &&Violation| last.seq == seq && last.kind != ViolationKind::Late;
        let last = self.found.violations.last().filter(rejects_it);
        last.and_then(|last| last.held_event.clone()).unwrap_or_else(|| event.into())
    }

    fn record(&mut self, subject: Subject, seq: u64, fault: Fault, explanation: Explanation) {
        self.found.count += 1;
        if self.found.detail == Detail::CountOnly {
            return;
        }
        let (kind, deadline) = match &fault {
            Fault::Unexpected => (ViolationKind::Unexpected, None),
            Fault::Incomplete(_) => (ViolationKind::Incomplete, None),
            Fault::Late(timer) => (ViolationKind::Late, Time::of_due(timer.due)),
            Fault::Forbidden => (ViolationKind::Forbidden, None),
            Fault::Threshold { .. } => (ViolationKind::Threshold, None),
        };
        let mut violation = Violation {
            kind,
            rule: subject.name().to_owned(),
            message: subject.message(),
            key: subject.bindings(self.program),
            seq,
            event_time: deadline.or(self.clock.map(Time::from_micros)),
            deadline,
            aggregates: Vec::new(),
            explanation,
            held_event: self.held_event.map(|event| self.shared_copy(seq, event)),
            summary: String::new(),
        };
        if self.found.detail == Detail::Full {
            violation.summary = summary::of(&violation, &fault);
        }
        if let Fault::Threshold { aggregates, .. } = fault {
            violation.aggregates = aggregates;
        }
        self.found.violations.push(violation);
    }
}
