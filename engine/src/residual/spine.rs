//! Nested shuffles and intersections, laid flat.
//!
//! `A | (B /\ (C | core))` is the layers `A`, `B` and `C`, from the outside in, around a core.
//! Recursion in the core adds layers at the inner end, so a layer's place in the list is its rank
//! under `ordered`. A finished layer leaves a gap, and gaps are closed in batches.

use std::sync::OnceLock;

use super::index::Index;
use super::watches::{self, Watches};
use super::{Accounts, Hits, Tally, Term, Watch};
use crate::Semantics;
use crate::code::Code;
use crate::event::Event;
use crate::stack::Deep;
use crate::value::Value;

pub(crate) type Position = u32;

/// How a layer's operand is joined to all that is inside it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Intersect,
    /// `operand | inside`
    Before,
    /// `inside | operand`
    After,
}

/// With no more layers than this, visiting them all is as quick as an index.
const MOST_UNINDEXED: usize = 4;

#[derive(Clone, Default)]
pub(crate) struct Spine {
    layers: Vec<Layer>,
    core: Term,
    /// The layers that are not gaps.
    live: u32,
    /// Those of them that are joined by an intersection.
    intersected: u32,
    /// No layer before this one is live.
    first: Position,
    /// The outermost intersection operand that has become empty since the last `settle`.
    emptied: Option<Position>,
    indices: Option<Box<Indices>>,
    pub(super) tally: Tally,
}

#[derive(Clone)]
struct Layer {
    /// `None` for a gap.
    role: Option<Role>,
    operand: Term,
}

#[derive(Clone, Default)]
struct Indices {
    /// The layers that are tried on the way in, and those tried on the way out.
    inward: Index,
    outward: Index,
    /// Built when the first violation is explained, so that a clean trace never pays for it.
    by_value: OnceLock<Index>,
}

impl Spine {
    /// A spine with no layers yet.
    pub fn around(core: Term, accounts: Accounts) -> Spine {
        Spine { tally: Tally::BRANCH + core.tally(accounts), core, ..Spine::default() }
    }

    pub fn into_term(mut self, accounts: Accounts) -> Term {
        self.settle(accounts).unwrap_or_else(|| Term::Spine(Deep::new(self)))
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
        (self.live - self.intersected) as usize
    }

    /// Those of the layers, from the outside in.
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

