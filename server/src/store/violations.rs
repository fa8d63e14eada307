//! Records, reads and removes violations, with their rows in the index.
//!
//! A violation has a number in its session and a position in its tenant, which the API calls its
//! id. Positions leave no gaps and follow the order of commits, and times never fall as they rise.

use std::collections::{BTreeSet, HashMap};
use std::ops::RangeInclusive;

use prost::Message;
use sha2::{Digest, Sha256};
use tracewarden_proto::v1::Violation;

use super::database::Transaction;
use super::entry::{frame, frames};
use super::log::LoggedEvent;
use super::statement::{Row, Statement, fitting, read_all, read_first, read_sizes, sql, values};
use super::{Change, SessionKey, Store, TenantId};
use crate::clock;
use crate::error::{Error, Result};

/// The scope that holds all of a tenant's violations.
pub(super) const WHOLE_TENANT: i64 = 0;
/// How many of the events just before a violation are shown with it.
pub(super) const PRECEDING_EVENTS: u64 = 20;
/// For how many expectations the event that last moved the instance is shown too.
const CAUSES: usize = 5;
const LONGEST_PLAIN_KEY: usize = 40;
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
    keys: Vec<u8>,
    details: Vec<u8>,
}

impl NewViolation {
    /// A search for any of `values` will find it.
    pub(crate) fn new(
        number: u64,
        violation: &Violation,
        values: &BTreeSet<String>,
    ) -> NewViolation {
        let mut keys = Vec::new();
        values.iter().for_each(|value| frame(&mut keys, &value_key(value)));
        let (kind, spec) = (violation.kind, violation.spec.clone());
        NewViolation { number, spec, kind, keys, details: violation.encode_to_vec() }
    }

    /// The work of writing it, in the bytes of events that would take as long.
    pub(crate) fn weight(&self) -> usize {
        4096 + self.details.len() + 64 * self.keys.len()
    }
}

/// Short values stand for themselves, which keeps ids that rise together close in the index.
pub(super) fn value_key(value: &str) -> Vec<u8> {
    match value.len() {
        ..=LONGEST_PLAIN_KEY => [b"=", value.as_bytes()].concat(),
        _ => [b"#", &Sha256::digest(value)[..20]].concat(),
    }
}

pub(super) fn spec_scope(name: &str) -> i64 {
    let hash = Sha256::digest(name).iter().take(8).fold(0, |all, &byte| all << 8 | u64::from(byte));
    -1 - (hash >> 1) as i64
}

/// Each value and scope that a violation is listed under.
fn listings<'a>(keys: &'a [u8], session: u64, spec: &str) -> Result<Vec<(&'a [u8], i64)>> {
    let scopes = [spec_scope(spec), WHOLE_TENANT, session as i64];
    let values = std::iter::once(&[][..]).chain(frames(keys)?);
    Ok(values.flat_map(|value| scopes.map(|scope| (value, scope))).collect())
}

/// The numbers of the events that are shown with a violation.
pub(super) fn leading_events(violation: &Violation) -> BTreeSet<u64> {
    // An incomplete trace has no event of its own, and carries the number of its last one.
    let end = violation.seq + u64::from(violation.event.is_empty());
    let causes = violation.expected.iter().take(CAUSES).map(|expected| expected.since);
    (end.saturating_sub(PRECEDING_EVENTS)..end).chain(causes).filter(|&seq| seq > 0).collect()
}

/// Writes the violations of `changes`, which are in order of tenant. Returns each change's stamp.
pub(super) async fn record(
    transaction: &mut Transaction,
    changes: &mut [&mut Change],
) -> Result<HashMap<SessionKey, Stamp>> {
    let (mut stamps, mut rows, mut index) = (HashMap::new(), Vec::new(), Vec::new());
    for changes in changes.chunk_by_mut(|one, other| one.key.tenant == other.key.tenant) {
        let count: usize = changes.iter().map(|change| change.violations.len()).sum();
        let Some(tenant) = changes.first().map(|first| first.key.tenant).filter(|_| count > 0)
        else {
            continue;
        };
        let now = clock::now();
        let take = sql("UPDATE tenants SET last_position = last_position + ?,
             last_position_time =
                 CASE WHEN last_position_time > ? THEN last_position_time ELSE ? END
             WHERE id = ? RETURNING last_position, last_position_time");
        let taken = transaction.run(take.bind(values![count, now, now, tenant])).await?;
        let taken = read_first(taken, |row| Ok((row.number::<u64>()?, row.number::<u64>()?)))?;
        // A deleted tenant has no history to add to.
        let Some((last, time)) = taken else { continue };
        let all = changes.iter_mut().flat_map(|change| {
            let key = change.key;
            change.violations.iter_mut().map(move |violation| (key, violation))
        });
        for (position, (key, new)) in (last + 1 - count as u64..).zip(all) {
            stamps.entry(key).or_insert(Stamp { first_position: position, time });
            let session = key.id;
            let (kind, spec, details) = (new.kind, &new.spec, std::mem::take(&mut new.details));
            for (value, scope) in listings(&new.keys, session, spec)? {
                index.push(values![tenant, value, scope, kind, position, session, spec, time]);
            }
            let (number, keys) = (new.number, new.keys.as_slice());
            rows.push(values![tenant, position, session, number, time, spec, kind, keys, details]);
        }
    }
    let insert = sql("INSERT INTO violations
         (tenant, position, session, number, time, spec, kind, keys, details)");
    transaction.run_all(insert.for_rows(rows, sql(""))).await?;
    let insert = sql("INSERT INTO violation_index
         (tenant, value, scope, kind, position, session, spec, time)");
    transaction.run_all(insert.for_rows(index, sql(""))).await?;
    Ok(stamps)
}

/// Deletes the tenant's violations that meet `condition`, and returns their positions.
pub(super) async fn remove(
    transaction: &mut Transaction,
    tenant: TenantId,
    condition: Statement,
) -> Result<Vec<u64>> {
    let delete = sql("DELETE FROM violations WHERE tenant = ? AND")
        .bind(values![tenant])
        .append(condition)
        .push("RETURNING position, session, kind, spec, keys");
    let (mut positions, mut index) = (Vec::new(), Vec::new());
    for mut row in transaction.run(delete).await? {
        let (position, session, kind): (u64, u64, i64) = (row.number()?, row.number()?, row.get()?);
        let (spec, keys): (String, Vec<u8>) = (row.get()?, row.get()?);
        for (value, scope) in listings(&keys, session, &spec)? {
            index.push(values![tenant, value, scope, kind, position]);
        }
        positions.push(position);
    }
    let delete = sql("DELETE FROM violation_index WHERE (tenant, value, scope, kind, position)");
    transaction.run_all(delete.among_keys(index, sql(""))).await?;
    Ok(positions)
}

/// Reads `position, time, details`.
pub(super) fn read(row: &mut Row) -> Result<Violation> {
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

    /// A violation, and the events that led to it.
    pub(crate) async fn violation(
        &self,
        tenant: TenantId,
        position: u64,
    ) -> Result<Option<(Violation, Vec<LoggedEvent>)>> {
        let select = sql("SELECT session, position, time, details FROM violations
             WHERE tenant = ? AND position = ?
             AND session NOT IN (SELECT session FROM tombstones WHERE tenant = ?)");
        let found = self.database.fetch(select.bind(values![tenant, position, tenant])).await?;
        let Some((id, violation)) = read_first(found, |row| Ok((row.number()?, read(row)?)))?
        else {
            return Ok(None);
        };
        let events = self.events(SessionKey { tenant, id }, leading_events(&violation)).await?;
        Ok(Some((violation, events)))
    }
}
