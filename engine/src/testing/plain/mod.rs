//! The plain evaluator: the language's rules, one match arm each, by substitution.
//!
//! It is the ground truth for the tests of [`Monitor`](crate::Monitor), and shares nothing with
//! it but the compiled program, data expressions and the reading of times. It walks the whole
//! residual for each event. [`Plain`] is one instance, and [`Stream`] has all those of a spec.

mod matching;
mod rules;
mod stream;
mod term;
#[warn(clippy::wildcard_enum_match_arm)]
mod transitions;
mod unfold;

use std::cell::Cell;
use std::collections::HashSet;
use std::rc::Rc;

pub(crate) use crate::monitor::value_of as to_value;
pub(crate) use stream::Stream;
use term::{Scope, Term, Timer};
use transitions::Step;
use unfold::Source;

use crate::program::{Matcher, NodeId};
use crate::value::Value;
use crate::{Semantics, Spec};

/// Why the plain evaluator has no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unanswered {
    Undecidable,
    TooMuchWork,
    BadDuration,
}

thread_local! {
    /// Set whenever it has no answer, so that a test cannot pass by comparing nothing.
    pub(crate) static HAS_GIVEN_UP: Cell<bool> = const { Cell::new(false) };
}

/// An event's number, and the clock when it is judged.
#[derive(Clone, Copy, Default)]
struct Moment {
    seq: u64,
    now: i64,
}

/// One state of an instance.
#[derive(Clone)]
pub(crate) struct Plain<'s> {
    source: Rc<Source<'s>>,
    semantics: Semantics,
    residuals: Vec<Rc<Term>>,
}

/// A use of an event type that the next event will be tried against.
pub(crate) struct Awaited<'s> {
    pub node: NodeId,
    pub matcher: &'s Matcher,
    pub arguments: Vec<Option<Value>>,
}

impl<'s> Plain<'s> {
    /// The spec's `Main`.
    pub fn new(spec: &'s Spec, semantics: Semantics) -> Plain<'s> {
        let source = Rc::new(Source::new(spec.program()));
        Plain::start(&source, semantics, spec.program().main_body().unwrap(), &Scope::new())
    }

    fn start(
        source: &Rc<Source<'s>>,
        semantics: Semantics,
        body: NodeId,
        scope: &Scope,
    ) -> Plain<'s> {
        Plain { residuals: vec![source.fold(body, scope)], source: source.clone(), semantics }
    }

    /// The state after `event`, or `None` for a violation.
    pub fn after(&self, event: &Value) -> Result<Option<Plain<'s>>, Unanswered> {
        self.after_at(event, Moment::default())
    }

    fn after_at(&self, event: &Value, moment: Moment) -> Result<Option<Plain<'s>>, Unanswered> {
        let mut step = Step::new(&self.source, self.semantics, event, moment);
        let (mut residuals, mut seen) = (Vec::new(), HashSet::new());
        for residual in &self.residuals {
            for (next, bindings) in step.moves(residual).inspect_err(|_| HAS_GIVEN_UP.set(true))? {
                assert!(bindings.is_empty(), "the program has a free variable");
                if seen.insert(next.clone()) {
                    residuals.push(next);
                }
            }
        }
        let source = self.source.clone();
        Ok((!residuals.is_empty()).then_some(Plain { source, residuals, ..*self }))
    }

    pub fn may_end(&self) -> bool {
        self.residuals.iter().any(|residual| transitions::may_end(&self.source, residual))
    }

    fn is_finished(&self) -> bool {
        self.may_end() && !self.residuals.iter().any(|it| transitions::can_go_on(&self.source, it))
    }

    fn earliest_deadline(&self) -> Option<i64> {
        self.residuals.iter().filter_map(|residual| transitions::earliest_deadline(residual)).min()
    }

    /// Each residual just past `time`, with the deadlines that it misses then.
    fn each_past(&self, time: i64) -> Vec<(Rc<Term>, Vec<Timer>)> {
        let past = |residual| {
            let mut missed = Vec::new();
            (transitions::pass(&self.source, residual, time, &mut missed), missed)
        };
        self.residuals.iter().map(past).collect()
    }

    /// Passes the deadlines at `time`, and gives one for each violation.
    fn pass(&mut self, time: i64) -> Vec<Timer> {
        let mut past = self.each_past(time);
        if past.iter().any(|(_, missed)| missed.is_empty()) {
            past.retain(|(_, missed)| missed.is_empty());
        }
        let mut missed = past[0].1.clone();
        if self.semantics == Semantics::Exact {
            missed.truncate(1);
        }
        self.residuals = past.into_iter().map(|(residual, _)| residual).collect();
        missed
    }

    /// The number of terms in all residuals.
    pub fn size(&self) -> usize {
        self.residuals.iter().map(|residual| residual.size()).sum()
    }

    /// The size of the average residual.
    pub fn residual_size(&self) -> usize {
        self.size() / self.residuals.len()
    }

    /// What one of the residuals, picked by `choose` from their number, is waiting for.
    pub fn awaited(&self, choose: impl FnOnce(usize) -> usize) -> Vec<Awaited<'s>> {
        let mut awaited = Vec::new();
        self.collect_awaited(&self.residuals[choose(self.residuals.len())], &mut awaited);
        awaited
    }

    fn collect_awaited(&self, term: &Rc<Term>, awaited: &mut Vec<Awaited<'s>>) {
        let term = self.source.unfold(term);
        if let Term::Atom(node, scope) | Term::Filter(node, scope, ..) = &*term {
            let (matcher, arguments) = self.source.atom(*node, scope);
            let arguments = arguments.iter().map(|slot| slot.value().cloned()).collect();
            awaited.push(Awaited { node: *node, matcher, arguments });
        }
        match &*term {
            Term::Concat(left, _) if !transitions::may_end(&self.source, left) => {
                self.collect_awaited(left, awaited);
            }
            _ => term.operands().for_each(|operand| self.collect_awaited(operand, awaited)),
        }
    }
}
