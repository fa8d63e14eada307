//! The transition rules: Figure 1 of the paper, the derived forms, and the deadlines.

use std::rc::Rc;

use super::matching::matches;
use super::term::{Bindings, Scope, Slot, Term, Timer, tidy};
use super::unfold::Source;
use super::{Moment, Unanswered};
use crate::Semantics;
use crate::program::Suffix::{Optional, Plus, Prefixes, Star};
use crate::program::{DeadlineKind, NodeId};
use crate::value::Value;
use crate::{solver, time};

const MOST_WORK: usize = 50_000;

/// The ways to take an event, leftmost first: what remains, and what the event binds.
type Moves = Vec<(Rc<Term>, Bindings)>;

pub(super) struct Step<'a> {
    source: &'a Source<'a>,
    semantics: Semantics,
    event: &'a Value,
    moment: Moment,
    work: usize,
}

impl<'a> Step<'a> {
    pub fn new(
        source: &'a Source<'a>,
        semantics: Semantics,
        event: &'a Value,
        moment: Moment,
    ) -> Step<'a> {
        Step { source, semantics, event, moment, work: 0 }
    }

    /// Under `ordered` there is at most one.
    pub fn moves(&mut self, term: &Rc<Term>) -> Result<Moves, Unanswered> {
        use Term::*;
        let term = self.source.unfold(term);
        let moves = match &*term {
            Folded(..) => unreachable!("the term is unfolded"),
            Empty | Stuck => vec![],
            All => vec![(term.clone(), Bindings::new())],
            Atom(node, scope) => {
                self.bind(*node, scope)?.map(|bound| (Rc::new(Empty), bound)).into_iter().collect()
            }
            Union(a, b) => {
                let left = self.moves(a)?;
                self.or(left, |step| step.moves(b))?
            }
            Shuffle(a, b) => {
                let left = self.within(a, |a| Shuffle(a, b.clone()))?;
                self.or(left, |step| step.within(b, |b| Shuffle(a.clone(), b)))?
            }
            Concat(a, b) => {
                let left = self.within(a, |a| Concat(a, b.clone()))?;
                self.or(
                    left,
                    |step| if may_end(step.source, a) { step.moves(b) } else { Ok(vec![]) },
                )?
            }
            Intersect(a, b) => {
                let left = self.moves(a)?;
                let right = if left.is_empty() { vec![] } else { self.moves(b)? };
                self.spend(left.len() * right.len())?;
                let pairs =
                    left.iter().flat_map(|left| right.iter().map(move |right| (left, right)));
                pairs
                    .filter_map(|((a, left), (b, right))| {
                        Some((tidy(Intersect(a.clone(), b.clone())), merge(left, right)?))
                    })
                    .collect()
            }
            Let(hole, body) => (self.moves(body)?.into_iter())
                .map(|(body, mut bound)| match bound.remove(hole) {
                    Some(value) => (body.substitute(*hole, &value), bound),
                    None => (tidy(Let(*hole, body)), bound),
                })
                .collect(),
            Suffixed(Star | Plus, a) => {
                self.within(a, |rest| Concat(rest, Rc::new(Suffixed(Star, a.clone()))))?
            }
            Suffixed(Optional, a) | Times(a, 1) => self.moves(a)?,
            Times(a, n) => self.within(a, |rest| Concat(rest, Rc::new(Times(a.clone(), n - 1))))?,
            Suffixed(Prefixes, a) => self.within(a, |a| Suffixed(Prefixes, a))?,
            Deadline(node, scope, a, timer) => (self.moves(a)?.into_iter())
                .map(|(a, bound)| {
                    let timer = match (self.source.deadline(*node).0, timer) {
                        (DeadlineKind::Within, Some(running)) => *running,
                        _ => self.timer(*node, scope, &bound)?,
                    };
                    Ok((Rc::new(Deadline(*node, scope.clone(), a, Some(timer))), bound))
                })
                .collect::<Result<_, _>>()?,
            Filter(node, scope, a, b) => match self.bind(*node, scope)? {
                Some(by_type) => (self
                    .within(a, |a| Filter(*node, scope.clone(), a, b.clone()))?)
                .into_iter()
                .filter_map(|(rest, by_body)| Some((rest, merge(&by_type, &by_body)?)))
                .collect(),
                None => self.within(b, |b| Filter(*node, scope.clone(), a.clone(), b))?,
            },
        };
        self.spend(1 + moves.len())?;
        Ok(moves)
    }

    fn timer(&self, node: NodeId, scope: &Scope, bound: &Bindings) -> Result<Timer, Unanswered> {
        let seconds = solver::evaluate(self.source.deadline(node).1, &|var| match &scope[&var] {
            Slot::Value(value) => Some(value),
            Slot::Hole(hole) => bound.get(hole),
        });
        let due = self.moment.now + time::duration(&seconds).ok_or(Unanswered::BadDuration)?;
        Ok(Timer { due, set_by: (self.semantics == Semantics::Ordered).then_some(self.moment.seq) })
    }

    /// The moves of `operand`, each put back in its place.
    fn within(
        &mut self,
        operand: &Rc<Term>,
        rebuild: impl Fn(Rc<Term>) -> Term,
    ) -> Result<Moves, Unanswered> {
        Ok(self.moves(operand)?.into_iter().map(|(a, bound)| (tidy(rebuild(a)), bound)).collect())
    }

    /// The one place where the two semantics differ.
    fn or(
        &mut self,
        mut left: Moves,
        right: impl FnOnce(&mut Self) -> Result<Moves, Unanswered>,
    ) -> Result<Moves, Unanswered> {
        if left.is_empty() || self.semantics == Semantics::Exact {
            left.extend(right(self)?);
        }
        Ok(left)
    }

    /// What the event binds, if it has the type.
    fn bind(&self, node: NodeId, scope: &Scope) -> Result<Option<Bindings>, Unanswered> {
        let (matcher, arguments) = self.source.atom(node, scope);
        let given = arguments.iter().map(|slot| slot.value().cloned()).collect();
        let Some(values) = matches(matcher, given, self.event)? else { return Ok(None) };
        Ok(arguments.iter().zip(values).try_fold(Bindings::new(), |bound, pair| match pair {
            (Slot::Hole(hole), Some(value)) => merge(&bound, &[(*hole, value)].into()),
            _ => Some(bound),
        }))
    }

    fn spend(&mut self, work: usize) -> Result<(), Unanswered> {
        self.work += work;
        if self.work > MOST_WORK { Err(Unanswered::TooMuchWork) } else { Ok(()) }
    }
}

