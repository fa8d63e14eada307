//! `send`.

use tracewarden_system_tests::{Database, Folder, Server, tracewarden};

use super::{FILES, create_session, events, long_trace, server_with_session};

fn event_count(server: &Server) -> u64 {
    let session = server.cli(&["session", "show", "s", "-o", "json"]).ok().json();
    session[0]["event_count"].as_u64().unwrap()
}

fn offline_verdicts(trace: &str) -> String {
    let folder = Folder::default();
    let check = tracewarden(&["check", &folder.file("files.rml", FILES), "-o", "verdicts"]);
    check.stdin(trace).run().exits(1).stdout
}

#[test]
fn violations_come_with_their_session_and_time_and_then_a_summary() {
    let server = server_with_session();
    let text = server.cli(&["send", "s"]).stdin(events(&["open 3", "use 4", "use 3"])).run();
    let text = text.exits(1);
    assert!(text.stdout.starts_with("violation at event 2 (session s, spec files@1, id 1, 2"));
    assert_eq!(text.lines().last(), Some(&"3 events, 1 violation; last verdict pending"));

    let json = server.cli(&["send", "s", "-o", "json"]).stdin(events(&["use 5"])).run();
    let found = &json.exits(1).json()[0];
    assert_eq!((found["seq"].as_u64(), found["session"].as_str()), (Some(4), Some("s")));
    assert!(found["time"].is_string() && found["expected"].is_array(), "{found}");
}

#[test]
fn a_slow_pipe_gets_each_verdict_before_its_next_event() {
    let server = server_with_session();
    let mut send = server.cli(&["send", "s", "-o", "verdicts"]).spawn();
    send.write(events(&["open 3"]));
    assert_eq!(send.lines(1), ["pending"]);
    send.write(events(&["close 3"]));
    assert_eq!(send.lines(2), ["pending", "ok"]);
    send.finish().exits(0);
}

#[test]
fn running_it_again_with_a_producer_resumes() {
    let server = server_with_session();
    let send = |steps| server.cli(&["send", "s", "--producer", "import"]).stdin(events(steps));
    send(&["open 3", "use 3"]).ok();
    let again = send(&["open 3", "use 3", "close 3"]).ok();
    assert_eq!(again.stdout, "3 events, 0 violations; 2 had been sent before; last verdict ok\n");
    assert_eq!(event_count(&server), 3);
}

#[test]
fn every_event_is_applied_once_though_the_server_is_killed() {
    let trace = long_trace(12_000);
    let expected = offline_verdicts(&trace);
    for database in Database::each() {
        let mut server = Server::on(&database).start();
        create_session(&server, "s");
        let mut send = server.cli(&["send", "s", "-o", "verdicts"]).spawn();
        for (index, part) in trace.as_bytes().chunks(trace.len() / 3 + 1).enumerate() {
            send.write(part);
            send.lines(index * 16_000 + 1);
            server.restart();
        }
        assert!(send.finish().exits(1).stdout == expected, "the verdicts differ");
        assert!(server.cli(&["session", "export", "s"]).ok().stdout == trace, "the events differ");
    }
}

#[test]
fn a_server_that_stays_away_is_given_up_on_with_a_way_to_resume() {
    let mut server = server_with_session();
    let mut send = server.cli(&["send", "s", "-o", "verdicts", "--retry-for", "200ms"]).spawn();
    send.write(events(&["open 3"]));
    send.lines(1);
    server.kill();
    let output = send.finish_with(events(&["close 3"]).into()).fails_with("1 event confirmed");
    let producer = output.stderr.split_whitespace().find(|word| word.starts_with("send-")).unwrap();

    server.restart();
    let again = server.cli(&["send", "s", "--producer", producer]);
    again.stdin(events(&["open 3", "close 3"])).ok();
    assert_eq!(event_count(&server), 2);
}

#[test]
fn a_rate_quota_slows_it_down_and_loses_nothing() {
    let server = Server::on(&Database::sqlite()).args(&["--events-per-second", "500"]).start();
    create_session(&server, "s");
    let trace = long_trace(400);
    let send = server.cli(&["send", "s", "-o", "verdicts"]).stdin(trace.clone()).run().exits(1);
    assert_eq!(send.stderr.matches("slowing down").count(), 1, "{}", send.stderr);
    assert_eq!(send.stdout, offline_verdicts(&trace));
    assert_eq!(event_count(&server), 1600);
}

#[test]
fn a_bad_line_is_named_and_the_events_before_it_are_applied() {
    let server = server_with_session();
    let trace = events(&["open 3", "use 3"]) + "oops\n" + &events(&["close 3"]);
    let send = || server.cli(&["send", "s", "--producer", "p"]).stdin(trace.clone());
    send().run().fails_with("standard input, line 3: not a JSON object");
    assert_eq!(event_count(&server), 2);
    send().args(&["--skip-invalid"]).ok();
    assert_eq!(event_count(&server), 3);
}

#[test]
fn violations_that_do_not_fit_in_one_reply_are_all_shown() {
    let server = server_with_session();
    let held: Vec<_> = (0..20).map(|fd| format!("open \"{fd}{}\"", "x".repeat(100))).collect();
    let held: Vec<_> = held.iter().map(String::as_str).collect();
    let (folder, trace) = (Folder::default(), events(&held) + &events(&["use 0"; 3000]));
    let send = server.cli(&["send", "s", &folder.file("trace", trace), "-o", "json"]);
    let found = send.run().exits(1).json();
    assert!(found.iter().map(|it| it["seq"].as_u64().unwrap()).eq(21..=3020));
}

#[test]
fn an_event_of_a_mebibyte_travels_there_and_back() {
    let server = server_with_session();
    let event = format!("{{\"op\":\"open\",\"fd\":3,\"pad\":\"{}\"}}\n", "x".repeat(1 << 20));
    let trace = event.repeat(5);
    server.cli(&["send", "s"]).stdin(trace.clone()).ok();
    assert!(server.cli(&["session", "export", "s"]).ok().stdout == trace);
}

#[test]
fn a_wrong_session_is_refused_before_the_first_event() {
    let server = server_with_session();
    let mut send = server.cli(&["send", "other"]).spawn();
    send.await_stderr("error: ");
    send.finish().fails_with("other").fails_with("session create");
}
