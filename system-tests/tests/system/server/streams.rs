//! Streaming calls.

use serde_json::json;
use tonic::Code;

use super::*;

#[test]
fn batches_sent_ahead_are_answered_in_order() {
    let (_server, client) = with_pumps(launch());
    let mut stream = open_stream(&client);
    for pump in 0..300 {
        let unnamed =
            AppendEventsRequest { session: String::new(), ..batch(&[start(pump), stop(pump)]) };
        stream.send(unnamed);
    }
    stream.finish();
    for pump in 0..300 {
        let response = stream.response().unwrap().unwrap();
        assert_eq!(
            (response.first_seq, verdicts(&response)),
            (2 * pump + 1, vec!["pending", "ok"])
        );
    }
    assert_eq!(stream.response().unwrap(), None);
}

#[test]
fn a_malformed_event_is_named_and_ends_the_stream_before_later_batches() {
    let (_server, client) = with_pumps(launch());
    let bad = batch(&[start(1), "[]".into(), start(2)]);
    let stream = open_stream(&client);
    stream.send(bad.clone());
    stream.send(batch(&[start(3)]));
    let streamed = stream.response().unwrap().unwrap();
    let ending = stream.response().unwrap_err();
    assert_eq!(ending.code(), Code::InvalidArgument);
    assert_eq!(event_count(&client, "pumps"), 1);

    for response in [streamed, client.rpc("AppendEvents", bad).unwrap()] {
        assert_eq!(verdicts(&response), ["pending"]);
        let error = response.error.unwrap();
        assert_eq!((error.index, &*error.detail.unwrap().message), (1, ending.message()));
    }
    assert_eq!(metric(&client, r#"tracewarden_refusals_total{reason="invalid_event"}"#), Some(2.0));
}

#[test]
fn an_http_watch_is_live_and_resumes_from_its_cursor_after_a_kill() {
    let (mut server, client) = with_pumps(launch());
    let mut watch = client.lines("/v1/violations/watch?session=pumps").unwrap();
    assert_eq!(watch.next().unwrap()["violations"], json!([]));
    client.post(EVENTS, stop(1)).ok();
    let seen = watch.next().unwrap();
    assert_eq!(seen["violations"][0]["event"], json!({"stop": 1}));

    server.restart();
    let missed = client.post(EVENTS, stop(2)).ok();
    let cursor = seen["cursor"].as_str().unwrap();
    let mut watch =
        client.lines(&format!("/v1/violations/watch?session=pumps&cursor={cursor}")).unwrap();
    let resumed = watch.find(|line| line["violations"] != json!([])).unwrap();
    assert_eq!(resumed["violations"], missed["violations"]);
}
