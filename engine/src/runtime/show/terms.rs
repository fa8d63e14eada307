//! Prints the parts of a residual that events have built.

use std::fmt::{self, Write};

use super::{Level, Meaning, Printer, deadline_word, infix};
use crate::program::Suffix;
use crate::runtime::residual::{
    Closure, Deadline, Filter, NEVER, OpenVariables, Role, Slot, Spine, Term, Wrap,
};
use crate::stack::deeper;
use crate::time;

/// What is left to print after a spine's core.
enum Closer<'t> {
    Parenthesis,
    Operand(&'t Term),
}

impl Printer<'_> {
    pub(super) fn residuals(&mut self, terms: &[Term]) -> fmt::Result {
        match terms {
            // A bare name would say too little.
            [Term::Leaf(closure)] => {
                self.load(closure);
                self.node(closure.node, Level::Open)
            }
            [only] => self.term(only, Level::Open),
            _ => self.separated(terms, " \\/ ", |this, term| this.term(term, Level::Intersect)),
        }
    }

    pub(super) fn term(&mut self, term: &Term, needed: Level) -> fmt::Result {
        deeper(|| match term {
            Term::Empty => self.put("empty"),
            Term::All => self.put("all"),
            Term::Leaf(closure) => {
                self.load(closure);
                self.node_by_name(closure.node, needed)
            }
            Term::Sequence(sequence) => self.enclosed(Level::Concat, needed, |this| {
                this.separated(sequence.iter(), " ", |this, operand| {
                    this.term(operand, Level::Concat)
                })
            }),
            Term::Spine(spine) => self.spine(spine, needed),
            Term::Filter(filter) => self.enclosed(Level::Open, needed, |this| this.filter(filter)),
            Term::Wrapper(wrapper) => match &wrapper.wrap {
                Wrap::Prefixes => {
                    self.term(&wrapper.body, Level::Postfix)?;
                    self.put(Suffix::Prefixes.properties().symbol)
                }
                Wrap::Binder(variables) => self.binder(variables, &wrapper.body),
            },
            Term::Deadline(deadline) => {
                self.enclosed(Level::Deadline, needed, |this| this.deadline(deadline))
            }
        })
    }

    fn load(&mut self, closure: &Closure) {
        for (var, slot) in self.code[closure.node].captures.iter().zip(&closure.slots) {
            self.frame[var.0 as usize] = match slot {
                Slot::Known(value) => Meaning::Known(value.clone()),
                Slot::Open(id) => {
                    let binder = self.binders.iter().rev().find(|binder| binder.1 == *id);
                    Meaning::Named(binder.map_or(*var, |binder| binder.0))
                }
            };
        }
    }

    fn spine(&mut self, spine: &Spine, mut needed: Level) -> fmt::Result {
        let mut closers = Vec::new();
        for (role, operand) in spine.layers() {
            let (level, operator) = infix(role);
            if level < needed {
                self.put("(")?;
                closers.push(Closer::Parenthesis);
            }
            needed = level;
            if role == Role::After {
                closers.push(Closer::Operand(operand));
                continue;
            }
            match (role, operand) {
                (Role::Filter, Term::Filter(filter)) => {
                    self.first_branch(filter, Level::Shuffle)?
                }
                _ => self.term(operand, level)?,
            }
            self.put(operator)?;
        }
        self.term(spine.core(), needed)?;
        closers.into_iter().rev().try_for_each(|closer| match closer {
            Closer::Parenthesis => self.put(")"),
            Closer::Operand(operand) => {
                self.put(" | ")?;
                self.term(operand, Level::Shuffle)
            }
        })
    }

    fn filter(&mut self, filter: &Filter) -> fmt::Result {
        if matches!(filter.otherwise, Term::All) {
            return self.first_branch(filter, Level::Open);
        }
        self.first_branch(filter, Level::Shuffle)?;
        self.put(" : ")?;
        self.term(&filter.otherwise, Level::Open)
    }

    fn first_branch(&mut self, filter: &Filter, needed: Level) -> fmt::Result {
        self.load(&filter.test);
        self.node(filter.test.node, Level::Postfix)?;
        self.put(" >> ")?;
        self.term(&filter.then, needed)
    }

    /// A running timer is followed by when it is due, in square brackets.
    fn deadline(&mut self, Deadline { body, timer, .. }: &Deadline) -> fmt::Result {
        self.term(body, Level::Concat)?;
        write!(
            self.out,
            " {} {}",
            deadline_word(timer.kind()),
            time::show_duration(timer.length())
        )?;
        if timer.due == NEVER {
            Ok(())
        } else {
            write!(self.out, "[by {}]", time::rfc3339(timer.due))
        }
    }

    fn binder(&mut self, variables: &OpenVariables, body: &Term) -> fmt::Result {
        self.put("{let ")?;
        self.separated(variables, ", ", |this, (var, _)| this.name(*var))?;
        self.put("; ")?;
        let outer = self.binders.len();
        self.binders.extend(variables);
        self.term(body, Level::Open)?;
        self.binders.truncate(outer);
        self.put("}")
    }
}
