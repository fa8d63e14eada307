//! What is pruned, and what callers get once it is.

use std::time::Duration;

use tracewarden_proto::v1::*;

use super::client::{Client, each, events, ids, numbered, reason};
use super::database::Database;
use super::until;
use super::watch::next;
use crate::clock;
use crate::service::Settings;

on_both_stores!(
    only_old_events_that_a_snapshot_covers_are_pruned,
    a_pruned_event_is_still_not_applied_twice,
    an_old_cursor_is_told_what_it_missed,
    the_events_before_a_violation_last_as_long_as_it_does,
    a_steady_stream_is_pruned_without_being_asked,
);

/// The session `s` with events 1 to 3 in one batch and 4 to 33 in another, and a snapshot of all.
async fn saved_session(database: &Database) -> Client {
    let client = database.open().await;
    client.pumps("s").await;
    client.judge(numbered("s", 1, "+1 -99 +2")).await;
    client.judge(numbered("s", 4, &each('+', 4..=33))).await;
    client.service.shutdown().await;
    database.open().await
}

async fn only_old_events_that_a_snapshot_covers_are_pruned(database: &Database) {
    let client = saved_session(database).await;
    client.send("s", &each('-', 4..=18)).await;
    client.send("s", &each('-', 19..=33)).await;
    client.send("s", "+34").await;
    let an_hour_ago = Some(clock::ago(Duration::from_secs(3600)));
    client.service.prune(an_hour_ago, an_hour_ago).await.unwrap();
    assert_eq!(client.stored_events("s").await.len(), 64);

    client.prune_events().await;
    let first = client.export("s").await.unwrap().remove(0);
    assert_eq!((first.pruned_count, first.first_seq, first.events.len()), (3, 4, 61));
    assert_eq!(database.open().await.send("s", "-1 -2 -34").await, "pending pending ok");
    assert_eq!(ids(&client.violations().await), [1]);
}

async fn a_pruned_event_is_still_not_applied_twice(database: &Database) {
    let client = saved_session(database).await;
    client.prune_events().await;
    assert_eq!(client.judge(numbered("s", 2, "-99 +2 +4")).await, "pruned pruned pending");
    let session = client.session("s").await.unwrap();
    assert_eq!((session.event_count, session.violation_count), (33, 1));
}

async fn an_old_cursor_is_told_what_it_missed(database: &Database) {
    let client = saved_session(database).await;
    client.prune_events().await;
    client.prune_violations().await;
    client.send("s", "-98").await;
    for (cursor, pruned) in [("1.2", true), ("1.3", false)] {
        let resumed = next(&mut client.watch_verdicts("s", cursor).await.unwrap()).await;
        assert_eq!((resumed.pruned, resumed.first_seq), (pruned, 4));
    }
    for (cursor, pruned) in [("0", true), ("1", false), ("", false)] {
        let watch = request!(WatchViolationsRequest { cursor: cursor, from_start: true });
        let resumed = next(&mut client.watch(watch).await.unwrap()).await;
        assert_eq!((resumed.pruned, ids(&resumed.violations)), (pruned, vec![2]));
    }
}

async fn the_events_before_a_violation_last_as_long_as_it_does(database: &Database) {
    let client = saved_session(database).await;
    let between = clock::now();
    client.send("s", "-98").await;
    client.send("s", &each('-', 4..=33)).await;
    client.close("s").await.unwrap();
    let opened = async |id| client.violation(id).await.unwrap();
    let before = [opened(1).await, opened(2).await, opened(3).await];
    assert_eq!(before[0].preceding[0].event, events("+1")[0]);

    client.prune_events().await;
    assert_eq!(client.export("s").await.unwrap()[0].first_seq, 35);
    assert_eq!([opened(1).await, opened(2).await, opened(3).await], before);
    client.service.prune(None, Some(between)).await.unwrap();
    assert_eq!(reason(client.violation(1).await), ErrorReason::NotFound);
    assert_eq!([opened(2).await, opened(3).await], before[1..]);
    client.prune_violations().await;
    for table in ["violations", "violation_index", "kept_events"] {
        assert_eq!(database.rows(table).await, 0, "{table}");
    }
    assert_eq!(client.session("s").await.unwrap().violation_count, 3);
}

async fn a_steady_stream_is_pruned_without_being_asked(database: &Database) {
    let event_retention = Some(Duration::from_millis(100));
    let violation_retention = Some(Duration::from_millis(200));
    let settings = Settings { event_retention, violation_retention, ..database.settings() };
    let client = Client::open(settings).await;
    client.pumps("s").await;
    client.send("s", "+0").await;
    until(async || {
        client.send("s", "+1 -2 -1").await;
        let events_left = client.export("s").await.unwrap()[0].pruned_count > 0;
        events_left && client.violation(1).await.is_err()
    })
    .await;
    client.service.shutdown().await;
    assert_eq!(database.open().await.send("s", "-0").await, "ok");
}
