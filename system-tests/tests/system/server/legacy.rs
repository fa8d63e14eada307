//! Clients that were written for the paper's server, and Node-RED's stock nodes.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::thread;

use serde_json::json;
use tracewarden_system_tests::{Folder, eventually};

use super::*;

fn serving(spec: &str) -> (Server, Client) {
    let server = launch().args(&["--spec", spec]).start();
    let client = server.client();
    (server, client)
}

fn await_events(client: &Client, count: u64) {
    eventually("the events", || (event_count(client, "default") == count).then_some(()));
}

#[test]
fn a_post_is_judged_whatever_its_content_type() {
    let (_server, client) = serving("fs-async");
    let typed = |media_type| client.header("content-type", media_type);
    let clients = [
        client.clone(),
        typed("application/json; charset=utf-8"),
        typed("application/x-www-form-urlencoded"),
        typed("text/plain"),
    ];
    let errors = clients.iter().zip(PAPER_TRACE).map(|(by, event)| by.post("/", event).ok());
    let errors: Vec<_> = errors.map(|reply| reply["error"].clone()).collect();
    assert_eq!(errors, [false, false, false, true]);
}

#[test]
fn a_post_that_is_not_one_event_is_an_error_and_changes_nothing() {
    let (_server, client) = serving("fs-async");
    for body in ["", "{", "null", "[{}]", "{}{}"] {
        client.post("/", body).fails(400, "invalid_event", "not a JSON object");
    }
    let session = client.get("/v1/sessions/default").ok();
    assert_has(&session, json!({"event_count": 0, "violation_count": 0}));
}

#[test]
fn a_bare_http_client_is_served_even_if_it_hangs_up_at_once() {
    let (server, client) = serving("fs-async");
    let post = |event: &str| {
        let mut connection = TcpStream::connect(server.address()).unwrap();
        let request = format!("POST / HTTP/1.0\r\nContent-Length: {}\r\n\r\n{event}", event.len());
        connection.write_all(request.as_bytes()).unwrap();
        connection
    };
    drop(post(PAPER_TRACE[0]));
    await_events(&client, 1);
    let mut reply = String::new();
    post(PAPER_TRACE[1]).read_to_string(&mut reply).unwrap();
    assert!(reply.ends_with("{\"error\":false,\"verdict\":\"pending\",\"seq\":2}\n"), "{reply}");
}

#[test]
fn a_burst_on_two_hundred_connections_gives_each_event_its_own_number() {
    let (_server, client) = with_pumps(launch());
    let post = |pump| {
        let client = client.clone();
        thread::spawn(move || client.post(EVENTS, start(pump)).ok()["seq"].as_u64().unwrap())
    };
    let posts: Vec<_> = (0..200).map(post).collect();
    let mut numbers: Vec<_> = posts.into_iter().map(|post| post.join().unwrap()).collect();
    numbers.sort_unstable();
    assert_eq!(numbers, Vec::from_iter(1..=200));
}

#[test]
fn frames_are_judged_after_their_sender_has_vanished() {
    let (_server, client) = serving("fs-async");
    let mut socket = client.socket("/").unwrap();
    for event in PAPER_TRACE {
        socket.send(event);
    }
    drop(socket);
    await_events(&client, 4);
    assert_eq!(client.get("/v1/violations").ok()["violations"][0]["seq"], 4);
}

#[test]
fn a_sender_that_reads_no_replies_loses_replies_and_no_events() {
    const SENT: u64 = 80;
    let folder = Folder::default();
    let (_server, client) = serving(&folder.file("pumps.rml", PUMPS));
    let mut socket = client.socket("/").unwrap();
    // Each reply quotes its event, so together they overflow every buffer on the way.
    for _ in 0..SENT {
        socket.send(padded("stop", 256 << 10));
    }
    await_events(&client, SENT);

    let (mut last, mut dropped) = (0, 0);
    while last <= SENT {
        socket.send(start(last));
        let reply = socket.reply();
        let missed = reply["dropped_replies"].as_u64().unwrap_or(0);
        (last, dropped) = (last + missed + 1, dropped + missed);
        assert_eq!(reply["seq"], last);
    }
    assert!(dropped > 0);
}
