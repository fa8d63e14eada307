//! Finds and counts violations through their index.
//!
//! A filter comes down to at most four ranges of keys (two kinds, two spellings of a number), so a
//! page costs the same whatever the size of the history.

use std::ops::RangeInclusive;

use tracewarden_proto::v1::{Violation, ViolationKind};

use super::statement::{Row, Statement, fitting, read_all, read_first, read_sizes, sql, values};
use super::violations::{self, WHOLE_TENANT, spec_scope, value_key};
use super::{Store, TenantId};
use crate::error::{Error, Result};

/// Which of a tenant's violations to find.
#[derive(Clone, Debug)]
pub(crate) struct Search {
    pub(crate) tenant: TenantId,
    pub(crate) session: Option<u64>,
    pub(crate) spec: Option<String>,
    pub(crate) kinds: Vec<ViolationKind>,
    /// Any of these, or anything if there are none.
    pub(crate) values: Vec<String>,
    pub(crate) positions: RangeInclusive<u64>,
}

/// What to count violations by.
#[derive(Clone, Copy)]
pub(crate) enum Tally {
    All,
    Session,
    Spec,
    /// Spans of so many microseconds.
    Time(u64),
}

/// The violations of a session, of a spec, or of the span that starts at `time`.
pub(crate) struct Count {
    pub(crate) name: String,
    pub(crate) time: u64,
    pub(crate) count: u64,
}

pub(crate) struct Page {
    pub(crate) violations: Vec<Violation>,
    /// The position at which the page ends, if more follow.
    pub(crate) cut_at: Option<u64>,
}

/// How far a tenant's history reaches.
pub(crate) struct Extent {
    pub(crate) pruned_position: u64,
    pub(crate) last_position: u64,
}

impl Search {
    pub(crate) fn narrow(&mut self, to: RangeInclusive<u64>) {
        self.positions =
            *self.positions.start().max(to.start())..=*self.positions.end().min(to.end());
    }

    /// The `FROM` and `WHERE` of each range.
    fn ranges(&self) -> Vec<Statement> {
        let scope = match (self.session, &self.spec) {
            (Some(session), _) => session as i64,
            (None, Some(spec)) => spec_scope(spec),
            (None, None) => WHOLE_TENANT,
        };
        let mut keys: Vec<_> = self.values.iter().map(|value| value_key(value)).collect();
        if keys.is_empty() {
            keys.push(Vec::new());
        }
        let (tenant, first, last) = (self.tenant, *self.positions.start(), *self.positions.end());
        let range = |key: &[u8], kind: ViolationKind| {
            let range = sql("FROM violation_index WHERE tenant = ? AND value = ? AND scope = ?
                 AND kind = ? AND position BETWEEN ? AND ?
                 AND session NOT IN (SELECT session FROM tombstones WHERE tenant = ?)");
            let range = range.bind(values![tenant, key, scope, kind as i32, first, last, tenant]);
            match &self.spec {
                Some(spec) => range.push("AND spec = ?").bind(values![spec]),
                None => range,
            }
        };
        keys.iter().flat_map(|key| self.kinds.iter().map(|kind| range(key, *kind))).collect()
    }

    /// Joins a `SELECT` over each range. A violation can be in two only under two spellings.
    fn union(&self, select: impl Fn(Statement) -> Statement) -> Statement {
        let union = if self.values.len() > 1 { "UNION" } else { "UNION ALL" };
        let selects = self.ranges().into_iter().map(select);
        selects.reduce(|all, next| all.push(union).append(next)).unwrap_or_else(|| sql(""))
    }
}

impl Store {
    pub(crate) async fn extent(&self, tenant: TenantId) -> Result<Extent> {
        let select = sql("SELECT pruned_position, last_position FROM tenants WHERE id = ?");
        let found = read_first(self.database.fetch(select.bind(values![tenant])).await?, |row| {
            Ok(Extent { pruned_position: row.number()?, last_position: row.number()? })
        });
        found?.ok_or_else(Error::tenant_deleted)
    }

    /// The position of the first violation recorded at `time` or later, or else the next to come.
    pub(crate) async fn position_at(&self, tenant: TenantId, time: u64) -> Result<u64> {
        let select = sql("SELECT COALESCE((SELECT position FROM violations
                 WHERE tenant = tenants.id AND time >= ? ORDER BY time, position LIMIT 1),
             last_position + 1) FROM tenants WHERE id = ?");
        let found = self.database.fetch(select.bind(values![time, tenant])).await?;
        read_first(found, Row::number)?.ok_or_else(Error::tenant_deleted)
    }

    /// At most `most` violations in about `most_bytes`, and at least one if any is found.
    pub(crate) async fn search(
        &self,
        search: &Search,
        newest_first: bool,
        most: usize,
        most_bytes: usize,
    ) -> Result<Page> {
        let order = if newest_first { "ORDER BY position DESC" } else { "ORDER BY position" };
        let first = |from: Statement| {
            sql("SELECT position").append(from).push(order).push("LIMIT ?").bind(values![most + 1])
        };
        let union =
            search.union(|range| sql("SELECT * FROM (").append(first(range)).push(") part"));
        let merged = first(sql("FROM (").append(union).push(") parts"));
        let sizes = sql(
            "SELECT position, COALESCE((SELECT CAST(length(details) AS BIGINT)
             FROM violations WHERE tenant = ? AND violations.position = found.position), 0) FROM (",
        );
        let sizes = sizes.bind(values![search.tenant]).append(merged).push(") found").push(order);
        let found = read_sizes(self.database.fetch(sizes).await?)?;
        let mut taken = fitting(&found, most_bytes);
        taken.truncate(most);
        let wanted = taken.iter().map(|&position| values![search.tenant, position]);
        let select = sql("SELECT position, time, details FROM violations WHERE (tenant, position)");
        let mut violations = Vec::with_capacity(taken.len());
        for select in select.among_keys(wanted, sql(order)) {
            violations.extend(read_all(self.database.fetch(select).await?, violations::read)?);
        }
        Ok(Page { violations, cut_at: taken.last().copied().filter(|_| taken.len() < found.len()) })
    }

    /// At most `most` groups: spans by time, and the others from the largest.
    pub(crate) async fn count(
        &self,
        search: &Search,
        tally: Tally,
        most: usize,
    ) -> Result<Vec<Count>> {
        let found = search.union(|range| sql("SELECT position, session, spec, time").append(range));
        let from = sql("FROM (").append(found).push(") found");
        let select = match tally {
            Tally::All => sql("SELECT '', CAST(0 AS BIGINT), COUNT(*)").append(from),
            Tally::Session => sql("SELECT name, CAST(0 AS BIGINT), total FROM (")
                .push("SELECT session, COUNT(*) AS total")
                .append(from)
                .push("GROUP BY session) totals JOIN sessions ON tenant = ? AND id = session")
                .push("ORDER BY total DESC, name")
                .bind(values![search.tenant]),
            Tally::Spec => sql("SELECT spec, CAST(0 AS BIGINT), COUNT(*)")
                .append(from)
                .push("GROUP BY spec ORDER BY 3 DESC, spec"),
            Tally::Time(span) => sql("SELECT '', time - time % ?, COUNT(*)")
                .bind(values![span])
                .append(from)
                .push("GROUP BY 2 ORDER BY 2"),
        };
        read_all(self.database.fetch(select.push("LIMIT ?").bind(values![most])).await?, |row| {
            Ok(Count { name: row.get()?, time: row.number()?, count: row.number()? })
        })
    }
}
