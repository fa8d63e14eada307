//! Compiles each node of the program, and adds those that derived operators step through.

use std::mem::{Discriminant, discriminant};

use foldhash::HashMap;

use super::form::Detail;
use super::{Comparison, Form, Node, Operator, Pair, Test};
use crate::event::matching::{Clause, Matcher};
use crate::program::{
    Atom, EquationId, Expr, MatcherId, NodeId, NodeKind, Program, Span, Suffix, Var,
};
use crate::stack::deeper;

/// Compiles the nodes. The program's own keep their ids, and the added ones follow them.
pub(super) fn lay_out(
    program: &Program,
    matchers: &[Matcher],
    counter: Var,
    text: &str,
) -> Vec<Node> {
    let newlines = text.match_indices('\n').map(|(offset, _)| offset as u32).collect();
    let mut layout =
        Layout { program, matchers, counter, newlines, added: Vec::new(), filters: Vec::new() };
    let written = program.nodes.iter();
    let mut nodes: Vec<Node> =
        written.map(|node| blank(layout.form(&node.kind, node.span), node.span)).collect();
    nodes.append(&mut layout.added);
    for (index, equation) in program.equations.iter().enumerate() {
        nodes[equation.body.0 as usize].equation = Some(EquationId(index as u32));
    }
    let mut structures = Structures { known: HashMap::default(), found: vec![None; nodes.len()] };
    let found: Vec<_> =
        (0..nodes.len() as u32).map(|id| structures.of(NodeId(id), &nodes)).collect();
    nodes.iter_mut().zip(found).for_each(|(node, structure)| node.structure = structure);
    nodes
}

fn blank(form: Form, span: Span) -> Node {
    Node { form, span, ..Node::default() }
}

struct Layout<'a> {
    program: &'a Program,
    matchers: &'a [Matcher],
    counter: Var,
    newlines: Vec<u32>,
    added: Vec<Node>,
    /// The types that have a filter bit.
    filters: Vec<MatcherId>,
}

impl Layout<'_> {
    fn add(&mut self, form: Form, span: Span) -> NodeId {
        self.added.push(blank(form, span));
        NodeId((self.program.nodes.len() + self.added.len() - 1) as u32)
    }

    fn form(&mut self, kind: &NodeKind, span: Span) -> Form {
        let pair = |operator, left: &NodeId, right: &NodeId| {
            Form::Pair(Pair { operator, left: *left, right: *right, grows_left: false })
        };
        match kind {
            NodeKind::Empty => Form::Empty,
            NodeKind::All => Form::All,
            NodeKind::Atom(atom) => self.atom(atom, span, 0),
            NodeKind::Concat(left, right) => Form::Concat(*left, *right),
            NodeKind::Union(left, right) => Form::Union(*left, *right),
            NodeKind::Intersect(left, right) => pair(Operator::Intersect, left, right),
            NodeKind::Shuffle(left, right) => pair(Operator::Shuffle, left, right),
            &NodeKind::Suffixed(suffix, body) => {
                let star = Form::Suffixed(Suffix::Star, body, None);
                Form::Suffixed(suffix, body, (suffix == Suffix::Plus).then(|| self.add(star, span)))
            }
            NodeKind::Times(body, count) => {
                let rounds = self.add(Form::Repeat(*body), span);
                Form::Call(rounds, Box::new([(self.counter, count.clone())]))
            }
            NodeKind::Filter(atom, then, otherwise) => {
                let bit = self.filter_bit(atom);
                let test = self.add(self.atom(atom, span, bit), span);
                let otherwise = otherwise.unwrap_or_else(|| self.add(Form::All, span));
                Form::Filter { test, then: *then, otherwise }
            }
            NodeKind::If(condition, yes, no) => Form::If(Box::new(condition.clone()), *yes, *no),
            NodeKind::Deadline(kind, body, seconds) => {
                Form::Deadline(*kind, *body, Box::new(seconds.clone()))
            }
            NodeKind::Let(variables, body) => Form::Let(variables.as_slice().into(), *body),
            NodeKind::Call(equation, arguments) => {
                let equation = &self.program.equations[equation.0 as usize];
                let pairs = equation.parameters.iter().copied().zip(arguments.iter().cloned());
                Form::Call(equation.body, pairs.collect())
            }
        }
    }

    fn filter_bit(&mut self, atom: &Atom) -> u32 {
        if !atom.arguments.is_empty() {
            return 0;
        }
        if !self.filters.contains(&atom.matcher) && self.filters.len() < u32::BITS as usize {
            self.filters.push(atom.matcher);
        }
        self.filters.iter().position(|known| *known == atom.matcher).map_or(0, |bit| 1 << bit)
    }

    fn atom(&self, atom: &Atom, span: Span, filter_bit: u32) -> Form {
        // Every use has its own copy of the comparisons, so those of a large type are not made.
        const MOST_COST: u64 = 256;
        let matcher = &self.matchers[atom.matcher.0 as usize];
        let compare = |clause| comparison(matcher, clause, atom);
        let comparisons = match matcher.exceptions() {
            _ if matcher.cost > MOST_COST => None,
            Some(exceptions) => exceptions.map(compare).collect(),
            None => matcher.clauses.iter().map(compare).collect(),
        };
        Form::Atom(Box::new(Test {
            atom: atom.clone(),
            comparisons,
            negated: matcher.exceptions().is_some(),
            filter_bit,
            line: self.newlines.partition_point(|&newline| newline < span.start) as u32 + 1,
        }))
    }
}

fn comparison(matcher: &Matcher, clause: &Clause, atom: &Atom) -> Option<Comparison> {
    let mut reads: Vec<(_, Var)> = Vec::new();
    for (path, parameter) in matcher.parameter_reads(clause) {
        let Expr::Var(var) = atom.arguments[parameter] else { return None };
        if reads.iter().any(|read| read.1 == var) {
            return None;
        }
        reads.push((path, var));
    }
    let whole = reads.len() == clause.goals.len();
    whole.then(|| Comparison { shape: clause.shape, reads: reads.into() })
}

/// Numbers nodes by how they are written, so that `exact` can merge residuals that differ only in
/// where in the spec they come from.
struct Structures<'a> {
    known: HashMap<Spelling<'a>, u32>,
    found: Vec<Option<u32>>,
}

#[derive(PartialEq, Eq, Hash)]
struct Spelling<'a>(Discriminant<Form>, Vec<u32>, Vec<Detail<'a>>);

impl<'a> Structures<'a> {
    fn of(&mut self, id: NodeId, nodes: &'a [Node]) -> u32 {
        if let Some(found) = self.found[id.index()] {
            return found;
        }
        let form = &nodes[id.index()].form;
        let operands: Vec<u32> = if let Form::Call(target, _) = form
            && nodes[target.index()].equation.is_some()
        {
            // A call may close a cycle, so its target counts by identity.
            vec![target.0, 0]
        } else {
            form.operands().map(|operand| deeper(|| self.of(operand, nodes))).collect()
        };
        let fresh = self.known.len() as u32;
        let structure = *self
            .known
            .entry(Spelling(discriminant(form), operands, form.details()))
            .or_insert(fresh);
        self.found[id.index()] = Some(structure);
        structure
    }
}
