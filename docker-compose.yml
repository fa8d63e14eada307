# The server on Postgres, with an OpenTelemetry collector. See docs/operations.md.
name: tracewarden

services:
  server:
    build: .
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    # Longer than the server's --shutdown-timeout.
    stop_grace_period: 15s
    ports: ["127.0.0.1:7700:7700"]
    environment:
      TRACEWARDEN_ADMIN_TOKEN: ${TRACEWARDEN_ADMIN_TOKEN:?set it in .env, for example to the output of openssl rand -hex 32}
      TRACEWARDEN_DATABASE: postgres://tracewarden@postgres:5432/tracewarden
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
      OTEL_EXPORTER_OTLP_ENDPOINT: http://collector:4317
    depends_on:
      postgres:
        condition: service_healthy
      collector:
        condition: service_started

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: tracewarden
      POSTGRES_DB: tracewarden
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP, since the image's first start runs a passing server on the socket alone.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=tracewarden]
      interval: 2s
      timeout: 5s
      retries: 30

  # Its image has no program to run a health check with. The server does not depend on it being up.
  collector:
    image: otel/opentelemetry-collector:0.120.0
    restart: unless-stopped
    volumes: ["./deploy/collector.yaml:/etc/otelcol/config.yaml:ro"]

volumes:
  postgres:
