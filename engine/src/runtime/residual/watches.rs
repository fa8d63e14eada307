//! Works out what a term is waiting for, by the rules of [`Waking`].
//!
//! The answer depends on the term alone, so the index need not remember it: asking again just
//! before a change gives the entries to remove.

use smallvec::SmallVec;

use super::{Closure, Role, Spine, Term, Watch};
use crate::compiled::{Code, KeyPart, Waking};
use crate::solver;
use crate::value::Value;

pub(super) type Watches = SmallVec<[Watch; 4]>;

/// An operand with more terms than this in play is visited for every event.
const MOST_TERMS: usize = 64;

/// Adds watches that fit every event for which an operand in `role` must be visited.
#[inline]
pub(super) fn of_operand(role: Role, operand: &Term, code: &Code, out: &mut Watches) {
    let ignores_others = if let Term::Leaf(closure) = operand {
        Some(of_closure(closure, code, out))
    } else if let (Role::Filter, Term::Filter(filter)) = (role, operand) {
        of_closure(&filter.test, code, out);
        return;
    } else {
        Walk { code, out, budget: MOST_TERMS }.term(operand)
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

/// Whether a term ignores an event that fits no watch; `None` if it must see every event. The
/// watches themselves go straight into one list.
impl Waking for Option<bool> {
    fn always() -> Self {
        None
    }

    fn is_always(&self) -> bool {
        self.is_none()
    }

    fn ignores_others(&self) -> bool {
        *self == Some(true)
    }

    fn with(self, other: Self, ignores_others: bool) -> Self {
        self.and(other).and(Some(ignores_others))
    }
}

struct Walk<'a> {
    code: &'a Code,
    out: &'a mut Watches,
    budget: usize,
}

impl Walk<'_> {
    fn term(&mut self, term: &Term) -> Option<bool> {
        self.budget = self.budget.checked_sub(1)?;
        match term {
            Term::Empty => Some(false),
            Term::All => Some(true),
            Term::Leaf(closure) => Some(of_closure(closure, self.code, self.out)),
            Term::Sequence(sequence) => {
                let mut operands = sequence.iter();
                let mut last = operands.next()?;
                let mut ignores_others = self.term(last)?;
                while last.ends()
                    && let Some(next) = operands.next()
                {
                    ignores_others = Some(ignores_others).followed_by(self.term(next))?;
                    last = next;
                }
                Some(ignores_others)
            }
            Term::Spine(spine) => self.spine(spine),
            Term::Filter(filter) => {
                let (otherwise, length) = (self.term(&filter.otherwise)?, self.out.len());
                let then = filter.test.slots.is_empty().then(|| self.term(&filter.then));
                Some(otherwise).filtered(then, || {
                    self.out.truncate(length);
                    Some(of_closure(&filter.test, self.code, self.out))
                })
            }
            Term::Wrapper(wrapper) => self.term(&wrapper.body),
            Term::Deadline(it) => self.term(&it.body).timed(it.timer.kind(), true),
        }
    }

    fn spine(&mut self, spine: &Spine) -> Option<bool> {
        let mut ignores_others = self.term(spine.core())?;
        if let Some(summary) = spine.summary() {
            self.out.extend(summary);
            return Some(ignores_others);
        }
        for (role, operand) in spine.layers().rev() {
            let layer = match (role, operand) {
                (Role::Filter, Term::Filter(it)) => Some(of_closure(&it.test, self.code, self.out)),
                _ => self.term(operand),
            };
            ignores_others = Some(ignores_others).joined(role, layer)?;
        }
        Some(ignores_others)
    }
}
