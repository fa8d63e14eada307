//! Spells out a rule with no names, spans or ids, so that the rules of two specs can be compared.

use std::mem::{Discriminant, discriminant};

use foldhash::HashMap;

use super::form::Detail;
use super::{Code, Form, NodeId};
use crate::program::{Expr, Matcher, MatcherId, Program, Rule, RuleBody, Var};

/// Nodes and variables are numbered in the order in which they are met. So if two meanings are
/// equal, their lists pair up the nodes and the variables of the two specs.
pub(crate) struct Meaning<'a> {
    program: &'a Program,
    parts: Vec<Part<'a>>,
    pub nodes: Vec<NodeId>,
    pub variables: Vec<Var>,
    numbers: HashMap<NodeId, usize>,
}

#[derive(PartialEq)]
enum Part<'a> {
    Body(Discriminant<RuleBody>),
    Form(Discriminant<Form>),
    Number(u64),
    Data(Expr),
    Matcher(&'a Matcher),
}

impl PartialEq for Meaning<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.parts == other.parts
    }
}

impl<'a> Meaning<'a> {
    pub fn of_main(body: NodeId, program: &'a Program, code: &Code) -> Meaning<'a> {
        let mut meaning = Meaning::blank(program);
        meaning.expression(body, code);
        meaning
    }

    pub fn of_rule(rule: &Rule, program: &'a Program, code: &Code) -> Meaning<'a> {
        let mut meaning = Meaning::blank(program);
        meaning.parts.push(Part::Body(discriminant(&rule.body)));
        rule.key.iter().for_each(|var| meaning.data(&Expr::Var(*var)));
        rule.selector.into_iter().for_each(|selector| meaning.matcher(selector));
        match &rule.body {
            RuleBody::Expect(body) | RuleBody::Never(body) => meaning.expression(*body, code),
            RuleBody::Window { length, aggregates, condition } => {
                meaning
                    .parts
                    .extend([Part::Number(length.unsigned_abs()), Part::Data(condition.clone())]);
                for aggregate in aggregates {
                    meaning.parts.push(Part::Number(aggregate.function as u64));
                    meaning.matcher(aggregate.matcher);
                }
            }
        }
        meaning
    }

    fn blank(program: &'a Program) -> Meaning<'a> {
        let (parts, nodes, variables, numbers) = Default::default();
        Meaning { program, parts, nodes, variables, numbers }
    }

    fn expression(&mut self, root: NodeId, code: &Code) {
        self.node(root);
        let mut next = 0;
        while let Some(&id) = self.nodes.get(next) {
            self.form(&code[id].form);
            next += 1;
        }
    }

    fn form(&mut self, form: &Form) {
        self.parts.push(Part::Form(discriminant(form)));
        form.operands().for_each(|operand| self.node(operand));
        for detail in form.details() {
            match detail {
                Detail::Variety(variety) => self.parts.push(Part::Number(variety.into())),
                Detail::Matcher(matcher) => self.matcher(matcher),
                Detail::Binds(var) => self.data(&Expr::Var(var)),
                Detail::Data(expr) => self.data(expr),
            }
        }
    }

    fn node(&mut self, id: NodeId) {
        let number = *self.numbers.entry(id).or_insert_with(|| {
            self.nodes.push(id);
            self.nodes.len() - 1
        });
        self.parts.push(Part::Number(number as u64));
    }

    fn matcher(&mut self, id: MatcherId) {
        self.parts.push(Part::Matcher(&self.program.matchers[id.0 as usize]));
    }

    fn data(&mut self, expr: &Expr) {
        let mut numbered = expr.clone();
        numbered.each_variable_mut(&mut |var| {
            let known = self.variables.iter().position(|known| known == var);
            *var = Var(known.unwrap_or_else(|| {
                self.variables.push(*var);
                self.variables.len() - 1
            }) as u32);
        });
        self.parts.push(Part::Data(numbered));
    }
}
