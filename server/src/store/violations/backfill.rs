//! Groups the violations that were stored under schema 1, as part of the migration from it.

use super::index::{Labels, Listed, insert_postings};
use super::{PAGE_ROWS, groups, read};
use crate::error::Result;
use crate::store::TenantId;
use crate::store::database::Transaction;
use crate::store::statement::{Row, fitting, read_all, read_sizes, sql, values};

const PAGE_BYTES: usize = 16 << 20;

pub(in crate::store) async fn group_stored(transaction: &mut Transaction) -> Result<()> {
    let tenants = sql("SELECT id FROM tenants WHERE last_position > pruned_position");
    for tenant in read_all(transaction.run(tenants).await?, Row::number)? {
        tracing::info!(tenant, "grouping the stored violations, which is done once");
        let mut after = 0;
        while let Some(last) = group_page(transaction, TenantId(tenant), after).await? {
            after = last;
        }
    }
    Ok(())
}

/// Groups some of the violations after a position, and returns the last one's.
async fn group_page(
    transaction: &mut Transaction,
    tenant: TenantId,
    after: u64,
) -> Result<Option<u64>> {
    let until = |last: u64| {
        sql("FROM violations WHERE tenant = ? AND position > ? AND position <= ?
             ORDER BY position LIMIT ?")
        .bind(values![tenant, after, last, PAGE_ROWS])
    };
    let sizes = sql("SELECT position, CAST(length(details) AS BIGINT)").append(until(u64::MAX));
    let Some(last) = fitting(&read_sizes(transaction.run(sizes).await?)?, PAGE_BYTES).pop() else {
        return Ok(None);
    };
    let select = sql("SELECT session, time, position, time, details").append(until(last));
    let stored = read_all(transaction.run(select).await?, |row| {
        let (session, time, violation) = (row.number()?, row.number()?, read(row)?);
        Ok((session, time, Labels::of(&violation), violation))
    })?;
    let listed: Vec<_> = stored
        .iter()
        .map(|&(session, time, ref labels, ref violation)| {
            let (position, spec) = (violation.id, violation.spec.as_str());
            Listed { tenant, session, position, time, spec, labels, message: "" }
        })
        .collect();

    let ordinals = groups::add(transaction, &listed).await?;
    let postings = listed.iter().zip(ordinals);
    let postings =
        postings.flat_map(|(it, ordinal)| it.postings(vec![&it.labels.group_term], ordinal));
    let mut statements = insert_postings(postings);
    let labels = listed
        .iter()
        .map(|it| values![tenant, it.position, &it.labels.event_type[..], &it.labels.key[..]]);
    let update = sql(") UPDATE violations SET event_type = new_type, key_text = new_key FROM next
         WHERE tenant = owner AND position = place");
    statements
        .extend(sql("WITH next (owner, place, new_type, new_key) AS (").for_rows(labels, update));
    transaction.run_all(statements).await?;
    Ok(Some(last))
}
