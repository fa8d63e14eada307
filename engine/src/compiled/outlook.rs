//! Whether a node may end, whether it can go on, and whether it accepts every trace.
//!
//! [`Form::formula`] states each operator's rule. This module solves the formulas as far as it can
//! with no values, and the planner evaluates those whose answer depends on one.

use super::{Form, Node, NodeId};
use crate::program::{Expr, Var};
use crate::stack::deeper;
use crate::value::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Question {
    /// Whether it accepts the empty trace.
    MayEnd,
    /// Whether, going by its form, some event could still move it.
    CanGoOn,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Answer {
    Yes,
    No,
    /// The answer depends on the values of variables.
    #[default]
    Depends,
}

/// Whether a closure accepts the empty trace.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Ending {
    #[default]
    No,
    Yes,
    /// Yes, but that may change once a variable gets its value.
    ForNow,
}

/// How the answer for a node follows from those for its operands.
#[derive(Clone, Copy)]
pub(crate) enum Formula<'a> {
    Known(bool),
    Same(NodeId),
    Both(NodeId, NodeId),
    Either(NodeId, NodeId),
    /// A concatenation: yes if the first says yes, or if the first may end and the second says yes.
    InTurn(NodeId, NodeId),
    Branch(&'a Expr, NodeId, NodeId),
    /// As for the body while rounds are left, as for `empty` when none is, and no for a bad count.
    Rounds(NodeId),
    /// As for the body, with these variables open.
    Opening(&'a [Var], NodeId),
    /// As for the target, with these parameters set.
    Calling(NodeId, &'a [(Var, Expr)]),
}

impl Node {
    /// For a node whose `ends` does not depend on values.
    #[inline(always)]
    pub fn known_ending(&self) -> Ending {
        if self.ends == Answer::Yes { Ending::Yes } else { Ending::No }
    }

    #[inline(always)]
    pub fn answer(&self, question: Question) -> Answer {
        match question {
            Question::MayEnd => self.ends,
            Question::CanGoOn => self.goes_on,
        }
    }
}

pub(super) fn find(nodes: &mut [Node]) {
    let ends = solve(nodes, Question::MayEnd);
    nodes.iter_mut().zip(ends).for_each(|(node, answer)| node.ends = answer);
    let goes_on = solve(nodes, Question::CanGoOn);
    nodes.iter_mut().zip(goes_on).for_each(|(node, answer)| node.goes_on = answer);
    // Operands come first, except for the added nodes, which a first round settles.
    for _ in 0..2 {
        for index in 0..nodes.len() {
            nodes[index].universal = nodes[index].form.is_universal(nodes);
        }
    }
    for node in nodes {
        let resolves = node.form.shortcut().is_some();
        node.needs_no_evaluation = !resolves && !node.universal && node.ends != Answer::Depends;
    }
}

fn solve(nodes: &[Node], question: Question) -> Vec<Answer> {
    let mut solver = Solver { nodes, question, found: vec![None; nodes.len()] };
    (0..nodes.len() as u32).map(|index| solver.of(NodeId(index))).collect()
}

struct Solver<'a> {
    nodes: &'a [Node],
    question: Question,
    found: Vec<Option<Answer>>,
}

impl Solver<'_> {
    /// A node that is still being visited reads as `Depends`, which is always safe.
    fn of(&mut self, id: NodeId) -> Answer {
        if let Some(found) = self.found[id.index()] {
            return found;
        }
        self.found[id.index()] = Some(Answer::Depends);
        let answer = deeper(|| self.work_out(id));
        *self.found[id.index()].insert(answer)
    }

    fn work_out(&mut self, id: NodeId) -> Answer {
        let nodes = self.nodes;
        match nodes[id.index()].form.formula(self.question) {
            Formula::Known(true) => Answer::Yes,
            Formula::Known(false) => Answer::No,
            Formula::Same(body) | Formula::Opening(_, body) => self.of(body),
            Formula::Both(first, second) => self.combine(first, second, Some(Answer::No)),
            Formula::Either(first, second) => self.combine(first, second, Some(Answer::Yes)),
            Formula::InTurn(first, second) => match (nodes[first.index()].ends, self.of(first)) {
                (Answer::Yes, _) => self.combine(first, second, Some(Answer::Yes)),
                (Answer::No, answer) | (_, answer @ Answer::Yes) => answer,
                (Answer::Depends, _) => Answer::Depends,
            },
            Formula::Branch(_, yes, no) => self.combine(yes, no, None),
            Formula::Rounds(_) => Answer::Depends,
            Formula::Calling(target, arguments) => match (&nodes[target.index()].form, arguments) {
                (Form::Repeat(body), [(_, Expr::Const(Value::Int(1..)))]) => self.of(*body),
                _ => self.of(target),
            },
        }
    }

    /// Either operand that has the decisive answer decides. Otherwise the two must agree.
    fn combine(&mut self, first: NodeId, second: NodeId, decisive: Option<Answer>) -> Answer {
        let first = self.of(first);
        if Some(first) == decisive {
            return first;
        }
        let second = self.of(second);
        if Some(second) == decisive || second == first { second } else { Answer::Depends }
    }
}
