//! What one rule does with an event or a deadline, for one key.

use std::collections::HashSet;
use std::rc::Rc;

use super::matching::matches;
use super::term::{Slot, Timer};
use super::unfold::Source;
use super::{Moment, Plain, Unanswered};
use crate::program::{Aggregate, Expr, Function, MatcherId, NodeId, Rule, RuleBody, Var};
use crate::solver::evaluate;
use crate::value::Value;
use crate::{Mark, Semantics, ViolationKind};

/// What a rule keeps for a key.
#[derive(Clone)]
pub(super) enum Kept<'s> {
    Instance(Plain<'s>, Option<Mark>),
    Attempts(Plain<'s>),
    /// The events with their times, and whether the condition was false at the last.
    Window(Vec<(i64, Value)>, bool),
}

/// What is kept after an event, and what is said of the event.
pub(super) type After<'s> = (Option<Kept<'s>>, Answer);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Answer {
    Accepted,
    RejectedAgain,
    Recorded(ViolationKind),
}

/// An event that a rule has selected.
pub(super) struct Selected<'a, 's> {
    pub source: &'a Rc<Source<'s>>,
    pub semantics: Semantics,
    pub rule: &'s Rule,
    pub key: &'a [Value],
    pub event: &'a Value,
    pub moment: Moment,
    pub is_warming_up: bool,
}

impl<'s> Kept<'s> {
    pub fn owes(&self) -> bool {
        matches!(self, Kept::Instance(state, None) if !state.may_end())
    }

    pub fn earliest_deadline(&self) -> Option<i64> {
        match self {
            Kept::Instance(state, _) | Kept::Attempts(state) => state.earliest_deadline(),
            Kept::Window(..) => None,
        }
    }

    /// What is kept just past `time`, and the deadlines that are violations.
    pub fn past(self, rule: &Rule, time: i64) -> (Option<Kept<'s>>, Vec<Timer>) {
        match self {
            Kept::Instance(mut state, mark) => {
                let missed = state.pass(time);
                let late = (!missed.is_empty() && !rule.key.is_empty()).then_some(Mark::Late);
                (instance(state, mark.or(late)), missed)
            }
            Kept::Attempts(attempts) => {
                let in_time = attempts.each_past(time).into_iter().filter(|it| it.1.is_empty());
                (
                    Some(Kept::Attempts(Plain {
                        residuals: in_time.map(|it| it.0).collect(),
                        ..attempts
                    })),
                    vec![],
                )
            }
            window @ Kept::Window(..) => (Some(window), vec![]),
        }
    }
}

fn instance(state: Plain, mark: Option<Mark>) -> Option<Kept> {
    (!state.is_finished()).then_some(Kept::Instance(state, mark))
}

/// The values of a type's parameters, if the event has the type and gives them all.
pub(super) fn parameters(
    source: &Source,
    id: MatcherId,
    given: &[Value],
    event: &Value,
) -> Result<Option<Vec<Value>>, Unanswered> {
    let matcher = &source.program.matchers[id.0 as usize];
    let values = matches(matcher, given.iter().cloned().map(Some).collect(), event)?;
    Ok(values.and_then(|values| values.into_iter().take(matcher.parameters as usize).collect()))
}

