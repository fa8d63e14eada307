//! The command line itself.

use tracewarden_system_tests::tracewarden;

#[test]
fn an_unreachable_server_gets_a_message_that_says_how_to_start_one() {
    for command in [&["session", "list"][..], &["send", "s"], &["watch"], &["violations"]] {
        let output = tracewarden(command).run().fails_with("cannot reach a server at http://");
        output.fails_with("start one with `tracewarden-server`");
    }
}

#[test]
fn wrong_usage_is_refused_before_any_call() {
    for (command, message) in [
        (&["check", "fs-async", "--output", "csv"][..], "one of text, json, verdicts"),
        (&["check", "fs-async", "--semantics", "loose"], "ordered, exact"),
        (&["violations", "--since", "01/02/2026"], "expected an age"),
        (&["violations", "--session", ""], "it is empty"),
        (&["spec", "show", "pumps@0"], "a version is a number from 1"),
        (&["session", "list", "--server", "ftp://127.0.0.1"], "must start with http://"),
    ] {
        tracewarden(command).run().fails_with(message);
    }
}

#[test]
fn help_does_not_show_the_token() {
    let help = tracewarden(&["send", "--help"]).token("tw_secret").ok().stdout;
    assert!(help.contains("TRACEWARDEN_TOKEN") && !help.contains("tw_secret"), "{help}");
}

#[test]
fn completions_know_the_commands_and_their_options() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let script = tracewarden(&["completions", shell]).ok().stdout;
        assert!(script.contains("violations") && script.contains("skip-invalid"), "{shell}");
    }
}
