//! One caller's load or neglect stays that caller's problem.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use futures_util::{StreamExt, stream};
use tracewarden_proto::v1::*;

use super::client::{batch, each, ids};
use super::database::Database;
use super::watch::next;

on_both_stores!(
    a_costly_spec_holds_up_no_other_tenant_and_no_shutdown,
    watchers_that_stop_reading_hold_up_nothing_and_miss_nothing,
    a_stream_whose_responses_are_not_read_is_not_read_either,
);

/// Every reading is compared with every alarm's threshold.
const ALARMS: &str = "set(limit) matches {start:limit};
reading(level) matches {stop:level};
above(limit) matches reading(level) with level * level > limit;
Main = Alarms | reading(_)*;
Alarms = {let limit; set(limit) (above(limit) | Alarms)}?;";

async fn a_costly_spec_holds_up_no_other_tenant_and_no_shutdown(database: &Database) {
    let client = database.open().await;
    let greedy = client.tenant("greedy", Quotas::default()).await;
    let mut costly = Vec::new();
    for name in ["a", "b", "c"] {
        let create = request!(CreateSessionRequest { name: name, spec_text: ALARMS });
        greedy.create(create).await.unwrap();
        greedy.send(name, &each('+', 1..=2000)).await;
    }
    for name in ["a", "b", "c"] {
        let (greedy, readings) = (greedy.clone(), batch(name, &"-0 ".repeat(300_000)));
        costly.push(tokio::spawn(async move { greedy.append(readings).await }));
    }
    client.pumps("s").await;
    for _ in 0..20 {
        assert_eq!(client.send("s", "+1 -2 -1").await, "pending violated ok");
    }
    assert!(!costly.iter().any(|batch| batch.is_finished()));

    client.service.shutdown().await;
    let mut answered = 3 * 2000;
    for batch in costly {
        answered += batch.await.unwrap().map_or(0, |response| response.verdicts.len() as i64);
    }
    assert!(answered < 300_000);
    let stored = "SELECT CAST(SUM(last_seq) AS BIGINT) FROM sessions WHERE name <> 's'";
    assert_eq!(database.sql(stored).await, Some(answered));
}

async fn watchers_that_stop_reading_hold_up_nothing_and_miss_nothing(database: &Database) {
    let client = database.open().await;
    client.pumps("s").await;
    // More than there are connections.
    let mut stalled = Vec::new();
    for _ in 0..20 {
        stalled.push(client.watch(WatchViolationsRequest::default()).await.unwrap());
    }
    for _ in 0..20 {
        client.send("s", &each('-', 1..=60)).await;
    }
    assert_eq!(client.violations().await.len(), 1200);
    let mut seen = Vec::new();
    while seen.len() < 1200 {
        seen.extend(next(&mut stalled[0]).await.violations);
    }
    assert_eq!(ids(&seen), (1..=1200).collect::<Vec<_>>());
}

async fn a_stream_whose_responses_are_not_read_is_not_read_either(database: &Database) {
    let client = database.open().await;
    client.pumps("s").await;
    let (read, request) = (Arc::new(AtomicU64::new(0)), batch("s", &"+1 -1 ".repeat(5000)));
    let counter = read.clone();
    let endless = stream::repeat_with(move || {
        counter.fetch_add(1, SeqCst);
        Ok(request.clone())
    });
    let mut responses = client.service.stream_events(&client.caller, endless);
    responses.next().await.unwrap().unwrap();
    // This waits its turn behind all that has been read.
    let judged = client.session("s").await.unwrap().event_count;
    assert!((2..=10).contains(&read.load(SeqCst)));
    assert_eq!(judged, 10_000 * read.load(SeqCst));
}
