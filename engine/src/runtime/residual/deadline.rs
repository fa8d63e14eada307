//! A deadline whose body has taken an event, and how to find the earliest one in a term.
//!
//! Times are microseconds since 1970.

use super::{Env, Term, Totals};
use crate::Semantics;
use crate::program::DeadlineKind;
use crate::stack::{Deep, deeper};

/// The due time of a timer that is not running: later than any other.
pub(crate) const NEVER: i64 = i64::MAX;

/// `body within D` or `body every D`
#[derive(Clone, Default)]
pub(crate) struct Deadline {
    pub body: Term,
    pub timer: Timer,
    pub(super) totals: Totals,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Timer {
    pub due: i64,
    /// The number of the event that set it.
    pub set_by: u64,
    /// The duration, with its bits inverted for `every`, so that the sign gives the kind. A field
    /// for the kind would cost each live key 16 bytes.
    signed_length: i64,
}

impl Timer {
    /// A timer that is not running yet. `length` must not be negative.
    pub fn new(kind: DeadlineKind, length: i64) -> Timer {
        let signed_length = if kind == DeadlineKind::Every { !length } else { length };
        Timer { due: NEVER, set_by: 0, signed_length }
    }

    #[inline]
    pub fn kind(&self) -> DeadlineKind {
        if self.signed_length < 0 { DeadlineKind::Every } else { DeadlineKind::Within }
    }

    #[inline]
    pub fn length(&self) -> i64 {
        self.signed_length.max(!self.signed_length)
    }

    #[inline]
    pub fn set(&mut self, seq: u64, now: i64) {
        (self.due, self.set_by) = (now.saturating_add(self.length()), seq);
    }

    /// Whether the two will act alike, whichever events set them.
    pub fn same_as(&self, other: &Timer) -> bool {
        (self.due, self.signed_length) == (other.due, other.signed_length)
    }
}

impl Deadline {
    #[inline(always)]
    pub fn term(body: Term, timer: Timer, env: Env) -> Term {
        let mut deadline = Deep::new(Deadline { body, timer, totals: Totals::default() });
        if deadline.settle(env).is_some() { Term::Empty } else { Term::Deadline(deadline) }
    }

    /// Renews the totals after a change. Gives `empty` if the body is, since that misses nothing.
    #[inline]
    pub fn settle(&mut self, env: Env) -> Option<Term> {
        if self.body.is_empty() {
            return Some(Term::Empty);
        }
        let fingerprint = match env.semantics {
            Semantics::Ordered => 0,
            Semantics::Exact => (self.timer.due as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15),
        };
        let own = Totals { bytes: size_of::<Deadline>(), fingerprint, ..Totals::default() };
        self.totals = own + self.body.totals(env);
        None
    }
}

impl Term {
    /// The earliest deadline that is running in it, or [`NEVER`].
    #[inline]
    pub fn due(&self) -> i64 {
        match self {
            Term::Empty | Term::All | Term::Leaf(_) => NEVER,
            Term::Deadline(deadline) => deadline.timer.due.min(deadline.body.due_inside()),
            Term::Sequence(sequence) => sequence.first().due_inside(),
            Term::Spine(spine) => spine.layers_due().min(spine.core().due_inside()),
            Term::Filter(filter) => filter.then.due_inside().min(filter.otherwise.due_inside()),
            Term::Wrapper(wrapper) => wrapper.body.due_inside(),
        }
    }

    #[inline(always)]
    pub(super) fn due_inside(&self) -> i64 {
        if matches!(self, Term::Leaf(_)) { NEVER } else { deeper(|| self.due()) }
    }
}
