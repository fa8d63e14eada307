//! Violations, as a monitor hands them to its caller.

mod recorder;
mod summary;

use std::fmt;
use std::sync::Arc;

pub(crate) use recorder::{Fault, Recorder, Subject};

use crate::runtime::explain::Spares;
use crate::{Binding, Explanation, StepError, Time};

/// What a monitor has found. Its calls add to the lists, and the caller drains them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Findings {
    /// In the order in which they happened.
    pub violations: Vec<Violation>,
    /// The events that `reorder` had held, and that met an error when their turn came.
    pub refused: Vec<(u64, StepError)>,
    /// How many violations there have been, whether they were kept or not.
    pub count: u64,
    detail: Detail,
    keeps_events: bool,
    spares: Spares,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Detail {
    CountOnly,
    NoSummaries,
    #[default]
    Full,
}

impl Findings {
    /// Findings that only count, for replaying events whose violations are known.
    #[inline]
    pub fn discarding() -> Findings {
        Findings { detail: Detail::CountOnly, ..Findings::default() }
    }

    /// Findings whose violations have an empty [`summary`](Violation::summary), and so cost less.
    pub fn without_summaries() -> Findings {
        Findings { detail: Detail::NoSummaries, ..Findings::default() }
    }

    /// Makes each violation hold the event that it rejects, so that the caller can drain them later.
    pub fn keeping_events(self) -> Findings {
        Findings { keeps_events: true, ..self }
    }

    /// Empties the list of violations, and keeps some of their memory for the next ones.
    pub fn clear_violations(&mut self) {
        self.violations.iter_mut().for_each(|it| self.spares.take_from(&mut it.explanation));
        self.violations.clear();
    }

    /// Whether both lists are empty.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.violations.is_empty() && self.refused.is_empty()
    }
}

/// One fault of one instance.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Violation {
    /// What went wrong.
    pub kind: ViolationKind,
    /// The rule's name. Empty for `Main`.
    pub rule: String,
    /// The rule's `///` comment, with the key filled in. Empty if it has none.
    pub message: String,
    /// The values of the rule's key.
    pub key: Vec<Binding>,
    /// The event that was rejected, that set the deadline, or that was the last of the trace.
    pub seq: u64,
    /// The clock when it happened, if the spec has one. A deadline is missed at the deadline.
    pub event_time: Option<Time>,
    /// The deadline that was missed.
    pub deadline: Option<Time>,
    /// For a threshold, each aggregate as written, with its value or `null`.
    pub aggregates: Vec<Binding>,
    /// What the event matched, and what this instance expected.
    pub explanation: Explanation,
    /// The rejected event, if `reorder` had held it or the findings [keep events](Findings::keeping_events).
    pub held_event: Option<Arc<[u8]>>,
    /// All of this in words, for an operator. It quotes values from events.
    pub summary: String,
}

/// What went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ViolationKind {
    /// An instance cannot take an event.
    Unexpected,
    /// An instance owes an event at the end of the trace.
    Incomplete,
    /// A deadline was missed.
    Late,
    /// An event completes what a `never` rule describes.
    Forbidden,
    /// An event makes a window's condition false.
    Threshold,
}

impl ViolationKind {
    /// The kind's name in lower case.
    pub fn as_str(self) -> &'static str {
        match self {
            ViolationKind::Unexpected => "unexpected",
            ViolationKind::Incomplete => "incomplete",
            ViolationKind::Late => "late",
            ViolationKind::Forbidden => "forbidden",
            ViolationKind::Threshold => "threshold",
        }
    }
}

impl fmt::Display for ViolationKind {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.as_str())
    }
}
