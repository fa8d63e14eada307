//! Counts a call or a stream against its tenant's limit, and puts its `Traffic` into the request.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;
use http_body_util::BodyExt;

use super::slow_refusals::Paced;
use crate::access::{Caller, Output, Traffic};
use crate::transport::Failure;

#[derive(Clone, Copy)]
pub(super) enum Counted {
    /// It counts until it is answered.
    Call,
    /// It counts until its response ends, or its WebSocket closes.
    Stream { most: usize },
}

pub(super) async fn count_call(
    State((counted, output)): State<(Counted, Output)>,
    mut request: Request,
    next: Next,
) -> Response {
    let Some(caller) = request.extensions().get::<Caller>() else { return next.run(request).await };
    let traffic = Traffic::new(caller, output);
    let opened = match counted {
        Counted::Call => traffic.open_call(),
        Counted::Stream { most } => traffic.open_stream(most),
    };
    let held = match opened {
        Ok(held) => Arc::new(held),
        Err(refusal) => return Failure::from(refusal).refuse(&request.into_parts().0),
    };
    request.extensions_mut().insert(traffic.clone());
    if let Counted::Call = counted {
        let mut response = next.run(request).await;
        if traffic.was_paced() {
            response.extensions_mut().insert(Paced);
        }
        return response;
    }
    // A WebSocket outlives its response, but keeps the head of its request.
    request.extensions_mut().insert(held.clone());
    let response = next.run(request).await;
    if !response.status().is_success() {
        return response;
    }
    response.map(|body| {
        Body::new(body.map_err(move |error| {
            let _held = &held;
            error
        }))
    })
}
