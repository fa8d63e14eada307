//! What depends on where the output goes: a terminal, a spreadsheet or a pipe.

use tracewarden_system_tests::{Folder, Process, eventually, skip, which};

use super::{create_session, events, long_trace, server_with_session, shell};

#[test]
fn recorded_text_cannot_steer_the_terminal() {
    let server = server_with_session();
    let steering = "\"\\u001b[2J\u{9b}\u{202e}\"";
    let trace = events(&[&format!("open {steering}"), &format!("use [{steering}]")]);
    let sent = server.cli(&["send", "s"]).stdin(trace.clone()).run().exits(1);
    let shown = [
        &["violations"][..],
        &["violations", "-o", "csv"],
        &["violations", "-o", "json"],
        &["violations", "show", "1"],
        &["watch", "--from-start", "--limit", "1"],
        &["session", "show", "s"],
        &["session", "export", "s"],
    ]
    .map(|command| server.cli(command).ok());
    for output in shown.iter().chain([&sent]) {
        assert!(output.stdout.contains(r"\u001b[2J\u009b\u202e"), "{output:?}");
        assert!(!output.stdout.contains(['\x1b', '\u{9b}', '\u{202e}']), "{output:?}");
    }
    let original =
        trace.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
    assert!(original.eq(shown[6].json()), "the export changed a value");
}

#[test]
fn a_name_is_no_formula_in_a_spreadsheet() {
    let server = server_with_session();
    create_session(&server, "=SUM(1,2)");
    server.cli(&["send", "=SUM(1,2)"]).stdin(events(&["use 1"])).run().exits(1);
    for command in
        [&["session", "list"][..], &["violations"], &["violations", "count", "--by", "session"]]
    {
        let csv = server.cli(command).args(&["-o", "csv"]).ok();
        assert!(csv.stdout.contains("\"'=SUM(1,2)\","), "{csv:?}");
    }
}

#[test]
fn progress_is_shown_only_on_a_terminal() {
    if which("script").is_none() {
        return skip("util-linux's script");
    }
    let (server, folder) = (server_with_session(), Folder::default());
    let mut piped = server.cli(&["send", "s", "-o", "verdicts"]).spawn();
    piped.write(events(&["open 1"]));
    piped.lines(1);

    // This one starts later, so the other has run long enough once it shows progress.
    let send = "cat | tracewarden send s -o verdicts >/dev/null";
    let mut terminal = shell(&server, &folder, &format!("exec script -qec '{send}' /dev/null"));
    let mut terminal = Process::spawn(terminal.env("TERM", "xterm"));
    eventually("the progress", || {
        terminal.write(events(&["use 1"]));
        terminal.stdout().contains("B read").then_some(())
    });
    terminal.finish().exits(0);
    assert_eq!(piped.finish_with(events(&["close 1"]).into()).exits(0).stderr, "");
}

#[test]
fn a_reader_that_has_left_ends_each_command_quietly() {
    let (server, folder) = (server_with_session(), Folder::default());
    server.cli(&["send", "s"]).stdin(long_trace(100)).run().exits(1);
    folder.file("clean.jsonl", long_trace(1));
    for (command, status) in [
        ("violations", 0),
        ("violations show 1", 0),
        ("watch --from-start", 0),
        ("session export s", 0),
        ("spec show files", 0),
        ("completions bash", 0),
        // A trace whose verdicts nobody saw is not known to be clean.
        ("send s clean.jsonl -o verdicts", 2),
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut shell = shell(&server, &folder, &format!("exec tracewarden {command}"));
        let ended = shell.stdout(writer).output().unwrap();
        let said = String::from_utf8_lossy(&ended.stderr).replace("watching all sessions\n", "");
        assert_eq!((ended.status.code(), &*said), (Some(status), ""), "{command}");
    }
}
