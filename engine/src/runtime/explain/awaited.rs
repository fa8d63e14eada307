//! Lists the events that instances are waiting for.

use smallvec::SmallVec;

use super::{Instance, Spares};
use crate::compiled::{Form, NodeId, Operator, Pair, Test};
use crate::program::{Expr, Piece, Program, Var};
use crate::runtime::step::{Halt, Planned, Planner};
use crate::stack::deeper;
use crate::value::{Value, write_brief};
use crate::{Binding, Expectation, Limits};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Question {
    /// What could have come in place of the planner's event.
    Fits,
    /// What must come next on the way to an end.
    Owed,
    /// What can come next.
    Next,
}

pub(super) struct Awaited<'a, 'p> {
    program: &'a Program,
    planner: &'a mut Planner<'p>,
    pub question: Question,
    most: usize,
    list: Vec<Expectation>,
    spares: &'a mut Spares,
}

const MOST_VISITS: usize = 4096;
/// How far back a new entry is compared, to leave out repeats.
const MOST_COMPARED: usize = 64;

impl<'a, 'p> Awaited<'a, 'p> {
    pub fn new(
        program: &'a Program,
        planner: &'a mut Planner<'p>,
        question: Question,
        most: usize,
        spares: &'a mut Spares,
    ) -> Self {
        Awaited { program, planner, question, most, list: spares.expected(), spares }
    }

    pub fn into_list(self) -> Vec<Expectation> {
        self.list
    }

    /// Returns whether the list had room for all that the instance awaits.
    pub fn add(&mut self, instance: Instance) -> bool {
        self.planner.load(instance.closure);
        let mut walk = Walk {
            program: self.program,
            question: self.question,
            most: self.most,
            list: &mut self.list,
            spares: self.spares,
            instance,
            visits: 0,
            operand: None,
        };
        walk.node(self.planner, instance.closure.node).is_ok()
    }
}

struct Walk<'a> {
    program: &'a Program,
    question: Question,
    most: usize,
    list: &'a mut Vec<Expectation>,
    spares: &'a mut Spares,
    instance: Instance<'a>,
    /// A node may be reached in very many ways.
    visits: usize,
    /// The operand of a shuffle that the walk is in, which is an instance of its own.
    operand: Option<NodeId>,
}

impl Walk<'_> {
    fn node(&mut self, planner: &mut Planner, id: NodeId) -> Planned<()> {
        self.visits += 1;
        if self.visits > MOST_VISITS {
            return Err(Halt::OutOfWork);
        }
        if self.question == Question::Owed && planner.ends(id)? {
            return Ok(());
        }
        deeper(|| self.enter(planner, id))
    }

    fn enter(&mut self, planner: &mut Planner, id: NodeId) -> Planned<()> {
        let (code, fits) = (planner.code, self.question == Question::Fits);
        match &code[id].form {
            Form::Empty | Form::All => Ok(()),
            Form::Atom(test) => self.expect(planner, test),
            &Form::Concat(left, right) => {
                self.node(planner, left)?;
                if planner.ends(left)? { self.node(planner, right) } else { Ok(()) }
            }
            &Form::Filter { test, then, otherwise } if fits => {
                let branch = if planner.passes_test(test)? { then } else { otherwise };
                self.node(planner, branch)
            }
            &Form::Pair(pair) if fits && pair.operator == Operator::Intersect => {
                let blocker = if planner.node_accepts(pair.left)? { pair.right } else { pair.left };
                self.node(planner, blocker)
            }
            &Form::Pair(Pair { left, right, .. }) => {
                let outer = self.operand;
                for operand in [left, right] {
                    self.operand = outer.or(Some(operand));
                    self.node(planner, operand)?;
                }
                self.operand = outer;
                Ok(())
            }
            &Form::Union(left, right) | &Form::Filter { then: left, otherwise: right, .. } => {
                self.node(planner, left)?;
                self.node(planner, right)
            }
            Form::Repeat(_) if !matches!(planner.rounds(), Some(1..)) => Ok(()),
            &Form::Suffixed(_, body, _) | &Form::Deadline(_, body, _) | &Form::Repeat(body) => {
                self.node(planner, body)
            }
            Form::If(condition, yes, no) => {
                let branch = planner.branch(condition, *yes, *no)?;
                self.node(planner, branch)
            }
            Form::Let(variables, body) => {
                // Clear of the ids in the residual, of those that a probe uses, and of each other.
                let first =
                    Planner::FIRST_PROBING_ID / 2 + (self.visits * Limits::SPEC_VARIABLES) as u32;
                planner.opening(variables, first, |planner| self.node(planner, *body))
            }
            Form::Call(target, arguments) => {
                planner.calling(arguments, |planner| self.node(planner, *target))
            }
        }
    }

    fn expect(&mut self, planner: &mut Planner, test: &Test) -> Planned<()> {
        let mut event_type = self.spares.text();
        for piece in &test.atom.display {
            match piece {
                Piece::Text(text) => event_type.push_str(text),
                Piece::Argument(index) => match &test.atom.arguments[*index] {
                    Expr::Var(var) => write_brief(&mut event_type, planner.slot(*var).value()),
                    computed => {
                        let value = planner.compute(computed).ok();
                        write_brief(
                            &mut event_type,
                            value.as_ref().filter(|value| **value != Value::Undefined),
                        );
                    }
                },
            }
        }
        let (values, since) = (self.values(planner), self.instance.closure.moved);
        let repeats = |earlier: &Expectation| {
            (earlier.since, &earlier.event_type, &earlier.values) == (since, &event_type, &values)
        };
        if self.list.iter().rev().take(MOST_COMPARED).any(repeats) {
            return Ok(());
        }
        if self.list.len() == self.most {
            return Err(Halt::OutOfWork);
        }
        self.list.push(Expectation { event_type, values, line: test.line, since });
        Ok(())
    }

    fn values(&mut self, planner: &Planner) -> Vec<Binding> {
        let (mut values, mut seen) = (self.spares.values(), SmallVec::<[Var; 8]>::new());
        for closure in self.instance.closures() {
            for (var, slot) in planner.code[closure.node].captures.iter().zip(&closure.slots) {
                if let (Some(name), Some(value)) =
                    (self.program.variables.get(var.0 as usize), slot.value())
                    && !seen.contains(var)
                    && self.operand.is_none_or(|id| planner.code[id].captures.contains(var))
                {
                    values.push(self.spares.binding(name, value));
                }
                seen.push(*var);
            }
        }
        values
    }
}
