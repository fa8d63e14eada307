//! The gRPC adapter: each RPC calls the service's method of the same name.

mod events;
mod health;
mod messages;

use std::sync::{Arc, LazyLock};

use axum::Router;
use axum::extract::Request;
use axum::middleware::{from_fn, map_request};
use axum::response::Response;
use axum::routing::post;
use futures_util::TryStreamExt;
use futures_util::future::BoxFuture;
use tonic::Status;
use tonic::codec::CompressionEncoding::Gzip;
use tonic_reflection::server::Builder as Reflection;
use tower::{ServiceExt, service_fn};
use tracewarden_proto::v1::tracewarden_server::SERVICE_NAME;
use tracewarden_proto::{DESCRIPTORS, MESSAGE_BYTES};

pub(crate) use messages::{Call, answer};

use crate::layers::{Policy, keep_deadline};
use crate::service::Service;
use crate::transport::{Failure, Shared, is_grpc, schema};
use messages::{answer_each, decode};

type Handler = fn(Arc<Shared>, Call) -> BoxFuture<'static, Result<Response, Failure>>;

macro_rules! rpcs {
    ($($rpc:ident => $kind:ident $target:path;)*) => {
        &[$((stringify!($rpc), rpcs!(@$kind $rpc $target))),*]
    };
    (@custom $rpc:ident $target:path) => { |shared, call| Box::pin($target(shared, call)) };
    (@$kind:ident $rpc:ident $target:path) => {
        |shared, mut call| Box::pin(async move {
            let (request, _counted) = call.only(MESSAGE_BYTES).await?.parse(decode).await?;
            let _turn = call.traffic().turn_to_answer(stringify!($rpc)).await?;
            let response = $target(&shared.service, &call.caller, request).await?;
            rpcs!(@answer $kind shared call response)
        })
    };
    (@answer unary $shared:ident $call:ident $response:ident) => {
        answer(&$call.traffic(), $response).await
    };
    (@answer stream $shared:ident $call:ident $responses:ident) => {
        Ok(answer_each($call.traffic(), $shared.drain.cut_short($responses).err_into()))
    };
}

const RPCS: &[(&str, Handler)] = rpcs! {
    PushSpec => unary Service::push_spec;
    GetSpec => unary Service::get_spec;
    ListSpecs => unary Service::list_specs;
    DeleteSpec => unary Service::delete_spec;
    TrySpec => unary Service::try_spec;

    CreateSession => unary Service::create_session;
    GetSession => unary Service::get_session;
    ListSessions => unary Service::list_sessions;
    AdvanceSession => unary Service::advance_session;
    UpdateSession => unary Service::update_session;
    CloseSession => unary Service::close_session;
    ResetSession => unary Service::reset_session;
    DeleteSession => unary Service::delete_session;

    AppendEvents => custom events::append;
    StreamEvents => custom events::stream;
    ExportEvents => stream Service::export_events;
    WatchVerdicts => stream Service::watch_verdicts;

    WatchViolations => stream Service::watch_violations;
    ListViolations => unary Service::list_violations;
    CountViolations => unary Service::count_violations;
    SummarizeViolations => unary Service::summarize_violations;
    GetViolation => unary Service::get_violation;

    CreateAlert => unary Service::create_alert;
    GetAlert => unary Service::get_alert;
    ListAlerts => unary Service::list_alerts;
    TestAlert => unary Service::test_alert;
    DeleteAlert => unary Service::delete_alert;

    GetIdentity => unary Service::get_identity;
    CreateTenant => unary Service::create_tenant;
    GetTenant => unary Service::get_tenant;
    ListTenants => unary Service::list_tenants;
    UpdateTenant => unary Service::update_tenant;
    DeleteTenant => unary Service::delete_tenant;
    CreateToken => unary Service::create_token;
    ListTokens => unary Service::list_tokens;
    RevokeToken => unary Service::revoke_token;
};

/// The API, with health and reflection. Each RPC is a route of its own, to be named in telemetry.
pub(crate) fn routes(shared: &Arc<Shared>) -> Result<Router, Box<dyn std::error::Error>> {
    let mut routes = Router::new();
    for rpc in schema::rpcs() {
        let found = RPCS.iter().find(|(name, _)| *name == rpc.name());
        let &(name, handler) = found.ok_or_else(|| format!("{} has no handler", rpc.name()))?;
        let state = shared.clone();
        let route = post(async move |call: Call| {
            handler(state, call).await.unwrap_or_else(|failure| Status::from(failure).into_http())
        });
        let route = Policy::of(rpc).wrap_grpc(route, shared);
        routes = routes.route(&format!("/{SERVICE_NAME}/{name}"), route);
    }
    let (reporter, health) = tonic_health::server::health_reporter();
    tokio::spawn(health::report(shared.clone(), reporter));
    let reflects = |version| format!("/grpc.reflection.{version}.ServerReflection/{{rpc}}");
    // tonic serves these three on the async threads, and so takes only small requests.
    macro_rules! standard {
        ($service:expr) => {
            $service.accept_compressed(Gzip).max_decoding_message_size(crate::access::SMALL_BYTES)
        };
    }
    // Indexing the descriptors would slow every start, so it waits for the first call.
    macro_rules! reflection {
        ($build:ident) => {{
            let service = Arc::new(LazyLock::new(|| {
                let descriptors = Reflection::configure()
                    .register_encoded_file_descriptor_set(DESCRIPTORS)
                    .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET);
                standard!(descriptors.$build().expect("the build encodes valid descriptors"))
            }));
            service_fn(move |request: Request| (**service).clone().oneshot(request))
        }};
    }
    let routes = routes
        .route_service("/grpc.health.v1.Health/{rpc}", standard!(health))
        .route_service(&reflects("v1"), reflection!(build_v1))
        .route_service(&reflects("v1alpha"), reflection!(build_v1alpha));
    Ok(as_grpc(routes))
}

/// Adds what every gRPC route has.
pub(crate) fn as_grpc(routes: Router) -> Router {
    routes.route_layer((map_request(require_grpc), from_fn(keep_deadline)))
}

async fn require_grpc(request: Request) -> Result<Request, Response> {
    let (head, body) = request.into_parts();
    if is_grpc(&head) {
        return Ok(Request::from_parts(head, body));
    }
    Err(Failure::invalid("this path takes gRPC; /openapi.json lists the JSON routes").refuse(&head))
}
