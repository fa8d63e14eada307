//! Finds each node's free variables. Scope is dynamic, so they flow out through calls.

use std::collections::VecDeque;

use super::form::Detail;
use super::{Form, Node, NodeId};
use crate::program::{Var, VarSet};

pub(super) fn find(nodes: &mut [Node], users: &[Vec<NodeId>], counter: Var) {
    let mut free = vec![VarSet::NONE; nodes.len()];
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
        node.captures = (0..=counter.0).map(Var).filter(|var| free.contains(*var)).collect();
    }
}

fn free_in(form: &Form, free: &[VarSet], counter: Var) -> VarSet {
    let mut inside = form.operands().fold(VarSet::NONE, |set, operand| set | free[operand.index()]);
    let mut own = if let Form::Repeat(_) = form { VarSet::of(&[counter]) } else { VarSet::NONE };
    for detail in form.details() {
        match detail {
            Detail::Binds(var) => inside = inside - VarSet::of(&[var]),
            Detail::Data(expr) => expr.each_variable(&mut |var| own = own.with(var)),
            Detail::Variety(_) | Detail::Matcher(_) => {}
        }
    }
    inside | own
}
