//! Writes responses as JSON, or as JSON Lines.

use std::convert::Infallible;
use std::time::Duration;

use axum::body::Body;
use axum::http::HeaderValue;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::response::Response;
use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use serde::Serialize;
use tokio::time::timeout;

use crate::error::Error;
use crate::transport::Failure;

/// Keeps proxies from closing a quiet watch, and finds out when its reader has gone.
const HEARTBEAT: Duration = Duration::from_secs(15);

pub(super) fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap_or_else(|error| {
        tracing::error!(%error, "cannot write a reply");
        r#"{"error":true,"reason":"internal","message":"cannot write the reply"}"#.to_owned()
    })
}

pub(crate) fn json_response(value: &impl Serialize) -> Response {
    typed_response("application/json", to_json(value) + "\n")
}

/// One line for each response. A failure is the last line.
pub(super) fn json_lines<T: Serialize + Send + 'static>(
    responses: BoxStream<'static, Result<T, Error>>,
) -> Response {
    let lines = stream::unfold(Some(responses), async |responses| {
        let mut responses = responses?;
        let (line, rest) = match timeout(HEARTBEAT, responses.next()).await {
            Ok(Some(Ok(response))) => (to_json(&response), Some(responses)),
            Ok(Some(Err(error))) => (to_json(&Failure::from(error)), None),
            Ok(None) => return None,
            Err(_) => (String::new(), Some(responses)),
        };
        Some((Ok::<_, Infallible>(line + "\n"), rest))
    });
    let mut response = typed_response("application/x-ndjson", Body::from_stream(lines));
    // Tells nginx to pass each line on at once.
    response.headers_mut().insert("x-accel-buffering", HeaderValue::from_static("no"));
    response
}

pub(super) fn typed_response(media_type: &'static str, body: impl Into<Body>) -> Response {
    let mut response = Response::new(body.into());
    let headers = response.headers_mut();
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(media_type));
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}
