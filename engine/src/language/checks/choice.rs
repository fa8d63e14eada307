//! Warns of a choice whose right side `ordered` can never take, because whatever could begin it
//! begins an earlier side too.

use std::collections::BTreeMap;
use std::rc::Rc;

use crate::language::report::{Problem, Report};
use crate::language::size::{alternatives_size, expr_size};
use crate::program::{
    Alternative, Atom, Expr, Goal, NodeId, NodeKind, Program, RuleBody, Segment, Test, Var,
};
use crate::value::Value;

/// After this much work, the remaining choices go unexamined.
const MOST_WORK: usize = 5_000_000;
/// A larger argument is not compared with others.
const LARGEST_COMPARED: usize = 16;

pub(super) fn check(program: &Program, may_end: &[bool], report: &mut Report) {
    let mut lint = Lint { program, may_end, work_left: MOST_WORK, fresh: 0 };
    let mut is_seen = under_never(program);
    // Backwards, so that a run of choices is met at its start.
    for start in (0..program.nodes.len()).rev() {
        let (mut sides, mut rest) = (vec![], start);
        while let NodeKind::Union(left, right) = program.nodes[rest].kind
            && !std::mem::replace(&mut is_seen[rest], true)
        {
            sides.push(left);
            rest = right.0 as usize;
        }
        if !sides.is_empty() {
            sides.push(NodeId(rest as u32));
            if lint.choice(&sides, report).is_none() {
                return;
            }
        }
    }
}

/// For each node, whether it is part of a `never`, which follows every side of a choice.
fn under_never(program: &Program) -> Vec<bool> {
    let mut is_reached = vec![false; program.nodes.len()];
    let bodies = program.rules.iter().filter_map(|rule| match rule.body {
        RuleBody::Never(body) => Some(body),
        RuleBody::Expect(_) | RuleBody::Window { .. } => None,
    });
    let mut pending: Vec<_> = bodies.collect();
    while let Some(NodeId(place)) = pending.pop() {
        if !std::mem::replace(&mut is_reached[place as usize], true) {
            pending.extend(program.successors(&program.nodes[place as usize].kind));
        }
    }
    is_reached
}

/// What an argument of an event type stands for, as seen from the choice.
#[derive(Clone, PartialEq)]
enum Argument {
    /// An expression over the variables around the choice.
    Outer(Expr),
    /// A variable that has no value yet.
    Fresh(usize),
    Opaque,
}

/// The variables that were bound between the choice and a node.
type Inner = Rc<BTreeMap<Var, Argument>>;

/// An event type that can begin a side.
struct Opening<'p> {
    alternatives: &'p [Alternative],
    /// Of the alternatives and the arguments together.
    size: usize,
    arguments: Vec<Argument>,
}

#[derive(Default)]
struct Openings<'p> {
    /// An event of one of these types is certain to be taken.
    certain: Vec<Opening<'p>>,
    /// Whether other events may be taken too.
    is_partial: bool,
}

/// Its methods give `None` when the work is used up.
struct Lint<'p> {
    program: &'p Program,
    may_end: &'p [bool],
    work_left: usize,
    fresh: usize,
}

impl<'p> Lint<'p> {
    fn spend(&mut self, work: usize) -> Option<()> {
        self.work_left.checked_sub(work).map(|left| self.work_left = left)
    }

    fn choice(&mut self, sides: &[NodeId], report: &mut Report) -> Option<()> {
        let mut earlier = vec![];
        for side in sides {
            let Openings { mut certain, is_partial } = self.openings(*side)?;
            let mut is_hidden = !is_partial && certain.iter().any(|it| !it.alternatives.is_empty());
            for opening in &certain {
                is_hidden = is_hidden && self.is_covered(opening, &earlier)?;
            }
            if is_hidden {
                report.warn(Problem::new(
                    "unreachable-choice",
                    self.program.nodes[side.0 as usize].span,
                    "`ordered` semantics never takes this side: an earlier side of the choice \
                     takes every event that could begin it",
                    "use `exact` semantics, or move the common beginning out: `a (b \\/ c)`",
                ));
            }
            earlier.append(&mut certain);
        }
        Some(())
    }

