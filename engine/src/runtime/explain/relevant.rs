//! Picks the instances that a rejected event most likely concerns, without visiting them all.

use std::cmp::Reverse;

use smallvec::SmallVec;

use super::Instance;
use crate::Matched;
use crate::program::Program;
use crate::runtime::residual::{Hits, Position, Role, Spine, Term};
use crate::runtime::step::Planner;
use crate::stack::deeper;
use crate::value::Value;

/// The terms visited in all.
const MOST_TERMS: usize = 2048;
/// The layers taken from a spine for each of the event's values.
const MOST_HOLDERS: usize = 16;
/// A spine with no more layers than this is searched in full.
const FEW_LAYERS: usize = 8;

pub(super) struct Found<'t> {
    /// Those that share most with the event come first.
    pub instances: SmallVec<[Instance<'t>; 8]>,
    /// Whether they are all there are.
    pub whole: bool,
    /// How many operands of large shuffles were passed over, at least, as holding none of its values.
    pub unrelated: usize,
}

pub(super) fn find<'t>(
    program: &Program,
    planner: &mut Planner,
    residuals: &'t [Term],
    matched: &[Matched],
) -> Found<'t> {
    let code = planner.code;
    let bindings = || matched.iter().flat_map(|matched| &matched.values);
    let mut values = SmallVec::new();
    for binding in bindings() {
        if !values.contains(&&binding.value.0) {
            values.push(&binding.value.0);
        }
    }
    let found = SmallVec::new();
    let mut search =
        Search { planner, values, found, budget: MOST_TERMS, whole: true, unrelated: 0 };
    // Residuals are alternatives, which mostly hold the same instances.
    let mut unrelated = 0;
    for term in residuals {
        search.term(term, None);
        unrelated = unrelated.max(std::mem::take(&mut search.unrelated));
    }
    // A value under the same name counts for more: descriptor 9 is not call 9.
    let affinity = |instance: &Instance| {
        let held = instance
            .closures()
            .flat_map(|closure| code[closure.node].captures.iter().zip(&closure.slots));
        let scores = held.filter_map(|(var, slot)| {
            let name = program.variables.get(var.0 as usize)?;
            let equal = bindings().filter(|binding| Some(&binding.value.0) == slot.value());
            equal.map(|binding| if binding.name == *name { 4 } else { 1 }).max()
        });
        scores.sum::<u32>()
    };
    search.found.sort_by_cached_key(|instance| Reverse(affinity(instance)));
    Found { instances: search.found, whole: search.whole, unrelated }
}

struct Search<'s, 'p, 't> {
    planner: &'s mut Planner<'p>,
    /// What the event's types bind.
    values: SmallVec<[&'s Value; 4]>,
    found: SmallVec<[Instance<'t>; 8]>,
    budget: usize,
    whole: bool,
    unrelated: usize,
}

impl<'t> Search<'_, '_, 't> {
    fn term(&mut self, term: &'t Term, next: Option<&'t Term>) {
        let Some(budget) = self.budget.checked_sub(1) else { return self.whole = false };
        self.budget = budget;
        deeper(|| self.enter(term, next));
    }

    fn enter(&mut self, term: &'t Term, next: Option<&'t Term>) {
        match term {
            Term::Empty | Term::All => {}
            Term::Leaf(closure) => self.found.push(Instance::new(closure, next)),
            Term::Sequence(sequence) => {
                let sequels = sequence.iter().skip(1).map(Some).chain([next]);
                for (operand, next) in sequence.iter().zip(sequels) {
                    self.term(operand, next);
                    if !operand.ends() || self.budget == 0 {
                        break;
                    }
                }
            }
            Term::Spine(spine) => self.spine(spine),
            Term::Filter(filter) => {
                self.planner.load(&filter.test);
                let passes = self.planner.passes_test(filter.test.node).unwrap_or(true);
                self.term(if passes { &filter.then } else { &filter.otherwise }, None);
            }
            Term::Wrapper(wrapper) => self.term(&wrapper.body, next),
            Term::Deadline(deadline) => self.term(&deadline.body, next),
        }
    }

    fn spine(&mut self, spine: &'t Spine) {
        let blocker = self.blocker(spine);
        self.term(blocker.map_or(spine.core(), |position| spine.layer(position).1), None);
        // Besides the operand that blocks the event, only shuffled ones outside it could take it.
        let is_relevant = |position: &Position| {
            spine.layer(*position).0.is_shuffle() && blocker.is_none_or(|limit| *position < limit)
        };
        let mut chosen: SmallVec<[Position; 8]> = SmallVec::new();
        let mut more_holders = 0;
        if spine.layer_count() <= FEW_LAYERS {
            chosen.extend(spine.positions().filter(is_relevant));
        } else {
            for value in self.values.iter().copied().map(Some).chain([None]) {
                let holders = spine.holders_of(value, self.planner.code);
                chosen.extend(holders.iter().take(MOST_HOLDERS).filter(is_relevant));
                more_holders += holders.count().saturating_sub(MOST_HOLDERS);
            }
            chosen.sort_unstable();
            chosen.dedup();
        }
        let left_out = if blocker.is_some() { 0 } else { spine.shuffled_count() - chosen.len() };
        chosen.into_iter().for_each(|position| self.term(spine.layer(position).1, None));
        self.whole &= left_out == 0;
        self.unrelated += left_out.saturating_sub(more_holders);
    }

    /// The outermost operand that keeps the event from going further in.
    fn blocker(&mut self, spine: &Spine) -> Option<Position> {
        if spine.shuffled_count() == spine.layer_count() {
            return None;
        }
        let mut hits = Hits::default();
        spine.inward_hits(self.planner.event, self.planner.code, &mut hits);
        hits.iter().find(|position| match spine.layer(*position) {
            (Role::Intersect, operand) => matches!(self.planner.accepts(operand), Ok(false)),
            (Role::Filter, operand) => matches!(self.planner.filter_takes(operand), Ok(true)),
            (Role::Before | Role::After, _) => false,
        })
    }
}
