//! Finds each node's free variables. Scope is dynamic, so they flow out through calls.

use std::collections::VecDeque;

use super::form::Detail;
use super::{Form, Node, NodeId};
use crate::Limits;
use crate::program::Var;

const WORDS: usize = (Limits::SPEC_VARIABLES + 1).div_ceil(64);

#[derive(Clone, Copy, Default, PartialEq)]
struct Variables([u64; WORDS]);

impl Variables {
    fn set(&mut self, var: Var, member: bool) {
        let (word, bit) = (&mut self.0[var.0 as usize / 64], 1 << (var.0 % 64));
        *word = if member { *word | bit } else { *word & !bit };
    }

    fn has(&self, var: Var) -> bool {
        self.0[var.0 as usize / 64] & (1 << (var.0 % 64)) != 0
    }
}

pub(super) fn find(nodes: &mut [Node], users: &[Vec<NodeId>], counter: Var) {
    let mut free = vec![Variables::default(); nodes.len()];
    let mut pending: VecDeque<usize> = (0..nodes.len()).collect();
    let mut is_pending = vec![true; nodes.len()];
    while let Some(index) = pending.pop_front() {
        is_pending[index] = false;
        let found = free_in(&nodes[index].form, &free, counter);
        if std::mem::replace(&mut free[index], found) != found {
            for user in &users[index] {
                if !std::mem::replace(&mut is_pending[user.index()], true) {
                    pending.push_back(user.index());
                }
            }
        }
    }
    for (node, free) in nodes.iter_mut().zip(free) {
        node.captures = (0..=counter.0).map(Var).filter(|var| free.has(*var)).collect();
    }
}

fn free_in(form: &Form, free: &[Variables], counter: Var) -> Variables {
    let mut found = Variables::default();
    for operand in form.operands() {
        found.0.iter_mut().zip(free[operand.index()].0).for_each(|(word, more)| *word |= more);
    }
    let details = form.details();
    for detail in &details {
        if let Detail::Binds(var) = detail {
            found.set(*var, false);
        }
    }
    // A call's arguments are outside the scope of its parameters.
    for detail in &details {
        if let Detail::Data(expr) = detail {
            expr.each_variable(&mut |var| found.set(var, true));
        }
    }
    if let Form::Repeat(_) = form {
        found.set(counter, true);
    }
    found
}
