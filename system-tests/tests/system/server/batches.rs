//! Batches of events over HTTP.

use serde_json::json;
use tracewarden_proto::MESSAGE_BYTES;

use super::*;

#[test]
fn every_form_of_a_batch_gets_the_same_verdicts() {
    let (_server, client) = with_pumps(launch());
    let events = [start(1), stop(2), stop(1)];
    let pretty = events.join("\n").replace('{', "{\n  ").replace('}', "\n}");
    let bodies = [
        format!("[{}]", events.join(",")),
        events.join("\n"),
        format!("\u{feff}{}\r\n", events.join("\r\n\r\n")),
        events.concat(),
        pretty,
    ];
    for (round, body) in bodies.iter().enumerate() {
        let reply = client.post_chunked(EVENTS, body.as_bytes()).ok();
        let verdicts = ["pending", "violated", "ok"];
        assert_has(
            &reply,
            json!({"error": true, "verdicts": verdicts, "first_seq": 3 * round + 1}),
        );
        assert_has(&reply["violations"][0], json!({"seq": 3 * round + 2, "event": {"stop": 2}}));
    }
    let quiet = client.post(&format!("{EVENTS}?verdicts_only=true"), stop(2)).ok();
    assert_has(&quiet, json!({"verdict": "violated", "violations": [], "violation_count": 6}));
}

#[test]
fn an_integer_keeps_every_digit() {
    let (_server, client) = with_pumps(launch());
    let reply = client.post(EVENTS, start(1 << 53) + &stop((1 << 53) + 1)).ok();
    assert_eq!(reply["violations"][0]["event"]["stop"], (1_u64 << 53) + 1);
}

#[test]
fn a_malformed_event_is_named_and_only_those_before_it_are_applied() {
    let (_server, client) = with_pumps(launch());
    let lines = format!("{}\n\n{{\"stop\":\n{}\n", start(1), start(2));
    let failure =
        client.post(EVENTS, lines).fails(400, "invalid_event", "line 3: not a JSON object");
    assert_has(&failure, json!({"index": 1, "line": 3, "verdicts": ["pending"], "first_seq": 1}));

    for rest in ["7", "{\"stop\" 1}"] {
        let array = format!("[{},{rest},{}]", start(3), start(4));
        let failure = client.post(EVENTS, array).fails(400, "invalid_event", "event 2: ");
        assert_has(&failure, json!({"index": 1, "line": null, "verdicts": ["pending"]}));
    }
    client.request("POST", EVENTS, b"{\"start\":\"\xFF\"}").fails(400, "invalid_event", "UTF-8");
    let session = client.get("/v1/sessions/pumps").ok();
    assert_has(&session, json!({"event_count": 3, "violation_count": 0}));
}

#[test]
fn skip_invalid_passes_over_a_malformed_line() {
    let (_server, client) = with_pumps(launch());
    let body = format!("{}\nnoise\n{}", start(1), stop(1));
    let reply = client.post(&format!("{EVENTS}?skip_invalid=true"), body).ok();
    assert_has(&reply, json!({"error": false, "verdicts": ["pending", "skipped", "ok"]}));
    assert_eq!(event_count(&client, "pumps"), 2);
}

#[test]
fn a_producers_events_are_applied_once_across_a_kill() {
    let (mut server, client) = with_pumps(launch());
    let from = |first| format!("{EVENTS}?producer=gateway%203&first_number={first}");
    client.post(&from(1), start(1) + &stop(1)).ok();
    server.restart();
    assert_eq!(client.post(&format!("{EVENTS}?producer=gateway+3"), "[]").ok()["next_number"], 3);

    let overlapping = client.post(&from(2), stop(1) + &start(2)).ok();
    let expected = json!({"verdicts": ["ok", "pending"], "duplicates": 1, "first_seq": 3});
    assert_has(&overlapping, expected);
    let resent = client.post(&from(2), stop(1)).ok();
    assert_has(&resent, json!({"error": false, "verdict": "ok", "seq": null, "next_number": 4}));
    let gap = client.post(&from(5), stop(2)).fails(409, "producer_gap", "expected number 4");
    assert_eq!(gap["expected_number"], 4);
    assert_eq!(event_count(&client, "pumps"), 3);
}

#[test]
fn what_is_past_a_limit_is_refused_by_name() {
    let (_server, client) = with_pumps(launch());
    let (large, limit) = (padded("start", MESSAGE_BYTES), "the limit of 4194304 bytes");
    client.post(EVENTS, &large).fails(413, "limit_exceeded", limit);
    client.post_chunked(EVENTS, large.as_bytes()).fails(413, "limit_exceeded", limit);
    client.post(EVENTS, padded("start", 3 << 20)).fails(400, "invalid_event", "of 3145728 bytes");
    let deep = format!("{{\"start\":{}{}}}", "[".repeat(100_000), "]".repeat(100_000));
    for body in [format!("[{deep}]"), deep] {
        client.post(EVENTS, body).fails(400, "invalid_event", "the limit of 128 levels");
    }
    let largest = padded("start", (3 << 20) - padded("start", 0).len());
    assert_has(&client.post(EVENTS, largest).ok(), json!({"verdict": "pending", "seq": 1}));
}

#[test]
fn a_session_is_reached_under_any_name() {
    let server = Server::start();
    let client = server.client();
    client.post("/v1/sessions", json!({"name": "hall 2/pompe à eau?%", "spec_text": PUMPS})).ok();
    let events = "/v1/sessions/hall%202%2Fpompe%20%C3%A0%20eau%3F%25/events";
    assert_eq!(client.post(events, stop(1)).ok()["violation"]["session"], "hall 2/pompe à eau?%");
}
