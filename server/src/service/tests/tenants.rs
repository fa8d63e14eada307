//! Tenants, tokens and quotas.

use futures_util::{StreamExt, stream};
use tracewarden_proto::v1::*;

use super::client::{Client, PUMPS, batch, each, ids, numbered, reason, stop_of};
use super::database::{ADMIN_TOKEN, Database};
use super::until;
use super::watch::next;
use crate::error::Result;
use crate::service::Settings;

on_both_stores!(
    another_tenants_things_look_like_none_at_all,
    a_role_allows_its_own_calls_only,
    only_the_admin_token_reaches_other_tenants,
    an_anonymous_server_makes_no_tokens,
    a_revocation_ends_streams_on_every_replica,
    a_deleted_tenant_leaves_no_row_and_passes_nothing_to_its_namesake,
    sessions_and_specs_stop_at_their_quotas,
    events_past_the_rate_are_refused_with_a_time_to_wait,
    state_stops_at_its_quota_and_may_still_shrink,
);

async fn tokens(client: &Client, tenant: &str) -> Result<Vec<Token>> {
    let list = request!(ListTokensRequest { tenant: tenant });
    Ok(client.service.list_tokens(&client.caller, list).await?.tokens)
}

async fn revoke(client: &Client, id: &str) -> Result<RevokeTokenResponse> {
    client.service.revoke_token(&client.caller, request!(RevokeTokenRequest { id: id })).await
}

async fn delete_tenant(client: &Client, name: &str) -> Result<DeleteTenantResponse> {
    client.service.delete_tenant(&client.caller, request!(DeleteTenantRequest { name: name })).await
}

async fn another_tenants_things_look_like_none_at_all(database: &Database) {
    let owner = database.open().await;
    let other = owner.tenant("other", Quotas::default()).await;
    let refusals = async || {
        [
            other.session("s").await.err(),
            other.append(batch("s", "+1")).await.err(),
            other.export("s").await.err(),
            other.watch_verdicts("s", "").await.err(),
            other.close("s").await.err(),
            other.reset("s").await.err(),
            other.delete("s").await.err(),
            other.violation(1).await.err(),
            other.create(request!(CreateSessionRequest { name: "t", spec: "pumps" })).await.err(),
        ]
        .map(Option::unwrap)
    };
    let of_nothing = refusals().await;
    owner.pumps("s").await;
    owner.send("s", "+1 -2").await;
    assert_eq!(refusals().await, of_nothing);
    assert_eq!(other.violations().await, []);
    let id = owner.token("", Role::Read).await.token.unwrap().id;
    assert_eq!(reason(revoke(&other, &id).await), ErrorReason::NotFound);

    other.pumps("s").await;
    assert_eq!(other.send("s", "-1").await, "violated");
    assert_eq!(ids(&other.violations().await), [1]);
    assert_eq!(owner.send("s", "-1").await, "ok");
}

async fn a_role_allows_its_own_calls_only(database: &Database) {
    let operator = database.open().await;
    operator.pumps("s").await;
    for (role, expected) in [
        (Role::Ingest, [true, false, false, false]),
        (Role::Read, [false, true, false, false]),
        (Role::Admin, [true, true, true, false]),
    ] {
        let client = operator.holding(&operator.token("", role).await.secret).await.unwrap();
        let get = request!(GetTenantRequest { name: "default" });
        let refusals = [
            client.append(batch("s", "+1")).await.err(),
            client.session("s").await.err(),
            client.push("pumps", PUMPS).await.err(),
            client.service.get_tenant(&client.caller, get).await.err(),
        ];
        let denied = |allowed: bool| (!allowed).then_some(ErrorReason::PermissionDenied);
        assert_eq!(refusals.map(|it| Some(it?.detail().reason())), expected.map(denied));
    }
}

async fn only_the_admin_token_reaches_other_tenants(database: &Database) {
    let operator = database.open().await;
    let other = operator.tenant("other", Quotas::default()).await;
    let (service, secret) = (&operator.service, operator.token("other", Role::Admin).await.secret);
    let acting = service.authenticate(Some(ADMIN_TOKEN), Some("other")).await.unwrap();
    assert_eq!(acting.tenant_name(), "other");
    let stray = service.authenticate(Some(&secret), Some("default")).await;
    assert_eq!(reason(stray), ErrorReason::PermissionDenied);
    for token in [None, Some(""), Some(&secret[..secret.len() - 1])] {
        assert_eq!(reason(service.authenticate(token, None).await), ErrorReason::Unauthenticated);
    }
    assert_eq!(reason(tokens(&other, "default").await), ErrorReason::PermissionDenied);
    assert_eq!(tokens(&operator, "other").await.unwrap().len(), 2);
    assert_eq!(database.rows("tokens WHERE length(hash) = 32").await, 2);
}

async fn an_anonymous_server_makes_no_tokens(database: &Database) {
    let anyone = Client::open(Settings { admin_token: None, ..database.settings() }).await;
    anyone.pumps("s").await;
    let create = request!(CreateTokenRequest { role: Role::Admin });
    let refused = anyone.service.create_token(&anyone.caller, create).await;
    assert_eq!(reason(refused), ErrorReason::PermissionDenied);
}

