//! Trace expressions.

use super::{Expr, MatcherId, Span, Suffix, Var};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct NodeId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct EquationId(pub u32);

#[derive(Clone, Debug)]
pub(crate) struct Equation {
    pub name: String,
    pub parameters: Vec<Var>,
    pub body: NodeId,
}

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub kind: NodeKind,
    /// From the node's first token to its last, with its operands' parentheses but not its own.
    /// Snapshots name a node by its kind and span, so no two nodes may share both, and the span
    /// that a given text gets must never change.
    pub span: Span,
}

/// A run of one binary operator nests to the right: `a b c` is `a (b c)`.
#[derive(Clone, Debug)]
pub(crate) enum NodeKind {
    Empty,
    All,
    Atom(Atom),
    Concat(NodeId, NodeId),
    Intersect(NodeId, NodeId),
    Union(NodeId, NodeId),
    Shuffle(NodeId, NodeId),
    Suffixed(Suffix, NodeId),
    /// `E{n}`. A count that is not a whole number from 0 up neither steps nor ends.
    Times(NodeId, Expr),
    /// `t >> E : F`; no `F` means `all`.
    Filter(Atom, NodeId, Option<NodeId>),
    /// Takes the first branch when the condition is `true`, and the second in every other case.
    If(Expr, NodeId, NodeId),
    Let(Vec<Var>, NodeId),
    /// An argument that is a bare variable without a value yet stands for that variable. Any other
    /// argument is computed when the call is entered.
    Call(EquationId, Vec<Expr>),
    /// The expression gives seconds. It is computed with what the first event binds.
    Deadline(DeadlineKind, NodeId, Expr),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum DeadlineKind {
    /// Counts from the first event that the body takes.
    Within,
    /// Counts from the latest.
    Every,
}

/// One use of an event type.
#[derive(Clone, Debug)]
pub(crate) struct Atom {
    /// Already specialised to the constants, wildcards and patterns written at this use.
    pub matcher: MatcherId,
    /// One for each of the matcher's parameters: a bare variable (each at most once), which the
    /// event may bind, or a computed value.
    pub arguments: Vec<Expr>,
    /// How the use is shown, e.g. `write(`, argument 0, `, _)`.
    pub display: Vec<Piece>,
}

#[derive(Clone, Debug)]
pub(crate) enum Piece {
    Text(String),
    /// An index into [`Atom::arguments`].
    Argument(usize),
}

impl NodeKind {
    /// The nodes directly below it. A call has none.
    pub fn operands(&self) -> impl Iterator<Item = NodeId> + use<> {
        use NodeKind::*;
        let (first, second) = match *self {
            Empty | All | Atom(_) | Call(..) => (None, None),
            Concat(a, b) | Intersect(a, b) | Union(a, b) | Shuffle(a, b) | If(_, a, b) => {
                (Some(a), Some(b))
            }
            Suffixed(_, a) | Times(a, _) | Let(_, a) | Deadline(_, a, _) => (Some(a), None),
            Filter(_, a, b) => (Some(a), b),
        };
        first.into_iter().chain(second)
    }

    /// The expressions that it holds itself.
    pub fn data(&self) -> &[Expr] {
        use NodeKind::*;
        match self {
            Atom(atom) | Filter(atom, ..) => &atom.arguments,
            Times(_, expr) | If(expr, ..) | Deadline(.., expr) => std::slice::from_ref(expr),
            Call(_, arguments) => arguments,
            Empty | All | Concat(..) | Intersect(..) | Union(..) | Shuffle(..) => &[],
            Suffixed(..) | Let(..) => &[],
        }
    }

    /// The variables that it binds in its operands.
    pub fn binds(&self) -> &[Var] {
        use NodeKind::*;
        match self {
            Let(variables, _) => variables,
            Empty | All | Atom(_) | Concat(..) | Intersect(..) | Union(..) | Shuffle(..) => &[],
            Suffixed(..) | Times(..) | Filter(..) | If(..) | Call(..) | Deadline(..) => &[],
        }
    }
}
