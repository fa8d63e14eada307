//! Steps a node of the compiled spec, with its variables in the frame.
//!
//! What a node becomes is left at the end of `built` as the operands of a concatenation, so that
//! `E F` only has to add `F` after whatever `E` became. A rejection leaves all buffers as they were.

use super::{Checkpoint, Context, Outcome, Planned, Planner};
use crate::compiled::{Form, NodeId, Operator};
use crate::program::Suffix;
use crate::runtime::residual::{Sequence, Term};
use crate::stack::deeper;

/// The stack is checked once in so many levels.
const UNCHECKED_LEVELS: u32 = 8;

impl Planner<'_> {
    #[inline(always)]
    pub(super) fn unfold(&mut self, id: NodeId, around: Context) -> Planned {
        let node = &self.code[id];
        if !node.wake.meets(self.event.mask) {
            return Ok(if node.ignores_others { Outcome::Idle } else { Outcome::Rejected });
        }
        let depth = self.descend(around.depth)?;
        if depth % UNCHECKED_LEVELS == 0 {
            return self.unfold_with_room(id, Context { depth, ..around });
        }
        self.unfold_woken(id, Context { depth, ..around })
    }

    #[cold]
    fn unfold_with_room(&mut self, id: NodeId, around: Context) -> Planned {
        deeper(|| self.unfold_woken(id, around))
    }

    /// False only if the node is certain to reject the event.
    #[inline(always)]
    pub(super) fn may_step(&self, id: NodeId) -> bool {
        let node = &self.code[id];
        node.ignores_others || node.wake.meets(self.event.mask)
    }

    fn unfold_woken(&mut self, id: NodeId, around: Context) -> Planned {
        let code = self.code;
        match code[id].form {
            Form::Empty => Ok(Outcome::Rejected),
            Form::All => Ok(Outcome::Idle),
            Form::Atom(ref test) => {
                Ok(if self.matches(test)? { Outcome::Changed } else { Outcome::Rejected })
            }
            Form::Concat(left, right) => self.unfold_concat(left, right, around),
            Form::Union(left, right) => self.unfold_union(left, right, around),
            Form::If(ref condition, yes, no) => {
                let branch = self.branch(condition, yes, no)?;
                self.become_operand(branch, around)
            }
            Form::Suffixed(suffix, body, star) => match suffix {
                Suffix::Star => self.unfold_star(id, body, around),
                Suffix::Plus => self.unfold_plus(body, star.unwrap_or(id), around),
                Suffix::Optional => self.become_operand(body, around),
                Suffix::Prefixes => self.unfold_prefixes(body, around),
            },
            Form::Repeat(body) => self.unfold_round(id, body, around),
            Form::Let(ref variables, body) => self.unfold_binder(variables, body, around),
            Form::Call(target, ref arguments) => self.unfold_call(target, arguments, around),
            Form::Deadline(kind, body, ref seconds) => {
                self.unfold_deadline(kind, body, seconds, around)
            }
            Form::Filter { test, then, otherwise } => {
                self.unfold_filter(test, (then, otherwise), code[id].chains, around)
            }
            Form::Pair(pair) => match pair.operator {
                Operator::Shuffle => self.unfold_shuffle(pair, around),
                Operator::Intersect => self.unfold_intersection(pair, around),
            },
        }
    }

    /// Steps an operand whose operator does not outlive the step.
    #[inline(always)]
    pub(super) fn become_operand(&mut self, id: NodeId, around: Context) -> Planned {
        let outcome = self.unfold(id, around)?;
        self.rebuild(outcome, id)
    }

    /// If the node accepted the event and stayed as it was, builds its term, so that the caller
    /// sees `Changed`.
    #[inline(always)]
    pub(super) fn rebuild(&mut self, outcome: Outcome, id: NodeId) -> Planned {
        match outcome {
            Outcome::Idle | Outcome::Looped => self.emit_closed(id),
            Outcome::Rejected | Outcome::Changed => Ok(outcome),
        }
    }

    pub(super) fn emit_closed(&mut self, id: NodeId) -> Planned {
        let term = self.close(id)?;
        self.emit(term);
        Ok(Outcome::Changed)
    }

    #[inline(always)]
    pub(super) fn emit(&mut self, term: Term) {
        if !term.is_empty() {
            self.scratch.built.push(term);
        }
    }

    /// Takes what was built since `checkpoint`, as one term.
    pub(super) fn gather(&mut self, checkpoint: Checkpoint) -> Term {
        let env = self.env();
        let term = Sequence::term(&mut self.scratch.built[checkpoint.built as usize..], env);
        self.scratch.built.truncate(checkpoint.built as usize);
        term
    }

    /// Closes an operand that the event has left alone.
    pub(super) fn close_unmoved(&mut self, id: NodeId) -> Planned<Term> {
        let seq = std::mem::replace(&mut self.seq, self.since);
        let term = self.close(id);
        self.seq = seq;
        term
    }
}
