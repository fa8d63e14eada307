//! Answers events that a producer has sent before with what the log holds for them.

use tracewarden_engine::validate_event;
use tracewarden_proto::v1::Verdict;

use super::batch::Batch;
use crate::error::Result;
use crate::store::{SessionKey, Store};

/// Gives the batch's first `count` events their original verdicts and violations.
pub(super) async fn answer_again(
    store: &Store,
    key: SessionKey,
    batch: &mut Batch,
    count: usize,
) -> Result<()> {
    let first = batch.request.first_number;
    let numbers = first..=first + count as u64 - 1;
    let mut verdicts = vec![None; count];
    let mut violations = Vec::new();
    for entry in store.verdicts_of_producer(key, &batch.request.producer, numbers.clone()).await? {
        let mut recorded = entry.violations_before + 1..=entry.violations_before + entry.violations;
        let entry_first = (entry.last_number + 1).saturating_sub(entry.verdicts.len() as u64);
        for (number, &verdict) in (entry_first..).zip(&entry.verdicts) {
            let violation = if verdict == Verdict::Violated as u8 { recorded.next() } else { None };
            if numbers.contains(&number) {
                verdicts[(number - first) as usize] = Some(i32::from(verdict));
                violations.extend(violation);
            }
        }
    }
    // An event that the log lacks was pruned, unless it could never have been judged.
    let unlogged = |event| validate_event(event).map_or(Verdict::Skipped, |()| Verdict::Pruned);
    let stored = verdicts.into_iter().zip(&batch.request.events);
    batch.response.verdicts =
        stored.map(|(verdict, event)| verdict.unwrap_or_else(|| unlogged(event).into())).collect();
    batch.response.duplicates = count as u32;

    let mut wanted = if batch.request.verdicts_only { &[] } else { violations.as_slice() };
    while let [next, .., last] | [next @ last] = wanted {
        let room = batch.violation_room();
        if room == 0 {
            batch.response.omitted_violations += wanted.len() as u32;
            break;
        }
        let found = store.numbered_violations(key, *next..=*last, room).await?;
        let Some(&(reached, _)) = found.last() else { break };
        for (number, violation) in found {
            if wanted.binary_search(&number).is_ok() {
                batch.report(violation);
            }
        }
        wanted = &wanted[wanted.partition_point(|&number| number <= reached)..];
    }
    Ok(())
}
