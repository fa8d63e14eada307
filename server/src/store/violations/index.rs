//! The inverted index of violations.
//!
//! A violation is listed under each of its *terms*, once in each of three *scopes*: its tenant,
//! its spec and its session. The terms are the empty one, its group's, and one for each value that
//! finds it. A *posting list* is the violations of one term, scope and kind, by position.

use sha2::{Digest, Sha256};
use tracewarden_convert::key_text;
use tracewarden_proto::v1::Violation;

use crate::error::Result;
use crate::store::TenantId;
use crate::store::statement::{Row, Statement, Value, sql, values};

/// The scope that holds all of a tenant's violations.
pub(super) const WHOLE_TENANT: i64 = 0;
const LONGEST_PLAIN_TERM: usize = 40;
const LONGEST_LABEL: usize = 256;

pub(super) fn spec_scope(name: &str) -> i64 {
    -1 - (digest(name) >> 1) as i64
}

fn digest(text: &str) -> u64 {
    Sha256::digest(text).iter().take(8).fold(0, |all, &byte| all << 8 | u64::from(byte))
}

/// Short values stand for themselves, which keeps ids that rise together close in the index.
pub(super) fn value_term(value: &[u8]) -> Vec<u8> {
    match value.len() {
        ..=LONGEST_PLAIN_TERM => [b"=", value].concat(),
        _ => [b"#", &Sha256::digest(value)[..20]].concat(),
    }
}

/// The term of a rule's violations, or with no rule, of `Main`'s that rejected this type.
pub(super) fn group_term(rule: &[u8], event_type: &[u8]) -> Vec<u8> {
    match rule {
        [] => [b"t", &value_term(event_type)[..]].concat(),
        _ => [b"r", &value_term(rule)[..]].concat(),
    }
}

/// A name or a key as it is stored: short enough for an index, and distinct if the text is. A
/// label is its own label, so a search takes either.
pub(super) fn label(text: &str) -> Vec<u8> {
    if text.len() <= LONGEST_LABEL {
        return text.into();
    }
    let start = &text[..text.floor_char_boundary(LONGEST_LABEL - 20)];
    format!("{start}…{:016x}", digest(text)).into()
}

pub(super) fn read_label(row: &mut Row) -> Result<String> {
    Ok(String::from_utf8_lossy(&row.get::<Vec<u8>>()?).into_owned())
}

/// What a violation is grouped and counted by.
pub(super) struct Labels {
    pub(super) kind: i32,
    /// Empty for `Main`.
    pub(super) rule: Vec<u8>,
    /// The type that `Main` rejected. Empty for a rule.
    pub(super) event_type: Vec<u8>,
    /// For `Main`, which has no key, the values that the rejected type bound.
    pub(super) key: Vec<u8>,
    pub(super) group_term: Vec<u8>,
}

impl Labels {
    pub(super) fn new(kind: i32, rule: Vec<u8>, event_type: Vec<u8>, key: Vec<u8>) -> Labels {
        Labels { kind, group_term: group_term(&rule, &event_type), rule, event_type, key }
    }

    pub(super) fn of(violation: &Violation) -> Labels {
        // The type that binds the most says more than one that only filters.
        let matched = violation.matched.iter().rev().max_by_key(|it| it.values.len());
        let (event_type, key) = match matched.filter(|_| violation.rule.is_empty()) {
            Some(it) => (it.event_type.split('(').next().unwrap_or_default(), &it.values),
            None => ("", &violation.key),
        };
        Labels::new(
            violation.kind,
            label(&violation.rule),
            label(event_type),
            label(&key_text(key)),
        )
    }
}

/// A violation as the index and the groups know it.
pub(super) struct Listed<'a> {
    pub(super) tenant: TenantId,
    pub(super) session: u64,
    pub(super) position: u64,
    pub(super) time: u64,
    pub(super) spec: &'a str,
    pub(super) labels: &'a Labels,
    pub(super) message: &'a str,
}

impl Listed<'_> {
    /// The primary keys of its postings under `terms`.
    pub(super) fn posting_keys(&self, terms: Vec<&[u8]>) -> impl Iterator<Item = [Value; 5]> {
        let (tenant, kind, position) = (self.tenant, self.labels.kind, self.position);
        let scopes = [spec_scope(self.spec), WHOLE_TENANT, self.session as i64];
        let keys =
            move |term: &[u8]| scopes.map(|scope| values![tenant, term, scope, kind, position]);
        terms.into_iter().flat_map(keys)
    }

    /// A row for each of `terms`, for [`insert_postings`].
    pub(super) fn postings(
        &self,
        terms: Vec<&[u8]>,
        ordinal: u64,
    ) -> impl Iterator<Item = [Value; 9]> {
        let Listed { tenant, session, position, time, spec, labels, .. } = *self;
        let scope = spec_scope(spec);
        terms.into_iter().map(move |term| {
            values![tenant, term, scope, labels.kind, position, session, spec, time, ordinal]
        })
    }
}

/// The database copies each row into the three scopes, which costs less than binding it thrice.
/// Both databases call the one column of a `VALUES` list `column1`.
pub(super) fn insert_postings(rows: impl IntoIterator<Item = [Value; 9]>) -> Vec<Statement> {
    let with = sql("WITH listed
         (tenant, term, spec_scope, kind, position, session, spec, time, ordinal) AS (");
    let insert = sql(") INSERT INTO violation_index
             (tenant, value, scope, kind, position, session, spec, time, ordinal)
         SELECT tenant, term, CASE column1 WHEN 1 THEN spec_scope WHEN 2 THEN ? ELSE session END,
             kind, position, session, spec, time, ordinal
         FROM listed CROSS JOIN (VALUES (1), (2), (3)) scopes");
    with.for_rows(rows, insert.bind(values![WHOLE_TENANT]))
}
