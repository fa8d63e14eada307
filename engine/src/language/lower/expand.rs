//! Spells a use of an event type out as alternatives of goals, inlining derived types.
//!
//! An argument that is a value is substituted. One that is a pattern gets a variable, and the
//! pattern waits until that variable is read from the event: then it applies at the same path.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::convert::Infallible;

use super::compose;
use super::tidy::tidy;
use crate::Limits;
use crate::core::{Alternative, BinaryOp, Expr, Goal, Matcher, Path, Segment, Test, Var};
use crate::language::names::Names;
use crate::language::syntax::{Condition, Data, DataKind, Declaration, Use, balanced};
use crate::value::Value;

/// How deep the expansion itself may recurse: a few steps for each derived type and each pattern.
const MOST_STEPS: usize = 8 * Limits::SPEC_DEPTH;
/// A key of this many bytes takes about the room of one test.
const KEY_BYTES: usize = 64;

pub(super) enum Refusal {
    TooLarge,
    /// An earlier use was refused as too large.
    AlreadyTooLarge,
    TooDeep,
    VariableKey,
    PatternWithoutPlace,
}

type Expanded<T> = Result<T, Refusal>;

/// What is left of the size that all of a spec's matchers may reach together.
pub(super) struct Allowance(Option<usize>);

impl Allowance {
    pub const TESTS: usize = 2_000_000;

    pub fn new() -> Allowance {
        Allowance(Some(Allowance::TESTS))
    }

    fn spend(&mut self, tests: usize) -> Expanded<()> {
        self.0 = self.0.ok_or(Refusal::AlreadyTooLarge)?.checked_sub(tests);
        self.0.map(|_| ()).ok_or(Refusal::TooLarge)
    }
}

/// The matcher for `used`, whose variables are named `0` up to `parameters`.
pub(super) fn expand(
    names: &Names,
    used: &Use,
    parameters: u32,
    allowance: &mut Allowance,
) -> Expanded<Matcher> {
    let spelled: Vec<_> = (0..parameters).map(|place| place.to_string()).collect();
    let given = spelled.iter().zip(0..).map(|(name, place)| (&**name, Expr::Var(Var(place))));
    let mut expansion = Expansion {
        names,
        allowance,
        parameters,
        variables: parameters,
        frames: vec![given.collect()],
        steps: 0,
        negations: 0,
    };
    let branches = expansion.event_type(used, Frame(0), Branch::default())?;
    Ok(tidy(expansion.finish(branches)?, parameters))
}

/// One inlined declaration, which has variables of its own.
#[derive(Clone, Copy)]
struct Frame(usize);

/// One alternative, as far as it is known.
#[derive(Clone, Default)]
struct Branch<'a> {
    goals: Vec<Goal>,
    /// Kept back so that they are solved together, after the event is read.
    guards: Vec<Expr>,
    /// Where each variable was first read.
    places: HashMap<Var, Path>,
    waiting: BTreeMap<Var, Vec<(&'a Data, Frame)>>,
    /// What a copy costs.
    size: usize,
}

type Branches<'a> = Vec<Branch<'a>>;

struct Expansion<'a, 's> {
    names: &'a Names<'a>,
    allowance: &'s mut Allowance,
    parameters: u32,
    variables: u32,
    frames: Vec<HashMap<&'a str, Expr>>,
    steps: usize,
    negations: usize,
}

