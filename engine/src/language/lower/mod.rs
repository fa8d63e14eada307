//! Builds the checked form from resolved syntax.
//!
//! What has an error is lowered to `none`, so that the checks still see the rest.

mod atom;
mod expand;
mod matchers;
mod rules;
mod selection;
mod tidy;

use std::collections::{HashMap, HashSet};

use self::matchers::Matchers;
use super::constants::compose;
use super::names::Names;
use super::report::{Problem, Report, quote};
use super::syntax::{Data, DataKind, Name, Named, Operator, Term, TermKind, Use, join};
use crate::Limits;
use crate::program::{
    Equation, EquationId, Expr, Node, NodeId, NodeKind, Program, Span, Var, VarSet,
};
use crate::time;

/// A program, and what the checks need to know of its source.
pub(super) struct Lowered {
    pub program: Program,
    /// One for each equation, and then one for each rule.
    pub scopes: Vec<Scope>,
    pub binders: Vec<Binder>,
    /// The whole use of the event type, for each atom and filter.
    pub uses: HashMap<NodeId, Span>,
}

/// How an equation's variables relate to those of other equations.
#[derive(Default)]
pub(super) struct Scope {
    /// The first use of each variable that the equation does not cover itself, and the variables
    /// that it covers there.
    pub free: Vec<(Var, Span, VarSet)>,
    /// The equations that it calls, and the variables that it covers at each call.
    pub calls: Vec<(EquationId, VarSet)>,
}

/// A variable of a binder, or a parameter.
pub(super) struct Binder {
    pub variable: Var,
    pub span: Span,
    pub body: NodeId,
}

/// `None` if there is nothing to start from, or too many variables to tell apart.
pub(super) fn lower(names: &Names, report: &mut Report) -> Option<Lowered> {
    let mut matchers = Matchers::new(names);
    let event_types = matchers.declared_types(report);
    let module = names.module;
    let main = names.main().and_then(|main| equation_id(names, main));
    if main.is_none() && module.rules.is_empty() {
        return None;
    }
    let mut lowering = Lowering {
        names,
        report,
        matchers,
        nodes: vec![],
        variables: HashMap::new(),
        covered: VarSet::NONE,
        scope: Scope::default(),
        binders: vec![],
        uses: HashMap::new(),
        selection_work: selection::MOST_WORK,
    };
    let (mut equations, mut scopes) = (vec![], vec![]);
    for definition in names.reachable.iter().map(|id| &names.module.definitions[*id]) {
        let (parameters, body) = lowering.bind(&definition.parameters, &definition.body);
        equations.push(Equation { name: definition.name.text.clone(), parameters, body });
        scopes.push(std::mem::take(&mut lowering.scope));
    }
    let mut rules = vec![];
    for rule in &module.rules {
        rules.push(lowering.rule(rule));
        scopes.push(std::mem::take(&mut lowering.scope));
    }
    let Lowering { matchers, nodes, variables, binders, uses, .. } = lowering;
    if variables.len() > Limits::SPEC_VARIABLES {
        return None;
    }
    let mut variables: Vec<_> = variables.into_iter().collect();
    variables.sort_unstable_by_key(|(_, var)| *var);
    let variables = variables.into_iter().map(|(name, _)| name).collect();
    let matchers = matchers.finish();
    let program = Program {
        nodes,
        equations,
        main,
        rules,
        time: module.clock.time.clone(),
        reorder: module.clock.reorder,
        warmup: module.clock.warmup,
        matchers,
        event_types,
        variables,
        regex_bytes: module.regex_bytes,
    };
    Some(Lowered { program, scopes, binders, uses })
}

fn equation_id(names: &Names, definition: usize) -> Option<EquationId> {
    names.reachable.binary_search(&definition).ok().map(|place| EquationId(place as u32))
}

struct Lowering<'a> {
    names: &'a Names<'a>,
    report: &'a mut Report,
    matchers: Matchers<'a>,
    nodes: Vec<Node>,
    variables: HashMap<String, Var>,
    /// By the binders and parameters around the term at hand.
    covered: VarSet,
    scope: Scope,
    binders: Vec<Binder>,
    uses: HashMap<NodeId, Span>,
    /// What is left of [`selection::MOST_WORK`].
    selection_work: usize,
}

