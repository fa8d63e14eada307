//! Whether two residuals are the same under `exact`, where the operands of a shuffle or an
//! intersection have no order.

use super::{Closure, Env, Role, Spine, Term};
use crate::stack::deeper;

impl Term {
    /// May say no for terms that only mean the same, but never says yes wrongly.
    pub fn same_as(&self, other: &Term, env: Env) -> bool {
        use Term::*;
        let same = |a: &Term, b: &Term| deeper(|| a.same_as(b, env));
        match (self, other) {
            (Empty, Empty) | (All, All) => true,
            (Leaf(a), Leaf(b)) => same_closure(a, b, env),
            _ if self.kept_totals().fingerprint != other.kept_totals().fingerprint => false,
            (Sequence(a), Sequence(b)) => {
                a.len() == b.len() && a.iter().zip(b.iter()).all(|(a, b)| same(a, b))
            }
            (Spine(a), Spine(b)) => {
                let (a, b) = (runs(a, env), runs(b, env));
                a.len() == b.len() && a.iter().zip(&b).all(|(a, b)| a.0 == b.0 && same(a.1, b.1))
            }
            (Filter(a), Filter(b)) => {
                same_closure(&a.test, &b.test, env)
                    && same(&a.then, &b.then)
                    && same(&a.otherwise, &b.otherwise)
            }
            (Wrapper(a), Wrapper(b)) => a.wrap == b.wrap && same(&a.body, &b.body),
            (Deadline(a), Deadline(b)) => a.timer.same_as(&b.timer) && same(&a.body, &b.body),
            (Empty | All | Leaf(_), _) => false,
            (Sequence(_) | Spine(_) | Filter(_) | Wrapper(_) | Deadline(_), _) => false,
        }
    }
}

fn same_closure(a: &Closure, b: &Closure, env: Env) -> bool {
    env.code[a.node].structure == env.code[b.node].structure && a.slots == b.slots
}

/// The operands with their roles, each run of one operator sorted. The core joins the last run.
fn runs<'a>(spine: &'a Spine, env: Env) -> Vec<(Role, &'a Term)> {
    let mut operands: Vec<_> = spine.layers().collect();
    operands.push((operands.last().map_or(Role::Before, |last| last.0), spine.core()));
    for run in operands.chunk_by_mut(|a, b| a.0 == b.0 && a.0 != Role::Filter) {
        run.sort_by_cached_key(|(_, operand)| {
            let totals = operand.totals(env);
            (totals.fingerprint, totals.bytes, operand.is_empty())
        });
    }
    operands
}