impl<'a> Expansion<'a, '_> {
    fn condition(
        &mut self,
        condition: &'a Condition,
        frame: Frame,
        mut branch: Branch<'a>,
    ) -> Expanded<Branches<'a>> {
        self.step(|this| match condition {
            Condition::Pattern(pattern) => this.pattern(&[], pattern, frame, branch),
            Condition::Type(used) => this.event_type(used, frame, branch),
            Condition::Fits(subject, pattern) => {
                let subject = this.argument(subject, frame, &mut branch)?;
                this.fit(subject, pattern, frame, branch)
            }
            Condition::Field { object, key, value } => {
                this.field(object, key, value, frame, branch)
            }
            Condition::Guard(guard) => {
                let guard = this.expr(guard, frame)?;
                this.require(guard, branch)
            }
            Condition::AllOf(parts) => {
                this.all_of(parts, branch, |this, part, branch| this.condition(part, frame, branch))
            }
            Condition::AnyOf(parts) => {
                this.any_of(parts, branch, |this, part, branch| this.condition(part, frame, branch))
            }
            Condition::Not(inner) => this.negation(inner, frame, branch),
        })
    }

    fn event_type(
        &mut self,
        used: &'a Use,
        caller: Frame,
        mut branch: Branch<'a>,
    ) -> Expanded<Branches<'a>> {
        let names = self.names;
        let Some(id) = names.event_type(&used.name.text, used.arguments.len()) else {
            return Ok(vec![]);
        };
        let arguments = used.arguments.iter().map(|it| self.argument(it, caller, &mut branch));
        let arguments = arguments.collect::<Expanded<Vec<_>>>()?;
        self.any_of(&names.types[id].declarations, branch, |this, declaration, branch| {
            this.declaration(declaration, &arguments, branch)
        })
    }

    fn declaration(
        &mut self,
        declaration: &'a Declaration,
        arguments: &[Expr],
        branch: Branch<'a>,
    ) -> Expanded<Branches<'a>> {
        let frame = Frame(self.frames.len());
        self.frames.push(HashMap::new());
        let mut to_fit = vec![];
        for (parameter, argument) in declaration.parameters.iter().zip(arguments) {
            self.allowance.spend(measure(argument).0)?;
            match &parameter.kind {
                DataKind::Var(name) if !self.frames[frame.0].contains_key(&**name) => {
                    self.allowance.spend(name.len() / KEY_BYTES)?;
                    self.frames[frame.0].insert(name, argument.clone());
                }
                _ => to_fit.push((argument, parameter)),
            }
        }
        let entered = self.all_of(to_fit, branch, |this, (argument, parameter), branch| {
            this.fit(argument.clone(), parameter, frame, branch)
        })?;
        self.each(entered, |this, branch| this.condition(&declaration.condition, frame, branch))
    }

    /// What stands for `data` in the declaration that it is passed to.
    fn argument(
        &mut self,
        data: &'a Data,
        frame: Frame,
        branch: &mut Branch<'a>,
    ) -> Expanded<Expr> {
        if !has_shape(data) {
            return self.expr(data, frame);
        }
        let var = self.fresh();
        branch.waiting.insert(var, vec![(data, frame)]);
        branch.size += 1;
        Ok(Expr::Var(var))
    }

    fn fit(
        &mut self,
        subject: Expr,
        pattern: &'a Data,
        frame: Frame,
        mut branch: Branch<'a>,
    ) -> Expanded<Branches<'a>> {
        if let Expr::Var(var) = subject {
            if let Some(path) = branch.places.get(&var).cloned() {
                return self.pattern(&path, pattern, frame, branch);
            }
            if has_shape(pattern) {
                branch.waiting.entry(var).or_default().push((pattern, frame));
                branch.size += 1;
                return Ok(vec![branch]);
            }
        }
        let guard = self.equation(&subject, pattern, frame)?;
        self.require(guard, branch)
    }

    fn field(
        &mut self,
        object: &'a Data,
        key: &'a Data,
        value: &'a Data,
        frame: Frame,
        branch: Branch<'a>,
    ) -> Expanded<Branches<'a>> {
        let Expr::Const(key) = self.expr(key, frame)? else { return Err(Refusal::VariableKey) };
        let key = key.as_text().map_or_else(|| key.to_string().into(), String::from_utf8_lossy);
        let Expr::Var(object) = self.expr(object, frame)? else { return Ok(vec![]) };
        let path = branch.places.get(&object).ok_or(Refusal::PatternWithoutPlace)?;
        match descend(path, Segment::Key(key.into_owned())) {
            Some(path) => self.pattern(&path, value, frame, branch),
            None => Ok(vec![]),
        }
    }

    fn negation(
        &mut self,
        inner: &'a Condition,
        frame: Frame,
        mut branch: Branch<'a>,
    ) -> Expanded<Branches<'a>> {
        if self.negations == Limits::SPEC_DEPTH {
            return Err(Refusal::TooDeep);
        }
        let guards = std::mem::take(&mut branch.guards);
        branch.goals.extend(combine(BinaryOp::And, guards).map(Goal::Guard));
        let (places, waiting) = (branch.places.clone(), branch.waiting.clone());
        let size = places.values().map(|path| path_size(path)).sum::<usize>()
            + waiting.values().map(Vec::len).sum::<usize>();
        self.allowance.spend(size)?;
        self.negations += 1;
        let excluded =
            self.condition(inner, frame, Branch { places, waiting, size, ..Branch::default() })?;
        self.negations -= 1;
        let size = excluded.iter().map(|branch| branch.size).sum();
        let goal = Goal::Not(self.finish(excluded)?);
        self.add(goal, size, branch)
    }

    fn pattern(
        &mut self,
        path: &[Segment],
        pattern: &'a Data,
        frame: Frame,
        branch: Branch<'a>,
    ) -> Expanded<Branches<'a>> {
        self.allowance.spend(path_size(path))?;
        self.step(|this| match &pattern.kind {
            DataKind::Wildcard => this.test(path, Test::Present, branch),
            DataKind::Object(fields) if fields.is_empty() => this.test(path, Test::Object, branch),
            DataKind::Object(fields) => this.all_of(fields, branch, |this, (key, item), branch| {
                match descend(path, Segment::Key(key.clone())) {
                    Some(path) => this.pattern(&path, item, frame, branch),
                    None => Ok(vec![]),
                }
            }),
            DataKind::List(items, rest) => this.list(path, items, rest.as_deref(), frame, branch),
            DataKind::Choice(choices) => match this.constants(choices, frame)? {
                Some(values) => this.test(path, Test::OneOf(values), branch),
                None => this.any_of(choices, branch, |this, choice, branch| {
                    this.pattern(path, choice, frame, branch)
                }),
            },
            _ => match this.expr(pattern, frame)? {
                Expr::Const(Value::Undefined) => Ok(vec![]),
                Expr::Const(value) => this.test(path, Test::OneOf(vec![value]), branch),
                Expr::Var(var) => this.read(path, var, branch),
                computed => {
                    let var = this.fresh();
                    let guard = binary(BinaryOp::Equal, Expr::Var(var), computed);
                    let read = this.read(path, var, branch)?;
                    this.each(read, |this, branch| this.require(guard.clone(), branch))
                }
            },
        })
    }

    fn list(
        &mut self,
        path: &[Segment],
        items: &'a [Data],
        rest: Option<&'a Data>,
        frame: Frame,
        branch: Branch<'a>,
    ) -> Expanded<Branches<'a>> {
        let (path, skipped) = match path {
            [list @ .., Segment::Rest(skipped)] => (list, *skipped),
            _ => (path, 0),
        };
        let length = skipped + items.len() as u32;
        let test = if rest.is_some() { Test::ListOfAtLeast } else { Test::ListOfExactly };
        let parts = (skipped..).map(Segment::Index).zip(items);
        let parts = parts.chain(rest.map(|rest| (Segment::Rest(length), rest)));
        let tested = self.test(path, test(length), branch)?;
        self.each(tested, |this, branch| {
            this.all_of(parts.clone(), branch, |this, (segment, part), branch| {
                match descend(path, segment) {
                    Some(path) => this.pattern(&path, part, frame, branch),
                    None => Ok(vec![]),
                }
            })
        })
    }

    /// The values of `choices`, if each is a constant.
    fn constants(&mut self, choices: &'a [Data], frame: Frame) -> Expanded<Option<Vec<Value>>> {
        let (mut values, mut seen) = (vec![], HashSet::from([Value::Undefined]));
        for choice in choices {
            if has_shape(choice) {
                return Ok(None);
            }
            let Expr::Const(value) = self.expr(choice, frame)? else { return Ok(None) };
            if seen.insert(value.clone()) {
                values.push(value);
            }
        }
        Ok(Some(values))
    }

    fn test(&mut self, path: &[Segment], test: Test, branch: Branch<'a>) -> Expanded<Branches<'a>> {
        let size = match (path.last(), &test) {
            (None, Test::Present | Test::Object) | (Some(Segment::Rest(_)), Test::Present) => {
                return Ok(vec![branch]);
            }
            // The event is an object, and the rest of a list is a list.
            (None | Some(Segment::Rest(_)), _) => return Ok(vec![]),
            (_, Test::OneOf(values)) => values.len() / 4,
            _ => 0,
        };
        self.add(Goal::Test(path.to_vec(), test), size + path_size(path), branch)
    }

    fn read(
        &mut self,
        path: &[Segment],
        var: Var,
        mut branch: Branch<'a>,
    ) -> Expanded<Branches<'a>> {
        branch.places.entry(var).or_insert_with(|| path.to_vec());
        let waiting = branch.waiting.remove(&var).unwrap_or_default();
        let read = self.add(Goal::Read(path.to_vec(), var), path_size(path), branch)?;
        self.each(read, |this, branch| {
            this.all_of(&waiting, branch, |this, (pattern, frame), branch| {
                this.pattern(path, pattern, *frame, branch)
            })
        })
    }

    fn add(&mut self, goal: Goal, size: usize, mut branch: Branch<'a>) -> Expanded<Branches<'a>> {
        self.allowance.spend(size)?;
        branch.size += size + 1;
        branch.goals.push(goal);
        Ok(vec![branch])
    }

    fn require(&mut self, guard: Expr, mut branch: Branch<'a>) -> Expanded<Branches<'a>> {
        match guard {
            Expr::Const(Value::Bool(true)) => {}
            Expr::Const(_) => return Ok(vec![]),
            _ => {
                branch.size += measure(&guard).0;
                branch.guards.push(guard);
            }
        }
        Ok(vec![branch])
    }

    /// Turns the patterns that still wait, where they matter, into guards, and adds the guards.
    fn finish(&mut self, branches: Branches<'a>) -> Expanded<Vec<Alternative>> {
        let mut alternatives = vec![];
        for Branch { mut goals, mut guards, mut waiting, .. } in branches {
            let is_constrained = |(var, patterns): (&Var, &Vec<_>)| {
                (var.0 < self.parameters || patterns.len() > 1).then_some(*var)
            };
            let mut needed: Vec<Var> = waiting.iter().filter_map(is_constrained).collect();
            guards.iter().for_each(|guard| guard.each_variable(&mut |var| needed.push(var)));
            while let Some(var) = needed.pop() {
                for (pattern, frame) in waiting.remove(&var).unwrap_or_default() {
                    let guard = self.equation(&Expr::Var(var), pattern, frame)?;
                    guard.each_variable(&mut |var| needed.push(var));
                    guards.push(guard);
                }
            }
            goals.extend(combine(BinaryOp::And, guards).map(Goal::Guard));
            alternatives.push(goals);
        }
        Ok(alternatives)
    }

    /// A guard that says that `subject` fits `pattern`.
    fn equation(&mut self, subject: &Expr, pattern: &'a Data, frame: Frame) -> Expanded<Expr> {
        self.allowance.spend(measure(subject).0)?;
        if let DataKind::Choice(choices) = &pattern.kind {
            let each = choices.iter().map(|choice| self.equation(subject, choice, frame));
            let each = each.collect::<Expanded<_>>()?;
            return Ok(combine(BinaryOp::Or, each).unwrap_or(Expr::Const(Value::Bool(false))));
        }
        Ok(match (subject, self.expr(pattern, frame)?) {
            _ if matches!(pattern.kind, DataKind::Wildcard) => Expr::Const(Value::Bool(true)),
            (Expr::Const(a), Expr::Const(b)) => Expr::Const(Value::Bool(*a == b)),
            (_, value) => binary(BinaryOp::Equal, subject.clone(), value),
        })
    }

    fn expr(&mut self, data: &'a Data, frame: Frame) -> Expanded<Expr> {
        let expr = self.substitute(data, frame)?;
        if measure(&expr).1 > Limits::SPEC_DEPTH { Err(Refusal::TooDeep) } else { Ok(expr) }
    }

    fn substitute(&mut self, data: &'a Data, frame: Frame) -> Expanded<Expr> {
        self.allowance.spend(1)?;
        match &data.kind {
            DataKind::Wildcard => Ok(Expr::Var(self.fresh())),
            DataKind::Var(name) => {
                let unused = Expr::Var(self.fresh());
                let expr = self.frames[frame.0].entry(name).or_insert(unused);
                self.allowance.spend(measure(expr).0 - 1 + name.len() / KEY_BYTES)?;
                Ok(expr.clone())
            }
            DataKind::Choice(_) | DataKind::List(_, Some(_)) => Err(Refusal::PatternWithoutPlace),
            kind => {
                if let DataKind::Object(fields) = kind {
                    self.allowance.spend(fields.iter().map(|it| it.0.len() / KEY_BYTES).sum())?;
                }
                let parts = data.parts().into_iter().map(|part| self.substitute(part, frame));
                Ok(compose(data, parts.collect::<Expanded<_>>()?))
            }
        }
    }

    fn fresh(&mut self) -> Var {
        self.variables += 1;
        Var(self.variables - 1)
    }

    fn step<T>(&mut self, work: impl FnOnce(&mut Self) -> Expanded<T>) -> Expanded<T> {
        if self.steps == MOST_STEPS {
            return Err(Refusal::TooDeep);
        }
        self.allowance.spend(1)?;
        self.steps += 1;
        let result = work(self);
        self.steps -= 1;
        result
    }

    fn each(
        &mut self,
        branches: Branches<'a>,
        mut extend: impl FnMut(&mut Self, Branch<'a>) -> Expanded<Branches<'a>>,
    ) -> Expanded<Branches<'a>> {
        let mut extended = vec![];
        for branch in branches {
            extended.append(&mut extend(self, branch)?);
        }
        Ok(extended)
    }

    fn all_of<T: Clone>(
        &mut self,
        parts: impl IntoIterator<Item = T>,
        branch: Branch<'a>,
        mut extend: impl FnMut(&mut Self, T, Branch<'a>) -> Expanded<Branches<'a>>,
    ) -> Expanded<Branches<'a>> {
        let mut branches = vec![branch];
        for part in parts {
            branches = self.each(branches, |this, branch| extend(this, part.clone(), branch))?;
            if branches.is_empty() {
                break;
            }
        }
        Ok(branches)
    }

    fn any_of<T>(
        &mut self,
        parts: &'a [T],
        branch: Branch<'a>,
        mut extend: impl FnMut(&mut Self, &'a T, Branch<'a>) -> Expanded<Branches<'a>>,
    ) -> Expanded<Branches<'a>> {
        let Some((last, earlier)) = parts.split_last() else { return Ok(vec![]) };
        let mut branches = vec![];
        for part in earlier {
            self.allowance.spend(branch.size + 1)?;
            branches.append(&mut extend(self, part, branch.clone())?);
        }
        branches.append(&mut extend(self, last, branch)?);
        Ok(branches)
    }
}

