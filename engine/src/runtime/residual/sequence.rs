//! A concatenation, as a stack: events act on the top, which is the first operand.

use super::{Env, Term, Totals};
use crate::compiled::Form;
use crate::program::Suffix;
use crate::stack::Deep;

/// Once settled it has two operands or more, none of them empty or itself a sequence.
#[derive(Clone, Default)]
pub(crate) struct Sequence {
    /// The last operand first.
    stack: Vec<Term>,
    pub(super) totals: Totals,
}

impl Sequence {
    /// Takes `operands`, which are in the order written.
    #[inline]
    pub fn term(operands: &mut [Term], env: Env) -> Term {
        match operands {
            [] => Term::Empty,
            [only] => only.take(),
            _ => Sequence::of_several(operands, env),
        }
    }

    fn of_several(operands: &mut [Term], env: Env) -> Term {
        let mut sequence =
            Sequence { stack: Vec::with_capacity(operands.len()), totals: Totals::BRANCH };
        sequence.prepend(operands, env);
        sequence.settle().unwrap_or_else(|| Term::Sequence(Deep::new(sequence)))
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.stack.len()
    }

    /// The operands in the order written.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = &Term> {
        self.stack.iter().rev()
    }

    /// The only operand that can have taken an event.
    #[inline]
    pub fn first(&self) -> &Term {
        self.stack.last().unwrap_or(&Term::Empty)
    }

    pub fn into_operands(self) -> impl Iterator<Item = Term> {
        self.stack.into_iter().rev()
    }

    #[inline]
    pub fn drop_first(&mut self, env: Env) {
        if let Some(first) = self.stack.last() {
            self.totals -= first.totals(env);
            self.stack.truncate(self.stack.len() - 1);
        }
    }

    /// Takes `operands`, which are in the order written.
    #[inline]
    pub fn prepend(&mut self, operands: &mut [Term], env: Env) {
        for operand in operands.iter_mut().rev() {
            match operand {
                Term::Empty => {}
                Term::Sequence(inner) => self.prepend_all(inner, env),
                _ if self.repeats_first_star(operand, env) => {}
                _ => {
                    self.totals += operand.totals(env);
                    self.stack.push(operand.take());
                }
            }
        }
    }

    #[inline(never)]
    fn prepend_all(&mut self, inner: &mut Sequence, env: Env) {
        inner.stack.reverse();
        self.prepend(&mut inner.stack, env);
    }

    /// `E* E*` is `E*`. Without that, `(a Main)*` would grow with every event.
    #[inline]
    fn repeats_first_star(&self, operand: &Term, env: Env) -> bool {
        matches!((operand, self.stack.last()), (Term::Leaf(new), Some(Term::Leaf(first)))
            if new.node == first.node
                && matches!(env.code[new.node].form, Form::Suffixed(Suffix::Star, ..))
                && new.slots == first.slots)
    }

    /// Changes the first operand in place.
    #[inline]
    pub fn change_first(&mut self, env: Env, change: impl FnOnce(&mut Term)) {
        let Some(first) = self.stack.last_mut() else { return };
        self.totals -= first.totals(env);
        change(first);
        if matches!(first, Term::Empty | Term::Sequence(_)) {
            let first = self.stack.pop();
            self.prepend(&mut [first.unwrap_or_default()], env);
        } else {
            self.totals += first.totals(env);
        }
    }

    /// Records that event `seq` brought the first operand to the front.
    #[inline]
    pub fn touch(&mut self, seq: u64) {
        if let Some(Term::Leaf(first)) = self.stack.last_mut() {
            first.moved = seq;
        }
    }

    /// The term to put in its place, if fewer than two operands are left.
    #[inline]
    pub fn settle(&mut self) -> Option<Term> {
        if self.stack.capacity() > 1024 + 4 * self.stack.len() {
            self.stack.shrink_to(2 * self.stack.len());
        }
        (self.stack.len() < 2).then(|| self.stack.pop().unwrap_or_default())
    }
}