async fn a_revocation_ends_streams_on_every_replica(database: &Database) {
    let (one, two) = (database.open().await, database.open().await);
    one.pumps("s").await;
    let CreateTokenResponse { token, secret } = one.token("", Role::Admin).await;
    one.holding(&secret).await.unwrap();
    let holder = two.holding(&secret).await.unwrap();
    let mut watch = holder.watch(WatchViolationsRequest::default()).await.unwrap();
    let batches = stream::iter([Ok(batch("s", "+1"))]).chain(stream::pending());
    let mut verdicts = holder.service.stream_events(&holder.caller, batches);
    next(&mut watch).await;
    next(&mut verdicts).await;

    assert_eq!(reason(revoke(&one, &secret).await), ErrorReason::InvalidRequest);
    revoke(&one, &token.unwrap().id).await.unwrap();
    assert_eq!(reason(one.holding(&secret).await), ErrorReason::Unauthenticated);
    assert_eq!(reason(watch.next().await.unwrap()), ErrorReason::Unauthenticated);
    assert_eq!(reason(verdicts.next().await.unwrap()), ErrorReason::Unauthenticated);
    assert_eq!(reason(two.holding(&secret).await), ErrorReason::Unauthenticated);
    assert_eq!(tokens(&one, "").await.unwrap(), []);
}

async fn a_deleted_tenant_leaves_no_row_and_passes_nothing_to_its_namesake(database: &Database) {
    let operator = database.open().await;
    let old = operator.tenant("team", Quotas::default()).await;
    let secret = old.token("", Role::Read).await.secret;
    for name in ["a", "b"] {
        old.pumps(name).await;
        old.judge(numbered(name, 1, "+1 -2")).await;
    }
    old.close("a").await.unwrap();
    delete_tenant(&operator, "team").await.unwrap();
    assert_eq!(reason(operator.holding(&secret).await), ErrorReason::Unauthenticated);
    until(async || database.rows("tombstones").await == 0).await;
    let tables = "tokens specs sessions log producers snapshots violations violation_index";
    for table in tables.split(' ') {
        assert_eq!(database.rows(table).await, 0, "{table}");
    }
    let new = operator.tenant("team", Quotas::default()).await;
    assert_eq!(reason(new.append(batch("b", "-1")).await), ErrorReason::NotFound);
    assert_eq!(reason(delete_tenant(&operator, "default").await), ErrorReason::InUse);
}

async fn sessions_and_specs_stop_at_their_quotas(database: &Database) {
    let operator = database.open().await;
    let quotas = Quotas { max_sessions: Some(3), max_specs: Some(1), ..Quotas::default() };
    let team = operator.tenant("team", quotas).await;
    team.push("pumps", PUMPS).await.unwrap();
    let refusal = team.push("pumps", "Main = all;").await.unwrap_err().detail();
    assert_eq!(refusal.message, "the tenant has reached its quota of 1 spec versions");
    assert!(refusal.retry_after_ms > 0);

    let create = |id: u32| {
        team.create(request!(CreateSessionRequest { name: id.to_string(), spec: "ping-pong" }))
    };
    let created = futures_util::future::join_all((0..8).map(create)).await;
    let created: Vec<_> = created.into_iter().flatten().collect();
    assert_eq!(created.len(), 3);
    team.delete(&created[0].name).await.unwrap();
    create(8).await.unwrap();
    assert_eq!(reason(create(9).await), ErrorReason::QuotaExceeded);

    let unlimited = Quotas { max_sessions: Some(0), ..Quotas::default() };
    let update = request!(UpdateTenantRequest { name: "team", quotas: unlimited });
    let updated = operator.service.update_tenant(&operator.caller, update).await.unwrap();
    assert_eq!(updated.quotas.unwrap().max_specs, Some(1));
    create(9).await.unwrap();
}

async fn events_past_the_rate_are_refused_with_a_time_to_wait(database: &Database) {
    let operator = database.open().await;
    let team = operator.tenant("team", request!(Quotas { events_per_second: 1_u64 })).await;
    team.pumps("s").await;
    // This leaves a debt that outlasts the test.
    team.judge(numbered("s", 1, &each('+', 1..=1000))).await;
    let refusal = team.append(numbered("s", 1001, "-1")).await.unwrap_err().detail();
    assert_eq!(refusal.reason(), ErrorReason::RateLimited);
    assert!((700_000..=1_000_000).contains(&refusal.retry_after_ms), "{refusal:?}");
    assert_eq!(team.judge(numbered("s", 1000, "+1000")).await, "pending");
    assert_eq!(team.session("s").await.unwrap().event_count, 1000);
    operator.pumps("s").await;
    assert_eq!(operator.send("s", "+1").await, "pending");
}

async fn state_stops_at_its_quota_and_may_still_shrink(database: &Database) {
    let operator = database.open().await;
    let team = operator.tenant("team", request!(Quotas { max_state_bytes: 50_000_u64 })).await;
    team.pumps("a").await;
    team.pumps("b").await;
    let response = team.append(batch("a", &each('+', 1..=10_000))).await.unwrap();
    let (taken, cause) = stop_of(&response);
    assert!(taken > 50 && cause == ErrorReason::QuotaExceeded, "{:?}", response.error);
    let fifty = batch("b", &each('+', 1..=50));
    assert_eq!(stop_of(&team.append(fifty.clone()).await.unwrap()).1, ErrorReason::QuotaExceeded);

    // A new server knows of the state that it has not loaded.
    let secret = team.token("", Role::Admin).await.secret;
    let restarted = database.open().await.holding(&secret).await.unwrap();
    let refused = restarted.append(fifty.clone()).await.unwrap();
    assert_eq!(stop_of(&refused).1, ErrorReason::QuotaExceeded);
    assert!(restarted.send("a", &each('-', 1..=taken)).await.ends_with("pending ok"));
    restarted.judge(fifty).await;
}
