//! Reads and throws away the body of a refused request.
//!
//! A client that is cut off while it still writes sees a reset connection, and not our reason.

use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::http::header::EXPECT;
use axum::http::request::Parts;
use http_body_util::BodyExt;
use tokio::time::timeout;

const DISCARD_TIME: Duration = Duration::from_secs(5);

/// Discards a body that nobody has read from. A client that waits for leave to send it gets none.
pub(crate) fn decline(head: &Parts, body: Body) {
    if !head.headers.contains_key(EXPECT) {
        discard(body);
    }
}

/// Returns at once, so that the refusal does not wait.
pub(crate) fn discard(mut body: Body) {
    if !body.is_end_stream() {
        let reading = async move { while let Some(Ok(_)) = body.frame().await {} };
        tokio::spawn(timeout(DISCARD_TIME, reading));
    }
}
