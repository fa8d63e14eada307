//! Starting, stopping and being killed.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use serde_json::json;
use tonic::Code;
use tracewarden_proto::v1::{WatchViolationsRequest, WatchViolationsResponse};
use tracewarden_system_tests::{Folder, Process, binary};

use super::*;

#[test]
fn the_papers_second_write_is_rejected_after_a_kill_and_listed_after_another() {
    for database in Database::each() {
        let mut server = Server::on(&database).args(&["--spec", "specs/fs-async.rml"]).start();
        let client = server.client();
        for event in &PAPER_TRACE[..3] {
            assert_has(
                &client.post("/", event).ok(),
                json!({"error": false, "verdict": "pending"}),
            );
        }
        server.restart();
        let reply = client.post("/", PAPER_TRACE[3]).ok();
        assert_has(&reply, json!({"error": true, "verdict": "violated", "seq": 4}));
        let violation = &reply["violation"];
        assert_has(&violation["expected"][0], json!({"event_type": "callback(43)", "since": 3}));

        server.restart();
        assert_eq!(client.get("/v1/violations").ok()["violations"], json!([violation]));
        let listed = server.cli(&["violations", "--output", "json"]).run().json();
        assert_eq!(listed, std::slice::from_ref(violation));
    }
}

#[test]
fn sigterm_ends_open_streams_without_waiting_for_the_deadline() {
    let (mut server, client) = with_pumps(launch());
    let _silent = TcpStream::connect(server.address()).unwrap();
    let mut socket = client.socket(EVENTS).unwrap();
    assert_eq!(socket.ask(start(1))["verdict"], "pending");
    let stream = open_stream(&client);
    let watch: Rpc<_, WatchViolationsResponse> =
        client.follow("WatchViolations", WatchViolationsRequest::default());
    watch.response().unwrap().unwrap();
    let lines = client.lines("/v1/sessions/pumps/watch").unwrap();

    let log = server.stop().exits(0).stderr;
    assert!(!log.contains("WARN"), "{log}");
    assert_eq!(stream.response().unwrap_err().code(), Code::Unavailable);
    assert_eq!(watch.response().unwrap_err().code(), Code::Unavailable);
    let stopping = json!({"reason": "unavailable", "message": "the server is stopping"});
    assert_has(&lines.last().unwrap(), stopping.clone());
    assert_has(&socket.reply(), stopping);
    assert_eq!(socket.close_code(), 1001);

    server.restart();
    assert_has(&client.post(EVENTS, stop(1)).ok(), json!({"verdict": "ok", "seq": 2}));
}

/// A connection on which the server waits for `body`.
fn begin_post(server: &Server, body: &str) -> BufReader<TcpStream> {
    let mut connection = TcpStream::connect(server.address()).unwrap();
    let head = format!("Host: localhost\r\nExpect: 100-continue\r\nContent-Length: {}", body.len());
    write!(connection, "POST {EVENTS} HTTP/1.1\r\n{head}\r\n\r\n").unwrap();
    let (mut connection, mut status) = (BufReader::new(connection), String::new());
    connection.read_line(&mut status).unwrap();
    assert_eq!(status, "HTTP/1.1 100 Continue\r\n");
    connection
}

#[test]
fn sigterm_lets_a_request_under_way_finish() {
    let (mut server, _) = with_pumps(launch());
    let mut connection = begin_post(&server, &start(1));
    server.signal("TERM");
    server.process().await_stderr("stopping");
    connection.get_mut().write_all(start(1).as_bytes()).unwrap();
    let mut reply = String::new();
    connection.read_to_string(&mut reply).unwrap();
    assert!(reply.contains(r#""verdict":"pending","seq":1"#), "{reply}");
    server.stop().exits(0);
}

#[test]
fn sigterm_drops_a_stalled_client_at_the_deadline() {
    let (mut server, _) = with_pumps(launch().args(&["--shutdown-timeout", "1s"]));
    let _stalled = begin_post(&server, &start(1));
    let log = server.stop().exits(0).stderr;
    assert!(log.contains("dropping the connections that are still open"), "{log}");
}

#[test]
fn the_spec_flag_creates_resumes_and_changes_the_default_session() {
    let folder = Folder::default();
    let mut server = launch().args(&["--spec", &folder.file("pumps.rml", PUMPS)]).start();
    let client = server.client();
    server.process().await_stderr("created the session default");
    assert_eq!(client.post("/", start(1)).ok()["verdict"], "pending");
    assert_eq!(client.post("/", stop(2)).ok()["verdict"], "violated");

    server.restart();
    server.process().await_stderr("resumed the session default");
    assert_has(&client.post("/", stop(1)).ok(), json!({"verdict": "ok", "seq": 3}));
    client.post("/", start(3)).ok();

    folder.file("pumps.rml", format!("// Revised.\n{PUMPS}"));
    server.restart();
    server.process().await_stderr("the spec has changed");
    assert_has(&client.post("/", stop(3)).ok(), json!({"verdict": "violated", "seq": 5}));
    let history = client.get("/v1/violations").ok();
    assert_has(&history["violations"][0], json!({"seq": 2, "spec": "pumps", "spec_version": 1}));
    assert_has(&history["violations"][1], json!({"seq": 5, "spec": "pumps", "spec_version": 2}));
}

#[test]
fn with_no_database_flag_it_says_which_file_it_made() {
    let folder = Folder::default();
    let mut command = binary("tracewarden-server");
    let server =
        Process::spawn(command.args(["--listen", "127.0.0.1:0"]).current_dir(folder.path("")));
    let file = std::fs::canonicalize(folder.path("")).unwrap().join("tracewarden.db");
    let greeting = server.lines(1).concat();
    assert!(greeting.contains(&format!("stores in sqlite://{}.", file.display())), "{greeting}");
    assert!(greeting.ends_with("/console/") && file.is_file(), "{greeting}");
}

#[test]
fn a_server_that_cannot_start_says_why() {
    let (folder, running) = (Folder::default(), Server::start());
    let broken = folder.file("broken.rml", "// A typo.\nMain = strat;\n");
    let refusal = |flags: &[&str]| launch().args(flags).refusal();
    refusal(&["--spec", &broken]).fails_with("broken.rml:2").fails_with("Main = strat;");
    refusal(&["--spec", "missing.rml"]).fails_with("cannot read missing.rml");
    refusal(&["--listen", running.address()]).fails_with("choose another address with --listen");
    refusal(&["--listen", "7700"]).fails_with("write it like 127.0.0.1:7700");
    refusal(&["--database", "mysql://db"]).fails_with("must be sqlite://PATH or postgres://");
    launch().admin_token("").refusal().fails_with("TRACEWARDEN_ADMIN_TOKEN must be");
}

#[test]
fn an_address_beyond_loopback_needs_a_token_or_leave_to_do_without() {
    // The missing spec stops a server that passes the check, before it listens.
    let exposed = || launch().args(&["--listen", "0.0.0.0:0", "--spec", "missing.rml"]);
    exposed().refusal().fails_with("set TRACEWARDEN_ADMIN_TOKEN, or pass --allow-anonymous");
    exposed().args(&["--allow-anonymous"]).refusal().fails_with("cannot read missing.rml");
    exposed().admin_token(ADMIN_TOKEN).refusal().fails_with("cannot read missing.rml");
}
