//! `lint`.

use tracewarden_system_tests::{Folder, tracewarden};

use super::FILES;

#[test]
fn a_sound_spec_gets_no_output() {
    let folder = Folder::default();
    let output = tracewarden(&["lint", &folder.file("files.rml", FILES), "fs-async"]).ok();
    assert_eq!(output.stdout + &output.stderr, "");
}

#[test]
fn every_error_of_every_file_is_shown_with_its_place() {
    let folder = Folder::default();
    let spec = folder.file("typo.rml", "open matches {op: 'open'};\nMain = opne open\n  clse;\n");
    let output = tracewarden(&["lint", "no-such.rml", &spec]).run();
    output.fails_with("typo.rml:2:8").fails_with("Main = opne open").fails_with("3 errors");

    let found = tracewarden(&["lint", &spec, "--output", "json"]).run().exits(2).json();
    assert_eq!(found.iter().map(|it| &it["line"]).collect::<Vec<_>>(), [2, 3]);
    assert!(found[0]["help"].as_str().unwrap().contains("open"), "{found:?}");
}

#[test]
fn a_warning_fails_only_when_warnings_are_denied() {
    let folder = Folder::default();
    let spec = folder.file("spare.rml", format!("{FILES}spare matches {{op: 'spare'}};"));
    assert!(tracewarden(&["lint", &spec]).ok().stderr.ends_with("0 errors, 1 warning\n"));
    tracewarden(&["lint", &spec, "--deny-warnings"]).run().exits(1);
}
