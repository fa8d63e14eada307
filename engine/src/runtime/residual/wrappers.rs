//! The operators that stay around an operand while it steps.
//!
//! After changing an operand, call `settle`: it renews the totals, and gives a simpler term that
//! means the same if there is one.

use smallvec::SmallVec;

use super::{Closure, Env, OpenId, Slot, Term, Totals};
use crate::program::Var;
use crate::stack::Deep;

/// `test >> then : otherwise`
#[derive(Clone, Default)]
pub(crate) struct Filter {
    /// A closure over the filter's event type.
    pub test: Closure,
    pub then: Term,
    pub otherwise: Term,
    pub(super) totals: Totals,
}

/// An operator around one operand, which takes just the events that the operand takes.
#[derive(Clone, Default)]
pub(crate) struct Wrapper {
    pub wrap: Wrap,
    pub body: Term,
    pub(super) totals: Totals,
}

#[derive(Clone, Default, PartialEq)]
pub(crate) enum Wrap {
    /// `body!`
    #[default]
    Prefixes,
    /// A binder whose body has stepped without giving its variables values.
    Binder(OpenVariables),
}

pub(crate) type OpenVariables = SmallVec<[(Var, OpenId); 2]>;

impl Filter {
    pub fn term(test: Closure, then: Term, otherwise: Term, env: Env) -> Term {
        let mut filter = Filter { test, then, otherwise, totals: Totals::default() };
        filter.settle(env).unwrap_or_else(|| Term::Filter(Deep::new(filter)))
    }

    #[inline]
    pub fn settle(&mut self, env: Env) -> Option<Term> {
        if matches!((&self.then, &self.otherwise), (Term::All, Term::All)) && self.test.is_ground()
        {
            return Some(Term::All);
        }
        let test = Totals { owing: 0, ..self.test.totals(env) };
        self.totals = Totals::BRANCH + test + self.then.totals(env) + self.otherwise.totals(env);
        None
    }
}

impl Wrapper {
    #[inline(always)]
    pub fn term(wrap: Wrap, body: Term, env: Env) -> Term {
        let mut wrapper = Wrapper { wrap, body, totals: Totals::default() };
        wrapper.settle(env).unwrap_or_else(|| Term::Wrapper(Deep::new(wrapper)))
    }

    #[inline(always)]
    pub fn settle(&mut self, env: Env) -> Option<Term> {
        let body = &mut self.body;
        let inside = match &mut self.wrap {
            Wrap::Prefixes if matches!(body, Term::Empty | Term::All) => return Some(body.take()),
            Wrap::Prefixes => Totals { owing: 0, doubtful: 0, ..body.totals(env) },
            Wrap::Binder(variables) => {
                drop_unmentioned(variables, body);
                if variables.is_empty() {
                    return Some(body.take());
                }
                body.totals(env)
            }
        };
        self.totals = Totals::BRANCH + inside;
        None
    }
}

impl Wrap {
    /// Those that it binds.
    pub(super) fn variables_mut(&mut self) -> &mut [(Var, OpenId)] {
        match self {
            Wrap::Prefixes => &mut [],
            Wrap::Binder(variables) => variables,
        }
    }
}

/// A binder that nothing mentions must go, or recursion under it would nest without end.
fn drop_unmentioned(variables: &mut OpenVariables, body: &Term) {
    // Only a small body is searched, to keep the cost of a step constant.
    const SEARCHED: usize = 32;
    variables.retain(|(_, id)| {
        let lacks = &mut |closure: &Closure| !closure.slots.contains(&Slot::Open(*id));
        !body.each_closure(&mut { SEARCHED }, lacks)
    });
}
