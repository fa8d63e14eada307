//! Events over a WebSocket.

use serde_json::json;
use tracewarden_proto::MESSAGE_BYTES;

use super::*;

#[test]
fn each_frame_gets_one_reply_in_order_and_a_bad_one_spares_the_rest() {
    let (_server, client) = with_pumps(launch());
    let mut socket = client.socket(EVENTS).unwrap();
    for pump in 0..500 {
        socket.send(start(pump));
        socket.send("noise");
        socket.send(stop(pump + 1).into_bytes());
        socket.send(stop(pump));
    }
    for seq in (1..1500).step_by(3) {
        assert_eq!(socket.reply(), json!({"error": false, "verdict": "pending", "seq": seq}));
        assert_has(&socket.reply(), json!({"error": true, "reason": "invalid_event", "seq": null}));
        assert_has(&socket.reply()["violation"], json!({"seq": seq + 1}));
        assert_eq!(socket.reply(), json!({"error": false, "verdict": "ok", "seq": seq + 2}));
    }
}

#[test]
fn the_closing_handshake_waits_for_the_last_commit() {
    let (mut server, client) = with_pumps(launch());
    let mut socket = client.socket(EVENTS).unwrap();
    (0..2000).for_each(|pump| socket.send(start(pump)));
    socket.close();
    server.restart();
    assert_eq!(event_count(&client, "pumps"), 2000);
}

#[test]
fn a_producer_resumes_on_a_new_socket() {
    let (_server, client) = with_pumps(launch());
    let from = |first| client.socket(&format!("{EVENTS}?producer=p&first_number={first}")).unwrap();
    let mut first = from(1);
    first.ask(start(1));
    first.ask(stop(1));
    let mut second = from(2);
    assert_eq!(second.ask(stop(1)), json!({"error": false, "verdict": "ok"}));
    assert_eq!(second.ask(start(2))["seq"], 3);
    let mut early = from(9);
    assert_has(&early.ask(stop(2)), json!({"reason": "producer_gap", "expected_number": 4}));
    assert_eq!(early.close_code(), 1008);
}

#[test]
fn a_session_that_takes_no_events_refuses_the_upgrade_or_closes_the_socket() {
    let (_server, client) = with_pumps(launch());
    let unknown = client.socket("/v1/sessions/none/events").unwrap_err();
    unknown.fails(404, "not_found", "there is no session");
    let mut socket = client.socket(EVENTS).unwrap();
    client.post("/v1/sessions/pumps/close", "").ok();
    assert_has(&socket.ask(start(1)), json!({"error": true, "reason": "session_closed"}));
    assert_eq!(socket.close_code(), 1008);
}

#[test]
fn a_frame_past_the_limit_is_refused_by_name() {
    let (_server, client) = with_pumps(launch());
    let mut socket = client.socket(EVENTS).unwrap();
    assert_eq!(socket.ask(padded("start", 3 << 20))["reason"], "invalid_event");
    assert_eq!(socket.ask(start(1))["seq"], 1);
    socket.announce(MESSAGE_BYTES as u64 + 1);
    let refusal = socket.reply();
    assert_eq!(refusal["message"], "a frame is larger than the limit of 4194304 bytes");
    assert_eq!(socket.close_code(), 1008);
}
