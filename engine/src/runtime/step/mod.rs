//! The indexed evaluator. A step has two phases, so that it is atomic: planning reads the residual
//! and writes a list of [`Edit`]s, and may fail; applying them cannot.
//!
//! [`plan`] steps a term, and [`unfold`] a node of the spec that a leaf stands for. Both only
//! dispatch: each operator's rule is in [`operators`].
//!
//! - To **unfold** a node is to step it straight from the spec, with no term built for it first.
//! - The **frame** holds each variable's value meanwhile. A variable without one is **open**.
//! - To **close** a node is to make a closure of it, with the frame's values.
//! - A **way** is one derivation of a step. `ordered` takes the first, and `exact` takes all.

mod apply;
mod choices;
mod distinct;
mod frame;
mod moves;
mod operators;
#[warn(clippy::wildcard_enum_match_arm)]
mod outlook;
mod plan;
mod residuals;
#[cfg(test)]
mod tests;
#[warn(clippy::wildcard_enum_match_arm)]
mod unfold;
mod ways;

pub(crate) use distinct::Distinct;
pub(crate) use residuals::{Plan, Residuals};
pub(crate) use ways::{SoleWay, SoleWays};

use crate::compiled::Code;
use crate::event::Event;
use crate::event::matching::Locals;
use crate::runtime::residual::{Env, OpenId, Position, Role, Slot, Term};
use crate::value::Value;
use crate::{Limits, Semantics, StepError};
use choices::Trail;

/// Works out what one event does to terms. It may plan for several before any plan is applied.
pub(crate) struct Planner<'a> {
    pub code: &'a Code,
    pub event: &'a Event,
    semantics: Semantics,
    /// Whether to record choices, so that the other ways to step can be found.
    exploring: bool,
    pub seq: u64,
    /// The clock, in microseconds since 1970.
    pub now: i64,
    /// When the closure being unfolded last moved.
    since: u64,
    work_left: u64,
    /// The bytes by which the state may still grow.
    room: usize,
    most_residuals: usize,
    scratch: &'a mut Scratch,
}

/// Buffers that a monitor keeps, so that a step allocates nothing.
#[derive(Default)]
pub(crate) struct Scratch {
    /// The present meaning of each variable. A closure loads the ones that it needs.
    frame: Vec<Slot>,
    /// What binders and calls have displaced from the frame.
    displaced: Vec<Slot>,
    /// The values that the event has given to open variables so far.
    bound: Vec<(OpenId, Value)>,
    /// New terms, for edits to refer to.
    built: Vec<Term>,
    edits: Vec<Edit>,
    locals: Locals,
    trail: Trail,
}

/// One instruction of a plan. A plan lists them in preorder: one that names an operand is followed
/// by the instructions for that operand.
#[derive(Clone, Copy)]
pub(crate) enum Edit {
    /// The term is as it was.
    Keep,
    /// The leaf stepped back to itself.
    Touch,
    /// The term, of `freed` bytes, becomes the concatenation of `built[start..end]`.
    Replace {
        start: u32,
        end: u32,
        freed: u32,
    },
    /// Drop so many operands of a sequence, and edit the next.
    Skip(u32),
    /// Edit the body of a wrapper, or a filter's first branch.
    Inside,
    /// Edit a filter's second branch.
    Otherwise,
    Layer(Position),
    Core,
    /// Add `built[index]` to a spine.
    Grow(Role, u32),
    /// Leave a spine.
    Done,
}

/// What a term or a node does with the event.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outcome {
    Rejected,
    /// Accepted and ignored, as by `all`: nothing changes and nothing is bound.
    Idle,
    /// Accepted by a step that leads back to the same node, as in `a*`. Only nodes say this.
    Looped,
    /// Accepted. A term has added edits; a node has added what it becomes to `built`.
    Changed,
}

/// Why planning stopped.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Halt {
    /// This combination of choices leads nowhere, but another may.
    DeadEnd,
    OutOfWork,
    OutOfRoom,
    TooManyResiduals,
    ValueTooLarge,
    BadDuration,
    Undecidable,
}

pub(crate) type Planned<T = Outcome> = Result<T, Halt>;

/// What is known from the terms around the one being stepped. It stays true for whatever that term
/// becomes, which is what lets a wrapper that would repeat one of them be left out.
#[derive(Clone, Copy, Default)]
pub(crate) struct Context {
    /// The least id that no binder around it has.
    next_id: OpenId,
    /// The filter bits of types that every event arriving here has matched.
    filters: u32,
    /// How many nodes deep the unfolding is.
    depth: u32,
    /// Whether a `!` around this term already lets it end anywhere, so that an inner `!` can go.
    may_stop: bool,
}

/// The lengths of the buffers, to go back to when an attempt fails.
#[derive(Clone, Copy)]
pub(crate) struct Checkpoint {
    edits: u32,
    built: u32,
    bound: u32,
}

