//! Finds the ways in which a term takes the event: one under `ordered`, and all under `exact`.

use smallvec::SmallVec;

use super::{Checkpoint, Context, Halt, Outcome, Planned, Planner};
use crate::Semantics;
use crate::runtime::residual::Term;

/// What the event does to a term that can take it in at most one way.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum SoleWay {
    Rejected,
    Keep,
    /// Its edits start here in the scratch space.
    Edit(u32),
}

pub(crate) type SoleWays = SmallVec<[SoleWay; 5]>;

impl Planner<'_> {
    /// Plans the term's only way to take the event. `None` if it may have several, and the caller
    /// must then undo the plan with `go_back`.
    #[inline(always)]
    pub(super) fn plan_sole_way(&mut self, term: &Term) -> Planned<Option<SoleWay>> {
        let first = self.scratch.edits.len() as u32;
        self.begin_choices();
        match self.plan(term, Context::default()) {
            _ if self.exploring && self.scratch.trail.has_more() => Ok(None),
            Ok(Outcome::Rejected) => Ok(Some(SoleWay::Rejected)),
            Ok(Outcome::Idle) => Ok(Some(SoleWay::Keep)),
            Ok(Outcome::Looped | Outcome::Changed) => Ok(Some(SoleWay::Edit(first))),
            Err(Halt::DeadEnd) => Ok(None),
            Err(halt) => Err(halt),
        }
    }

    /// Plans to step each term with no copy, by a way that it adds to `ways`, and reserves what that
    /// builds and `extra` bytes. False, with nothing planned, if a term may have several ways or the
    /// state has no such room.
    #[inline(always)]
    pub fn plan_in_place<'t>(
        &mut self,
        terms: impl Iterator<Item = &'t Term>,
        extra: usize,
        ways: &mut SoleWays,
    ) -> Planned<bool> {
        let start = self.checkpoint();
        for term in terms {
            let Some(way) = self.plan_sole_way(term)? else {
                self.go_back(start);
                return Ok(false);
            };
            ways.push(way);
        }
        let built = self.scratch.built[start.built as usize..].iter().map(Term::bytes);
        let fits = self.reserve(extra + built.sum::<usize>()).is_ok();
        if !fits {
            self.go_back(start);
        }
        Ok(fits)
    }

    /// Steps the term that `way` was planned for. Returns whether it takes the event.
    #[inline(always)]
    pub fn follow(&mut self, way: SoleWay, term: &mut Term) -> bool {
        if let SoleWay::Edit(first) = way {
            self.apply(first, term);
        }
        way != SoleWay::Rejected
    }

    #[inline(always)]
    fn begin_choices(&mut self) {
        self.exploring = self.semantics == Semantics::Exact;
        self.scratch.trail.clear();
    }

    /// Calls `found` for each way in which the term takes the event, with the plan that follows
    /// the checkpoint in the scratch space.
    pub(super) fn each_way(
        &mut self,
        term: &Term,
        mut found: impl FnMut(&mut Self, Checkpoint) -> Planned<()>,
    ) -> Planned<()> {
        // Keeping a plan costs far more than visiting a term.
        const WORK_TO_KEEP: u64 = 32;
        let start = self.checkpoint();
        self.begin_choices();
        loop {
            match self.plan(term, Context::default()) {
                Ok(Outcome::Rejected) => return Ok(()),
                Ok(_) => {
                    self.spend(WORK_TO_KEEP)?;
                    found(self, start)?;
                }
                Err(Halt::DeadEnd) => {}
                Err(halt) => return Err(halt),
            }
            self.go_back(start);
            if !self.scratch.trail.advance() {
                return Ok(());
            }
        }
    }

    /// Gives `found` a copy of the term after each way in which it takes the event.
    pub fn each_successor(&mut self, term: &Term, mut found: impl FnMut(Term)) -> Planned<()> {
        self.each_way(term, |this, start| {
            this.spend(Planner::work_to_copy(term))?;
            let mut successor = term.clone();
            this.apply(start.edits, &mut successor);
            found(successor);
            Ok(())
        })
    }
}
