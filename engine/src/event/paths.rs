//! The places in an event that a spec mentions, as a tree.

use crate::core::Segment;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct PathId(pub u32);

impl PathId {
    pub const ROOT: PathId = PathId(0);

    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Debug)]
pub(crate) struct Paths(Vec<Branches>);

/// The mentioned paths one level below a path.
#[derive(Debug, Default)]
pub(super) struct Branches {
    /// Sorted by key.
    keys: Vec<(Box<[u8]>, PathId)>,
    /// Sorted by index.
    pub items: Vec<(u32, PathId)>,
}

pub(super) static NO_BRANCHES: Branches = Branches { keys: Vec::new(), items: Vec::new() };

impl Default for Paths {
    fn default() -> Paths {
        Paths(vec![Branches::default()])
    }
}

impl Paths {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The id of `path`. A final `Rest` stands for the list that it is taken from.
    pub fn intern(&mut self, path: &[Segment]) -> PathId {
        let mut at = PathId::ROOT;
        for segment in path {
            let fresh = PathId(self.0.len() as u32);
            let branches = &mut self.0[at.index()];
            at = match segment {
                Segment::Key(key) => find_or_add(&mut branches.keys, key.as_bytes().into(), fresh),
                Segment::Index(index) => find_or_add(&mut branches.items, *index, fresh),
                Segment::Rest(_) => at,
            };
            if at == fresh {
                self.0.push(Branches::default());
            }
        }
        at
    }

    #[inline]
    pub(super) fn below(&self, path: PathId) -> &Branches {
        &self.0[path.index()]
    }
}

fn find_or_add<K: Ord>(sorted: &mut Vec<(K, PathId)>, key: K, fresh: PathId) -> PathId {
    match sorted.binary_search_by(|entry| entry.0.cmp(&key)) {
        Ok(found) => sorted[found].1,
        Err(place) => {
            sorted.insert(place, (key, fresh));
            fresh
        }
    }
}

impl Branches {
    #[inline(always)]
    pub fn key(&self, key: &[u8]) -> Option<PathId> {
        look_up(&self.keys, key)
    }

    pub fn all(&self) -> impl Iterator<Item = PathId> {
        self.keys.iter().map(|entry| entry.1).chain(self.items.iter().map(|entry| entry.1))
    }
}

/// Finds `text` in a sorted table, which is nearly always a handful of short words.
#[inline(always)]
pub(super) fn look_up<T: Copy>(table: &[(Box<[u8]>, T)], text: &[u8]) -> Option<T> {
    if table.len() > 12 {
        return search(table, text);
    }
    table.iter().find(|entry| same_bytes(&entry.0, text)).map(|entry| entry.1)
}

#[inline(never)]
fn search<T: Copy>(table: &[(Box<[u8]>, T)], text: &[u8]) -> Option<T> {
    table.binary_search_by(|entry| (*entry.0).cmp(text)).ok().map(|found| table[found].1)
}

/// Compares short slices by their two ends, which may overlap, to spare a call to `memcmp`.
#[inline(always)]
fn same_bytes(a: &[u8], b: &[u8]) -> bool {
    fn same_ends<const N: usize>(a: &[u8], b: &[u8]) -> bool {
        a.first_chunk::<N>() == b.first_chunk::<N>() && a.last_chunk::<N>() == b.last_chunk::<N>()
    }
    a.len() == b.len()
        && match a.len() {
            2..4 => same_ends::<2>(a, b),
            4..8 => same_ends::<4>(a, b),
            8..=16 => same_ends::<8>(a, b),
            1 => a[0] == b[0],
            _ => a == b,
        }
}
