//! What a tenant's calls hold, and where their work is done.

use std::io::Write;
use std::thread;
use std::time::Duration;

use axum::body::Body;
use axum::http::Request;
use flate2::write::GzEncoder;
use futures_util::{FutureExt, StreamExt, stream};
use tokio::time::{Instant, timeout};
use tower::ServiceExt;
use tracewarden_proto::TENANT_HEADER;
use tracewarden_proto::v1::*;

use super::client::{batch, each, reason, words};
use super::database::{ADMIN_TOKEN, Database};
use super::paused::Paused;
use super::until;
use super::watch::next;
use crate::access::{Need, Output, Traffic};
use crate::layers::Origins;
use crate::router::routes;
use crate::service::watch::{Subscription, Topic};
use crate::transport::body::{Compression, Payload};
use crate::transport::{Drain, Shared};

on_both_stores!(
    unread_responses_stop_a_tenants_readers_before_its_events,
    a_streams_waiting_answers_are_counted_and_lose_their_violations_without_room,
    a_compressed_request_counts_by_its_inflated_size_until_it_is_answered,
    an_export_waits_for_its_own_tenants_turn,
    a_burst_of_calls_waits_for_its_own_tenants_turns,
    large_messages_are_parsed_and_written_off_the_async_threads,
    a_large_batch_that_the_rate_refuses_waits_for_its_refusal,
    a_watcher_reads_a_small_page_and_only_when_it_is_asked,
    the_poll_wakes_only_the_watchers_that_have_news,
);

on_both_stores_paused!(a_refusal_by_the_rate_waits_once_over_http_and_over_grpc);

async fn unread_responses_stop_a_tenants_readers_before_its_events(database: &Database) {
    let other = database.open().await;
    let client = other.tenant("slow", Quotas::default()).await;
    client.pumps("s").await;
    client.send("s", &each('+', 1..=100)).await;
    let export = async || {
        let request = request!(ExportEventsRequest { session: "s" });
        let responses = client.service.export_events(&client.caller, request).await;
        responses.unwrap().next().await.unwrap()
    };
    let [reading, outcome] =
        [Output::Reading, Output::Outcome].map(|output| Traffic::new(&client.caller, output));
    let stalled = reading.send((256 << 20) - 20_000).unwrap();
    let unread = reading.encode(20_000, || vec![0; 20_000]).await.unwrap().slice(..1);
    assert_eq!(reason(export().await), ErrorReason::QuotaExceeded);
    assert!(reading.open_stream(1).is_err() && outcome.open_call().is_ok());
    assert!(Traffic::new(&other.caller, Output::Reading).open_call().is_ok());

    drop(unread);
    assert_eq!(export().await.unwrap().events.len(), 100);
    let answers = [outcome.send(300 << 20).unwrap(), outcome.send(1).unwrap()];
    assert!(outcome.open_call().is_err());
    drop((stalled, answers));
    assert!(reading.send(256 << 20).is_ok());
}

async fn a_streams_waiting_answers_are_counted_and_lose_their_violations_without_room(
    database: &Database,
) {
    let client = database.open().await;
    client.pumps("s").await;
    let traffic = Traffic::new(&client.caller, Output::Outcome);
    let batches = stream::iter([batch("s", "+1"), batch("s", "-2")].map(Ok));
    let mut answers = client.service.stream_events(&client.caller, batches);
    assert!(answers.next().now_or_never().is_none());
    until(async || traffic.try_send(512 << 20).is_none()).await;
    drop(answers);

    until(async || traffic.try_send(512 << 20).is_some()).await;
    let _stalled = traffic.try_send(512 << 20).unwrap();
    let answer = client.stream(vec![batch("s", "-3")]).await.remove(0).unwrap();
    assert_eq!(words(&answer.verdicts), "violated");
    assert_eq!((answer.violations.len(), answer.omitted_violations), (0, 1));
}

async fn a_compressed_request_counts_by_its_inflated_size_until_it_is_answered(
    database: &Database,
) {
    let client = database.open().await;
    let traffic = Traffic::new(&client.caller, Output::Outcome);
    let mut zipped = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    zipped.write_all(&[b' '; 100_000]).unwrap();
    let (data, compression) = (zipped.finish().unwrap().into(), Compression::Gzip);
    let payload = Payload { data, compression, limit: 4 << 20, traffic: traffic.clone() };
    let (length, counted) = payload.parse(|text: bytes::Bytes| Ok(text.len())).await.unwrap();
    let has_room = |bytes| traffic.receive(bytes).now_or_never().is_some();
    assert!(has_room((256 << 20) - length) && !has_room((256 << 20) - length + 1));
    drop(counted);
    assert!(has_room(256 << 20));
}

async fn a_burst_of_calls_waits_for_its_own_tenants_turns(database: &Database) {
    let other = database.open().await;
    let client = other.tenant("busy", Quotas::default()).await;
    let [busy, quiet] = [client, other].map(|it| Traffic::new(&it.caller, Output::Reading));
    let turn = |traffic: &Traffic, rpc| traffic.turn_to_answer(rpc).now_or_never();
    let turns = [(); 8].map(|()| turn(&busy, "GetSpec").unwrap());
    assert!(turn(&busy, "ListSessions").is_none());
    assert!(turn(&busy, "TrySpec").is_some() && turn(&quiet, "ListSessions").is_some());
    drop(turns);
    assert!(turn(&busy, "ListSessions").is_some());
}

