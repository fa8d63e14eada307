//! Following verdicts and violations.

use futures_util::StreamExt;
use futures_util::future::join_all;
use tracewarden_proto::v1::*;

use super::client::{Client, ids, reason, words};
use super::database::Database;
use crate::error::Result;
use crate::service::Responses;

on_both_stores!(
    verdicts_follow_on_from_a_cursor_on_any_replica,
    a_tenants_watch_misses_nothing_of_racing_replicas,
    a_watch_keeps_to_its_filter,
    a_cursor_of_something_else_is_refused,
    a_watch_ends_with_its_session_or_its_server,
);

impl Client {
    pub(super) async fn watch_verdicts(
        &self,
        session: &str,
        cursor: &str,
    ) -> Result<Responses<WatchVerdictsResponse>> {
        let watch = request!(WatchVerdictsRequest { session: session, cursor: cursor });
        self.service.watch_verdicts(&self.caller, watch).await
    }

    pub(super) async fn watch(
        &self,
        watch: WatchViolationsRequest,
    ) -> Result<Responses<WatchViolationsResponse>> {
        self.service.watch_violations(&self.caller, watch).await
    }
}

pub(super) async fn next<T>(responses: &mut Responses<T>) -> T {
    responses.next().await.unwrap().unwrap()
}

async fn verdicts_follow_on_from_a_cursor_on_any_replica(database: &Database) {
    let (one, two) = (database.open().await, database.open().await);
    one.pumps("s").await;
    one.send("s", "+1").await;
    let mut watch = two.watch_verdicts("s", "").await.unwrap();
    assert_eq!(words(&next(&mut watch).await.verdicts), "");
    one.send("s", "-2 -1").await;
    let seen = next(&mut watch).await;
    assert_eq!((seen.first_seq, words(&seen.verdicts).as_str()), (2, "violated ok"));
    drop(watch);

    two.send("s", "+3").await;
    let missed = next(&mut one.watch_verdicts("s", &seen.cursor).await.unwrap()).await;
    assert_eq!((missed.first_seq, missed.pruned), (4, false));
    assert_eq!(words(&missed.verdicts), "pending");
    let all = request!(WatchVerdictsRequest { session: "s", from_start: true });
    let all = next(&mut one.service.watch_verdicts(&one.caller, all).await.unwrap()).await;
    assert_eq!(words(&all.verdicts), "pending violated ok pending");
}

async fn a_tenants_watch_misses_nothing_of_racing_replicas(database: &Database) {
    let replicas = [database.open().await, database.open().await];
    let write = async |writer: usize| {
        let (replica, name) = (&replicas[writer % 2], writer.to_string());
        replica.pumps(&name).await;
        for _ in 0..20 {
            replica.send(&name, "-1 -2").await;
        }
    };
    // It takes one response from each replica in turn.
    let follow = async {
        let (mut seen, mut cursor) = (Vec::new(), "0".to_owned());
        for replica in replicas.iter().cycle() {
            let resume = WatchViolationsRequest { cursor, ..Default::default() };
            let response = next(&mut replica.watch(resume).await.unwrap()).await;
            seen.extend(response.violations);
            cursor = response.cursor;
            if seen.last().is_some_and(|last| last.id == 240) {
                break;
            }
        }
        seen
    };
    let (seen, _) = tokio::join!(follow, join_all((0..6).map(write)));
    assert_eq!(ids(&seen), (1..=240).collect::<Vec<_>>());
    assert_eq!(seen, replicas[0].violations().await);
}

async fn a_watch_keeps_to_its_filter(database: &Database) {
    let client = database.open().await;
    client.pumps("a").await;
    client.pumps("b").await;
    client.send("a", "-7").await;
    let filter = request!(ViolationFilter { session: "a", value: "7" });
    let mut watch =
        client.watch(request!(WatchViolationsRequest { filter: filter })).await.unwrap();
    assert_eq!(next(&mut watch).await.violations, []);
    client.send("b", "-7").await;
    client.send("a", "-8 -7").await;
    assert_eq!(ids(&next(&mut watch).await.violations), [4]);
}

async fn a_cursor_of_something_else_is_refused(database: &Database) {
    let client = database.open().await;
    client.pumps("a").await;
    client.pumps("b").await;
    let of_a = next(&mut client.watch_verdicts("a", "").await.unwrap()).await.cursor;
    assert_eq!(reason(client.watch_verdicts("b", &of_a).await), ErrorReason::InvalidRequest);
    for cursor in [&of_a, "1"] {
        let watch = request!(WatchViolationsRequest { cursor: cursor });
        assert_eq!(reason(client.watch(watch).await), ErrorReason::InvalidRequest);
    }
}

async fn a_watch_ends_with_its_session_or_its_server(database: &Database) {
    let client = database.open().await;
    client.pumps("s").await;
    let mut verdicts = client.watch_verdicts("s", "").await.unwrap();
    let mut violations = client.watch(WatchViolationsRequest::default()).await.unwrap();
    next(&mut verdicts).await;
    next(&mut violations).await;
    client.delete("s").await.unwrap();
    assert_eq!(reason(verdicts.next().await.unwrap()), ErrorReason::NotFound);
    client.service.shutdown().await;
    assert_eq!(reason(violations.next().await.unwrap()), ErrorReason::Unavailable);
    assert!(violations.next().await.is_none());
}