    /// Finds the layers other than `After` that `event` may concern.
    #[inline]
    pub fn inward_hits<'a>(&'a self, event: &Event, code: &Code, hits: &mut Hits<'a>) {
        match &self.indices {
            Some(indices) => indices.inward.look_up(event, code, hits),
            None => hits.add_bits(self.positions_where(|role| role != Role::After)),
        }
    }

    /// Finds the `After` layers that `event` may concern.
    #[inline]
    pub fn outward_hits<'a>(&'a self, event: &Event, code: &Code, hits: &mut Hits<'a>) {
        match &self.indices {
            Some(indices) => indices.outward.look_up(event, code, hits),
            None => hits.add_bits(self.positions_where(|role| role == Role::After)),
        }
    }

    fn positions_where(&self, wanted: impl Fn(Role) -> bool) -> u32 {
        let bit = |bits, layer: &Layer| bits << 1 | u32::from(layer.role.is_some_and(&wanted));
        self.layers.iter().rev().fold(0, bit)
    }

    /// The layers that may hold `value`; with no value, those too large to be indexed in full.
    pub fn holders_of(&self, value: Option<&Value>, code: &Code) -> Hits<'_> {
        let mut hits = Hits::default();
        let Some(indices) = &self.indices else {
            hits.add_bits(self.positions_where(|_| true));
            return hits;
        };
        let index = indices.by_value.get_or_init(|| {
            let mut index = Index::default();
            for (position, layer) in self.layers.iter().enumerate() {
                index.update(position as Position, &[], &value_watches(&layer.operand, code));
            }
            index
        });
        let watch = value.map_or(Watch::EVERYTHING, |value| Watch::of_value(value, code));
        index.look_up_watch(&watch, &mut hits);
        hits
    }

    /// Watches that cover all layers, if the spine is indexed.
    pub(super) fn summary(&self) -> Option<impl Iterator<Item = Watch>> {
        self.indices
            .as_ref()
            .map(|indices| indices.inward.summary().chain(indices.outward.summary()))
    }

    /// Adds a layer just outside the core.
    #[inline]
    pub fn push(&mut self, role: Role, operand: Term, accounts: Accounts) {
        if is_neutral(role, &operand) {
            return;
        }
        // Under `exact` no operand of a shuffle comes first.
        let exact = accounts.semantics == Semantics::Exact;
        let role = if exact && role == Role::After { Role::Before } else { role };
        let position = self.end();
        if operand.is_empty() {
            self.emptied.get_or_insert(position);
        }
        self.tally += operand.tally(accounts);
        self.live += 1;
        self.intersected += u32::from(role == Role::Intersect);
        match &mut self.indices {
            Some(indices) => {
                indices.update(position, role, &Entries::default(), Some(&operand), accounts.code)
            }
            None if self.layers.len() < MOST_UNINDEXED => {}
            None => {
                self.layers.push(Layer { role: Some(role), operand });
                return self.build_indices(accounts.code);
            }
        }
        self.layers.push(Layer { role: Some(role), operand });
    }

    #[cold]
    fn build_indices(&mut self, code: &Code) {
        let indices = self.indices.insert(Box::default());
        for (position, layer) in self.layers.iter().enumerate() {
            if let Some(role) = layer.role {
                indices.update(
                    position as Position,
                    role,
                    &Entries::default(),
                    Some(&layer.operand),
                    code,
                );
            }
        }
    }

    /// Records that event `seq` moved a leaf back to where it was.
    #[inline]
    pub fn touch(&mut self, position: Position, seq: u64) {
        if let Term::Leaf(closure) = &mut self.layers[position as usize].operand {
            closure.moved = seq;
        }
    }

    /// Changes a layer's operand in place. Positions hold until `settle`.
    #[inline]
    pub fn change_layer(
        &mut self,
        position: Position,
        accounts: Accounts,
        change: impl FnOnce(&mut Term),
    ) {
        let layer = &mut self.layers[position as usize];
        let Some(role) = layer.role else { return };
        let mut old = Entries::default();
        if let Some(indices) = &self.indices {
            indices.entries(role, &layer.operand, accounts.code, &mut old);
        }
        self.tally -= layer.operand.tally(accounts);
        change(&mut layer.operand);
        if is_neutral(role, &layer.operand) {
            layer.role = None;
            self.live -= 1;
            self.intersected -= u32::from(role == Role::Intersect);
        } else if layer.operand.is_empty() {
            self.emptied.get_or_insert(position);
        }
        self.tally += layer.operand.tally(accounts);
        if let Some(indices) = &mut self.indices {
            indices.update(position, role, &old, layer.role.map(|_| &layer.operand), accounts.code);
        }
    }

    #[inline]
    pub fn change_core<T>(&mut self, accounts: Accounts, change: impl FnOnce(&mut Term) -> T) -> T {
        self.tally -= self.core.tally(accounts);
        let result = change(&mut self.core);
        self.tally += self.core.tally(accounts);
        result
    }

    /// Clears away what is finished. Gives the term to put in its place if no layer is left.
    #[inline]
    pub fn settle(&mut self, accounts: Accounts) -> Option<Term> {
        if self.emptied.is_some() || matches!(self.core, Term::Empty | Term::All | Term::Spine(_)) {
            self.simplify(accounts);
        }
        if self.live == 0 {
            return Some(self.core.take());
        }
        while self.layers[self.first as usize].role.is_none() {
            self.first += 1;
        }
        let gaps = self.end() - self.live;
        if gaps > if self.indices.is_some() { self.live + 32 } else { 0 } {
            self.close_gaps();
        }
        None
    }

    fn simplify(&mut self, accounts: Accounts) {
        // A larger spine is left nested, since it might be moved out and in again at every event.
        const MOST_MERGED: u32 = 32;
        loop {
            if let Some(position) = self.emptied.take() {
                self.finish_inside(position, accounts);
            }
            if matches!(&self.core, Term::Spine(inner) if inner.live <= MOST_MERGED)
                && let Term::Spine(inner) = self.change_core(accounts, Term::take)
            {
                let (layers, core) = inner.into_inner().into_parts();
                layers.for_each(|(role, operand)| self.push(role, operand, accounts));
                self.change_core(accounts, |empty| *empty = core);
                continue;
            }
            self.trim();
            let Some(Layer { role: Some(role), operand }) = self.layers.last() else { return };
            if is_neutral(*role, &self.core) {
                let operand = self.pop(accounts);
                self.change_core(accounts, |neutral| *neutral = operand);
            } else if self.core.is_empty() && operand.surely_ends() {
                self.pop(accounts);
            } else {
                return;
            }
        }
    }

    /// `empty /\ E` takes no event, so it is `empty` if `E` may end.
    fn finish_inside(&mut self, position: Position, accounts: Accounts) {
        let inside = self.layers[position as usize..].iter().map(|layer| &layer.operand);
        if [&self.core].into_iter().chain(inside).all(Term::surely_ends) {
            self.change_core(accounts, Term::take);
            while self.end() > position {
                self.pop(accounts);
            }
        }
    }

    fn pop(&mut self, accounts: Accounts) -> Term {
        let mut operand = Term::Empty;
        let position = self.end() - 1;
        let neutral =
            if self.layer(position).0 == Role::Intersect { Term::All } else { Term::Empty };
        self.change_layer(position, accounts, |last| operand = std::mem::replace(last, neutral));
        self.layers.pop();
        self.first = self.first.min(self.end());
        operand
    }

    fn trim(&mut self) {
        while self.layers.pop_if(|layer| layer.role.is_none()).is_some() {}
        self.first = self.first.min(self.end());
    }

    #[inline(never)]
    fn close_gaps(&mut self) {
        if let Some(indices) = &mut self.indices {
            let mut next = 0;
            let moved_to = self.layers.iter().map(|layer| {
                next += u32::from(layer.role.is_some());
                next.wrapping_sub(1)
            });
            let moved_to: Vec<Position> = moved_to.collect();
            let all =
                [Some(&mut indices.inward), Some(&mut indices.outward), indices.by_value.get_mut()];
            all.into_iter().flatten().for_each(|index| index.renumber(&moved_to));
        }
        self.layers.retain(|layer| layer.role.is_some());
        self.layers.shrink_to(4 * self.layers.len() + 128);
        self.first = 0;
    }
}

