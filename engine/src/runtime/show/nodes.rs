//! Prints parts of the spec, with the values that their variables have.

use std::fmt::{self, Write};

use super::{Level, Meaning, Printer, deadline_word, infix};
use crate::compiled::{Form, NodeId};
use crate::program::{Atom, Expr, Piece, Var};
use crate::stack::deeper;
use crate::time;

impl Printer<'_> {
    /// Prints the body of an equation as a use of that equation.
    pub(super) fn node_by_name(&mut self, id: NodeId, needed: Level) -> fmt::Result {
        let node = &self.code[id];
        let Some(equation) = node.equation else { return self.node(id, needed) };
        let argument =
            |parameter: &Var| node.captures.contains(parameter).then_some(Expr::Var(*parameter));
        let parameters = &self.program.equations[equation.0 as usize].parameters;
        self.call(id, &parameters.iter().map(|var| (*var, argument(var))).collect::<Vec<_>>())
    }

    pub(super) fn node(&mut self, id: NodeId, needed: Level) -> fmt::Result {
        deeper(|| match &self.code[id].form {
            Form::Empty => self.put("empty"),
            Form::All => self.put("all"),
            Form::Atom(test) => self.atom(&test.atom),
            &Form::Concat(a, b) => self.binary([a, b], (Level::Concat, " "), needed),
            &Form::Union(a, b) => self.binary([a, b], (Level::Union, " \\/ "), needed),
            Form::Pair(pair) => self.binary([pair.left, pair.right], infix(pair.role()), needed),
            &Form::Suffixed(suffix, body, _) => self.postfix(body, suffix.properties().symbol),
            &Form::Repeat(body) => self.rounds(body, &Expr::Var(self.code.counter)),
            &Form::Filter { test, then, otherwise } => {
                self.enclosed(Level::Open, needed, |this| this.node_filter(test, then, otherwise))
            }
            Form::If(condition, yes, no) => self.enclosed(Level::Open, needed, |this| {
                this.put("if (")?;
                this.expr(condition)?;
                this.put(") ")?;
                this.node(*yes, Level::Shuffle)?;
                this.put(" else ")?;
                this.node(*no, Level::Open)
            }),
            Form::Deadline(kind, body, seconds) => self.enclosed(Level::Deadline, needed, |this| {
                this.node(*body, Level::Concat)?;
                write!(this.out, " {} ", deadline_word(*kind))?;
                if let Expr::Const(value) = &**seconds
                    && let Some(length) = time::duration(value)
                {
                    return this.put(&time::show_duration(length));
                }
                this.put("(")?;
                this.expr(seconds)?;
                this.put(")")
            }),
            Form::Let(variables, body) => self.node_binder(variables, *body),
            Form::Call(target, arguments) => match (&self.code[*target].form, &**arguments) {
                (&Form::Repeat(body), [(_, count)]) => self.rounds(body, count),
                _ => {
                    let arguments = arguments.iter().map(|(var, expr)| (*var, Some(expr.clone())));
                    self.call(*target, &arguments.collect::<Vec<_>>())
                }
            },
        })
    }

    fn atom(&mut self, atom: &Atom) -> fmt::Result {
        atom.display.iter().try_for_each(|piece| match piece {
            Piece::Text(text) => self.put(text),
            Piece::Argument(index) => self.expr(&atom.arguments[*index]),
        })
    }

    fn binary(&mut self, both: [NodeId; 2], infix: (Level, &str), needed: Level) -> fmt::Result {
        let (own, symbol) = infix;
        self.enclosed(own, needed, |this| this.separated(both, symbol, |it, id| it.node(id, own)))
    }

    fn postfix(&mut self, body: NodeId, operator: &str) -> fmt::Result {
        self.node(body, Level::Postfix)?;
        self.put(operator)
    }

    fn rounds(&mut self, body: NodeId, count: &Expr) -> fmt::Result {
        self.postfix(body, "{")?;
        self.expr(count)?;
        self.put("}")
    }

    fn node_filter(&mut self, test: NodeId, then: NodeId, otherwise: NodeId) -> fmt::Result {
        self.postfix(test, " >> ")?;
        if matches!(self.code[otherwise].form, Form::All) {
            return self.node(then, Level::Open);
        }
        self.node(then, Level::Shuffle)?;
        self.put(" : ")?;
        self.node(otherwise, Level::Open)
    }

    fn node_binder(&mut self, variables: &[Var], body: NodeId) -> fmt::Result {
        self.put("{let ")?;
        self.separated(variables, ", ", |this, var| this.name(*var))?;
        self.put("; ")?;
        let open =
            |var: &Var| std::mem::replace(&mut self.frame[var.0 as usize], Meaning::Named(*var));
        let outer: Vec<Meaning> = variables.iter().map(open).collect();
        self.node(body, Level::Open)?;
        for (var, meaning) in variables.iter().zip(outer).rev() {
            self.frame[var.0 as usize] = meaning;
        }
        self.put("}")
    }

    /// `Name<arguments>`, then in square brackets the values that it takes from around it.
    fn call(&mut self, body: NodeId, arguments: &[(Var, Option<Expr>)]) -> fmt::Result {
        let node = &self.code[body];
        let equation = node.equation.map(|equation| &self.program.equations[equation.0 as usize]);
        self.put(equation.map_or("_", |equation| &equation.name))?;
        if !arguments.is_empty() {
            self.put("<")?;
            self.separated(arguments, ", ", |this, (_, argument)| match argument {
                Some(expr) => this.expr(expr),
                None => this.put("_"),
            })?;
            self.put(">")?;
        }
        let is_inherited = |var: &&Var| {
            matches!(self.frame[var.0 as usize], Meaning::Known(_))
                && arguments.iter().all(|(parameter, _)| parameter != *var)
        };
        let inherited: Vec<Var> = node.captures.iter().filter(is_inherited).copied().collect();
        if inherited.is_empty() {
            return Ok(());
        }
        self.put("[")?;
        self.separated(inherited, ", ", |this, var| {
            this.name(var)?;
            this.put("=")?;
            this.expr(&Expr::Var(var))
        })?;
        self.put("]")
    }
}
