//! Judges a stream of events against a spec.

use std::fmt;

use crate::{Explanation, Limits, Semantics, Spec};

/// What a monitor says of one event.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Verdict {
    /// Accepted, and the trace may end here.
    Ok,
    /// Accepted, and more must follow.
    Pending,
    /// Accepted, and every continuation is correct. Said only when that is certain.
    Satisfied,
    /// No transition exists. The monitor keeps its state.
    Violated,
}

impl Verdict {
    /// The verdict's name in lower case.
    pub fn as_str(self) -> &'static str {
        match self {
            Verdict::Ok => "ok",
            Verdict::Pending => "pending",
            Verdict::Satisfied => "satisfied",
            Verdict::Violated => "violated",
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.as_str())
    }
}

/// Why an event got no verdict. The monitor's state is as it was.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StepError {
    /// The event is not a JSON object.
    #[error("not a JSON object: {cause} at byte {}", .offset + 1)]
    Malformed {
        /// What was found, or was missing.
        cause: &'static str,
        /// Where in the event, from 0.
        offset: usize,
    },
    /// The event is larger than [`Limits::EVENT_BYTES`].
    #[error("the event is larger than the limit of {} bytes", Limits::EVENT_BYTES)]
    EventTooLarge,
    /// The event nests deeper than [`Limits::EVENT_DEPTH`].
    #[error("the event nests deeper than the limit of {} levels", Limits::EVENT_DEPTH)]
    EventTooDeep,
    /// The state would grow past [`Limits::state_bytes`], which is given.
    #[error("the monitor's state would grow past the limit of {0} bytes")]
    StateTooLarge(usize),
    /// There would be more residuals than [`Limits::residuals`], which is given.
    #[error(
        "the event leaves more than the limit of {0} residuals; \
         make the spec less ambiguous, or use ordered semantics"
    )]
    TooManyResiduals(usize),
    /// The event needs more than [`Limits::work`], which is given.
    #[error("the event needs more than the limit of {0} units of work")]
    TooMuchWork(u64),
    /// A guard has unknowns that are not constrained linearly.
    #[error("a guard cannot be decided, because a variable that it needs has no value yet")]
    Undecidable,
}

/// Why a snapshot cannot be restored.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RestoreError {
    /// A later release wrote it, in the format version given.
    #[error("the snapshot has format version {0}, which only a newer release can read")]
    NewerVersion(u64),
    /// It was taken under another spec.
    #[error("the snapshot was taken under another spec")]
    OtherSpec,
    /// It is cut short or altered.
    #[error("the snapshot is damaged: {0}")]
    Damaged(&'static str),
}

/// A residual term in RML's notation.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Residual {
    /// The term, or as much of it as fits.
    pub text: String,
    /// Whether it was cut short.
    pub truncated: bool,
}

/// Checks that `event` is a JSON object within the limits, as [`Monitor::step`] does.
pub fn validate_event(_event: &[u8]) -> Result<(), StepError> {
    todo!()
}

/// The state of one stream: what remains of the spec after the events so far.
#[derive(Debug)]
pub struct Monitor {}

impl Monitor {
    /// A monitor that has seen no event, with the default limits.
    pub fn new(_spec: &Spec, _semantics: Semantics) -> Monitor {
        todo!()
    }

    /// Replaces the limits, from the next event on.
    pub fn set_limits(&mut self, _limits: Limits) {
        todo!()
    }

    /// Judges one event, given as JSON text. Explanations refer to it as event number `seq`.
    /// A violation or an error changes nothing.
    pub fn step(&mut self, _seq: u64, _event: &[u8]) -> Result<Verdict, StepError> {
        todo!()
    }

    /// Whether the trace may end here. Never [`Verdict::Violated`].
    pub fn status(&self) -> Verdict {
        todo!()
    }

    /// Says why `event`, which [`step`](Monitor::step) has just rejected, does not fit.
    pub fn explain(&mut self, _event: &[u8]) -> Explanation {
        todo!()
    }

    /// Lists at most `most` of the events that are owed before the trace may end.
    pub fn obligations(&self, _most: usize) -> Explanation {
        todo!()
    }

    /// Shows what remains of the spec, in at most `most_bytes`.
    pub fn residual(&self, _most_bytes: usize) -> Residual {
        todo!()
    }

    /// Roughly the memory that the state takes, in bytes. Costs no more than a step.
    pub fn size(&self) -> usize {
        todo!()
    }

    /// Saves the semantics and the residual term, in a versioned format.
    pub fn snapshot(&self) -> Vec<u8> {
        todo!()
    }

    /// Resumes from a [`snapshot`](Monitor::snapshot) taken under the same spec text, with the
    /// default limits.
    pub fn restore(_spec: &Spec, _snapshot: &[u8]) -> Result<Monitor, RestoreError> {
        todo!()
    }
}
