//! `t >> E : F` gives events of type `t` to `E`, and the others to `F`.

use crate::compiled::{Form, NodeId};
use crate::runtime::residual::{Ending, Filter, Role, Term};
use crate::runtime::step::{Context, Edit, Outcome, Planned, Planner};

impl Planner<'_> {
    /// Steps the branch of a filter that the event belongs to. `step` is told which that is.
    #[inline(always)]
    fn through_filter(
        &mut self,
        test: NodeId,
        around: Context,
        step: impl FnOnce(&mut Self, bool, Context) -> Planned,
    ) -> Planned {
        let checkpoint = self.checkpoint();
        let node = &self.code[test];
        let Form::Atom(test) = &node.form else { return Ok(Outcome::Rejected) };
        let passes = node.wake.meets(self.event.mask) && self.matches(test)?;
        let binds = self.scratch.bound.len() > checkpoint.bound as usize;
        let filters = around.filters | if passes { test.filter_bit } else { 0 };
        let outcome = match step(self, passes, Context { filters, ..around })? {
            Outcome::Rejected => Outcome::Rejected,
            Outcome::Idle if binds => Outcome::Looped,
            _ if binds && !self.bindings_agree(checkpoint.bound as usize)? => {
                self.disagreement()?
            }
            outcome => outcome,
        };
        if outcome == Outcome::Rejected {
            self.go_back(checkpoint);
        }
        Ok(outcome)
    }

    #[inline(never)]
    pub fn unfold_filter(
        &mut self,
        test: NodeId,
        (then, otherwise): (NodeId, NodeId),
        chains: bool,
        around: Context,
    ) -> Planned {
        let implied = matches!(&self.code[test].form, Form::Atom(test) if test.filter_bit & around.filters != 0);
        if implied && matches!(self.code[otherwise].form, Form::All) {
            return self.unfold(then, around);
        }
        let checkpoint = self.checkpoint();
        self.through_filter(test, around, |this, passes, inside| {
            let outcome = this.unfold(if passes { then } else { otherwise }, inside)?;
            if outcome == Outcome::Changed {
                let stepped = this.gather(checkpoint);
                let (then, otherwise) = if passes {
                    (stepped, this.close_unmoved(otherwise)?)
                } else {
                    (this.close_unmoved(then)?, stepped)
                };
                let test = this.capture(test, Ending::No);
                if chains {
                    let layer = Filter::term(test, then, Term::Empty, this.env());
                    return this.emit_spine((Role::Filter, layer, otherwise));
                }
                this.emit(Filter::term(test, then, otherwise, this.env()));
            }
            Ok(outcome)
        })
    }

    #[inline(never)]
    pub fn plan_filter(&mut self, filter: &Filter, around: Context) -> Planned {
        self.load(&filter.test);
        let outcome =
            self.through_filter(filter.test.node, around, |this, passes, inside| match passes {
                true => this.plan_under(Edit::Inside, &filter.then, inside),
                false => this.plan_under(Edit::Otherwise, &filter.otherwise, inside),
            })?;
        if outcome == Outcome::Looped {
            self.scratch.edits.push(Edit::Keep);
            return Ok(Outcome::Changed);
        }
        Ok(outcome)
    }

    /// Whether the event matches the test of a filter's layer.
    #[inline(never)]
    pub fn filter_takes(&mut self, operand: &Term) -> Planned<bool> {
        let Term::Filter(filter) = operand else { return Ok(false) };
        self.load(&filter.test);
        self.passes_test(filter.test.node)
    }
}
