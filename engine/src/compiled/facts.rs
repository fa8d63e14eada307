//! What holds of each operator before any event, given what holds of its operands.
//!
//! [`outlook`](super::outlook) and [`waking`](super::waking) apply these rules to every node.

use super::waking::{Analysis, Waking, Watchers};
use super::{Answer, Form, Formula, Node, NodeId, Operator, Question};
use crate::program::{Afterwards, Ends, Expr, Suffix, Var};

/// How a node may give way to a simpler term before any event, so that no closure is made over it.
pub(crate) enum Shortcut<'a> {
    Empty,
    All,
    /// `empty`, if no round is left.
    Rounds,
    /// A branch, once the condition's variables have values.
    Branch(&'a Expr, NodeId, NodeId),
    /// The target, once the arguments can be computed.
    Call(NodeId, &'a [(Var, Expr)]),
}

impl Form {
    /// Whether it may end, or can go on, by the answers for its operands.
    pub fn formula(&self, question: Question) -> Formula<'_> {
        use Formula::*;
        let (may_end, can_go_on) = match *self {
            Form::Empty => (Known(true), Known(false)),
            Form::All => (Known(true), Known(true)),
            Form::Atom(_) => (Known(false), Known(true)),
            Form::Concat(left, right) => (Both(left, right), InTurn(left, right)),
            Form::Union(left, right) => (Either(left, right), Either(left, right)),
            Form::Pair(pair) if pair.operator == Operator::Intersect => {
                (Both(pair.left, pair.right), Both(pair.left, pair.right))
            }
            Form::Pair(pair) => (Both(pair.left, pair.right), Either(pair.left, pair.right)),
            Form::Filter { then, otherwise, .. } => {
                (Both(then, otherwise), Either(then, otherwise))
            }
            Form::Suffixed(suffix, body, _) => match suffix.properties().ends {
                Ends::Always => (Known(true), Same(body)),
                Ends::AsOperand => return Same(body),
            },
            Form::Deadline(_, body, _) => return Same(body),
            Form::Repeat(body) => return Rounds(body),
            Form::If(ref condition, yes, no) => return Branch(condition, yes, no),
            Form::Let(ref variables, body) => return Opening(variables, body),
            Form::Call(target, ref arguments) => return Calling(target, arguments),
        };
        match question {
            Question::MayEnd => may_end,
            Question::CanGoOn => can_go_on,
        }
    }

    /// Whether it accepts every trace. False is always safe.
    pub(super) fn is_universal(&self, nodes: &[Node]) -> bool {
        use Form::*;
        let universal = |id: NodeId| nodes[id.index()].universal;
        match *self {
            All => true,
            Empty | Atom(_) | Repeat(_) | Deadline(..) => false,
            Suffixed(Suffix::Star, body, _) if let Atom(test) = &nodes[body.index()].form => {
                test.negated && test.comparisons.as_deref().is_some_and(<[_]>::is_empty)
            }
            Suffixed(suffix, ..) => match suffix.properties().ends {
                Ends::Always | Ends::AsOperand => self.operands().all(universal),
            },
            Filter { then, otherwise, .. } => universal(then) && universal(otherwise),
            Concat(..) | Union(..) | Pair(_) | If(..) | Let(..) | Call(..) => {
                self.operands().all(universal)
            }
        }
    }

    /// The events that can move it.
    pub(super) fn watchers(&self, analysis: &mut Analysis) -> Watchers {
        let nodes = analysis.nodes;
        match *self {
            Form::Empty => Watchers::default(),
            Form::All => Watchers::ignoring_all(),
            Form::Atom(ref test) => analysis.of_test(test),
            Form::Suffixed(Suffix::Star, body, _)
                if let Form::Atom(test) = &nodes[body.index()].form
                    && let Some(exceptions) = analysis.of_exceptions(test) =>
            {
                exceptions
            }
            Form::Suffixed(suffix, body, _) => match suffix.properties().afterwards {
                Afterwards::Stays => analysis.of(body),
                Afterwards::Goes | Afterwards::Repeats => analysis.of(body).made_to_notice(),
            },
            Form::Repeat(body) => analysis.of(body).made_to_notice(),
            Form::Deadline(kind, body, _) => analysis.of(body).timed(kind, false),
            Form::Concat(left, _) if nodes[left.index()].ends == Answer::No => analysis.of(left),
            Form::Concat(left, right) => analysis.of(left).followed_by(analysis.of(right)),
            Form::Union(left, right) | Form::If(_, left, right) => {
                analysis.of(left).made_to_notice().with(analysis.of(right).made_to_notice(), false)
            }
            Form::Pair(pair) => analysis.of(pair.left).joined(pair.role(), analysis.of(pair.right)),
            Form::Filter { test, then, otherwise } => {
                let (then, otherwise) = (analysis.of(then), analysis.of(otherwise));
                let then = nodes[test.index()].captures.is_empty().then_some(then);
                otherwise.filtered(then, || analysis.of(test))
            }
            Form::Let(ref variables, body) => analysis.of(body).outside(variables, &[]),
            Form::Call(target, ref arguments) => analysis.of(target).called_with(arguments),
        }
    }

    #[inline(always)]
    pub fn shortcut(&self) -> Option<Shortcut<'_>> {
        match *self {
            Form::Empty => Some(Shortcut::Empty),
            Form::All => Some(Shortcut::All),
            Form::Repeat(_) => Some(Shortcut::Rounds),
            Form::If(ref condition, yes, no) => Some(Shortcut::Branch(condition, yes, no)),
            Form::Call(target, ref arguments) => Some(Shortcut::Call(target, arguments)),
            Form::Atom(_) | Form::Concat(..) | Form::Union(..) | Form::Pair(_) => None,
            Form::Suffixed(..) | Form::Filter { .. } | Form::Let(..) | Form::Deadline(..) => None,
        }
    }
}
