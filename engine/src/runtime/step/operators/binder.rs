//! `{let x; E}` steps as `E` does. If the event gives `x` a value, that is substituted and the
//! binder goes; otherwise the binder stays. These are the paper's rules var-t and var-f.

use crate::compiled::NodeId;
use crate::program::Var;
use crate::runtime::residual::{
    Closure, OpenId, OpenVariables, Rewrite, Slot, Term, Wrap, Wrapper,
};
use crate::runtime::step::{Checkpoint, Context, Edit, Halt, Outcome, Planned, Planner};
use crate::value::Value;

impl Planner<'_> {
    /// Whether the bindings after the first `from` give no variable two values.
    pub fn bindings_agree(&mut self, from: usize) -> Planned<bool> {
        let bound = &self.scratch.bound[from..];
        let mut work = 0;
        let agree = bound.iter().all(|(id, value)| {
            let first = bound.iter().position(|earlier| earlier.0 == *id).unwrap_or(0);
            work += first as u64;
            bound[first].1 == *value
        });
        self.spend(work).map(|()| agree)
    }

    #[inline(always)]
    pub fn unfold_binder(&mut self, variables: &[Var], body: NodeId, around: Context) -> Planned {
        let since = self.checkpoint();
        let first = around.next_id;
        let inside = Context { next_id: first.saturating_add(variables.len() as OpenId), ..around };
        let outcome = self.opening(variables, first, |this| {
            let outcome = this.unfold(body, inside)?;
            if outcome == Outcome::Looped && this.binds_from(first, since) {
                return this.rebuild(outcome, body);
            }
            Ok(outcome)
        })?;
        if outcome == Outcome::Changed {
            let ids = (0..).map(|offset| first.wrapping_add(offset));
            self.leave_binder(variables.iter().copied().zip(ids), first, since)?;
        }
        Ok(outcome)
    }

    /// An event that gives a variable its value is applied to a copy of the body, since planning
    /// must leave the term as it is. Each variable gets a value once, so that is rare.
    pub fn plan_binder(
        &mut self,
        variables: &OpenVariables,
        body: &Term,
        freed: usize,
        around: Context,
    ) -> Planned {
        let since = self.checkpoint();
        self.scratch.edits.push(Edit::Inside);
        let next_id =
            variables.iter().map(|it| it.1.saturating_add(1)).fold(around.next_id, u32::max);
        let outcome = self.plan(body, Context { next_id, ..around })?;
        if outcome != Outcome::Changed {
            self.go_back(since);
        } else if self.binds_from(around.next_id, since) {
            self.spend(Planner::work_to_copy(body))?;
            let mut body = body.clone();
            self.apply(since.edits + 1, &mut body);
            let scratch = &mut *self.scratch;
            scratch.edits.truncate(since.edits as usize);
            scratch.built.truncate(since.built as usize);
            scratch.built.push(body);
            self.leave_binder(variables.iter().copied(), around.next_id, since)?;
            self.replace_with_built(since.built, freed);
        }
        Ok(outcome)
    }

    pub fn work_to_copy(term: &Term) -> u64 {
        const BYTES_PER_UNIT: usize = 32;
        (term.bytes() / BYTES_PER_UNIT) as u64
    }

    /// Whether a variable with id `first` or more has been bound since the checkpoint.
    #[inline]
    fn binds_from(&self, first: OpenId, since: Checkpoint) -> bool {
        self.scratch.bound[since.bound as usize..].iter().any(|(id, _)| *id >= first)
    }

    /// Substitutes what the binder's variables got into the terms built since the checkpoint, and
    /// wraps those in a binder for the variables that got nothing. Its ids are `first` or more.
    #[inline]
    fn leave_binder(
        &mut self,
        variables: impl Iterator<Item = (Var, OpenId)>,
        first: OpenId,
        since: Checkpoint,
    ) -> Planned<()> {
        let (start, from) = (since.built as usize, since.bound as usize);
        let mut open = OpenVariables::new();
        for (var, id) in variables {
            if self.scratch.bound[from..].iter().all(|binding| binding.0 != id) {
                open.push((var, id));
            }
        }
        for index in start..self.scratch.built.len() {
            let scratch = &mut *self.scratch;
            match &mut scratch.built[index] {
                Term::Leaf(closure) if self.code[closure.node].needs_no_evaluation => {
                    fill(closure, &scratch.bound[from..], first);
                }
                term => {
                    let (term, env) = (term.take(), self.env());
                    let mut substitution = Substitution { planner: self, from, first };
                    self.scratch.built[index] = term.rewritten(&mut substitution, env)?;
                }
            }
        }
        if from == 0 && first == 0 {
            self.scratch.bound.clear();
        } else {
            self.scratch.bound.extract_if(from.., |binding| binding.0 >= first).for_each(drop);
        }
        if !open.is_empty() {
            let body = self.gather(since);
            self.emit(Wrapper::term(Wrap::Binder(open), body, self.env()));
        }
        Ok(())
    }
}

/// Fills in the bindings from `bound[from]` on whose ids are `first` or more.
struct Substitution<'p, 'a> {
    planner: &'p mut Planner<'a>,
    from: usize,
    first: OpenId,
}

impl Rewrite for Substitution<'_, '_> {
    type Error = Halt;

    fn leaf(&mut self, mut closure: Closure) -> Planned<Term> {
        let planner = &mut *self.planner;
        planner.spend(1)?;
        let changed = fill(&mut closure, &planner.scratch.bound[self.from..], self.first);
        if changed && !planner.code[closure.node].needs_no_evaluation {
            return planner.reclose(closure);
        }
        Ok(Term::Leaf(closure))
    }

    fn filter_test(&mut self, test: &mut Closure) {
        fill(test, &self.planner.scratch.bound[self.from..], self.first);
    }
}

/// Returns whether any slot got a value.
#[inline]
fn fill(closure: &mut Closure, bound: &[(OpenId, Value)], first: OpenId) -> bool {
    let mut changed = false;
    for slot in &mut closure.slots {
        if let Slot::Open(id) = *slot
            && id >= first
            && let Some((_, value)) = bound.iter().find(|binding| binding.0 == id)
        {
            *slot = Slot::Known(value.clone());
            changed = true;
        }
    }
    changed
}
