//! Posts to a receiver. Only 2xx succeeds, and no redirect is followed.
//!
//! A failure's cause is shown and logged, so it holds neither the URL nor anything that the
//! receiver has said but its status.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use axum::http::header::{AUTHORIZATION, CONTENT_TYPE, RETRY_AFTER, USER_AGENT};
use axum::http::{self, HeaderMap, Request, StatusCode};
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::{self, connect::HttpConnector};
use hyper_util::rt::TokioExecutor;
use percent_encoding::percent_decode_str;
use tokio::sync::OnceCell;
use tokio::time::timeout;
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::{ClientConfig, RootCertStore};
use url::{Position, Url};

use crate::clock::Clock;

const ANSWER_WITHIN: Duration = Duration::from_secs(15);

pub(super) struct Post {
    pub(super) url: Url,
    pub(super) headers: Vec<(&'static str, String)>,
    pub(super) body: String,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Connection,
    Timeout,
    Status,
    /// The receiver answered 410, and wants no more.
    Gone,
    NotAllowed,
}

impl Kind {
    pub(super) const ALL: [Kind; 5] =
        [Kind::Connection, Kind::Timeout, Kind::Status, Kind::Gone, Kind::NotAllowed];

    pub(super) fn word(self) -> &'static str {
        match self {
            Kind::Connection => "connection",
            Kind::Timeout => "timeout",
            Kind::Status => "status",
            Kind::Gone => "gone",
            Kind::NotAllowed => "not_allowed",
        }
    }
}

pub(super) struct Failure {
    pub(super) kind: Kind,
    pub(super) cause: String,
    /// How long the receiver has asked to be left alone.
    pub(super) retry_after: Duration,
}

impl Failure {
    fn new(kind: Kind, cause: impl Into<String>) -> Failure {
        Failure { kind, cause: cause.into(), retry_after: Duration::ZERO }
    }

    pub(super) fn not_allowed() -> Failure {
        Failure::new(Kind::NotAllowed, "the server does not list the URL's host with --alert-host")
    }

    fn of_connection(error: &dyn std::error::Error, url: &Url) -> Failure {
        let root = std::iter::successors(Some(error), |error| error.source()).last();
        let cause = root.unwrap_or(error).to_string().replace(char::is_control, " ");
        // A certificate's error goes on to name hosts.
        let cause = cause.split(['"', '\'']).next().unwrap_or_default().trim_end();
        let cause = cause.replace(url.host_str().unwrap_or("?"), "the host");
        Failure::new(Kind::Connection, format!("cannot reach the receiver: {cause}"))
    }

    fn of_answer(status: StatusCode, headers: &HeaderMap, clock: &Clock) -> Failure {
        let (kind, remark) = match status {
            StatusCode::GONE => (Kind::Gone, ", which disables an alert"),
            _ if status.is_redirection() => (Kind::Status, ", and redirects are not followed"),
            _ => (Kind::Status, ""),
        };
        let failure = Failure::new(kind, format!("the receiver answered {status}{remark}"));
        Failure { retry_after: retry_after(headers, clock).unwrap_or_default(), ..failure }
    }
}

/// The header gives either seconds or a date.
fn retry_after(headers: &HeaderMap, clock: &Clock) -> Option<Duration> {
    let text = headers.get(RETRY_AFTER)?.to_str().ok()?.trim();
    let now = SystemTime::UNIX_EPOCH + Duration::from_micros(clock.now());
    let until = || httpdate::parse_http_date(text).ok()?.duration_since(now).ok();
    text.parse().map(Duration::from_secs).ok().or_else(until)
}

impl Post {
    /// A user and password in the URL travel as basic authentication.
    fn into_request(self) -> http::Result<Request<String>> {
        let Post { url, headers, body } = self;
        let place = &url[Position::BeforeHost..Position::AfterQuery];
        let mut request = Request::post(format!("{}://{place}", url.scheme()))
            .header(CONTENT_TYPE, "application/json")
            .header(USER_AGENT, concat!("tracewarden/", env!("CARGO_PKG_VERSION")));
        if !url.username().is_empty() || url.password().is_some() {
            let pair = format!("{}:{}", url.username(), url.password().unwrap_or_default());
            let pair: Vec<u8> = percent_decode_str(&pair).collect();
            request = request.header(AUTHORIZATION, format!("Basic {}", BASE64.encode(pair)));
        }
        headers.into_iter().fold(request, |all, (name, value)| all.header(name, value)).body(body)
    }
}

type Connector = legacy::Client<HttpsConnector<HttpConnector>, String>;

/// Made on first use, since reading the system's roots would slow every start.
#[derive(Default)]
pub(super) struct Client(OnceCell<Connector>);

fn connector() -> Result<Connector, tokio_rustls::rustls::Error> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    #[expect(deprecated, reason = "ring lacks post-quantum key exchange, as the docs state")]
    let tls = ClientConfig::builder_with_provider(Arc::new(ring::default_provider()));
    let tls = tls.with_safe_default_protocol_versions()?.with_root_certificates(roots);
    let https = HttpsConnectorBuilder::new().with_tls_config(tls.with_no_client_auth());
    // No connection is kept, so an alert holds one only while it sends.
    let mut client = legacy::Client::builder(TokioExecutor::new());
    Ok(client.pool_max_idle_per_host(0).build(https.https_or_http().enable_http1().build()))
}

impl Client {
    pub(super) async fn post(&self, post: Post, clock: &Clock) -> Result<(), Failure> {
        let url = post.url.clone();
        let broken = |error: &dyn std::error::Error| Failure::of_connection(error, &url);
        let client = self.0.get_or_try_init(async || {
            let made = tokio::task::spawn_blocking(connector).await.map_err(|it| broken(&it))?;
            made.map_err(|it| broken(&it))
        });
        let answer = client.await?.request(post.into_request().map_err(|it| broken(&it))?);
        let silent = |_| Failure::new(Kind::Timeout, "the receiver did not answer in 15 seconds");
        let answer = timeout(ANSWER_WITHIN, answer).await.map_err(silent)?;
        let answer = answer.map_err(|it| broken(&it))?;
        match answer.status() {
            status if status.is_success() => Ok(()),
            status => Err(Failure::of_answer(status, answer.headers(), clock)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_seconds_or_a_date() {
        let read = |text: &str| {
            let headers = HeaderMap::from_iter([(RETRY_AFTER, text.parse().unwrap())]);
            retry_after(&headers, &Clock::default()).map(|wait| wait.as_secs().div_ceil(100))
        };
        assert_eq!(read("200"), Some(2));
        let date = httpdate::fmt_http_date(SystemTime::now() + Duration::from_secs(1000));
        assert_eq!(read(&date), Some(10));
        assert_eq!([read("Sun, 06 Nov 1994 08:49:37 GMT"), read("-1")], [None, None]);
    }
}