    fn openings(&mut self, side: NodeId) -> Option<Openings<'p>> {
        use NodeKind::*;
        let mut openings = Openings::default();
        let mut pending = vec![(side, Inner::default())];
        while let Some((node, mut inner)) = pending.pop() {
            self.spend(1)?;
            match &self.program.nodes[node.0 as usize].kind {
                Empty | Times(_, Expr::Const(Value::Int(0))) => {}
                All => {
                    openings.certain.push(Opening { alternatives: ANY, size: 1, arguments: vec![] })
                }
                Atom(atom) => openings.certain.push(self.opening(atom, &inner)?),
                Concat(a, _) if !self.may_end[a.0 as usize] => pending.push((*a, inner)),
                Concat(a, b) | Union(a, b) | Shuffle(a, b) => {
                    pending.extend([(*a, inner.clone()), (*b, inner)]);
                }
                Suffixed(_, a) | Deadline(_, a, _) => pending.push((*a, inner)),
                Times(a, Expr::Const(Value::Int(1..))) => pending.push((*a, inner)),
                Let(variables, body) => {
                    self.spend(inner.len() + variables.len())?;
                    for var in variables {
                        self.fresh += 1;
                        Rc::make_mut(&mut inner).insert(*var, Argument::Fresh(self.fresh));
                    }
                    pending.push((*body, inner));
                }
                Call(callee, arguments) => {
                    self.spend(inner.len())?;
                    let callee = &self.program.equations[callee.0 as usize];
                    let passed =
                        callee.parameters.iter().copied().zip(self.resolve(arguments, &inner)?);
                    Rc::make_mut(&mut inner).extend(passed);
                    pending.push((callee.body, inner));
                }
                Times(..) | Intersect(..) | Filter(..) | If(..) => openings.is_partial = true,
            }
        }
        Some(openings)
    }

    fn opening(&mut self, atom: &Atom, inner: &Inner) -> Option<Opening<'p>> {
        let alternatives = &self.program.matchers[atom.matcher.0 as usize].alternatives;
        let size =
            alternatives_size(alternatives) + atom.arguments.iter().map(expr_size).sum::<usize>();
        self.spend(size)?;
        Some(Opening { alternatives, size, arguments: self.resolve(&atom.arguments, inner)? })
    }

    fn resolve(&mut self, arguments: &[Expr], inner: &Inner) -> Option<Vec<Argument>> {
        let resolve = |argument: &Expr| {
            let (size, mut is_outer) = (expr_size(argument), true);
            argument.each_variable(&mut |var| is_outer &= !inner.contains_key(&var));
            self.spend(size)?;
            Some(match argument {
                Expr::Var(var) if !is_outer => inner[var].clone(),

                _ if is_outer && size <= LARGEST_COMPARED => Argument::Outer(argument.clone()),
                _ => Argument::Opaque,
            })
        };
        arguments.iter().map(resolve).collect()
    }

    /// Whether every event of the type `later` has one of the types `earlier`.
    fn is_covered(&mut self, later: &Opening, earlier: &[Opening]) -> Option<bool> {
        'goals: for goals in later.alternatives {
            for general in earlier {
                self.spend(general.size.saturating_mul(general.size + later.size) / 64 + 1)?;
                for wanted in general.alternatives {
                    if (wanted == goals && has_same_arguments(general, later))
                        || wanted
                            .iter()
                            .all(|goal| follows(goal, (wanted, general), (goals, later)))
                    {
                        continue 'goals;
                    }
                }
            }
            return Some(false);
        }
        Some(true)
    }
}

const ANY: &[Alternative] = &[vec![]];

fn has_same_arguments(a: &Opening, b: &Opening) -> bool {
    let first_place = |of: &Opening, argument| of.arguments.iter().position(|it| it == argument);
    a.arguments.len() == b.arguments.len()
        && a.arguments.iter().zip(&b.arguments).all(|pair| match pair {
            (Argument::Outer(x), Argument::Outer(y)) => x == y,
            (x @ Argument::Fresh(_), y @ Argument::Fresh(_)) => {
                first_place(a, x) == first_place(b, y)
            }
            _ => false,
        })
}

/// Whether `goal`, one of `wanted`, holds for every event that passes `known`.
fn follows(
    goal: &Goal,
    (wanted, general): (&Alternative, &Opening),
    (known, specific): (&Alternative, &Opening),
) -> bool {
    let has_test = |path: &[Segment], test: &Test| {
        known.iter().any(|goal| match goal {
            Goal::Test(at, _) | Goal::Read(at, _) if *test == Test::Present => at.starts_with(path),
            Goal::Test(at, passed) => at == path && implies(passed, test),
            Goal::Read(at, var) => match specific.arguments.get(var.0 as usize) {
                Some(Argument::Outer(Expr::Const(value))) => {
                    at == path && implies(&Test::OneOf(vec![value.clone()]), test)
                }
                _ => false,
            },
            _ => false,
        })
    };
    let stands_for = |var: &Var| general.arguments.get(var.0 as usize);
    match goal {
        Goal::Test(path, test) => has_test(path, test),
        Goal::Read(path, var) => match stands_for(var) {
            Some(Argument::Outer(Expr::Const(value))) if has_test(path, &Test::OneOf(vec![value.clone()])) => true,
            fresh @ Some(Argument::Fresh(_)) => {
                let reads_it = |goal: &&Goal| matches!(goal, Goal::Read(_, it) if stands_for(it) == fresh);
                wanted.iter().filter(reads_it).count() == 1 && has_test(path, &Test::Present)
            }
            outer @ Some(Argument::Outer(_)) => known.iter().any(|goal| {
                matches!(goal, Goal::Read(at, it) if at == path && specific.arguments.get(it.0 as usize) == outer)
            }),
            Some(Argument::Opaque) | None => false,
        },
        Goal::Choose(..) | Goal::Either(_) | Goal::Not(_) | Goal::Guard(_) => false,
    }
}

fn implies(passed: &Test, wanted: &Test) -> bool {
    match (passed, wanted) {
        (Test::OneOf(some), Test::OneOf(all)) if some.len() * all.len() <= 64 => {
            some.iter().all(|value| all.contains(value))
        }
        (Test::ListOfExactly(length) | Test::ListOfAtLeast(length), Test::ListOfAtLeast(least)) => {
            length >= least
        }
        _ => passed == wanted,
    }
}
