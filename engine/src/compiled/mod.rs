//! The program as the indexed evaluator runs it: each [`Node`] is annotated with what
//! can be known before any event arrives.

mod captures;
mod dispatch;
#[warn(clippy::wildcard_enum_match_arm)]
mod facts;
#[warn(clippy::wildcard_enum_match_arm)]
mod form;
mod graph;
mod meaning;
mod moves;
#[warn(clippy::wildcard_enum_match_arm)]
mod nodes;
mod outlook;
mod waking;

pub(crate) use crate::program::NodeId;
pub(crate) use dispatch::Dispatch;
pub(crate) use facts::Shortcut;
pub(crate) use form::{Comparison, Form, Operator, Pair, Role, Test};
pub(crate) use meaning::Meaning;
pub(crate) use moves::{Action, Check, Move, Source, Template};
pub(crate) use outlook::{Answer, Ending, Formula, Question};
pub(crate) use waking::{KeyPart, Waking, Watcher};

use std::hash::BuildHasher;
use std::ops::Index;

use foldhash::fast::RandomState;

use crate::event::matching::{self, Matcher};
use crate::event::{Mask, Reader};
use crate::program::{EquationId, Expr, Program, Span, Var};
use crate::value::Value;

#[derive(Debug)]
pub(crate) struct Code {
    pub nodes: Vec<Node>,
    pub reader: Reader,
    /// One for each of the program's matchers, at the same index.
    pub matchers: Vec<Matcher>,
    pub dispatch: Dispatch,
    /// A variable beyond the program's own, for the rounds left in `E{n}`.
    pub counter: Var,
    /// Whether anything asks when a term is due or finished, so that spines must index that.
    pub tracks_endings: bool,
    /// Whether computing a value can take time in proportion to the length of a text.
    pub computes_on_text: bool,
    /// Random, so that no stream can be written to collide in the index.
    hasher: RandomState,
}

#[derive(Debug, Default)]
pub(crate) struct Node {
    pub form: Form,
    pub span: Span,
    /// An event without one of these shapes cannot move the node.
    pub wake: Mask,
    /// Whether such an event is accepted with no change, or rejected.
    pub ignores_others: bool,
    /// The events of `wake` with the values that they must hold, for the index.
    pub watchers: Box<[Watcher]>,
    pub ends: Answer,
    pub goes_on: Answer,
    /// Whether it accepts every trace.
    pub universal: bool,
    /// Whether a closure over it can be made without looking at any value: it is no call,
    /// condition or constant, and whether it ends is known.
    pub needs_no_evaluation: bool,
    /// Whether it is a filter that recurses through its second branch, and so forms a chain.
    pub chains: bool,
    /// Its free variables, sorted: what a closure over it must hold.
    pub captures: Box<[Var]>,
    /// A structural id: the same for nodes that are written alike.
    pub structure: u32,
    /// The equation that it is the body of.
    pub equation: Option<EquationId>,
    /// Its first steps, worked out in advance. Without them, a closure over it steps by unfolding.
    pub moves: Option<Box<[Move]>>,
}

impl Code {
    pub fn new(program: &Program, text: &str) -> Code {
        let (reader, matchers) = matching::compile_program(program);
        let counter = Var(program.variables.len() as u32);
        let mut nodes = nodes::lay_out(program, &matchers, counter, text);
        let users = graph::users(&nodes);
        graph::find_growing_sides(&mut nodes, &users);
        captures::find(&mut nodes, &users, counter);
        outlook::find(&mut nodes);
        waking::find(&mut nodes, &matchers);
        let has_deadlines = nodes.iter().any(|node| matches!(node.form, Form::Deadline(..)));
        let tracks_endings = has_deadlines || !program.rules.is_empty();
        let dispatch = Dispatch::new(&program.rules, &matchers);
        let mut code = Code {
            nodes,
            reader,
            matchers,
            dispatch,
            counter,
            tracks_endings,
            computes_on_text: program.computes_on_text(),
            hasher: RandomState::default(),
        };
        moves::find(&mut code);
        code
    }

    /// Roughly the memory that it takes.
    pub fn bytes(&self) -> usize {
        let matchers = self.matchers.iter().map(Matcher::bytes).sum::<usize>();
        self.reader.bytes() + matchers + self.nodes.iter().map(Node::bytes).sum::<usize>()
    }

    #[inline]
    pub fn hash(&self, salt: u32, value: &Value) -> u64 {
        hash_value(&self.hasher, salt, value)
    }
}

/// Hashes the usual keys with no loop.
#[inline]
pub(crate) fn hash_value(hasher: &RandomState, salt: u32, value: &Value) -> u64 {
    match value {
        Value::Int(number) => hasher.hash_one((salt, number)),
        Value::ShortText(length, bytes) => {
            let halves = (bytes.first_chunk::<8>(), bytes.last_chunk::<8>());
            let [head, tail] =
                [halves.0, halves.1].map(|it| it.map_or(0, |it| u64::from_le_bytes(*it)));
            hasher.hash_one((head, tail, salt, length))
        }
        _ => hasher.hash_one((salt, value)),
    }
}

impl Node {
    fn bytes(&self) -> usize {
        const ALLOCATION: usize = 16;
        let watcher = |it: &Watcher| size_of::<Watcher>() + ALLOCATION + size_of_val(&*it.key);
        let comparisons = if let Form::Atom(test) = &self.form {
            size_of::<Test>() + 64 * test.comparisons.as_deref().map_or(0, <[_]>::len)
        } else {
            0
        };
        let captures = size_of_val(&*self.captures) + ALLOCATION;
        size_of::<Node>()
            + captures
            + comparisons
            + self.moves.as_deref().map_or(0, moves::bytes)
            + self.watchers.iter().map(watcher).sum::<usize>()
    }
}

impl Index<NodeId> for Code {
    type Output = Node;

    #[inline(always)]
    fn index(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()]
    }
}

impl NodeId {
    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Whether an argument must be computed, and so depends on when that is done.
pub(crate) fn is_computed(argument: &Expr) -> bool {
    !matches!(argument, Expr::Var(_) | Expr::Const(_))
}
