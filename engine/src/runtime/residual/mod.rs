//! What remains of a spec after some events.
//!
//! A residual is a tree whose leaves are [`Closure`]s: a node of the compiled spec with values for
//! its variables, so substitution copies no term. The two shapes that grow with the number of live
//! instances are flat: a concatenation is a [`Sequence`], and nested shuffles and intersections
//! are a [`Spine`], which has an index.

#[warn(clippy::wildcard_enum_match_arm)]
mod deadline;
#[warn(clippy::wildcard_enum_match_arm)]
mod equality;
mod index;
mod postings;
mod rewrite;
mod sequence;
mod spine;
#[warn(clippy::wildcard_enum_match_arm)]
mod totals;
mod watches;
#[warn(clippy::wildcard_enum_match_arm)]
mod wrappers;

pub(crate) use crate::compiled::{Ending, Role};
pub(crate) use deadline::{Deadline, NEVER, Timer};
pub(crate) use index::{Hits, Watch};
pub(crate) use rewrite::Rewrite;
pub(crate) use sequence::Sequence;
pub(crate) use spine::{Position, Spine};
pub(crate) use totals::{Env, OPERAND_BYTES, Totals};
pub(crate) use wrappers::{Filter, OpenVariables, Wrap, Wrapper};

use smallvec::SmallVec;

use crate::compiled::{Answer, Code, NodeId};
use crate::stack::Deep;
use crate::value::Value;

#[derive(Clone, Default)]
pub(crate) enum Term {
    #[default]
    Empty,
    All,
    Leaf(Closure),
    Sequence(Deep<Sequence>),
    Spine(Deep<Spine>),
    Filter(Deep<Filter>),
    Wrapper(Deep<Wrapper>),
    Deadline(Deep<Deadline>),
}

#[derive(Clone, Default)]
pub(crate) struct Closure {
    pub node: NodeId,
    pub ending: Ending,
    /// The number of the event that made it or last moved it.
    pub moved: u64,
    /// One for each of the node's captures.
    pub slots: Slots,
}

pub(crate) type Slots = SmallVec<[Slot; 2]>;

/// One slot for each source. Nearly every closure has at most two, which need no loop.
#[inline(always)]
pub(crate) fn slots_from<'a, T>(sources: &'a [T], slot: impl Fn(&'a T) -> Slot) -> Slots {
    match sources {
        [] => Slots::new(),
        [only] => Slots::from_buf_and_len([slot(only), Slot::Open(0)], 1),
        [first, second] => Slots::from_buf([slot(first), slot(second)]),
        _ => sources.iter().map(slot).collect(),
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Slot {
    Known(Value),
    /// A variable without a value yet.
    Open(OpenId),
}

/// Distinct among the binders around any one place. Binders side by side may share ids.
pub(crate) type OpenId = u32;

impl Slot {
    #[inline]
    pub fn value(&self) -> Option<&Value> {
        match self {
            Slot::Known(value) => Some(value),
            Slot::Open(_) => None,
        }
    }
}

impl Closure {
    pub fn values(&self) -> impl Iterator<Item = &Value> {
        self.slots.iter().filter_map(Slot::value)
    }

    #[inline]
    pub fn is_ground(&self) -> bool {
        self.slots.iter().all(|slot| slot.value().is_some())
    }
}

impl Term {
    /// How many levels of a term a quick check descends, so that it takes constant time.
    const MOST_LEVELS_GLANCED_AT: usize = 8;

    #[inline]
    pub fn take(&mut self) -> Term {
        std::mem::take(self)
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        matches!(self, Term::Empty)
    }

    /// Whether the trace may end here.
    #[inline]
    pub fn ends(&self) -> bool {
        let Term::Leaf(closure) = self else { return self.kept_totals().owing == 0 };
        closure.ending != Ending::No
    }

    /// Whether it ends, and neither a binding nor the clock can find fault with it.
    pub fn surely_ends(&self) -> bool {
        if let Term::Leaf(closure) = self {
            return closure.ending == Ending::Yes;
        }
        self.kept_totals().surely_ends() && self.due() == NEVER
    }

    /// True if a quick check shows that some event could still move it. False means unknown.
    pub fn surely_goes_on(&self, code: &Code) -> bool {
        let mut term = self;
        for _ in 0..Term::MOST_LEVELS_GLANCED_AT {
            term = match term {
                Term::Empty | Term::Spine(_) => return false,
                Term::All => return true,
                Term::Leaf(closure) => return code[closure.node].goes_on == Answer::Yes,
                Term::Sequence(sequence) => sequence.first(),
                Term::Filter(filter) if matches!(filter.otherwise, Term::All) => return true,
                Term::Filter(filter) => &filter.then,
                Term::Wrapper(wrapper) => &wrapper.body,
                Term::Deadline(deadline) => &deadline.body,
            };
        }
        false
    }

    /// The operand in which recursion most likely goes on.
    fn leading_operand(&self) -> Option<&Term> {
        match self {
            Term::Empty | Term::All | Term::Leaf(_) => None,
            Term::Sequence(sequence) => Some(sequence.first()),
            Term::Spine(spine) => Some(spine.core()),
            Term::Filter(filter) => Some(&filter.then),
            Term::Wrapper(wrapper) => Some(&wrapper.body),
            Term::Deadline(deadline) => Some(&deadline.body),
        }
    }

    /// Visits closures, those that may move first, until `visit` returns false or `budget` terms
    /// have been entered. Returns whether it saw them all.
    pub fn each_closure<'a>(
        &'a self,
        budget: &mut usize,
        visit: &mut impl FnMut(&'a Closure) -> bool,
    ) -> bool {
        let Some(left) = budget.checked_sub(1) else { return false };
        *budget = left;
        match self {
            Term::Empty | Term::All => true,
            Term::Leaf(closure) => visit(closure),
            Term::Sequence(parts) => parts.iter().all(|part| part.each_closure(budget, visit)),
            Term::Spine(spine) => spine.operands().all(|part| part.each_closure(budget, visit)),
            Term::Filter(filter) => {
                visit(&filter.test)
                    && filter.then.each_closure(budget, visit)
                    && filter.otherwise.each_closure(budget, visit)
            }
            Term::Wrapper(wrapper) => wrapper.body.each_closure(budget, visit),
            Term::Deadline(deadline) => deadline.body.each_closure(budget, visit),
        }
    }
}
