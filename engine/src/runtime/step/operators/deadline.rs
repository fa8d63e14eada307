//! `E within D` and `E every D` step as `E` does. They are also the only terms that the clock moves.

use crate::compiled::NodeId;
use crate::program::{DeadlineKind, Expr, Var};
use crate::runtime::residual::{Deadline, NEVER, Slot, Term, Timer};
use crate::runtime::step::{Context, Edit, Halt, Outcome, Planned, Planner};
use crate::stack::deeper;
use crate::value::Value;
use crate::{solver, time};

impl Planner<'_> {
    #[inline(never)]
    pub fn unfold_deadline(
        &mut self,
        kind: DeadlineKind,
        body: NodeId,
        seconds: &Expr,
        around: Context,
    ) -> Planned {
        let checkpoint = self.checkpoint();
        if self.become_operand(body, around.ending_matters())? == Outcome::Rejected {
            return Ok(Outcome::Rejected);
        }
        let mut timer = Timer::new(kind, self.duration(seconds)?);
        timer.set(self.seq, self.now);
        let body = self.gather(checkpoint);
        self.emit(Deadline::term(body, timer, self.env()));
        Ok(Outcome::Changed)
    }

    /// Computes a deadline's length. It sees what the event has just bound, so that an event can
    /// bring its own time limit.
    fn duration(&mut self, seconds: &Expr) -> Planned<i64> {
        self.spend(self.text_work(seconds, |var| self.latest_value(var)))?;
        let value = solver::evaluate_near(seconds, &|var| self.latest_value(var), self.event.near);
        time::duration(&value).ok_or(Halt::BadDuration)
    }

    fn latest_value(&self, var: Var) -> Option<&Value> {
        match self.slot(var) {
            Slot::Known(value) => Some(value),
            Slot::Open(id) => self.scratch.bound.iter().find(|it| it.0 == *id).map(|it| &it.1),
        }
    }

    #[inline(always)]
    pub fn plan_deadline(&mut self, deadline: &Deadline, around: Context) -> Planned {
        let outcome = self.plan_under(Edit::Inside, &deadline.body, around.ending_matters())?;
        if outcome == Outcome::Idle && deadline.timer.kind() == DeadlineKind::Every {
            self.scratch.edits.extend([Edit::Inside, Edit::Keep]);
            return Ok(Outcome::Changed);
        }
        Ok(outcome)
    }

    /// Passes the deadlines at or before `time`, the outer before the inner, and tells `missed` of
    /// each that is missed. Each uses up one of `room`, and those that find none stay due.
    pub fn pass_deadlines(
        &mut self,
        term: &mut Term,
        time: i64,
        room: &mut usize,
        missed: &mut dyn FnMut(&mut Self, &Deadline),
    ) {
        let (env, most) = (self.env(), *room);
        if most == 0 {
            return;
        }
        if let Term::Deadline(deadline) = term
            && deadline.timer.due <= time
        {
            *room -= 1;
            let is_met = match deadline.timer.kind() {
                DeadlineKind::Within => deadline.body.ends(),
                DeadlineKind::Every => deadline.body.ends() && self.is_spent(&deadline.body),
            };
            if is_met {
                return *term = Term::Empty;
            }
            missed(self, deadline);
            deadline.timer.due = NEVER;
        }
        let mut inside =
            |operand: &mut Term| deeper(|| self.pass_deadlines(operand, time, room, missed));
        let simpler = match term {
            Term::Empty | Term::All | Term::Leaf(_) => None,
            Term::Deadline(deadline) => {
                inside(&mut deadline.body);
                match (deadline.timer.kind(), deadline.timer.due) {
                    (DeadlineKind::Within, NEVER) => Some(deadline.body.take()),
                    _ => deadline.settle(env),
                }
            }
            Term::Sequence(sequence) => {
                sequence.change_first(env, inside);
                sequence.settle()
            }
            Term::Spine(spine) => {
                for position in spine.positions_due(time, most) {
                    spine.change_layer(position, env, &mut inside);
                }
                spine.change_core(env, inside);
                spine.settle(env)
            }
            Term::Filter(filter) => {
                inside(&mut filter.then);
                inside(&mut filter.otherwise);
                filter.settle(env)
            }
            Term::Wrapper(wrapper) => {
                inside(&mut wrapper.body);
                wrapper.settle(env)
            }
        };
        if let Some(simpler) = simpler {
            *term = simpler;
        }
    }
}
