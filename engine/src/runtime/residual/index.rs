//! Finds the operands of a spine that an event may move.
//!
//! Keys are hashes and are never compared with the values behind them: a collision only makes an
//! operand be visited in vain.

use hashbrown::HashTable;
use hashbrown::hash_table::Entry::{Occupied, Vacant};
use smallvec::SmallVec;

use super::Position;
use super::postings::Postings;
use crate::compiled::{Code, Watcher};
use crate::event::{Event, Mask, PathId};
use crate::value::Value;

const PARTS: usize = Watcher::MOST_PARTS;
const NO_PATH: u16 = u16::MAX;

/// Fits an event that has one of the shapes and holds certain values at certain paths.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Watch {
    shapes: Mask,
    /// The hash of the value at each path, and 0 beside `NO_PATH`. The key is their sum.
    parts: [u32; PARTS],
    paths: [u16; PARTS],
}

impl Watch {
    pub const EVERYTHING: Watch = Watch::any(Mask::ALWAYS);

    #[inline]
    pub const fn any(shapes: Mask) -> Watch {
        Watch { shapes, parts: [0; PARTS], paths: [NO_PATH; PARTS] }
    }

    /// Stands for a value wherever it is, in the index that explanations use.
    pub fn of_value(value: &Value, code: &Code) -> Watch {
        let mut watch = Watch::EVERYTHING;
        watch.parts[0] = code.hash(u32::MAX, value) as u32;
        watch
    }

    #[inline]
    pub fn require(&mut self, part: usize, path: PathId, value: &Value, code: &Code) {
        if path.0 < u32::from(NO_PATH) {
            self.paths[part] = path.0 as u16;
            self.parts[part] = code.hash(path.0, value) as u32;
        }
    }

    #[inline]
    fn key(&self) -> u32 {
        self.parts.iter().fold(0, |sum, part| sum.wrapping_add(*part))
    }

    #[inline]
    fn shares_entry_with(&self, other: &Watch) -> bool {
        self.key() == other.key() && self.shapes == other.shapes
    }
}

#[derive(Clone, Default)]
pub(super) struct Index {
    entries: HashTable<Entry>,
    lists: Vec<Postings>,
    free_lists: Vec<u32>,
    /// One for each set of paths that has been watched.
    probes: SmallVec<[Probe; 2]>,
}

/// The operands that have one key and one set of shapes.
#[derive(Clone, Copy)]
struct Entry {
    shapes: Mask,
    key: u32,
    /// A position, or with `LISTED` set an index into `lists`.
    holder: u32,
}

const LISTED: u32 = 1 << 31;

/// A set of paths whose values in an event make one key to look up.
#[derive(Clone, Copy)]
struct Probe {
    paths: [u16; PARTS],
    /// Fits every event that some watch on these paths fits. It requires only the values that all
    /// of those watches have required.
    summary: Watch,
}

/// The table takes its bucket from the low bits and its tag from the high ones.
#[inline]
fn spread(key: u32) -> u64 {
    u64::from(key) << 32 | u64::from(key)
}

impl Index {
    /// The memory that an entry takes, with its share of the hash table's empty buckets.
    pub const ENTRY_BYTES: usize = size_of::<Entry>() * 7 / 4;

    pub fn with_capacity(entries: usize) -> Index {
        Index { entries: HashTable::with_capacity(entries), ..Index::default() }
    }

    /// Roughly the memory that it takes, without the positions in its posting lists.
    #[inline]
    pub fn bytes(&self) -> usize {
        self.entries.len() * Index::ENTRY_BYTES + self.lists.len() * (size_of::<Postings>() + 32)
    }

    /// Moves the operand at `position` from one set of watches to another.
    #[inline]
    pub fn update(&mut self, position: Position, old: &[Watch], new: &[Watch]) {
        for watch in old {
            if !new.iter().any(|kept| kept.shares_entry_with(watch)) {
                self.remove(position, watch);
            }
        }
        for watch in new {
            if !old.contains(watch) {
                self.note_probe(watch);
                self.insert(position, watch);
            }
        }
    }

    #[inline]
    fn note_probe(&mut self, watch: &Watch) {
        let Some(probe) = self.probes.iter_mut().find(|probe| probe.paths == watch.paths) else {
            return self.probes.push(Probe { paths: watch.paths, summary: *watch });
        };
        probe.summary.shapes |= watch.shapes;
        for part in 0..PARTS {
            if probe.summary.parts[part] != watch.parts[part] {
                (probe.summary.paths[part], probe.summary.parts[part]) = (NO_PATH, 0);
            }
        }
    }

    fn insert(&mut self, position: Position, watch: &Watch) {
        let (key, shapes) = (watch.key(), watch.shapes);
        let same = |entry: &Entry| entry.key == key && entry.shapes == shapes;
        match self.entries.entry(spread(key), same, |entry| spread(entry.key)) {
            Vacant(place) => drop(place.insert(Entry { shapes, key, holder: position })),
            Occupied(mut place) => {
                let holder = &mut place.get_mut().holder;
                if *holder & LISTED == 0 {
                    let list = self.free_lists.pop().unwrap_or_else(|| {
                        self.lists.push(Postings::default());
                        self.lists.len() as u32 - 1
                    });
                    self.lists[list as usize].insert(*holder);
                    *holder = list | LISTED;
                }
                self.lists[(*holder & !LISTED) as usize].insert(position);
            }
        }
    }

