//! Follows a node as unfolding does, with the sources of values in place of values.

use super::{Action, Check, Move, Source, Template, atoms};
use crate::compiled::{Answer, Code, Form, NodeId, Shortcut};
use crate::event::Mask;
use crate::program::{Expr, Suffix, Var};
use crate::stack::deeper;
use crate::time;

/// These limits bound the time to find a node's moves, and the time to try them on an event.
const MOST_VISITS: u32 = 160;
const MOST_MOVES: usize = 24;
const MOST_VARIABLES: usize = 32;

/// What each variable stands for. A later entry hides an earlier one.
#[derive(Clone)]
pub(super) struct Scope(Vec<(Var, Meaning)>);

#[derive(Clone)]
pub(super) enum Meaning {
    Known(Source),
    /// A variable of a binder that the step has entered.
    Open(u32),
}

/// A move in the making, with what its event gives to open variables.
pub(super) struct Path {
    pub step: Move,
    pub bound: Vec<(u32, Source)>,
}

struct Walk<'a> {
    code: &'a Code,
    visits: u32,
    opened: u32,
}

/// `None` if there are too many, or they take too long to find.
pub(super) fn first_steps(id: NodeId, code: &Code) -> Option<Vec<Move>> {
    let captures = code[id].captures.iter().enumerate();
    let scope =
        Scope(captures.map(|(slot, var)| (*var, Meaning::Known(Source::Captured(slot)))).collect());
    let mut walk = Walk { code, visits: 0, opened: 0 };
    let paths = walk.paths(id, &scope)?;
    let itself = walk.close(id, &scope, &[]);
    let mut moves: Vec<Move> = paths.into_iter().map(|path| path.step).collect();
    for step in &mut moves {
        if let Action::Become(terms) = &step.action
            && let [whole] = terms.as_slice()
            && let Some(growth) = walk.growth(whole, itself.as_ref())
        {
            step.action = growth;
        }
    }
    Some(moves)
}