async fn an_export_waits_for_its_own_tenants_turn(database: &Database) {
    let other = database.open().await;
    let busy = other.tenant("busy", Quotas::default()).await;
    let mut exports = Vec::new();
    for client in [&busy, &other] {
        client.pumps("s").await;
        client.send("s", "+1").await;
        let request = request!(ExportEventsRequest { session: "s" });
        exports.push(client.service.export_events(&client.caller, request).await.unwrap());
    }
    let tenant = busy.caller.allow(Need::READ).unwrap();
    let mut turns =
        [(); 3].map(|()| Box::pin(tenant.search(std::future::pending::<Result<(), _>>())));
    assert!(turns.iter_mut().all(|turn| turn.now_or_never().is_none()));
    assert!(timeout(Duration::from_millis(200), exports[0].next()).await.is_err());
    assert_eq!(next(&mut exports[1]).await.events.len(), 1);
    drop(turns);
    assert_eq!(next(&mut exports[0]).await.events.len(), 1);
}

async fn a_large_batch_that_the_rate_refuses_waits_for_its_refusal(database: &Database) {
    let operator = database.open().await;
    let team = operator.tenant("team", request!(Quotas { events_per_second: 1_u64 })).await;
    team.pumps("s").await;
    // This leaves a debt that outlasts the test.
    team.send("s", &each('+', 1..=1000)).await;
    let traffic = Traffic::new(&team.caller, Output::Outcome);
    let mut refusal = Box::pin(traffic.parse_events(64 << 20, || ()));
    assert!(timeout(Duration::from_millis(50), &mut refusal).await.is_err());
    assert_eq!(reason(refusal.await), ErrorReason::RateLimited);
}

async fn a_refusal_by_the_rate_waits_once_over_http_and_over_grpc(
    database: &Database,
    time: &Paused,
) {
    let operator = time.open(database.settings()).await;
    let team = operator.tenant("team", request!(Quotas { events_per_second: 1_u64 })).await;
    team.pumps("s").await;
    team.send("s", &each('+', 1..=1000)).await;
    // Remembered now, the caller needs no answer from the store while the clock moves.
    operator.service.authenticate(Some(ADMIN_TOKEN), Some("team")).await.unwrap();
    let (service, drain, registry) = (operator.service, Drain::default(), Default::default());
    let shared = Shared { service, drain, max_streams: 1, registry };
    let router = routes(shared, Origins::new(&[])).unwrap().served;

    // At 128 MiB a second, these bytes take 31 ms. They begin as a gRPC message does.
    let mut body = vec![0; 4 << 20];
    let length = body.len() as u32 - 5;
    body[1..5].copy_from_slice(&length.to_be_bytes());
    for (path, media_type, status) in [
        ("/v1/sessions/s/events", "application/json", 429),
        ("/tracewarden.v1.Tracewarden/AppendEvents", "application/grpc", 200),
    ] {
        let request = Request::post(path)
            .header("authorization", format!("Bearer {ADMIN_TOKEN}"))
            .header(TENANT_HEADER, "team")
            .header("content-type", media_type);
        let request = request.body(Body::from(body.clone())).unwrap();
        let (started, answer) = (Instant::now(), tokio::spawn(router.clone().oneshot(request)));
        time.soon(async || answer.is_finished()).await;
        let waited = started.elapsed().as_millis();
        assert_eq!(answer.await.unwrap().unwrap().status(), status);
        assert!((31..62).contains(&waited), "{path} waited {waited} ms");
    }
}

async fn large_messages_are_parsed_and_written_off_the_async_threads(database: &Database) {
    let client = database.open().await;
    let traffic = Traffic::new(&client.caller, Output::Outcome);
    // Only on a thread that runs no tasks may one block on a future.
    let blocks = || tokio::runtime::Handle::current().block_on(async { vec![1] });
    assert_eq!(traffic.parse_events(0, blocks).await.unwrap(), [1]);
    assert_eq!(traffic.encode(1 << 20, blocks).await.unwrap(), vec![1]);
    let here = thread::current().id();
    let small = traffic.encode(100, move || vec![u8::from(thread::current().id() == here)]);
    assert_eq!(small.await.unwrap(), vec![1]);
}

async fn a_watcher_reads_a_small_page_and_only_when_it_is_asked(database: &Database) {
    let client = database.open().await;
    client.pumps("s").await;
    let mut watch = client.watch(WatchViolationsRequest::default()).await.unwrap();
    next(&mut watch).await;
    for pump in 1..=3 {
        client.send("s", &format!("-{pump}")).await;
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    assert_eq!(next(&mut watch).await.violations.len(), 3);

    let event = format!(r#"{{"stop":1,"note":"{}"}}"#, "x".repeat(4000));
    let events = vec![bytes::Bytes::from(event); 200];
    client.append(request!(AppendEventsRequest { session: "s", events: events })).await.unwrap();
    assert!(prost::Message::encoded_len(&next(&mut watch).await) < 150_000);
}

async fn the_poll_wakes_only_the_watchers_that_have_news(database: &Database) {
    let (here, elsewhere) = (database.open().await, database.open().await);
    let (service, tenant) = (&here.service, here.caller.allow(Need::READ).unwrap());
    let mut keys = Vec::new();
    for name in ["a", "b"] {
        here.pumps(name).await;
        keys.push(service.store.session(tenant.id, name).await.unwrap().key);
    }
    let topics = [
        Topic::Events(keys[0]),
        Topic::Events(keys[1]),
        Topic::Deletion(keys[0]),
        Topic::Violations,
    ];
    let mut watchers = topics.map(|topic| service.polls.subscribe(&service.store, tenant, topic));
    for watcher in &mut watchers {
        watcher.changed().await;
    }
    let is_woken = |watcher: &mut Subscription| watcher.changed().now_or_never().is_some();
    elsewhere.send("a", "+1").await;
    watchers[0].changed().await;
    here.send("b", "+1").await;
    watchers[1].changed().await;
    assert!(!watchers.iter_mut().any(is_woken));
    elsewhere.delete("a").await.unwrap();
    watchers[2].changed().await;
}
