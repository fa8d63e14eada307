//! Finds the name that a misspelt one was meant to be.

use std::cell::Cell;

const MOST_WORK: usize = 5_000_000;

/// Stops suggesting once a spec has used up its allowance of work.
pub(super) struct Speller {
    work_left: Cell<usize>,
}

impl Speller {
    pub fn new() -> Speller {
        Speller { work_left: Cell::new(MOST_WORK) }
    }

    /// The first of the closest candidates, if it is close enough to be a slip.
    pub fn nearest<'c>(
        &self,
        wrong: &str,
        candidates: impl IntoIterator<Item = &'c str>,
    ) -> Option<&'c str> {
        let (mut best, mut best_distance) = (None, (wrong.chars().count() + 5) / 3);
        for candidate in candidates {
            let work = (wrong.len() + 1).saturating_mul(candidate.len() + 1);
            self.work_left.set(self.work_left.get().checked_sub(work)?);
            let distance = strsim::osa_distance(&wrong.to_lowercase(), &candidate.to_lowercase());
            if distance < best_distance && distance < wrong.len().max(candidate.len()) {
                (best, best_distance) = (Some(candidate), distance);
            }
        }
        best
    }
}
