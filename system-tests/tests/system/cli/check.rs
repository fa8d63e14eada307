//! `check`.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::json;
use tracewarden_system_tests::{Cli, Folder, Output, Process, tracewarden};

use super::{FILES, events, long_trace};

fn check_in(folder: &Folder) -> Cli {
    tracewarden(&["check", &folder.file("files.rml", FILES)])
}

fn check(trace: impl Into<Vec<u8>>, options: &[&str]) -> Output {
    check_in(&Folder::default()).args(options).stdin(trace).run()
}

#[test]
fn a_clean_trace_gets_only_a_summary() {
    let output = check(events(&["open 3", "use 3", "close 3"]), &[]).exits(0);
    assert_eq!((&*output.stdout, &*output.stderr), ("3 events, 0 violations\n", ""));
}

#[test]
fn a_violation_says_what_was_expected_and_where() {
    let trace = events(&["open 3"]) + "\n" + &events(&["use 4", "close 3"]);
    let output = check(trace, &[]).exits(1);
    let lines = output.lines();
    assert_eq!(lines[0], "violation at event 2 (spec files, trace line 3)");
    assert_eq!(lines[1..3], [r#"  event    {"op":"use","fd":4}"#, "  matched  use(4)"]);
    assert!(output.stdout.contains("close(3) with fd=3, spec line 4, since event 1"), "{output:?}");
    assert_eq!(lines.last(), Some(&"3 events, 1 violation"));
}

/// Long JSON Lines take a shortcut, which an array of the same events on the same lines does not.
#[test]
fn many_violations_come_in_order_each_with_its_own_event_and_line() {
    let event = |seq: usize| match seq % 7 {
        _ if seq.is_multiple_of(150) => r#"{"op":"use","fd":}"#.to_owned(),
        0 | 3 | 4 => json!({"op": "use", "fd": seq}).to_string(),
        1 | 5 => json!({"op": "open", "fd": 1}).to_string(),
        _ => json!({"op": "close", "fd": 1}).to_string(),
    };
    let all: Vec<_> = (1..=700).map(event).collect();
    let run = |trace, format| check(trace, &["--skip-invalid", "-o", format]).exits(1).stdout;
    for format in ["text", "json"] {
        let of_lines = run(all.join("\n") + "\n", format);
        assert_eq!(of_lines, run(format!("[{}]", all.join(",\n")), format));
        assert_eq!(of_lines.matches(r#","op":"use"}"#).count(), 299);
    }
    let last = "violation at event 696 (spec files, trace line 700)\n  event    {\"fd\":700,\"op\":\"use\"}";
    assert!(run(all.join("\n") + "\n", "text").contains(last));
}

#[test]
fn json_output_has_one_object_for_each_violation() {
    let found = check(events(&["use 4", "open 3"]), &["--output", "json"]).exits(1).json();
    let [unexpected, incomplete] = &found[..] else { panic!("{found:?}") };
    assert_eq!(unexpected["seq"], 1);
    assert_eq!(unexpected["event"], json!({"op": "use", "fd": 4}));
    assert_eq!(unexpected["expected"][0]["event_type"], "open(_)");
    assert_eq!((&incomplete["kind"], &incomplete["seq"]), (&json!("incomplete"), &json!(2)));
}

#[test]
fn verdicts_output_has_one_word_for_each_event_and_nothing_else() {
    let output = check(events(&["open 3", "use 4", "close 3", "open 5"]), &["-o", "verdicts"]);
    assert_eq!(output.exits(1).stdout, "pending\nviolated\nok\npending\n");
}

#[test]
fn an_unfinished_trace_fails_unless_that_is_allowed() {
    let output = check(events(&["open 3"]), &[]).exits(1);
    assert!(output.stdout.starts_with("incomplete after event 1"), "{output:?}");
    assert!(output.stdout.contains("close(3)"), "{output:?}");
    assert_eq!(output.lines().last(), Some(&"1 event, 1 violation; the trace is unfinished"));
    let allowed = check(events(&["open 3"]), &["--allow-unfinished"]).exits(0);
    assert_eq!(allowed.stdout, "1 event, 0 violations; the trace is unfinished\n");
}

#[test]
fn steps_show_the_residual_after_each_event() {
    let trace = events(&["open 37", "close 37"]);
    let steps = check(trace.clone(), &["--steps", "-o", "json"]).exits(0).json();
    let residuals = steps.iter().map(|step| step["residual"].as_str().unwrap().contains("37"));
    assert_eq!(residuals.collect::<Vec<_>>(), [true, false]);
    let text = check(trace, &["--steps"]).exits(0);
    assert_eq!(text.lines()[2], r#"event 1 {"op":"open","fd":37} pending"#);
}

#[test]
fn the_semantics_decide_whether_a_choice_is_reconsidered() {
    let folder = Folder::default();
    let types = "a matches {e: 'a'}; b matches {e: 'b'}; c matches {e: 'c'};";
    let spec = folder.file("choice.rml", format!("{types} Main = (a b) \\/ (a c);"));
    let check = || tracewarden(&["check", &spec]).stdin("{\"e\":\"a\"}\n{\"e\":\"c\"}\n");
    assert!(check().run().exits(1).stderr.contains("1 warning, which `tracewarden lint` shows"));
    check().args(&["--semantics", "exact"]).ok();
}

#[test]
fn a_rule_that_can_never_fail_gives_no_silent_all_clear() {
    let folder = Folder::default();
    let text = "reply(s) matches {line: re'(?<s>[0-9]+)'};\nrule up = never reply(502);";
    let spec = folder.file("up.rml", text);
    let check = || tracewarden(&["check", &spec, "--format", "text"]).stdin("GET / 502\n");
    assert!(check().run().exits(0).stderr.contains("warning: spec up, line 2: a regular"));
    check().args(&["--strict"]).run().exits(2);
}

#[test]
fn a_line_that_is_no_event_stops_the_check_unless_it_is_skipped() {
    let trace = events(&["open 3"]) + "starting up\n" + &events(&["close 3"]);
    let stopped = check(trace.clone(), &["-o", "verdicts"]);
    let stopped = stopped.fails_with("standard input, line 2: not a JSON object");
    assert_eq!(stopped.stdout, "pending\n");
    let skipped = check(trace, &["-o", "verdicts", "--skip-invalid"]).exits(0);
    assert_eq!(skipped.stdout, "pending\nok\n");
    assert!(skipped.stderr.ends_with("skipped 1 invalid line\n"), "{skipped:?}");
}

#[test]
fn files_saved_on_windows_give_the_result_of_the_clean_ones() {
    let windows = |text: &str| -> Vec<u8> {
        let text = format!("\u{feff}{}", text.trim_end().replace('\n', "\r\n"));
        text.encode_utf16().flat_map(u16::to_le_bytes).collect()
    };
    let (folder, trace) = (Folder::default(), events(&["open \"é\"", "use 4", "close \"é\""]));
    let files = [folder.file("files.RML", windows(FILES)), folder.file("T.TXT", windows(&trace))];
    assert_eq!(tracewarden(&["check", &files[0], &files[1]]).run(), check(trace, &[]).exits(1));
}

#[test]
fn a_spec_in_a_legacy_code_page_is_refused_with_its_line() {
    let folder = Folder::default();
    let spec = folder.file("old.rml", b"Main = a;\na matches {room: 'caf\xe9'};");
    tracewarden(&["check", &spec]).run().fails_with("line 2").fails_with("UTF-8");
}

#[test]
fn an_event_cannot_steer_the_terminal() {
    let output = check("{\"op\":\"use\",\"fd\":\"\\u001b[2J\u{9b}\u{202e}\"}", &[]).exits(1);
    assert!(output.stdout.is_ascii() && !output.stdout.contains('\x1b'), "{output:?}");
}

#[test]
fn a_live_pipe_is_judged_as_it_comes() {
    let folder = Folder::default();
    let mut check = check_in(&folder).args(&["-o", "verdicts"]).spawn();
    check.write(events(&["open 3"]));
    assert_eq!(check.lines(1), ["pending"]);
    check.finish_with(events(&["close 3"]).into()).exits(0);
}

#[test]
fn a_reader_that_leaves_early_causes_no_message() {
    let folder = Folder::default();
    let trace = folder.file("trace.jsonl", long_trace(20_000));
    let mut check = check_in(&folder).args(&[&trace, "-o", "verdicts"]).into_command();
    let mut check = check.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    BufReader::new(check.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
    let ended = check.wait_with_output().unwrap();
    assert_eq!((ended.status.code(), &*ended.stderr), (Some(1), &b""[..]));
}

#[test]
fn what_cannot_be_found_is_named() {
    check("", &["no-such.jsonl"]).fails_with("cannot open no-such.jsonl");
    tracewarden(&["check", "no-such.rml"]).run().fails_with("cannot read no-such.rml");
    tracewarden(&["check", "Cargo.toml"]).run().fails_with("must end in .rml or .pl");
    tracewarden(&["check", "fs-asinc"]).run().fails_with("fs-async");
}

#[test]
fn a_slip_in_the_arguments_gets_its_remedy() {
    let swapped = tracewarden(&["check", "specs/fs-sync.pass.jsonl", "specs/fs-sync.rml"]);
    swapped.run().fails_with("the spec comes first");
    let folder = Folder::default();
    folder.file("files.rml", FILES);
    let mut bare = tracewarden(&["check", "files"]).into_command();
    Process::spawn(bare.current_dir(folder.path(""))).finish().fails_with("write files.rml");
}

#[test]
fn an_empty_trace_draws_a_warning() {
    assert_eq!(check("\n", &[]).exits(0).stderr, "warning: standard input holds no event\n");
}

#[test]
fn a_report_file_holds_the_violations_as_text_that_cannot_break_it() {
    let folder = Folder::default();
    let trace =
        folder.file("a trace.jsonl", "\n".to_owned() + &events(&[r#"use "]]></x>&\u0000""#]));
    let report = |name| {
        let path = folder.file(name, "stale");
        check_in(&folder).args(&[&trace, "-o", "verdicts", "--report", &path]).run().exits(1);
        std::fs::read_to_string(path).unwrap()
    };
    let junit = report("out.xml");
    assert!(
        junit.contains(r#"<testsuite name="files" tests="1" failures="1" errors="0" "#),
        "{junit}"
    );
    assert!(junit.contains(r"]]&gt;&lt;/x&gt;&amp;\u0000") && !junit.contains("</x>"), "{junit}");
    let sarif: serde_json::Value = serde_json::from_str(&report("out.sarif")).unwrap();
    let result = &sarif["runs"][0]["results"][0];
    let location = &result["locations"][0]["physicalLocation"];
    assert_eq!(
        (&result["ruleId"], &location["region"]["startLine"]),
        (&json!("files/Main"), &json!(2))
    );
    assert!(location["artifactLocation"]["uri"].as_str().unwrap().ends_with("/a%20trace.jsonl"));
}

#[test]
fn the_report_of_a_check_that_failed_is_not_clean() {
    let folder = Folder::default();
    let (junit, sarif) = (folder.file("out.xml", ""), folder.file("out.sarif", ""));
    for (path, mark) in [(&junit, "<error "), (&sarif, r#""executionSuccessful": false"#)] {
        check(events(&["open 3"]) + "oops\n", &["--report", path]).exits(2);
        assert!(std::fs::read_to_string(path).unwrap().contains(mark));
    }
    let trace = folder.file("trace.json", events(&["open 3"]));
    check("", &[&trace, "--report", &trace]).fails_with("would overwrite");
    check("", &["--report", "out.txt"]).fails_with(".xml for JUnit");
}

#[test]
fn the_library_is_listed_and_printed_with_no_server() {
    let listed = tracewarden(&["spec", "list", "--library"]).ok().stdout;
    assert!(listed.contains("Each command is acknowledged"), "{listed}");
    let shown = tracewarden(&["spec", "show", "ping-pong"]).ok().stdout;
    assert_eq!(shown, include_str!("../../../../specs/ping-pong.rml"));
    tracewarden(&["spec", "show", "mine"]).run().fails_with("cannot reach a server");
}
