//! Indexes a spine's layers by the events that can move them, and by the values that they hold.

use std::collections::BTreeSet;
use std::sync::OnceLock;

use super::{Layer, Position, Role, Spine};
use crate::compiled::Code;
use crate::event::Event;
use crate::runtime::residual::index::Index;
use crate::runtime::residual::watches::{self, Watches};
use crate::runtime::residual::{Hits, NEVER, Term, Watch};
use crate::value::Value;

#[derive(Clone, Default)]
pub(super) struct Indices {
    /// The layers that are tried on the way in, and those tried on the way out.
    inward: Index,
    outward: Index,
    /// Built when the first violation is explained, so that a clean trace never pays for it.
    by_value: OnceLock<Index>,
    /// The layers in which a deadline is running.
    by_deadline: BTreeSet<(i64, Position)>,
    /// The intersection layers that may be unable to go on.
    may_block: usize,
    /// What the spine's totals hold for these indices and its gaps.
    counted_bytes: usize,
    /// Whether they have changed since that was counted.
    is_count_stale: bool,
}

impl Spine {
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
            // The allocator would keep the tables that a growing one leaves behind.
            let mut index = Index::with_capacity(self.live as usize);
            for (position, layer) in self.layers.iter().enumerate() {
                index.update(position as Position, &[], &value_watches(&layer.operand, code));
            }
            index
        });
        let watch = value.map_or(Watch::EVERYTHING, |value| Watch::of_value(value, code));
        index.look_up_watch(&watch, &mut hits);
        hits
    }

    /// The earliest deadline that is running in a layer.
    pub fn layers_due(&self) -> i64 {
        let earliest = match &self.indices {
            Some(indices) => indices.by_deadline.first().map(|entry| entry.0),
            None => self.layers().map(|(_, operand)| operand.due_inside()).min(),
        };
        earliest.unwrap_or(NEVER)
    }

    /// The first layers with a deadline at or before `time`, and no more than `most`.
    pub fn positions_due(&self, time: i64, most: usize) -> Vec<Position> {
        match &self.indices {
            Some(indices) => {
                let due = indices.by_deadline.range(..=(time, Position::MAX));
                due.map(|entry| entry.1).take(most).collect()
            }
            None => {
                self.positions().filter(|at| self.layer(*at).1.due() <= time).take(most).collect()
            }
        }
    }

    /// Whether the index shows that every intersection layer can go on.
    pub fn intersections_surely_go_on(&self) -> bool {
        self.indices.as_ref().is_some_and(|indices| indices.may_block == 0)
    }

    /// Watches that cover all layers, if the spine is indexed.
    pub fn summary(&self) -> Option<impl Iterator<Item = Watch>> {
        self.indices
            .as_ref()
            .map(|indices| indices.inward.summary().chain(indices.outward.summary()))
    }

    /// Brings the totals up to date with the memory that the indices and the gaps take.
    #[inline(always)]
    pub(super) fn count_indices(&mut self) {
        if self.indices.as_ref().is_some_and(|indices| indices.is_count_stale) {
            let bytes = self.index_bytes();
            let Some(indices) = &mut self.indices else { return };
            self.totals.bytes = self.totals.bytes + bytes - indices.counted_bytes;
            (indices.counted_bytes, indices.is_count_stale) = (bytes, false);
        }
    }

    /// What an explanation has added to the indices since the totals were last renewed.
    pub fn uncounted_bytes(&self) -> usize {
        self.indices.as_ref().map_or(0, |it| self.index_bytes().saturating_sub(it.counted_bytes))
    }

    #[inline(always)]
    fn index_bytes(&self) -> usize {
        const DEADLINE_BYTES: usize = 2 * size_of::<(i64, Position)>();
        let Some(indices) = &self.indices else { return 0 };
        let live = self.live as usize;
        // An explanation builds this index whatever the state limit, so room is set aside for it.
        let by_value = indices.by_value.get().map_or(live * Index::ENTRY_BYTES, Index::bytes);
        size_of::<Indices>()
            + indices.inward.bytes()
            + indices.outward.bytes()
            + by_value
            + indices.by_deadline.len() * DEADLINE_BYTES
            + (self.layers.len() * size_of::<Layer>() - live * size_of::<Term>())
    }

    #[cold]
    pub(super) fn build_indices(&mut self, code: &Code) {
        let after = self.layers().filter(|(role, _)| *role == Role::After).count();
        let [inward, outward] = [self.layer_count() - after, after].map(Index::with_capacity);
        let indices =
            self.indices.insert(Box::new(Indices { inward, outward, ..Indices::default() }));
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
        // Layers that wait for the same event share one entry.
        indices.inward.shrink();
        indices.outward.shrink();
    }
}

/// Where one operand is listed.
#[derive(Default)]
pub(super) struct Entries {
    by_event: Watches,
    by_value: Watches,
    due: Option<i64>,
    may_block: bool,
}

impl Entries {
    #[inline(never)]
    fn note_endings(&mut self, role: Role, operand: &Term, code: &Code) {
        self.due = Some(operand.due()).filter(|due| *due != NEVER);
        self.may_block = role == Role::Intersect && !operand.surely_goes_on(code);
    }
}

impl Indices {
    /// Follows the layers to new positions, which must be in the same order.
    pub fn renumber(&mut self, moved_to: &[Position]) {
        let all = [Some(&mut self.inward), Some(&mut self.outward), self.by_value.get_mut()];
        all.into_iter().flatten().for_each(|index| index.renumber(moved_to));
        let moved = self.by_deadline.iter().map(|&(due, at)| (due, moved_to[at as usize]));
        self.by_deadline = moved.collect();
    }

    #[inline]
    pub fn entries(&self, role: Role, operand: &Term, code: &Code, out: &mut Entries) {
        watches::of_operand(role, operand, code, &mut out.by_event);
        if self.by_value.get().is_some() {
            watches::of_values(operand, code, &mut out.by_value);
        }
        if code.tracks_endings {
            out.note_endings(role, operand, code);
        }
    }

    #[inline]
    pub fn update(
        &mut self,
        position: Position,
        role: Role,
        old: &Entries,
        operand: Option<&Term>,
        code: &Code,
    ) {
        self.is_count_stale = true;
        let mut new = Entries::default();
        if let Some(operand) = operand {
            self.entries(role, operand, code, &mut new);
        }
        let index = if role == Role::After { &mut self.outward } else { &mut self.inward };
        index.update(position, &old.by_event, &new.by_event);
        if let Some(index) = self.by_value.get_mut() {
            index.update(position, &old.by_value, &new.by_value);
        }
        if code.tracks_endings {
            self.update_endings(position, old, &new);
        }
    }

    #[inline(never)]
    fn update_endings(&mut self, position: Position, old: &Entries, new: &Entries) {
        self.may_block = self.may_block + usize::from(new.may_block) - usize::from(old.may_block);
        if old.due != new.due {
            old.due.inspect(|due| _ = self.by_deadline.remove(&(*due, position)));
            self.by_deadline.extend(new.due.map(|due| (due, position)));
        }
    }
}

fn value_watches(operand: &Term, code: &Code) -> Watches {
    let mut watches = Watches::new();
    watches::of_values(operand, code, &mut watches);
    watches
}
