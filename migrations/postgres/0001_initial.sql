-- The schema of ../sqlite/0001_initial.sql, which explains the columns.

CREATE TABLE tenants (
    id BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name TEXT COLLATE "C" NOT NULL UNIQUE,
    create_time BIGINT NOT NULL,
    max_sessions BIGINT,
    max_specs BIGINT,
    events_per_second BIGINT,
    max_state_bytes BIGINT,
    session_count BIGINT NOT NULL DEFAULT 0,
    last_session BIGINT NOT NULL DEFAULT 0,
    last_position BIGINT NOT NULL DEFAULT 0,
    last_position_time BIGINT NOT NULL DEFAULT 0,
    pruned_position BIGINT NOT NULL DEFAULT 0
);

CREATE TABLE tokens (
    tenant BIGINT NOT NULL,
    id TEXT COLLATE "C" NOT NULL,
    hash BYTEA NOT NULL UNIQUE,
    role BIGINT NOT NULL,
    label TEXT COLLATE "C" NOT NULL,
    create_time BIGINT NOT NULL,
    PRIMARY KEY (tenant, id)
);

CREATE TABLE specs (
    tenant BIGINT NOT NULL,
    name TEXT COLLATE "C" NOT NULL,
    version BIGINT NOT NULL,
    notation BIGINT NOT NULL,
    library BIGINT NOT NULL,
    create_time BIGINT NOT NULL,
    text BYTEA NOT NULL,
    PRIMARY KEY (tenant, name, version)
);

CREATE TABLE sessions (
    tenant BIGINT NOT NULL,
    id BIGINT NOT NULL,
    name TEXT COLLATE "C" NOT NULL,
    spec TEXT COLLATE "C" NOT NULL,
    spec_version BIGINT NOT NULL,
    semantics BIGINT NOT NULL,
    halt BIGINT NOT NULL,
    create_time BIGINT NOT NULL,
    resets BIGINT NOT NULL,
    reset_seq BIGINT NOT NULL,
    revision BIGINT NOT NULL,
    claim BIGINT NOT NULL DEFAULT 0,
    state BIGINT NOT NULL,
    verdict BIGINT NOT NULL,
    last_seq BIGINT NOT NULL,
    violation_count BIGINT NOT NULL,
    state_bytes BIGINT NOT NULL,
    update_time BIGINT NOT NULL,
    PRIMARY KEY (tenant, id)
);
CREATE UNIQUE INDEX sessions_by_name ON sessions (tenant, name);

CREATE TABLE producers (
    tenant BIGINT NOT NULL,
    session BIGINT NOT NULL,
    name TEXT COLLATE "C" NOT NULL,
    last_number BIGINT NOT NULL,
    PRIMARY KEY (tenant, session, name)
);

CREATE TABLE log (
    tenant BIGINT NOT NULL,
    session BIGINT NOT NULL,
    last_seq BIGINT NOT NULL,
    time BIGINT NOT NULL,
    producer TEXT COLLATE "C" NOT NULL,
    last_number BIGINT NOT NULL,
    violations_before BIGINT NOT NULL,
    violations BIGINT NOT NULL,
    size BIGINT NOT NULL,
    verdicts BYTEA NOT NULL,
    events BYTEA NOT NULL,
    PRIMARY KEY (tenant, session, last_seq)
);
CREATE INDEX log_by_producer ON log (tenant, session, producer, last_number) WHERE last_number <> 0;

CREATE TABLE snapshots (
    tenant BIGINT NOT NULL,
    session BIGINT NOT NULL,
    seq BIGINT NOT NULL,
    state BYTEA NOT NULL,
    PRIMARY KEY (tenant, session)
);

CREATE TABLE prune_marks (
    tenant BIGINT NOT NULL,
    session BIGINT NOT NULL,
    covered_seq BIGINT NOT NULL,
    oldest_time BIGINT,
    kept_number BIGINT NOT NULL DEFAULT 0,
    PRIMARY KEY (tenant, session)
);
CREATE INDEX prune_marks_by_time ON prune_marks (tenant, oldest_time);

CREATE TABLE violations (
    tenant BIGINT NOT NULL,
    position BIGINT NOT NULL,
    session BIGINT NOT NULL,
    number BIGINT NOT NULL,
    time BIGINT NOT NULL,
    spec TEXT COLLATE "C" NOT NULL,
    kind BIGINT NOT NULL,
    keys BYTEA NOT NULL,
    details BYTEA NOT NULL,
    PRIMARY KEY (tenant, position)
);
CREATE UNIQUE INDEX violations_by_number ON violations (tenant, session, number);
CREATE INDEX violations_by_time ON violations (tenant, time, position);

CREATE TABLE violation_index (
    tenant BIGINT NOT NULL,
    value BYTEA NOT NULL,
    scope BIGINT NOT NULL,
    kind BIGINT NOT NULL,
    position BIGINT NOT NULL,
    session BIGINT NOT NULL,
    spec TEXT COLLATE "C" NOT NULL,
    time BIGINT NOT NULL,
    PRIMARY KEY (tenant, value, scope, kind, position)
);

CREATE TABLE kept_events (
    tenant BIGINT NOT NULL,
    session BIGINT NOT NULL,
    seq BIGINT NOT NULL,
    position BIGINT NOT NULL,
    time BIGINT NOT NULL,
    verdict BIGINT NOT NULL,
    event BYTEA NOT NULL,
    PRIMARY KEY (tenant, session, seq)
);
CREATE INDEX kept_events_by_position ON kept_events (tenant, position);

CREATE TABLE tombstones (
    tenant BIGINT NOT NULL,
    session BIGINT NOT NULL,
    PRIMARY KEY (tenant, session)
);

-- These are compressed already.
ALTER TABLE log ALTER COLUMN events SET STORAGE EXTERNAL, ALTER COLUMN verdicts SET STORAGE EXTERNAL;
ALTER TABLE snapshots ALTER COLUMN state SET STORAGE EXTERNAL;
-- Every append rewrites a session's row; spare room lets it stay on its page.
ALTER TABLE sessions SET (fillfactor = 70);
ALTER TABLE producers SET (fillfactor = 70);
