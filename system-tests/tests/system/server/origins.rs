//! Web pages, against a server without tokens.

use super::operations::Transport;
use super::*;

#[test]
fn a_page_from_another_origin_or_under_another_name_can_neither_post_nor_read() {
    let (_server, client) = with_pumps(launch());
    let rebound = client.header("host", "other.test").header("origin", "http://other.test");
    for (page, words) in [
        (client.header("origin", "http://other.test"), "refuses pages from \"http://other.test\""),
        (client.header("origin", "null"), "refuses pages from \"null\""),
        (client.header("host", "other.test"), "start it with --allow-host"),
        (rebound, "does not answer to the host \"other.test\""),
    ] {
        let replies = [
            page.post(EVENTS, start(1)),
            page.get("/v1/sessions"),
            page.get("/metrics"),
            page.request("OPTIONS", EVENTS, ""),
            page.socket(EVENTS).unwrap_err(),
        ];
        for reply in replies {
            reply.fails(403, "permission_denied", words);
            assert!(!reply.headers.contains_key("access-control-allow-origin"));
        }
        let refusal = Transport::Grpc.call(&page, "ListSessions", &json!({})).unwrap_err();
        assert_eq!(refusal.detail["reason"], "permission_denied");
    }
    assert_eq!(event_count(&client, "pumps"), 0);
}

#[test]
fn the_servers_own_pages_and_allowed_names_are_served() {
    let (server, client) = with_pumps(launch().args(&["--allow-host", "warden.test"]));
    let named = client.header("host", "warden.test:80").header("origin", "http://warden.test:80");
    for page in [client.header("origin", server.url()), named] {
        assert_eq!(page.post(EVENTS, start(1)).ok()["verdict"], "pending");
        assert_eq!(page.socket(EVENTS).unwrap().ask(stop(1))["verdict"], "ok");
    }
}

#[test]
fn a_server_with_tokens_answers_to_any_name() {
    let (_server, client) = with_pumps(launch().admin_token(ADMIN_TOKEN));
    assert_eq!(client.header("host", "warden.test").post(EVENTS, start(1)).ok()["seq"], 1);
}
