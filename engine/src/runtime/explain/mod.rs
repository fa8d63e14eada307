//! Says what a residual was waiting for: at a violation, or at the end of a trace.
//!
//! First come the instances that are worth naming, and then the events that each one expects.

mod awaited;
mod explanation;
mod relevant;
mod spares;
#[cfg(test)]
mod tests;

pub use explanation::{Binding, Expectation, Explanation, Json, Matched};
pub(crate) use spares::Spares;

use crate::program::Program;
use crate::runtime::residual::{Closure, Term};
use crate::runtime::step::Planner;
use crate::stack::deeper;
use crate::value::write_brief;
use awaited::{Awaited, Question};

const MOST_MATCHED: usize = 16;
pub(crate) const MOST_EXPECTED: usize = 8;

/// A closure that is waiting for an event.
#[derive(Clone, Copy)]
struct Instance<'a> {
    closure: &'a Closure,
    /// What comes after it, which often knows more about whom it serves.
    sequel: Option<&'a Closure>,
}

impl<'a> Instance<'a> {
    fn new(closure: &'a Closure, next: Option<&'a Term>) -> Instance<'a> {
        let sequel = match next {
            Some(Term::Leaf(sequel)) if !closure.slots.is_empty() => Some(sequel),
            _ => None,
        };
        Instance { closure, sequel }
    }

    fn closures(self) -> impl Iterator<Item = &'a Closure> {
        [self.closure].into_iter().chain(self.sequel)
    }
}

/// Explains why the planner's event is rejected by all of `residuals`.
pub(crate) fn violation(
    program: &Program,
    planner: &mut Planner,
    residuals: &[Term],
    spares: &mut Spares,
) -> Explanation {
    planner.ask(|planner| {
        let matched = matched_types(program, planner, spares);
        let found = relevant::find(program, planner, residuals, &matched);
        let mut awaited = Awaited::new(program, planner, Question::Fits, MOST_EXPECTED, spares);
        let listed = found.instances.into_iter().all(|instance| awaited.add(instance));
        let (expected, truncated) = (awaited.into_list(), !(found.whole && listed));
        Explanation { matched, expected, truncated, unrelated: found.unrelated }
    })
}

/// Lists what must still happen in `residuals`, or if one of them may end, what can happen next.
pub(crate) fn awaited(
    program: &Program,
    planner: &mut Planner,
    residuals: &[Term],
    most: usize,
) -> Explanation {
    let may_end = residuals.iter().any(Term::ends);
    let question = if may_end { Question::Next } else { Question::Owed };
    planner.ask(|planner| {
        let spares = &mut Spares::default();
        let mut awaited = Awaited::new(program, planner, question, most, spares);
        let whole = residuals.iter().all(|term| add_awaited(term, None, &mut awaited));
        Explanation { expected: awaited.into_list(), truncated: !whole, ..Explanation::default() }
    })
}

/// Returns whether the list had room for all.
fn add_awaited(term: &Term, next: Option<&Term>, awaited: &mut Awaited) -> bool {
    let owed = awaited.question == Question::Owed;
    if owed && term.ends() {
        return true;
    }
    let mut inner = |term, next| deeper(|| add_awaited(term, next, awaited));
    match term {
        Term::Empty | Term::All => true,
        Term::Leaf(closure) => awaited.add(Instance::new(closure, next)),
        Term::Sequence(sequence) => {
            let first_owing = || sequence.iter().position(|operand| !operand.ends());
            let reached =
                if owed { None } else { first_owing() }.map_or(usize::MAX, |last| last + 1);
            let sequels = sequence.iter().skip(1).map(Some).chain([next]);
            sequence.iter().zip(sequels).take(reached).all(|(operand, next)| inner(operand, next))
        }
        Term::Spine(spine) => spine.operands().all(|operand| inner(operand, None)),
        Term::Filter(filter) => inner(&filter.then, None) && inner(&filter.otherwise, None),
        Term::Wrapper(wrapper) => inner(&wrapper.body, next),
        Term::Deadline(deadline) => inner(&deadline.body, next),
    }
}

/// A type that takes every event but a few is left out, since matching it tells the reader nothing.
fn matched_types(program: &Program, planner: &mut Planner, spares: &mut Spares) -> Vec<Matched> {
    let (code, mut matched) = (planner.code, spares.matched());
    for declared in &program.event_types {
        if code.matchers[declared.matcher.0 as usize].exceptions().is_some() {
            continue;
        }
        let Ok(Some(arguments)) = planner.match_type(declared.matcher, &[]) else { continue };
        let (mut event_type, mut values) = (spares.text() + &declared.name, spares.values());
        for (place, (name, value)) in declared.parameters.iter().zip(&*arguments).enumerate() {
            event_type.push_str(if place == 0 { "(" } else { ", " });
            write_brief(&mut event_type, value.as_ref());
            values.extend(value.as_ref().map(|value| spares.binding(name, value)));
        }
        if !arguments.is_empty() {
            event_type.push(')');
        }
        matched.push(Matched { event_type, values });
        if matched.len() == MOST_MATCHED {
            break;
        }
    }
    matched
}
