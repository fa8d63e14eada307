//! Finds places that are certain to be reached while a variable has no value yet, and that need it.

use std::collections::HashSet;

use super::Guards;
use crate::Limits;
use crate::language::lower::Lowered;
use crate::language::report::{Problem, Report, quote};
use crate::language::size::expr_size;
use crate::program::{Atom, Expr, NodeId, NodeKind, RuleBody, Span, VarSet};

/// Enough to visit the largest spec twice. A guard that is missed for lack of it is an error when
/// the monitor meets it.
const MOST_WORK: usize = 4 * Limits::SPEC_BYTES;

pub(super) fn check(lowered: &Lowered, free: &[VarSet], report: &mut Report) {
    use NodeKind::*;
    let program = &lowered.program;
    let free = |node: NodeId| free[node.0 as usize];
    let mut checker = Checker { lowered, report, guards: Guards::new(), checked: HashSet::new() };
    // Each node with the variables that nothing can have bound on the way to it.
    let of_rules = program.rules.iter().filter_map(|rule| match rule.body {
        RuleBody::Expect(body) | RuleBody::Never(body) => Some(body),
        RuleBody::Window { .. } => None,
    });
    let bodies = program.equations.iter().map(|equation| equation.body).chain(of_rules);
    let mut pending: Vec<_> = bodies.map(|body| (body, VarSet::NONE)).collect();
    let mut entered: HashSet<_> = pending.iter().copied().collect();
    let mut calls = vec![];
    let mut work = 0;
    while work < MOST_WORK {
        let Some((id, unbound)) = pending.pop().or_else(|| calls.pop()) else { return };
        let node = &program.nodes[id.0 as usize];
        work += 1 + node.kind.data().iter().map(expr_size).sum::<usize>();
        match &node.kind {
            Atom(atom) => checker.atom(id, atom, unbound),
            Concat(a, b) => pending.extend([(*a, unbound), (*b, unbound - free(*a))]),
            Intersect(a, b) | Shuffle(a, b) => {
                pending.extend([(*a, unbound - free(*b)), (*b, unbound - free(*a))]);
            }
            Filter(atom, a, b) => {
                checker.atom(id, atom, unbound);
                let unbound = unbound - VarSet::mentioned_in(&atom.arguments);
                pending.push((*a, unbound - b.map_or(VarSet::NONE, free)));
                pending.extend(b.map(|b| (b, unbound - free(*a))));
            }
            // Whether these operands are reached at all depends on data.
            If(expr, ..) | Times(_, expr) => {
                checker.computation(expr, unbound, node.span);
                pending.extend(node.kind.operands().map(|operand| (operand, VarSet::NONE)));
            }
            Let(variables, body) => pending.push((*body, unbound | VarSet::of(variables))),
            Call(callee, arguments) => {
                let callee = &program.equations[callee.0 as usize];
                let mut inside = unbound - VarSet::of(&callee.parameters);
                for (parameter, argument) in callee.parameters.iter().zip(arguments) {
                    match argument {
                        Expr::Var(var) if unbound.contains(*var) => {
                            inside = inside.with(*parameter)
                        }
                        Expr::Var(_) => {}
                        computed => checker.computation(computed, unbound, node.span),
                    }
                }
                let visit = (callee.body, inside & free(callee.body));
                calls.extend(entered.insert(visit).then_some(visit));
            }
            // The event that sets a deadline may bind what its length needs.
            Deadline(_, body, seconds) => {
                checker.computation(seconds, unbound - free(*body), node.span);
                pending.push((*body, unbound));
            }
            kind @ (Empty | All | Union(..) | Suffixed(..)) => {
                pending.extend(kind.operands().map(|operand| (operand, unbound)))
            }
        }
    }
}

struct Checker<'a> {
    lowered: &'a Lowered,
    report: &'a mut Report,
    guards: Guards,
    checked: HashSet<(u32, Vec<bool>)>,
}

impl Checker<'_> {
    fn atom(&mut self, id: NodeId, atom: &Atom, unbound: VarSet) {
        let Some(&span) = self.lowered.uses.get(&id) else { return };
        let mut given = vec![];
        for argument in &atom.arguments {
            given.push(!matches!(argument, Expr::Var(var) if unbound.contains(*var)));
            if !matches!(argument, Expr::Var(_)) {
                self.computation(argument, unbound, span);
            }
        }
        let matcher = &self.lowered.program.matchers[atom.matcher.0 as usize];
        if self.checked.insert((atom.matcher.0, given.clone()))
            && let Some(problem) = self.guards.check(matcher, &given, span)
        {
            self.report.error(problem);
        }
    }

    fn computation(&mut self, expr: &Expr, unbound: VarSet, span: Span) {
        let needed = VarSet::mentioned_in(std::slice::from_ref(expr)) & unbound;
        if needed != VarSet::NONE
            && let Some(var) = needed.iter().next()
        {
            let name = quote(&self.lowered.program.variables[var.0 as usize]);
            self.report.warn(Problem::new(
                "no-value-yet",
                span,
                format!("this computes with {name} before any event has given it a value"),
                format!("let an earlier event bind {name}, or relate the values in a guard"),
            ));
        }
    }
}
