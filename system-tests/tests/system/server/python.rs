//! The example client, which knows nothing of ours but the `.proto` files.

use std::fs;
use std::process::Command;

use tracewarden_system_tests::{Folder, Process, repository, skip, tracewarden};

use super::*;

#[test]
fn the_python_example_gets_the_verdicts_of_check() {
    let interpreter = repository().join("target/python/bin/python");
    if !interpreter.is_file() {
        return skip("the Python environment that scripts/test sets up");
    }
    let folder = Folder::default();
    let stubs = folder.path("");
    let python = |args: &[&str]| {
        let mut command = Command::new(&interpreter);
        command.args(args).current_dir(repository()).env("PYTHONPATH", &stubs);
        Process::spawn(
            command.env("TRACEWARDEN_TOKEN", ADMIN_TOKEN).env("no_grpc_proxy", "127.0.0.1"),
        )
        .finish()
    };
    let protos = fs::read_dir(repository().join("proto/tracewarden/v1")).unwrap();
    let protos =
        protos.map(|file| format!("proto/tracewarden/v1/{}", file.unwrap().file_name().display()));
    let outputs = ["python", "grpc_python"].map(|kind| format!("--{kind}_out={stubs}"));
    let arguments: Vec<_> = protos.chain(outputs).collect();
    let mut protoc = vec!["-m", "grpc_tools.protoc", "-Iproto"];
    protoc.extend(arguments.iter().map(String::as_str));
    python(&protoc).exits(0);

    // Several batches, in which every seventh pong is too low.
    let rally = (1..1300).map(|turn| {
        let pong = if turn % 7 == 0 { 0 } else { 2 * turn + 1 };
        format!(
            "{}\n{}\n",
            json!({"type": "ping", "payload": 2 * turn}),
            json!({"type": "pong", "payload": pong})
        )
    });
    let rally = folder.file("rally.jsonl", rally.collect::<String>());
    let server = launch().admin_token(ADMIN_TOKEN).start();
    for (session, spec, trace, status) in [
        ("pass", "fs-async", "specs/fs-async.pass.jsonl", 0),
        ("fail", "fs-async", "specs/fs-async.fail.jsonl", 1),
        ("rally", "ping-pong", &rally, 1),
        ("rally", "ping-pong", &rally, 1),
    ] {
        let checked = tracewarden(&["check", spec, trace, "-o", "verdicts"]).run().exits(status);
        let example = ["examples/python/stream_trace.py", "--server", server.address()];
        let streamed = python(&[&example[..], &[session, spec, trace]].concat()).exits(status);
        assert_eq!(streamed.stdout, checked.stdout);
        assert_eq!(event_count(&server.client(), session), checked.lines().len() as u64);
    }
}
