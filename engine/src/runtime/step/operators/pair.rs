//! `E | F` gives the event to one operand, and `E /\ F` to both. Either becomes a spine, as does
//! a chain of filters.

use crate::compiled::{Form, NodeId, Pair};
use crate::runtime::residual::{Ending, Filter, Role, Spine, Term};
use crate::runtime::step::{Checkpoint, Context, Outcome, Planned, Planner};

/// An operand with its role, and what lies inside it.
type Layering = (Role, Term, Term);

impl Planner<'_> {
    #[inline(never)]
    pub fn unfold_shuffle(&mut self, pair: Pair, around: Context) -> Planned {
        let checkpoint = self.checkpoint();
        let step = |this: &mut Self, on_left: bool| {
            let (stepping, waiting) =
                if on_left { (pair.left, pair.right) } else { (pair.right, pair.left) };
            let outcome = this.unfold(stepping, around)?;
            if outcome != Outcome::Changed {
                return Ok(outcome);
            }
            let (stepped, waiting) = (this.gather(checkpoint), this.close_unmoved(waiting)?);
            if on_left {
                this.emit_spine(pair.as_layer(stepped, waiting))
            } else {
                this.emit_spine(pair.as_layer(waiting, stepped))
            }
        };
        self.either(|this| step(this, true), self.may_step(pair.right), |this| step(this, false))
    }

    #[inline(never)]
    pub fn unfold_intersection(&mut self, pair: Pair, around: Context) -> Planned {
        let start = self.checkpoint();
        let left = self.unfold(pair.left, around)?;
        if left == Outcome::Rejected {
            return Ok(left);
        }
        let middle = self.checkpoint();
        let outcome = match (left, self.unfold(pair.right, around)?) {
            (_, Outcome::Rejected) => Outcome::Rejected,
            _ if !self.bindings_agree(start.bound as usize)? => self.disagreement()?,
            (Outcome::Changed, right) | (_, right @ Outcome::Changed) => {
                let right = self.result(right, pair.right, middle)?;
                let left = self.result(left, pair.left, start)?;
                self.emit_spine(pair.as_layer(left, right))?
            }
            (Outcome::Idle, Outcome::Idle) => Outcome::Idle,
            _ => Outcome::Looped,
        };
        if outcome == Outcome::Rejected {
            self.go_back(start);
        }
        Ok(outcome)
    }

    /// What an operand that accepted the event has become.
    fn result(&mut self, outcome: Outcome, id: NodeId, checkpoint: Checkpoint) -> Planned<Term> {
        match outcome {
            Outcome::Changed => Ok(self.gather(checkpoint)),
            Outcome::Looped => self.close(id),
            Outcome::Idle | Outcome::Rejected => self.close_unmoved(id),
        }
    }

    pub(super) fn emit_spine(&mut self, (role, operand, mut core): Layering) -> Planned {
        let env = self.env();
        let mut spine = Spine::around(Term::Empty, env);
        spine.push(role, operand, env);
        while let Some((role, operand)) = self.peel(&mut core)? {
            spine.push(role, operand, env);
        }
        spine.change_core(env, |empty| *empty = core);
        self.emit(spine.into_term(env));
        Ok(Outcome::Changed)
    }

    /// Splits a layer off `core`, if it has one.
    #[inline]
    pub(super) fn peel(&mut self, core: &mut Term) -> Planned<Option<(Role, Term)>> {
        let Term::Leaf(closure) = core else { return Ok(None) };
        let id = closure.node;
        if !(self.code[id].chains || matches!(self.code[id].form, Form::Pair(_))) {
            return Ok(None);
        }
        self.spend(1)?;
        let seq = std::mem::replace(&mut self.seq, closure.moved);
        let layering = self.within(closure, |this| this.layering(id));
        self.seq = seq;
        Ok(layering?.map(|(role, operand, inside)| {
            *core = inside;
            (role, operand)
        }))
    }

    fn layering(&mut self, id: NodeId) -> Planned<Option<Layering>> {
        let form = &self.code[id].form;
        if let Form::Pair(pair) = *form {
            return Ok(Some(pair.as_layer(self.close(pair.left)?, self.close(pair.right)?)));
        }
        let Form::Filter { test, then, otherwise } = *form else { return Ok(None) };
        let (test, then) = (self.capture(test, Ending::No), self.close(then)?);
        let layer = Filter::term(test, then, Term::Empty, self.env());
        Ok(Some((Role::Filter, layer, self.close(otherwise)?)))
    }
}
