//! Puts what the engine says into the API's messages, cut to fit them.

use std::collections::BTreeSet;

use prost::Message;
use tracewarden_engine::{self as engine, Explanation};
use tracewarden_proto::v1::{
    Binding, Expectation, Match, Obligations, Session, Verdict, Violation, ViolationKind,
};

use crate::clock;
use crate::store::SessionRow;

/// With the largest event, this still leaves a message room for its other fields.
const EXPLANATION_BYTES: usize = 512 << 10;
/// As many as `tracewarden check` lists for an incomplete trace.
const OWED_LISTED: usize = 20;

#[inline]
pub(crate) fn verdict(verdict: engine::Verdict) -> Verdict {
    match verdict {
        engine::Verdict::Ok => Verdict::Ok,
        engine::Verdict::Pending => Verdict::Pending,
        engine::Verdict::Satisfied => Verdict::Satisfied,
        engine::Verdict::Violated => Verdict::Violated,
    }
}

/// A session without what only its monitor knows.
pub(crate) fn describe(row: &SessionRow) -> Session {
    Session {
        name: row.name.clone(),
        spec: row.spec.clone(),
        spec_version: row.spec_version,
        semantics: row.semantics.into(),
        halt: row.halt,
        state: row.progress.state.into(),
        verdict: row.progress.verdict.into(),
        event_count: row.progress.last_seq,
        violation_count: row.progress.violation_count,
        create_time: clock::timestamp(row.create_time),
        update_time: clock::timestamp(row.progress.update_time),
        reset_seq: row.reset_seq,
        residual: None,
        obligations: None,
    }
}

fn bindings(all: &[engine::Binding]) -> Vec<Binding> {
    let convert = |bound: &engine::Binding| Binding {
        name: bound.name.clone(),
        value: bound.value.to_string().into(),
    };
    all.iter().map(convert).collect()
}

/// Takes messages for as long as there is room.
struct Budget {
    bytes: usize,
    exceeded: bool,
}

impl Budget {
    fn new() -> Budget {
        Budget { bytes: EXPLANATION_BYTES, exceeded: false }
    }

    fn fits(&mut self, message: &impl Message) -> bool {
        let left = self.bytes.checked_sub(message.encoded_len() + 4);
        self.bytes = left.unwrap_or(self.bytes);
        self.exceeded |= left.is_none();
        left.is_some()
    }

    fn expectations(&mut self, explanation: &Explanation) -> Vec<Expectation> {
        let convert = |expected: &engine::Expectation| Expectation {
            event_type: expected.event_type.clone(),
            values: bindings(&expected.values),
            line: expected.line,
            since: expected.since,
        };
        explanation.expected.iter().map(convert).filter(|expected| self.fits(expected)).collect()
    }
}

pub(super) fn obligations(explanation: &Explanation) -> Obligations {
    let mut budget = Budget::new();
    let expected = budget.expectations(explanation);
    Obligations { expected, truncated: explanation.truncated || budget.exceeded }
}

/// The violation of `event`, or with none that of an incomplete trace. It has no id or time yet.
pub(super) fn violation(
    row: &SessionRow,
    seq: u64,
    event: Option<&[u8]>,
    explanation: &Explanation,
) -> Violation {
    let mut budget = Budget::new();
    let convert = |matched: &engine::Matched| Match {
        event_type: matched.event_type.clone(),
        values: bindings(&matched.values),
    };
    let matched = explanation.matched.iter().map(convert).filter(|it| budget.fits(it)).collect();
    let kind = if event.is_some() { ViolationKind::Unexpected } else { ViolationKind::Incomplete };
    let mut expected = budget.expectations(explanation);
    if event.is_none() && expected.len() > OWED_LISTED {
        expected.truncate(OWED_LISTED);
        budget.exceeded = true;
    }
    Violation {
        session: row.name.clone(),
        seq,
        kind: kind.into(),
        spec: row.spec.clone(),
        spec_version: row.spec_version,
        // A copy, since a slice would keep the whole request in memory.
        event: event.unwrap_or_default().to_vec().into(),
        matched,
        expected,
        truncated: explanation.truncated || budget.exceeded,
        ..Violation::default()
    }
}

/// The values that a search finds a violation by: those that its event bound, or for an
/// incomplete trace those of what is still owed.
pub(super) fn searchable(kind: ViolationKind, explanation: &Explanation) -> BTreeSet<String> {
    let matched = explanation.matched.iter().flat_map(|matched| &matched.values);
    let owed = explanation.expected.iter().filter(|_| kind == ViolationKind::Incomplete);
    let text = |bound: &engine::Binding| {
        bound.value.as_str().map_or_else(|| bound.value.to_string(), str::to_owned)
    };
    matched.chain(owed.flat_map(|expected| &expected.values)).map(text).collect()
}
