//! Residual terms, and substitution on them.

use std::collections::BTreeMap;
use std::rc::Rc;

use crate::program::{NodeId, Suffix, Var};
use crate::value::Value;

/// A binder's variable, renamed so that it captures no other.
pub(super) type Hole = usize;

pub(super) type Bindings = BTreeMap<Hole, Value>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Slot {
    Value(Value),
    Hole(Hole),
}

impl Slot {
    pub fn value(&self) -> Option<&Value> {
        match self {
            Slot::Value(value) => Some(value),
            Slot::Hole(_) => None,
        }
    }
}

/// What has been substituted for the free variables of a piece of the spec.
pub(super) type Scope = BTreeMap<Var, Slot>;

#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) enum Term {
    /// Equations are infinite trees, so the spec is unfolded only as far as events reach.
    Folded(NodeId, Scope),
    Empty,
    All,
    /// Neither steps nor ends.
    Stuck,
    Atom(NodeId, Scope),
    Concat(Rc<Term>, Rc<Term>),
    Intersect(Rc<Term>, Rc<Term>),
    Union(Rc<Term>, Rc<Term>),
    Shuffle(Rc<Term>, Rc<Term>),
    Suffixed(Suffix, Rc<Term>),
    /// The count is at least 1.
    Times(Rc<Term>, u128),
    Filter(NodeId, Scope, Rc<Term>, Rc<Term>),
    Let(Hole, Rc<Term>),
    /// The node has its kind and its duration.
    Deadline(NodeId, Scope, Rc<Term>, Option<Timer>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Timer {
    pub due: i64,
    /// Under `exact` it is not defined which of the events that could have set it did.
    pub set_by: Option<u64>,
}

impl Term {
    pub fn operands(&self) -> impl Iterator<Item = &Rc<Term>> {
        use Term::*;
        let operands = match self {
            Folded(..) | Empty | All | Stuck | Atom(..) => [None, None],
            Suffixed(_, a) | Times(a, _) | Let(_, a) | Deadline(_, _, a, _) => [Some(a), None],
            Concat(a, b) | Intersect(a, b) | Union(a, b) | Shuffle(a, b) | Filter(_, _, a, b) => {
                [Some(a), Some(b)]
            }
        };
        operands.into_iter().flatten()
    }

    pub fn size(&self) -> usize {
        1 + self.operands().map(|operand| operand.size()).sum::<usize>()
    }

    pub fn mentions(&self, hole: Hole) -> bool {
        use Term::*;
        let scope = match self {
            Let(inner, _) if *inner == hole => return false,
            Folded(_, scope) | Atom(_, scope) | Filter(_, scope, ..) | Deadline(_, scope, ..) => {
                Some(scope)
            }
            Empty | All | Stuck | Concat(..) | Intersect(..) | Union(..) | Shuffle(..) => None,
            Suffixed(..) | Times(..) | Let(..) => None,
        };
        scope.is_some_and(|scope| scope.values().any(|slot| *slot == Slot::Hole(hole)))
            || self.operands().any(|operand| operand.mentions(hole))
    }

    pub fn substitute(self: &Rc<Term>, hole: Hole, value: &Value) -> Rc<Term> {
        use Term::*;
        let scope = |scope: &Scope| {
            let mut scope = scope.clone();
            for slot in scope.values_mut().filter(|slot| **slot == Slot::Hole(hole)) {
                *slot = Slot::Value(value.clone());
            }
            scope
        };
        if matches!(**self, Let(inner, _) if inner == hole) {
            return self.clone();
        }
        Rc::new(self.map(scope, |operand| operand.substitute(hole, value)))
    }

    /// The same operator, with its scope and each operand replaced.
    pub fn map(
        &self,
        scope: impl Fn(&Scope) -> Scope,
        mut term: impl FnMut(&Rc<Term>) -> Rc<Term>,
    ) -> Term {
        use Term::*;
        match self {
            Empty => Empty,
            All => All,
            Stuck => Stuck,
            Let(inner, a) => Let(*inner, term(a)),
            Folded(node, free) => Folded(*node, scope(free)),
            Atom(node, free) => Atom(*node, scope(free)),
            Filter(node, free, a, b) => Filter(*node, scope(free), term(a), term(b)),
            Deadline(node, free, a, timer) => Deadline(*node, scope(free), term(a), *timer),
            Concat(a, b) => Concat(term(a), term(b)),
            Intersect(a, b) => Intersect(term(a), term(b)),
            Union(a, b) => Union(term(a), term(b)),
            Shuffle(a, b) => Shuffle(term(a), term(b)),
            Suffixed(suffix, a) => Suffixed(*suffix, term(a)),
            Times(a, count) => Times(term(a), *count),
        }
    }
}

/// Drops operands that plainly change nothing, so that long traces keep short terms.
pub(super) fn tidy(term: Term) -> Rc<Term> {
    use Term::*;
    match &term {
        Concat(unit, rest) | Shuffle(unit, rest) if **unit == Empty => rest.clone(),
        Concat(rest, unit) | Shuffle(rest, unit) if **unit == Empty => rest.clone(),
        Intersect(unit, rest) | Intersect(rest, unit) if **unit == All => rest.clone(),
        Let(hole, body) if !body.mentions(*hole) => body.clone(),
        Filter(_, scope, a, b)
            if **a == All && **b == All && scope.values().all(|slot| slot.value().is_some()) =>
        {
            a.clone()
        }
        _ => Rc::new(term),
    }
}
