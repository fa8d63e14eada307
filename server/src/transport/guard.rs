//! The one layer that decides who is calling, for gRPC, HTTP and WebSocket alike.
//!
//! It puts a `Caller` into the request. What that caller may do is for the service to say.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::Method;
use axum::http::header::{AUTHORIZATION, UPGRADE};
use axum::http::request::Parts;
use axum::middleware::Next;
use axum::response::Response;
use tracewarden_proto::TENANT_HEADER;
use tracewarden_proto::v1::ErrorReason;
use tracing::Span;

use super::Failure;
use crate::router::Shared;
use crate::service::Caller;

pub(crate) async fn guard(
    State(shared): State<Arc<Shared>>,
    request: Request,
    next: Next,
) -> Response {
    let (mut head, body) = request.into_parts();
    if !is_public(&head) {
        let caller = match identify(&shared, &head).await {
            Ok(caller) => caller,
            Err(failure) => return failure.refuse(&head, body),
        };
        Span::current().record("tenant", caller.tenant_name());
        head.extensions.insert(caller);
    }
    next.run(Request::from_parts(head, body)).await
}

/// Health checks, and the console's files, which hold no data and must load to ask for a token.
fn is_public(head: &Parts) -> bool {
    let reads = head.method == Method::GET || head.method == Method::HEAD;
    match head.uri.path() {
        "/grpc.health.v1.Health/Check" | "/grpc.health.v1.Health/Watch" => true,
        "/healthz" | "/readyz" | "/console" | "/favicon.ico" => reads,
        "/" => reads && !is_websocket(head),
        path => reads && path.starts_with("/console/"),
    }
}

pub(crate) fn is_websocket(head: &Parts) -> bool {
    head.headers.get(UPGRADE).is_some_and(|to| to.as_bytes().eq_ignore_ascii_case(b"websocket"))
}

async fn identify(shared: &Shared, head: &Parts) -> Result<Caller, Failure> {
    let token = if shared.service.is_anonymous() {
        shared.origins.check(head)?;
        None
    } else {
        bearer_token(head)?
    };
    let tenant = head.headers.get(TENANT_HEADER).map(|name| str::from_utf8(name.as_bytes()));
    let tenant = tenant.transpose().map_err(|_| Failure::invalid("the tenant is not UTF-8"))?;
    Ok(shared.service.authenticate(token, tenant).await?)
}

fn bearer_token(head: &Parts) -> Result<Option<&str>, Failure> {
    let Some(header) = head.headers.get(AUTHORIZATION) else { return Ok(None) };
    match header.to_str().ok().and_then(|header| header.split_once(' ')) {
        Some((scheme, token)) if scheme.eq_ignore_ascii_case("bearer") => Ok(Some(token.trim())),
        _ => Err(Failure::new(
            ErrorReason::Unauthenticated,
            "the Authorization header must read `Bearer TOKEN`",
        )),
    }
}
