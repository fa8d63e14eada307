//! Warns of an event type in a rule's body that the rule's `for` keeps from it.

use crate::language::report::{Problem, Report};
use crate::language::size::alternatives_size;
use crate::language::syntax::{self, Module};
use crate::program::{Alternative, Goal, MatcherId, NodeKind, Program, RuleBody, Span, Test};

/// After this much work, the remaining rules go unexamined.
const MOST_WORK: usize = 5_000_000;

pub(super) fn check(module: &Module, program: &Program, report: &mut Report) {
    let sizes: Vec<_> =
        program.matchers.iter().map(|it| alternatives_size(&it.alternatives)).collect();
    let matcher = |id: MatcherId| (&program.matchers[id.0 as usize], sizes[id.0 as usize]);
    let mut work = 0_usize;
    for (written, rule) in module.rules.iter().zip(&program.rules) {
        let Some((selected, selector_size)) = rule.selector.map(matcher) else { continue };
        let is_unseen = |goals: &Alternative| {
            selected.alternatives.iter().all(|other| are_disjoint(goals, other))
        };
        for (id, span) in named_in(&written.body, &rule.body, program) {
            let (named, size) = matcher(id);
            work = work.saturating_add(size.saturating_mul(selector_size));
            if work > MOST_WORK {
                return;
            }
            if !named.alternatives.is_empty() && named.alternatives.iter().all(is_unseen) {
                report.warn(Problem::new(
                    "never-selected",
                    span,
                    "the rule never sees such an event, since its `for` selects none",
                    "write `per` and the key, which selects every type in the body; or select \
                     them all: `both(x) matches a(x) | b(x);`",
                ));
            }
        }
    }
}

/// The event types that a body names itself. An equation may serve other rules too.
fn named_in(
    written: &syntax::RuleBody,
    body: &RuleBody,
    program: &Program,
) -> Vec<(MatcherId, Span)> {
    let (mut named, mut pending) = (vec![], vec![]);
    match (body, written) {
        (RuleBody::Expect(root) | RuleBody::Never(root), _) => pending.push(*root),
        (
            RuleBody::Window { aggregates, .. },
            syntax::RuleBody::Window { aggregates: uses, .. },
        ) => {
            named.extend(
                aggregates.iter().zip(uses).map(|(it, used)| (it.matcher, used.events.span)),
            );
        }
        (RuleBody::Window { .. }, _) => {}
    }
    while let Some(node) = pending.pop().map(|id| &program.nodes[id.0 as usize]) {
        if let NodeKind::Atom(atom) = &node.kind {
            named.push((atom.matcher, node.span));
        }
        pending.extend(node.kind.operands());
    }
    named
}

/// Whether the two ask for different constants in one place.
fn are_disjoint(one: &Alternative, other: &Alternative) -> bool {
    let clash = |a: &Goal, b: &Goal| match (a, b) {
        (Goal::Test(path, Test::OneOf(some)), Goal::Test(at, Test::OneOf(others))) => {
            path == at && !some.iter().any(|value| others.contains(value))
        }
        _ => false,
    };
    one.iter().any(|a| other.iter().any(|b| clash(a, b)))
}