impl Walk<'_> {
    fn visit(&mut self, scope: &Scope) -> Option<()> {
        self.visits += 1;
        (self.visits <= MOST_VISITS && scope.0.len() <= MOST_VARIABLES).then_some(())
    }

    fn paths(&mut self, id: NodeId, scope: &Scope) -> Option<Vec<Path>> {
        self.visit(scope)?;
        deeper(|| self.enter(id, scope)).filter(|paths| paths.len() <= MOST_MOVES)
    }

    fn enter(&mut self, id: NodeId, scope: &Scope) -> Option<Vec<Path>> {
        let code = self.code;
        let node = &code[id];
        let unfolding = || {
            vec![Move::unfolding(if node.ignores_others { Mask::ALWAYS } else { node.wake }).into()]
        };
        Some(match &node.form {
            Form::Empty => Vec::new(),
            Form::Atom(test) => atoms::paths(test, scope, code).unwrap_or_else(unfolding),
            &Form::Concat(left, right) if code[left].ends != Answer::Depends => {
                let mut paths = self.paths(left, scope)?;
                paths.iter_mut().for_each(|path| self.follow(path, right, scope));
                if code[left].ends == Answer::Yes {
                    paths.append(&mut self.operand(right, scope)?);
                }
                paths
            }
            &Form::Union(left, right) => {
                let mut paths = self.operand(left, scope)?;
                paths.append(&mut self.operand(right, scope)?);
                paths
            }
            &Form::Suffixed(Suffix::Optional, body, _) => self.operand(body, scope)?,
            &Form::Suffixed(Suffix::Star, body, _) => {
                let mut paths = self.operand(body, scope)?;
                for path in &mut paths {
                    match &path.step.action {
                        Action::Become(rest) if rest.is_empty() && path.bound.is_empty() => {
                            path.step.action = Action::Loop;
                        }
                        _ => self.follow(path, id, scope),
                    }
                }
                paths
            }
            &Form::Suffixed(Suffix::Plus, body, Some(star)) => {
                let mut paths = self.operand(body, scope)?;
                paths.iter_mut().for_each(|path| self.follow(path, star, scope));
                paths
            }
            &Form::Repeat(body) if code[body].ends != Answer::Depends => {
                self.round(id, body, scope).unwrap_or_else(unfolding)
            }
            Form::Deadline(kind, body, seconds)
                if let Expr::Const(seconds) = &**seconds
                    && let Some(length) = time::duration(seconds) =>
            {
                let mut paths = self.operand(*body, scope)?;
                for path in &mut paths {
                    if let Action::Become(terms) = &mut path.step.action
                        && !terms.is_empty()
                    {
                        *terms = vec![Template::Deadline(*kind, length, std::mem::take(terms))];
                    }
                }
                paths
            }
            Form::Let(variables, body) => {
                let (first, mut inside) = (self.opened, scope.clone());
                self.opened += variables.len() as u32;
                inside.0.extend(variables.iter().copied().zip((first..).map(Meaning::Open)));
                let mut paths = self.paths(*body, &inside)?;
                paths.iter_mut().for_each(|path| path.bound.retain(|(id, _)| *id < first));
                paths
            }
            Form::Call(target, arguments) => match scope.calling(arguments) {
                Some(inside) => self.paths(*target, &inside)?,
                None => unfolding(),
            },
            &Form::Filter { test, then, otherwise }
                if matches!(code[otherwise].form, Form::All) =>
            {
                let mut paths = self.filtered(test, then, scope).unwrap_or_default();
                paths.push(Move::unfolding(Mask::ALWAYS).into());
                paths
            }
            Form::All
            | Form::Concat(..)
            | Form::Pair(_)
            | Form::Suffixed(..)
            | Form::Repeat(_)
            | Form::Filter { .. }
            | Form::If(..)
            | Form::Deadline(..) => unfolding(),
        })
    }

    /// The paths of an operand whose operator does not outlive the step.
    fn operand(&mut self, id: NodeId, scope: &Scope) -> Option<Vec<Path>> {
        let mut paths = self.paths(id, scope)?;
        for path in paths.iter_mut().filter(|path| matches!(path.step.action, Action::Loop)) {
            path.step.action = Action::Become(Vec::new());
            self.follow(path, id, scope);
        }
        Some(paths)
    }

    /// The paths of one round of a repetition.
    fn round(&mut self, id: NodeId, body: NodeId, scope: &Scope) -> Option<Vec<Path>> {
        let code = self.code;
        let rounds = scope.meaning(code.counter)?.source(&[])?;
        let ending = code[body].known_ending();
        let mut paths = self.operand(body, scope)?;
        for Path { step, bound } in &mut paths {
            step.checks.insert(0, Check::MoreRounds(rounds.clone()));
            if let Action::Become(terms) = &mut step.action {
                match scope.sources(&code[id].captures, bound) {
                    Some(slots) => terms.push(Template::NextRound { node: id, ending, slots }),
                    None => step.action = Action::Unfold,
                }
            }
        }
        Some(paths)
    }

    /// The paths of `test >> then`. A filter that stays around a changed body is left to unfolding.
    fn filtered(&mut self, test: NodeId, then: NodeId, scope: &Scope) -> Option<Vec<Path>> {
        let (gates, inner) = (self.paths(test, scope)?, self.paths(then, scope)?);
        // `all` is the whole result only if the test has no open variable.
        self.close(test, scope, &[])?;
        let mut paths = Vec::new();
        for Path { step: gate, .. } in gates {
            matches!(gate.action, Action::Become(_)).then_some(())?;
            for Path { step, bound } in &inner {
                let mut step = step.clone();
                step.checks.splice(..0, gate.checks.iter().cloned());
                step.checks.insert(0, Check::HasShape(gate.shape));
                if matches!(&step.action, Action::Become(rest) if *rest != [Template::All]) {
                    step.action = Action::Unfold;
                }
                paths.push(Path { step, bound: bound.clone() });
            }
        }
        Some(paths)
    }

    /// Adds a node to the end of what a path becomes.
    fn follow(&mut self, path: &mut Path, id: NodeId, scope: &Scope) {
        if let Action::Become(terms) = &mut path.step.action {
            match self.close(id, scope, &path.bound) {
                Some(Template::Empty) => {}
                Some(term) => terms.push(term),
                None => path.step.action = Action::Unfold,
            }
        }
    }

    /// `None` if the term depends on values, or has a variable without one.
    fn close(&mut self, id: NodeId, scope: &Scope, bound: &[(u32, Source)]) -> Option<Template> {
        self.visit(scope)?;
        let node = &self.code[id];
        let slots = scope.sources(&node.captures, bound)?;
        if node.needs_no_evaluation {
            return Some(Template::Leaf { node: id, ending: node.known_ending(), slots });
        }
        match node.form.shortcut()? {
            Shortcut::Empty => Some(Template::Empty),
            Shortcut::All => Some(Template::All),
            Shortcut::Call(target, arguments) => {
                let inside = scope.calling(arguments)?;
                deeper(|| self.close(target, &inside, bound))
            }
            Shortcut::Rounds | Shortcut::Branch(..) => None,
        }
    }

    /// Splits a shuffle or an intersection into layers, as `Planner::peel` does with a term.
    fn growth(&mut self, whole: &Template, itself: Option<&Template>) -> Option<Action> {
        let (mut layers, mut core) = (Vec::new(), whole.clone());
        while let Template::Leaf { node, slots, .. } = &core
            && let Form::Pair(pair) = self.code[*node].form
        {
            let meanings = slots.iter().cloned().map(Meaning::Known);
            let scope = Scope(self.code[*node].captures.iter().copied().zip(meanings).collect());
            let (left, right) =
                (self.close(pair.left, &scope, &[])?, self.close(pair.right, &scope, &[])?);
            let (role, operand, inside) = pair.as_layer(left, right);
            layers.push((role, operand));
            core = inside;
        }
        let core = Some(core).filter(|core| Some(core) != itself);
        (!layers.is_empty()).then(|| Action::Grow { whole: whole.clone(), layers, core })
    }
}

