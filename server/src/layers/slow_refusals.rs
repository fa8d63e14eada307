//! Holds back the refusal of a large HTTP request, at the [`Pace`] of its size.

use axum::body::HttpBody;
use axum::extract::Request;
use axum::middleware::Next;
use axum::response::Response;
use tracewarden_proto::MESSAGE_BYTES;

use crate::access::Pace;

/// One for all callers, since a refused one may belong to no tenant.
static PACE: Pace = Pace::new();

/// Marks a refusal that has had its wait, at its tenant's pace.
#[derive(Clone)]
pub(super) struct Paced;

pub(crate) async fn slow_refusals(request: Request, next: Next) -> Response {
    // A body of unknown length counts as the largest.
    let announced = request.body().size_hint().upper().unwrap_or(u64::MAX);
    let response = next.run(request).await;
    if response.status().is_client_error() && response.extensions().get::<Paced>().is_none() {
        PACE.pass(announced.min(MESSAGE_BYTES as u64) as usize).await;
    }
    response
}

#[cfg(test)]
mod tests {
    use axum::Router;
    use axum::body::Body;
    use axum::http::StatusCode;
    use axum::middleware::from_fn;
    use tokio::time::Instant;
    use tower::ServiceExt;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn only_a_large_request_that_is_refused_waits() {
        let (large, refused) = (1 << 20, StatusCode::FORBIDDEN);
        for (bytes, status, waits) in
            [(large, refused, true), (100, refused, false), (large, StatusCode::OK, false)]
        {
            let router = Router::new().fallback(async move || status).layer(from_fn(slow_refusals));
            let start = Instant::now();
            let response = router.oneshot(Request::new(Body::from(vec![0; bytes]))).await.unwrap();
            assert_eq!((response.status(), !start.elapsed().is_zero()), (status, waits));
        }
    }
}