/// Both sets of bindings, if they agree where they overlap.
fn merge(left: &Bindings, right: &Bindings) -> Option<Bindings> {
    let mut both = left.clone();
    let mut agrees = |hole, value: &Value| both.entry(hole).or_insert(value.clone()) == value;
    right.iter().all(|(hole, value)| agrees(*hole, value)).then_some(both)
}

pub(super) fn may_end(source: &Source, term: &Rc<Term>) -> bool {
    use Term::*;
    match &*source.unfold(term) {
        Folded(..) => unreachable!("the term is unfolded"),
        Atom(..) | Stuck => false,
        Empty | All | Suffixed(Star | Optional | Prefixes, _) => true,
        Suffixed(Plus, a) | Times(a, _) | Let(_, a) | Deadline(_, _, a, _) => may_end(source, a),
        Union(a, b) => may_end(source, a) || may_end(source, b),
        Concat(a, b) | Intersect(a, b) | Shuffle(a, b) | Filter(_, _, a, b) => {
            may_end(source, a) && may_end(source, b)
        }
    }
}

pub(super) fn can_go_on(source: &Source, term: &Rc<Term>) -> bool {
    use Term::*;
    match &*source.unfold(term) {
        Folded(..) => unreachable!("the term is unfolded"),
        Atom(..) | All => true,
        Empty | Stuck => false,
        Concat(a, b) => can_go_on(source, a) || (may_end(source, a) && can_go_on(source, b)),
        Intersect(a, b) => can_go_on(source, a) && can_go_on(source, b),
        Union(a, b) | Shuffle(a, b) | Filter(_, _, a, b) => {
            can_go_on(source, a) || can_go_on(source, b)
        }
        Suffixed(Star | Plus | Optional | Prefixes, a)
        | Times(a, _)
        | Let(_, a)
        | Deadline(_, _, a, _) => can_go_on(source, a),
    }
}

pub(super) fn earliest_deadline(term: &Term) -> Option<i64> {
    let own = if let Term::Deadline(.., Some(timer)) = term { Some(timer.due) } else { None };
    term.operands().filter_map(|operand| earliest_deadline(operand)).chain(own).min()
}

/// What a term becomes when the clock is just past `time`.
pub(super) fn pass(
    source: &Source,
    term: &Rc<Term>,
    time: i64,
    missed: &mut Vec<Timer>,
) -> Rc<Term> {
    if let Term::Deadline(node, scope, a, Some(timer)) = &**term
        && timer.due == time
    {
        let is_within = source.deadline(*node).0 == DeadlineKind::Within;
        if may_end(source, a) && (is_within || !can_go_on(source, a)) {
            return Rc::new(Term::Empty);
        }
        missed.push(*timer);
        let a = pass(source, a, time, missed);
        return if is_within { a } else { Rc::new(Term::Deadline(*node, scope.clone(), a, None)) };
    }
    tidy(term.map(Scope::clone, |operand| pass(source, operand, time, missed)))
}
