//! No token or database password leaves the server.

use serde_json::json;
use tracewarden_system_tests::{Collector, binary, dead_end};

use super::operations::Transport;
use super::*;

const PASSWORD: &str = "hunter2-of-the-database";

#[track_caller]
fn assert_free_of(text: &str, secrets: &[&str]) {
    for secret in secrets {
        assert!(!text.contains(secret), "{secret} is in:\n{text}");
    }
}

#[test]
fn no_token_or_password_is_in_the_finest_log_or_in_telemetry() {
    for (database, format) in Database::each().zip(["text", "json"]) {
        let collector = Collector::start();
        let (mut server, operator) = with_pumps(
            launch_on(&database)
                .env("TRACEWARDEN_DATABASE", &with_password(database.url()))
                .env("OTEL_EXPORTER_OTLP_ENDPOINT", collector.url())
                .args(&["--log-level", "trace", "--log-format", format])
                .admin_token(ADMIN_TOKEN),
        );
        let Token { id, secret } = Token::create(&operator, "default", "ingest");
        let mistyped = format!("{secret}x");
        let events = json!({"session": "pumps", "events": [{"stop": 1}]});
        for (token, is_known) in [(ADMIN_TOKEN, true), (&secret, true), (&mistyped, false)] {
            let client = operator.token(token);
            for transport in Transport::BOTH {
                assert_eq!(transport.call(&client, "AppendEvents", &events).is_ok(), is_known);
            }
            assert_eq!(Transport::Http.call(&client, "OpenSocket", &events).is_ok(), is_known);
        }
        let misplaced = [
            operator.request("DELETE", &format!("/v1/tokens/{secret}"), ""),
            operator.get(&format!("/v1/sessions?token={secret}")),
            operator.header("authorization", &secret).get("/v1/sessions"),
        ];
        assert_eq!(misplaced.each_ref().map(|reply| reply.status), [400, 400, 401]);
        let listed = operator.get("/v1/tokens").text;
        assert!(listed.contains(&id), "{listed}");
        let metrics = operator.get("/metrics").text;

        let output = server.stop().exits(0);
        let exported = format!("{:?}", collector.received());
        assert!(output.stderr.contains("AppendEvents") && exported.contains("AppendEvents"));
        let replies = misplaced.map(|reply| reply.text).concat();
        for text in [output.stdout, output.stderr, exported, metrics, listed, replies] {
            assert_free_of(&text, &[ADMIN_TOKEN, &secret, PASSWORD]);
        }
    }
}

/// The throwaway Postgres takes any password. One that is lent keeps its own.
fn with_password(url: &str) -> String {
    url.replace("://postgres@", &format!("://postgres:{PASSWORD}@"))
}

#[test]
fn a_database_that_cannot_be_opened_is_named_without_its_password() {
    let address = dead_end();
    for (url, words) in [
        (format!("postgres://me:{PASSWORD}@{address}/db"), "cannot open the database postgres://"),
        (format!("postgres://me@{address}/db?password={PASSWORD}"), "cannot open the database"),
        (format!("postgres://me@{address}/db?Password={PASSWORD}"), "error: "),
        (format!("postgres://me:{PASSWORD}@{address}/db?sslmode=x"), "URL is not valid"),
        (format!("postgre://me:{PASSWORD}@{address}/db"), "the database must be"),
    ] {
        let refusal = launch().args(&["--database", &url, "--log-level", "trace"]).refusal();
        assert_free_of(&refusal.fails_with(words).stderr, &[PASSWORD]);
    }
}

#[test]
fn the_help_shows_no_secret_from_the_environment() {
    let mut command = binary("tracewarden-server");
    command.env("TRACEWARDEN_ADMIN_TOKEN", ADMIN_TOKEN).env("TRACEWARDEN_DATABASE", PASSWORD);
    let help = String::from_utf8(command.arg("--help").output().unwrap().stdout).unwrap();
    assert!(help.contains("TRACEWARDEN_ADMIN_TOKEN"), "{help}");
    assert_free_of(&help, &[ADMIN_TOKEN, PASSWORD]);
}
