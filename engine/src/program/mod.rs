//! The checked form that both notations lower to and both evaluators run.
//!
//! A [`Program`] is closed: every id is in range, every call has the right number of arguments,
//! and every variable that `Main` or a rule can reach is covered by a binder, a parameter or a key.

mod expr;
mod matcher;
mod notation;
mod regex;
mod rule;
mod suffix;
mod term;
mod variables;

pub(crate) use expr::{BinaryOp, Expr, TimeOp, UnaryOp, Var};
pub(crate) use matcher::{Alternative, Goal, Matcher, MatcherId, Path, Segment, Test, TimeField};
pub use notation::{Notation, Semantics};
pub(crate) use regex::{Regex, RegexCaches, RegexError};
pub(crate) use rule::{Aggregate, Function, Rule, RuleBody};
pub(crate) use suffix::{Afterwards, Ends, Suffix};
pub(crate) use term::{Atom, DeadlineKind, Equation, EquationId, Node, NodeId, NodeKind, Piece};
pub(crate) use variables::VarSet;

/// A range of bytes in the spec's text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Span {
    pub start: u32,
    pub end: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct Program {
    /// Indexed by [`NodeId`]. A node's operands come before it; cycles go through equations.
    pub nodes: Vec<Node>,
    /// Indexed by [`EquationId`]. Holds only what `Main` and the rules reach.
    pub equations: Vec<Equation>,
    /// Takes no parameters.
    pub main: Option<EquationId>,
    /// In source order.
    pub rules: Vec<Rule>,
    /// With none, an event's time is its arrival.
    pub time: Option<TimeField>,
    /// How far the clock stays behind the latest time seen, in microseconds.
    pub reorder: Option<i64>,
    /// In microseconds.
    pub warmup: Option<i64>,
    /// Indexed by [`MatcherId`]. Equal matchers share an entry.
    pub matchers: Vec<Matcher>,
    /// The declared event types in source order, for saying which ones an event matched.
    pub event_types: Vec<EventType>,
    /// The name of each [`Var`] used in equations. Scope is dynamic, so one name is one `Var`.
    pub variables: Vec<String>,
    /// The memory that its regular expressions take when compiled.
    pub regex_bytes: usize,
}

impl Program {
    pub fn main_body(&self) -> Option<NodeId> {
        self.main.map(|main| self.equations[main.0 as usize].body)
    }

    /// Whether it has `time`, or anything that depends on when an event happens.
    pub fn has_clock(&self) -> bool {
        self.time.is_some()
            || self.warmup.is_some()
            || self.rules.iter().any(|rule| matches!(rule.body, RuleBody::Window { .. }))
            || self.nodes.iter().any(|node| matches!(node.kind, NodeKind::Deadline(..)))
    }

    /// Whether it calls a function on text anywhere but in a guard.
    pub fn computes_on_text(&self) -> bool {
        let conditions = self.rules.iter().filter_map(|rule| match &rule.body {
            RuleBody::Window { condition, .. } => Some(condition),
            RuleBody::Expect(_) | RuleBody::Never(_) => None,
        });
        let mut data = self.nodes.iter().flat_map(|node| node.kind.data()).chain(conditions);
        data.any(|expr| expr.text_functions() > 0)
    }

    /// The nodes that `kind` leads to: its operands, or the body of the equation that it calls.
    pub fn successors(&self, kind: &NodeKind) -> impl Iterator<Item = NodeId> + use<> {
        let callee = if let NodeKind::Call(equation, _) = kind { Some(equation) } else { None };
        kind.operands().chain(callee.map(|equation| self.equations[equation.0 as usize].body))
    }
}

/// A declared event type. Its matcher takes exactly `parameters`.
#[derive(Clone, Debug)]
pub(crate) struct EventType {
    pub name: String,
    pub parameters: Vec<String>,
    pub matcher: MatcherId,
}
