//! Records, reads and removes violations, with their rows in the `index` and their `groups`.
//!
//! A violation has a number in its session and a position in its tenant, which the API calls its
//! id. Positions leave no gaps and follow the order of commits, and times never fall as they rise.

mod backfill;
mod events;
mod groups;
mod index;
mod search;
mod summary;

use std::collections::{BTreeSet, HashMap};
use std::ops::RangeInclusive;

use prost::Message;
use tracewarden_proto::v1::Violation;

pub(super) use self::backfill::group_stored;
use self::index::{Labels, Listed, insert_postings, value_term};
pub(crate) use self::search::{Search, Tally};
use super::database::Transaction;
use super::entry::{frame, frames};
use super::statement::{Row, Statement, fitting, read_all, read_first, read_sizes, sql, values};
use super::{Change, SessionKey, Store, TenantId};
use crate::clock;
use crate::error::{Error, Result};

/// How many of the events just before a violation of `Main` are shown with it.
pub(super) const PRECEDING_EVENTS: u64 = 20;
/// For how many expectations the event that last moved the instance is shown too.
const CAUSES: usize = 5;
const PAGE_ROWS: usize = 1000;

/// Where and when the violations of one change were recorded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Stamp {
    first_position: u64,
    time: u64,
}

impl Stamp {
    /// Completes a violation whose `id` is so far its place in the change, from 0.
    pub(crate) fn apply(self, violation: &mut Violation) {
        if violation.time.is_none() {
            violation.id += self.first_position;
            violation.time = clock::timestamp(self.time);
        }
    }
}

pub(crate) struct NewViolation {
    number: u64,
    spec: String,
    pub(crate) kind: i32,
    labels: Labels,
    message: String,
    /// The terms of the values that find it, framed.
    value_terms: Vec<u8>,
    details: Vec<u8>,
}

impl NewViolation {
    /// A search for any of `values` will find it, as will one for its key or its trace id.
    pub(crate) fn new(
        number: u64,
        violation: &Violation,
        values: &BTreeSet<String>,
    ) -> NewViolation {
        let labels = Labels::of(violation);
        let key = (!violation.key.is_empty()).then_some(&labels.key[..]);
        let trace = trace_id(&violation.event);
        let values: BTreeSet<_> =
            values.iter().chain(&trace).map(String::as_bytes).chain(key).collect();
        let mut value_terms = Vec::new();
        values.iter().for_each(|value| frame(&mut value_terms, &value_term(value)));
        NewViolation {
            number,
            spec: violation.spec.clone(),
            kind: violation.kind,
            labels,
            message: violation.message.clone(),
            value_terms,
            details: violation.encode_to_vec(),
        }
    }

    /// What it counts for in its tenant's storage quota.
    pub(super) fn stored_bytes(&self) -> usize {
        self.details.len() + 16 * self.value_terms.len() + 256
    }

    /// The work of writing it, in the bytes of events that would take as long.
    pub(crate) fn weight(&self) -> usize {
        6144 + self.details.len() + 64 * self.value_terms.len()
    }
}

