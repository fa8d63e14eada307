FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked --package tracewarden-server --package tracewarden

FROM debian:bookworm-slim
# curl is for the health check.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates curl \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin tracewarden \
    && install --directory --owner tracewarden /data
COPY --from=build /src/target/release/tracewarden-server /src/target/release/tracewarden /usr/local/bin/
USER 10001
WORKDIR /data
VOLUME /data
ENV TRACEWARDEN_LISTEN=0.0.0.0:7700 \
    TRACEWARDEN_DATABASE=sqlite:///data/tracewarden.db \
    TRACEWARDEN_LOG_FORMAT=json
EXPOSE 7700
HEALTHCHECK --interval=10s --timeout=5s --start-period=10s \
    CMD curl --fail --silent --insecure "http${TRACEWARDEN_TLS_CERT:+s}://127.0.0.1:${TRACEWARDEN_LISTEN##*:}/readyz" || exit 1
ENTRYPOINT ["tracewarden-server"]
