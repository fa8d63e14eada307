//! Copies values between closures and the frame, and computes with the frame's values.

use super::{Halt, Planned, Planner};
use crate::compiled::{Answer, NodeId, Shortcut, is_computed};
use crate::program::{Expr, Var};
use crate::runtime::residual::{Closure, Ending, OpenId, Slot, Term, slots_from};
use crate::solver;
use crate::stack::deeper;
use crate::value::Value;

/// How much deeper than the spec's own size an unfolding may go. Only recursion that conditions
/// keep from consuming an event gets there.
const SPARE_DEPTH: usize = 10_000;

impl Planner<'_> {
    #[inline(always)]
    pub fn slot(&self, var: Var) -> &Slot {
        &self.scratch.frame[var.0 as usize]
    }

    #[inline(always)]
    pub fn load(&mut self, closure: &Closure) {
        for (var, slot) in self.code[closure.node].captures.iter().zip(&closure.slots) {
            self.scratch.frame[var.0 as usize] = slot.clone();
        }
    }

    /// Runs `work` with a closure's variables in the frame, and then puts the frame back.
    #[inline]
    pub fn within<T>(&mut self, closure: &mut Closure, work: impl FnOnce(&mut Self) -> T) -> T {
        self.swap_frame(closure);
        let result = work(self);
        self.swap_frame(closure);
        result
    }

    #[inline(always)]
    fn swap_frame(&mut self, closure: &mut Closure) {
        for (var, slot) in self.code[closure.node].captures.iter().zip(&mut closure.slots) {
            std::mem::swap(&mut self.scratch.frame[var.0 as usize], slot);
        }
    }

    /// Runs `work` with a binder's variables open, numbered from `first`.
    #[inline(always)]
    pub fn opening<T>(
        &mut self,
        variables: &[Var],
        first: OpenId,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let scratch = &mut *self.scratch;
        for (offset, var) in variables.iter().enumerate() {
            let open = Slot::Open(first.wrapping_add(offset as OpenId));
            scratch.displaced.push(std::mem::replace(&mut scratch.frame[var.0 as usize], open));
        }
        let result = work(self);
        self.put_back(variables.iter().copied());
        result
    }

    /// Runs `work` with a call's parameters set.
    #[inline(always)]
    pub fn calling<T>(
        &mut self,
        arguments: &[(Var, Expr)],
        work: impl FnOnce(&mut Self) -> Planned<T>,
    ) -> Planned<T> {
        if !arguments.is_empty() {
            self.pass(arguments)?;
        }
        let result = work(self);
        self.put_back(arguments.iter().map(|pair| pair.0));
        result
    }

    fn pass(&mut self, arguments: &[(Var, Expr)]) -> Planned<()> {
        let first = self.scratch.displaced.len();
        for (_, argument) in arguments {
            let slot = match argument {
                Expr::Var(var) => self.slot(*var).clone(),
                _ => Slot::Known(self.compute(argument)?),
            };
            self.scratch.displaced.push(slot);
        }
        let scratch = &mut *self.scratch;
        for ((parameter, _), slot) in arguments.iter().zip(&mut scratch.displaced[first..]) {
            std::mem::swap(&mut scratch.frame[parameter.0 as usize], slot);
        }
        Ok(())
    }

    #[inline(always)]
    fn put_back(&mut self, variables: impl DoubleEndedIterator<Item = Var>) {
        for var in variables.rev() {
            if let Some(slot) = self.scratch.displaced.pop() {
                self.scratch.frame[var.0 as usize] = slot;
            }
        }
    }

    /// The work that the functions on text in `expr` can do. It must be spent before they run,
    /// since each may copy a whole text.
    #[inline(always)]
    pub fn text_work<'v>(&self, expr: &Expr, lookup: impl Fn(Var) -> Option<&'v Value>) -> u64 {
        match if self.code.computes_on_text { expr.text_functions() } else { 0 } {
            0 => 0,
            calls => solver::text_work(calls, expr.variables().into_iter().filter_map(lookup)),
        }
    }

    pub fn compute(&mut self, expr: &Expr) -> Planned<Value> {
        self.spend(self.text_work(expr, |var| self.slot(var).value()))?;
        let value = solver::evaluate_near(expr, &|var| self.slot(var).value(), self.event.near);
        // A list that holds its own predecessor twice doubles with every event.
        if value.fits_in_an_event() { Ok(value) } else { Err(Halt::ValueTooLarge) }
    }

    /// The branch of an `if` that the frame's values choose.
    pub fn branch(&mut self, condition: &Expr, yes: NodeId, no: NodeId) -> Planned<NodeId> {
        let Value::Bool(holds) = self.compute(condition)? else {
            self.event.note_mismatch(condition, &|var| self.slot(var).value());
            return Ok(no);
        };
        Ok(if holds { yes } else { no })
    }

    /// The rounds left in a repetition; `None` if its count is not a whole number from 0 up.
    pub fn rounds(&self) -> Option<u64> {
        self.slot(self.code.counter).value()?.as_integer()?.try_into().ok()
    }

    /// Runs `work` with another number of rounds.
    pub(super) fn with_rounds<T>(&mut self, rounds: u64, work: impl FnOnce(&mut Self) -> T) -> T {
        let counter = self.code.counter.0 as usize;
        let rounds = Slot::Known(Value::integer(rounds.into()));
        let before = std::mem::replace(&mut self.scratch.frame[counter], rounds);
        let result = work(self);
        self.scratch.frame[counter] = before;
        result
    }

    fn is_ground(&self, expr: &Expr) -> bool {
        let mut is_ground = true;
        expr.each_variable(&mut |var| is_ground &= self.slot(var).value().is_some());
        is_ground
    }

    #[inline(always)]
    pub fn descend(&mut self, depth: u32) -> Planned<u32> {
        self.spend(1)?;
        if depth as usize > self.code.nodes.len() + SPARE_DEPTH {
            Err(Halt::OutOfWork)
        } else {
            Ok(depth + 1)
        }
    }

    /// The term for a node with the frame's values. Calls and conditions that are already decided
    /// are entered at once, so that a finished instance leaves nothing behind.
    #[inline]
    pub fn close(&mut self, id: NodeId) -> Planned<Term> {
        let node = &self.code[id];
        if node.needs_no_evaluation {
            return Ok(Term::Leaf(self.capture(id, node.known_ending())));
        }
        self.close_in_full(id)
    }

    fn close_in_full(&mut self, id: NodeId) -> Planned<Term> {
        let node = &self.code[id];
        self.spend(1)?;
        match node.form.shortcut() {
            Some(Shortcut::Empty) => return Ok(Term::Empty),
            Some(Shortcut::All) => return Ok(Term::All),
            Some(Shortcut::Rounds) if self.rounds() == Some(0) => return Ok(Term::Empty),
            Some(Shortcut::Branch(condition, yes, no)) if self.is_ground(condition) => {
                let branch = self.branch(condition, yes, no)?;
                return deeper(|| self.close(branch));
            }
            Some(Shortcut::Call(target, arguments))
                if arguments.iter().all(|(_, expr)| !is_computed(expr) || self.is_ground(expr)) =>
            {
                return match self.code[target].needs_no_evaluation {
                    true => self.calling(arguments, |this| this.close(target)),
                    false => deeper(|| self.calling(arguments, |this| this.close(target))),
                };
            }
            Some(Shortcut::Rounds | Shortcut::Branch(..) | Shortcut::Call(..)) | None => {}
        }
        let mut closure = self.capture(id, Ending::No);
        if node.universal && closure.is_ground() {
            return Ok(Term::All);
        }
        if self.ends(id)? {
            let sure = node.ends == Answer::Yes || closure.is_ground();
            closure.ending = if sure { Ending::Yes } else { Ending::ForNow };
        }
        Ok(Term::Leaf(closure))
    }

    #[inline(always)]
    pub(super) fn capture(&self, id: NodeId, ending: Ending) -> Closure {
        let slots = slots_from(&self.code[id].captures, |var| self.slot(*var).clone());
        Closure { node: id, ending, moved: self.seq, slots }
    }

    /// The term that a rule's body starts as, with the values of its key.
    #[inline]
    pub fn start(&mut self, body: NodeId, variables: &[Var], values: &[Value]) -> Planned<Term> {
        for (var, value) in variables.iter().zip(values) {
            self.scratch.frame[var.0 as usize] = Slot::Known(value.clone());
        }
        // No event has moved it yet.
        let seq = std::mem::take(&mut self.seq);
        let term = self.close(body);
        self.seq = seq;
        term
    }

    /// Makes a closure anew from its node and slots, as after one of them has changed.
    pub fn reclose(&mut self, mut closure: Closure) -> Planned<Term> {
        let (node, seq) = (closure.node, std::mem::replace(&mut self.seq, closure.moved));
        let term = self.within(&mut closure, |this| this.close(node));
        self.seq = seq;
        term
    }
}
