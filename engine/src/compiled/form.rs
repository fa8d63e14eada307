//! The operators of a compiled node.

use super::NodeId;
use crate::event::{Mask, PathId};
use crate::program::{Atom, DeadlineKind, Expr, MatcherId, Suffix, Var};

#[derive(Debug, Default)]
pub(crate) enum Form {
    #[default]
    Empty,
    All,
    Atom(Box<Test>),
    Concat(NodeId, NodeId),
    Union(NodeId, NodeId),
    Pair(Pair),
    /// `E+` runs as `E E*`, and so has the node for `E*` after that for `E`.
    Suffixed(Suffix, NodeId, Option<NodeId>),
    /// As many rounds as [`Code::counter`] says. `E{n}` is a call that sets it.
    Repeat(NodeId),
    /// `test` is an atom.
    Filter {
        test: NodeId,
        then: NodeId,
        otherwise: NodeId,
    },
    If(Box<Expr>, NodeId, NodeId),
    Let(Box<[Var]>, NodeId),
    Call(NodeId, Box<[(Var, Expr)]>),
    /// `E within D` or `E every D`. The expression gives `D` in seconds.
    Deadline(DeadlineKind, NodeId, Box<Expr>),
}

/// A shuffle or an intersection.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pair {
    pub operator: Operator,
    pub left: NodeId,
    pub right: NodeId,
    /// Whether the left operand, and not the right, is the one that recursion adds instances to.
    pub grows_left: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operator {
    Shuffle,
    Intersect,
}

/// A use of an event type.
#[derive(Debug)]
pub(crate) struct Test {
    pub atom: Atom,
    /// Present when matching is no more than comparing variables with parts of the event.
    pub comparisons: Option<Box<[Comparison]>>,
    /// Whether the type takes every event but some exceptions. `comparisons` then describes those.
    pub negated: bool,
    /// For a filter's type that has no variables, a bit by which an inner filter can tell that an
    /// outer one has tested the same type. Otherwise 0.
    pub filter_bit: u32,
    pub line: u32,
}

/// One alternative: a shape, and the variables that its paths must hold.
#[derive(Debug)]
pub(crate) struct Comparison {
    pub shape: Mask,
    pub reads: Box<[(PathId, Var)]>,
}

/// How the operand of a spine's layer is joined to all that is inside it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Intersect,
    /// `operand | inside`
    Before,
    /// `inside | operand`
    After,
    /// `test >> then : inside`. The operand is that filter, with `empty` for `inside`.
    Filter,
}

impl Role {
    #[inline]
    pub fn is_shuffle(self) -> bool {
        matches!(self, Role::Before | Role::After)
    }
}

impl Pair {
    pub fn role(self) -> Role {
        self.as_layer((), ()).0
    }

    /// The operand that becomes a layer of a spine, with its role, and the one that goes inside it.
    #[inline(always)]
    pub fn as_layer<T>(self, left: T, right: T) -> (Role, T, T) {
        match (self.operator, self.grows_left) {
            (Operator::Shuffle, false) => (Role::Before, left, right),
            (Operator::Shuffle, true) => (Role::After, right, left),
            (Operator::Intersect, false) => (Role::Intersect, left, right),
            (Operator::Intersect, true) => (Role::Intersect, right, left),
        }
    }
}

/// A part of a form other than its operands.
#[derive(PartialEq, Eq, Hash)]
pub(super) enum Detail<'a> {
    /// Which of the operators that share the form it is.
    Variety(u32),
    Matcher(MatcherId),
    /// A variable that it binds in its operands.
    Binds(Var),
    Data(&'a Expr),
}

impl Form {
    /// The nodes that this one refers to.
    pub fn operands(&self) -> impl Iterator<Item = NodeId> + use<> {
        use Form::*;
        let operands = match *self {
            Empty | All | Atom(_) => [None; 3],
            Repeat(a) | Let(_, a) | Deadline(_, a, _) | Call(a, _) => [Some(a), None, None],
            Suffixed(_, a, b) => [Some(a), b, None],
            Concat(a, b) | Union(a, b) | If(_, a, b) => [Some(a), Some(b), None],
            Pair(pair) => [Some(pair.left), Some(pair.right), None],
            Filter { test, then, otherwise } => [Some(test), Some(then), Some(otherwise)],
        };
        operands.into_iter().flatten()
    }

    /// Two forms of one kind mean the same if their operands and these do.
    pub(super) fn details(&self) -> Vec<Detail<'_>> {
        use Detail::*;
        match self {
            Form::Empty | Form::All | Form::Concat(..) | Form::Union(..) => vec![],
            Form::Repeat(_) | Form::Filter { .. } => vec![],
            Form::Atom(test) => {
                let arguments = test.atom.arguments.iter().map(Data);
                [Matcher(test.atom.matcher)].into_iter().chain(arguments).collect()
            }
            Form::Pair(pair) => vec![Variety(pair.operator as u32)],
            Form::Suffixed(suffix, ..) => vec![Variety(*suffix as u32)],
            Form::If(condition, ..) => vec![Data(condition)],
            Form::Let(variables, _) => variables.iter().copied().map(Binds).collect(),
            Form::Call(_, arguments) => {
                arguments.iter().flat_map(|(var, argument)| [Binds(*var), Data(argument)]).collect()
            }
            Form::Deadline(kind, _, seconds) => vec![Variety(*kind as u32), Data(seconds)],
        }
    }
}
