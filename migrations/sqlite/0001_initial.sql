-- docs/storage.md describes each table. Times are microseconds since the Unix epoch.

CREATE TABLE tenants (
    -- Never reused, so that nothing of a deleted tenant reaches a new one of the same name.
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL UNIQUE,
    create_time INTEGER NOT NULL,
    -- NULL stands for the server's default.
    max_sessions INTEGER,
    max_specs INTEGER,
    events_per_second INTEGER,
    max_state_bytes INTEGER,
    session_count INTEGER NOT NULL DEFAULT 0,
    last_session INTEGER NOT NULL DEFAULT 0,
    -- A commit holds this row while it takes positions, so positions follow the commit order.
    last_position INTEGER NOT NULL DEFAULT 0,
    last_position_time INTEGER NOT NULL DEFAULT 0,
    pruned_position INTEGER NOT NULL DEFAULT 0
) STRICT;

CREATE TABLE tokens (
    tenant INTEGER NOT NULL,
    id TEXT NOT NULL,
    hash BLOB NOT NULL UNIQUE,
    role INTEGER NOT NULL,
    label TEXT NOT NULL,
    create_time INTEGER NOT NULL,
    PRIMARY KEY (tenant, id)
) STRICT, WITHOUT ROWID;

CREATE TABLE specs (
    tenant INTEGER NOT NULL,
    name TEXT NOT NULL,
    version INTEGER NOT NULL,
    notation INTEGER NOT NULL,
    library INTEGER NOT NULL,
    create_time INTEGER NOT NULL,
    text BLOB NOT NULL,
    PRIMARY KEY (tenant, name, version)
) STRICT;

CREATE TABLE sessions (
    tenant INTEGER NOT NULL,
    id INTEGER NOT NULL,
    name TEXT NOT NULL,
    spec TEXT NOT NULL,
    spec_version INTEGER NOT NULL,
    semantics INTEGER NOT NULL,
    halt INTEGER NOT NULL,
    create_time INTEGER NOT NULL,
    resets INTEGER NOT NULL,
    reset_seq INTEGER NOT NULL,
    -- Rises with every change. An append names the revision that it was judged against.
    revision INTEGER NOT NULL,
    -- Counts up while a replica that has lost a race asks the others to wait. A commit clears it.
    claim INTEGER NOT NULL DEFAULT 0,
    state INTEGER NOT NULL,
    verdict INTEGER NOT NULL,
    last_seq INTEGER NOT NULL,
    violation_count INTEGER NOT NULL,
    state_bytes INTEGER NOT NULL,
    update_time INTEGER NOT NULL,
    PRIMARY KEY (tenant, id)
) STRICT, WITHOUT ROWID;
CREATE UNIQUE INDEX sessions_by_name ON sessions (tenant, name);

CREATE TABLE producers (
    tenant INTEGER NOT NULL,
    session INTEGER NOT NULL,
    name TEXT NOT NULL,
    last_number INTEGER NOT NULL,
    PRIMARY KEY (tenant, session, name)
) STRICT, WITHOUT ROWID;

-- A row is a run of consecutive events.
CREATE TABLE log (
    tenant INTEGER NOT NULL,
    session INTEGER NOT NULL,
    last_seq INTEGER NOT NULL,
    time INTEGER NOT NULL,
    producer TEXT NOT NULL,
    -- The producer's number for the last event, or 0 without a producer.
    last_number INTEGER NOT NULL,
    violations_before INTEGER NOT NULL,
    violations INTEGER NOT NULL,
    -- The size of the events before compression.
    size INTEGER NOT NULL,
    verdicts BLOB NOT NULL,
    events BLOB NOT NULL,
    PRIMARY KEY (tenant, session, last_seq)
) STRICT;
-- Statements repeat the condition. As `> 0`, SQLite would seek from it and not from their own bound.
CREATE INDEX log_by_producer ON log (tenant, session, producer, last_number) WHERE last_number <> 0;

CREATE TABLE snapshots (
    tenant INTEGER NOT NULL,
    session INTEGER NOT NULL,
    seq INTEGER NOT NULL,
    state BLOB NOT NULL,
    PRIMARY KEY (tenant, session)
) STRICT;

CREATE TABLE prune_marks (
    tenant INTEGER NOT NULL,
    session INTEGER NOT NULL,
    -- Recovery needs no event up to this one.
    covered_seq INTEGER NOT NULL,
    -- No row that may be pruned is older. NULL if there is no such row.
    oldest_time INTEGER,
    -- The violations up to this number have their events in kept_events.
    kept_number INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (tenant, session)
) STRICT, WITHOUT ROWID;
CREATE INDEX prune_marks_by_time ON prune_marks (tenant, oldest_time);

CREATE TABLE violations (
    tenant INTEGER NOT NULL,
    -- Its place among the tenant's violations, which the API calls its id.
    position INTEGER NOT NULL,
    session INTEGER NOT NULL,
    number INTEGER NOT NULL,
    time INTEGER NOT NULL,
    spec TEXT NOT NULL,
    kind INTEGER NOT NULL,
    -- The values that violation_index lists it under.
    keys BLOB NOT NULL,
    -- A tracewarden.v1.Violation without its id and time.
    details BLOB NOT NULL,
    PRIMARY KEY (tenant, position)
) STRICT;
CREATE UNIQUE INDEX violations_by_number ON violations (tenant, session, number);
CREATE INDEX violations_by_time ON violations (tenant, time, position);

-- Lists a violation under each filter that finds it, so that any page is a short range of keys.
CREATE TABLE violation_index (
    tenant INTEGER NOT NULL,
    -- Empty for any value.
    value BLOB NOT NULL,
    -- 0 for the whole tenant, a session's id, or the negated hash of a spec's name.
    scope INTEGER NOT NULL,
    kind INTEGER NOT NULL,
    position INTEGER NOT NULL,
    session INTEGER NOT NULL,
    spec TEXT NOT NULL,
    time INTEGER NOT NULL,
    PRIMARY KEY (tenant, value, scope, kind, position)
) STRICT, WITHOUT ROWID;

-- The events that led to violations, copied here before the log is pruned.
CREATE TABLE kept_events (
    tenant INTEGER NOT NULL,
    session INTEGER NOT NULL,
    seq INTEGER NOT NULL,
    -- The position of the last violation that needs it.
    position INTEGER NOT NULL,
    time INTEGER NOT NULL,
    verdict INTEGER NOT NULL,
    event BLOB NOT NULL,
    PRIMARY KEY (tenant, session, seq)
) STRICT;
CREATE INDEX kept_events_by_position ON kept_events (tenant, position);

-- Deleted sessions whose rows are still to be swept away. Session 0 stands for the whole tenant.
CREATE TABLE tombstones (
    tenant INTEGER NOT NULL,
    session INTEGER NOT NULL,
    PRIMARY KEY (tenant, session)
) STRICT, WITHOUT ROWID;
