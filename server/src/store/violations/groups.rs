//! Keeps the tables that the summary reads in step with the violations.
//!
//! A *group* is a session's violations of one kind and one rule, or for `Main`, of one rejected
//! type. A violation's *ordinal* is its number in its group. Pruning takes the oldest first, so the
//! ordinals that remain leave no gaps, and the difference of two is a count.

use std::collections::BTreeMap;

use super::index::Listed;
use crate::error::{Error, Result};
use crate::store::TenantId;
use crate::store::database::Transaction;
use crate::store::statement::{read_all, sql, values};

/// The tenant, the session, the kind and the group's term.
type GroupId<'a> = (TenantId, u64, i32, &'a [u8]);

fn group_id<'a>(violation: &Listed<'a>) -> GroupId<'a> {
    (violation.tenant, violation.session, violation.labels.kind, &violation.labels.group_term)
}

/// How many of `violations` have each id, and the last one that has it.
fn count_by<'v, 'a, Id: Ord>(
    violations: &'v [Listed<'a>],
    id: impl Fn(&'v Listed<'a>) -> Option<Id>,
) -> BTreeMap<Id, (u64, &'v Listed<'a>)> {
    let mut counts = BTreeMap::new();
    for violation in violations {
        if let Some(id) = id(violation) {
            let (count, last) = counts.entry(id).or_insert((0, violation));
            (*count, *last) = (*count + 1, violation);
        }
    }
    counts
}

fn key_id<'a>(violation: &Listed<'a>) -> Option<(GroupId<'a>, &'a [u8])> {
    let key = violation.labels.key.as_slice();
    (!key.is_empty()).then(|| (group_id(violation), key))
}

/// Counts new violations, which are in order of position, and returns their ordinals. The caller
/// holds their tenants' rows.
pub(super) async fn add(transaction: &mut Transaction, new: &[Listed<'_>]) -> Result<Vec<u64>> {
    let keys = count_by(new, key_id).into_iter().map(|(id, (count, last))| {
        let ((tenant, session, kind, term), key) = id;
        values![tenant, session, kind, term, key, count, last.position]
    });
    let insert = sql("INSERT INTO violation_keys
         (tenant, session, kind, term, key_text, total, last_position)");
    let update = sql("ON CONFLICT (tenant, session, kind, term, key_text) DO UPDATE SET
         total = violation_keys.total + excluded.total, last_position = excluded.last_position");
    transaction.run_all(insert.for_rows(keys, update)).await?;

    let groups = count_by(new, |violation| Some(group_id(violation)));
    let rows = groups.into_iter().map(|((tenant, session, kind, term), (count, last))| {
        let (rule, event_type) = (&last.labels.rule[..], &last.labels.event_type[..]);
        let message = last.message.as_bytes();
        values![tenant, session, kind, term, rule, event_type, message, count, last.position]
    });
    let insert = sql("INSERT INTO violation_groups
         (tenant, session, kind, term, rule, event_type, message, last_ordinal, last_position)");
    let update = sql("ON CONFLICT (tenant, session, kind, term) DO UPDATE SET
             last_ordinal = violation_groups.last_ordinal + excluded.last_ordinal,
             last_position = excluded.last_position, message = excluded.message
         RETURNING tenant, session, kind, term, last_ordinal");
    let updated = read_all(transaction.run_all(insert.for_rows(rows, update)).await?, |row| {
        Ok((
            TenantId(row.number()?),
            row.number()?,
            row.number()?,
            row.get::<Vec<u8>>()?,
            row.number()?,
        ))
    })?;

    let mut unused: BTreeMap<GroupId<'_>, _> = updated
        .iter()
        .map(|&(tenant, session, kind, ref term, last)| {
            ((tenant, session, kind, &term[..]), 1..=last)
        })
        .collect();
    let ordinals = new.iter().rev().map(|violation| {
        let ordinal = unused.get_mut(&group_id(violation)).and_then(DoubleEndedIterator::next_back);
        ordinal.ok_or_else(|| Error::damaged("a group of violations is miscounted"))
    });
    let mut ordinals = ordinals.collect::<Result<Vec<u64>>>()?;
    ordinals.reverse();
    Ok(ordinals)
}

/// Stops counting a tenant's deleted violations.
pub(super) async fn subtract(transaction: &mut Transaction, gone: &[Listed<'_>]) -> Result<()> {
    let Some(tenant) = gone.first().map(|first| first.tenant) else { return Ok(()) };
    // A commit changes these rows while it holds the tenant's, so any other order could deadlock.
    let hold = sql("UPDATE tenants SET last_position = last_position WHERE id = ?");
    let mut statements = vec![hold.bind(values![tenant])];

    let keys = count_by(gone, key_id);
    let amounts = keys.iter().map(|(((_, session, kind, term), key), (count, _))| {
        values![tenant, *session, *kind, *term, *key, *count]
    });
    let with = sql("WITH gone (owner, of_session, of_kind, of_term, of_key, amount) AS (");
    let update = sql(") UPDATE violation_keys SET total = total - amount FROM gone
         WHERE tenant = owner AND session = of_session AND kind = of_kind AND term = of_term
         AND key_text = of_key");
    statements.extend(with.for_rows(amounts, update));
    let keys = keys
        .keys()
        .map(|((_, session, kind, term), key)| values![tenant, *session, *kind, *term, *key]);
    let delete = sql("DELETE FROM violation_keys WHERE (tenant, session, kind, term, key_text)");
    statements.extend(delete.among_keys(keys, sql("AND total = 0")));

    // A group goes with its last violation.
    let groups = gone.iter().map(|violation| {
        let (_, session, kind, term) = group_id(violation);
        values![tenant, session, kind, term, violation.position]
    });
    let delete =
        sql("DELETE FROM violation_groups WHERE (tenant, session, kind, term, last_position)");
    statements.extend(delete.among_keys(groups, sql("")));
    transaction.run_all(statements).await.map(drop)
}