/// Whether joining `operand` in this role changes nothing.
#[inline]
fn is_neutral(role: Role, operand: &Term) -> bool {
    match operand {
        Term::All => role == Role::Intersect,
        Term::Empty => role != Role::Intersect,
        _ => false,
    }
}

/// Where one operand is filed.
#[derive(Default)]
struct Entries {
    by_event: Watches,
    by_value: Watches,
}

impl Indices {
    #[inline]
    fn entries(&self, role: Role, operand: &Term, code: &Code, out: &mut Entries) {
        watches::of_operand(role, operand, code, &mut out.by_event);
        if self.by_value.get().is_some() {
            watches::of_values(operand, code, &mut out.by_value);
        }
    }

    #[inline]
    fn update(
        &mut self,
        position: Position,
        role: Role,
        old: &Entries,
        operand: Option<&Term>,
        code: &Code,
    ) {
        let mut new = Entries::default();
        if let Some(operand) = operand {
            self.entries(role, operand, code, &mut new);
        }
        let index = if role == Role::After { &mut self.outward } else { &mut self.inward };
        index.update(position, &old.by_event, &new.by_event);
        if let Some(index) = self.by_value.get_mut() {
            index.update(position, &old.by_value, &new.by_value);
        }
    }
}

fn value_watches(operand: &Term, code: &Code) -> Watches {
    let mut watches = Watches::new();
    watches::of_values(operand, code, &mut watches);
    watches
}
