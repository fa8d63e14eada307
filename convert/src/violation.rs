//! Converts a violation, and says which values a search finds it by.

use std::collections::BTreeSet;

use tracewarden_engine::{self as engine, Explanation};
use tracewarden_proto::v1::{Violation, ViolationKind};

use crate::explanation::Budget;
use crate::timestamp;
use crate::value::{set_cut, set_key};

/// How many owed events a `late` or `incomplete` violation lists.
const OWED_LISTED: usize = 20;
/// The room for a violation's lists. Every violation is stored, so this is small.
const EXPLANATION_BYTES: usize = 16 << 10;
const SENTENCE_BYTES: usize = 2048;

/// A violation that a monitor found while it judged `event`, or with an empty one, while it passed
/// deadlines. The caller adds where it was found: the spec, and on a server the session.
pub fn found(found: &engine::Violation, event: &[u8]) -> Violation {
    let mut violation = Violation::default();
    set_found(&mut violation, found, event);
    violation
}

/// As [`found`], in the place of an earlier violation, which spares most of the allocations. Where
/// it was found stays as it is.
pub fn set_found(out: &mut Violation, found: &engine::Violation, event: &[u8]) {
    let rejected = Some(found.held_event.as_deref().unwrap_or(event));
    let (kind, event) = match found.kind {
        engine::ViolationKind::Unexpected => (ViolationKind::Unexpected, rejected),
        engine::ViolationKind::Forbidden => (ViolationKind::Forbidden, rejected),
        engine::ViolationKind::Threshold => (ViolationKind::Threshold, rejected),
        engine::ViolationKind::Incomplete => (ViolationKind::Incomplete, None),
        engine::ViolationKind::Late => (ViolationKind::Late, None),
    };
    let Explanation { matched, expected, truncated, unrelated, .. } = &found.explanation;
    let listed = if event.is_some() { expected.len() } else { expected.len().min(OWED_LISTED) };
    (out.seq, out.kind, out.unrelated) = (found.seq, kind.into(), *unrelated as u64);
    // A copy, since a slice would keep the whole request in memory.
    out.event = event.unwrap_or_default().to_vec().into();
    let mut budget = Budget::new(EXPLANATION_BYTES);
    budget.set_matches(&mut out.matched, matched);
    budget.set_expected(&mut out.expected, &expected[..listed]);
    out.truncated = *truncated || listed < expected.len() || budget.is_exceeded();
    out.rule.clone_from(&found.rule);
    set_cut(&mut out.message, &found.message, SENTENCE_BYTES);
    set_cut(&mut out.summary, &found.summary, SENTENCE_BYTES);
    set_key(&mut out.key, &found.key);
    out.event_time = found.event_time.map(timestamp);
    out.deadline = found.deadline.map(timestamp);
    Budget::new(EXPLANATION_BYTES).set_aggregates(&mut out.aggregates, &found.aggregates);
}

/// The values that a search finds a violation by, uncut: its key's, and those that its event
/// bound, or with no event those of what was owed.
pub fn search_values(found: &engine::Violation) -> BTreeSet<String> {
    let Explanation { matched, expected, .. } = &found.explanation;
    let owes =
        matches!(found.kind, engine::ViolationKind::Incomplete | engine::ViolationKind::Late);
    let owed = expected.iter().filter(|_| owes).flat_map(|expected| &expected.values);
    let bound = matched.iter().flat_map(|matched| &matched.values);
    let text = |bound: &engine::Binding| {
        bound.value.as_str().map_or_else(|| bound.value.to_json(), str::to_owned)
    };
    found.key.iter().chain(bound).chain(owed).map(text).collect()
}
