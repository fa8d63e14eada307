//! Several servers on one database.

use futures_util::future::join_all;
use futures_util::{StreamExt, TryStreamExt, stream};
use tracewarden_proto::v1::*;

use super::client::{Client, batch, each, events, ids, numbered, reason, stop_of, words};
use super::database::Database;
use super::until;

on_both_stores!(
    a_busy_replica_does_not_starve_a_slower_one,
    a_long_batch_that_is_overtaken_says_how_much_of_it_stands,
    the_claim_of_a_replica_that_died_is_overruled,
    a_replica_judges_against_what_another_has_committed,
    a_replica_learns_of_a_close_a_reset_and_a_deletion,
    a_stale_replica_refuses_nothing_that_is_in_order,
    racing_writers_each_keep_their_order,
    a_producer_on_two_replicas_is_applied_once,
);

async fn pair(database: &Database) -> [Client; 2] {
    let replicas = [database.open().await, database.open().await];
    replicas[0].pumps("s").await;
    for replica in &replicas {
        replica.session("s").await.unwrap();
    }
    replicas
}

async fn a_replica_judges_against_what_another_has_committed(database: &Database) {
    let [one, two] = pair(database).await;
    assert_eq!(one.send("s", "+1").await, "pending");
    assert_eq!(two.send("s", "-1").await, "ok");
    assert_eq!(one.send("s", "-1").await, "violated");
    assert_eq!(two.session("s").await.unwrap().violation_count, 1);
    assert_eq!(ids(&two.violations().await), [1]);
}

async fn a_replica_learns_of_a_close_a_reset_and_a_deletion(database: &Database) {
    let [one, two] = pair(database).await;
    two.send("s", "+1").await;
    assert!(one.close("s").await.unwrap().violation.is_some());
    assert_eq!(reason(two.append(batch("s", "-1")).await), ErrorReason::SessionClosed);
    one.reset("s").await.unwrap();
    assert_eq!(two.send("s", "-1 +2").await, "violated pending");
    one.delete("s").await.unwrap();
    one.pumps("s").await;
    assert_eq!(two.append(batch("s", "-2")).await.unwrap().violations[0].seq, 1);
    one.delete("s").await.unwrap();
    assert_eq!(reason(two.append(batch("s", "+1")).await), ErrorReason::NotFound);
}

async fn a_stale_replica_refuses_nothing_that_is_in_order(database: &Database) {
    let [one, two] = pair(database).await;
    one.judge(numbered("s", 1, "+1")).await;
    two.judge(numbered("s", 2, "+2")).await;
    assert_eq!(one.judge(numbered("s", 3, "-1")).await, "pending");
    assert_eq!(two.append(numbered("s", 0, "")).await.unwrap().next_number, 4);
    assert_eq!(two.append(numbered("s", 3, "-1 -2")).await.unwrap().duplicates, 1);
}

async fn racing_writers_each_keep_their_order(database: &Database) {
    let replicas = pair(database).await;
    let write = async |writer: usize| {
        for id in 1000 * writer..1000 * writer + 25 {
            let trace = [format!("+{id}"), format!("-{id}"), format!("-{id}")];
            let batches = trace.map(|event| batch("s", &event));
            let responses = replicas[writer % 2].stream(batches.into()).await;
            let rejected = responses.into_iter().map(|it| it.unwrap().violations.len());
            assert_eq!(rejected.collect::<Vec<_>>(), [0, 0, 1]);
        }
    };
    join_all((0..4).map(write)).await;
    let session = database.open().await.session("s").await.unwrap();
    assert_eq!((session.event_count, session.violation_count), (300, 100));
    assert_eq!(session.obligations.unwrap().expected, []);
    assert_eq!(ids(&replicas[0].violations().await), (1..=100).collect::<Vec<_>>());
}

async fn a_producer_on_two_replicas_is_applied_once(database: &Database) {
    let replicas = pair(database).await;
    let trace = |id| format!("{} -0 {}", each('+', id..=id + 1), each('-', id..=id + 1));
    let send_all = async |replica: &Client| {
        for id in 1..=40 {
            let response = replica.append(numbered("s", 5 * id - 4, &trace(id as u32))).await;
            let response = response.unwrap();
            assert_eq!(words(&response.verdicts), "pending pending violated pending ok");
            assert_eq!(ids(&response.violations), [id]);
        }
    };
    join_all(replicas.iter().map(send_all)).await;
    let whole: String = (1..=40).map(trace).collect();
    assert_eq!(replicas[0].stored_events("s").await, events(&whole));
}

async fn a_busy_replica_does_not_starve_a_slower_one(database: &Database) {
    let (busy, slow) = (database.open().await, database.open().await);
    busy.pumps("s").await;
    let endless = stream::repeat(Ok(batch("s", "+0 -0")));
    let mut answers = busy.service.stream_events(&busy.caller, endless);
    answers.next().await.unwrap().unwrap();
    let streaming = tokio::spawn(answers.try_for_each(async |_| Ok(())));
    for _ in 0..3 {
        assert!(slow.send("s", &"+1 -1 ".repeat(2000)).await.ends_with("pending ok"));
    }
    slow.close("s").await.unwrap();
    assert_eq!(reason(streaming.await.unwrap()), ErrorReason::SessionClosed);
}

async fn a_long_batch_that_is_overtaken_says_how_much_of_it_stands(database: &Database) {
    let [one, two] = pair(database).await;
    // So many violations are committed in parts.
    let long = tokio::spawn(async move { one.append(batch("s", &"-0 ".repeat(100_000))).await });
    until(async || database.rows("log").await > 0).await;
    two.send("s", "+1").await;
    let response = long.await.unwrap().unwrap();
    let taken = response.verdicts.len();
    assert_eq!(stop_of(&response), (taken as u32, ErrorReason::Unavailable));
    assert_eq!(response.violations.len() + response.omitted_violations as usize, taken);
    assert_eq!(two.stored_events("s").await, events(&("-0 ".repeat(taken) + "+1")));
}

async fn the_claim_of_a_replica_that_died_is_overruled(database: &Database) {
    let client = database.open().await;
    client.pumps("s").await;
    client.send("s", "+1").await;
    database.sql("UPDATE sessions SET revision = 9, claim = 4").await;
    assert_eq!(client.session("s").await.unwrap().event_count, 1);
    assert_eq!(client.send("s", "-1").await, "ok");
    assert_eq!(database.sql("SELECT claim FROM sessions").await, Some(0));
}
