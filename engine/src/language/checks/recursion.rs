//! Refuses recursion that can come round without consuming an event.

use std::collections::HashSet;

use crate::Notation;
use crate::language::graph::{Edges, explore};
use crate::language::report::{Problem, Report, quote};
use crate::program::{
    BinaryOp, Ends, Equation, Expr, Node, NodeId, NodeKind, Program, Var, VarSet,
};
use crate::value::Value;

/// For each node, whether it may end at once, whatever its variables hold.
pub(crate) fn may_end(program: &Program) -> Vec<bool> {
    use NodeKind::*;
    let dependents = dependents(program);
    // How many more of its operands have to be able to end. More than it has means never.
    let needed = |node: &Node| match &node.kind {
        Empty | All | Times(_, Expr::Const(Value::Int(0))) => 0,
        Suffixed(suffix, _) => match suffix.properties().ends {
            Ends::Always => 0,
            Ends::AsOperand => 1,
        },
        Atom(_) | Union(..) | Call(..) | Times(..) | Let(..) | Deadline(..) => 1,
        kind @ (Concat(..) | Intersect(..) | Shuffle(..) | Filter(..) | If(..)) => {
            kind.operands().count()
        }
    };
    let mut missing: Vec<usize> = program.nodes.iter().map(needed).collect();
    let mut found: Vec<_> = (0..missing.len()).filter(|place| missing[*place] == 0).collect();
    while let Some(place) = found.pop() {
        for &dependent in &dependents[place] {
            if missing[dependent] == 1 {
                found.push(dependent);
            }
            missing[dependent] = missing[dependent].saturating_sub(1);
        }
    }
    missing.into_iter().map(|count| count == 0).collect()
}

/// For each node, those that have it as an operand or that call it.
pub(super) fn dependents(program: &Program) -> Vec<Vec<usize>> {
    let mut dependents = vec![vec![]; program.nodes.len()];
    for (place, node) in program.nodes.iter().enumerate() {
        program.successors(&node.kind).for_each(|next| dependents[next.0 as usize].push(place));
    }
    dependents
}

pub(super) fn check(program: &Program, notation: Notation, may_end: &[bool], report: &mut Report) {
    use NodeKind::*;
    let mut edges: Edges = vec![vec![]; program.equations.len()];
    let mut shuffled = HashSet::new();
    for (id, equation) in program.equations.iter().enumerate() {
        let mut pending = vec![(equation.body, Context::default())];
        while let Some((NodeId(place), context)) = pending.pop() {
            let node = &program.nodes[place as usize];
            match &node.kind {
                Call(callee, arguments) => {
                    if callee.0 as usize != id || !context.nears_its_end(equation, arguments) {
                        edges[id].push((callee.0 as usize, node.span));
                    }
                }
                Concat(first, _) if !may_end[first.0 as usize] => {
                    pending.push((*first, context));
                }
                Times(_, Expr::Const(Value::Int(0))) => {}
                If(condition, then, otherwise) => {
                    pending.push((*then, context.under(condition, true)));
                    pending.push((*otherwise, context.under(condition, false)));
                }
                Let(variables, body) => {
                    let hidden = context.hidden | VarSet::of(variables);
                    pending.push((*body, Context { hidden, ..context }));
                }
                Shuffle(left, right) => {
                    shuffled.insert(program.nodes[right.0 as usize].span);
                    pending.extend([(*left, context), (*right, context)]);
                }
                kind @ (Empty | All | Atom(_) | Concat(..) | Intersect(..) | Union(..)
                | Suffixed(..) | Times(..) | Filter(..) | Deadline(..)) => {
                    pending.extend(kind.operands().map(|operand| (operand, context)))
                }
            }
        }
    }
    for cycle in explore(&edges, 0..edges.len()).1 {
        let steps = cycle.describe(|id| quote(&program.equations[id].name));
        let help = match notation {
            Notation::Rml if shuffled.contains(&cycle.span) => {
                "either side of `|` may go first, so put both behind an event: `a (b | Main)`"
            }
            _ => "put an event that cannot be skipped before the recursive use",
        };
        report.error(Problem::new(
            "unguarded-recursion",
            cycle.span,
            format!("this recursion can come round without consuming an event: {steps}"),
            help,
        ));
    }
}

/// What the conditions around a call say of the equation's parameters. A counter that moves toward
/// the bound of such a condition ends the recursion, as in `G<n> = if (n > 0) a | G<n-1> else empty`.
#[derive(Clone, Copy, Default)]
struct Context {
    bounded_below: VarSet,
    bounded_above: VarSet,
    /// The variables that the bounds depend on.
    in_bounds: VarSet,
    /// The variables that an inner binder hides.
    hidden: VarSet,
}

impl Context {
    fn under(self, condition: &Expr, holds: bool) -> Context {
        use BinaryOp::*;
        let Expr::Binary(op, left, right) = condition else { return self };
        let (is_greater, is_less) = match (op, holds) {
            (And, true) | (Or, false) => {
                return self.under(left, holds).under(right, holds);
            }
            (Greater | GreaterOrEqual, true) | (Less | LessOrEqual, false) => (true, false),
            (Less | LessOrEqual, true) | (Greater | GreaterOrEqual, false) => (false, true),
            (NotEqual, true) | (Equal, false) => (true, true),
            _ => return self,
        };
        self.bound(left, right, is_greater, is_less).bound(right, left, is_less, is_greater)
    }

    fn bound(mut self, counter: &Expr, bound: &Expr, below: bool, above: bool) -> Context {
        let Expr::Var(counter) = *counter else { return self };
        let in_bound = VarSet::mentioned_in(std::slice::from_ref(bound));
        if !in_bound.contains(counter) {
            self.in_bounds = self.in_bounds | in_bound;
            if below {
                self.bounded_below = self.bounded_below.with(counter);
            }
            if above {
                self.bounded_above = self.bounded_above.with(counter);
            }
        }
        self
    }

    fn nears_its_end(self, equation: &Equation, arguments: &[Expr]) -> bool {
        let mut is_nearer = false;
        for (&parameter, argument) in equation.parameters.iter().zip(arguments) {
            let toward = |step: f64| match step < 0.0 {
                true => self.bounded_below.contains(parameter),
                false => self.bounded_above.contains(parameter),
            };
            if step(parameter, argument).is_some_and(toward) && !self.hidden.contains(parameter) {
                is_nearer = true;
            } else if self.in_bounds.contains(parameter) && *argument != Expr::Var(parameter) {
                return false;
            }
        }
        is_nearer
    }
}

/// The constant, other than zero, that `argument` adds to `parameter`.
fn step(parameter: Var, argument: &Expr) -> Option<f64> {
    let Expr::Binary(op, left, right) = argument else { return None };
    let step = match (op, &**left, &**right) {
        (BinaryOp::Add, Expr::Var(var), Expr::Const(step))
        | (BinaryOp::Add, Expr::Const(step), Expr::Var(var))
            if *var == parameter =>
        {
            step.as_float()?
        }
        (BinaryOp::Subtract, Expr::Var(var), Expr::Const(step)) if *var == parameter => {
            -step.as_float()?
        }
        _ => return None,
    };
    (step != 0.0).then_some(step)
}
