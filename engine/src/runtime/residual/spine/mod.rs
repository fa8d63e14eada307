//! Nested shuffles, intersections and filters, laid flat.
//!
//! `A | (B /\ (C | core))` is the layers `A`, `B` and `C`, from the outside in, around a core.
//! Recursion in the core adds layers at the inner end, so a layer's place in the list is its rank
//! under `ordered`. A finished layer leaves a gap, and gaps are closed in batches.

mod indexing;
mod settling;

use super::{Env, Role, Term, Totals};
use crate::Semantics;
use crate::stack::Deep;
use indexing::{Entries, Indices};

pub(crate) type Position = u32;

/// With no more layers than this, visiting them all is as quick as an index.
const MOST_UNINDEXED: usize = 4;

#[derive(Clone, Default)]
pub(crate) struct Spine {
    layers: Vec<Layer>,
    core: Term,
    /// The layers that are not gaps.
    live: u32,
    /// Those of them that are joined by a shuffle.
    shuffled: u32,
    /// No layer before this one is live.
    first: Position,
    /// The outermost intersection operand that has become empty since the last `settle`.
    emptied: Option<Position>,
    indices: Option<Box<Indices>>,
    pub(super) totals: Totals,
}

#[derive(Clone)]
struct Layer {
    /// `None` for a gap.
    role: Option<Role>,
    operand: Term,
}

impl Spine {
    /// A spine with no layers yet.
    pub fn around(core: Term, env: Env) -> Spine {
        Spine { totals: Totals::BRANCH + core.totals(env), core, ..Spine::default() }
    }

    pub fn into_term(mut self, env: Env) -> Term {
        self.settle(env).unwrap_or_else(|| Term::Spine(Deep::new(self)))
    }

    pub fn into_parts(self) -> (impl Iterator<Item = (Role, Term)>, Term) {
        (self.layers.into_iter().filter_map(|layer| Some((layer.role?, layer.operand))), self.core)
    }

    #[inline]
    pub fn core(&self) -> &Term {
        &self.core
    }

    /// The position after the innermost layer.
    #[inline]
    pub fn end(&self) -> Position {
        self.layers.len() as Position
    }

    #[inline]
    pub fn layer(&self, position: Position) -> (Role, &Term) {
        let layer = &self.layers[position as usize];
        (layer.role.unwrap_or(Role::Before), &layer.operand)
    }

    pub fn layer_count(&self) -> usize {
        self.live as usize
    }

    /// The layers that are joined by a shuffle.
    pub fn shuffled_count(&self) -> usize {
        self.shuffled as usize
    }

    /// The positions that are not gaps, from the outside in.
    pub fn positions(&self) -> impl Iterator<Item = Position> {
        (self.first..self.end()).filter(|position| self.layers[*position as usize].role.is_some())
    }

    /// From the outside in.
    pub fn layers(&self) -> impl DoubleEndedIterator<Item = (Role, &Term)> {
        let layers = self.layers[self.first as usize..].iter();
        layers.filter_map(|layer| Some((layer.role?, &layer.operand)))
    }

    /// The layers' operands, then the core.
    pub fn operands(&self) -> impl Iterator<Item = &Term> {
        self.layers().map(|(_, operand)| operand).chain([&self.core])
    }

    /// Adds a layer just outside the core.
    #[inline]
    pub fn push(&mut self, role: Role, operand: Term, env: Env) {
        let position = self.end();
        let Some(role) = self.count_layer(role, &operand, env) else { return };
        if let Some(indices) = &mut self.indices {
            indices.update(position, role, &Entries::default(), Some(&operand), env.code);
        }
        self.layers.push(Layer { role: Some(role), operand });
        self.index_if_large(env);
    }

    /// A spine with these layers, from the outside in. It is indexed once, at its full size.
    pub fn of_layers<E>(
        core: Term,
        layers: impl Iterator<Item = Result<(Role, Term), E>>,
        env: Env,
    ) -> Result<Spine, E> {
        let mut spine = Spine::around(core, env);
        for layer in layers {
            let (role, operand) = layer?;
            if let Some(role) = spine.count_layer(role, &operand, env) {
                spine.layers.push(Layer { role: Some(role), operand });
            }
        }
        spine.index_if_large(env);
        Ok(spine)
    }

    /// Counts a layer that is about to be added, and gives its role. `None` if it changes nothing.
    #[inline(always)]
    fn count_layer(&mut self, role: Role, operand: &Term, env: Env) -> Option<Role> {
        if is_neutral(role, operand) {
            return None;
        }
        if operand.is_empty() {
            self.emptied.get_or_insert(self.layers.len() as Position);
        }
        self.totals += operand.totals(env);
        self.live += 1;
        self.shuffled += u32::from(role.is_shuffle());
        // Under `exact` no operand of a shuffle comes first.
        let exact = env.semantics == Semantics::Exact;
        Some(if exact && role == Role::After { Role::Before } else { role })
    }

    #[inline(always)]
    fn index_if_large(&mut self, env: Env) {
        if self.indices.is_none() && self.layers.len() > MOST_UNINDEXED {
            self.build_indices(env.code);
        }
    }

    /// Records that event `seq` stepped a leaf and left it the same, as it does `a*`.
    #[inline]
    pub fn touch(&mut self, position: Position, seq: u64) {
        if let Term::Leaf(closure) = &mut self.layers[position as usize].operand {
            closure.moved = seq;
        }
    }

    /// Changes a layer's operand in place. Positions hold until `settle`.
    #[inline]
    pub fn change_layer(&mut self, position: Position, env: Env, change: impl FnOnce(&mut Term)) {
        let layer = &mut self.layers[position as usize];
        let Some(role) = layer.role else { return };
        let mut old = Entries::default();
        if let Some(indices) = &self.indices {
            indices.entries(role, &layer.operand, env.code, &mut old);
        }
        self.totals -= layer.operand.totals(env);
        change(&mut layer.operand);
        if is_neutral(role, &layer.operand) {
            layer.role = None;
            self.live -= 1;
            self.shuffled -= u32::from(role.is_shuffle());
        } else if layer.operand.is_empty() {
            self.emptied.get_or_insert(position);
        }
        self.totals += layer.operand.totals(env);
        if let Some(indices) = &mut self.indices {
            indices.update(position, role, &old, layer.role.map(|_| &layer.operand), env.code);
        }
    }

    #[inline]
    pub fn change_core<T>(&mut self, env: Env, change: impl FnOnce(&mut Term) -> T) -> T {
        self.totals -= self.core.totals(env);
        let result = change(&mut self.core);
        self.totals += self.core.totals(env);
        result
    }
}

/// Whether joining `operand` in this role changes nothing.
#[inline]
fn is_neutral(role: Role, operand: &Term) -> bool {
    if role == Role::Intersect { matches!(operand, Term::All) } else { operand.is_empty() }
}
