//! Turns the spec into terms, one operator at a time.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::term::{Scope, Slot, Term};
use crate::program::{DeadlineKind, Expr, Matcher, NodeId, NodeKind, Program, Var};
use crate::solver::evaluate;
use crate::value::Value;

pub(super) struct Source<'s> {
    pub program: &'s Program,
    /// The free variables of each node. Terms hold no others, so that equal residuals look equal.
    free: Vec<BTreeSet<Var>>,
}

impl<'s> Source<'s> {
    pub fn new(program: &'s Program) -> Source<'s> {
        let mut source = Source { program, free: vec![BTreeSet::new(); program.nodes.len()] };
        loop {
            let before = source.free.clone();
            for (place, node) in program.nodes.iter().enumerate() {
                source.free[place] = source.free_in(&node.kind);
            }
            if source.free == before {
                return source;
            }
        }
    }

    fn free_in(&self, kind: &NodeKind) -> BTreeSet<Var> {
        use NodeKind::*;
        use std::slice::from_ref;
        let (operands, data, bound): (Vec<NodeId>, &[Expr], &[Var]) = match kind {
            Empty | All => (vec![], &[], &[]),
            Atom(atom) => (vec![], &atom.arguments, &[]),
            Concat(a, b) | Intersect(a, b) | Union(a, b) | Shuffle(a, b) => {
                (vec![*a, *b], &[], &[])
            }
            Suffixed(_, a) => (vec![*a], &[], &[]),
            Times(a, count) | Deadline(_, a, count) => (vec![*a], from_ref(count), &[]),
            Filter(atom, a, b) => ([*a].into_iter().chain(*b).collect(), &atom.arguments, &[]),
            If(condition, a, b) => (vec![*a, *b], from_ref(condition), &[]),
            Let(variables, a) => (vec![*a], &[], variables),
            Call(equation, arguments) => {
                let equation = &self.program.equations[equation.0 as usize];
                (vec![equation.body], arguments, &equation.parameters)
            }
        };
        let inner = operands.iter().flat_map(|operand| &self.free[operand.0 as usize]);
        let mut free: BTreeSet<Var> = inner.filter(|var| !bound.contains(var)).copied().collect();
        data.iter().for_each(|expr| expr.each_variable(&mut |var| _ = free.insert(var)));
        free
    }

    pub fn fold(&self, node: NodeId, scope: &Scope) -> Rc<Term> {
        Rc::new(match self.kind(node) {
            NodeKind::Empty => Term::Empty,
            NodeKind::All => Term::All,
            _ => {
                let free = self.free[node.0 as usize].iter();
                Term::Folded(node, free.map(|var| (*var, scope[var].clone())).collect())
            }
        })
    }

    fn kind(&self, node: NodeId) -> &'s NodeKind {
        &self.program.nodes[node.0 as usize].kind
    }

    /// `term` with an operator at its top. Calls are entered and conditions decided on the way.
    pub fn unfold(&self, term: &Rc<Term>) -> Rc<Term> {
        let Term::Folded(node, scope) = &**term else { return term.clone() };
        let fold = |operand: &NodeId| self.fold(*operand, scope);
        Rc::new(match self.kind(*node) {
            NodeKind::Empty => Term::Empty,
            NodeKind::All => Term::All,
            NodeKind::Atom(_) => Term::Atom(*node, scope.clone()),
            NodeKind::Concat(a, b) => Term::Concat(fold(a), fold(b)),
            NodeKind::Intersect(a, b) => Term::Intersect(fold(a), fold(b)),
            NodeKind::Union(a, b) => Term::Union(fold(a), fold(b)),
            NodeKind::Shuffle(a, b) => Term::Shuffle(fold(a), fold(b)),
            NodeKind::Suffixed(suffix, a) => Term::Suffixed(*suffix, fold(a)),
            NodeKind::Times(a, count) => match compute(count, scope).as_integer() {
                Some(0) => Term::Empty,
                Some(count @ 1..) => Term::Times(fold(a), count.unsigned_abs()),
                _ => Term::Stuck,
            },
            NodeKind::Deadline(_, a, _) => Term::Deadline(*node, scope.clone(), fold(a), None),
            NodeKind::Filter(_, a, b) => {
                let others = b.as_ref().map_or_else(|| Rc::new(Term::All), fold);
                Term::Filter(*node, scope.clone(), fold(a), others)
            }
            NodeKind::If(condition, a, b) => {
                let holds = compute(condition, scope) == Value::Bool(true);
                return self.unfold(&fold(if holds { a } else { b }));
            }
            NodeKind::Let(variables, body) => {
                let unused = |hole: &usize| !scope.values().any(|slot| *slot == Slot::Hole(*hole));
                let holes: Vec<_> = (0..).filter(unused).take(variables.len()).collect();
                let mut inner = scope.clone();
                inner.extend(variables.iter().copied().zip(holes.iter().copied().map(Slot::Hole)));
                let bind = |body, hole| Rc::new(Term::Let(hole, body));
                return self.unfold(&holes.into_iter().fold(self.fold(*body, &inner), bind));
            }
            NodeKind::Call(equation, arguments) => {
                let equation = &self.program.equations[equation.0 as usize];
                let mut inner = scope.clone();
                inner.extend(equation.parameters.iter().copied().zip(pass(arguments, scope)));
                return self.unfold(&self.fold(equation.body, &inner));
            }
        })
    }

    /// A deadline's kind, and its duration in seconds.
    pub fn deadline(&self, node: NodeId) -> (DeadlineKind, &'s Expr) {
        let NodeKind::Deadline(kind, _, seconds) = self.kind(node) else {
            panic!("{node:?} is no deadline")
        };
        (*kind, seconds)
    }

    /// The event type that an atom or a filter uses, and its arguments.
    pub fn atom(&self, node: NodeId, scope: &Scope) -> (&'s Matcher, Vec<Slot>) {
        let (NodeKind::Atom(atom) | NodeKind::Filter(atom, ..)) = self.kind(node) else {
            panic!("{node:?} uses no event type")
        };
        (&self.program.matchers[atom.matcher.0 as usize], pass(&atom.arguments, scope))
    }
}

fn compute(expr: &Expr, scope: &Scope) -> Value {
    evaluate(expr, &|var| scope[&var].value())
}

/// A bare variable is passed as it is, with or without a value. Anything else is computed.
fn pass(arguments: &[Expr], scope: &Scope) -> Vec<Slot> {
    let slot = |argument: &Expr| match argument {
        Expr::Var(var) => scope[var].clone(),
        computed => Slot::Value(compute(computed, scope)),
    };
    arguments.iter().map(slot).collect()
}