/// OpenTelemetry's id, by which other tools know the request that an event is part of.
fn trace_id(event: &[u8]) -> Option<String> {
    #[derive(serde::Deserialize)]
    struct Traced {
        trace_id: String,
    }
    let event = str::from_utf8(event).ok().filter(|text| text.contains(r#""trace_id""#))?;
    serde_json::from_str(event).ok().map(|event: Traced| event.trace_id)
}

/// Every term that a violation is listed under.
fn terms<'a>(labels: &'a Labels, value_terms: &'a [u8]) -> Result<Vec<&'a [u8]>> {
    Ok([&[], &labels.group_term[..]].into_iter().chain(frames(value_terms)?).collect())
}

/// The numbers of the events that are kept for as long as a violation is.
pub(super) fn leading_events(violation: &Violation) -> BTreeSet<u64> {
    let causes = violation.expected.iter().take(CAUSES).map(|expected| expected.since);
    let mut seqs: BTreeSet<u64> = causes.collect();
    // Where one of `Main`'s instances misses a deadline, the events nearby are those of others.
    let is_of_one_instance =
        violation.deadline.is_some() && violation.expected.iter().any(|it| !it.values.is_empty());
    if violation.rule.is_empty() && !is_of_one_instance {
        let end = violation.seq + u64::from(violation.event.is_empty());
        seqs.extend(end.saturating_sub(PRECEDING_EVENTS)..end);
    }
    if violation.deadline.is_some() {
        seqs.insert(violation.seq);
    }
    // The violation holds its rejected event itself.
    seqs.retain(|&seq| seq > 0 && (seq != violation.seq || violation.event.is_empty()));
    seqs
}

/// Takes `count` of a tenant's positions, and holds its row until the commit.
async fn take_positions(
    transaction: &mut Transaction,
    tenant: TenantId,
    count: usize,
) -> Result<Option<Stamp>> {
    let now = clock::now();
    let take = sql("UPDATE tenants SET last_position = last_position + ?,
         last_position_time = CASE WHEN last_position_time > ? THEN last_position_time ELSE ? END
         WHERE id = ? RETURNING last_position, last_position_time");
    read_first(transaction.run(take.bind(values![count, now, now, tenant])).await?, |row| {
        Ok(Stamp { first_position: row.number::<u64>()? + 1 - count as u64, time: row.number()? })
    })
}

/// Writes the violations of `changes`, which are in order of tenant. Returns each change's stamp.
pub(super) async fn record(
    transaction: &mut Transaction,
    changes: &mut [&mut Change],
) -> Result<HashMap<SessionKey, Stamp>> {
    let (mut stamps, mut rows) = (HashMap::new(), Vec::new());
    let (mut listed, mut value_terms) = (Vec::new(), Vec::new());
    for changes in changes.chunk_by_mut(|one, other| one.key.tenant == other.key.tenant) {
        let count: usize = changes.iter().map(|change| change.violations.len()).sum();
        let Some(tenant) = changes.first().map(|first| first.key.tenant).filter(|_| count > 0)
        else {
            continue;
        };
        // A deleted tenant has no history to add to.
        let Some(Stamp { first_position, time }) =
            take_positions(transaction, tenant, count).await?
        else {
            continue;
        };
        let all = changes.iter_mut().flat_map(|change| {
            let key = change.key;
            change.violations.iter_mut().map(move |violation| (key, violation))
        });
        for (position, (key, new)) in (first_position..).zip(all) {
            stamps.entry(key).or_insert(Stamp { first_position: position, time });
            let details = std::mem::take(&mut new.details);
            let (session, NewViolation { number, spec, labels, message, .. }) = (key.id, &*new);
            rows.push(values![
                tenant,
                position,
                session,
                *number,
                time,
                spec,
                labels.kind,
                &labels.rule[..],
                &labels.event_type[..],
                &labels.key[..],
                &new.value_terms[..],
                details
            ]);
            listed.push(Listed { tenant, session, position, time, spec, labels, message });
            value_terms.push(&new.value_terms);
        }
    }
    let insert = sql("INSERT INTO violations (tenant, position, session, number, time, spec, kind,
         rule, event_type, key_text, keys, details)");
    transaction.run_all(insert.for_rows(rows, sql(""))).await?;
    let ordinals = groups::add(transaction, &listed).await?;
    let mut postings = Vec::new();
    for ((violation, value_terms), ordinal) in listed.iter().zip(value_terms).zip(ordinals) {
        postings.extend(violation.postings(terms(violation.labels, value_terms)?, ordinal));
    }
    transaction.run_all(insert_postings(postings)).await?;
    Ok(stamps)
}

/// Deletes the tenant's violations that meet `condition`. They must be its oldest, or of a
/// deleted session.
pub(super) async fn remove(
    transaction: &mut Transaction,
    tenant: TenantId,
    condition: Statement,
) -> Result<()> {
    struct Removed {
        position: u64,
        session: u64,
        time: u64,
        spec: String,
        value_terms: Vec<u8>,
        labels: Labels,
    }
    let delete = sql("DELETE FROM violations WHERE tenant = ? AND")
        .bind(values![tenant])
        .append(condition)
        .push("RETURNING position, session, time, spec, keys, kind, rule, event_type, key_text");
    let removed = read_all(transaction.run(delete).await?, |row| {
        Ok(Removed {
            position: row.number()?,
            session: row.number()?,
            time: row.number()?,
            spec: row.get()?,
            value_terms: row.get()?,
            labels: Labels::new(row.number()?, row.get()?, row.get()?, row.get()?),
        })
    })?;
    let (mut listed, mut postings) = (Vec::new(), Vec::new());
    for &Removed { position, session, time, ref spec, ref value_terms, ref labels } in &removed {
        let violation = Listed { tenant, session, position, time, spec, labels, message: "" };
        postings.extend(violation.posting_keys(terms(violation.labels, value_terms)?));
        listed.push(violation);
    }
    let delete = sql("DELETE FROM violation_index WHERE (tenant, value, scope, kind, position)");
    transaction.run_all(delete.among_keys(postings, sql(""))).await?;
    groups::subtract(transaction, &listed).await
}

/// Reads `position, time, details`.
fn read(row: &mut Row) -> Result<Violation> {
    let (id, time) = (row.number()?, clock::timestamp(row.number()?));
    let details = bytes::Bytes::from(row.get::<Vec<u8>>()?);
    Ok(Violation { id, time, ..Violation::decode(details).map_err(Error::damaged)? })
}

impl Store {
    /// The first retained violations among a session's `numbers`, with their numbers: as many
    /// as fit in `most_bytes`, and at least one.
    pub(crate) async fn numbered_violations(
        &self,
        key: SessionKey,
        numbers: RangeInclusive<u64>,
        most_bytes: usize,
    ) -> Result<Vec<(u64, Violation)>> {
        let within = |last: u64| {
            sql("FROM violations WHERE tenant = ? AND session = ? AND number BETWEEN ? AND ?
                 ORDER BY number LIMIT ?")
            .bind(values![key.tenant, key.id, *numbers.start(), last, PAGE_ROWS])
        };
        let sizes = sql("SELECT number, CAST(length(details) AS BIGINT)");
        let sizes = self.database.fetch(sizes.append(within(*numbers.end()))).await?;
        let Some(last) = fitting(&read_sizes(sizes)?, most_bytes).pop() else {
            return Ok(Vec::new());
        };
        let select = sql("SELECT number, position, time, details").append(within(last));
        read_all(self.database.fetch(select).await?, |row| Ok((row.number()?, read(row)?)))
    }
}
