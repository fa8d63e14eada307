//! Follows variables across calls: one that is free in an equation belongs to the binder around
//! the place where the equation is used.

use std::collections::{HashSet, VecDeque};

use crate::Notation;
use crate::language::lower::Lowered;
use crate::language::names::Names;
use crate::language::report::{Problem, Report, quote};
use crate::program::{NodeKind, Var, VarSet};

/// Reports the variables that are uncovered or unused, and gives each node's free variables.
pub(super) fn check(names: &Names, lowered: &Lowered, report: &mut Report) -> Vec<VarSet> {
    let Lowered { program, scopes, binders, .. } = lowered;
    let (mut callees, mut callers) = (vec![vec![]; scopes.len()], vec![vec![]; scopes.len()]);
    for (caller, scope) in scopes.iter().enumerate() {
        for (callee, covered) in scope.calls.iter().collect::<HashSet<_>>() {
            callees[caller].push((callee.0 as usize, *covered));
            callers[callee.0 as usize].push((caller, *covered));
        }
    }

    let mut uncovered = vec![VarSet::NONE; scopes.len()];
    if let Some(main) = program.main {
        uncovered[main.0 as usize] = VarSet::ALL;
    }
    uncovered[program.equations.len()..].fill(VarSet::ALL);
    spread(&mut uncovered, &callees);
    for (scope, uncovered) in scopes.iter().zip(uncovered) {
        for &(var, span, covered) in scope.free.iter().filter(|it| uncovered.contains(it.0)) {
            let message = format!("no binder covers the variable {}", quote(name(lowered, var)));
            let help = how_to_cover(names, lowered, var, covered);
            report.error(Problem::new("uncovered-variable", span, message, help));
        }
    }

    let own = scopes.iter().map(|it| it.free.iter().fold(VarSet::NONE, |set, it| set.with(it.0)));
    let mut free_in_equations: Vec<_> = own.collect();
    spread(&mut free_in_equations, &callers);
    let mut free: Vec<VarSet> = Vec::with_capacity(program.nodes.len());
    for node in &program.nodes {
        let inner = node.kind.operands().fold(VarSet::NONE, |set, it| set | free[it.0 as usize]);
        let inner = if let NodeKind::Call(callee, _) = &node.kind {
            free_in_equations[callee.0 as usize]
        } else {
            inner - VarSet::of(node.kind.binds())
        };
        free.push(inner | VarSet::mentioned_in(node.kind.data()));
    }
    for binder in binders.iter().filter(|it| !free[it.body.0 as usize].contains(it.variable)) {
        let message =
            format!("the variable {} is never used", quote(name(lowered, binder.variable)));
        report.warn(Problem::new("unused-variable", binder.span, message, "use it or remove it"));
    }
    free
}

/// Grows each set along its edges, less the variables that the edge covers, until none grows.
fn spread(sets: &mut [VarSet], edges: &[Vec<(usize, VarSet)>]) {
    let mut pending: VecDeque<_> = (0..sets.len()).collect();
    let mut is_pending = vec![true; sets.len()];
    while let Some(from) = pending.pop_front() {
        is_pending[from] = false;
        for &(to, covered) in &edges[from] {
            let grown = sets[to] | (sets[from] - covered);
            if std::mem::replace(&mut sets[to], grown) != grown && !is_pending[to] {
                is_pending[to] = true;
                pending.push_front(to);
            }
        }
    }
}

fn name(lowered: &Lowered, var: Var) -> &str {
    &lowered.program.variables[var.0 as usize]
}

fn how_to_cover(names: &Names, lowered: &Lowered, var: Var, covered: VarSet) -> String {
    let wrong = name(lowered, var);
    let binder = quote(&match names.module.notation {
        Notation::Rml => format!("{{let {wrong}; …}}"),
        Notation::Prolog => format!("var({wrong}, …)"),
    });
    let in_key =
        if names.module.rules.is_empty() { "" } else { ", make it a rule's key with `per`" };
    let remedy = format!("bind it with {binder}{in_key}, or write `_` to match any value");
    match names.speller.nearest(wrong, covered.iter().map(|var| name(lowered, var))) {
        Some(nearest) => format!("did you mean {}? If not, {remedy}", quote(nearest)),
        None if names.event_type(wrong, 0).is_some() => {
            format!("{remedy}; if you mean the event type, drop the `( )` around it")
        }
        None => remedy,
    }
}
