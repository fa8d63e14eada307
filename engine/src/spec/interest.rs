//! Which events cannot matter to a spec, so that a producer may leave them out.

use std::collections::HashSet;

use crate::Spec;
use crate::language::may_end;
use crate::program::{
    Afterwards, Alternative, Expr, Goal, NodeId, NodeKind, Path, Rule, RuleBody, Segment, Test,
};

type Fields<'a> = [(&'a str, &'a str)];

impl Spec {
    /// Whether every event that has these strings at these top-level keys, whatever else it holds,
    /// is accepted and changes nothing, in every state and under both semantics.
    ///
    /// It is true only when that is certain: for the events that miss the filter of
    /// `Main = t >> E`, and likewise for nested filters and intersections of them; and for those
    /// that no rule selects. Under a spec with a clock it is never true, as any event moves that.
    pub fn ignores(&self, fields: &[(&str, &str)]) -> bool {
        !self.program().has_clock() && self.ignores_but_for_time(fields)
    }

    /// As [`ignores`](Spec::ignores), but such an event may move the clock.
    pub fn ignores_but_for_time(&self, fields: &[(&str, &str)]) -> bool {
        let program = self.program();
        let is_ignored_by = |rule: &Rule| match (rule.selector, &rule.body) {
            (Some(selector), _) => {
                any_passes(&program.matchers[selector.0 as usize].alternatives, fields)
                    == Outcome::Never
            }
            // The event may start the rule's instance, which must then owe nothing.
            (None, RuleBody::Expect(body)) => {
                self.passes_by(*body, fields) && may_end(program)[body.0 as usize]
            }
            (None, RuleBody::Never(_) | RuleBody::Window { .. }) => false,
        };
        program.main_body().is_none_or(|main| self.passes_by(main, fields))
            && program.rules.iter().all(is_ignored_by)
    }

    /// Whether every way that the event can go from `start` ends in `all`, through operators that
    /// it leaves as they are.
    fn passes_by(&self, start: NodeId, fields: &Fields) -> bool {
        use NodeKind::*;
        let program = self.program();
        let mut pending = vec![start];
        let mut seen = HashSet::new();
        while let Some(node) = pending.pop() {
            if !seen.insert(node) {
                continue;
            }
            match &program.nodes[node.0 as usize].kind {
                All => {}
                Intersect(left, right) => pending.extend([left, right]),
                Let(_, body) => pending.push(*body),
                Suffixed(suffix, body) if suffix.properties().afterwards == Afterwards::Stays => {
                    pending.push(*body)
                }
                Call(equation, arguments) if arguments.iter().all(is_timeless) => {
                    pending.push(program.equations[equation.0 as usize].body);
                }
                Filter(atom, body, others) => {
                    let matcher = &program.matchers[atom.matcher.0 as usize];
                    match any_passes(&matcher.alternatives, fields) {
                        Outcome::Never => pending.extend(others),
                        Outcome::Unsafe => return false,
                        // A match may bind the type's arguments.
                        _ if !atom.arguments.is_empty() => return false,
                        Outcome::Maybe => pending.extend(others.iter().chain([body])),
                        Outcome::Always => pending.push(*body),
                    }
                }
                Empty | Atom(_) | Concat(..) | Union(..) | Shuffle(..) => return false,
                Suffixed(..) | Times(..) | If(..) | Call(..) | Deadline(..) => return false,
            }
        }
        true
    }
}

/// Whether an argument means the same whichever event enters the call.
fn is_timeless(argument: &Expr) -> bool {
    let mut constant = true;
    argument.each_variable(&mut |_| constant = false);
    constant || matches!(argument, Expr::Var(_))
}

/// Whether the events with the given fields pass.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Outcome {
    Never,
    Maybe,
    Always,
    /// They may get as far as a guard, which may be undecidable.
    Unsafe,
}

fn any_passes(alternatives: &[Alternative], fields: &Fields) -> Outcome {
    alternatives.iter().map(|goals| all_hold(goals, fields)).max().unwrap_or(Outcome::Never)
}

fn all_hold(goals: &[Goal], fields: &Fields) -> Outcome {
    let mut so_far = Outcome::Always;
    for goal in goals {
        match holds(goal, fields) {
            last @ (Outcome::Never | Outcome::Unsafe) => return last,
            outcome => so_far = so_far.min(outcome),
        }
    }
    so_far
}

fn holds(goal: &Goal, fields: &Fields) -> Outcome {
    match goal {
        Goal::Test(path, Test::Present | Test::Object) if path.is_empty() => Outcome::Always,
        Goal::Test(path, test) => match (string_at(path, fields), test) {
            (None, _) => Outcome::Maybe,
            (Some(_), Test::Present) => Outcome::Always,
            (Some(text), Test::OneOf(choices))
                if choices.iter().any(|choice| choice.as_text() == Some(text.as_bytes())) =>
            {
                Outcome::Always
            }
            (Some(_), _) => Outcome::Never,
        },
        Goal::Read(..) | Goal::Choose(..) => Outcome::Maybe,
        Goal::Either(alternatives) => any_passes(alternatives, fields),
        Goal::Not(alternatives) => match any_passes(alternatives, fields) {
            Outcome::Never => Outcome::Always,
            Outcome::Always => Outcome::Never,
            unsure => unsure,
        },
        Goal::Guard(_) => Outcome::Unsafe,
    }
}

fn string_at<'a>(path: &Path, fields: &Fields<'a>) -> Option<&'a str> {
    let [Segment::Key(key)] = &path[..] else { return None };
    fields.iter().find(|(name, _)| name == key).map(|(_, text)| *text)
}
