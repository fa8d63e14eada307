//! Each error's status and sentence.

use serde_json::json;
use tonic::Code;
use tracewarden_proto::MESSAGE_BYTES;
use tracewarden_proto::v1::Spec;

use super::operations::{Outcome, Refusal, Transport};
use super::*;

#[test]
fn each_error_has_its_own_status_and_one_sentence_on_both_transports() {
    let (_server, client) = with_pumps(launch().args(&["--max-sessions", "2"]));
    client.post("/v1/sessions", json!({"name": "over", "spec": "pumps"})).ok();
    client.post("/v1/sessions/over/close", "").ok();
    let cases = [
        (
            ("CreateSession", json!({"name": "a\nb", "spec": "pumps"})),
            ("invalid_request", Code::InvalidArgument, 400),
            "the session's name holds a control character",
        ),
        (
            ("PushSpec", json!({"name": "bad", "text": "\nMain = missing;"})),
            ("invalid_spec", Code::InvalidArgument, 400),
            "the spec \"bad\" does not compile: line 2: there is no event type named `missing`",
        ),
        (
            ("ListTenants", json!({})),
            ("permission_denied", Code::PermissionDenied, 403),
            "this call needs the server's admin token, TRACEWARDEN_ADMIN_TOKEN",
        ),
        (
            ("AppendEvents", json!({"session": "a/b c?", "events": [{}]})),
            ("not_found", Code::NotFound, 404),
            "there is no session \"a/b c?\"",
        ),
        (
            ("CreateSession", json!({"name": "pumps", "spec": "pumps"})),
            ("already_exists", Code::AlreadyExists, 409),
            "the session \"pumps\" exists already",
        ),
        (
            (
                "AppendEvents",
                json!({"session": "pumps", "events": [{}], "producer": "p", "first_number": 3}),
            ),
            ("producer_gap", Code::Aborted, 409),
            "the producer has left out events: expected number 1, but got 3",
        ),
        (
            ("DeleteSpec", json!({"name": "ping-pong"})),
            ("in_use", Code::FailedPrecondition, 409),
            "the spec \"ping-pong\" is part of the library",
        ),
        (
            ("AppendEvents", json!({"session": "over", "events": [{}]})),
            ("session_closed", Code::FailedPrecondition, 410),
            "the session \"over\" is closed; reset it to send more events",
        ),
        (
            ("PushSpec", json!({"name": "long", "text": " ".repeat((1 << 20) + 1)})),
            ("limit_exceeded", Code::OutOfRange, 413),
            "the spec is larger than the limit of 1048576 bytes",
        ),
        (
            ("CreateSession", json!({"name": "third", "spec": "pumps"})),
            ("quota_exceeded", Code::ResourceExhausted, 429),
            "the tenant has reached its quota of 2 sessions",
        ),
    ];
    for ((operation, fields), (reason, code, status), message) in cases {
        let [grpc, http] =
            Transport::BOTH.map(|over| over.call(&client, operation, &fields).expect_err(reason));
        assert_has(&http.detail, json!({"reason": reason, "message": message}));
        assert_eq!(http.status, Outcome::Http(status), "{reason}");
        assert_eq!(grpc, Refusal { status: Outcome::Grpc(code), detail: http.detail });
    }
    assert_eq!(event_count(&client, "pumps"), 0);
}

#[test]
fn a_request_that_the_gateway_cannot_read_gets_json_that_names_the_cause() {
    let (_server, client) = with_pumps(launch());
    for (method, path, body, words) in [
        ("POST", "/v1/sessions", "name=a", "the body is not a JSON object"),
        ("POST", "/v1/sessions", r#"{"nmae":"a"}"#, "unknown field `nmae`"),
        ("POST", "/v1/sessions", r#"{"halt":"yes"}"#, "halt: invalid type"),
        ("POST", "/v1/sessions", r#"{"semantics":"loose"}"#, "`ordered` or `exact`"),
        ("POST", "/v1/sessions/pumps/close", r#"{"name":"b"}"#, "disagree on `name`"),
        ("GET", "/v1/sessions?size=1", "", "no parameter `size`"),
        ("GET", "/v1/sessions?page_size=-1", "", "`page_size` must be a whole number"),
        ("GET", "/v1/sessions?page_size=1&page_size=2", "", "`page_size` is given twice"),
        ("GET", "/v1/sessions/%FF", "", "UTF-8"),
        ("GET", "/v1/violations?value=%FF", "", "UTF-8"),
        ("GET", "/v1/violations?filter=x", "", "no parameter `filter`"),
        ("POST", "/v1/sessions", r#"{"name":null,"halt":null}"#, "the session's name is missing"),
        ("GET", "/v1/violations?since=yesterday", "", "is not a time in RFC 3339"),
        ("GET", "/v1/violations?newest_first=maybe", "", "must be true or false"),
        ("GET", "/v1/violations/watch?cursor=x", "", "cursor"),
        ("POST", "/?session=pumps", "{}", "no parameter `session`"),
        ("GET", EVENTS, "", "POST events here, or open a WebSocket"),
        ("POST", "/tracewarden.v1.Tracewarden/GetSpec", "{}", "this path takes gRPC"),
    ] {
        client.request(method, path, body).fails(400, "invalid_request", words);
    }
    let compressed = client.header("content-encoding", "gzip");
    compressed.post(EVENTS, "").fails(400, "invalid_request", "uncompressed");
    client.request("POST", EVENTS, b"\xFF\xFE{\0}\0").fails(400, "invalid_request", "UTF-16");
    // This client reads nothing until it has sent its whole body.
    let long = padded("start", MESSAGE_BYTES);
    client.post("/v2/events", &long).fails(404, "not_found", "there is no route /v2/events");
    client.request("PUT", EVENTS, &long).fails(405, "invalid_request", "does not take PUT");
    client.post("/", "{}").fails(404, "not_found", "start the server with --spec FILE");
}

#[test]
fn a_request_that_grpc_cannot_read_gets_a_detail_that_names_the_cause() {
    let (_server, client) = with_pumps(launch());
    for rpc in ["AppendEvents", "StreamEvents"] {
        let large = batch(&[padded("start", MESSAGE_BYTES)]);
        let refusal = Refusal::from(client.rpc::<_, AppendEventsResponse>(rpc, large).unwrap_err());
        assert_eq!(refusal.status, Outcome::Grpc(Code::OutOfRange));
        assert_eq!(
            refusal.detail["message"],
            "a request is larger than the limit of 4194304 bytes"
        );
    }
    // A number, where the request has a name.
    let refusal = Refusal::from(client.rpc::<u64, Spec>("GetSpec", 7).unwrap_err());
    assert_eq!(refusal.status, Outcome::Grpc(Code::InvalidArgument));
    assert_eq!(client.rpc::<(), ()>("Unheard", ()).unwrap_err().code(), Code::Unimplemented);
}
