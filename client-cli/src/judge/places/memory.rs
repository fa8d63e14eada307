//! Remembers the places of events in bounded memory, so that a report can say where a wait began.

use std::collections::{HashMap, HashSet, VecDeque};
use std::rc::Rc;

use tracewarden_proto::v1;

use super::{Place, fields_in, is_of_preload};

const MOST_RECENT: usize = 1 << 17;
/// A place has a URL, which a client of the program chooses.
const MOST_BYTES: usize = 32 << 20;
/// A trace that begins with this many events of other sources is not searched any further.
const MOST_FOREIGN: u32 = 100;

/// A place's fields, as they stand in an event.
type Text = Rc<[u8]>;

#[derive(Default)]
pub struct Places {
    /// Whether the trace has an event of the preload's, and how many others came before the first.
    has_preload: bool,
    foreign: u32,
    distinct: HashSet<Text>,
    /// What has been added to `distinct` since the last forgetting.
    new_bytes: usize,
    /// In the order of the events' numbers.
    recent: VecDeque<(u64, Text)>,
    old: HashMap<u64, Text>,
}

impl Places {
    #[inline]
    pub fn note(&mut self, seq: u64, event: &[u8]) {
        if self.is_searching() {
            self.search(seq, event);
        }
    }

    #[inline]
    pub fn is_searching(&self) -> bool {
        self.foreign < MOST_FOREIGN
    }

    #[inline(never)]
    fn search(&mut self, seq: u64, event: &[u8]) {
        self.has_preload = self.has_preload || is_of_preload(event);
        self.foreign += u32::from(!self.has_preload);
        let Some(fields) = fields_in(event) else { return };
        let text = self.distinct.get(fields).cloned().unwrap_or_else(|| {
            let text = Text::from(fields);
            self.new_bytes += text.len();
            self.distinct.insert(text.clone());
            text
        });
        self.recent.push_back((seq, text));
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.recent.len() >= MOST_RECENT || self.new_bytes >= MOST_BYTES
    }

    /// Forgets the older half of the events, but for those with the numbers given.
    pub fn forget_old(&mut self, keep: impl Iterator<Item = u64>) {
        self.old = keep.filter_map(|seq| Some((seq, self.find(seq)?.clone()))).collect();
        self.recent.drain(..self.recent.len() / 2);
        self.distinct.retain(|text| Rc::strong_count(text) > 1);
        self.new_bytes = 0;
    }

    pub fn of(&self, seq: u64) -> Option<Place> {
        Place::parse(self.find(seq)?)
    }

    /// Says where the wait for an expected event began.
    pub fn locate(&self, expected: &mut v1::Expectation) {
        if let Some(Place { site, request, .. }) = self.of(expected.since) {
            (expected.site, expected.request) = (site, request);
        }
    }

    fn find(&self, seq: u64) -> Option<&Text> {
        match self.recent.binary_search_by_key(&seq, |(seq, _)| *seq) {
            Ok(index) => Some(&self.recent[index].1),
            Err(_) => self.old.get(&seq),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn places_are_found_however_many_events_of_the_preload_have_none() {
        let mut places = Places::default();
        (1..=200).for_each(|seq| places.note(seq, br#"{"event":"cb_pre","pid":1}"#));
        places.note(201, br#"{"event":"cb_pre","pid":1,"site":"a.js:1:1"}"#);
        assert_eq!(places.of(201).unwrap().site.unwrap(), "a.js:1:1");
    }

    #[test]
    fn an_old_place_is_kept_only_while_something_waits_on_it() {
        let mut places = Places::default();
        for seq in 1..=8 {
            let event = format!(r#"{{"event":"cb_pre","pid":1,"site":"a\"b.js:{seq}:1"}}"#);
            places.note(seq, event.as_bytes());
        }
        places.forget_old([2].into_iter());
        places.forget_old([2].into_iter());
        let known: Vec<_> = (1..=8).filter_map(|seq| places.of(seq)?.site).collect();
        assert_eq!(known, ["a\"b.js:2:1", "a\"b.js:7:1", "a\"b.js:8:1"]);
        assert_eq!(places.distinct.len(), 3);
    }
}