impl Lowering<'_> {
    fn term(&mut self, term: &Term) -> NodeId {
        let kind = match &term.kind {
            TermKind::Empty => NodeKind::Empty,
            TermKind::All => NodeKind::All,
            TermKind::Event(used) => NodeKind::Atom(self.atom(used)),
            TermKind::Call(call) => self.call(call),
            TermKind::Run(operator, operands) => return self.run(*operator, operands),
            TermKind::Suffixed(suffix, body) => NodeKind::Suffixed(*suffix, self.term(body)),
            TermKind::Times(body, count) => NodeKind::Times(self.term(body), self.count(count)),
            TermKind::Filter(used, matching, others) => NodeKind::Filter(
                self.atom(used),
                self.term(matching),
                others.as_ref().map(|others| self.term(others)),
            ),
            TermKind::If(condition, then, otherwise) => {
                NodeKind::If(self.expr(condition), self.term(then), self.term(otherwise))
            }
            TermKind::Let(names, body) => {
                let (variables, body) = self.bind(names, body);
                NodeKind::Let(variables, body)
            }
            TermKind::Deadline(kind, body, seconds) => {
                NodeKind::Deadline(*kind, self.term(body), self.seconds(seconds))
            }
        };
        let id = self.push(kind, term.span);
        if let Some(Named::EventType(used)) = term.named() {
            self.uses.insert(id, used.span);
        }
        id
    }

    fn push(&mut self, kind: NodeKind, span: Span) -> NodeId {
        self.nodes.push(Node { kind, span });
        NodeId(self.nodes.len() as u32 - 1)
    }

    fn run(&mut self, operator: Operator, operands: &[Term]) -> NodeId {
        let node = match operator {
            Operator::Concat => NodeKind::Concat,
            Operator::Intersect => NodeKind::Intersect,
            Operator::Union => NodeKind::Union,
            Operator::Shuffle => NodeKind::Shuffle,
        };
        let lowered: Vec<_> = operands.iter().map(|it| (self.term(it), it.outer)).collect();
        let (last, end) = lowered[lowered.len() - 1];
        let earlier = lowered.into_iter().rev().skip(1);
        earlier.fold(last, |right, (left, start)| self.push(node(left, right), join(start, end)))
    }

    fn call(&mut self, call: &Use) -> NodeKind {
        let arguments = call.arguments.iter().map(|argument| self.expr(argument)).collect();
        match self.names.definition(call).and_then(|id| equation_id(self.names, id)) {
            Some(equation) => {
                self.scope.calls.push((equation, self.covered));
                NodeKind::Call(equation, arguments)
            }
            None => NodeKind::Atom(self.faulty_atom()),
        }
    }

    fn declare(&mut self, names: &[Name]) -> Vec<Var> {
        let mut seen = HashSet::new();
        for name in names.iter().filter(|name| !seen.insert(&name.text)) {
            let message = format!("{} is listed twice", quote(&name.text));
            self.report.error(Problem::new("duplicate-name", name.span, message, "rename one"));
        }
        names.iter().map(|it| self.variable(&it.text, it.span)).collect()
    }

    fn bind(&mut self, names: &[Name], body: &Term) -> (Vec<Var>, NodeId) {
        let variables = self.declare(names);
        let outer = self.covered;
        self.covered = outer | VarSet::of(&variables);
        let body = self.term(body);
        self.covered = outer;
        let binder = |(name, &variable): (&Name, _)| Binder { variable, span: name.span, body };
        self.binders.extend(names.iter().zip(&variables).map(binder));
        (variables, body)
    }

    fn variable(&mut self, name: &str, span: Span) -> Var {
        if let Some(var) = self.variables.get(name) {
            return *var;
        }
        let count = self.variables.len();
        if count == Limits::SPEC_VARIABLES {
            self.report.error(Problem::new(
                "too-many-variables",
                span,
                format!("the equations use more than the limit of {count} variable names"),
                "use names again: each binder makes a variable of its own",
            ));
        }
        let var = Var(count.min(Limits::SPEC_VARIABLES - 1) as u32);
        self.variables.insert(name.to_owned(), var);
        var
    }

    fn mention(&mut self, name: &str, span: Span) -> Var {
        let var = self.variable(name, span);
        if !self.covered.contains(var) && self.scope.free.iter().all(|free| free.0 != var) {
            self.scope.free.push((var, span, self.covered));
        }
        var
    }

    fn count(&mut self, data: &Data) -> Expr {
        let count = self.expr(data);
        if matches!(&count, Expr::Const(value) if value.as_integer().is_none_or(|it| it < 0)) {
            self.report.warn(Problem::new(
                "never-matches",
                data.span,
                "with this count the repetition can neither take an event nor end",
                "a count is a whole number from 0 up",
            ));
        }
        count
    }

    fn seconds(&mut self, data: &Data) -> Expr {
        let seconds = self.expr(data);
        if matches!(&seconds, Expr::Const(value) if time::duration(value).is_none()) {
            self.report.warn(Problem::new(
                "bad-duration",
                data.span,
                "this is no duration, so an event that would set the deadline is an error",
                "give a number of seconds from 0 up, or write it as `90s`",
            ));
        }
        seconds
    }

    /// `data` holds no pattern.
    fn expr(&mut self, data: &Data) -> Expr {
        let parts = data.parts().into_iter().map(|part| self.expr(part)).collect();
        match &data.kind {
            DataKind::Var(name) => Expr::Var(self.mention(name, data.span)),
            _ => compose(data, parts, &self.names.module.clock.calendar),
        }
    }
}
