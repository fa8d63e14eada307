//! Works out what a term is waiting for, as `compiled::waking` does for a node.
//!
//! The answer depends on the term alone, so the index need not remember it: asking again just
//! before a change gives the entries to remove.

use smallvec::SmallVec;

use super::{Closure, Role, Spine, Term, Watch};
use crate::compiled::{Code, KeyPart};
use crate::program::DeadlineKind;
use crate::solver;
use crate::value::Value;

pub(super) type Watches = SmallVec<[Watch; 4]>;

/// An operand with more terms than this in play is visited for every event.
const MOST_TERMS: usize = 64;

/// Adds watches that fit every event for which an operand in `role` must be visited.
#[inline]
pub(super) fn of_operand(role: Role, operand: &Term, code: &Code, out: &mut Watches) {
    let ignores_others = match operand {
        Term::Leaf(closure) => Some(of_closure(closure, code, out)),
        Term::Filter(filter) if role == Role::Filter => {
            of_closure(&filter.test, code, out);
            return;
        }
        Term::Empty
        | Term::All
        | Term::Sequence(_)
        | Term::Spine(_)
        | Term::Filter(_)
        | Term::Wrapper(_)
        | Term::Deadline(_) => Walk { code, out, budget: MOST_TERMS }.term(operand),
    };
    // An intersection can pass over an operand that ignores the event, and a shuffle one that rejects it.
    if ignores_others != Some(role == Role::Intersect) {
        out.clear();
        out.push(Watch::EVERYTHING);
    }
}

/// Adds a watch for each value that the operand holds, for finding it in an explanation.
pub(super) fn of_values(operand: &Term, code: &Code, out: &mut Watches) {
    let whole = operand.each_closure(&mut { MOST_TERMS }, &mut |closure| {
        out.extend(closure.values().map(|value| Watch::of_value(value, code)));
        true
    });
    if !whole {
        out.push(Watch::EVERYTHING);
    }
}

/// Returns whether the closure ignores, and does not reject, an event that fits no watch.
#[inline]
fn of_closure(closure: &Closure, code: &Code, out: &mut Watches) -> bool {
    let node = &code[closure.node];
    for watcher in &node.watchers {
        let mut watch = Watch::any(watcher.shapes);
        for (part, (path, source)) in watcher.key.iter().enumerate() {
            match source {
                KeyPart::Captured(slot) => {
                    if let Some(value) = closure.slots[*slot].value() {
                        watch.require(part, *path, value, code);
                    }
                }
                KeyPart::Computed(expr) => {
                    let lookup =
                        |var| closure.slots[node.captures.binary_search(&var).ok()?].value();
                    match solver::evaluate(expr, &lookup) {
                        Value::Undefined => {}
                        value => watch.require(part, *path, &value, code),
                    }
                }
            }
        }
        out.push(watch);
    }
    node.ignores_others
}

struct Walk<'a> {
    code: &'a Code,
    out: &'a mut Watches,
    budget: usize,
}

impl Walk<'_> {
    /// Whether the term ignores an event that fits no watch; `None` if it must see every event.
    fn term(&mut self, term: &Term) -> Option<bool> {
        self.budget = self.budget.checked_sub(1)?;
        match term {
            Term::Empty => Some(false),
            Term::All => Some(true),
            Term::Leaf(closure) => Some(of_closure(closure, self.code, self.out)),
            Term::Sequence(sequence) => {
                let mut operands = sequence.iter();
                let mut last = operands.next()?;
                let ignores_others = self.term(last)?;
                while last.ends()
                    && let Some(next) = operands.next()
                {
                    if self.term(next)? {
                        return None;
                    }
                    last = next;
                }
                Some(ignores_others)
            }
            Term::Spine(spine) => self.spine(spine),
            Term::Filter(filter) => {
                let ignores_others = self.term(&filter.otherwise)?;
                let mark = self.out.len();
                if !filter.test.slots.is_empty() || self.term(&filter.then) != Some(ignores_others)
                {
                    self.out.truncate(mark);
                    of_closure(&filter.test, self.code, self.out);
                }
                Some(ignores_others)
            }
            Term::Wrapper(wrapper) => self.term(&wrapper.body),
            Term::Deadline(deadline) => {
                // An event that the body ignores still sets a new deadline under `every`.
                let ignores_others = self.term(&deadline.body)?;
                (!ignores_others || deadline.timer.kind() == DeadlineKind::Within)
                    .then_some(ignores_others)
            }
        }
    }

    fn spine(&mut self, spine: &Spine) -> Option<bool> {
        let mut ignores_others = self.term(spine.core())?;
        if let Some(summary) = spine.summary() {
            self.out.extend(summary);
            return Some(ignores_others);
        }
        for (role, operand) in spine.layers().rev() {
            if let (Role::Filter, Term::Filter(filter)) = (role, operand) {
                of_closure(&filter.test, self.code, self.out);
                continue;
            }
            let operand_ignores = self.term(operand)?;
            ignores_others = if role == Role::Intersect {
                ignores_others && operand_ignores
            } else {
                ignores_others || operand_ignores
            };
        }
        Some(ignores_others)
    }
}