impl Context {
    /// For an operand whose operator needs to know whether it may end.
    #[inline(always)]
    fn ending_matters(self) -> Context {
        Context { may_stop: false, ..self }
    }
}

impl Scratch {
    pub fn new(code: &Code) -> Scratch {
        Scratch { frame: vec![Slot::Open(0); code.counter.0 as usize + 1], ..Scratch::default() }
    }

    /// The memory that its buffers hold.
    pub fn bytes(&self) -> usize {
        let values =
            self.frame.iter().filter_map(Slot::value).chain(self.locals.values.iter().flatten());
        values.map(Value::heap_bytes).sum::<usize>()
            + self.displaced.capacity() * size_of::<Slot>()
            + self.bound.capacity() * size_of::<(OpenId, Value)>()
            + self.built.capacity() * size_of::<Term>()
            + self.edits.capacity() * size_of::<Edit>()
    }

    #[inline]
    fn clear(&mut self) {
        // Clearing a list whose items need dropping is a call, even when it is empty.
        if !(self.displaced.is_empty() && self.bound.is_empty()) {
            self.displaced.clear();
            self.bound.clear();
        }
        // Dropping a term is a call too. Those that a step has used are empty, and own nothing.
        while let Some(term) = self.built.pop_if(|term| term.is_empty()) {
            std::mem::forget(term);
        }
        if !self.built.is_empty() {
            self.built.clear();
        }
        self.edits.clear();
    }
}

impl<'a> Planner<'a> {
    /// A planner that takes the first way to step, under the default limits.
    #[inline(always)]
    pub fn new(env: Env<'a>, event: &'a Event, scratch: &'a mut Scratch) -> Self {
        scratch.clear();
        let limits = Limits::default();
        Planner {
            code: env.code,
            event,
            semantics: env.semantics,
            exploring: false,
            seq: 0,
            now: 0,
            since: 0,
            work_left: limits.work,
            room: limits.state_bytes,
            most_residuals: limits.residuals,
            scratch,
        }
    }

    /// Sets the limits, for a state that has `size` bytes.
    #[inline(always)]
    pub fn limit(&mut self, limits: &Limits, size: usize) {
        self.work_left = limits.work;
        self.room = limits.state_bytes.saturating_sub(size);
        self.most_residuals = limits.residuals;
    }

    /// Counts growth of the state against its limit.
    #[inline]
    pub fn reserve(&mut self, bytes: usize) -> Planned<()> {
        self.room = self.room.checked_sub(bytes).ok_or(Halt::OutOfRoom)?;
        Ok(())
    }

    /// Runs work that is no part of a step, and so has its own budget and explores nothing.
    pub fn ask<T>(&mut self, question: impl FnOnce(&mut Self) -> T) -> T {
        let (work_left, exploring, start) = (self.work_left, self.exploring, self.checkpoint());
        (self.work_left, self.exploring) = (Limits::default().work, false);
        let answer = question(self);
        self.go_back(start);
        (self.work_left, self.exploring) = (work_left, exploring);
        answer
    }

    /// Runs `work` under `exact`, whatever the monitor's semantics.
    #[inline(always)]
    pub fn exactly<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let semantics = std::mem::replace(&mut self.semantics, Semantics::Exact);
        let result = work(self);
        self.semantics = semantics;
        result
    }

    #[inline(always)]
    pub fn env(&self) -> Env<'a> {
        Env { code: self.code, semantics: self.semantics }
    }

    #[inline(always)]
    pub fn spend(&mut self, work: u64) -> Planned<()> {
        self.work_left = self.work_left.checked_sub(work).ok_or(Halt::OutOfWork)?;
        Ok(())
    }

    #[inline(always)]
    fn checkpoint(&self) -> Checkpoint {
        let Scratch { edits, built, bound, .. } = &self.scratch;
        Checkpoint {
            edits: edits.len() as u32,
            built: built.len() as u32,
            bound: bound.len() as u32,
        }
    }

    #[inline(always)]
    fn go_back(&mut self, to: Checkpoint) {
        let Scratch { edits, built, bound, .. } = &mut *self.scratch;
        edits.truncate(to.edits as usize);
        if built.len() > to.built as usize || bound.len() > to.bound as usize {
            self.discard_terms_and_bindings(to);
        }
    }

    #[inline(never)]
    fn discard_terms_and_bindings(&mut self, since: Checkpoint) {
        self.scratch.built.truncate(since.built as usize);
        self.scratch.bound.truncate(since.bound as usize);
    }
}

impl Halt {
    pub fn into_error(self, limits: &Limits) -> StepError {
        match self {
            Halt::OutOfWork | Halt::DeadEnd => StepError::TooMuchWork(limits.work),
            Halt::OutOfRoom => StepError::StateTooLarge(limits.state_bytes),
            Halt::TooManyResiduals => StepError::TooManyResiduals(limits.residuals),
            Halt::BadDuration => StepError::BadDuration,
            Halt::ValueTooLarge => StepError::ValueTooLarge,
            Halt::Undecidable => StepError::Undecidable,
        }
    }
}
