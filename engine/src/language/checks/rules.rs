//! Refuses deadlines that can never be missed, and `never` with a body that needs no event.

use super::recursion::dependents;
use crate::language::report::{Problem, Report};
use crate::program::{
    Afterwards, DeadlineKind, Expr, NodeId, NodeKind, Program, RuleBody, Span, Suffix,
};
use crate::value::Value;

/// Events are counted only this far: a deadline needs one to set it and another to meet it.
const SEVERAL: u8 = 2;

pub(super) fn check(program: &Program, may_end: &[bool], report: &mut Report) {
    for rule in &program.rules {
        if let RuleBody::Never(body) = rule.body
            && may_end[body.0 as usize]
        {
            report.error(Problem::new(
                "never-empty",
                program.nodes[body.0 as usize].span,
                "`never` cannot forbid this, since it may be empty and so has always happened",
                "ask for at least one event: write `a+` or `a{3}` for `a*`, and drop `?` and `!`",
            ));
        }
    }
    // What has an error was lowered to one event, which would draw a second error here.
    let has_deadline = program.nodes.iter().any(|it| matches!(it.kind, NodeKind::Deadline(..)));
    if report.has_errors() || !has_deadline {
        return;
    }
    let most = most_events(program);
    for rule in &program.rules {
        if let RuleBody::Expect(body) = rule.body {
            endless_repetition(body, program).into_iter().for_each(|it| report.warn(it));
        }
    }
    for node in &program.nodes {
        let NodeKind::Deadline(kind, body, _) = node.kind else { continue };
        let may_stop =
            matches!(program.nodes[body.0 as usize].kind, NodeKind::Suffixed(Suffix::Prefixes, _));
        if most[body.0 as usize] < SEVERAL {
            report.error(useless_deadline(kind, node.span));
        } else if may_stop && kind == DeadlineKind::Within {
            report.warn(Problem::new(
                "useless-deadline",
                node.span,
                "this deadline is never missed: `!` lets its part end when the time is up",
                "put the deadline inside: `(a b within 5s)!`",
            ));
        }
    }
}

/// A rule `a+ within D` ends in time whatever happens, and its next event starts it again.
fn endless_repetition(body: NodeId, program: &Program) -> Option<Problem> {
    let node = |id: NodeId| &program.nodes[id.0 as usize];
    let NodeKind::Deadline(DeadlineKind::Within, part, _) = node(body).kind else { return None };
    let NodeKind::Suffixed(Suffix::Star | Suffix::Plus, repeated) = node(part).kind else {
        return None;
    };
    matches!(node(repeated).kind, NodeKind::Atom(_)).then(|| {
        Problem::new(
            "useless-deadline",
            node(body).span,
            "this deadline is never missed: a repetition may end when the time is up",
            "to limit the gap between two events, write `a+ every 5s`",
        )
    })
}

fn useless_deadline(kind: DeadlineKind, span: Span) -> Problem {
    let (counts_from, help) = match kind {
        DeadlineKind::Within => (
            "`within` counts from the first event",
            "include the event that starts the wait: write `a b within 5s` for `a (b within 5s)`",
        ),
        DeadlineKind::Every => (
            "`every` counts from the latest event",
            "repeat the event, or include the one before it: `a+ every 5s`, `a b every 5s`",
        ),
    };
    let message = format!(
        "this deadline can never be missed: {counts_from} of its part, which takes at most one"
    );
    Problem::new("useless-deadline", span, message, help)
}

/// For each node, how many events it may take, up to [`SEVERAL`]. The counts start at zero and
/// only grow, so each node is revisited at most twice for each operand.
fn most_events(program: &Program) -> Vec<u8> {
    let dependents = dependents(program);
    let mut most = vec![0; program.nodes.len()];
    let mut pending: Vec<_> = (0..most.len()).rev().collect();
    while let Some(place) = pending.pop() {
        let count = count(&program.nodes[place].kind, program, &most).min(SEVERAL);
        if std::mem::replace(&mut most[place], count) != count {
            pending.extend(&dependents[place]);
        }
    }
    most
}

fn count(kind: &NodeKind, program: &Program, most: &[u8]) -> u8 {
    use NodeKind::*;
    let of = |node: &NodeId| most[node.0 as usize];
    match kind {
        Empty | Times(_, Expr::Const(Value::Int(0))) => 0,
        Atom(_) => 1,
        All | Filter(_, _, None) => SEVERAL,
        Concat(a, b) | Shuffle(a, b) | Filter(_, a, Some(b)) => of(a) + of(b),
        Union(a, b) | If(_, a, b) => of(a).max(of(b)),
        Intersect(a, b) => of(a).min(of(b)),
        Suffixed(suffix, a) if suffix.properties().afterwards == Afterwards::Repeats => {
            of(a) * SEVERAL
        }
        Suffixed(_, a) | Let(_, a) | Deadline(_, a, _) => of(a),
        Times(a, Expr::Const(Value::Int(1))) => of(a),
        Times(a, _) => of(a) * SEVERAL,
        Call(equation, _) => of(&program.equations[equation.0 as usize].body),
    }
}
