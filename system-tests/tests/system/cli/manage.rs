//! `spec`, `session`, `tenant` and `token`.

use tracewarden_system_tests::{Database, Folder, Server};

use super::{FILES, events, server_with_session};

#[test]
fn only_new_text_makes_a_new_version_of_a_spec() {
    let (server, folder) = (Server::start(), Folder::default());
    let push = |text| server.cli(&["spec", "push", &folder.file("files.rml", text)]).ok().stdout;
    assert_eq!(push(FILES.to_owned()), "pushed files@1\n");
    assert_eq!(push(FILES.to_owned()), "unchanged: files@1\n");
    assert_eq!(push(FILES.replace("'use'", "'read'")), "pushed files@2\n");

    assert_eq!(server.cli(&["spec", "show", "files@1"]).ok().stdout, FILES);
    assert_eq!(server.cli(&["spec", "list", "files", "-o", "json"]).ok().json().len(), 2);
    assert!(server.cli(&["spec", "list"]).ok().stdout.contains("fs-async"));
    let check = |spec| server.cli(&["check", spec]).stdin(events(&["open 3", "use 3", "close 3"]));
    check("files@1").ok();
    check("files").run().exits(1);

    server.cli(&["spec", "delete", "files"]).ok();
    server.cli(&["spec", "show", "files"]).run().fails_with("files");
}

#[test]
fn a_spec_with_an_error_is_shown_and_not_pushed() {
    let (server, folder) = (Server::start(), Folder::default());
    let spec = folder.file("typo.rml", "Main = opne;");
    server.cli(&["spec", "push", &spec]).run().fails_with("typo.rml:1:8");
    server.cli(&["spec", "show", "typo"]).run().exits(2);
}

#[test]
fn a_session_is_shown_closed_reset_and_deleted() {
    let server = server_with_session();
    server.cli(&["session", "create", "s", "--spec", "files"]).run().fails_with("exists");
    server.cli(&["session", "create", "s", "--spec", "files", "--allow-existing"]).ok();
    server.cli(&["send", "s"]).stdin(events(&["use 9", "open 3"])).run().exits(1);
    let shown = server.cli(&["session", "show", "s"]).ok().stdout;
    assert!(shown.contains("verdict    pending\nviolations 1\nevents     2\n"), "{shown}");
    assert!(shown.contains("close(3) with fd=3, spec line 4, since event 2"), "{shown}");

    let closed = server.cli(&["session", "close", "s"]).run().exits(1);
    assert!(closed.stdout.starts_with("incomplete after event 2"), "{closed:?}");
    let send = || server.cli(&["send", "s"]).stdin(events(&["open 4", "close 4"]));
    let refused = send().run().fails_with("closed").fails_with("session reset");
    assert!(!refused.stderr.contains("to resume"), "{refused:?}");
    server.cli(&["session", "reset", "s"]).ok();
    send().ok();

    let listed = server.cli(&["session", "list", "-o", "csv"]).ok();
    assert!(listed.lines()[1].starts_with("s,files@1,ordered,open,ok,2,4,"), "{listed:?}");
    server.cli(&["session", "delete", "s"]).ok();
    assert_eq!(server.cli(&["session", "list"]).ok().stderr, "no sessions\n");
}

#[test]
fn a_halting_session_rejects_all_after_its_first_violation() {
    let server = server_with_session();
    server.cli(&["session", "create", "strict", "--spec", "files", "--halt"]).ok();
    let send = server.cli(&["send", "strict", "-o", "verdicts"]);
    let send = send.stdin(events(&["open 3", "use 4", "close 3"])).run();
    assert_eq!(send.exits(1).stdout, "pending\nviolated\nviolated\n");
}

#[test]
fn a_token_works_from_its_creation_to_its_revocation() {
    let server = Server::on(&Database::sqlite()).admin_token("a-long-enough-admin-token").start();
    let as_plant = |args| server.cli(args).args(&["--tenant", "plant"]);
    server.cli(&["tenant", "create", "plant", "--max-sessions", "5"]).ok();
    as_plant(&["session", "create", "s", "--spec", "fs-async"]).ok();
    let created = as_plant(&["token", "create", "--role", "ingest"]).ok();
    let [token] = created.lines()[..] else { panic!("{created:?}") };

    let who = server.cli(&["token", "whoami"]).token(token).ok();
    assert_eq!(who.stdout, "tenant plant, role ingest\n");
    server.cli(&["send", "s"]).token(token).stdin("{}").ok();
    server.cli(&["session", "list"]).token(token).run().fails_with("role");
    server.cli(&["send", "s"]).token("").run().fails_with("TRACEWARDEN_TOKEN");

    let listed = as_plant(&["token", "list", "-o", "json"]).ok();
    assert!(!listed.stdout.contains(token));
    let id = listed.json()[0]["id"].as_str().unwrap().to_owned();
    as_plant(&["token", "revoke"]).args(&[&id]).ok();
    server.cli(&["send", "s"]).token(token).run().fails_with("token");
}

#[test]
fn updating_one_quota_keeps_the_others() {
    let server = Server::on(&Database::sqlite()).admin_token("a-long-enough-admin-token").start();
    server.cli(&["tenant", "create", "plant", "--max-sessions", "5"]).ok();
    server.cli(&["tenant", "update", "plant", "--max-specs", "7"]).ok();
    let shown = server.cli(&["tenant", "show", "plant", "-o", "csv"]).ok();
    assert!(shown.lines()[1].starts_with("plant,5,7,"), "{shown:?}");
    server.cli(&["tenant", "delete", "plant"]).ok();
    assert!(!server.cli(&["tenant", "list"]).ok().stdout.contains("plant"));
}
