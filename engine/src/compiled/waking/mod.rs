//! Finds the events that can move each node.
//!
//! A node gets a list of [`Watcher`]s and a default. An event that fits none of the watchers is
//! certain to get the default: it is rejected, or accepted with no change and no binding. A node
//! that has no such default watches every event.

mod rules;

pub(crate) use rules::Waking;

use super::{Node, NodeId, Test, is_computed};
use crate::event::matching::{Clause, Matcher};
use crate::event::{Mask, PathId};
use crate::program::{Expr, Var};
use crate::stack::deeper;

/// Fits an event that has one of the shapes and holds each part's value at its path.
#[derive(Clone, Debug)]
pub(crate) struct Watcher {
    pub shapes: Mask,
    pub key: Vec<(PathId, KeyPart)>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum KeyPart {
    /// An index into the node's captures.
    Captured(usize),
    Computed(Expr),
}

impl Watcher {
    /// Further parts seldom narrow a key, and leaving them out is safe.
    pub const MOST_PARTS: usize = 3;
}

/// Beyond this many, a node's watchers lose their keys.
const MOST_WATCHERS: usize = 24;

type Key = Vec<(PathId, Expr)>;

#[derive(Clone, Default)]
pub(super) struct Watchers {
    list: Vec<(Mask, Key)>,
    ignores_others: bool,
}

pub(super) fn find(nodes: &mut [Node], matchers: &[Matcher]) {
    let mut analysis = Analysis { nodes, matchers, found: vec![None; nodes.len()] };
    let all: Vec<_> = (0..nodes.len()).map(|index| analysis.of(NodeId(index as u32))).collect();
    for (node, waking) in nodes.iter_mut().zip(all) {
        let part = |expr: Expr| {
            let captured = node.captures.iter().position(|var| expr == Expr::Var(*var));
            captured.map_or(KeyPart::Computed(expr), KeyPart::Captured)
        };
        let watchers = waking.list.into_iter().map(|(shapes, key)| {
            let key = key.into_iter().filter(|part| suits_a_key(&part.1)).take(Watcher::MOST_PARTS);
            Watcher { shapes, key: key.map(|(path, expr)| (path, part(expr))).collect() }
        });
        node.watchers = watchers.collect();
        node.wake = node.watchers.iter().fold(Mask::NONE, |mask, watcher| mask | watcher.shapes);
        node.ignores_others = waking.ignores_others;
    }
}

/// The index computes a key outside the limit on work, and must get the same value at any time.
fn suits_a_key(part: &Expr) -> bool {
    const MOST_TEXT_FUNCTIONS: u64 = 4;
    fn reads_a_time(expr: &Expr) -> bool {
        matches!(expr, Expr::Time(..)) || expr.parts().into_iter().any(reads_a_time)
    }
    part.text_functions() <= MOST_TEXT_FUNCTIONS && !reads_a_time(part)
}

pub(super) struct Analysis<'a> {
    pub nodes: &'a [Node],
    matchers: &'a [Matcher],
    found: Vec<Option<Watchers>>,
}

impl Analysis<'_> {
    pub fn of(&mut self, id: NodeId) -> Watchers {
        if let Some(found) = &self.found[id.index()] {
            return found.clone();
        }
        self.found[id.index()] = Some(Watchers::always());
        let found = deeper(|| self.nodes[id.index()].form.watchers(self));
        self.found[id.index()].insert(found).clone()
    }

    pub fn of_test(&self, test: &Test) -> Watchers {
        self.of_clauses(test, self.matcher(test).clauses.iter())
    }

    /// For a type that takes every event but some exceptions: those, with the others ignored.
    pub fn of_exceptions(&self, test: &Test) -> Option<Watchers> {
        let exceptions = self.of_clauses(test, self.matcher(test).exceptions()?);
        Some(Watchers { ignores_others: true, ..exceptions })
    }

    fn matcher(&self, test: &Test) -> &Matcher {
        &self.matchers[test.atom.matcher.0 as usize]
    }

    fn of_clauses<'c>(&self, test: &Test, clauses: impl Iterator<Item = &'c Clause>) -> Watchers {
        let mut watchers = Watchers::default();
        for clause in clauses {
            let mut reads = self.matcher(test).parameter_reads(clause);
            reads.sort();
            let key = reads.iter().map(|&(path, index)| (path, test.atom.arguments[index].clone()));
            watchers.add(clause.shape, key.collect());
        }
        watchers
    }
}

impl Waking for Watchers {
    fn always() -> Watchers {
        Watchers { list: vec![(Mask::ALWAYS, Key::new())], ignores_others: false }
    }

    fn is_always(&self) -> bool {
        self.list.iter().any(|(shapes, key)| shapes.meets(Mask::ALWAYS) && key.is_empty())
    }

    fn ignores_others(&self) -> bool {
        self.ignores_others
    }

    fn with(mut self, other: Watchers, ignores_others: bool) -> Watchers {
        other.list.into_iter().for_each(|(shapes, key)| self.add(shapes, key));
        Watchers { ignores_others, ..self }
    }
}

impl Watchers {
    pub fn ignoring_all() -> Watchers {
        Watchers { list: Vec::new(), ignores_others: true }
    }

    /// As seen from a call.
    pub fn called_with(self, arguments: &[(Var, Expr)]) -> Watchers {
        let parameters: Vec<Var> = arguments.iter().map(|pair| pair.0).collect();
        let called = self.outside(&parameters, arguments);
        // Entering the call fixes its computed arguments, which is a change.
        let computes = arguments.iter().any(|pair| is_computed(&pair.1));
        if computes { called.made_to_notice() } else { called }
    }

    /// As seen from outside the scope of `variables`. A part of a key that needs one of them is
    /// left out, unless an argument stands for that part.
    pub fn outside(self, variables: &[Var], arguments: &[(Var, Expr)]) -> Watchers {
        let outer = |part: Expr| match arguments.iter().find(|pair| part == Expr::Var(pair.0)) {
            Some((_, argument)) => Some(argument.clone()),
            None => part.variables().iter().all(|var| !variables.contains(var)).then_some(part),
        };
        let mut outside = Watchers { list: Vec::new(), ignores_others: self.ignores_others };
        for (shapes, key) in self.list {
            let parts = key.into_iter().filter_map(|(path, part)| Some((path, outer(part)?)));
            outside.add(shapes, parts.collect());
        }
        outside
    }

    fn add(&mut self, shapes: Mask, key: Key) {
        match self.list.iter_mut().find(|watcher| watcher.1 == key) {
            Some(watcher) => watcher.0 |= shapes,
            None => self.list.push((shapes, key)),
        }
        if self.list.len() > MOST_WATCHERS {
            let all = self.list.iter().fold(Mask::NONE, |mask, watcher| mask | watcher.0);
            self.list = vec![(all, Key::new())];
        }
    }
}
