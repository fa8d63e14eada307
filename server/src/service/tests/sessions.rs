//! The life of a session.

use tracewarden_proto::v1::*;

use super::client::{Client, PUMPS, batch, each, ids, numbered, reason};
use super::database::Database;
use super::until;
use crate::service::Settings;

on_both_stores!(
    a_good_event_does_not_hide_a_bad_one,
    a_name_is_taken_once_unless_the_same_session_is_asked_for,
    any_printable_name_works_and_lists_in_byte_order,
    a_halted_session_rejects_everything_and_records_one_violation,
    closing_early_records_what_is_owed,
    a_reset_starts_afresh_and_keeps_history_and_numbers,
    a_deleted_session_leaves_no_row_and_passes_nothing_to_its_namesake,
    the_default_session_resumes_until_its_text_changes,
);

async fn a_good_event_does_not_hide_a_bad_one(database: &Database) {
    let client = database.open().await;
    assert_eq!(client.pumps("s").await.verdict(), Verdict::Ok);
    assert_eq!(client.send("s", "+1 -2 -1 +7").await, "pending violated ok pending");
    let session = client.session("s").await.unwrap();
    assert_eq!(session.verdict(), Verdict::Pending);
    assert_eq!((session.event_count, session.violation_count), (4, 1));
    assert!(session.residual.unwrap().text.contains("stop(7)"));
    let owed = &session.obligations.unwrap().expected[0];
    assert_eq!((owed.event_type.as_str(), owed.line, owed.since), ("stop(7)", 3, 4));

    client.send("s", &each('+', 100..=200)).await;
    let get = request!(GetSessionRequest { name: "s", max_residual_bytes: 50, max_obligations: 2 });
    let session = client.service.get_session(&client.caller, get).await.unwrap();
    let (residual, owed) = (session.residual.unwrap(), session.obligations.unwrap());
    assert!(residual.truncated && residual.text.len() <= 50, "{residual:?}");
    assert!(owed.truncated && owed.expected.len() == 2, "{owed:?}");
}