fn has_shape(data: &Data) -> bool {
    matches!(data.kind, DataKind::List(..) | DataKind::Object(_) | DataKind::Choice(_))
}

/// `None` where no event has a value.
fn descend(path: &[Segment], segment: Segment) -> Option<Path> {
    let is_possible = path.len() < Limits::SPEC_DEPTH && !matches!(path, [.., Segment::Rest(_)]);
    is_possible.then(|| [path, &[segment]].concat())
}

fn path_size(path: &[Segment]) -> usize {
    let size = |segment: &Segment| match segment {
        Segment::Key(key) => 1 + key.len() / KEY_BYTES,
        Segment::Index(_) | Segment::Rest(_) => 1,
    };
    path.iter().map(size).sum()
}

/// The size and the height of `expr`.
fn measure(expr: &Expr) -> (usize, usize) {
    let above = |(size, height): (usize, usize), part: &Expr| {
        let part = measure(part);
        (size + part.0, height.max(part.1 + 1))
    };
    match expr {
        Expr::Const(_) | Expr::Var(_) => (1, 0),
        Expr::Unary(_, operand) => above((1, 0), operand),
        Expr::Binary(_, left, right) => above(above((1, 0), left), right),
        Expr::List(items) => items.iter().fold((1, 0), above),
        Expr::Object(fields) => {
            let keys: usize = fields.iter().map(|(key, _)| key.len() / KEY_BYTES).sum();
            fields.iter().map(|(_, item)| item).fold((1 + keys, 0), above)
        }
    }
}

fn binary(op: BinaryOp, left: Expr, right: Expr) -> Expr {
    Expr::Binary(op, Box::new(left), Box::new(right))
}

fn combine(op: BinaryOp, operands: Vec<Expr>) -> Option<Expr> {
    let Ok(combined) = balanced(operands, &|a, b| Ok::<_, Infallible>(binary(op, a, b)));
    combined
}
