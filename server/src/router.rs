//! Puts gRPC, the gateway and the console on one port, behind one guard.

use std::error::Error;
use std::sync::Arc;

use axum::Router;
use axum::middleware::{from_fn, from_fn_with_state};

use crate::service::Service;
use crate::telemetry::observe;
use crate::transport::{Drain, Origins, grpc_routes, guard};
use crate::{console, gateway};

/// What every handler can reach.
pub(crate) struct Shared {
    pub service: Service,
    pub drain: Drain,
    pub origins: Origins,
    pub registry: prometheus::Registry,
}

/// Every route. The guard wraps them all, so a new one needs a token unless the guard says not.
pub(crate) fn router(shared: Shared) -> Result<Router, Box<dyn Error>> {
    let shared = Arc::new(shared);
    Ok(Router::new()
        .merge(gateway::routes(&shared))
        .merge(grpc_routes(&shared)?)
        .merge(console::routes())
        .fallback(gateway::no_such_route)
        .method_not_allowed_fallback(gateway::wrong_method)
        .layer(from_fn_with_state(shared, guard))
        .layer(from_fn(observe))
        // Builds each route's layers now, and not again for every request.
        .with_state(()))
}
