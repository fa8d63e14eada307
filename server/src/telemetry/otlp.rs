//! Sets up OTLP exporters from the standard `OTEL_*` variables.
//!
//! The SDK reads endpoints, headers, timeouts, sampling and intervals itself. Whether to export
//! at all is decided here: a server that nobody configured dials nothing.

use std::env;
use std::error::Error;

use opentelemetry::{Key, KeyValue};
use opentelemetry_otlp::{MetricExporter, SpanExporter, WithTonicConfig};
use opentelemetry_sdk::Resource;
use tonic::transport::ClientTlsConfig;

type Outcome<T> = Result<Option<T>, Box<dyn Error>>;

pub(super) fn resource() -> Resource {
    let version = KeyValue::new("service.version", env!("CARGO_PKG_VERSION"));
    let builder = Resource::builder().with_attribute(version);
    let name = Resource::builder().build().get(&Key::new("service.name"));
    match name {
        Some(name) if !name.as_str().starts_with("unknown_service") => builder.build(),
        _ => builder.with_service_name("tracewarden").build(),
    }
}

pub(super) fn span_exporter() -> Outcome<SpanExporter> {
    let builder = configure("TRACES", SpanExporter::builder().with_tonic())?;
    Ok(builder.map(|builder| builder.build()).transpose()?)
}

pub(super) fn metric_exporter() -> Outcome<MetricExporter> {
    let builder = configure("METRICS", MetricExporter::builder().with_tonic())?;
    Ok(builder.map(|builder| builder.build()).transpose()?)
}

/// Returns the builder if `signal` is to be exported.
fn configure<B: WithTonicConfig>(signal: &str, builder: B) -> Outcome<B> {
    let option = |name: &str| {
        variable(&format!("OTEL_EXPORTER_OTLP_{signal}_{name}"))
            .or_else(|| variable(&format!("OTEL_EXPORTER_OTLP_{name}")))
    };
    let endpoint = option("ENDPOINT");
    let wanted = match variable(&format!("OTEL_{signal}_EXPORTER")) {
        Some(exporters) => exporters.split(',').any(|name| name.trim() == "otlp"),
        None => endpoint.is_some(),
    };
    let disabled = variable("OTEL_SDK_DISABLED").is_some_and(|is| is.eq_ignore_ascii_case("true"));
    if disabled || !wanted {
        return Ok(None);
    }
    if let Some(protocol) = option("PROTOCOL").filter(|protocol| protocol != "grpc") {
        return Err(format!(
            "the OTLP protocol {protocol} is not supported; set OTEL_EXPORTER_OTLP_PROTOCOL=grpc \
             and use the collector's gRPC port, usually 4317"
        )
        .into());
    }
    if endpoint.is_none_or(|endpoint| endpoint.starts_with("http://")) {
        return Ok(Some(builder));
    }
    let tls = match option("CERTIFICATE") {
        Some(path) => {
            let pem = std::fs::read(&path).map_err(|error| format!("cannot read {path}: {error}"));
            ClientTlsConfig::new().ca_certificate(tonic::transport::Certificate::from_pem(pem?))
        }
        None => ClientTlsConfig::new().with_native_roots(),
    };
    Ok(Some(builder.with_tls_config(tls)))
}

fn variable(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty())
}
