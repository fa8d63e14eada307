//! Steps a spine, visiting only the layers that its index names.
//!
//! The event goes inward. Each intersection layer on its way must accept it, until a shuffle layer
//! or the core takes it. A filter layer whose type it matches must take it. If nothing takes it, it
//! goes back outward, and is offered to the `After` layers.

use smallvec::SmallVec;

use crate::runtime::residual::{Hits, Position, Role, Spine, Term};
use crate::runtime::step::choices::Choice;
use crate::runtime::step::moves::Standing;
use crate::runtime::step::{Checkpoint, Context, Edit, Outcome, Planned, Planner};

/// The intersection layers that have changed, each with the checkpoint from before it did.
type Passed = SmallVec<[(Position, Checkpoint); 2]>;

impl Planner<'_> {
    #[inline(never)]
    pub fn plan_spine(&mut self, spine: &Spine, around: Context) -> Planned {
        let start = self.checkpoint();
        let choice = self.exploring.then(|| self.scratch.trail.enter());
        let mut passed = Passed::new();
        let (mut taken, mut reached) = self.go_inward(spine, choice, &mut passed, around)?;
        loop {
            if !taken && !self.go_outward(spine, reached, &mut passed, around)? {
                self.go_back(start);
                return choice
                    .map_or(Ok(Outcome::Rejected), |choice| self.scratch.trail.give_up(choice));
            }
            let Some(position) = self.innermost_disagreement(&passed)? else { break };
            self.disagreement()?;
            (taken, reached) = (false, position);
        }
        if self.scratch.edits.len() == start.edits as usize {
            return Ok(Outcome::Idle);
        }
        self.scratch.edits.push(Edit::Done);
        Ok(Outcome::Changed)
    }

    /// Returns whether the event was taken, and if not, the position at which it was turned back.
    #[inline(always)]
    fn go_inward(
        &mut self,
        spine: &Spine,
        choice: Option<Choice>,
        passed: &mut Passed,
        around: Context,
    ) -> Planned<(bool, Position)> {
        let mut hits = Hits::default();
        spine.inward_hits(self.event, self.code, &mut hits);
        let mut from = 0;
        while let Some(position) = hits.first_from(from) {
            self.spend(1)?;
            from = position + 1;
            let (role, operand) = spine.layer(position);
            if role == Role::Filter && !self.filter_takes(operand)? {
                continue;
            }
            let checkpoint = self.checkpoint();
            let outcome = match choice {
                Some(choice) if role == Role::Filter => {
                    self.attempt(choice, position, false, |this| {
                        this.plan_under(Edit::Layer(position), operand, around)
                    })?
                }
                Some(choice) if role != Role::Intersect => {
                    self.explore_layer(spine, &hits, position, choice, around)?
                }
                _ => self.plan_under(Edit::Layer(position), operand, around)?,
            };
            match (role, outcome) {
                (Role::Intersect | Role::Filter, Outcome::Rejected) => {
                    return Ok((false, position));
                }
                (Role::Intersect, Outcome::Changed) => passed.push((position, checkpoint)),
                (Role::Intersect, _) | (_, Outcome::Rejected) => {}
                _ => return Ok((true, position)),
            }
        }
        let outcome = match choice {
            Some(choice) => {
                self.attempt(choice, spine.end(), false, |this| this.plan_core(spine, around))?
            }
            None => self.plan_core(spine, around)?,
        };
        Ok((outcome != Outcome::Rejected, spine.end()))
    }

    #[inline(never)]
    fn explore_layer(
        &mut self,
        spine: &Spine,
        hits: &Hits,
        position: Position,
        choice: Choice,
        around: Context,
    ) -> Planned {
        let (_, operand) = spine.layer(position);
        // Of two equal operands side by side, either leaves the same residual.
        let repeats = position > 0 && {
            let (role, before) = spine.layer(position - 1);
            role != Role::Intersect
                && matches!(before, Term::Leaf(_))
                && before.same_as(operand, self.env())
        };
        let others_follow =
            hits.first_from(position + 1).is_some() || self.term_may_step(spine.core());
        self.attempt(choice, position, others_follow, |this| match repeats {
            true => Ok(Outcome::Rejected),
            false => this.plan_under(Edit::Layer(position), operand, around),
        })
    }

    /// A core that becomes a shuffle or an intersection adds layers to the spine.
    #[inline(always)]
    fn plan_core(&mut self, spine: &Spine, around: Context) -> Planned {
        let (edits, built) = (self.scratch.edits.len(), self.scratch.built.len());
        self.scratch.edits.push(Edit::Core);
        let outcome = match spine.core() {
            Term::Leaf(core) if self.code[core.node].wake.meets(self.event.mask) => {
                self.plan_move(core, Standing::AtCore, around)?
            }
            core => self.plan(core, around)?,
        };
        if outcome != Outcome::Changed {
            self.scratch.edits.pop();
        }
        if self.scratch.built.len() == built + 1
            && matches!(self.scratch.edits[edits..], [Edit::Core, Edit::Replace { .. }])
        {
            let mut core = self.scratch.built[built].take();
            while let Some((role, operand)) = self.peel(&mut core)? {
                self.scratch.edits.push(Edit::Grow(role, self.scratch.built.len() as u32));
                self.scratch.built.push(operand);
            }
            self.scratch.built[built] = core;
        }
        Ok(outcome)
    }

    /// Offers the event to the `After` layers outside `reached`, undoing what it did inside each.
    #[inline(never)]
    fn go_outward(
        &mut self,
        spine: &Spine,
        mut reached: Position,
        passed: &mut Passed,
        around: Context,
    ) -> Planned<bool> {
        let mut hits = Hits::default();
        spine.outward_hits(self.event, self.code, &mut hits);
        while let Some(position) = hits.last_below(reached) {
            self.spend(1)?;
            reached = position;
            while let Some(&(inside, checkpoint)) = passed.last()
                && inside > position
            {
                self.go_back(checkpoint);
                passed.pop();
            }
            if self.plan_under(Edit::Layer(position), spine.layer(position).1, around)?
                != Outcome::Rejected
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The innermost intersection layer whose bindings disagree with those made inside it.
    #[inline(always)]
    fn innermost_disagreement(&mut self, passed: &Passed) -> Planned<Option<Position>> {
        for &(position, checkpoint) in passed.iter().rev() {
            let before = checkpoint.bound as usize;
            if self.scratch.bound.len() > before + 1 && !self.bindings_agree(before)? {
                return Ok(Some(position));
            }
        }
        Ok(None)
    }
}
