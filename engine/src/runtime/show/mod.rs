//! Shows a residual in RML's notation, within a budget of bytes.

mod data;
#[warn(clippy::wildcard_enum_match_arm)]
mod nodes;
mod rules;
#[warn(clippy::wildcard_enum_match_arm)]
mod terms;
#[cfg(test)]
mod tests;

use std::fmt::{self, Write};

use crate::Spec;
use crate::compiled::{Code, Role};
use crate::program::{DeadlineKind, Program, Var};
use crate::runtime::residual::OpenId;
use crate::runtime::state::State;
use crate::value::{Bounded, Value};

/// A residual term in RML's notation.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Residual {
    /// The term, or as much of it as fits.
    pub text: String,
    /// Whether it was cut short.
    pub truncated: bool,
}

/// How tightly an operator holds its operands.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    /// `>>` and `if`, which reach as far right as they can.
    Open,
    Shuffle,
    Union,
    Intersect,
    Deadline,
    Concat,
    Postfix,
}

/// What a variable stands for in the place being shown.
#[derive(Clone)]
enum Meaning {
    Known(Value),
    /// No value yet. It goes by this variable's name.
    Named(Var),
}

struct Printer<'a> {
    program: &'a Program,
    code: &'a Code,
    out: Bounded<'a>,
    frame: Vec<Meaning>,
    /// The variables of the binders around this place.
    binders: Vec<(Var, OpenId)>,
}

/// Shows `Main`, and then each instance of a rule on a line of its own.
pub(crate) fn state(spec: &Spec, state: &State, most_bytes: usize) -> Residual {
    let (mut text, code) = (String::new(), spec.code());
    let mut printer = Printer {
        program: spec.program(),
        code,
        out: Bounded { text: &mut text, room: most_bytes },
        frame: (0..=code.counter.0).map(|var| Meaning::Named(Var(var))).collect(),
        binders: Vec::new(),
    };
    let truncated = printer.state(state).is_err();
    Residual { text, truncated }
}

pub(crate) fn deadline_word(kind: DeadlineKind) -> &'static str {
    match kind {
        DeadlineKind::Within => "within",
        DeadlineKind::Every => "every",
    }
}

/// The operator that joins an operand in `role` to what lies inside it.
fn infix(role: Role) -> (Level, &'static str) {
    match role {
        Role::Intersect => (Level::Intersect, " /\\ "),
        Role::Before | Role::After => (Level::Shuffle, " | "),
        Role::Filter => (Level::Open, " : "),
    }
}

impl Printer<'_> {
    fn put(&mut self, text: &str) -> fmt::Result {
        self.out.write_str(text)
    }

    fn name(&mut self, var: Var) -> fmt::Result {
        self.out.write_str(self.program.variables.get(var.0 as usize).map_or("_", String::as_str))
    }

    /// Prints something of level `own` where `needed` is expected.
    fn enclosed(
        &mut self,
        own: Level,
        needed: Level,
        print: impl FnOnce(&mut Self) -> fmt::Result,
    ) -> fmt::Result {
        if own >= needed {
            return print(self);
        }
        self.put("(")?;
        print(self)?;
        self.put(")")
    }

    fn separated<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        separator: &str,
        mut print: impl FnMut(&mut Self, T) -> fmt::Result,
    ) -> fmt::Result {
        for (place, item) in items.into_iter().enumerate() {
            if place > 0 {
                self.put(separator)?;
            }
            print(self, item)?;
        }
        Ok(())
    }
}
