//! Snapshots, recovery and commits that fail.

use std::time::Duration;

use futures_util::future::join_all;
use tracewarden_proto::v1::*;

use super::client::{Client, batch, each, events, ids, numbered, reason};
use super::database::Database;
use super::until;
use crate::service::Settings;

on_both_stores!(
    a_crash_loses_nothing_that_was_answered,
    recovery_needs_only_the_snapshot_and_the_tail,
    a_long_log_brings_a_snapshot,
    an_idle_session_is_saved_and_comes_back,
    a_failed_commit_leaves_no_trace,
    a_stream_applies_nothing_after_a_failed_commit,
    a_damaged_snapshot_is_reported_and_a_reset_recovers,
    sessions_that_share_commits_keep_their_own_verdicts,
);

const SNAPSHOT_SEQ: &str = "SELECT seq FROM snapshots";

async fn a_crash_loses_nothing_that_was_answered(database: &Database) {
    let crashed = database.open().await;
    crashed.pumps("s").await;
    crashed.judge(numbered("s", 1, "+1 -9 +2")).await;
    let client = database.open().await;
    assert_eq!(client.session("s").await.unwrap(), crashed.session("s").await.unwrap());
    assert_eq!(client.judge(numbered("s", 2, "-9 +2 -1 -2")).await, "violated pending pending ok");
    assert_eq!(ids(&client.violations().await), [1]);
}

async fn recovery_needs_only_the_snapshot_and_the_tail(database: &Database) {
    let stopped = database.open().await;
    stopped.pumps("s").await;
    stopped.send("s", "+1 +2").await;
    stopped.service.shutdown().await;
    assert_eq!(reason(stopped.append(batch("s", "+3")).await), ErrorReason::Unavailable);
    assert_eq!(database.sql(SNAPSHOT_SEQ).await, Some(2));
    database.sql("DELETE FROM log").await;
    assert_eq!(database.open().await.send("s", "-1 +3").await, "pending pending");
    assert_eq!(database.open().await.send("s", "-1 -2 -3").await, "violated pending ok");
}

async fn a_long_log_brings_a_snapshot(database: &Database) {
    let client = database.open().await;
    client.pumps("s").await;
    client.send("s", "+0").await;
    assert_eq!(database.sql(SNAPSHOT_SEQ).await, None);
    let padded = format!(r#"{{"start":1,"pad":"{}"}} -1"#, "x".repeat(1 << 20));
    for _ in 0..5 {
        client.send("s", &padded).await;
    }
    assert!(database.sql(SNAPSHOT_SEQ).await >= Some(5));
    assert_eq!(database.open().await.send("s", "-0").await, "ok");
}

async fn an_idle_session_is_saved_and_comes_back(database: &Database) {
    let idle_timeout = Duration::from_millis(1);
    let client = Client::open(Settings { idle_timeout, ..database.settings() }).await;
    client.pumps("s").await;
    client.send("s", &each('+', 1..=1000)).await;
    until(async || client.service.sessions.in_memory() == 0).await;
    assert_eq!(database.sql(SNAPSHOT_SEQ).await, Some(1000));
    // Some of these arrive while the session is on its way out.
    for id in 1..=50 {
        tokio::time::sleep(Duration::from_millis(id % 5)).await;
        assert_eq!(client.send("s", &format!("-{id} -{id}")).await, "pending violated");
    }
}

async fn a_failed_commit_leaves_no_trace(database: &Database) {
    let client = database.open().await;
    let faults = [
        ("log", "+2", "pending"),
        ("producers", "-1", "ok"),
        ("violations", "-1 -1", "ok violated"),
        ("violation_index", "-1 -1", "ok violated"),
    ];
    for (table, trace, verdicts) in faults {
        client.pumps(table).await;
        client.send(table, "+1").await;
        let before = client.session(table).await.unwrap();
        let failed = database.refusing(table, client.append(numbered(table, 1, trace))).await;
        assert_eq!(reason(failed), ErrorReason::Unavailable);
        assert_eq!(client.session(table).await.unwrap(), before);
        assert_eq!(client.judge(numbered(table, 1, trace)).await, verdicts);
        assert_eq!(client.stored_events(table).await, events(&format!("+1 {trace}")));
    }
    assert_eq!(ids(&client.violations().await), [1, 2]);
}

async fn a_stream_applies_nothing_after_a_failed_commit(database: &Database) {
    let client = database.open().await;
    client.pumps("s").await;
    let large = each('+', 1..=5000);
    let batches = ["+0", &large, "-0.5", &large, &large, "-0"].map(|words| batch("s", words));
    let mut responses = database.refusing("violations", client.stream(batches.into())).await;
    assert_eq!(reason(responses.pop().unwrap()), ErrorReason::Unavailable);
    let answered: usize = responses.into_iter().map(|it| it.unwrap().verdicts.len()).sum();
    assert_eq!(client.session("s").await.unwrap().event_count, answered as u64);
}

async fn a_damaged_snapshot_is_reported_and_a_reset_recovers(database: &Database) {
    let stopped = database.open().await;
    stopped.pumps("s").await;
    stopped.send("s", "+1 +2").await;
    stopped.service.shutdown().await;
    database.sql("UPDATE snapshots SET state = substr(state, 1, 5)").await;
    let client = database.open().await;
    let refusal = client.append(batch("s", "-1")).await.unwrap_err().to_string();
    assert!(refusal.contains("damaged") && refusal.contains("reset"), "{refusal}");
    client.reset("s").await.unwrap();
    assert_eq!(client.send("s", "+1 -1").await, "pending ok");
}

async fn sessions_that_share_commits_keep_their_own_verdicts(database: &Database) {
    let operator = database.open().await;
    let clients = [operator.tenant("other", Quotas::default()).await, operator];
    let feed = async |client: &Client, id: u32| {
        let name = id.to_string();
        client.pumps(&name).await;
        client.send(&name, &format!("+{id}")).await;
        let trace = format!("-{} -{id}", id + 1);
        let mut response = client.append(numbered(&name, 1, &trace)).await.unwrap();
        assert_eq!(response.verdicts, [Verdict::Violated as i32, Verdict::Ok as i32]);
        response.violations.remove(0)
    };
    let feed_all = async |client: &Client| {
        let mut reported = join_all((1..=70).map(|id| feed(client, id))).await;
        reported.sort_by_key(|violation| violation.id);
        assert_eq!(ids(&reported), (1..=70).collect::<Vec<_>>());
        assert_eq!(client.violations().await, reported);
    };
    join_all(clients.iter().map(feed_all)).await;
}
