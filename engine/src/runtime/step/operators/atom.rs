//! Matches the event against one use of an event type.

use crate::compiled::{Comparison, Form, NodeId, Test};
use crate::event::matching::Unanswered;
use crate::program::{Expr, MatcherId};
use crate::runtime::residual::Slot;
use crate::runtime::step::{Halt, Planned, Planner};
use crate::value::Value;

impl Planner<'_> {
    /// On a match, adds the values of the atom's open variables to `bound`.
    #[inline(always)]
    pub fn matches(&mut self, test: &Test) -> Planned<bool> {
        let before = self.scratch.bound.len();
        let matched = match &test.comparisons {
            Some(comparisons) => {
                let compares = |comparison| self.compare(comparison, test.negated);
                comparisons.iter().any(compares) != test.negated
            }
            None => self.run_matcher(test)?,
        };
        // A generic parameter may stand for a variable that the atom also names directly.
        if self.scratch.bound.len() > before + 1 && !self.bindings_agree(before)? {
            self.scratch.bound.truncate(before);
            return Ok(false);
        }
        Ok(matched)
    }

    /// Whether the event matches a filter's test, with the frame's values. Nothing is bound.
    pub fn passes_test(&mut self, id: NodeId) -> Planned<bool> {
        let (node, checkpoint) = (&self.code[id], self.checkpoint());
        let Form::Atom(test) = &node.form else { return Ok(false) };
        let passes = node.wake.meets(self.event.mask) && self.matches(test)?;
        self.go_back(checkpoint);
        Ok(passes)
    }

    #[inline(always)]
    fn compare(&mut self, comparison: &Comparison, negated: bool) -> bool {
        if !comparison.shape.meets(self.event.mask) {
            return false;
        }
        let scratch = &mut *self.scratch;
        let before = scratch.bound.len();
        for &(path, var) in &comparison.reads {
            let value = self.event.value(path);
            match &scratch.frame[var.0 as usize] {
                Slot::Known(known) if known == value => {}
                Slot::Known(_) => {
                    scratch.bound.truncate(before);
                    return false;
                }
                Slot::Open(_) if negated => {}
                Slot::Open(id) => scratch.bound.push((*id, value.clone())),
            }
        }
        true
    }

    #[inline(never)]
    fn run_matcher(&mut self, test: &Test) -> Planned<bool> {
        self.scratch.locals.values.clear();
        for argument in &test.atom.arguments {
            let value = match argument {
                Expr::Var(var) => self.slot(*var).value().cloned(),
                _ => Some(self.compute(argument)?),
            };
            self.scratch.locals.values.push(value);
        }
        if !self.run(test.atom.matcher)? {
            return Ok(false);
        }
        let scratch = &mut *self.scratch;
        for (argument, value) in test.atom.arguments.iter().zip(&mut scratch.locals.values) {
            if let Expr::Var(var) = argument
                && let Slot::Open(id) = scratch.frame[var.0 as usize]
                && let Some(value) = value.take()
            {
                if !value.fits_in_an_event() {
                    return Err(Halt::ValueTooLarge);
                }
                scratch.bound.push((id, value));
            }
        }
        Ok(true)
    }

    #[inline(always)]
    fn run(&mut self, id: MatcherId) -> Planned<bool> {
        let matcher = &self.code.matchers[id.0 as usize];
        self.spend(matcher.cost)?;
        matcher.run(self.event, &mut self.scratch.locals).map_err(|cause| match cause {
            Unanswered::Undecidable => Halt::Undecidable,
            Unanswered::OutOfWork => Halt::OutOfWork,
        })
    }

    /// The values of a type's parameters, if the event matches the type with the first of them given.
    #[inline]
    pub fn match_type(
        &mut self,
        id: MatcherId,
        given: &[Value],
    ) -> Planned<Option<&mut [Option<Value>]>> {
        self.scratch.locals.values.clear();
        given.iter().for_each(|value| self.scratch.locals.values.push(Some(value.clone())));
        if !self.run(id)? {
            return Ok(None);
        }
        let parameters = self.code.matchers[id.0 as usize].parameters;
        let values = &mut self.scratch.locals.values[..parameters];
        if !values.iter().flatten().all(Value::fits_in_an_event) {
            return Err(Halt::ValueTooLarge);
        }
        Ok(Some(values))
    }
}