impl From<Move> for Path {
    fn from(step: Move) -> Path {
        Path { step, bound: Vec::new() }
    }
}

impl Scope {
    fn meaning(&self, var: Var) -> Option<&Meaning> {
        self.0.iter().rfind(|entry| entry.0 == var).map(|entry| &entry.1)
    }

    /// `None` if one of the variables has no value.
    fn sources(&self, variables: &[Var], bound: &[(u32, Source)]) -> Option<Vec<Source>> {
        variables.iter().map(|var| self.meaning(*var)?.source(bound)).collect()
    }

    /// `None` for an argument that must be computed.
    pub fn argument(&self, argument: &Expr) -> Option<Meaning> {
        match argument {
            Expr::Var(var) => self.meaning(*var).cloned(),
            Expr::Const(value) if value.fits_in_an_event() => {
                Some(Meaning::Known(Source::Const(value.clone())))
            }
            _ => None,
        }
    }

    fn calling(&self, arguments: &[(Var, Expr)]) -> Option<Scope> {
        let mut inside = self.clone();
        for (parameter, argument) in arguments {
            inside.0.push((*parameter, self.argument(argument)?));
        }
        Some(inside)
    }
}

impl Meaning {
    pub fn source(&self, bound: &[(u32, Source)]) -> Option<Source> {
        match self {
            Meaning::Known(source) => Some(source.clone()),
            Meaning::Open(id) => bound.iter().find(|it| it.0 == *id).map(|it| it.1.clone()),
        }
    }
}
