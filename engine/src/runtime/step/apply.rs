//! Carries out a plan on the term that it was made for, or on a copy of that term.

use super::{Edit, Planner};
use crate::program::DeadlineKind;
use crate::runtime::residual::{Env, Sequence, Spine, Term};
use crate::stack::deeper;

impl Planner<'_> {
    /// Applies the plan that starts at `edits[first]`.
    #[inline(always)]
    pub(super) fn apply(&mut self, first: u32, term: &mut Term) {
        let (env, seq, now, scratch) = (self.env(), self.seq, self.now, &mut *self.scratch);
        let (edits, built) = (&scratch.edits[first as usize..], &mut scratch.built);
        Editor { env, seq, now, edits, built }.apply(term);
    }

    /// Applies a plan that was taken out of the scratch space.
    pub(super) fn apply_kept(&self, edits: &[Edit], built: &mut [Term], term: &mut Term) {
        Editor { env: self.env(), seq: self.seq, now: self.now, edits, built }.apply(term);
    }
}

struct Editor<'a> {
    env: Env<'a>,
    seq: u64,
    now: i64,
    edits: &'a [Edit],
    built: &'a mut [Term],
}

impl<'a> Editor<'a> {
    #[inline(always)]
    fn peek(&self) -> &'a Edit {
        self.edits.first().unwrap_or(&Edit::Keep)
    }

    #[inline(always)]
    fn next(&mut self) -> &'a Edit {
        self.edits.split_off_first().unwrap_or(&Edit::Keep)
    }

    #[inline(always)]
    fn apply(&mut self, term: &mut Term) {
        // Each level takes an edit, so a short plan cannot go deep.
        const SHALLOW: usize = 24;
        match self.next() {
            Edit::Keep => {}
            Edit::Touch => {
                if let Term::Leaf(closure) = term {
                    closure.moved = self.seq;
                }
            }
            &Edit::Replace { start, end, .. } => {
                *term = Sequence::term(&mut self.built[start as usize..end as usize], self.env);
            }
            edit if self.edits.len() < SHALLOW => self.apply_inside(term, edit),
            edit => deeper(|| self.apply_inside(term, edit)),
        }
    }

    fn apply_inside(&mut self, term: &mut Term, edit: &'a Edit) {
        let env = self.env;
        let simpler = match &mut *term {
            Term::Spine(spine) => {
                self.apply_to_spine(spine, edit);
                spine.settle(env)
            }
            Term::Sequence(sequence) => {
                let Edit::Skip(skipped) = *edit else { return };
                self.apply_to_sequence(sequence, skipped);
                sequence.settle()
            }
            Term::Filter(filter) => {
                let filter = &mut **filter;
                self.apply(if matches!(edit, Edit::Inside) {
                    &mut filter.then
                } else {
                    &mut filter.otherwise
                });
                filter.settle(env)
            }
            Term::Wrapper(wrapper) => {
                self.apply(&mut wrapper.body);
                wrapper.settle(env)
            }
            Term::Deadline(deadline) => {
                self.apply(&mut deadline.body);
                if deadline.timer.kind() == DeadlineKind::Every {
                    deadline.timer.set(self.seq, self.now);
                }
                deadline.settle(env)
            }
            Term::Empty | Term::All | Term::Leaf(_) => None,
        };
        if let Some(simpler) = simpler {
            *term = simpler;
        }
    }

    #[inline(always)]
    fn apply_to_sequence(&mut self, sequence: &mut Sequence, skipped: u32) {
        let env = self.env;
        (0..skipped).for_each(|_| sequence.drop_first(env));
        if let Edit::Replace { start, end, .. } = *self.peek() {
            self.next();
            sequence.drop_first(env);
            sequence.prepend(&mut self.built[start as usize..end as usize], env);
        } else {
            sequence.change_first(env, |first| self.apply(first));
        }
        sequence.touch(self.seq);
    }

    #[inline(always)]
    fn apply_to_spine(&mut self, spine: &mut Spine, mut edit: &'a Edit) {
        let env = self.env;
        loop {
            match *edit {
                Edit::Layer(position) if matches!(self.peek(), Edit::Touch) => {
                    self.next();
                    spine.touch(position, self.seq);
                }
                Edit::Layer(position) => {
                    spine.change_layer(position, env, |operand| self.apply(operand))
                }
                Edit::Core => spine.change_core(env, |core| self.apply(core)),
                Edit::Grow(role, index) => spine.push(role, self.built[index as usize].take(), env),
                _ => return,
            }
            edit = self.next();
        }
    }
}