async fn a_name_is_taken_once_unless_the_same_session_is_asked_for(database: &Database) {
    let client = database.open().await;
    let first = client.pumps("s").await;
    let again = request!(CreateSessionRequest { name: "s", spec: "pumps" });
    assert_eq!(reason(client.create(again.clone()).await), ErrorReason::AlreadyExists);
    let again = CreateSessionRequest { allow_existing: true, ..again };
    assert_eq!(client.create(again.clone()).await.unwrap(), first);
    for other in [
        CreateSessionRequest { halt: true, ..again.clone() },
        CreateSessionRequest { semantics: Semantics::Exact.into(), ..again.clone() },
        CreateSessionRequest { spec_text: "Main = all;".into(), ..again },
    ] {
        assert_eq!(reason(client.create(other).await), ErrorReason::AlreadyExists);
    }
    assert_eq!(database.rows("specs").await, 1);
    let unknown = client.append(batch("t", "+1")).await.unwrap_err();
    assert_eq!(unknown.to_string(), r#"there is no session "t""#);
}

async fn any_printable_name_works_and_lists_in_byte_order(database: &Database) {
    let client = database.open().await;
    let names = ["'; DROP TABLE log; --", "? $1 %", "Z", "a/b", "été"];
    for name in names.iter().rev() {
        client.pumps(name).await;
        assert_eq!(client.send(name, "+1").await, "pending");
    }
    let (mut listed, mut list) = (Vec::new(), request!(ListSessionsRequest { page_size: 2 }));
    for _ in 0..3 {
        let page = client.service.list_sessions(&client.caller, list.clone()).await.unwrap();
        listed.extend(page.sessions.into_iter().map(|session| session.name));
        list.page_token = page.next_page_token;
    }
    assert_eq!(listed, names);
    assert_eq!(list.page_token, "");
    for name in ["", "..", "a\0b", "a\nb", &"x".repeat(201)] {
        let create = request!(CreateSessionRequest { name: name, spec: "pumps" });
        assert_eq!(reason(client.create(create).await), ErrorReason::InvalidRequest);
    }
}

async fn a_halted_session_rejects_everything_and_records_one_violation(database: &Database) {
    let client = database.open().await;
    let create = request!(CreateSessionRequest { name: "s", spec_text: PUMPS, halt: true });
    client.create(create).await.unwrap();
    assert_eq!(client.send("s", "+1 -2 -1").await, "pending violated violated");
    let restarted = database.open().await;
    assert_eq!(restarted.send("s", "+3").await, "violated");
    let session = restarted.session("s").await.unwrap();
    assert_eq!((session.state(), session.violation_count), (SessionState::Halted, 1));
    assert_eq!(restarted.close("s").await.unwrap().violation, None);
    assert_eq!(restarted.violations().await.len(), 1);
}

async fn closing_early_records_what_is_owed(database: &Database) {
    let client = database.open().await;
    for (name, trace) in [("whole", "+1 -1"), ("cut", "+1 +2 -1")] {
        client.pumps(name).await;
        client.judge(numbered(name, 1, trace)).await;
    }
    assert_eq!(client.close("whole").await.unwrap().violation, None);
    let closed = client.close("cut").await.unwrap();
    let (session, violation) = (closed.session.unwrap(), closed.violation.unwrap());
    assert_eq!((session.state(), session.violation_count), (SessionState::Closed, 1));
    assert_eq!((violation.id, violation.kind(), violation.seq), (1, ViolationKind::Incomplete, 3));
    assert_eq!(violation.expected[0].event_type, "stop(2)");
    assert_eq!(client.find(request!(ViolationFilter { value: "2" })).await, [violation]);
    assert_eq!(client.violation(1).await.unwrap().preceding.len(), 3);

    assert_eq!(reason(client.append(batch("cut", "-2")).await), ErrorReason::SessionClosed);
    assert_eq!(reason(client.close("cut").await), ErrorReason::SessionClosed);
    assert_eq!(client.judge(numbered("cut", 2, "+2 -1")).await, "pending pending");
}

async fn a_reset_starts_afresh_and_keeps_history_and_numbers(database: &Database) {
    let client = database.open().await;
    client.pumps("s").await;
    client.judge(numbered("s", 1, "+1 -2")).await;
    client.close("s").await.unwrap();
    let session = client.reset("s").await.unwrap();
    assert_eq!((session.state(), session.verdict()), (SessionState::Open, Verdict::Ok));
    assert_eq!((session.event_count, session.reset_seq, session.violation_count), (2, 2, 2));
    assert_eq!(client.judge(numbered("s", 2, "-2 +3 -1")).await, "violated pending violated");
    assert_eq!(database.open().await.send("s", "-3").await, "ok");
    assert_eq!(ids(&client.violations().await), [1, 2, 3]);

    let reset = request!(ResetSessionRequest { name: "s", spec: "ping-pong" });
    client.service.reset_session(&client.caller, reset).await.unwrap();
    assert_eq!(client.send("s", r#"{"type":"pong","payload":1}"#).await, "violated");
    assert_eq!(client.violation(4).await.unwrap().violation.unwrap().spec, "ping-pong");
    let before = request!(ViolationFilter { session: "s", spec: "pumps" });
    assert_eq!(ids(&client.find(before).await), [1, 2, 3]);
}

async fn a_deleted_session_leaves_no_row_and_passes_nothing_to_its_namesake(database: &Database) {
    let client = database.open().await;
    client.pumps("s").await;
    client.judge(numbered("s", 1, &each('-', 1..=600))).await;
    client.send("s", &each('+', 1..=30)).await;
    client.close("s").await.unwrap();
    client.prune_events().await;
    client.delete("s").await.unwrap();
    assert_eq!(client.violations().await, []);
    assert_eq!(reason(client.violation(1).await), ErrorReason::NotFound);
    assert_eq!(reason(client.delete("s").await), ErrorReason::NotFound);

    assert_eq!(client.pumps("s").await.event_count, 0);
    until(async || database.rows("tombstones").await == 0).await;
    let tables = "log producers snapshots prune_marks violations violation_index kept_events";
    for table in tables.split(' ') {
        assert_eq!(database.rows(table).await, 0, "{table}");
    }
    assert_eq!(client.judge(numbered("s", 1, "+1")).await, "pending");
}

async fn the_default_session_resumes_until_its_text_changes(database: &Database) {
    let start = |text: &str| {
        let default_spec = Some(("specs/pumps.rml".into(), text.to_owned()));
        Client::open(Settings { default_spec, ..database.settings() })
    };
    assert_eq!(start(PUMPS).await.send("default", "+1 +2 -3").await, "pending pending violated");
    assert_eq!(start(PUMPS).await.send("default", "-1").await, "pending");
    let changed = start(&format!("{PUMPS}// changed")).await;
    assert_eq!(changed.send("default", "-2").await, "violated");
    let history = changed.violations().await;
    let found: Vec<_> = history.iter().map(|it| (&*it.spec, it.spec_version, it.seq)).collect();
    assert_eq!(found, [("pumps", 1, 3), ("pumps", 2, 5)]);
}
