//! `session export`.

use tracewarden_system_tests::{Database, Folder, Process, Server, eventually};

use super::{FILES, create_session, events, long_trace, server_with_session, shell};

#[test]
fn an_export_is_json_lines_whatever_shape_was_sent() {
    let server = server_with_session();
    let array = "[\n  {\n    \"op\": \"open\",\n    \"fd\": 3\n  },\n{\"op\":\"close\",\"fd\":3}]";
    server.cli(&["send", "s"]).stdin(array).ok();
    let export = || server.cli(&["session", "export", "s"]);
    assert_eq!(export().ok().stdout, events(&["open 3", "close 3"]));
    assert_eq!(export().args(&["--after", "1"]).ok().stdout, events(&["close 3"]));
}

#[test]
fn an_export_piped_into_check_tries_a_changed_spec() {
    let (server, folder) = (server_with_session(), Folder::default());
    let sent = server.cli(&["send", "s", "-o", "verdicts"]).stdin(long_trace(300)).run().exits(1);
    let replay = |spec: &str| {
        folder.file("new.rml", spec);
        let script = "tracewarden session export s | tracewarden check new.rml -o verdicts";
        Process::spawn(&mut shell(&server, &folder, script)).finish()
    };
    assert_eq!(replay(FILES), sent);
    let lenient =
        FILES.replace("Main =", "Main = use(_)* | Files; Files =").replace("| Main", "| Files");
    assert_eq!(replay(&lenient).exits(0).lines().len(), 1200);
}

#[test]
fn an_export_says_when_its_start_has_been_pruned() {
    let server = Server::on(&Database::sqlite()).args(&["--event-retention", "1s"]).start();
    create_session(&server, "s");
    for _ in 0..2 {
        server.cli(&["send", "s"]).stdin(long_trace(10)).ok();
    }
    server.cli(&["session", "close", "s"]).ok();
    let export = eventually("the pruning", || {
        Some(server.cli(&["session", "export", "s"]).ok()).filter(|it| it.lines().len() < 80)
    });
    assert_eq!(export.stdout, long_trace(10));
    let warning = "the history before event 41 has been pruned, so the export lacks 40 events";
    assert_eq!(export.stderr, format!("warning: {warning}\n"));
}