impl<'s> Selected<'_, 's> {
    pub fn after(&self, kept: Option<Kept<'s>>) -> Result<After<'s>, Unanswered> {
        match (&self.rule.body, kept) {
            (RuleBody::Expect(body), Some(Kept::Instance(state, mark))) => {
                self.expect(*body, state, mark)
            }
            (RuleBody::Expect(body), _) => self.first(*body),
            (RuleBody::Never(body), Some(Kept::Attempts(attempts))) => {
                self.never(*body, Some(attempts))
            }
            (RuleBody::Never(body), _) => self.never(*body, None),
            (RuleBody::Window { length, aggregates, condition }, kept) => {
                let (mut events, was_false) = match kept {
                    Some(Kept::Window(events, was_false)) => (events, was_false),
                    _ => (vec![], false),
                };
                events.retain(|(time, _)| self.moment.now - time <= *length);
                let is_recorded = was_false && !events.is_empty();
                events.push((self.moment.now, self.event.clone()));
                let answer = match (self.holds(condition, aggregates, &events)?, is_recorded) {
                    (true, _) => Answer::Accepted,
                    (false, true) => Answer::RejectedAgain,
                    (false, false) => Answer::Recorded(ViolationKind::Threshold),
                };
                Ok((Some(Kept::Window(events, answer != Answer::Accepted)), answer))
            }
        }
    }

    fn fresh(&self, body: NodeId, semantics: Semantics) -> Plain<'s> {
        let scope = self.rule.key.iter().copied().zip(self.key.iter().cloned().map(Slot::Value));
        Plain::start(self.source, semantics, body, &scope.collect())
    }

    fn first(&self, body: NodeId) -> Result<After<'s>, Unanswered> {
        let (fresh, unexpected) =
            (self.fresh(body, self.semantics), Answer::Recorded(ViolationKind::Unexpected));
        Ok(match fresh.after_at(self.event, self.moment)? {
            Some(next) => (instance(next, None), Answer::Accepted),
            None if self.key.is_empty() => (None, unexpected),
            None if self.is_warming_up => (instance(fresh, Some(Mark::Joined)), Answer::Accepted),
            None => (instance(fresh, Some(Mark::Unexpected)), unexpected),
        })
    }

    fn expect(
        &self,
        body: NodeId,
        state: Plain<'s>,
        mark: Option<Mark>,
    ) -> Result<After<'s>, Unanswered> {
        let mut next = state.after_at(self.event, self.moment)?;
        if next.is_none() && mark.is_some() {
            next = self.fresh(body, self.semantics).after_at(self.event, self.moment)?;
        }
        Ok(match (next, mark) {
            (Some(next), _) => (instance(next, None), Answer::Accepted),
            (None, Some(Mark::Joined)) => (instance(state, mark), Answer::Accepted),
            (None, Some(Mark::Unexpected)) => (instance(state, mark), Answer::RejectedAgain),
            (None, None | Some(Mark::Late)) => {
                let mark = (!self.key.is_empty()).then_some(Mark::Unexpected);
                (instance(state, mark), Answer::Recorded(ViolationKind::Unexpected))
            }
        })
    }

    fn never(&self, body: NodeId, earlier: Option<Plain<'s>>) -> Result<After<'s>, Unanswered> {
        let mut attempts = self.fresh(body, Semantics::Exact);
        attempts.residuals.extend(earlier.into_iter().flat_map(|earlier| earlier.residuals));
        Ok(match attempts.after_at(self.event, self.moment)? {
            Some(next) if next.may_end() => (None, Answer::Recorded(ViolationKind::Forbidden)),
            next => (next.map(Kept::Attempts), Answer::Accepted),
        })
    }

    fn holds(
        &self,
        condition: &Expr,
        aggregates: &[Aggregate],
        events: &[(i64, Value)],
    ) -> Result<bool, Unanswered> {
        let mut values: Vec<_> = self.key.iter().cloned().map(Some).collect();
        for aggregate in aggregates {
            let mut found = Vec::new();
            for (_, event) in events {
                let parameters = parameters(self.source, aggregate.matcher, self.key, event)?;
                found.extend(parameters.map(|mut values| values.pop().unwrap_or(Value::Null)));
            }
            values.push(aggregate_of(aggregate.function, &found));
        }
        let needs_nothing = std::cell::Cell::new(false);
        let lookup = |var: Var| {
            let value = values[var.0 as usize].as_ref();
            needs_nothing.update(|before| before || value.is_none());
            value
        };
        Ok(evaluate(condition, &lookup) == Value::Bool(true) || needs_nothing.get())
    }
}

fn aggregate_of(function: Function, values: &[Value]) -> Option<Value> {
    let numbers = || values.iter().filter_map(Value::as_float);
    let number = match function {
        Function::Count => values.len() as f64,
        Function::Distinct => values.iter().collect::<HashSet<_>>().len() as f64,
        Function::Sum => numbers().sum(),
        Function::Avg => numbers().reduce(|a, b| a + b)? / numbers().count() as f64,
        Function::Min => numbers().reduce(f64::min)?,
        Function::Max => numbers().reduce(f64::max)?,
    };
    Some(Value::float(number))
}
