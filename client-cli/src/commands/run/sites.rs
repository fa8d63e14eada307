//! Remembers where events came from, in bounded memory, so that a report can say where the call is
//! that began a wait.

use std::collections::{HashMap, HashSet, VecDeque};
use std::rc::Rc;

use memchr::memmem;

const MOST_RECENT: usize = 1 << 17;
/// The preload puts this field last. Within a string the quotes would be escaped.
const KEY: &[u8] = br#","site":"#;

/// A JSON string, as it stands in an event.
type Site = Rc<[u8]>;

#[derive(Default)]
pub struct Sites {
    distinct: HashSet<Site>,
    /// In the order of the events' numbers.
    recent: VecDeque<(u64, Site)>,
    old: HashMap<u64, Site>,
}

impl Sites {
    pub fn note(&mut self, seq: u64, event: &[u8]) {
        let Some(text) = site_in(event) else { return };
        let site = self.distinct.get(text).cloned().unwrap_or_else(|| {
            let site = Site::from(text);
            self.distinct.insert(site.clone());
            site
        });
        self.recent.push_back((seq, site));
    }

    pub fn is_full(&self) -> bool {
        self.recent.len() >= MOST_RECENT
    }

    /// Forgets the older half of the events, but for those with the numbers given.
    pub fn forget_old(&mut self, keep: impl Iterator<Item = u64>) {
        self.old = keep.filter_map(|seq| Some((seq, self.find(seq)?.clone()))).collect();
        self.recent.drain(..self.recent.len() / 2);
        self.distinct.retain(|site| Rc::strong_count(site) > 1);
    }

    /// The `file:line:column` of an event.
    pub fn of(&self, seq: u64) -> Option<String> {
        serde_json::from_slice(self.find(seq)?).ok()
    }

    fn find(&self, seq: u64) -> Option<&Site> {
        match self.recent.binary_search_by_key(&seq, |(seq, _)| *seq) {
            Ok(index) => Some(&self.recent[index].1),
            Err(_) => self.old.get(&seq),
        }
    }
}

fn site_in(event: &[u8]) -> Option<&[u8]> {
    // Without a site, an event ends in a number or `true`.
    let fields = event.strip_suffix(b"}").filter(|fields| fields.ends_with(b"\""))?;
    Some(&fields[memmem::rfind(fields, KEY)? + KEY.len()..])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_old_site_is_kept_only_while_something_waits_on_it() {
        let mut sites = Sites::default();
        for seq in 1..=8 {
            sites.note(seq, format!(r#"{{"pid":1,"site":"a\"b.js:{seq}:1"}}"#).as_bytes());
        }
        sites.forget_old([2].into_iter());
        sites.forget_old([2].into_iter());
        let known: Vec<_> = (1..=8).filter_map(|seq| sites.of(seq)).collect();
        assert_eq!(known, ["a\"b.js:2:1", "a\"b.js:7:1", "a\"b.js:8:1"]);
        assert_eq!(sites.distinct.len(), 3);
    }

    #[test]
    fn an_argument_is_not_taken_for_the_site() {
        assert_eq!(site_in(br#"{"args":[{"a":1,"site":"home"}],"pid":1}"#), None);
    }
}