    fn remove(&mut self, position: Position, watch: &Watch) {
        let (key, shapes) = (watch.key(), watch.shapes);
        let same = |entry: &Entry| entry.key == key && entry.shapes == shapes;
        let Ok(place) = self.entries.find_entry(spread(key), same) else { return };
        let holder = place.get().holder;
        if holder & LISTED != 0 {
            let list = &mut self.lists[(holder & !LISTED) as usize];
            list.remove(position);
            if !list.is_empty() {
                return;
            }
            self.free_lists.push(holder & !LISTED);
        } else if holder != position {
            return;
        }
        place.remove();
    }

    /// Gives back room far beyond the entries, since only they are counted.
    pub fn shrink(&mut self) {
        self.entries.shrink_to(4 * self.entries.len() + 64, |entry| spread(entry.key));
    }

    /// Follows the operands to new positions, which must be in the same order.
    pub fn renumber(&mut self, moved_to: &[Position]) {
        self.shrink();
        for entry in self.entries.iter_mut().filter(|entry| entry.holder & LISTED == 0) {
            entry.holder = moved_to[entry.holder as usize];
        }
        let mut lists = Vec::with_capacity(self.lists.len() - self.free_lists.len());
        for entry in self.entries.iter_mut().filter(|entry| entry.holder & LISTED != 0) {
            let list = &self.lists[(entry.holder & !LISTED) as usize];
            entry.holder = lists.len() as u32 | LISTED;
            lists.push(list.renumbered(moved_to));
        }
        self.lists = lists;
        self.free_lists.clear();
    }

    /// Watches that together fit every event that any operand's watches fit.
    pub fn summary(&self) -> impl Iterator<Item = Watch> {
        self.probes.iter().map(|probe| probe.summary)
    }

    #[inline]
    pub fn look_up<'a>(&'a self, event: &Event, code: &Code, hits: &mut Hits<'a>) {
        for probe in self.probes.iter().filter(|probe| probe.summary.shapes.meets(event.mask)) {
            let mut key = 0u32;
            for path in probe.paths.into_iter().filter(|path| *path != NO_PATH).map(u32::from) {
                key = key.wrapping_add(code.hash(path, event.value(PathId(path))) as u32);
            }
            self.collect(key, event.mask, hits);
        }
    }

    pub fn look_up_watch<'a>(&'a self, watch: &Watch, hits: &mut Hits<'a>) {
        self.collect(watch.key(), watch.shapes, hits);
    }

    #[inline]
    fn collect<'a>(&'a self, key: u32, shapes: Mask, hits: &mut Hits<'a>) {
        // A search that finds nothing visits the same entries as `iter_hash`, and can be inlined.
        self.entries.find(spread(key), |entry| {
            if entry.key == key && entry.shapes.meets(shapes) {
                hits.0.push(match entry.holder & LISTED {
                    0 => Hit::One(entry.holder),
                    _ => Hit::Postings(&self.lists[(entry.holder & !LISTED) as usize]),
                });
            }
            false
        });
    }
}

/// A set of positions, walked lazily: often the first of a long list takes the event.
#[derive(Default)]
pub(crate) struct Hits<'a>(SmallVec<[Hit<'a>; 4]>);

#[derive(Clone, Copy)]
enum Hit<'a> {
    One(Position),
    Postings(&'a Postings),
    /// Every position whose bit is set.
    Bits(u32),
}

impl Hits<'_> {
    #[inline]
    pub(super) fn add_bits(&mut self, bits: u32) {
        self.0.push(Hit::Bits(bits));
    }

    /// The least position that is `from` or more.
    #[inline]
    pub fn first_from(&self, from: Position) -> Option<Position> {
        let firsts = self.0.iter().filter_map(|hit| match *hit {
            Hit::One(position) => (position >= from).then_some(position),
            Hit::Postings(list) => list.first_from(from),
            Hit::Bits(bits) => bits
                .checked_shr(from)
                .filter(|rest| *rest != 0)
                .map(|rest| from + rest.trailing_zeros()),
        });
        firsts.min()
    }

    /// The greatest position below `limit`.
    #[inline]
    pub fn last_below(&self, limit: Position) -> Option<Position> {
        let lasts = self.0.iter().filter_map(|hit| match *hit {
            Hit::One(position) => (position < limit).then_some(position),
            Hit::Postings(list) => list.last_below(limit),
            Hit::Bits(bits) => (bits & !u32::MAX.checked_shl(limit).unwrap_or(0)).checked_ilog2(),
        });
        lasts.max()
    }

    /// A position that several lists have counts for each.
    pub fn count(&self) -> usize {
        let counts = self.0.iter().map(|hit| match *hit {
            Hit::One(_) => 1,
            Hit::Postings(list) => list.len(),
            Hit::Bits(bits) => bits.count_ones() as usize,
        });
        counts.sum()
    }

    pub fn iter(&self) -> impl Iterator<Item = Position> {
        std::iter::successors(self.first_from(0), |last| self.first_from(last + 1))
    }
}
