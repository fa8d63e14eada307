//! Steps a residual term. Unless the outcome is `Changed`, all buffers are left as they were.

use super::moves::Standing;
use super::{Context, Edit, Outcome, Planned, Planner};
use crate::compiled::NodeId;
use crate::runtime::residual::{Closure, OpenId, Term, Wrap};
use crate::stack::deeper;

impl Planner<'_> {
    /// The binders around a probed term are unknown, so its own must keep clear of their ids.
    pub const FIRST_PROBING_ID: OpenId = 1 << 30;

    #[inline(always)]
    pub(super) fn plan(&mut self, term: &Term, around: Context) -> Planned {
        match term {
            Term::Empty => Ok(Outcome::Rejected),
            Term::All => Ok(Outcome::Idle),
            Term::Leaf(closure) => self.plan_leaf(closure, around),
            Term::Sequence(_)
            | Term::Spine(_)
            | Term::Filter(_)
            | Term::Wrapper(_)
            | Term::Deadline(_) => {
                self.spend(1)?;
                let inside = Context { depth: around.depth + 1, ..around };
                if inside.depth.is_multiple_of(4) {
                    return deeper(|| self.plan_branch(term, Context { depth: 0, ..around }));
                }
                self.plan_branch(term, inside)
            }
        }
    }

    fn plan_branch(&mut self, term: &Term, around: Context) -> Planned {
        match term {
            Term::Spine(spine) => self.plan_spine(spine, around),
            Term::Sequence(sequence) => self.plan_sequence(sequence, around),
            Term::Filter(filter) => self.plan_filter(filter, around),
            Term::Deadline(deadline) => self.plan_deadline(deadline, around),
            Term::Wrapper(wrapper) => match &wrapper.wrap {
                Wrap::Prefixes => self.plan_prefixes(&wrapper.body, around),
                Wrap::Binder(open) => self.plan_binder(open, &wrapper.body, term.bytes(), around),
            },
            Term::Empty | Term::All | Term::Leaf(_) => Ok(Outcome::Rejected),
        }
    }

    /// Whether the term would accept the event, leaving no trace of the attempt.
    pub fn accepts(&mut self, term: &Term) -> Planned<bool> {
        self.probe(|this, around| this.plan(term, around))
    }

    /// Whether the node would accept the event, with the frame's values.
    pub fn node_accepts(&mut self, id: NodeId) -> Planned<bool> {
        self.probe(|this, around| this.unfold(id, around))
    }

    fn probe(&mut self, step: impl FnOnce(&mut Self, Context) -> Planned) -> Planned<bool> {
        let around = Context { next_id: Self::FIRST_PROBING_ID, ..Context::default() };
        let checkpoint = self.checkpoint();
        let outcome = step(self, around)?;
        self.go_back(checkpoint);
        Ok(outcome != Outcome::Rejected)
    }

    /// False only if the term is certain to reject the event.
    #[inline(always)]
    pub(super) fn term_may_step(&self, term: &Term) -> bool {
        if let Term::Leaf(closure) = term { self.may_step(closure.node) } else { !term.is_empty() }
    }

    /// Steps an operand, which `edit` names.
    #[inline(always)]
    pub(super) fn plan_under(&mut self, edit: Edit, operand: &Term, around: Context) -> Planned {
        self.scratch.edits.push(edit);
        let outcome = self.plan(operand, around)?;
        if outcome != Outcome::Changed {
            self.scratch.edits.pop();
        }
        Ok(outcome)
    }

    #[inline(always)]
    fn plan_leaf(&mut self, closure: &Closure, around: Context) -> Planned {
        let node = &self.code[closure.node];
        if !node.wake.meets(self.event.mask) {
            return Ok(if node.ignores_others { Outcome::Idle } else { Outcome::Rejected });
        }
        self.plan_move(closure, Standing::Elsewhere, around)
    }

    #[inline(never)]
    pub(super) fn unfold_leaf(&mut self, closure: &Closure, around: Context) -> Planned {
        self.load(closure);
        self.since = closure.moved;
        let start = self.scratch.built.len() as u32;
        match self.unfold(closure.node, Context { depth: 0, ..around })? {
            Outcome::Looped => self.scratch.edits.push(Edit::Touch),
            Outcome::Changed => self.replace_with_built(start, closure.bytes()),
            unchanged => return Ok(unchanged),
        }
        Ok(Outcome::Changed)
    }

    #[inline(always)]
    pub(super) fn replace_with_built(&mut self, start: u32, freed: usize) {
        let (end, freed) = (self.scratch.built.len() as u32, freed.try_into().unwrap_or(u32::MAX));
        self.scratch.edits.push(Edit::Replace { start, end, freed });
    }
}
